"""Warnings about prices whose returns may mislead: splits, jumps and uneven periods."""

import re

import numpy as np
from numpy.typing import NDArray

from instruments.arrays import Bools, Floats
from instruments.periods import CALENDARS, Period, days_between
from marketsim.inputs.diagnostics import counted, listed
from marketsim.inputs.table import Table

Dates = NDArray[np.datetime64]

_YIELD = re.compile(
    r"(?i)\byields?\b(?!.*\b(?:index|fund|etf|bond|price)s?\W*$)"
    r"|(?:interest|treasury|policy|prime|mortgage|swap|unemployment|inflation) rate"
    r"|^\d+[ _-]?(?:mo|yr|wk|month|year|week|y|m)s?$|^dgs\d"
)
# A dividend seldom takes this much off a price, and the smallest usual split takes more.
_MOST_ADJUSTMENT = 0.05
# A jump is this many times the median move, and a factor of a three-for-two split or near it.
_TIMES_THE_USUAL, _LEAST_JUMP, _ALWAYS_A_JUMP = 10, 1.4, 10
_LONG_WEEKEND = 5


def first_split(closes: Floats, adjusted: Floats) -> int | None:
    """The first row at which a close and its adjusted close move very differently, if any."""
    rows = np.flatnonzero((closes > 0) & (adjusted > 0))
    apart = np.abs(np.diff(np.log(closes[rows]) - np.log(adjusted[rows]))) > _MOST_ADJUSTMENT
    return int(rows[1:][apart][0]) if apart.any() else None


def warn_of_yields(table: Table, names: list[str]) -> None:
    if yields := [name[:60] for name in names if _YIELD.search(name[:500])]:
        table.diagnostics.warn(
            f"{table.name}: {listed(yields)} may be a yield or a rate, and not a price. Its "
            "relative changes were taken as returns, which are not a bond's gains and losses."
        )


def warn_of_jumps(table: Table, name: str, dates: Dates, prices: Floats, kept: Bools) -> None:
    """Warn of returns so large that they may be a split, a change of unit or a typing error.

    `kept` marks the moves, from each price to the next, that count as returns.
    """
    rows = np.flatnonzero(kept & (prices[1:] > 0))
    if not len(rows):
        return
    sizes = np.abs(np.log(prices[rows + 1] / prices[rows]))
    unusual = _TIMES_THE_USUAL * np.quantile(sizes, 0.5, method="lower")
    jumps = sizes > np.clip(unusual, np.log(_LEAST_JUMP), np.log(_ALWAYS_A_JUMP))
    if jumps.any():
        i = rows[sizes.argmax()]
        others = f", the largest of {jumps.sum():,} jumps" if jumps.sum() > 1 else ""
        table.diagnostics.warn(
            f"{table.name}: {name} goes from {prices[i]:g} to {prices[i + 1]:g} on {dates[i + 1]}"
            f"{others}. That counts as a return; if it is a split, a change of unit or a slip, "
            "correct the prices."
        )


def note_spans(table: Table, dates: Dates, period: Period, kept: Bools) -> None:
    """Say which returns do not span one period."""
    spans = days_between(dates)

    def between(i: int) -> str:
        return f"{dates[i]} to {dates[i + 1]} ({counted(int(spans[i]), 'day')})"

    if period == "irregular":
        table.diagnostics.warn(
            f"{table.name}: the dates have no regular period. A return spans from "
            f"{spans[kept].min():,} to {counted(int(spans[kept].max()), 'day')}."
        )
    if len(left_out := np.flatnonzero(~kept).tolist()):
        usual = "closer" if period == "irregular" else CALENDARS[period].adjective
        table.diagnostics.warn(
            f"{table.name}: the other dates are {usual}, so left out "
            f"{counted(len(left_out), 'return')}, over the gap from "
            f"{listed([between(i) for i in left_out], 3)}."
        )
    if period == "day" and (long := kept & (spans > _LONG_WEEKEND)).any():
        table.diagnostics.assume(
            f"{table.name}: the market was taken to be closed, and one day to pass, from "
            f"{listed([between(i) for i in np.flatnonzero(long).tolist()], 3)}."
        )
