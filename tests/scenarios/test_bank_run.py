"""What the scenario must show, on seeds that played no part in its calibration."""

import pytest

from effects import Trials

pytestmark = pytest.mark.xdist_group("bank-run")

FEW, TRIALS = Trials("bank-run", range(101, 104)), Trials("bank-run", range(101, 113))
SHOCK_STEP, STEPS_A_DAY = 5, 4


@pytest.mark.parametrize("setting", [{"shock": 0.0}, {"shocks": False}])
def test_it_rests_without_the_rise_in_yields(setting):
    for each in FEW.summaries(setting | {"steps": 20}):
        assert each["failures"] == each["fire_sales"] == each["withdrawals_by_depositors"] == 0
        assert each["lowest_price_ratio_bonds"] > 0.99


def test_a_run_fells_the_first_bank_then_similar_ones_and_unlike_ones_stand():
    for each in FEW.summaries():
        assert each["largest_day_run_by_depositors"] > 0.2
        assert each["failed_first_bank"] == 1
        assert each["first_failure_step"] <= SHOCK_STEP + 2 * STEPS_A_DAY
        assert each["failed_similar_banks"] >= 1
        assert each["failed_retail_banks"] == each["failed_lending_banks"] == 0


@pytest.mark.slow
def test_the_run_grows_with_the_shock():
    figure, small, middle = "withdrawals_by_depositors", {"shock": 0.015}, {"shock": 0.02}
    assert TRIALS.effect(figure, small, against=middle).high < 0
    assert TRIALS.effect(figure, middle).high < 0


@pytest.mark.slow
@pytest.mark.parametrize("setting", [{"contagion": 0.0}, {"channels.price_impact": False}])
def test_it_spreads_through_resemblance_and_fire_sales(setting):
    assert TRIALS.effect("failed_similar_banks", setting, times=0.5).high < 0


def test_without_withdrawals_the_losses_stay_unrealised():
    for each in FEW.summaries({"channels.funding_withdrawal": False, "steps": 20}):
        assert each["failures"] == 0 < each["unrealised_losses_seen_by_depositors"]


@pytest.mark.slow
def test_lending_at_par_saves_banks_at_a_public_risk():
    at_par = {"lending_at_par": True}
    assert TRIALS.effect("failed_similar_banks", at_par).high < 0
    assert TRIALS.effect("fire_sales", at_par).high < 0
    for each in TRIALS.summaries(at_par):
        assert 0 < each["central_bank_uncovered_peak"] < each["central_bank_lending_peak"]


@pytest.mark.slow
def test_a_guarantee_stops_it_at_the_first_bank_at_a_public_cost():
    guarantee = {"deposit_guarantee": True}
    assert TRIALS.effect("failures", guarantee).high < 0
    for each in TRIALS.summaries(guarantee):
        assert each["failures"] == 1
        assert each["public_losses"] == pytest.approx(each["guarantee_cost"])
        assert 0 < each["guarantee_cost"] < each["deposits_guaranteed"]
