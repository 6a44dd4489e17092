"""The dates of price files, and the period that they show."""

from datetime import date, timedelta

import numpy as np
import pytest

from instruments.errors import InputError
from marketsim.inputs.prices import read_prices


@pytest.fixture
def read(save):
    """Read prices that rise by 1 from 100 on these dates, unless others are given."""

    def history(dates, prices=None):
        rows = zip(dates, prices or range(100, 100 + len(dates)), strict=True)
        return read_prices(save("p.csv", "Date,Close\n" + "".join(f"{d},{p}\n" for d, p in rows)))

    return history


@pytest.mark.parametrize(
    ("dates", "years"),
    [
        (["12/30/68", "12/31/68", "1/2/69"], [1968, 1968, 1969]),
        (["1/2/69", "12/31/68", "12/30/68"], [1968, 1968, 1969]),
        (["12/31/99", "1/3/00", "12/30/99"], [1999, 1999, 2000]),
        (["30-Jan-62", "31-Jan-62"], [1962, 1962]),
        (["Dec-68", "Jan-69"], [1968, 1969]),
        (["12/31/1929", "1/2/30", "1/3/30"], [1929, 1930, 1930]),
        (["Q4 29", "Q1 30"], [2029, 2030]),
        ([f"12/31/{year % 100:02}" for year in range(1915, 2025)], list(range(1915, 2025))),
    ],
)
def test_two_digit_years_keep_the_dates_together(read, dates, years):
    history = read(dates)
    assert [each.year for each in history.dates] == years
    assert f"years were read as {years[0]}" in " ".join(history.assumptions)


@pytest.mark.parametrize(
    ("dates", "period", "first"),
    [
        (["2025 Q1", "2025Q2", "2025-Q3", "2025:Q4"], "quarter", date(2025, 3, 31)),
        (["Q4 2024", "1Q25", "Q2-25", "2025T3"], "quarter", date(2024, 12, 31)),
        (["2024-02", "2024M03", "04/2024", "202405", "2024.06"], "month", date(2024, 2, 29)),
        (["Feb 2024", "Mar-24", "2024 APR", "2024May", "juin 2024"], "month", date(2024, 2, 29)),
        (["2023", "2024", "2025"], "year", date(2023, 12, 31)),
        (["2024-S1", "2024 H2", "H1 2025"], "half-year", date(2024, 6, 30)),
        (["2024-W01", "2024W02"], "week", date(2024, 1, 7)),
        (["2024-03-28", "2024-04-05", "2024-04-12"], "week", date(2024, 3, 28)),
        (["2023-01-31", "2023-02-28", "2023-03-31"], "month", date(2023, 1, 31)),
        (["2023-01-01", "2023-04-01", "2023-07-01"], "quarter", date(2023, 1, 1)),
        (["2024-03-28", "2024-04-02", "2024-04-03"], "day", date(2024, 3, 28)),
        (["2024-03-08", "2024-03-11"], "day", date(2024, 3, 8)),
    ],
)
def test_the_period_is_found_from_the_dates(read, dates, period, first):
    history = read(dates)
    assert (history.period, history.dates[0], history.warnings) == (period, first, ())
    assert history.returns[:, 0] == pytest.approx(1 / np.arange(100, 99 + len(dates)))


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["2024-01", "2024-02", "2024"], "row 4.* is a year, and most of the dates are months"),
        (["2024-01-02", "2024-01-03", "2024"], "row 4.* is a year"),
        (["2024-12", "2024-13"], "row 3.* not a date"),
        (["2024 Q4", "2024 Q5"], "row 3.* not a date"),
        (["15-Jan", "16-Jan"], "not a date"),
        (["Jan 15", "Jan 16"], "not a date"),
        (["2024.09", "2024.1"], "row 3.* not a date"),
    ],
)
def test_what_is_not_a_date_of_the_columns_kind_is_refused(read, dates, message):
    with pytest.raises(InputError, match=message):
        read(dates)


def test_the_return_over_a_long_gap_is_named_and_left_out(read):
    dates = ["2008-12-04", "2008-12-05", "2008-12-08", "2018-02-01", "2018-02-02"]
    history = read(dates, [100, 101, 100, 45, 45.45])
    assert history.returns[:, 0] == pytest.approx([0.01, -1 / 101, 0.01])
    assert [str(each) for each in history.return_dates] == [dates[1], dates[2], dates[4]]
    (warning,) = history.warnings
    assert "2008-12-08 to 2018-02-01" in warning


def test_missing_prices_make_a_gap_too(read):
    dates = [date(2024, 1, 1) + timedelta(days) for days in range(24)]
    history = read(dates, [100, 101, *["."] * 20, 50, 51])
    assert history.returns[:, 0] == pytest.approx([0.01, 0.02])


def test_a_missing_month_and_a_part_of_one_are_not_months(read):
    months = ["2024-01-01", "2024-02-01", "2024-03-01", "2024-05-01", "2024-06-01", "2024-06-04"]
    assert read(months).returns[:, 0] == pytest.approx([1 / 100, 1 / 101, 1 / 103])


def test_a_closed_market_is_one_day_and_is_noted(read):
    history = read(["2001-09-07", "2001-09-10", "2001-09-17", "2001-09-18"])
    assert len(history.returns) == 3
    assert "2001-09-10 to 2001-09-17" in history.assumptions[0]


def test_dates_without_a_period_are_not_called_daily(read):
    history = read(["2024-01-02", "2024-01-12", "2024-02-01", "2024-03-20"])
    assert history.period == "irregular"
    assert "from 10 to 48 days" in history.warnings[0]
