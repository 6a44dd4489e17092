"""Each source marks with `# here` the line that its error must name."""

import importlib
import json
import re

import pytest

import marketsim
from command import marketsim_command
from installing import install
from marketsim import InputError, Scenario
from tiny import asset, event, holder, loan, order, world

HEAD = """import json, math, sys
import pydantic
import marketsim
"""
PLACES = {
    "Event": world({"a": holder()}, events=[event("mine")]),
    "Population": world({"a": holder(type="mine")}),
    "Strategy": world({"a": holder(strategies={"x": {"type": "mine"}})}),
    "Contract": world({"a": holder(9)}, [loan("a", "rest_of_world", 1, "mine")]),
    "Security": world({"a": holder(abs=1)}, assets={"abs": {"type": "mine"}}),
    "Venue": world({"a": holder(9)}, [], [order("a", 1, 1)], assets={"abs": asset(venue="mine")}),
}
VALIDATOR = '@pydantic.model_validator(mode="after")\ndef _sound(self):\n    '
FAULTS = [
    ("Event", VALIDATOR + "return {}[1]  # here", KeyError),
    ("Event", VALIDATOR + "return math.log(-1)  # here", ValueError),
    ("Event", VALIDATOR + "assert self.step > 5  # here", AssertionError),
    ("Event", "def apply(self, stage):\n    sys.exit()  # here", SystemExit),
    ("Event", "def apply(self, stage):\n    json.loads('')  # here", json.JSONDecodeError),
    ("Event", "def apply(self, stage):\n    stage.accounts_of('b')  # here", InputError),
    ("Event", "def apply(self):  # here\n    pass", TypeError),
    ("Event", "@property\ndef duration(self):\n    return 1 / 0  # here", ZeroDivisionError),
    ("Event", "size: 'Undefined' = 1", Exception),
    ("Event", "def apply(self, stage):\n    yield 5  # here", RuntimeError),
    ("Event", "def apply(self, stage):\n    return 5", TypeError),
    ("Event", "", NotImplementedError),
    ("Population", "def start(self):\n    self.nothing  # here", AttributeError),
    ("Population", "def open_capital(self):\n    return 1 / 0  # here", ZeroDivisionError),
    ("Population", "def figures(self):  # here\n    return {'x': [1]}", InputError),
    ("Population", "def trade(self):\n    self.endow('cash', -1)  # here", marketsim.LedgerError),
    ("Population", "def process(self):\n    pass", ValueError),
    ("Strategy", "def review(self, owner):\n    1 / 0  # here", ZeroDivisionError),
    ("Strategy", "def trade(self):  # here\n    pass", TypeError),
    ("Strategy", "def figures(self, owner):  # here\n    pass", InputError),
    ("Contract", "", NotImplementedError),
    ("Contract", "@classmethod\ndef value(cls, c, m):  # here\n    return [math.nan]", InputError),
    ("Contract", "def value(self, c, m):  # here\n    return c.notional", TypeError),
    ("Contract", "@classmethod\ndef value(cls, c, m):\n    return c['x']  # here", Exception),
    ("Contract", "def struck(self, market):  # here\n    pass", InputError),
    ("Contract", "def struck(self, market):\n    math.log(0)  # here", ValueError),
    ("Security", "def value(self, worth, m):  # here\n    return math.nan", InputError),
    ("Security", "def income(self, value, m):  # here\n    pass", InputError),
    ("Security", "def news_sizes(self, years):  # here\n    return 0.1", InputError),
    ("Venue", "", InputError),
]


def source_of(base, body):
    mark = "" if "# here" in body else "  # here"
    indented = body.replace("\n", "\n    ")
    source = f'{HEAD}class Mine(marketsim.{base}):{mark}\n    type = "mine"\n    {indented}\n'
    return source, source[: source.index("# here")].count("\n") + 1


@pytest.mark.parametrize("way", ["file", "package", "parts"])
@pytest.mark.parametrize(("base", "body", "cause"), FAULTS)
def test_an_error_names_its_file_and_line_and_keeps_its_cause(site, here, way, base, body, cause):
    source, line = source_of(base, body)
    document, parts = PLACES[base], []
    if way == "package":
        install(site, "mine", source)
    else:
        (site / "mine.py").write_text(source)
    if way == "file":
        document = document | {"plugins": [site / "mine.py"]}
    if way == "parts":
        importlib.invalidate_caches()
        parts = [importlib.import_module("mine").Mine]
    with pytest.raises(InputError, match=re.escape(f"mine.py, line {line}") + r"\b") as info:
        marketsim.run(Scenario(document, parts=parts), record="summary")
    assert isinstance(info.value.__cause__, cause)


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("raise SystemExit(0)", "line 4: SystemExit: 0"),
        ("class A(marketsim.Event):\n  type = 'rate'", "line 4: the event type 'rate' is taken"),
        ("class A(marketsim.Population):\n  pass", "line 4: A does not name itself"),
        (
            "class A(marketsim.Population):\n  type = 'mine'\n  Settings = marketsim.Terms",
            "line 4: the Settings of A must subclass marketsim.PopulationSettings",
        ),
        (
            "class A(marketsim.Population):\n  type = 'mine'\n  def trade(self):\n    1 / 0",
            "line 7: ZeroDivisionError",
        ),
    ],
)
def test_the_command_line_exits_with_2_and_no_traceback(here, source, said):
    (here / "mine.py").write_text(HEAD + source)
    (here / "my.toml").write_text('plugins = ["mine.py"]\npopulations.a.type = "mine"')
    outcome = marketsim_command("run", "my.toml")
    assert (outcome.status, "Traceback" in outcome.err) == (2, False)
    assert f"mine.py, {said}" in outcome.err


def test_a_fault_of_ours_is_not_blamed_on_a_plug_in(here, monkeypatch):
    (here / "mine.py").write_text(source_of("Population", "")[0])
    monkeypatch.setattr("clearing.system.Auditor", None)
    with pytest.raises(TypeError):
        marketsim.run(PLACES["Population"] | {"plugins": ["mine.py"]})


@pytest.mark.slow
def test_workers_name_the_line_in_a_package_and_in_a_class_from_python(site):
    class Local(marketsim.Strategy):
        type = "local"

        def trade(self, owner):
            assert owner.system.seed != 0

    source, line = source_of(
        "Population", "def review(self):\n    {2: 0}[self.system.seed]  # here"
    )
    install(site, "mine", source)
    document = world({"a": holder(type="mine", strategies={"x": {"type": "local"}})})
    errors = marketsim.sweep(Scenario(document, parts=[Local]), seeds=3, workers=1).runs["error"]
    assert f"{__file__}, line {Local.trade.__code__.co_firstlineno + 1}: Assert" in errors[0]
    assert f"mine.py, line {line}: KeyError: 1" in errors[1]
    assert errors[2] is None
