"""Day counts and coupon dates. No date is moved for weekends or holidays."""

import calendar
import datetime
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

import numpy as np

from instruments.arrays import Floats, read_only
from instruments.errors import InputError, unknown

DayCount = Literal["act/360", "act/365f", "act/act", "30/360", "30e/360"]
Frequency = Literal[1, 2, 4, 12]
DAYS_A_YEAR = 365
"""The engine's time is Act/365F: `steps_per_year` steps span this many days of the calendar."""


def year_fraction(start: datetime.date, end: datetime.date, day_count: DayCount) -> float:
    """Years between two dates, by section 4.16 of the 2006 ISDA Definitions."""
    if day_count in ("act/360", "act/365f"):
        return (end - start).days / (360 if day_count == "act/360" else 365)
    if day_count == "act/act":
        return end.year - start.year + _part_of_year(end) - _part_of_year(start)
    if day_count not in ("30/360", "30e/360"):
        raise InputError(unknown("day count", day_count, get_args(DayCount)))
    first = min(start.day, 30)
    last = min(end.day, 30) if day_count == "30e/360" or first == 30 else end.day
    return (360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first) / 360


def add_months(date: datetime.date, months: int, end_of_month: bool) -> datetime.date:
    """The same day of another month; or its last, if it has no such day or with `end_of_month`."""
    year, month = divmod(12 * date.year + date.month - 1 + months, 12)
    last = calendar.monthrange(year, month + 1)[1]
    return datetime.date(year, month + 1, last if end_of_month else min(date.day, last))


class Roll(NamedTuple):
    """Where a schedule ends, and on which day of the month it pays."""

    maturity: datetime.date
    end_of_month: bool
    """Whether it pays on the last day of a month, and not on the day that `maturity` has."""


def roll(maturity: datetime.date | float, start: datetime.date, end_of_month: bool) -> Roll:
    """The roll for a maturity that is a date, or years from the start to the nearest month.

    The end-of-month rule holds if the date that was given, the maturity or else the start, is a
    month's last day. So a quarter from 30 March ends on 30 June, and still pays on the 30th.
    """
    given = maturity if isinstance(maturity, datetime.date) else start
    end_of_month &= given.day == calendar.monthrange(given.year, given.month)[1]
    if not isinstance(maturity, datetime.date):
        maturity = add_months(start, max(1, round(12 * maturity)), end_of_month)
    return Roll(maturity, end_of_month)


class Coupons(NamedTuple):
    """A schedule of payments: when each falls, and the period that it pays for."""

    days: Floats
    """From the start of the run to each payment."""
    accruals: Floats
    """The years for which each pays."""


@lru_cache(maxsize=4096)
def coupons(
    start: datetime.date,
    dates: Roll,
    frequency: int,
    day_count: DayCount | Literal["act/act icma"],
    first_accrues_from: datetime.date | None = None,
) -> Coupons:
    """The payments after `start`, at whole periods back from maturity."""
    ends = [dates.maturity]
    while ends[-1] > (first_accrues_from or start):
        ends.append(add_months(dates.maturity, -len(ends) * (12 // frequency), dates.end_of_month))
    ends[-1] = first_accrues_from or ends[-1]
    periods = list(zip(ends[:0:-1], ends[-2::-1], strict=True))
    accruals = [
        1 / frequency if day_count == "act/act icma" else year_fraction(*period, day_count)
        for period in periods
    ]
    days = np.array([(end - start).days for _, end in periods], dtype=np.float64)
    return Coupons(read_only(days), read_only(np.array(accruals, dtype=np.float64)))


def _part_of_year(date: datetime.date) -> float:
    return (date.timetuple().tm_yday - 1) / (366 if calendar.isleap(date.year) else 365)
