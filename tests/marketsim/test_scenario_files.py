import json
import pickle

import numpy as np
import pytest

import marketsim
from command import marketsim_command
from marketsim import InputError, Scenario
from tiny import BOOK, asset, booked, failed, holder, loan, repo, run, shock, world

CRUNCH = 'extends = "credit-crunch"\n'
EVENT = CRUNCH + '[[events]]\ntype = "haircut"\nto = 0.3\n'


@pytest.mark.parametrize(
    ("text", "place", "mend"),
    [
        (CRUNCH + "[params]\nshok = 0.1", "line 3: params.shok", "did you mean 'shock'"),
        (CRUNCH + "[params]\nbanks = -5", "line 3: params.banks", "at least 1, not -5"),
        (CRUNCH + "[params]\nbanks = 2.5", "line 3: params.banks", "a whole number"),
        (CRUNCH + "[params]\nbanks = 1_000_000_000", "params.banks", "at most 100000"),
        (CRUNCH + "[params]\nshock = nan", "line 3: params.shock", "a finite number"),
        (CRUNCH + '[params]\nshock = "20%"', "params.shock", "a number, like 0.2"),
        (CRUNCH + "[params]\nshock = 20%", "line 3", "0.2 for 20%"),
        (CRUNCH + "[params]\nshock = 0,2", "line 3", "decimal point"),
        (CRUNCH + "[params]\nresolution = 1", "params.resolution", "true or false"),
        (CRUNCH + "[params]\nshock_step = 300", "line 3: params.shock_step", "after the end"),
        (CRUNCH + "[parms]\nshock = 0.1", "line 2: parms", "did you mean 'params'"),
        (CRUNCH + "shock = 0.1", "line 2: shock", "under [params]"),
        (CRUNCH + "[channels]\nhaircut = false", "line 3: channels.haircut", "'haircuts'"),
        (CRUNCH + "[populations.bank]\ncount = 3", "line 2: populations.bank", "'banks'"),
        (
            CRUNCH + "[populations.banks]\ncount = -3",
            "line 3: populations.banks.count",
            "at least 0",
        ),
        (
            CRUNCH + "[populations.banks]\ncash = -3",
            "line 3: populations.banks.cash:",
            "at least 0",
        ),
        (CRUNCH + "[populations.banks]\ncash = [1, 2]", "populations.banks", "count is 100"),
        (
            CRUNCH + "[populations.banks]\n\nrepo.lender = 'x'",
            "line 4: populations.banks.repo.lender",
            "'lenders'",
        ),
        (
            CRUNCH + "[populations.banks]\nrepo.lenders = 'mony_funds'",
            "repo.lenders",
            "'money_funds'",
        ),
        (CRUNCH + "[populations.banks]\nholdings.equty = 1", "holdings.equty", "'equity'"),
        (CRUNCH + "[populations.banks]\nvar_limit.method = 'historic'", "method", "'historical'"),
        (
            CRUNCH + "[populations.x]\ntype = 'hedgefund'",
            "line 3: populations.x.type",
            "'hedge_fund'",
        ),
        (
            CRUNCH + "[populations.x]\ntype = 'bank'\nname = 'bank_007'",
            "populations.x",
            "used twice",
        ),
        (CRUNCH + "[assets.equity]\nvolatility = inf", "assets.equity.volatility", "finite"),
        (CRUNCH + "[assets.equity]\nvenue.type = 'boko'", "assets.equity.venue.type", "'book'"),
        (CRUNCH + "[assets.equity]\nprice = '$prise'", "assets.equity.price", "unknown parameter"),
        (EVENT + "step = 5\nasset = 'securitized'", "line 6: events[1].asset", "'securitised'"),
        (EVENT + "step = 251\nasset = 'equity'", "line 5: events[1].step", "use 1 to 250"),
        (EVENT + "asset = 'equity'", "line 2: events[1]", "add `step"),
        (EVENT + "step = 5", "line 2: events[1].asset", "is missing"),
        (
            EVENT + "asset = 'equity'\nwhen = { figure = 'price', below = 1 }",
            "when",
            "needs `asset`",
        ),
        (
            CRUNCH + "[[events]]\ntype = 'default'\nstep = 1\ninstitution = 'bank_07'",
            "line 5",
            "'bank_0",
        ),
        (
            CRUNCH
            + "[[events]]\ntype = 'policy'\nstep = 1\npopulation = 'central_bank'\npolicy = 'lend'",
            "line 6",
            "'lending'",
        ),
        (
            CRUNCH + "[[contracts]]\ntype = 'loan'\nlender = 'bank_001'\nborower = 'bank_002'",
            "line 5",
            "'borrower'",
        ),
        (
            CRUNCH + "[[contracts]]\ntype = 'repo'\nlender = 'bank_001'\nborrower = 'depositors'\n"
            "collateral = 'equity'\namount = 5",
            "line 2: contracts[1]",
            "give the borrower more equity",
        ),
        (
            CRUNCH + "[params]\nshock = 0.3\n[events.shock]\nloss = 0.1",
            "params.shock",
            "nothing in the scenario uses it",
        ),
        ('extends = "credit-crunsh"', "line 1: extends", "'credit-crunch'"),
        ('extends = "my.toml"', "extends", "back to itself"),
        ("extends = \u201ccredit-crunch\u201d", "line 1", "straight quotes"),
        (CRUNCH + r'tables.banks = "data\banks.csv"', "line 2", "'single quotes'"),
        (CRUNCH + r'tables.banks = "C:\Users\me\x.csv"', "line 2", "'single quotes'"),
        (CRUNCH + "steps =\xa05", "line 2", "no-break space"),
        (CRUNCH + "market.rate = \u20130.01", "line 2", "en dash"),
        (CRUNCH + 'tables.banks = "~nobody/gone.csv"', "line 2: tables", "no such file"),
        (
            'extends = "leverage-cycle"\nassets.stock.venue = false\npopulations.banks.cash = 0',
            "line 3: populations.banks",
            "nothing to trade",
        ),
        ('extends = "~nobody/' + "x" * 300 + '/a"', "line 1: extends", "choose from"),
        (CRUNCH + 'plugins = ["a\\u0000.py"]', "line 2: plugins", "cannot be read"),
        ('extends = "bank-run"\nassets.bonds.day_count = 1', "day_count:", "act/act, act/act icma"),
        ('extends = "bank-run"\nassets.bonds.frequency = 3', "frequency:", "1, 2, 4 or 12, not 3"),
        (CRUNCH + 'plugins = ["gone.py"]', "line 2: plugins", "cannot be read"),
        (CRUNCH + "format = 2", "line 2: format", "upgrade"),
        (CRUNCH + "[assets.equity]\nhaircut = 0.2", "line 3: assets.equity.haircut", "a table"),
        (CRUNCH + "[populations.banks.opening]\ncash = 0.6", "opening", "lower them"),
        ("", "my.toml", "declares no populations"),
    ],
)
def test_bad_input_names_the_file_the_place_and_the_mend(here, text, place, mend):
    (here / "my.toml").write_text(text, encoding="utf-8")
    status, out, err = marketsim_command("check", "my.toml")
    assert (status, out) == (2, "")
    assert all(part in err for part in ("my.toml", place, mend)), err


def test_all_faults_are_reported_at_once(here):
    (here / "my.toml").write_text(
        EVENT + "step = 999\nasset = 'equity'\n[market]\nrat = 1\n[assets.loans]\nprice = 0"
    )
    with pytest.raises(InputError) as caught:
        marketsim.run("my.toml")
    assert [line.split(": ")[1] for line in str(caught.value).splitlines()] == [
        "market.rat",
        "assets.loans.price",
        "events[1].step",
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_as_editors_save_them(here, encoding, newline):
    text = CRUNCH + 'description = "Société"\n[params]\nshock = 0.07\n'
    (here / "my.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    scenario = Scenario.load("my.toml")
    assert (scenario.params["shock"], scenario.plan.settings.description) == (0.07, "Société")


def test_a_western_code_page_is_read_with_a_warning_and_another_is_refused(here):
    (here / "my.toml").write_bytes((CRUNCH + 'description = "Société"').encode("cp1252"))
    status, _, err = marketsim_command("check", "my.toml")
    assert (status, "my.toml is not UTF-8" in err) == (0, True)
    (here / "my.toml").write_bytes((CRUNCH + 'description = "Сбербанк"').encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2: .* save the file with the encoding UTF-8"):
        Scenario.load("my.toml")


def test_paths_as_windows_writes_them(here):
    (here / "sub").mkdir()
    (here / "sub/base.toml").write_text(CRUNCH)
    (here / "sub/mine.py").write_text("")
    (here / "sub/banks.csv").write_text("bank,total_assets,equity\nAlder,100,9\n")
    lines = [r"extends = 'sub\base.toml'", r'plugins = ["sub\\mine.py"]']
    lines += [r'description = "Ours.\nSee banks.csv"', r'# banks = "old\banks.csv"']
    (here / "my.toml").write_text("\n".join([*lines, r"tables.banks = '.\sub\banks.csv'"]))
    assert Scenario.load("my.toml").plan.given.data.banks == ["Alder"]


def test_layers_merge_and_the_last_wins(here):
    (here / "base").mkdir()
    (here / "base/a.toml").write_text(
        EVENT + "step = 5\nasset = 'equity'\n[params]\nbanks = 10\nshock = 0.1"
    )
    (here / "b.toml").write_text(
        'extends = "base/a.toml"\nsteps = 100\n[params]\nshock = 0.3\n'
        '[[events]]\nname = "shock"\nover = 2'
    )
    scenario = Scenario.load("b.toml").set(
        {"banks": np.int64(30), "populations.banks.var_limit": False}
    )
    plan = scenario.plan
    assert [(e.type, e.step) for e in plan.events.values()] == [
        ("fundamental_shock", 20),
        ("table_losses", 20),
        ("haircut", 5),
    ]
    assert (plan.events["shock"].loss, plan.events["shock"].over) == (0.3, 2)
    assert [plan.populations[key][1].count for key in ("banks", "hedge_funds", "dealers")] == [
        30,
        60,
        2,
    ]
    assert plan.populations["banks"][1].var_limit is None
    assert Scenario.load("b.toml").params["banks"] == 10


def test_a_value_is_never_evaluated(here):
    (here / "my.toml").write_text(CRUNCH + "[params]\nshock = \"open('made', 'w')\"")
    assert marketsim_command("check", "my.toml").status == 2
    assert not (here / "made").exists()


def test_a_saved_scenario_is_whole_without_its_parents():
    first = marketsim.run(
        "credit-crunch", {"banks": 5, "steps": 10, "events.shock.time": "12:30"}, 3
    )
    again = marketsim.run(json.loads(json.dumps(first.scenario)), seed=3)
    assert again.scenario == first.scenario
    assert again.trades.equals(first.trades)


def test_the_order_in_which_populations_are_listed_changes_nothing():
    document = marketsim.run("credit-crunch", {"banks": 5, "steps": 10}).scenario
    backwards = {key: dict(reversed(document[key].items())) for key in ("populations", "assets")}
    assert marketsim.run(document | backwards).pnl.equals(marketsim.run(document).pnl)


FORWARD = """
import marketsim

class Forward(marketsim.Contract):
    type = "forward"
    asset: marketsim.AssetName
    strike: float

    @classmethod
    def value(cls, contracts, market):
        return contracts.notional * (market.prices[contracts["asset"]] - contracts["strike"])
"""


def forward_world(loss):
    contract = loan("long", "short", 100, "forward", asset="abs", strike=1.0)
    populations = {"long": holder(30), "short": holder(30)}
    return world(populations, [contract], [shock(loss)], plugins=["instruments.py"])


def test_a_plug_in_of_any_name_adds_a_contract_to_its_own_scenario_only(here):
    (here / "instruments.py").write_text(FORWARD)
    scenario = Scenario(forward_world(0.5))
    assert failed(marketsim.run(forward_world(-0.2))) == {}
    (here / "instruments.py").unlink()
    result = marketsim.run(pickle.loads(pickle.dumps(scenario)))
    assert failed(result) == {"long": "insolvent"}
    assert booked(result, "short", "value of forward") == 50
    assert booked(result, "short", "counterparty losses") == -20
    with pytest.raises(InputError, match="unknown contract type 'forward'"):
        marketsim.run(forward_world(0.5) | {"plugins": []})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("strike: float", "strike: float +", r"instruments.py, line 7: SyntaxError"),
        ("market.prices", "market.prizes", r"instruments.py, line 11: AttributeError"),
        (
            "return contracts.notional",
            "return float('nan')",
            r"Forward.value must return one finite",
        ),
    ],
)
def test_an_error_in_a_plug_in_is_named(here, old, new, message):
    (here / "instruments.py").write_text(FORWARD.replace(old, new))
    with pytest.raises(InputError, match=message):
        marketsim.run(forward_world(0.1))


@pytest.mark.parametrize(
    ("when", "step"),
    [
        ({"figure": "price", "asset": "abs", "below": 0.6}, 4),
        ({"figure": "equity", "institution": "a", "below": 60}, 3),
        ({"figure": "capital_ratio", "institution": "a", "below": 0.5}, 4),
        ({"figure": "outstanding", "instrument": "loan", "above": 30}, 1),
        ({"figure": "failures", "above": 1}, None),
    ],
)
def test_a_conditional_event_fires_once_when_its_condition_first_holds(when, step):
    script = [
        shock(0.2, 2),
        shock(0.5, 3),
        {"type": "transfer", "target": "a", "amount": 1, "when": when},
    ]
    result = run({"a": holder(abs=100)}, [loan("rest_of_world", "a", 30)], script, 6)
    assert result.pnl.filter(institution="a", cause="capital flows")["step"].to_list() == [
        step
    ] * bool(step)


def test_a_shock_unfolds_at_an_even_rate():
    result = run({"a": holder()}, [], [shock(0.36, 2) | {"over": 2}], 4, {"abs": asset(venue=BOOK)})
    assert result.prices["fundamental"].to_list() == pytest.approx([1, 1, 0.8, 0.64, 0.64])


def test_a_system_that_opens_in_trouble_says_so():
    result = run({"a": holder(10)}, [loan("rest_of_world", "a", 11)])
    assert result.warnings == ["insolvent at the opening: a"]
    result = run({"a": holder(abs=100)}, [repo("rest_of_world", "a", 95, pledged=100)])
    assert result.warnings == ["short of pledged collateral at the opening: a"]
    bank = holder(100, type="bank", fail_below=0.05)
    result = run({"a": bank}, [loan("rest_of_world", "a", 96)])
    assert result.warnings == ["below the minimum capital at the opening: a"]


@pytest.mark.parametrize("name", ["securitised", "equity", "XS0123 4½% 2031"])
def test_an_assets_name_means_nothing_to_the_engine(name):
    usual = world(
        {"fund": holder(type="hedge_fund", abs=100), "dealer": holder(500, "dealer", abs=10)},
        [repo("rest_of_world", "fund", 87.5)],
        [shock(0.05)],
        steps=3,
        assets={"abs": asset(venue=BOOK)},
    )
    renamed = json.loads(json.dumps(usual).replace('"abs"', json.dumps(name)))
    first, second = marketsim.run(usual), marketsim.run(renamed)
    assert set(second.trades["asset"]) == {name}
    assert second.balance_sheets.equals(first.balance_sheets)


def test_a_contract_that_is_not_a_loan_pays_its_value_when_it_matures(here):
    (here / "instruments.py").write_text(FORWARD)
    result = marketsim.run(forward_world(0.1), {"steps": 3, "contracts.1-1.term": 2})
    assert result.positions.filter(step=3, institution="short")["quantity"].item() == pytest.approx(
        40
    )
    assert result.exposures["step"].max() == 1


def test_a_whole_number_beyond_any_float_is_refused_where_it_is_multiplied():
    twice = {"default": {"param": "n", "times": 2, "whole": True}}
    document = {"params": {"n": 10**400, "twice": twice}, "steps": "$twice"}
    with pytest.raises(marketsim.InputError, match="n is too large to be multiplied"):
        marketsim.run(document | {"populations": {"a": {"type": "passive"}}})
