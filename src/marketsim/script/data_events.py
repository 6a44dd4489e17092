"""Scripted events that come from the user's data."""

import json
import math
import re
from datetime import date
from typing import Any, Literal

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.columns import ratio
from clearing.failure.regime import SCRIPTED
from clearing.journal import NOBODY
from instruments.arrays import Floats
from instruments.errors import InputError
from instruments.periods import CALENDARS, Period
from instruments.sizes import check_size
from instruments.terms import Amount, Positive, Terms
from marketsim.inputs.options import ReadOptions
from marketsim.script.event import Event, Process, a_step_later
from marketsim.script.market_events import AssetEvent
from marketsim.script.stage import Stage

_MOST_RETURNS = 10_000_000


class TableLosses(Event):
    """Each bank writes off the loss that the tables' shock gives it, if there is one.

    The loss comes off its other assets, then its cash, and then its other free holdings.
    """

    type = "table_losses"

    times: Amount = 1.0
    """Scales the losses."""

    def _is_nil(self, stage: Stage) -> bool:
        return not (self.times and stage.given is not None and stage.given.data.losses.any())

    def apply(self, stage: Stage) -> None:
        if stage.given is None or not stage.given.data.losses.any():
            return
        ledger, banks = stage.system.ledger, stage.groups[stage.given.settings.population]
        free, left = ledger.free()[banks] * ledger.prices, self.times * stage.given.data.losses
        taken = np.zeros_like(free)
        for asset in dict.fromkeys([ledger.assets.index(stage.given.settings.other_assets), CASH]):
            taken[:, asset] = np.minimum(free[:, asset], left)
            left = left - taken[:, asset]
        rest = free - taken
        taken += rest * np.minimum(ratio(left, rest.sum(axis=1)), 1.0)[:, None]
        members, assets = np.nonzero(taken)
        units = taken[members, assets] / ledger.prices[assets]
        ledger.commit(ledger.batch("write-offs").transfer(banks[members], OUTSIDE, assets, units))
        lost, journal = taken.sum(axis=1), stage.system.journal
        journal.note(SCRIPTED, banks[lost > 0], NOBODY, lost[lost > 0], "it writes off assets")
        if np.any(left - rest.sum(axis=1) > 1e-9 * ledger.size[banks]):
            journal.warn("some losses exceed the bank's free assets, and are cut")


class PriceFile(Terms):
    """Where a price_history event finds its returns."""

    file: str
    """A table with a date and prices in each row, in place of `returns`."""
    column: str | None = None
    """Which of its prices to follow, if it has several."""
    start: Any = None
    """The last date before the first return. By default, the file's first."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if the numbers are ambiguous."""
    encoding: str | None = None
    """The encoding of text that is not UTF-8, like cp1251."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether the day or the month comes first, if the dates are ambiguous."""
    steps_per_row: Positive | None = None
    """The steps that one row's move takes, such as 21 for months in daily steps. By default 1,
    with a warning if a row and a step differ in length."""

    def returns(self, path: str, steps_per_year: float) -> tuple[list[float], tuple[str, ...]]:
        """A return for each step from the start date, and what reading them warned of."""
        from marketsim.inputs.prices import history_of
        from marketsim.inputs.quotes import read_quotes

        try:
            options = ReadOptions(
                decimal=self.decimal, encoding=self.encoding, date_order=self.date_order
            )
            names = [self.column] if self.column else []
            history = history_of(read_quotes(path, names, options, _choose_column))
        except InputError as error:
            raise InputError(in_keys(str(error))) from None
        first, last = history.dates[0], history.return_dates[-1]
        try:
            start = first if self.start is None else date.fromisoformat(str(self.start))
        except ValueError:
            raise InputError(
                f"`start` must be a date like 2008-09-12, not {self.start!r}"
            ) from None
        if not first <= start < last:
            raise InputError(f"`start` must be from {first} to before {last}, not {start}")
        returns = history.returns[[each > start for each in history.return_dates], 0]
        notes = [in_keys(each) for each in history.warnings]
        if self.steps_per_row is None:
            notes += _pace_notes(self.file, history.period, steps_per_year)
        elif self.steps_per_row != 1:
            returns = _paced(returns, self.steps_per_row)
        return returns.tolist(), tuple(notes)


def _choose_column(example: str) -> str:
    return f"choose one, as in column = {json.dumps(example, ensure_ascii=False)}"


def in_keys(message: str) -> str:
    """The readers advise the options of a command, where a scenario has keys."""
    message = re.sub(r"give --column '?date=.*", "rename its column of dates to date", message)
    message = re.sub(r"give --column '?series=.*", "rename it to ticker", message)
    return re.sub(
        r"--(date-order|decimal|encoding)(?: (dmy|mdy|[.,](?= |$)))?",
        lambda found: found[1].replace("-", "_") + (f' = "{found[2]}"' if found[2] else ""),
        message,
        flags=re.MULTILINE,
    )


def _pace_notes(file: str, period: Period, steps_per_year: float) -> list[str]:
    if period == "irregular":
        return [f"{file}: each row is played as one step, whatever it spans."]
    calendar = CALENDARS[period]
    steps = steps_per_year / calendar.a_year
    # A year of daily steps has from 250 to 365, by whether it counts weekends.
    if 0.9 < steps < (1.5 if period == "day" else 1.1):
        return []
    return [
        f"{file}: its prices are {calendar.adjective}, and each row is played as one step. At "
        f"{steps_per_year:g} steps a year, keep the file's pace with steps_per_row = {steps:.4g}"
    ]


def _paced(returns: Floats, steps_per_row: float) -> Floats:
    """The returns of steps along straight lines from each row's price to the next."""
    steps = max(1, math.ceil(len(returns) * steps_per_row - 1e-9))
    check_size(steps, _MOST_RETURNS, "the steps of the history", "lower `steps_per_row`")
    levels = np.cumprod([1.0, *(1 + returns)])
    path = np.interp(np.arange(steps + 1), np.arange(len(levels)) * steps_per_row, levels)
    return ratio(path[1:], path[:-1]) - 1


class PriceHistory(AssetEvent):
    """An asset's fundamental follows given returns, one a step, on top of its own news.

    In place of `returns`, name a `file` of prices, with a `column` and a `start` date if needed.
    If its rows are not a step apart, `steps_per_row` keeps their pace.
    """

    type = "price_history"

    returns: list[float] = Field(min_length=1)
    """A simple return for each step."""
    notes: list[str] = Field([])
    """Warnings from reading the file."""

    def apply(self, stage: Stage) -> Process:
        system, market = stage.system, stage.system.market
        system.journal.note(
            SCRIPTED, reason=f"{self.asset} follows a price history", asset=self.asset
        )
        for note in self.notes:
            system.journal.warn(note)
        for day, change in enumerate(self.returns):
            if day:
                yield a_step_later(system.clock)
            market.worth[market.index[self.asset]] *= max(0.0, 1 + change)
            market.revalue()
        yield a_step_later(system.clock)
        system.journal.warn(f"the price history of {self.asset} ends before the run")
