"""Histories of prices, and the returns that they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress

import numpy as np

from instruments.arrays import Bools, Floats
from instruments.errors import InputError
from instruments.periods import Period, period_of, spans_one_period
from instruments.terms import LARGEST_AMOUNT
from marketsim.inputs.diagnostics import counted, listed, option
from marketsim.inputs.options import DEFAULT_OPTIONS, ReadOptions
from marketsim.inputs.price_doubts import first_split, note_spans, warn_of_jumps, warn_of_yields
from marketsim.inputs.price_series import Series
from marketsim.inputs.quotes import Quotes, gaps, read_quotes
from marketsim.inputs.sources import Source
from marketsim.inputs.table import Table


@dataclass(frozen=True)
class PriceHistory:
    """Prices, as `read_prices` found them. `value_at_risk` takes this in place of returns."""

    dates: list[date]
    """Oldest first. A month, a quarter or a year is given as its last day."""
    names: list[str]
    prices: Floats
    """Dates by assets."""
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    period: Period = "day"
    """What one row spans: "day", "week", "fortnight", "month", "quarter", "half-year", "year"
    or "irregular"."""

    @property
    def returns(self) -> Floats:
        """Simple returns, with a row for each of `return_dates`."""
        kept = self._kept
        return self.prices[1:][kept] / self.prices[:-1][kept] - 1

    @property
    def return_dates(self) -> list[date]:
        """When each return ends: every date but the first, and any that follows a gap."""
        return list(compress(self.dates[1:], self._kept))

    @property
    def _kept(self) -> Bools:
        return spans_one_period(np.array(self.dates, "datetime64[D]"), self.period)


def read_prices(
    source: Source,
    columns: Sequence[str] | str | None = None,
    *,
    reading: ReadOptions = DEFAULT_OPTIONS,
) -> PriceHistory:
    """Read a table with a date and one or more prices in each row.

    `columns` names the series: headings, or tickers. By default they are the close of each ticker
    in an open-high-low-close table, or else every column of numbers. A date on which any of them
    is missing is dropped, and a return over a long gap is left out, each with a warning.
    """
    names = [columns] if isinstance(columns, str) else [] if columns is None else map(str, columns)
    return history_of(read_quotes(source, list(names), reading))


def history_of(quotes: Quotes) -> PriceHistory:
    """The history over the dates on which every series has a price."""
    table, diagnostics = quotes.table, quotes.table.diagnostics
    series, prices = _adjusted_for_splits(quotes)
    names = [each.names[0] for each in series]
    _note_choice(table, series)
    whole = np.isnan(prices).sum(axis=1) == 0
    end = _end(quotes, names, prices, whole)
    dropped, whole[end:] = ~whole[:end], False
    if whole.sum() < 2:
        raise _too_few(table.name, names, prices)
    dates = quotes.dates[whole]
    period = period_of(dates)
    if dropped.any():
        diagnostics.warn(
            f"{table.name}: dropped {counted(int(dropped.sum()), 'date')} with a missing price, "
            f"the earliest in row {quotes.rows[dropped.argmax()]}"
            + (f", for gaps in {gaps(names, prices[:end])}." if names[1:] else ".")
        )
    prices, kept = np.ascontiguousarray(prices[whole]), spans_one_period(dates, period)
    note_spans(table, dates, period, kept)
    warn_of_yields(table, names)
    for name, own in zip(names, prices.T, strict=True):
        warn_of_jumps(table, name, dates, own, kept)
    return PriceHistory(
        dates=dates.tolist(),
        names=names,
        prices=prices,
        warnings=tuple(diagnostics.warnings),
        assumptions=tuple(diagnostics.assumptions),
        period=period,
    )


def _adjusted_for_splits(quotes: Quotes) -> tuple[list[Series], Floats]:
    """Series and prices, with the adjusted close for a close that a split has cut.

    A close that was asked for by its heading stays, and draws a warning.
    """
    table, used, prices = quotes.table, list(quotes.series), quotes.prices.copy()
    for j, series in enumerate(quotes.series):
        closes, adjusted = quotes.prices[:, j], quotes.adjusted[:, j]
        if series.adjusted is None or (row := first_split(closes, adjusted)) is None:
            continue
        close, better = table.label(series.column), table.label(series.adjusted.column)
        of = f" of {series.label}" if series.label else ""
        said = f"{table.name}: {close} and {better}{of} disagree on {quotes.dates[row]}"
        usable = (adjusted > 1 / LARGEST_AMOUNT) & (adjusted < LARGEST_AMOUNT)
        if series.is_pinned or not usable[closes > 0].all():
            table.diagnostics.warn(
                f"{said}. If that is a split, {close} gives a false return there."
            )
            continue
        table.diagnostics.warn(f"{said}, as after a split, so the price is {better}.")
        prices[:, j] = np.where(closes > 0, adjusted, closes)
        names = series.names if series.names[0] == series.ticker else series.adjusted.names
        used[j] = replace(series.adjusted, names=names)
    return used, prices


def _note_choice(table: Table, series: list[Series]) -> None:
    """Say which columns were taken for the prices, unless the user named them all."""
    columns = list(dict.fromkeys(each.column for each in series))
    unused = [i for i in table.spare() if i not in columns]
    if unused and not all(each.is_pinned for each in series):
        labels = listed([table.label(i) for i in columns])
        said = "prices are the columns" if columns[1:] else "price is the column"
        table.diagnostics.assume(f"{table.name}: the {said} {labels}.")
        table.ignore(unused)


def _end(quotes: Quotes, names: list[str], prices: Floats, whole: Bools) -> int:
    """How many dates to keep. The history ends at a price of 0, since no return follows one."""
    ruined = whole & (prices == 0).any(axis=1)
    if not ruined.any():
        return len(prices)
    last = int(ruined.argmax())
    after = len(prices) - last - 1
    later = f", without the {counted(after, 'later date')}" if after else ""
    quotes.table.diagnostics.warn(
        f"{quotes.table.name}: {listed(list(compress(names, prices[last] == 0)))} is 0 on "
        f"{quotes.dates[last]}, so the history ends there with a return of -100%{later}. "
        "If the price is only unknown, leave it blank."
    )
    return last + 1


def _too_few(table: str, names: list[str], prices: Floats) -> InputError:
    given = (prices > 0).sum(axis=0)
    problem = f"{table}: a return needs two dates with every price given"
    if lacking := gaps(names, prices):
        problem += f", and there are gaps in {lacking}"
    if len(names) == 1 or given.max() < 2:
        return InputError(problem)
    fullest = names[given.argmax()]
    return InputError(
        f"{problem}; choose series that share their dates, in Python with columns=[{fullest!r}], "
        f"or as in {option('--position', f'{fullest}=100')}"
    )
