"""A price table's chosen series side by side, by date, with every cell checked."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from instruments.arrays import Bools, Floats, Ints
from instruments.errors import InputError
from instruments.terms import LARGEST_AMOUNT
from marketsim.inputs.amounts import Block
from marketsim.inputs.dates import read_dates
from marketsim.inputs.diagnostics import counted, listed
from marketsim.inputs.grid import ROW
from marketsim.inputs.numbers import Cell
from marketsim.inputs.options import ReadOptions
from marketsim.inputs.price_header import PRICES, open_prices
from marketsim.inputs.price_series import Series, all_series, chosen, row_labels
from marketsim.inputs.sources import Reading, Source
from marketsim.inputs.table import Table, positions
from marketsim.inputs.totals import drop_units_row, says_total

_MISSING = (".", "..", ":", "-", "--", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nd")
_NO_PRICE = "a yield, a change or a return is not a price"


class Quotes(NamedTuple):
    """The chosen series of a price table, aligned by date."""

    table: Table
    series: list[Series]
    dates: NDArray[np.datetime64]
    """Each date on which a series has a row, oldest first."""
    prices: Floats
    """Dates by series, with NaN where one is missing. A price of 0 stays 0 ever after."""
    adjusted: Floats
    """The adjusted closes likewise, unchecked, and NaN for a series that has none."""
    rows: Ints
    """For each date, the first row of the source that has it."""


def read_quotes(
    source: Source,
    names: Sequence[str],
    options: ReadOptions,
    choose: Callable[[str], str] | None = None,
) -> Quotes:
    """Read the series of these names, or with none the default ones.

    With `choose`, several default series are refused, and it words how to ask for one by name.
    """
    if options.where:
        raise InputError("where: it does not apply to prices; name the series in `columns`")
    reading = Reading(options, [PRICES])
    table, stacked = open_prices(source, reading)
    dates = _dates(table)
    labels = row_labels(table, dates)
    offered = all_series(table, labels, stacked=stacked)
    series = chosen(table, offered, names)
    if labels is not None:
        # Nothing in the rows of another series should stop these from being read.
        wanted = labels.is_in([each.label for each in series]).fill_null(False)
        table.keep(wanted.to_numpy())
        dates, labels = dates.filter(wanted), labels.filter(wanted)
    keys = dates if labels is None else dates.cast(pl.String) + " of " + labels
    table.refuse_repeats(keys, table.columns["date"], "date")

    days = dates.drop_nulls().unique().sort()
    layout = _Layout(table, series, positions(dates, days), len(days), labels)
    if choose and not names and len(series) > 1 and not table.diagnostics.count:
        raise _several(table, series, layout.spread(layout.block.values), choose)
    prices = layout.checked()
    # Each column's returns stand alone, so the columns need not share a currency.
    reading.currencies.clear()
    reading.finish()
    rows = np.zeros(len(days), dtype=np.int64)
    rows[layout.days[::-1]] = table.cells[ROW].to_numpy()[::-1]
    return Quotes(table, series, days.to_numpy(), prices, layout.adjusted(), rows)


def gaps(names: Sequence[str], prices: Floats) -> str:
    """A list in words of the series that have missing prices, the worst first."""
    lacking = np.isnan(prices).sum(axis=0)
    worst = [i for i in np.argsort(-lacking, kind="stable") if lacking[i]]
    return listed([f"{names[i]} ({counted(int(lacking[i]), 'date')})" for i in worst])


class _Layout:
    """Where each cell of the table goes among dates by series."""

    def __init__(
        self, table: Table, series: list[Series], days: Ints, count: int, labels: pl.Series | None
    ) -> None:
        self.days, self._table, self._series, self._count = days, table, series, count
        columns = list(dict.fromkeys(each.column for each in series))
        self.block = Block(table, columns)
        self._column_index = {column: j for j, column in enumerate(columns)}
        rows = np.flatnonzero(days >= 0)
        self._rows: dict[str | None, Ints] = {None: rows}
        if labels is not None:
            frame = pl.DataFrame({"label": labels.gather(rows), "rows": rows})
            groups = frame.group_by("label").agg("rows").iter_rows()
            self._rows = {label: np.array(own) for label, own in groups}

    def spread(self, cells: Floats) -> Floats:
        spread = np.full((self._count, len(self._series)), np.nan)
        for j, each in enumerate(self._series):
            rows = self._rows_of(each)
            spread[self.days[rows], j] = cells[rows, self._column_index[each.column]]
        return spread

    def checked(self) -> Floats:
        block = self.block
        missing = (block.kinds == Cell.BLANK) | block.spelled(_MISSING)
        values = block.checked(
            signed=block.columns, excused=missing, expected=_NO_PRICE, if_none="or leave it blank"
        )
        self._fault_once(values < 0, f"is below 0; {_NO_PRICE}")
        block.fault(
            (values > 0) & (values < 1 / LARGEST_AMOUNT),
            lambda text: f"a price of {text} is too small to give a return; correct it",
        )
        prices = self.spread(values)
        recovers = np.logical_or.accumulate((prices > 0)[::-1])[::-1]
        false_end = np.zeros(values.shape, dtype=bool)
        for j, each in enumerate(self._series):
            rows = self._rows_of(each)
            is_false = (prices[:, j] == 0) & (recovers[:, j] | ~recovers[:, j].any())
            false_end[rows, self._column_index[each.column]] |= is_false[self.days[rows]]
        self._fault_once(
            false_end, "can only end a series of prices; correct it, or leave it blank if unknown"
        )
        return np.where(np.logical_or.accumulate(prices == 0), 0.0, prices)

    def adjusted(self) -> Floats:
        adjusted = np.full((self._count, len(self._series)), np.nan)
        columns = {j: each.adjusted.column for j, each in enumerate(self._series) if each.adjusted}
        if columns:
            # With the closes, which are evidence for the decimal mark.
            read = [*dict.fromkeys(columns.values()), *self.block.columns]
            values = Block(self._table, read).values
            for j, column in columns.items():
                rows = self._rows_of(self._series[j])
                adjusted[self.days[rows], j] = values[rows, read.index(column)]
        return adjusted

    def _fault_once(self, wrong: Bools, reason: str) -> None:
        """Report a column's first such cell, since a column of yields may have thousands."""
        first = wrong & (wrong.cumsum(axis=0) == 1)
        in_all = f" ({wrong.sum():,} such cells in all)" if wrong.sum() > first.sum() else ""
        self.block.fault(first, lambda text: f"{text} {reason}{in_all}")

    def _rows_of(self, series: Series) -> Ints:
        return self._rows.get(series.label, np.empty(0, dtype=np.int64))


def _dates(table: Table) -> pl.Series:
    when = table.columns["date"]
    drop_units_row(table, [when], table.spare())
    totals = says_total(table.text(when))
    if (undated := table.text(when).is_null().to_numpy()).any():
        totals = totals | (undated & says_total(table.text(0)))
    if totals.any():
        rows = table.cells[ROW].filter(pl.Series(totals)).to_list()
        table.diagnostics.assume(f"{table.name}: dropped as totals: row {listed(rows)}.")
        table.keep(~totals)
    return read_dates(table, when)


def _several(
    table: Table, series: list[Series], prices: Floats, choose: Callable[[str], str]
) -> InputError:
    names = [each.names[0] for each in series]
    # The example should work, so it is the fullest series that has nothing but prices.
    usable = (prices > 0).sum(axis=0) * ~(prices <= 0).any(axis=0)
    example = max(range(len(names)), key=lambda i: (usable[i], "index" in names[i].lower()))
    lacking = f", with gaps in {found}" if (found := gaps(names, prices)) else ""
    return InputError(
        f"{table.name}: it has several prices ({listed(names, 12)}){lacking}; "
        f"{choose(names[example])}"
    )
