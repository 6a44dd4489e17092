from datetime import date

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from instruments.arrays import read_only
from instruments.errors import InputError
from marketsim.risk.var import expected_shortfall, value_at_risk

METHODS = ["historical", "delta_normal", "monte_carlo"]
RETURNS = read_only(np.random.default_rng(0).normal(0.002, [0.01, 0.03], (250, 2)))
POSITIONS = read_only(np.array([[100.0, 50.0], [-30.0, 80.0], [10.0, 0.0]]))
FRAME = pl.DataFrame(RETURNS, schema=["bond", "stock"])
Z99 = stats.norm.ppf(0.99)


def test_historical_risk_by_hand():
    # The long loses -3, -1, 0, 2, 10, and the quantile is 0.8 of the way from the third loss.
    returns, positions = [0.01, -0.10, 0.03, -0.02, 0.0], [[100], [-100]]
    assert_allclose(value_at_risk(returns, positions, 0.7), [1.6, 0.8], rtol=1e-13)
    # The tail is a day and a half: (10 + 2 / 2) / 1.5, and for the short (3 + 1 / 2) / 1.5.
    assert_allclose(expected_shortfall(returns, positions, 0.7), [22 / 3, 7 / 3], rtol=1e-13)


def test_the_boundary_day_counts_in_part():
    returns = [-0.10, -0.02, -0.01] + [0.0] * 247
    assert_allclose(expected_shortfall(returns, [100]), [(10 + 2 + 1 / 2) / 2.5], rtol=1e-13)


def test_a_portfolio_that_always_gains_has_a_negative_loss():
    assert_allclose(value_at_risk([0.01, 0.03], [100], 0.5), [-2], rtol=1e-13)


def test_the_sp500_from_1999_to_2018(reference_data):
    close = pl.read_csv(reference_data / "market" / "sp500_daily_1999_2018.csv")["Close"]
    returns = close.pct_change().drop_nulls()
    assert_allclose(value_at_risk(returns, [1]), [0.0330594], rtol=0, atol=5e-8)
    assert_allclose(expected_shortfall(returns, [1]), [0.047079], rtol=0, atol=5e-8)


def test_delta_normal_uses_the_sample_deviation_and_no_drift():
    deviations = (RETURNS @ POSITIONS.T).std(axis=0, ddof=1)
    var = value_at_risk(RETURNS, POSITIONS, method="delta_normal")
    shortfall = expected_shortfall(RETURNS, POSITIONS, method="delta_normal")
    assert_allclose(var, Z99 * deviations, rtol=1e-12)
    assert_allclose(shortfall, stats.norm.pdf(Z99) / 0.01 * deviations, rtol=1e-12)


def test_decay_weighs_the_last_days_most():
    # In squared money the variance starts at 5, goes to 3, then to 6.
    var = value_at_risk([0.01, 0.03], [100], method="delta_normal", decay=0.5)
    assert_allclose(var, [Z99 * np.sqrt(6)], rtol=1e-13)


@pytest.mark.parametrize("decay", [None, 0.8])
@pytest.mark.parametrize("measure", [value_at_risk, expected_shortfall])
def test_monte_carlo_converges_to_the_closed_form(measure, decay):
    # At a million draws the standard error of either measure is under 0.2%.
    simulated = measure(RETURNS, POSITIONS, method="monte_carlo", decay=decay, draws=10**6)
    exact = measure(RETURNS, POSITIONS, method="delta_normal", decay=decay)
    assert_allclose(simulated, exact, rtol=5 * 0.002)


def test_the_seed_fixes_the_draws():
    first, again, other = (
        value_at_risk(RETURNS, POSITIONS, method="monte_carlo", seed=seed) for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert (first != other).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_perfect_hedge_on_a_singular_covariance_has_no_risk(method):
    twins = RETURNS[:3, [0, 0, 1, 1, 1]]
    # A deviation is a square root, so rounding leaves about sqrt(1e-16) of the gross risk.
    assert_allclose(value_at_risk(twins, [1, -1, 2, -1, -1], method=method), [0], atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_lists_frames_and_hyphens_give_the_same_answer(method):
    expected = value_at_risk(RETURNS, POSITIONS, method=method)
    for returns, positions in [
        (RETURNS.tolist(), POSITIONS.astype(int).tolist()),
        (FRAME, POSITIONS),
        (FRAME, pl.DataFrame(POSITIONS)),
        (FRAME, pl.DataFrame({"stock": [50, 80, 0], "bond": [100, -30, 10]})),
    ]:
        var = value_at_risk(returns, positions, method=method.replace("_", "-"))
        assert_allclose(var, expected, rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_flat_input_still_gives_one_loss_per_portfolio(method):
    assert value_at_risk(RETURNS, [1, 2], method=method).shape == (1,)
    assert value_at_risk(FRAME["bond"], 100, method=method).shape == (1,)
    assert value_at_risk(RETURNS[:, 0], [[1], [2]], method=method).shape == (2,)


@pytest.mark.parametrize("measure", [value_at_risk, expected_shortfall])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"returns": [[0, 0], [0, 0], [0, np.nan]]}, "returns has a missing .* row 2, column 1"),
        ({"returns": [0.1, None], "positions": [1]}, "missing .* row 1, column 0"),
        ({"returns": FRAME.shift(1)}, r"missing .* row 0, column 0 \('bond'\)"),
        ({"returns": np.ma.masked_equal([[0, 1], [0, 0]], 1)}, "missing .* row 0, column 1"),
        ({"positions": [1, np.inf]}, "positions has an infinite value at row 0, column 1"),
        ({"positions": POSITIONS.T}, "returns is 250 x 2 .* positions is 2 x 3"),
        ({"positions": [[1, 2], [3]]}, "positions has rows of unequal length"),
        ({"positions": {1, 2}}, "positions is not a table of numbers"),
        ({"returns": [["0.1", "."]]}, "returns holds text"),
        ({"returns": np.zeros((3, 2), "datetime64[D]")}, "returns holds datetime64"),
        ({"returns": FRAME.with_columns(day=date(2020, 1, 1))}, "column 'day' of type Date"),
        ({"returns": np.zeros((5, 2, 2))}, r"returns has shape \(5, 2, 2\)"),
        ({"returns": RETURNS[:1]}, r"too few days \(1\)"),
        ({"returns": FRAME.clear()}, r"too few days \(0\)"),
        ({"returns": RETURNS[:, :0], "positions": []}, "no assets"),
        ({"returns": FRAME, "positions": pl.DataFrame({"bond": 1, "stok": 1})}, "mean 'stock'"),
        ({"returns": FRAME, "positions": pl.DataFrame({"bond": 1})}, "no column 'stock'"),
        ({"confidence": 99}, "confidence is 99: .* such as 0.99"),
        ({"confidence": 0}, "confidence is 0"),
        ({"confidence": 1}, "confidence is 1"),
        ({"confidence": np.nan}, "confidence is nan"),
        ({"confidence": "0.99"}, "confidence is '0.99'"),
        ({"method": "montecarlo"}, "did you mean 'monte_carlo'"),
        ({"decay": 0.94}, "leave out decay"),
        ({"decay": 1.5, "method": "delta_normal"}, "decay is 1.5"),
        ({"draws": 1, "method": "monte_carlo"}, "draws is 1"),
        ({"draws": 2.5, "method": "monte_carlo"}, "draws is 2.5"),
        ({"seed": -1, "method": "monte_carlo"}, "seed is -1"),
    ],
)
def test_bad_input_is_refused(measure, change, message):
    with pytest.raises(InputError, match=message):
        measure(**{"returns": RETURNS, "positions": POSITIONS} | change)
