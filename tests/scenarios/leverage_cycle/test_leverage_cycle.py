"""The multi-asset leverage cycle, against reference values and the paper's linear algebra."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import marketsim
from clearing.streams import stream
from scenarios.leverage_cycle.measures import by_stock, index, totals, variation

QUIET = {"eta": 0, "phi": 0}
YIELDS = {"assets.stock_2.step_yield": 0.02, "assets.stock_3.step_yield": 0.03}


def run(seed=0, **params):
    return marketsim.run("leverage-cycle", params, seed)


def by_equations(dividends, alphas, memories, shocks):
    """Prices by equations 2 to 20, given dividends and the noise trader's shocks for each step."""
    banks, stocks = len(alphas), dividends.shape[1]
    assets = np.append(115 / banks * alphas / 0.1, 115)
    debts, cash, prices = assets[:-1] - 23 / banks, 0.8 * assets, np.full(stocks, 46 / 3)
    units = np.outer(0.2 * assets / stocks, 1 / prices)
    covariances = [0.0004 * stocks * np.eye(stocks) for _ in alphas]
    means, returns = np.zeros((banks, stocks)), np.zeros(stocks)
    yields, tastes, path = dividends[0] / prices, np.full(stocks, 1 / stocks), [prices]
    for dividend, shock in zip(dividends, shocks, strict=False):
        yields = 0.9 * yields + 0.1 * dividend / prices
        tastes *= 1 + 0.05 * (1 / stocks - tastes) + 5 * (yields - yields.mean()) + 0.2 * shock
        weights, change = np.tile(tastes / tastes.sum(), (banks + 1, 1)), np.zeros(banks + 1)
        for j, delta in enumerate(memories):
            appeal = np.exp(0.1 * yields / np.sqrt(np.diag(covariances[j])))
            weights[j] = u = appeal / appeal.sum()
            held = cash[j] + units[j] @ prices
            change[j] = alphas[j] / np.sqrt(u @ covariances[j] @ u) * (held - debts[j]) - held
            means[j] = delta * returns + (1 - delta) * means[j]
            surprise = returns - means[j]
            covariances[j] = delta * np.outer(surprise, surprise) + (1 - delta) * covariances[j]
        weights *= 0.2
        matrix = np.diag(units.sum(axis=0)) - weights.T @ units
        cleared = np.linalg.solve(matrix, weights.T @ (cash + change))
        assets = cash + change + units @ cleared
        units, cash, debts = weights * assets[:, None] / cleared, 0.8 * assets, debts + change[:-1]
        returns, prices = np.log(cleared / prices), cleared
        path.append(prices)
    return np.array(path)


def test_the_engine_matches_the_reference_values():
    result = run(steps=50, **QUIET, **YIELDS)
    found = np.column_stack([by_stock(result), totals(result, "banks", "equity")])
    expected = [
        [14.72719943, 15.32854444, 15.93627501, 22.99600944],
        [5.092654806, 7.549400114, 10.79273748, 13.47895021],
        [10.33834849, 15.97219904, 20.75466471, 22.09940275],
    ]
    assert_allclose(found[[1, 10, 50]], expected, rtol=1e-9)


@pytest.mark.parametrize(("banks", "stocks", "diversity"), [(1, 3, 0), (4, 5, 0.4), (3, 1, 0.2)])
def test_every_noisy_step_matches_the_equations(banks, stocks, diversity):
    params = {"steps": 50, "banks": banks, "stocks": stocks, "diversity": diversity}
    simulation = marketsim.Simulation("leverage-cycle", params, seed=1)
    result, members = (
        simulation.run(),
        simulation.populations["banks"].parts_of(marketsim.Strategy)[0],
    )
    shocks = stream(1, "population", "noise_trader", "tastes").standard_normal((50, stocks))
    dividends = 0.01 * by_stock(result, "fundamental")
    expected = by_equations(dividends, members.alphas, members.memories, shocks)
    assert_allclose(by_stock(result), expected, rtol=1e-8)
    assert len(set(members.alphas)) == len(set(members.memories)) == banks
    assert_allclose([members.alphas.mean(), members.memories.mean()], 0.1)


def test_identical_banks_act_as_one():
    assert_allclose(by_stock(run(steps=40, banks=7)), by_stock(run(steps=40)), rtol=1e-9)


def test_only_an_active_bank_moves_the_sum_of_prices():
    active, passive = run(steps=200), run(steps=200, active=False)
    assert variation(index(active)) > 0.1
    assert_allclose(index(passive), 46, rtol=1e-9)
    assert_allclose(totals(passive, "banks", "liabilities"), 92)
    assert variation(by_stock(passive)) > 0.01


@pytest.mark.parametrize(
    "params",
    [{"cash_weight": 0.2, "risk_of": "assets"}, {"cash_weight": 0.2}, {"risk_of": "assets"}],
)
def test_without_both_departures_it_collapses_within_ten_steps(params):
    summary = run(**params).summary
    assert summary["systemic"]
    assert summary["steps"] <= 10


def test_a_runaway_bubble_is_a_recorded_outcome():
    bubble = {"b": 0, "alpha": 100, "assets.stock.venue.reach": 50} | QUIET
    assert (run(**bubble).summary["diverged"], run(**bubble).summary["systemic"]) == (True, True)
    result = run(**bubble, diverges_at=False)
    assert result.summary["systemic"]
    assert result.events.filter(kind="no_clearing").height == 3
    assert 1e90 < by_stock(result).max() <= 1e100


def test_dividends_pass_through_the_ledger_and_are_paid_out():
    pnl = run(steps=1, **QUIET).pnl.filter(step=1, institution="bank")
    amounts = dict(pnl.select("cause", "amount").rows())
    assert amounts["income from securities"] == pytest.approx(0.23 * (1 + 1e-5))
    assert amounts["payouts"] == pytest.approx(-amounts["income from securities"])


# At a target of 0.5 it would lend 11.5, but its stocks fetch only 92 / 9 and it cannot sell short.
@pytest.mark.parametrize(("alpha", "lent"), [(0.016, 0.2 * 23), (0.01, 92 / 9)])
def test_a_target_below_one_makes_the_bank_a_lender(alpha, lent):
    result = run(steps=1, alpha=alpha, **QUIET)
    debts = result.exposures.filter(pl.col("amount") > 0, step=1)
    assert debts.select("lender", "amount").rows() == [("bank", pytest.approx(lent))]


def test_a_failed_banks_stocks_are_sold_in_the_joint_clearing():
    event = {"type": "default", "institution": "bank_1", "step": 2}
    result = run(steps=30, banks=4, **{"events.failure": event}, **QUIET)
    held = result.positions.filter(pl.col("asset") != "cash", institution="bank_1")
    assert result.summary["steps"] == 30
    assert result.summary["fire_sales"] > 0
    assert held.filter(step=2)["quantity"].sum() > 0.3
    assert held.filter(step=30)["quantity"].sum() == pytest.approx(0, abs=1e-9)


def test_a_negative_weight_is_recorded_and_ends_the_run():
    summary = run(eta=1.0).summary
    assert summary["negative_weight"]
    assert summary["steps"] < 20


def test_the_optimised_bank_holds_stocks_by_yield_over_variance():
    result = run(steps=1, portfolio="optimised", **QUIET, **YIELDS)
    held = result.positions.filter(pl.col("asset") != "cash", step=1, institution="bank")
    values = held.sort("asset")["quantity"].to_numpy() * by_stock(result)[1]
    assert_allclose(values / values.sum(), np.array([1, 2, 3]) / 6)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"assets.stock.count": 0}, "count.*whole number from 1"),
        ({"stocks": 2.5}, "whole number from 1"),
        ({"assets.stock.step_yield": -1}, r"assets\.stock\.step_yield"),
        ({"assets.stock_4.step_yield": 0.1}, "needs a `type`"),
        ({"assets.stock.venue": "book"}, "cleared together"),
        ({"populations.banks.mandate.assets": ["stock_1", "stock_1"]}, "twice"),
    ],
)
def test_bad_input_is_named(params, message):
    with pytest.raises(marketsim.InputError, match=message):
        run(steps=1, **params)


@pytest.mark.parametrize("key", ["diversity", "riskiness_diversity", "memory_diversity"])
def test_diversity_among_one_bank_is_pointed_out(key):
    said = "diversity has no effect on one bank: raise the number of banks"
    assert said in run(steps=1, **{key: 0.5}).warnings
    assert said not in run(steps=1, banks=2, **{key: 0.5}).warnings
    assert said not in run(steps=1).warnings
