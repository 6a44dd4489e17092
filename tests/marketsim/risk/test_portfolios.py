"""Returns and positions that have names, and those that look like something else."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from instruments.errors import InputError
from marketsim import read_prices
from marketsim.risk.backtest import backtest_var
from marketsim.risk.var import expected_shortfall, value_at_risk

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

COLUMNS = {"bond": [0.01, -0.01, 0.0, -0.02, 0.01], "stock": [-0.1, 0.2, 0.0, -0.3, 0.1]}
HELD = {"stock": 10, "bond": 100}
# Those positions lose 0, -1, 0, 5 and -2.
DAYS = pd.bdate_range("2024-03-04", periods=6)
FRAME = pd.DataFrame(COLUMNS, index=DAYS[1:])


def history(dates=DAYS):
    growth = np.vstack([[1, 1], 1 + FRAME.to_numpy()])
    return read_prices(pd.DataFrame(growth.cumprod(axis=0), dates, list(COLUMNS)))


RETURNS = {
    "pandas": lambda: FRAME,
    "polars": lambda: pl.DataFrame(COLUMNS),
    "dict": lambda: COLUMNS,
    "dict of series": lambda: dict(FRAME.items()),
    "records": lambda: FRAME.to_dict("records"),
    "history": history,
}
POSITIONS = {
    "series": pd.Series(HELD),
    "pandas": pd.DataFrame([HELD]),
    "polars": pl.DataFrame(HELD),
    "dict": HELD,
    "list of series": [pd.Series(HELD)],
    "list in order": [100, 10],
    "series in order": pd.Series([100, 10]),
}


@pytest.mark.parametrize("positions", POSITIONS)
@pytest.mark.parametrize("returns", RETURNS)
def test_names_decide_and_not_order(returns, positions):
    arguments = RETURNS[returns](), POSITIONS[positions]
    assert_allclose(value_at_risk(*arguments, 0.875), [2.5])
    assert_allclose(expected_shortfall(*arguments, 0.8), [5])
    assert_allclose(backtest_var(*arguments, window=3).losses, [5, -2])


def test_each_portfolio_of_a_list_has_its_own_order():
    rows = [pd.Series(HELD), {"bond": 0, "stock": 10}]
    assert_allclose(expected_shortfall(FRAME, rows, 0.8), [5, 3])
    assert_allclose(expected_shortfall(FRAME, {"stock": [10, 10], "bond": [100, 0]}, 0.8), [5, 3])


@pytest.mark.parametrize("names", [[0, 1], [1, 0], [7203, 6758]])
def test_numbers_are_names_too(names):
    held = pd.Series([10, 100], names[::-1])
    assert_allclose(expected_shortfall(FRAME.set_axis(names, axis=1), held, 0.8), [5])


@pytest.mark.parametrize("measure", [value_at_risk, expected_shortfall, backtest_var])
@pytest.mark.parametrize(
    ("returns", "positions", "message"),
    [
        (FRAME, pd.Series({"stok": 1, "bond": 1}), "did you mean 'stock'"),
        (FRAME, pd.Series({"gilt": 1, "share": 1}), "unknown asset 'gilt'"),
        (pl.DataFrame(COLUMNS), pl.DataFrame({"a": 1, "b": 1}), "unknown asset 'a'"),
        (FRAME, {"bond": 1}, "no column 'stock'"),
        (FRAME, pd.Series([1, 1], ["bond", "bond"]), "positions names 'bond' 2 times"),
        (FRAME[["bond", "bond"]], {"bond": 1}, "returns names 'bond' 2 times"),
        (FRAME["bond"], {"stock": 1}, "unknown asset 'stock'"),
        (FRAME, [HELD, [1, 2]], "name all, or none"),
        ({"bond": FRAME["bond"], "stock": FRAME["stock"][::-1]}, HELD, "differ in their index"),
        (FRAME.shift(1), HELD, r"missing .* \('bond'\)"),
    ],
)
def test_names_that_do_not_match_are_refused(measure, returns, positions, message):
    with pytest.raises(InputError, match=message):
        measure(returns, positions)


def test_names_on_positions_alone_draw_a_warning():
    with pytest.warns(UserWarning, match="matched by order"):
        value_at_risk(FRAME.to_numpy(), HELD)


def test_dated_returns_are_put_in_order():
    with pytest.warns(UserWarning, match="not oldest first"):
        assert_allclose(backtest_var(FRAME[::-1], HELD, window=3).losses, [5, -2])


def test_only_daily_returns_have_a_basel_zone():
    months = pd.period_range("2024-01", periods=6, freq="M")
    for monthly in (FRAME.set_axis(months[1:]), history(months.to_timestamp())):
        assert backtest_var(monthly, HELD, window=4).zone is None
    for daily in (FRAME, FRAME.tz_localize("Asia/Tokyo"), history(), COLUMNS):
        assert backtest_var(daily, HELD, window=4).zone == "green"


@pytest.mark.parametrize(
    "measure", [value_at_risk, expected_shortfall, lambda *a: backtest_var(*a, window=2)]
)
@pytest.mark.parametrize(
    ("returns", "confidence", "message"),
    [
        (100 * (1 + FRAME).cumprod(), 0.99, "looks like prices, as column 'bond'"),
        (1 + FRAME, 0.99, "looks like prices"),
        (100 * FRAME, 0.99, "looks like per cent"),
        (FRAME, 0.05, "tail probability.* give 0.95$"),
    ],
)
def test_a_likely_mistake_draws_one_warning(measure, returns, confidence, message):
    with pytest.warns(UserWarning, match=message) as caught:
        measure(returns, HELD, confidence)
    assert [each.filename for each in caught] == [__file__]


def test_steady_small_gains_are_not_prices():
    assert_allclose(value_at_risk([0.01, 0.01, 0.01], [100]), [-1])


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%Y-%m", "%Y-%m-%d 00:00:00-05:00"])
def test_an_index_of_iso_text_gives_the_period_and_the_order(spelling):
    months = pd.date_range("2020-01-31", periods=5, freq="ME").strftime(spelling)
    newest_first = pd.Series([0.01, 0.02, 0.01, -0.03, -0.05], months)[::-1]
    with pytest.warns(UserWarning, match="sorted by its dates"):
        record = backtest_var(newest_first.to_frame("bond"), [100], window=3)
    assert (record.zone, np.ravel(record.losses).tolist()) == (None, pytest.approx([3, 5]))


def test_low_prices_are_told_from_returns_by_never_falling_below_zero():
    with pytest.warns(UserWarning, match="looks like prices"):
        value_at_risk(0.0067 + 1e-4 * np.sin(np.arange(60)), [1])
