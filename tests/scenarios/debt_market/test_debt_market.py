"""Quick forms of the claims that hold, on the first few seeds, and the scenario's switches."""

import functools
import json
from statistics import mean, median

import polars as pl
import pytest

import marketsim
from effects import Trials
from scenarios.debt_market import figures
from scenarios.debt_market.claims import PAPER
from tiny import near

pytestmark = pytest.mark.xdist_group("debt-market")

FIGURES = {name: f for each in PAPER.experiments.values() for name, f in each.figures.items()}
SMALL = {"agents": 100, "steps": 30}


@functools.cache
def runs(seeds, **params):
    results = (marketsim.run("debt-market", params, seed) for seed in range(seeds))
    return [run.summary | {name: f(run) for name, f in FIGURES.items()} for run in results]


def completed(figure, seeds, **params):
    return [run[figure] for run in runs(seeds, **params) if not run["systemic"]]


@pytest.mark.slow
def test_sizes_become_log_normal_and_ever_more_unequal():
    assert median(completed("final_jarque_bera", 5)) < 5.99
    final = median(completed("final_inequality", 5))
    assert median(completed("early_inequality", 5)) < 0.9 < final < 1.3


@pytest.mark.slow
def test_the_price_strays_and_returns_are_autocorrelated():
    assert 0.009 < median(completed("mean_mispricing", 5)) < 0.019
    assert 0.04 < median(completed("autocorrelation", 5)) < 0.14


@pytest.mark.slow
def test_friction_sets_the_correlation_of_leverage_with_size():
    name = "leverage_size_correlation"
    assert median(completed(name, 5)) > 0.8
    assert abs(median(completed(name, 2, credit_friction=0.99))) < 0.35
    assert median(completed(name, 2, credit_friction=1)) < -0.6


@pytest.mark.slow
def test_few_default_without_friction_and_many_with_it_mostly_chartists():
    assert median(completed("failures", 5)) < 6
    assert 270 < median(completed("failures", 2, credit_friction=1)) < 335
    chartists, others = (
        sum(completed(f"defaulted_{kind}", 2, credit_friction=1))
        for kind in ("chartists", "fundamentalists")
    )
    assert chartists > 1.5 * others


@pytest.mark.slow
def test_leverage_raises_inequality_volume_and_volatility():
    for figure in ("final_inequality", "volume", "volatility"):
        low, middle, high = (
            mean(completed(figure, 2, financier=False, target_leverage=target, steps=400))
            for target in (0, 2, 5)
        )
        assert low < middle < high, figure


def test_high_leverage_ends_in_a_recorded_systemic_event(tmp_path):
    result = marketsim.run("debt-market", {"financier": False, "target_leverage": 15})
    last = result.summary["steps"]
    assert result.events.filter(kind="no_clearing")["step"].to_list() == [last]
    assert last < 1000
    assert f"in step {last}: no price clears" in result.warnings[0]
    result.save(tmp_path / "run")
    assert json.loads((tmp_path / "run/run.json").read_text())["summary"]["systemic"] is True
    assert marketsim.load(tmp_path / "run").summary["systemic"] is True


@pytest.mark.slow
def test_the_authorities_turn_collapses_into_defaults():
    trials = Trials("debt-market", range(30))
    both = {"resolution": True, "lender_of_last_resort": True}
    assert trials.effect("systemic", both).high < 0
    helped = [run for run in trials.summaries(both) if not run["systemic"]]
    assert all(run["resolved"] == run["failures"] for run in helped)
    assert median(run["failures"] for run in helped) > 6
    assert not any(run["fire_sales"] for run in helped)


@pytest.mark.slow
def test_with_unlimited_credit_some_runs_diverge_and_none_fails_its_audit():
    trials = Trials("debt-market", range(66000, 66200), {"financier": False, "target_leverage": 15})
    diverged = trials.values("diverged") > 0
    assert diverged.any()
    assert trials.values("systemic")[diverged].all()


def test_the_lender_of_last_resort_changes_nothing_until_it_acts():
    base = {"agents": 100, "steps": 150}
    alone, helped = (
        marketsim.run("debt-market", base | {"lender_of_last_resort": on}) for on in (False, True)
    )
    first = helped.events.filter(kind="last_resort_support")["step"].min()
    assert first > 100
    assert (alone.prices["price"] != helped.prices["price"]).arg_true()[0] == first


@pytest.mark.slow
def test_a_sweep_keeps_systemic_as_true_or_false():
    params = SMALL | {"financier": False}
    vary = {"target_leverage": [0, 100]}
    table = marketsim.sweep("debt-market", vary, params=params, seeds=1, workers=1).runs
    assert (table["systemic"].dtype, table["systemic"].to_list()) == (pl.Boolean, [False, True])


def test_it_opens_as_in_table_2():
    sheets = figures.netted(marketsim.run("debt-market", {"steps": 1})).balance_sheets
    assert sheets["assets"].to_list() == pytest.approx([2 / 500] * 500)
    assert (sheets["liabilities"] / sheets["equity"]).to_list() == pytest.approx([25] * 500)


def test_interest_is_paid_on_debt_and_cash():
    result = marketsim.run("debt-market", SMALL | {"debt_rate": 0.05, "cash_rate": 0.025})
    paid = result.pnl.filter(step=1, cause="interest", institution="trader_001")["amount"].item()
    assert paid * 1e6 == near((0.01998 * 0.025 - 0.02 * 25 / 26 * 0.05) / 250 * 1e6)


@pytest.mark.parametrize(("limit", "shorts"), [(0, False), (1, True)])
def test_short_sales_can_be_banned(limit, shorts):
    held = marketsim.run("debt-market", SMALL | {"short_limit": limit}).positions
    held = held.filter(pl.col("institution") != "rest_of_world", asset="stock")
    assert (held["quantity"].min() < 0) == shorts


def test_a_trader_whose_line_is_cut_repays_and_trades_on():
    cut = {"type": "cut_line", "step": 5, "lender": "financier", "borrower": "trader_001"}
    result = marketsim.run({"extends": "debt-market", "params": SMALL, "events": [cut]})
    assert result.exposures.filter(borrower="trader_001")["step"].max() == 4
    assert result.trades.filter(pl.col("step") > 5, buyer="trader_001").height


FINANCED_FUNDS = """
extends = "credit-crunch"
params = { banks = 10, steps = 30, shock_step = 10 }

[populations.financier]
type = "financier"
limit.opening_volatility = 0.002

[populations.hedge_funds.repo]
lenders = "financier"
"""


def test_the_financier_stands_behind_credit_crunchs_hedge_funds(tmp_path):
    (path := tmp_path / "financed.toml").write_text(FINANCED_FUNDS)
    careful = marketsim.run(path)
    careless = marketsim.run(path, {"populations.financier.manages_risk": False})

    def recalled(result):
        calls = result.events.filter(reason="the borrower is over its credit limit")
        return [calls.filter(pl.col("step").is_between(*days))["amount"].sum()
                for days in ((0, 9), (10, 30))]  # fmt: skip

    def lent(result, step):
        return result.exposures.filter(lender="financier", step=step)["amount"].sum()

    funds = careful.exposures.filter(pl.col("borrower").str.starts_with("hedge_fund"))
    assert funds["lender"].unique().to_list() == ["financier"]
    assert recalled(careless) == [0, 0]
    before, after = recalled(careful)
    assert after > before
    assert lent(careful, 15) < lent(careless, 15) < lent(careless, 0)
