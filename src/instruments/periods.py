"""What one row of a history spans, as its dates show."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from instruments.arrays import Bools, Ints

Period = Literal["day", "week", "fortnight", "month", "quarter", "half-year", "year", "irregular"]


class Calendar(NamedTuple):
    """A frequency of rows, such as daily or monthly."""

    adjective: str
    a_year: int
    """How many such rows a year has."""
    days: range
    """The days between two such rows, allowing for weekends and holidays."""


CALENDARS: dict[Period, Calendar] = {
    "day": Calendar("daily", 252, range(1, 2)),
    "week": Calendar("weekly", 52, range(6, 9)),
    "fortnight": Calendar("fortnightly", 26, range(13, 18)),
    "month": Calendar("monthly", 12, range(25, 37)),
    "quarter": Calendar("quarterly", 4, range(85, 98)),
    "half-year": Calendar("half-yearly", 2, range(175, 191)),
    "year": Calendar("yearly", 1, range(358, 374)),
}
LONGEST_CLOSURE = 14
"""Days. Some exchanges close for nearly two weeks at the lunar new year."""


def days_between(dates: ArrayLike) -> Ints:
    return np.diff(np.asarray(dates, "datetime64[D]")).astype(np.int64)


def period_of(dates: ArrayLike) -> Period:
    """The period that at least half of the spans have. `dates` are two or more, oldest first."""
    days = np.asarray(dates, "datetime64[D]")
    spans = days_between(days)
    # Friday to Monday is one working day.
    daily = (spans > 0) & (np.busday_count(days[:-1], days[1:]) <= 1)
    for period, calendar in CALENDARS.items():
        fits = daily if period == "day" else np.isin(spans, calendar.days)
        if 2 * fits.sum() >= len(spans):
            return period
    return "irregular"


def spans_one_period(dates: ArrayLike, period: Period) -> Bools:
    """For each date but the first, whether it comes about one period after the date before."""
    spans = days_between(dates)
    if period == "day":
        return spans <= LONGEST_CLOSURE
    if period == "irregular":
        return spans <= max(LONGEST_CLOSURE, 10 * np.quantile(spans, 0.5, method="lower"))
    periods = spans * CALENDARS[period].a_year / 365
    return (periods > 0.4) & (periods < 1.6)
