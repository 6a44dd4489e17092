"""Dynamic scenarios that open from tables, or follow a price history."""

import pickle

import polars as pl
import pytest

import marketsim
from command import marketsim_command
from marketsim import InputError, Scenario
from tiny import held, near


@pytest.fixture
def example(here):
    marketsim_command("example", "ex")
    return Scenario.load("ex/my_banks.toml").set({"steps": 5})


def test_the_banks_open_with_their_own_figures_and_the_market_at_their_scale(example):
    result = marketsim.run(example)
    sheets = result.balance_sheets.filter(step=0, kind="bank").select(
        "institution", "assets", "equity"
    )
    given = pl.read_csv("ex/banks.csv").select("bank", "total_assets", "equity")
    assert sheets.rows() == [
        (bank, near(assets), near(equity)) for bank, assets, equity in given.rows()
    ]
    assert (
        result.positions.filter(step=0, institution="Cedar", asset="securitised")["quantity"].item()
        == 230
    )
    assert result.exposures.filter(step=0, lender="Elm", borrower="Cedar")["amount"].item() == 65
    assert result.exposures.filter(step=0, borrower="Cedar", instrument="repo")["amount"].sum() > 0
    assert (result.params["banks"], result.params["bank_size"]) == (8, near(7850 / 8))


def test_the_tables_shock_lands_on_the_shock_day(example):
    result = marketsim.run(example, {"tables.shock": "ex/shock.csv", "shock_step": 3})
    assert result.pnl.filter(cause="write-offs", institution="Cedar").select(
        "step", "amount"
    ).rows() == [(3, near(-420))]


def test_the_tables_travel_with_the_scenario(example, here):
    expected = marketsim.run(example).summary
    packed = pickle.dumps(example)
    for file in (here / "ex").glob("*.csv"):
        file.unlink()
    assert marketsim.run(pickle.loads(packed)).summary == expected


def test_changed_tables_make_a_different_sweep(example, here):
    options = {"params": {"steps": 2}, "seeds": 1, "workers": 0, "out": "s"}
    marketsim.sweep("ex/my_banks.toml", **options)
    file = here / "ex/holdings.csv"
    file.write_text(file.read_text().replace("260", "250"))
    with pytest.raises(InputError, match="a different sweep"):
        marketsim.sweep("ex/my_banks.toml", **options)


def test_a_holding_that_the_scenario_lacks_is_not_guessed(example):
    with pytest.raises(InputError, match=r"unknown asset 'mortgage_bonds'.* Map it"):
        marketsim.run(
            "credit-crunch", {"tables.banks": "ex/banks.csv", "tables.holdings": "ex/holdings.csv"}
        )


@pytest.mark.parametrize("key", ["morgage_bonds", "covered_*"])
def test_a_mapping_of_assets_that_matches_nothing_is_refused(example, key):
    with pytest.raises(InputError, match=r"tables\.assets.*: unknown holding .*mortgage_bonds"):
        marketsim.run(example, {f"tables.assets.{key}": "equity"})


def test_a_holding_that_has_the_name_of_an_asset_can_be_mapped_to_another(example, here):
    (here / "held.csv").write_text("bank,equity\nAlder,7\n")
    tables = {"banks": "ex/banks.csv", "holdings": "held.csv", "assets": {"equity": "securitised"}}
    result = marketsim.run("credit-crunch", {"tables": tables, "steps": 5})
    assert held(result, "Alder", "securitised", step=0) == 7


@pytest.mark.slow
def test_the_ebas_2016_banks_rest_in_the_credit_crunch_until_shocked(reference_data):
    params = {
        "tables.eba": reference_data / "eba-long/eba_exposures_2016.csv",
        "tables.assumed_holdings.securitised": 0.08,
        "steps": 90,
        "shock_step": 70,
    }
    result = marketsim.run("credit-crunch", params, seed=1)
    banks = (
        result.balance_sheets.filter(kind="bank")
        .group_by("step")
        .agg(pl.col("assets", "equity").sum())
        .sort("step")
    )
    assert banks.row(0)[1:] == pytest.approx((26_852_967.8, 1_238_478.6), abs=0.1)
    assert banks["assets"][69] == pytest.approx(banks["assets"][0], rel=0.01)
    calm = result.prices.filter(pl.col("step") < 70)
    assert (calm["price"] / calm["fundamental"] - 1).abs().max() < 0.02
    assert result.summary["first_failure_step"] >= 70
    assert result.summary["failed_banks"] > 0


HISTORY = """
steps = 4
[assets.index]
type = "equity"
price = 10
[populations.a]
type = "passive"
[[events]]
type = "price_history"
step = 2
asset = "index"
file = "prices.csv"
start = 2024-01-13
"""


def test_a_price_history_drives_a_fundamental(here):
    (here / "in").mkdir()
    (here / "in/my.toml").write_text(HISTORY)
    (here / "in/prices.csv").write_text(
        "Date;Close\n16.01.2024;120,5\n15.01.2024;100\n12.01.2024;200\n11.01.2024;7\n"
    )
    result = marketsim.run("in/my.toml")
    assert result.prices["fundamental"].to_list() == near([10, 10, 5, 6.025, 6.025])
    (here / "in/prices.csv").unlink()
    assert marketsim.run(result.scenario).prices.equals(result.prices)
    with pytest.raises(InputError, match=r"my.toml, line 12: events\[1\].file"):
        marketsim.run("in/my.toml")


def test_what_the_scenario_adds_is_listed_and_a_shock_that_misses_the_banks_is_flagged(example):
    result = marketsim.run(example, {"tables.assets.mortgage_bonds": "equity"})
    assert any("% repo" in each for each in result.assumptions)
    assert any("hold no securitised" in each for each in result.warnings)
    with pytest.raises(InputError, match="the tables have 8"):
        marketsim.run(example, {"banks": 20})


def test_settings_of_the_tables_that_nothing_reads_are_named(example, here):
    def warnings(scenario, settings):
        journal = marketsim.Simulation(scenario, settings).system.journal
        return " ".join(each.reason for each in journal.events if each.kind == "warning")

    said = warnings("credit-crunch", {"tables.matrix_rows": "lenders", "tables.assets.x": "equity"})
    assert "tables.matrix_rows has no effect" in said
    assert "tables.assets has no effect" in said
    (here / "held.csv").write_text("bank,mortgage_bonds\nAlder,7\n")
    said = warnings(example, {"tables.holdings": "held.csv"})
    assert ("'government_bonds' has no effect" in said, "sovereign" in said) == (True, False)
    assert "no effect" not in warnings(example, {})
    data = marketsim.read_banking_system("ex/banks.csv", "ex/exposures.csv")
    with pytest.raises(InputError, match="reading: has no effect"):
        marketsim.stress(data, reading=marketsim.ReadOptions(matrix_rows="borrowers"))


def test_a_shipped_scenarios_unit_does_not_label_the_users_own_banks(here):
    assert marketsim_command("example", "demo").status == 0
    ours = marketsim.Scenario.load("demo/my_banks.toml")
    assert marketsim.Scenario.load("credit-crunch").plan.settings.unit
    assert ours.plan.settings.unit == ""
    assert ours.set({"unit": "EUR m"}).plan.settings.unit == "EUR m"
