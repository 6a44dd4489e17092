"""What the scenario must show, on seeds that played no part in its calibration."""

import functools

import pytest

import marketsim
from effects import Trials

pytestmark = pytest.mark.xdist_group("family-office")

SEEDS = (21, 22, 23)
TRIALS = Trials("family-office", range(21, 33))


@functools.cache
def summary(seed, **params):
    return marketsim.run("family-office", params, seed, record="summary").summary


def losses(figures):
    """From the first to sell to the last."""
    return [figures[f"loss_broker_{number}"] for number in range(1, 6)]


@pytest.mark.parametrize(("seed", "calm"), [(21, {"shock": 0}), (22, {"shocks": False})])
def test_it_is_at_rest_without_its_trigger(seed, calm):
    result = marketsim.run("family-office", calm, seed)
    figures = result.summary
    assert (figures["failures"], figures["fire_sales"], result.warnings) == (0, 0, [])
    assert figures["broker_losses"] == 0
    assert (result.prices["price"] / result.prices["fundamental"] - 1).abs().max() < 0.01


@pytest.mark.parametrize("seed", SEEDS)
def test_the_fund_fails_and_the_sales_hit_a_stock_that_had_no_shock(seed):
    figures = summary(seed)
    assert (figures["failed_family_office"], figures["illiquid"], figures["failures"]) == (1, 1, 1)
    assert figures["lowest_price_ratio_technology"] < 0.85


@pytest.mark.parametrize("seed", SEEDS)
def test_the_first_to_sell_loses_least(seed):
    lost = losses(summary(seed))
    assert lost == sorted(lost)
    assert lost[0] < lost[-1] / 2


@pytest.mark.slow
def test_the_losses_grow_with_the_shock_and_come_from_price_impact():
    assert TRIALS.effect("broker_losses", {"shock": 0.1}).high < 0
    assert TRIALS.effect("broker_losses", {"shock": 0.5}).low > 0
    off = {"channels.price_impact": False}
    assert (TRIALS.values("failures", off) == 1).all()
    assert TRIALS.effect(lambda figures: abs(figures["broker_losses"]), off, times=0.1).high < 0


@pytest.mark.slow
def test_a_joint_unwind_costs_less_in_all_and_more_for_the_first():
    def spread(figures):
        return max(losses(figures)) - min(losses(figures))

    joint = {"orderly": True}
    assert TRIALS.effect("broker_losses", joint).high < 0
    assert TRIALS.effect(spread, joint, times=0.25).high < 0
    assert TRIALS.effect("loss_broker_1", joint).low > 0
