"""What the scenario must show, on seeds that played no part in its calibration."""

import pytest

from effects import Trials

pytestmark = pytest.mark.xdist_group("dash-for-cash")

FEW, TRIALS = Trials("dash-for-cash", range(101, 104)), Trials("dash-for-cash", range(101, 113))
SHOCK = 0.08


def wanted_out(summary):
    return summary["shares_redeemed"] + summary["shares_held_at_gates"]


@pytest.mark.parametrize("setting", [{"shock": 0.0}, {"shocks": False}])
def test_it_rests_without_the_first_redemptions(setting):
    for each in FEW.summaries(setting):
        assert each["failures"] == each["fire_sales"] == each["shares_redeemed"] == 0
        assert each["lowest_price_ratio_paper"] > 0.999


def test_redemptions_feed_on_themselves_once_the_dealers_are_full():
    assert FEW.values("shares_redeemed").mean() > 2 * SHOCK
    assert FEW.values("capacity_used_by_dealers").mean() > 0.95
    assert FEW.values("worst_net_asset_value").mean() < 0.9975
    assert FEW.values("funds_gated").mean() > 0


def test_the_systems_loss_includes_the_shareholders():
    for each in FEW.summaries():
        lost = each["opening_equity"] - each["final_equity"]
        assert lost == pytest.approx(each["shareholder_losses"])
        assert lost > 0


@pytest.mark.slow
def test_the_run_grows_with_the_shock():
    assert TRIALS.effect(wanted_out, {"shock": 0.04}).high < 0
    assert TRIALS.effect(wanted_out, {"shock": 0.16}).low > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [
        {"channels.price_impact": False},
        {"channels.funding_withdrawal": False},
        {"gate_threshold": 0.0},
        {"dealer_leverage": 30.0},
    ],
    ids=str,
)
def test_the_spiral_needs_every_link(setting):
    assert TRIALS.effect(wanted_out, setting, times=0.5).high < 0


@pytest.mark.slow
def test_swing_pricing_deters_the_run():
    swing = {"swing_pricing": 0.002}
    assert TRIALS.effect(wanted_out, swing, times=0.5).high < 0
    assert not TRIALS.values("funds_gated", swing).any()


@pytest.mark.slow
def test_the_facility_ends_it():
    facility = {"liquidity_facility": True}
    assert TRIALS.mean("central_bank_purchases", facility).low > 0
    assert TRIALS.effect(wanted_out, facility).high < 0
    assert TRIALS.effect("shareholder_losses", facility, times=0.5).high < 0
