"""The generated pages, and the interface that they promise."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import generate
import marketsim
from generator import api, promised
from generator.members import members
from marketsim._api import MODULES, TOOLKITS


@pytest.fixture(scope="module")
def pages():
    return generate.pages()


def test_the_pages_are_current(pages):
    stale = [path.name for path, text in pages.items() if path.read_text("utf-8") != text]
    assert not stale, "run `make docs`"


def test_every_setting_option_and_name_has_a_meaning(pages):
    assert not re.findall(r".*\|  \|$", "".join(pages.values()), re.MULTILINE)
    assert not [each.name for each in api.named() if not each.doc]


def test_the_public_names_and_flags_are_as_listed():
    """A line that is gone or changed breaks users. To add: `python docs/generate.py --freeze`."""
    assert generate.listing().splitlines() == generate.LISTING.read_text("utf-8").splitlines()


def test_what_is_left_out_of_the_promise_exists():
    for name, hidden in promised.ENGINE_ONLY.items():
        toolkit, _, short = name.rpartition(".")
        kind = getattr(getattr(marketsim, toolkit) if toolkit else marketsim, short)
        assert set(hidden.split()) <= members(kind).keys()


def test_plug_ins_in_the_manual_use_no_more_of_the_system_than_is_promised():
    files = [*generate.ROOT.glob("docs/**/*.md"), *generate.ROOT.glob("examples/**/*.py")]
    texts = (file.read_text("utf-8") for file in files)
    used = {
        each for text in texts for each in re.findall(r"\bsystem(?:\.(?!py|xlsx)\w+){1,2}", text)
    }
    assert "system.journal.note" in used
    assert used <= {line.partition("(")[0] for line in api.listing()}


def test_a_type_checker_sees_the_names_that_python_does():
    nodes = ast.walk(ast.parse(inspect.getsource(marketsim)))
    imports = (node for node in nodes if isinstance(node, ast.ImportFrom))
    seen = {(i.module, each.name) for i in imports for each in i.names if each.asname == each.name}
    homes = MODULES | {"marketsim": " ".join(TOOLKITS)}
    assert seen == {(home, name) for home, names in homes.items() for name in names.split()}
    for package in ("instruments", "clearing", "institutions", "marketsim", "scenarios"):
        assert (Path(marketsim.__file__).parents[1] / package / "py.typed").is_file()
