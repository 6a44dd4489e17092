"""Reading a column of dates, using all its cells to settle the order of day and month."""

import re
from collections import Counter

import numpy as np
import polars as pl

from instruments.arrays import Ints
from marketsim.inputs.date_spellings import SERIAL, YEAR_LAST, Written, bare, parse
from marketsim.inputs.diagnostics import quoted
from marketsim.inputs.table import Table

_LATEST_SHORT_YEAR = 2050


def read_dates(table: Table, column: int) -> pl.Series:
    """A column's dates, with null for each cell that has been reported as a fault.

    A week, a month, a quarter or a year stands for its last day.
    """
    cells = table.text(column).to_list()
    # A table with a row for each series and date says each date many times.
    bared = {cell: bare(cell or "") for cell in dict.fromkeys(cells)}
    texts = [bared[cell] for cell in cells]
    numeric = [YEAR_LAST.fullmatch(text) for text in texts]
    order = _order(table, column, numeric)
    parsed = {text: parse(text, order or "dmy") for text in bared.values()}
    written = [parsed[text] for text in texts]
    periods = Counter(each.period for each in written if each)
    usual = max(periods, key=periods.__getitem__, default="day")
    alike = {i: each for i, each in enumerate(written) if each and each.period == usual}
    years = _years(list(alike.values())).tolist()
    found = {i: each.in_year(year) for (i, each), year in zip(alike.items(), years, strict=True)}
    dates = pl.Series([found.get(i) for i in range(len(cells))], dtype=pl.Date)

    def say(i: int) -> str:
        if cells[i] is None:
            return "the date is blank; fill it in, or delete the row"
        if (each := written[i]) and each.period != usual:
            return (
                f"{quoted(cells[i])} is a {each.period}, and most of the dates are {usual}s; "
                "keep the rows of one kind"
            )
        if numeric[i] and order:
            first = "day" if order == "dmy" else "month"
            return (
                f"{quoted(cells[i])} is not a date with the {first} first; write all the dates "
                "one way, or change --date-order"
            )
        return f"{quoted(cells[i])} is not a date; write it as in 2024-01-31, 2024-01 or 2024 Q1"

    table.fault(dates.is_null().to_numpy(), column, say)
    if any(map(SERIAL.fullmatch, parsed)):
        table.diagnostics.warn(
            f"{table.name}: numbers in the column {table.label(column)} were read as spreadsheet "
            "dates, in which 45292 is 2024-01-01."
        )
    if any(len(each.year) == 2 for each in alike.values()):
        span = " to ".join(map(str, sorted({min(years), max(years)})))
        table.diagnostics.assume(f"{table.name}: with two digits, the years were read as {span}.")
    return dates


def _order(table: Table, column: int, numeric: list[re.Match[str] | None]) -> str | None:
    """Whether the day or the month comes first, by the option or by a day after the 12th."""
    if given := table.reading.options.date_order:
        return given
    rows = {i: found for i, found in enumerate(numeric) if found}
    day_first = sum(int(found[1]) > 12 >= int(found[3]) for found in rows.values())
    month_first = sum(int(found[3]) > 12 >= int(found[1]) for found in rows.values())
    # 24-01-15 may have its year first, so nothing in it is evidence.
    unsure = [i for i, found in rows.items() if found[2] == "-" and len(found[4]) == 2]
    if not unsure and (day_first or month_first):
        return "dmy" if day_first >= month_first else "mdy"
    if unsure := unsure or [i for i, found in rows.items() if int(found[1]) != int(found[3])]:
        table.diagnostics.fault(
            f"{table.place(unsure[0], column)}: {quoted(rows[unsure[0]][0])} is ambiguous, as "
            "the day or the month may come first; give --date-order dmy or --date-order mdy"
        )
    return None


def _years(written: list[Written]) -> Ints:
    """Each date's year. Those of two digits get the centuries that keep the dates together."""
    years = np.array([int(each.year) for each in written], dtype=np.int64)
    whole = np.array([len(each.year) == 4 for each in written], dtype=bool)
    if whole.all():
        return years
    short = years % 100
    # Rows in order show where a century turns, even if they run for more than one.
    run = np.unwrap(short, period=100)
    if (np.diff(run) > 0).any() and (np.diff(run) < 0).any():
        seen = np.unique(short)
        after_widest_gap = seen[np.diff(seen, prepend=seen[-1] - 100).argmax()]
        run = np.where(short < after_widest_gap, short + 100, short)
    if whole.any():
        return np.where(whole, years, run + (years - run)[whole][0])
    dated: Ints = run + (_LATEST_SHORT_YEAR - run.max()) // 100 * 100
    return dated
