"""What the scenario must show, on seeds that played no part in its calibration."""

import pytest

import marketsim
from effects import Trials

pytestmark = pytest.mark.xdist_group("gilt-crisis")

TRIALS = Trials("gilt-crisis", range(21, 33), {"steps": 18})
NO_IMPACT = {"channels.price_impact": False}
NOISE = 15
"""Basis points: about four standard deviations of the news in the yield over 20 days."""


def overshoot(summary):
    return summary["peak_yield_rise_bp"] - summary["scripted_yield_rise_bp"]


@pytest.mark.parametrize(("seed", "calm"), [(21, {"shock": 0}), (22, {"shocks": False})])
def test_it_is_at_rest_without_its_trigger(seed, calm):
    result = marketsim.run("gilt-crisis", calm, seed)
    figures = result.summary
    assert (figures["failures"], figures["fire_sales"], result.warnings) == (0, 0, [])
    assert (figures["central_bank_purchases"], figures["scripted_yield_rise_bp"]) == (0, 0)
    assert (result.prices["price"] / result.prices["fundamental"] - 1).abs().max() < 0.01


@pytest.mark.slow
def test_over_three_calm_years_the_surplus_earns_about_the_policy_rate():
    summary = marketsim.run("gilt-crisis", {"shock": 0, "steps": 756}, record="summary").summary
    assert (summary["failures"], summary["fire_sales"]) == (0, 0)
    # Everything but cash of 2 earns or costs 2.25% a year, once hedges offset the pensions.
    assert summary["final_equity"] == pytest.approx(20 + 18 * (1.0225**3 - 1), rel=0.05)


def test_a_shock_that_fells_every_fund_leaves_no_equity():
    summary = marketsim.run("gilt-crisis", {"shock": 500, "steps": 8}, record="summary").summary
    assert summary["failures"] == 20
    left = summary["final_equity"], summary["pension_surplus_at_fundamentals"]
    assert left == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.slow
def test_forced_sales_take_yields_over_twenty_basis_points_beyond_the_scripted_rise():
    assert (TRIALS.values("scripted_yield_rise_bp") == 80).all()
    assert TRIALS.mean(overshoot).low > 20
    assert TRIALS.mean(overshoot, NO_IMPACT).high < NOISE
    assert TRIALS.effect(overshoot, NO_IMPACT).high < 0


@pytest.mark.slow
def test_the_spiral_grows_with_the_shock():
    assert TRIALS.effect(overshoot, {"shock": 40}).high < 0
    assert TRIALS.effect(overshoot, {"shock": 120}).low > 0


@pytest.mark.slow
def test_with_a_buffer_of_250_basis_points_nobody_sells():
    buffer = {"buffer": 250}
    assert not TRIALS.values("fire_sales", buffer).any()
    assert not TRIALS.values("central_bank_purchases", buffer).any()
    assert TRIALS.mean(overshoot, buffer).high < NOISE
    assert TRIALS.effect(overshoot, buffer).high < 0


@pytest.mark.slow
def test_without_purchases_it_is_worse_and_those_that_fail_are_solvent():
    alone = {"purchases": False}
    assert not TRIALS.values("central_bank_purchases", alone).any()
    assert TRIALS.mean("central_bank_purchases").low > 0
    assert TRIALS.values("central_bank_purchases").max() <= 65
    for figure in ("peak_yield_rise_bp", "fire_sales", "failures"):
        assert TRIALS.effect(figure, alone).low > 0, figure
    assert (TRIALS.values("illiquid", alone) == TRIALS.values("failures", alone)).all()


def test_the_central_bank_buys_for_thirteen_days_and_no_longer():
    # With so few buyers the price is still low when the programme ends.
    result = marketsim.run("gilt-crisis", {"steps": 20, "buyers_cash": 100}, 21)
    steps = result.trades.filter(buyer="central_bank")["step"]
    assert (steps.min(), steps.max()) == (5, 17)
