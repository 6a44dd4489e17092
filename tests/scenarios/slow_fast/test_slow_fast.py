import numpy as np
import polars as pl
import pytest

import marketsim
from marketsim import stability
from scenarios.slow_fast.maps import SKELETON, finite
from scenarios.slow_fast.measures import engine_gaps, engine_returns, mean_field_returns

SMALL = {"banks": 5, "assets": 8, "rebalancings": 20, "periods": 3, "diversification": 3}


def chosen(result, kind="leverage_target"):
    return result.events.filter(kind=kind)["amount"].to_numpy()


@pytest.mark.slow
def test_a_thousand_banks_have_the_skeletons_variances():
    gaps = engine_gaps(banks=1000, periods=6, seed=0)
    for name in ("Σd estimated", "Σu estimated", "Σd realised"):
        assert abs(gaps[name]) < 0.02

    def error(slope, count):
        """Of the long-run variance of an AR(1), relative to it."""
        return np.sqrt((2 + 4 * (1 + slope) / (1 - slope)) / count)

    assert abs(gaps["Σd unpaired"]) < 0.02 + 3 * error(0.036, 600 * 59)
    # Σu is the mean return's variance less Σd / M, and so four fifths of it.
    assert abs(gaps["Σu unpaired"]) < 0.02 + 3 * error(0.47, 600) / 0.8


def test_banks_that_hold_everything_follow_the_papers_returns():
    params = SMALL | {"diversification": 8, "leverage": 48, "volatility": 1e-5}
    ours, news = engine_returns(params, seed=0)
    assert ours == pytest.approx(mean_field_returns(news, 0.47, 8), abs=1e-9)


@pytest.mark.parametrize(("rebalancings", "periods"), [(1, 50), (25, 12)])
def test_one_bank_and_one_asset_follow_the_reduced_model(rebalancings, periods):
    params = {"volatility": 0.005, "memory": 0.6}
    model = finite(rebalancings)
    opening = model.opening(model.parameters(params))[1]
    one = {"banks": 1, "assets": 1, "factor_ratio": 0, "expected_diversifiable": 0}
    clock = {"rebalancings": rebalancings, "periods": periods, "expected_systematic": opening}
    free = {"populations.banks.permissions": ["negative_equity", "short"]}
    result = marketsim.run("slow-fast", params | one | clock | free, seed=0)
    value = result.prices["fundamental"].to_numpy()
    shocks = (value[1:] / value[:-1] - 1).reshape(periods, -1) * rebalancings**0.5 / 0.005
    expected = stability.orbit(model, periods, params, shocks=shocks)["leverage"]
    assert chosen(result) == pytest.approx(expected[:-1], rel=1e-8)


def test_it_opens_at_the_fixed_point_of_table_1():
    result = marketsim.run("slow-fast", {"periods": 1, "rebalancings": 1})
    point = stability.fixed_point(SKELETON)
    for kind, name in (("leverage_target", "leverage"), ("diversification", "diversification")):
        assert chosen(result, kind) == pytest.approx([point[name]], rel=1e-6)
    sheets = result.balance_sheets.filter(step=0, population="banks")
    assert sheets["assets"].to_numpy() == pytest.approx(np.full(30, 100))
    assert sheets["equity"].to_numpy() == pytest.approx(np.full(30, 100 / point["leverage"]))
    assert not result.manifest.warnings


def test_only_adaptive_expectations_move_leverage():
    adaptive, exogenous = (
        chosen(marketsim.run("slow-fast", SMALL | {"expectations": kind}))
        for kind in ("adaptive", "exogenous")
    )
    assert len(set(adaptive)) == 3
    assert list(exogenous) == [adaptive[0]] * 3


@pytest.mark.parametrize(("equal", "steps"), [(True, [21, 41]), (False, [])])
def test_shareholders_act_at_decisions_and_only_to_keep_sizes_equal(equal, steps):
    result = marketsim.run("slow-fast", SMALL | {"equal_sizes": equal})
    assert sorted(set(result.pnl.filter(cause="shareholders")["step"])) == steps
    held = result.positions.filter(pl.col("institution").str.starts_with("bank"), step=60)
    stocks = held.filter(pl.col("asset") != "cash")
    assert stocks["institution"].value_counts()["count"].to_list() == [3] * 5


def test_without_price_impact_prices_are_the_fundamentals():
    ours, news = engine_returns(SMALL | {"channels.price_impact": False}, seed=0)
    assert ours == pytest.approx(news, abs=1e-12)


def test_the_same_banks_trade_by_orders_on_another_venue():
    venue = {"type": "outside_buyer", "depth": 1e4}
    document = marketsim.Scenario.load("slow-fast").set(SMALL).plan.document()
    for asset in document["assets"].values():
        asset["venue"] = venue
    result = marketsim.run(document)
    assert result.summary["orders"] > 700
    assert (result.prices["price"] - result.prices["fundamental"]).abs().max() > 1e-3


def test_a_ruined_bank_fails_and_is_sold_up_unless_it_may_have_no_equity():
    reckless = SMALL | {"leverage": 90, "volatility": 0.2}
    patient = marketsim.run("slow-fast", reckless)
    assert patient.summary["failures"] == 0 < patient.summary["ruins_banks"]
    assert (
        patient.positions.filter(
            pl.col("institution") != "rest_of_world", pl.col("asset") != "cash"
        )["quantity"].min()
        > 0
    )
    assert len(patient.events.filter(kind="rescaled"))
    strict = marketsim.run("slow-fast", reckless | {"populations.banks.permissions": []})
    assert strict.summary["failures"] > 0
    assert strict.summary["fire_sales"] > 0


@pytest.mark.parametrize(("leverage", "diverged"), [(80, False), (150, True)])
def test_leverage_above_the_liquidity_diverges_and_that_is_a_result(leverage, diverged):
    summary = marketsim.run("slow-fast", SMALL | {"leverage": leverage}, record="summary").summary
    assert summary["diverged"] is diverged
    assert (summary["steps"] < 60) is diverged


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"diversification": 9}, "cannot hold 9 assets of 8"),
        ({"leverage": 0.5}, "give 1 or more"),
        ({"rebalancings": 2.5}, "rebalancings"),
    ],
)
def test_impossible_settings_are_refused(params, message):
    with pytest.raises(marketsim.InputError, match=message):
        marketsim.run("slow-fast", SMALL | params)
