"""The ccp-default scenario: at rest, with its shock, and with a margin floor."""

from functools import cache

import numpy as np
import pytest

import marketsim
from effects import Trials
from tiny_ccp import LAYERS

pytestmark = pytest.mark.xdist_group("ccp-default")

SEEDS = (0, 1, 2)
SHORT = {"steps": 12, "shock_step": 3}
TRIALS = Trials("ccp-default", range(12), SHORT)


@cache
def runs(*settings, seeds=SEEDS):
    params = SHORT | dict(settings)
    return [marketsim.run("ccp-default", params, seed, record="summary") for seed in seeds]


def figure(name, *settings, **seeds):
    return np.array([each.summary[name] for each in runs(*settings, **seeds)])


@pytest.mark.slow
def test_it_is_at_rest_without_the_shock():
    calm = ("shock", 0.0), ("steps", 40)
    for name in ("failures", "fire_sales", "default_loss"):
        assert not figure(name, *calm).any()
    assert (figure("lowest_price_ratio_power", *calm) > 0.99).all()
    assert not any(each.warnings for each in runs(*calm))
    assert not figure("failures", ("shocks", False), seeds=(0,)).any()


def test_a_member_fails_margins_rise_and_the_loss_reaches_the_survivors():
    assert figure("failed_trader").all()
    assert figure("failed_funds").all()
    assert not figure("failed_ccp").any()
    assert (figure("peak_initial_margin") > 2 * figure("opening_initial_margin")).all()
    assert (figure("lowest_price_ratio_power") < 0.97).all()
    assert figure("waterfall_own_resources") == pytest.approx(7)
    assert (figure("fund_replenished") >= figure("waterfall_survivors_fund")).all()
    assert (figure("waterfall_survivors_fund") > 0).all()
    assert sum(figure(f"waterfall_{name}") for name in LAYERS) == pytest.approx(
        figure("default_loss")
    )


@pytest.mark.slow
def test_a_larger_shock_goes_further_down_the_waterfall():
    for name in ("failures", "waterfall_gains_haircut"):
        assert TRIALS.effect(name, {"shock": 0.25}).low > 0


def test_with_no_recovery_tools_the_larger_shock_brings_the_house_down():
    settings = ("shock", 0.25), ("assessments", 0.0), ("gains_haircut", 0.0)
    assert figure("failed_ccp", *settings, seeds=(0,)).all()


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["price_impact", "haircuts"])
def test_the_loss_is_smaller_with_a_channel_off(channel):
    assert TRIALS.effect("loss_beyond_defaulters", {f"channels.{channel}": False}).high < 0


def test_a_floor_raises_margin_damps_its_rise_and_shrinks_the_fund():
    floor = ("margin_floor", 0.1)
    assert figure("opening_equity", floor) == pytest.approx(figure("opening_equity"))
    assert figure("opening_initial_margin", floor) == pytest.approx(0.1 * 8000)
    assert figure("opening_default_fund", floor) == pytest.approx(0.02 * (1600 + 400))
    assert (figure("peak_initial_margin", floor) < 1.25 * 800).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["loss_beyond_defaulters", "failures"])
def test_a_floor_spares_the_survivors(name):
    assert TRIALS.effect(name, {"margin_floor": 0.1}).high < 0


@pytest.mark.parametrize(
    "setting",
    [("shock", 1.0), ("margin_floor", 1.0), ("stress", 0.0), ("own_resources", 0.0)],
    ids=str,
)
def test_an_extreme_parameter_gives_a_result(setting):
    (result,) = runs(setting, ("steps", 8), seeds=(0,))
    layers = [result.summary[f"waterfall_{name}"] for name in LAYERS]
    assert min(layers) >= 0
    assert sum(layers) == pytest.approx(result.summary["default_loss"])
