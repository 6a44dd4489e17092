"""Whether an instrument's payments square with its value, while the market stands still.

The engine books both sides of every payment, so money cannot leak. What can go wrong is that
something is paid twice, or is never paid. Amounts here are shares of the notional or face value.
"""

from itertools import pairwise
from typing import NamedTuple

MATERIAL = 0.001
"""Smaller gaps are put down to day counts and rounding."""
SUDDEN = 20
"""A gap is a jump, and not carry or time decay, at this multiple of that of the step before."""
ALIKE = 0.1


class Day(NamedTuple):
    """An instrument's value and payment in one step."""

    step: int
    value: float
    """After the step's payment."""
    paid: float


def lost_value(days: list[Day]) -> str | None:
    """Where value comes or goes at a stroke, with no payment to match."""
    for first, before, day in zip(days, days[1:], days[2:], strict=False):
        usual = before.value - first.value + before.paid
        change = day.value - before.value
        gap = abs(change + day.paid)
        if gap > max(MATERIAL, SUDDEN * abs(usual)) and abs(change) > gap / 2:
            return (
                f"goes from {_percent(before.value)} to {_percent(day.value)} in step {day.step}, "
                f"while {_percent(day.paid)} is paid"
            )
    return None


def repeated(days: list[Day], least: float) -> Day | None:
    """The third of three large payments in a row that take nothing off the value."""
    for four in zip(days, days[1:], days[2:], days[3:], strict=False):
        if all(
            abs(day.paid) > least and abs(day.value - before.value) < abs(day.paid) / 2
            for before, day in pairwise(four)
        ):
            return four[-1]
    return None


def paid_and_kept(days: list[Day]) -> Day | None:
    """A step in which the whole value is suddenly paid out, and is then still there."""
    for before, day in pairwise(days):
        if abs(day.paid) > SUDDEN * abs(before.paid) and pays_its_value(day):
            return day
    return None


def pays_its_value(day: Day) -> bool:
    return abs(day.paid) > MATERIAL and alike(day.paid, day.value)


def falls_late(days: list[Day]) -> str | None:
    """Where value still includes a payment that has been made, and sheds it a step later.

    The holder's gain then jumps about, and is steady once each payment is counted a step late.
    """
    for before, day, after in zip(days, days[1:], days[2:], strict=False):
        bend = (day.value - before.value) - (after.value - day.value)
        rise, jump = day.paid - before.paid, bend + day.paid - after.paid
        if min(map(abs, (day.paid, rise, jump))) > max(MATERIAL, SUDDEN * abs(bend - rise)):
            return f"still includes the {_percent(day.paid)} that is paid in step {day.step}"
    return None


def alike(one: float, other: float) -> bool:
    return abs(one - other) <= ALIKE * abs(other)


def _percent(share: float) -> str:
    return f"{100 * share + 0.0:.3g}%"
