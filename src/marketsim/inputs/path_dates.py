"""The steps in which the dated rows of a path fall."""

import calendar
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from instruments.day_counts import DAYS_A_YEAR

_WEEKDAYS_A_YEAR = (250, 262)


def opening_of(first: date, first_is_zero: bool, start: date | None) -> tuple[date, str]:
    """The date of step 0, and why it is that one. `start` is market.start, if it has been set."""
    if first_is_zero:
        return first, "where every change is zero"
    if start is not None and start < first:
        return start, "which is market.start"
    return weekday_before(first), "the trading day before its first row"


def weekday_before(day: date) -> date:
    day -= timedelta(1)
    return day - timedelta(max(0, day.weekday() - calendar.FRIDAY))


def steps_of(
    dates: Sequence[date], opening: date, steps_per_year: float
) -> tuple[list[float], str]:
    """A step for each of some rising dates, and how they were counted."""
    if _WEEKDAYS_A_YEAR[0] <= steps_per_year <= _WEEKDAYS_A_YEAR[1]:
        return _weekdays(dates, opening), "each weekday is a step"
    steps = [round(years * steps_per_year, 9) for years in _years(dates, opening)]
    return steps, f"a calendar year is {steps_per_year:g} steps"


def _weekdays(dates: Sequence[date], opening: date) -> list[float]:
    days = np.array(dates, dtype="datetime64[D]")
    # What happens at a weekend is felt on the Monday.
    felt = np.busday_offset(days, 0, roll="forward")
    steps = np.busday_count(opening + timedelta(1), felt + 1) * (days > np.datetime64(opening))
    # If a later row has that Monday too, this one goes just before it.
    overtaken = np.append(steps[:-1] == steps[1:], False)
    counted: list[float] = (steps - overtaken * (felt - days).astype(int) / 4).tolist()
    return counted


def _years(dates: Sequence[date], opening: date) -> list[float]:
    """Whole months count as equal, so that quarterly rows fall on quarterly steps."""
    every = [opening, *dates]
    if all((each + timedelta(1)).day == 1 for each in every) or len({d.day for d in every}) == 1:
        return [each.year - opening.year + (each.month - opening.month) / 12 for each in dates]
    return [(each - opening).days / DAYS_A_YEAR for each in dates]
