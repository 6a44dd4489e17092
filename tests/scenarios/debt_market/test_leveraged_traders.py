"""The debt market's parts, by hand arithmetic."""

import math

import numpy as np
import pytest

from clearing.credit.limits import Forbearance
from institutions.policies.credit_limit import CreditLimit, TrackRecords
from scenarios.debt_market.parts.forecasts import (
    ERROR,
    GAP,
    LEVEL,
    SLOPE,
    SWING,
    TILT,
    Forecasting,
    Forecasts,
    Fundamentalism,
)
from scenarios.debt_market.parts.leveraged_demand import (
    Appetite,
    LeveragedDemand,
    Positions,
    Supply,
)
from scenarios.debt_market.parts.switching import Strategies, Switching
from tiny import events, holder, loan, near, owed, run, shock

ONE = np.array([0])


def schedule(forecast=None, credit=(), debt_rate=0.0, cash_rate=0.0, rolled_over=False, **appetite):
    """A trader with 10 units, 90 in cash and a debt of 80, who expects a price of 1.1."""
    table = np.zeros((6, 1))
    table[ERROR] = 0.05
    for row, value in (forecast or {LEVEL: math.log(1.1), SLOPE: -1}).items():
        table[row] = value
    credit, promise = dict(credit), Forbearance(1)
    terms = Supply(np.array([credit.pop("most_leverage", np.inf)]), np.inf, 0.0, promise)
    for name, value in credit.items():
        getattr(promise, name)[:] = value
    books = Positions(*(np.array([each]) for each in (10.0, 90.0, 80.0, debt_rate, True)))
    appetite = Appetite(**{"target_leverage": 5.0} | appetite)
    return LeveragedDemand(ONE, ONE, appetite, table, books, terms, cash_rate, rolled_over)


def decided(price=1.0, **terms):
    units, borrowing, _ = schedule(**terms).at(price)
    return near(units[0]), near(borrowing[0])


SHARE = math.log(1.1) / (4 * 0.05)


def test_it_borrows_against_expected_equity_and_buys_by_its_forecast():
    # Expected equity is 11 + 90 - 80 = 21, so it wants a debt of 105.
    assert decided() == (SHARE * 126 / 1.1 - 10, 25)


def test_the_lender_limits_debt_by_equity_at_the_trial_price():
    assert decided(credit={"most_leverage": 3})[1] == 3 * 20 - 80
    assert decided(0.5, credit={"most_leverage": 3})[1] == 3 * 15 - 80
    assert decided(credit={"most_leverage": 3}, rolled_over=True)[1] == 0


def test_friction_puts_off_part_of_the_change():
    assert decided(credit_friction=0.8) == (SHARE * 106 / 1.1 - 10, 5)


def test_interest_enters_as_in_equations_4_8_and_18():
    debt = (11 + 90 * 1.01 - 80) / (0.02 + 1 / 5)
    size = 11 + 90 * 1.01 - 0.02 * debt + debt - 80
    share = (math.log(1.1) - math.log(1.01)) / 0.2
    assert decided(debt_rate=0.02, cash_rate=0.01) == (share * size / 1.1 - 10, debt - 80)


@pytest.mark.parametrize(("price", "bound", "share"), [(0.5, 1, 1), (2, 1, -1), (2, 0.25, -0.25)])
def test_the_position_is_bounded(price, bound, share):
    assert decided(price, most_short=float(bound))[0] == share * 126 / 1.1 - 10


@pytest.mark.parametrize(("price", "forecast"), [(1.5, 0.02), (1.25, 0), (1.0, -0.02)])
def test_a_chartist_follows_its_signal_at_the_trial_price(price, forecast):
    expected = price * math.exp(forecast)
    size = 6 * (10 * expected + 10)
    rule = {SWING: 0.02, GAP: -1.25, TILT: 1}
    assert decided(price, forecast=rule)[0] == forecast / 0.2 * size / expected - 10


def test_the_ruined_sell_out_and_borrow_nothing():
    table, terms = np.ones((6, 1)), Supply(np.array([np.inf]), np.inf, 0.0, Forbearance(1))
    books = Positions(*(np.array([each]) for each in (-10.0, 100.0, 80.0, 0.0, True)))
    short = LeveragedDemand(ONE, ONE, Appetite(), table, books, terms)
    assert [column[0] for column in short.at(2.0)] == [10, 0, True]
    assert not short.at(1.99).defaults[0]


@pytest.mark.parametrize(
    ("most", "already", "change", "supported"),
    [(3.1, False, -0.18, True), (3.3, False, -14, False), (3.3, True, -0.14, True),
     (6, True, 25, False)],
)  # fmt: skip
def test_support_lasts_from_a_deep_cut_until_supply_exceeds_demand(
    most, already, change, supported
):
    credit = {"below": 0.8, "friction": 0.99, "supported": already}
    decisions = schedule(credit=credit | {"most_leverage": most}).decisions(1.0)
    assert (decisions.demand.borrowing[0], decisions.supported[0]) == (near(change), supported)


def test_forecasts_follow_news_averages_and_past_errors():
    terms = Forecasting(fundamentalists=Fundamentalism(noise=0.0, correction=0.0))
    forecasts = Forecasts(terms, 2, 1.0, np.random.default_rng(0))
    forecasts.learn(1.2, np.zeros(2))
    table = forecasts.make(1.5, np.array([False, True]), np.array([[1, 2], [1, 4]]))
    assert (table[LEVEL, 0], table[SLOPE, 0], table[SWING, 0]) == (near(math.log(1.5)), -1, 0)
    assert table[GAP, 1] + table[TILT, 1] * 1.4 == near((1.4 + 1.2) / 2 - (1.4 + 1.2 + 1 + 1) / 4)
    assert table[ERROR, 0] == near(math.sqrt(0.9 * 0.05**2 + 0.1 * math.log(1.2) ** 2))


def test_members_switch_with_the_logit_probability():
    count = 20_000
    terms = Switching(opening_chartists=0.0, longest_wait=1)
    strategies = Strategies(terms, np.ones(count), 200, np.random.default_rng(0))
    # A tenth of growth of 10% either way, times a rationality of 100, is a logit of 1.
    strategies.score(np.exp(np.resize([0.1, -0.1], count)))
    strategies.revise(1, np.ones(count, dtype=bool))
    shares = strategies.chartist.reshape(-1, 2).mean(axis=0)
    assert shares == pytest.approx([1 / (1 + math.e), 1 / (1 + 1 / math.e)], abs=0.018)


def test_new_lags_centre_on_those_of_profitable_chartists():
    count = 20_000
    terms = Switching(opening_chartists=1.0, longest_wait=1, memory=1.0)
    strategies = Strategies(terms, np.ones(count), 200, np.random.default_rng(0))
    strategies.lags[:] = np.resize([80, 5], count), np.resize([120, 5], count)
    strategies.score(np.exp(np.resize([0.1, -0.1], count)))
    strategies.revise(1, np.ones(count, dtype=bool))
    assert strategies.lags[:, strategies.chartist].mean(axis=1) == pytest.approx([80, 120], abs=2)


def most_leverage(mean, deviation, rate=0.0):
    kept = math.exp(10 * (mean - 3.090232306167813 * deviation))
    return kept / ((1 + rate) ** 10 - kept)


def test_a_track_record_counts_neither_borrowing_nor_interest_as_a_return():
    records = TrackRecords(CreditLimit(), np.array([20.0]), np.array([80.0]))
    records.observe(np.array([21.0]), np.array([500.0]), interest=np.array([1.0]))
    latest = math.log(1.02)
    expected = most_leverage(0.1 * latest, math.sqrt(0.9 * 0.05**2 + 0.1 * latest**2), 0.001)
    assert records.most_leverage(np.array([0.001]))[0] == near(expected)


def financed(*script, steps=1, **terms):
    financier = {"type": "financier", "limit": {"opening_volatility": 0.01}, **terms}
    world = {"financier": financier, "firm": holder(90, abs=10)}
    return run(world, [loan("financier", "firm", 80)], script, steps)


@pytest.mark.parametrize("friction", [0.0, 0.75])
def test_the_financier_calls_in_what_is_over_its_limit(friction):
    excess = 80 - 20 * most_leverage(0, 0.01)
    assert owed(financed(friction=friction), "financier", "firm") == 80 - (1 - friction) * excess


def test_a_loss_tightens_the_limit():
    fall = math.log(1 - 5 / (20 + 20 * most_leverage(0, 0.01)))
    most = most_leverage(0.1 * fall, math.sqrt(0.81 * 0.01**2 + 0.1 * fall**2))
    assert owed(financed(shock(0.5, step=2), steps=3), "financier", "firm") == 15 * most


def test_without_risk_management_it_calls_nothing():
    assert events(financed(manages_risk=False), "repayment_call", "step") == []
