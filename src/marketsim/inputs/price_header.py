"""Finding the header and the dates of a price table, under whatever its publisher put on top."""

import re
from dataclasses import replace
from itertools import accumulate

import polars as pl

from instruments.errors import InputError
from marketsim.inputs.date_spellings import SERIAL, YEAR_LAST, bare, parse
from marketsim.inputs.diagnostics import listed, option, quoted
from marketsim.inputs.grid import HEADER_WITHIN, ROW, Grid, text_of
from marketsim.inputs.names import key, split_unit
from marketsim.inputs.price_fields import is_field
from marketsim.inputs.sources import Layout, Reading, Source
from marketsim.inputs.table import Table, find_header

_DATES = ("observation_date", "datetime", "timestamp", "day", "time", "datum", "fecha")
# These head the dates only if no column has days, as they may also stand beside one that does.
_PERIODS = ("time_period", "period", "week", "month", "quarter", "year")
DATE_HEADINGS = {key(each) for each in ("date", *_DATES, *_PERIODS)}
PRICES = Layout("prices", ("date", "series"), {"date": _DATES})

_NUMBER = re.compile(r"\D{0,4}\d[\d\s.,'\u2019]*(?:[eE][+-]?\d+)?\D{0,4}")
_PLAIN_NUMBER = re.compile(r"[\d.,]+")
_TICKER_ROWS = {"ticker", "tickers", "symbol", "symbols"}
_UNIT_ROWS = {"", "unit", "units"}
_WIDEST = 200
_MOST_ABOVE = 10


def open_prices(source: Source, reading: Reading) -> tuple[Table, bool]:
    """The table, with its `date` column, and whether its headings join a ticker and a field."""
    grid, stacked = reading.grid(source, PRICES), False
    asked = reading.asked(PRICES, "date")
    headings = DATE_HEADINGS | {key(asked[1])} if asked else DATE_HEADINGS
    header = find_header(grid, headings)
    if grid.header is None:
        rows = grid.texts(HEADER_WITHIN)
        first = next((i for i, row in enumerate(rows) if _dated(row) is not None), None)
        when = 0 if first is None else _dated(rows[first]) or 0
        if joined := _stacked(grid, rows[: _MOST_ABOVE if first is None else first + 1], when):
            (grid, header), stacked = joined, True
        elif first is not None:
            header = _header(grid, rows, first, headings, header)
    table = Table(grid, header, PRICES, reading)
    if not table.has("date"):
        _find_dates(table)
    return table, stacked


def _is_date(cell: str) -> bool:
    """Whether a cell is a date that could not be a price."""
    text = bare(cell[:100])
    if _PLAIN_NUMBER.fullmatch(text):
        return bool(YEAR_LAST.fullmatch(text))
    return parse(text) is not None


def _heads_dates(cells: list[str]) -> bool:
    return any(key(cell[:100]) in ("date", "datetime") for cell in cells[:_WIDEST])


def _dated(row: list[str]) -> int | None:
    """The index of a row's date cell, if the row holds both a date and a number."""
    cells = row[:_WIDEST]
    # Codes in a header may look like both, as 1Q25 and T5 do.
    if _heads_dates(cells):
        return None
    dates = [i for i, cell in enumerate(cells) if cell and _is_date(cell)]
    numbers = (_NUMBER.fullmatch(cell[:100]) for i, cell in enumerate(cells) if i not in dates)
    return dates[0] if dates and any(numbers) else None


def _header(grid: Grid, rows: list[list[str]], first: int, headings: set[str], usual: int) -> int:
    """The last row above the prices that names the dates, or else the last that could."""
    column = _dated(rows[first]) or 0
    full = [i for i, row in enumerate(rows) if sum(map(bool, row)) > 1 or not row[column]]
    # "Date:" beside a date is a line of the preamble.
    plain = [i for i in full if sum(bool(c) and not _is_date(c) for c in rows[i][:_WIDEST]) > 1]
    if named := [i for i in plain if key(split_unit(rows[i][column])[0]) in headings]:
        return max((i for i in named if i < first), default=named[0])
    above = [i for i in full if i < first and not _is_date(rows[i][column])]
    worded = [i for i in above if any(map(str.isalpha, "".join(rows[i][column + 1 :])))]
    labelled = [i for i in worded if key(rows[i][column]) not in _UNIT_ROWS]
    if not above:
        raise InputError(
            f"{grid.name}, row {grid.cells[ROW][first]}: the prices have no header; "
            "add a row above them with a heading for each column, such as Date and Close"
        )
    return labelled[-1] if labelled else usual


def _stacked(grid: Grid, rows: list[list[str]], when: int) -> tuple[Grid, int] | None:
    """Make one header of a row of tickers and a row of fields, as pandas saves yfinance's.

    `when` is the column of the dates. Returns the new grid, and the position of its header.
    """
    for top, (upper, lower, below) in enumerate(zip(rows, rows[1:], rows[2:], strict=False)):
        has_date_row = key(below[when]) in DATE_HEADINGS and not any(map(_NUMBER.fullmatch, below))
        # A plain header may begin with Ticker too, but it has the dates in another column.
        if _NUMBER.fullmatch(lower[when]) or _heads_dates(upper[when + 1 :]):
            continue
        says_tickers = bool({key(upper[when]), key(lower[when])} & _TICKER_ROWS)
        upper, lower = ([*row[:when], "", *row[when + 1 :]] for row in (upper, lower))
        # A workbook merges the cells that repeat the one before.
        upper = list(accumulate(upper, _or_the_one_before))
        # LOW and OPEN are tickers too, but a row of fields has more of them.
        fields, tickers = sorted((upper, lower), key=lambda row: -len({*filter(is_field, row)}))
        pairs = [
            pair for pair in zip(fields, tickers, strict=True) if is_field(pair[0]) and pair[1]
        ]
        # A row of units lies under the fields too, but they do not repeat over it.
        repeats = len(dict(pairs)) < len(set(pairs))
        is_stacked = has_date_row or says_tickers or repeats
        if is_stacked and 2 * len(pairs) >= grid.width - 1 > 0:
            header = [" ".join(pair).strip() or None for pair in zip(fields, tickers, strict=True)]
            header[when] = "Date"
            joined = grid.cells.slice(top, 1).with_columns(
                pl.lit(heading, pl.String).alias(text_of(i)) for i, heading in enumerate(header)
            )
            cells = pl.concat([grid.cells[:top], joined, grid.cells[top + 2 + has_date_row :]])
            return replace(grid, cells=cells), top
    return None


def _or_the_one_before(before: str, cell: str) -> str:
    return cell or before


def _find_dates(table: Table) -> None:
    """Take the column that holds dates, when none is headed as such."""
    samples = {i: table.text(i).drop_nulls().head(20).to_list() for i in table.spare()[:_WIDEST]}
    dated = [i for i, cells in samples.items() if 2 * sum(map(_is_date, cells)) > len(cells)]
    dated.sort(key=lambda i: -len(set(samples[i])))
    # Years and 20240131 could be prices, so they need a heading, or to come first without one.
    dated += [i for each in _PERIODS for i in samples if key(table.header[i]) == key(each)]
    first = [bare(cell) for cell in samples.get(0, ())]
    could_be = bool(first) and all(map(parse, first))
    if could_be and not table.header[0]:
        dated.append(0)
    if dated and not table.reading.asked(PRICES, "date"):
        table.columns["date"] = dated[0]
        table.diagnostics.assume(f"{table.name}: the dates are the column {table.label(dated[0])}.")
        return
    if could_be and not SERIAL.fullmatch(first[0]):
        dated.append(0)
    mend = "add one, with a row for each date"
    if dated and table.header[dated[0]]:
        mend = f"give {option('--column', f'date={table.label(dated[0])}')}"
    found = listed([quoted(each) for each in table.header if each], 12) or "its headings"
    raise InputError(f"{table.header_place}: no column of dates among {found}; {mend}")
