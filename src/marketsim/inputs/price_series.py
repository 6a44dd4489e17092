"""The series that a price table holds: in its columns, or one under another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import polars as pl

from instruments.errors import InputError, unknown
from marketsim.inputs.amounts import Block, numeric_columns
from marketsim.inputs.diagnostics import option
from marketsim.inputs.grid import MOST_CELLS
from marketsim.inputs.names import cleaned, key
from marketsim.inputs.numbers import Cell
from marketsim.inputs.price_fields import by_ticker, is_field, the_adjusted_close, the_price
from marketsim.inputs.price_header import DATE_HEADINGS
from marketsim.inputs.table import Table

_IDENTIFIERS = ("ticker", "symbol", "isin", "ric", "cusip", "permno", "seriesid", "serieskey")
_NAMES = ("name", "asset", "security", "series", "instrument", "company", "country", "fund")
_MOST_LABELS = 50


@dataclass(frozen=True)
class Series:
    """One series of prices that a table offers, and where in the table it is."""

    names: tuple[str, ...]
    """What a user may call it. Results use the first."""
    column: int
    ticker: str
    """Whose price it is, if the table says so apart from the heading."""
    label: str | None = None
    """In a table with a row for each series and date, what marks its rows."""
    is_default: bool = True
    is_pinned: bool = False
    """Whether the user asked for this very column, and not for a ticker's price."""
    adjusted: "Series | None" = None
    """The adjusted close, if this is a close that has one beside it."""


def row_labels(table: Table, dates: pl.Series) -> pl.Series | None:
    """The series that each row belongs to, if a column says so. It becomes `series`."""
    if table.has("series") and not table.reading.asked(table.layout, "series"):
        # Unless the user says so, this heading is no surer than another.
        del table.columns["series"]
    if not table.has("series"):
        if (column := _label_column(table, dates)) is None:
            _refuse_numbered_series(table, dates)
            return None
        table.columns["series"] = column
    column = table.columns["series"]
    labels = table.names(column)
    if labels.n_unique() > 1:
        table.diagnostics.assume(
            f"{table.name}: the column {table.label(column)} names the series."
        )
    if labels.n_unique() * dates.n_unique() > MOST_CELLS:
        raise InputError(
            f"{table.name}: it has {labels.n_unique():,} series on {dates.n_unique():,} dates, and "
            f"the most is {MOST_CELLS:,} prices; leave out the rows not needed"
        )
    return labels


def all_series(table: Table, labels: pl.Series | None, *, stacked: bool) -> list[Series]:
    """Every series that may be asked for. The default ones are read if none is."""
    spare = [i for i in table.spare() if table.header[i]]
    names = cleaned(pl.Series([table.header[i] for i in spare], dtype=pl.String))
    headings = {i: name or table.label(i) for i, name in zip(spare, names, strict=True)}
    numeric = [i for i in numeric_columns(table, spare) if key(headings[i]) not in DATE_HEADINGS]
    # Beside real prices, a column with no values at all would drop every date.
    numeric = [i for i in numeric if table.text(i).null_count() < len(table)] or numeric
    if labels is not None and len(marks := labels.drop_nulls().unique(maintain_order=True)):
        several = len(marks) > 1
        price = the_price(headings, of_one_series=True)
        return [
            replace(each, label=mark, names=each.names if several else each.names[::-1])
            for mark in marks
            for each in _of_one(mark, headings, numeric, price, alone=not several)
        ]
    if tickers := by_ticker({i: headings[i] for i in numeric}, stacked=stacked):
        others = set(headings).difference(*tickers.values())
        return [Series((headings[i],), i, "", is_default=False) for i in sorted(others)] + [
            replace(each, names=(*each.names, headings[each.column]))
            for ticker, fields in tickers.items()
            for each in _of_one(
                ticker, fields, [], the_price(fields, of_one_series=True), alone=len(tickers) == 1
            )
        ]
    return list(
        _of_one("", headings, numeric, the_price(headings, of_one_series=False), alone=True)
    )


def chosen(table: Table, offered: list[Series], asked: Sequence[str]) -> list[Series]:
    """The series of these names, or with none the default ones."""
    defaults = [each for each in offered if each.is_default]
    if not asked and not defaults:
        raise InputError(f"{table.header_place}: no column holds prices; add one with a heading")
    exact: dict[str, dict[Series, str]] = {}
    loose: dict[str, dict[Series, str]] = {}
    for each in offered:
        for name in each.names:
            exact.setdefault(name, {})[each] = name
            loose.setdefault(key(name), {}).setdefault(each, name)
    picked: dict[Series, Series] = {}
    for name in asked or [each.names[0] for each in defaults]:
        found = exact.get(name) or loose.get(key(name) or name)
        if not found:
            known = [each.names[0] for each in offered if each.is_default or each.label is None]
            raise InputError(f"{table.header_place}: {unknown('column', name, known)}")
        if len(found) > 1:
            raise InputError(f"{table.header_place}: two columns are called {name!r}; rename one")
        ((each, spelled),) = found.items()
        if each in picked:
            raise InputError(f"{table.header_place}: {name!r} is asked for twice; name it once")
        picked[each] = replace(
            each, names=(spelled,), is_pinned=bool(asked) and spelled != each.ticker
        )
    return list(picked.values())


def _of_one(
    ticker: str, fields: dict[int, str], numeric: Sequence[int], price: int | None, *, alone: bool
) -> Iterator[Series]:
    """The series of one ticker. `price` is the column that the ticker alone stands for."""
    if price is None and ticker and len(numeric) == 1:
        price = numeric[0]

    def series(column: int) -> Series:
        field = fields[column]
        names = [f"{ticker} {field}", f"{field} {ticker}"] if ticker else []
        names = [ticker] * (column == price and bool(ticker)) + names + [field] * alone
        is_default = column in numeric if price is None else column == price
        return Series(tuple(names), column, ticker, is_default=is_default)

    adjusted = the_adjusted_close(fields)
    for column in fields:
        if column == price and adjusted is not None and adjusted != price:
            yield replace(series(column), adjusted=series(adjusted))
        else:
            yield series(column)


def _label_column(table: Table, dates: pl.Series) -> int | None:
    """A column of tickers, or else the one of text that tells rows of the same date apart."""
    spare = table.spare()
    identifiers = [i for name in _IDENTIFIERS for i in spare if key(table.header[i]) == name]
    full = [i for i in spare if not table.text(i).null_count()]
    if not len(table):
        return None
    if not dates.drop_nulls().is_duplicated().any():
        # A fund may be called RIC, and have prices under that.
        named = [i for i in full if key(table.header[i]) in _NAMES and table.text(i).n_unique() > 1]
        return next((i for i in _worded(table, identifiers + named) if i in full), None)
    candidates = [i for i in identifiers if table.text(i).count()] or _worded(
        table, full[:_MOST_LABELS]
    )
    repeats = {
        i: _repeats(dates, table.text(i))
        for i in candidates
        if 1 < table.text(i).n_unique() < len(table) or i in identifiers
    }
    best = min(repeats, key=repeats.__getitem__, default=None)
    # One that leaves most of the repeats standing explains nothing.
    explains = best is not None and 2 * repeats[best] < len(table) - dates.n_unique()
    return best if explains or best in identifiers else None


def _refuse_numbered_series(table: Table, dates: pl.Series) -> None:
    """Refuse repeated dates if a column of numeric codes may name the series, and say so.

    Only the user can know that such a column is not a price.
    """
    if dates.null_count() or not dates.is_duplicated().any():
        return
    for i in table.spare()[:_MOST_LABELS]:
        codes = table.text(i)
        is_code = codes.str.contains(r"^\d+$").fill_null(False).all()
        is_code &= 2 * codes.n_unique() <= len(table) and not is_field(table.header[i])
        if table.header[i] and is_code and not _repeats(dates, codes):
            raise InputError(
                f"{table.name}: dates are repeated; keep one row for each, or if the column "
                f"{table.label(i)} names the series, give "
                f"{option('--column', f'series={table.label(i)}')}"
            )


def _repeats(dates: pl.Series, labels: pl.Series) -> int:
    return len(dates) - pl.DataFrame({"date": dates, "label": labels}).n_unique()


def _worded(table: Table, columns: Sequence[int]) -> list[int]:
    if not columns:
        return []
    kinds = Block(table, columns).kinds
    worded = (kinds == Cell.TEXT).mean(axis=0) > 0.5
    return [i for i, is_text in zip(columns, worded, strict=True) if is_text]
