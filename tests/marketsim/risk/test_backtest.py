from math import erfc, log, sqrt

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from instruments.errors import InputError
from marketsim.risk.backtest import backtest_var

RETURNS = np.random.default_rng(0).normal(0, [0.01, 0.03], (80, 2))


def record(days, bad_days, confidence=0.99):
    """A backtest with exceptions on just the days named, each a greater loss than any before."""
    returns = np.zeros(2 + days)
    returns[2 + np.array(bad_days, dtype=int)] = -0.001 * np.arange(1, len(bad_days) + 1)
    return backtest_var(returns, [100], confidence, window=2)


def test_each_day_is_forecast_from_the_days_before_it():
    result = backtest_var([0.01, -0.02, 0.03, -0.04, 0.0, -0.01], [100], 0.5, window=3)
    assert_allclose(result.var, [-1, 2, 0], atol=1e-13)
    assert_allclose(result.losses, [4, 0, 1], atol=1e-13)
    assert (result.exceptions, result.expected_exceptions) == (2, 1.5)


def test_the_statistics_by_hand():
    result = record(20, [3, 4, 10], 0.95)
    kupiec = 2 * (3 * log(0.15 / 0.05) + 17 * log(0.85 / 0.95))
    # After 16 quiet days come 2 exceptions, and after 3 exceptions comes 1.
    chained = 14 * log(14 / 16) + 2 * log(2 / 16) + 2 * log(2 / 3) + log(1 / 3)
    independence = 2 * (chained - 16 * log(16 / 19) - 3 * log(3 / 19))
    assert result.exceptions == 3
    assert_allclose([result.kupiec, result.christoffersen], [kupiec, independence], rtol=1e-12)
    assert_allclose(result.kupiec_p_value, erfc(sqrt(kupiec / 2)), rtol=1e-12)
    assert_allclose(result.christoffersen_p_value, erfc(sqrt(independence / 2)), rtol=1e-12)


@pytest.mark.parametrize("days", [1, 250])
def test_a_clean_record(days):
    result = record(days, [])
    assert_allclose(result.kupiec, -2 * days * log(0.99), rtol=1e-12)
    assert (result.christoffersen, result.christoffersen_p_value, result.zone) == (0, 1, "green")


@pytest.mark.parametrize(
    ("count", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_the_basel_zones_count_the_last_250_days(count, zone):
    result = record(300, [10, 49, *range(50, 50 + 20 * count, 20)])
    assert (result.exceptions, result.zone) == (count + 2, zone)


def test_a_loss_equal_to_the_forecast_is_no_exception():
    returns = np.tile(np.random.default_rng(0).normal(0, 0.01, 37), (30, 1))
    for positions in np.random.default_rng(1).normal(0, 100, (10, 37)):
        assert backtest_var(returns, positions, window=10).exceptions == 0


def test_method_and_decay_reach_the_forecast():
    held = np.array([100.0, -40.0])
    plain = backtest_var(RETURNS, held, method="delta-normal", window=50)
    deviations = [(RETURNS[day : day + 50] @ held).std(ddof=1) for day in range(30)]
    assert_allclose(plain.var, stats.norm.ppf(0.99) * np.array(deviations), rtol=1e-12)
    weighted = backtest_var(RETURNS, held, method="delta-normal", window=50, decay=0.9)
    assert not np.allclose(weighted.var, plain.var)


def test_frames_match_by_name():
    frame = pl.DataFrame(RETURNS, schema=["bond", "stock"])
    result = backtest_var(frame, pl.DataFrame({"stock": [1.0], "bond": [0.0]}), window=50)
    assert_allclose(result.losses, -RETURNS[50:, 1])


def test_the_sp500_against_a_rolling_quantile(reference_data):
    close = pl.read_csv(reference_data / "market" / "sp500_daily_1999_2018.csv")["Close"]
    losses = -close.pct_change().drop_nulls()
    forecast = losses.rolling_quantile(0.99, "linear", window_size=250).shift(1)
    result = backtest_var(-losses, [1])
    assert_allclose(result.var, forecast[250:], rtol=1e-12)
    assert result.exceptions == (losses > forecast).sum()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"window": 80}, "80 days, and the window takes 80"),
        ({"window": 1}, "window is 1"),
        ({"positions": [[1, 2], [3, 4]]}, "one at a time"),
        ({"confidence": 99}, "confidence is 99"),
        ({"method": "historic"}, "did you mean 'historical'"),
        ({"returns": np.vstack([RETURNS, [0, np.nan]])}, "row 80, column 1"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        backtest_var(**{"returns": RETURNS, "positions": [1, 2], "window": 50, **change})
