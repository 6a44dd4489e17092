"""Liquidity, and the unit of money, in the terminal and the report."""

import json
from pathlib import Path

import pytest

import marketsim
from command import marketsim_command
from marketsim.report.liquidity import LiquidityView
from marketsim.report.time_axis import TimeAxis
from tiny import asset, event, holder, loan, repo, run, world

DEEP = {"type": "outside_buyer", "depth": 1, "strength": 0}


def squeeze(**settings):
    """Each of two funds has 5 in cash, and sells to repay the rest of 45. A firm misses 7 of 10."""
    fund = holder(5, "hedge_fund", abs=100, liquidation={"buffer": 1}, pecking_order=["sales"])
    fund |= {"target": {"band": 1.0}}
    return world(
        {
            "hedge_fund_1": fund,
            "hedge_fund_group_2": fund,
            "firm": holder(3, abs=50),
            "lender": holder(),
        },
        [
            repo("lender", "hedge_fund_1", 45),
            repo("lender", "hedge_fund_group_2", 45),
            loan("lender", "firm", 10),
        ],
        [
            event("withdrawal", step, institution=name, share=1)
            for step, name in enumerate(("hedge_fund_1", "hedge_fund_group_2", "firm"), 1)
        ],
        steps=3,
        assets={"abs": asset(venue=DEEP)},
        **settings,
    )


def saved(name, **settings):
    return marketsim.run(squeeze(**settings)).save(name, report=False)


def printed(*arguments):
    outcome = marketsim_command(*arguments)
    assert outcome.status == 0, outcome.err
    return " ".join((outcome.out + outcome.err).replace("─", " ").split())


@pytest.fixture
def file(here):
    Path("squeeze.toml").write_text(
        """
        unit = "GBP bn"
        steps = 2
        params.share = { default = 1.0 }
        assets.abs = { type = "securitised" }
        populations.firm = { type = "passive", cash = 3, holdings.abs = 50 }
        populations.lender = { type = "passive" }
        contracts = [{ type = "loan", lender = "lender", borrower = "firm", amount = 10 }]
        events = [{ type = "withdrawal", step = 1, institution = "firm", share = "$share" }]
        """
    )
    return "squeeze.toml"


def test_numbered_populations_of_a_type_are_one_sector():
    view = LiquidityView(marketsim.run(squeeze()), TimeAxis())
    sectors, sales = view.tables()
    assert [sectors.headers[2:], *(row[1:] for row in sectors.rows)] == [
        ["hedge fund", "firm"],
        ["funding withdrawn", "90", "10"],
        ["sales", "80", "-"],
        ["unmet", "-", "7"],
        ["cash", "10", "3"],
        ["not renewed", "90", "-"],
    ]
    assert (sales.headers[1:3], sales.rows[0][:3]) == (["step 1", "step 2"], ["abs", "40", "40"])
    assert view.paragraph() == (
        "Needs for cash and collateral came to 100, of which 7 went unmet. "
        "Private lenders did not renew 90 of repo."
    )


def test_many_sectors_take_two_tables_and_the_smallest_are_added_together():
    owed = {f"firm{n}": n for n in range(12, 0, -1)}
    result = run(
        {name: holder(50) for name in owed},
        [loan("rest_of_world", name, amount) for name, amount in owed.items()],
        [event("withdrawal", institution=name, share=1) for name in owed],
    )
    first, second = LiquidityView(result, TimeAxis()).tables()
    assert first.rows[0][2:] + second.rows[0][2:] == [*map(str, range(12, 3, -1)), str(3 + 2 + 1)]
    assert second.headers[-1] == "all others"


def test_interest_alone_is_not_worth_telling():
    result = run({"a": holder(), "b": holder(50)}, [loan("a", "b", 40, spread=0.1)], steps=20)
    assert len(result.liquidity) == 40
    assert LiquidityView(result, TimeAxis()).tables() == []
    assert "liquidity_needs" not in result.charts


def test_many_assets_and_steps_make_a_small_table():
    names = [f"asset_{n}" for n in range(10)]
    firm = holder(pecking_order=["sales"], liquidation={"buffer": 1})
    firm["holdings"] = dict.fromkeys(names, 100)
    result = run(
        {"firm": firm},
        [loan("rest_of_world", "firm", 512)],
        [event("withdrawal", step, institution="firm", share=0.5) for step in range(1, 10)],
        steps=9,
        assets={name: asset(venue=DEEP) for name in names},
    )
    sales = LiquidityView(result, TimeAxis()).tables()[1]
    assert sales.headers[6:] == ["step 6", "others", "in all"]
    # Six of the ten assets, with 256, 128 and so on sold: 4 + 2 + 1 after step 6, and 511 in all.
    assert sales.rows[4:] == [
        ["all others", "154", "76.8", "38.4", "19.2", "9.6", "4.8", "4.2", "307"]
    ]


@pytest.mark.parametrize(
    ("figures", "said"),
    [
        ({"capacity_used_by_dealers": 0.8}, "Dealers used up to 80% of their capacity."),
        (
            {"capacity_used_by_a": 0.2, "capacity_used_by_b": 0.9},
            "in use peaked at 90% for b and 20% for a.",
        ),
        (
            {"capacity_used_by_a": 0.2, "dealer_capacity": 50.0, "dealer_capacity_used": 0.4},
            "Dealers used up to 40% of their capacity of 50.",
        ),
    ],
)
def test_dealers_capacity_is_told(figures, said):
    result = marketsim.run(squeeze())
    result.summary |= figures
    assert LiquidityView(result, TimeAxis()).paragraph().endswith(said)


@pytest.mark.slow
def test_each_command_names_the_unit(file):
    said = printed("run", file, "--out", "run", "--no-report")
    assert "came to 10 GBP bn, of which 7 GBP bn went unmet" in said
    assert "liquidity GBP bn firm needs funding withdrawn 10 met by unmet 7 cash 3" in said
    assert "why equity (GBP bn)" in said
    said = printed("explain", "run", "firm")
    assert "Amounts are in GBP bn." in said
    assert "by cause (GBP bn)" in said
    assert "source loss (GBP bn)" in printed("explain", "run", "--workers", 0)
    many = "--seeds", 2, "--workers", 0
    said = printed("sweep", file, "--vary", "share=0,1", "--out", "sweep", "--no-report", *many)
    assert "final_equity (GBP bn)" in said
    assert "failures (GBP bn)" not in said
    goal = "--figure", "liquidity_unmet", "--at-least", 2
    assert "at least 2 GBP bn in" in printed("reverse", file, "--vary", "share=0:1", *goal, *many)


def test_a_unit_in_dollars_is_not_taken_for_a_parameter(here):
    folder = saved("run", unit="$bn")
    assert marketsim.load(folder).scenario["unit"] == "$bn"
    assert "Amounts are in $bn." in printed("explain", folder, "firm")


def test_a_comparison_labels_a_shared_unit_and_warns_of_two(here):
    pounds, euros, none = saved("a", unit="GBP bn"), saved("b", unit="EUR m"), saved("c")
    said = printed("compare", pounds, pounds)
    assert "liquidity_needs (GBP bn) 100 100" in said
    assert "warning" not in said + printed("compare", pounds, none)
    said = printed("compare", pounds, euros)
    assert "warning: A is in GBP bn and B is in EUR m" in said
    assert "liquidity_needs 100 100" in said


def test_a_folder_from_before_units_and_liquidity_is_still_the_same_run(here):
    manifest = saved("run") / "run.json"
    stored = json.loads(manifest.read_text())
    del stored["scenario"]["unit"]
    stored["summary"] = {k: v for k, v in stored["summary"].items() if "liquidity" not in k}
    del stored["tables"]["liquidity"]
    manifest.write_text(json.dumps(stored))
    with pytest.raises(marketsim.InputError, match="saved before there was a liquidity table"):
        _ = marketsim.load("run").liquidity
    (here / "run/.marketsim-files").unlink()
    assert marketsim.load(saved("run", unit="GBP bn")).has("liquidity")


@pytest.mark.slow
@pytest.mark.report
def test_the_report_labels_its_axes_and_keeps_the_unit_as_text(here):
    result = marketsim.run(squeeze(unit="<b>GBP</b> bn"))
    charts = result.charts
    bars = {bar.name: list(bar.x) for bar in charts["liquidity_sources"].data}
    assert bars == {
        "sales": [pytest.approx(80), 0],
        "unmet": [0, 7],
        "cash": pytest.approx([10, 3]),
    }
    assert charts["sales_by_asset"].layout.yaxis.title.text == "&lt;b&gt;GBP&lt;/b&gt; bn"
    titles = [axis.title.text or "" for c in charts.values() for axis in c.select_yaxes()]
    titles += [axis.title.text or "" for c in charts.values() for axis in c.select_xaxes()]
    assert not [title for title in titles if "money units" in title.lower()]
    assert "<b>GBP" not in result.write_report("report.html").read_text("utf-8")
