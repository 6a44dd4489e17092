"""Tables that hold several dates, scenarios or currencies, of which only one may be read."""

import re
from collections.abc import Sequence
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from marketsim.inputs import frames
from marketsim.inputs.amounts import numeric_columns
from marketsim.inputs.dates import read_dates
from marketsim.inputs.diagnostics import listed, option, quoted
from marketsim.inputs.names import cleaned, folded, key, split_unit
from marketsim.inputs.options import DEFAULT_OPTIONS
from marketsim.inputs.sources import Layout, Reading
from marketsim.inputs.table import Table
from marketsim.inputs.totals import says_total

EVERY = "*"
"""As the value of `--where`, it reads all the rows together."""

# Whole headings, since "10 year bonds" is an asset and a "maturity date" belongs to a loan.
_KINDS = {
    "date": (
        "(?:report(?:ing)?|ref(?:erence)?|asof|asat|balancesheet|fiscal|financial|valuation|obs"
        "|observation|position|snapshot|data|time)?(?:date|dt|period|year|quarter|month|week|day)"
        "(?:end(?:ed|ing|date)?|id|code)?|as(?:of|at)|time(?:stamp)?|step|fy|qtr|yearmonth|snapshot"
        "|(?:end|start|beginning)of(?:the)?(?:period|year|quarter|month|week|day)"
        "|datum|stichtag|jahr|quartal|monat|p[eé]riod[eo]|ann[eé]e|anno|a[nñ]o|fecha|trimestre"
    ),
    "scenario": (
        "(?:stress)?(?:scenario|szenario|scénario|escenario)(?:name|id|type)?|case|variant|version"
        "|vintage|consolidation(?:level|basis)?|seed|simulation"
    ),
    "currency": "(?:reporting)?(?:currency|ccy)(?:code)?|cur|curr|w[aä]hrung|devise|moneda|valuta",
    "unit": "units?|unitmult(?:iplier)?|einheit",
}
_OF_A_CONTRACT = re.compile(
    r"(?i)(?:^|[\W_]|(?-i:(?<=[a-z])(?=[A-Z])))(?:matur|due|expir|start|end|trade|issu|origin|settle"
    r"|value.?date|tenor|term|rate|instrument|product|type|class|senior|secured|collateral|isin"
    r"|cusip|id$|number|note|comment|descr)"
)
"""Headings that describe one loan or security among several, which are meant to be added up."""
_EITHER = re.compile("(?:end|value)(?:date|dt)?")
"""Headings that may date a loan, or a whole report."""
_SAMPLE = 20


def choose_rows(
    table: Table, labels: Sequence[int], columns: Sequence[int], *, adds: bool = False
) -> list[int]:
    """Keep the rows that `--where` asks for, and refuse a mixture that is left.

    `labels` say whose a row is, and `columns` are the others that may tell rows apart. `adds` is
    whether rows with the same labels will be added up. Returns the columns that hold no data.
    """
    chosen = [i for i in range(len(table.header)) if _keep_asked(table, labels, i)]
    kinds = {i: kind for i in columns if (kind := _kind(table, i))}
    # Dates go first, and are what the rest usually vary with.
    for column in sorted(columns, key=lambda i: (kinds.get(i) != "date", i not in kinds)):
        if column not in chosen and _refuse_mixture(table, labels, column, kinds.get(column), adds):
            chosen.append(column)
    for column, kind in kinds.items():
        _compare_with_other_tables(table, labels, column, kind)
    return [i for i in columns if i in chosen or i in kinds]


class _Values:
    """The distinct values of a column, taking every spelling of a date as the same."""

    def __init__(self, table: Table, labels: Sequence[int], column: int) -> None:
        self._table, self._column = table, column
        self.names = [cleaned(table.text(i)) for i in labels]
        self.is_entry = pl.Series(~np.any([says_total(each) for each in self.names], axis=0))
        self.is_entry &= pl.Series(np.any([each.is_not_null() for each in self.names], axis=0))
        self.cells = cleaned(table.text(column))
        self.texts = self.cells.filter(self.is_entry).drop_nulls().unique(maintain_order=True)

    @cached_property
    def dates(self) -> list[date] | None:
        dates = _dates(self.texts) if _dates(self.texts.head(_SAMPLE)) else None
        by_time_of_day = (
            dates and len(set(dates)) < len(dates) and self.texts.str.contains(":").any()
        )
        return None if by_time_of_day else dates

    @cached_property
    def meanings(self) -> pl.Series:
        """What each row's cell stands for."""
        if self.dates is None:
            return folded(self.cells)
        return self.cells.replace(self.texts, [each.isoformat() for each in self.dates])

    def meaning(self, text: str) -> str:
        given = folded(cleaned(pl.Series([text])))
        if len(same := self.meanings.filter(folded(self.cells) == given[0])):
            return str(same[0])
        dates = self.dates and _dates(given)
        return dates[0].isoformat() if dates else str(given[0])

    def differ_within(self, labels: int) -> bool:
        """Whether two entries that share their first so many labels have different values."""
        names = {str(i): each for i, each in enumerate(self.names[:labels])}
        rows = pl.DataFrame({"": 0, **names, "value": self.meanings}).filter(self.is_entry)
        return bool(rows.drop_nulls("value").unique().drop("value").is_duplicated().any())

    def likeliest(self) -> str:
        if self.dates:
            return str(self.texts[self.dates.index(max(self.dates))])
        numbers = self.texts.cast(pl.Float64, strict=False)
        return str(self.texts[0 if numbers.has_nulls() else numbers.arg_max() or 0])

    def shown(self) -> str:
        more = f" and {len(self.texts) - 6:,} more" if len(self.texts) > 6 else ""
        return listed([quoted(each) for each in self.texts.head(6)]) + more

    def option(self, value: str) -> str:
        heading = " ".join(re.sub("[=.]", " ", self._table.label(self._column)).split())
        return option("--where", f"{self._table.layout.name}.{heading}={value}")

    def keep(self, value: str) -> None:
        self._table.keep((self.meanings == self.meaning(value)).fill_null(False).to_numpy())


def _keep_asked(table: Table, labels: Sequence[int], column: int) -> bool:
    label = table.label(column)
    if (value := table.reading.wanted(table.layout, label)) is None:
        return False
    if value == EVERY:
        table.diagnostics.assume(f"{table.name}: rows of every {label} were read together.")
        return True
    values, before = _Values(table, labels, column), len(table)
    table.fault(
        (values.is_entry & values.cells.is_null()).to_numpy(),
        column,
        lambda _: "the cell is blank, so the row can be neither chosen nor left out; fill it in",
    )
    if len(values.texts) and values.meaning(value) not in values.meanings:
        table.diagnostics.fault(
            f"{table.name}: no row has {quoted(value)} in the column {label}, which holds "
            f"{values.shown()}; choose one, as in {values.option(values.likeliest())}"
        )
        value = values.likeliest()
    values.keep(value)
    table.diagnostics.assume(
        f"{table.name}: only the rows whose {label} is {quoted(value)} were read, "
        f"{len(table):,} of {before:,}."
    )
    return True


def _refuse_mixture(
    table: Table, labels: Sequence[int], column: int, kind: str | None, adds: bool
) -> bool:
    """Record a fault if a column shows that the table mixes dates, scenarios or the like.

    Returns whether it did. Reading then goes on with one value, to find any other faults.
    """
    if table.text(column).n_unique() < 2 or (kind is None and not _repeats(table, labels)):
        return False
    values, label = _Values(table, labels, column), table.label(column)
    if len(values.texts) < 2 or not values.differ_within(0 if kind else len(labels)):
        return False
    choice = values.option(values.likeliest())
    if kind is None:
        numeric = not values.texts.cast(pl.Float64, strict=False).has_nulls()
        counts_rows = numeric and not table.header[column]
        if counts_rows or (_OF_A_CONTRACT.search(label) and not _EITHER.fullmatch(key(label))):
            return False
        if numeric or not values.dates or _EITHER.fullmatch(key(label)):
            if adds:
                table.diagnostics.warn(
                    f"{table.name}: rows that differ in the column {label} ({values.shown()}) "
                    f"were added up. If they are alternatives, choose one, as in {choice}"
                )
            return False
    elif kind == "date" and not values.differ_within(1):
        table.diagnostics.warn(
            f"{table.name}: its rows are not all of one date, but were read together. The column "
            f"{label} holds {values.shown()}."
        )
        return False
    mend = f"Choose one, as in {choice}"
    if kind in ("currency", "unit"):
        mend = (
            f"Convert the amounts to one {kind}. If they are in one already, give "
            f"{values.option(EVERY)}"
        )
    elif adds:
        mend = f"Choose one (or {EVERY}, to add them all up), as in {choice}"
    table.diagnostics.fault(
        f"{table.name}: the column {label} holds {values.shown()}, and rows that differ in it "
        f"cannot be read together. {mend}"
    )
    values.keep(values.likeliest() if kind not in ("currency", "unit") else values.texts[0])
    return True


def _compare_with_other_tables(table: Table, labels: Sequence[int], column: int, kind: str) -> None:
    # A shock may well be dated after the balance sheets, and a scenario is a shock's alone.
    if kind == "scenario" or (kind == "date" and table.layout.name == "shock"):
        return
    values = _Values(table, labels, column)
    if values.meanings.filter(values.is_entry).drop_nulls().n_unique() != 1:
        return
    text, subject = values.texts[0], key(table.label(column)) if kind == "date" else kind
    seen = table.reading.subjects.setdefault(subject, (text, table.name))
    if seen[1] != table.name and values.meaning(seen[0]) != values.meaning(text):
        table.diagnostics.warn(
            f"The tables differ in their {kind}: {quoted(seen[0])} in {seen[1]}, and "
            f"{quoted(text)} in {table.name}. They were read together as they are."
        )


def _kind(table: Table, column: int) -> str | None:
    heading = key(split_unit(table.header[column])[0])
    kind = next((kind for kind, each in _KINDS.items() if re.fullmatch(each, heading)), None)
    # With numbers under them, these are notes and coins, and a count of securities.
    if (kind == "currency" or heading == "units") and numeric_columns(table, [column]):
        return None
    return kind


def _repeats(table: Table, labels: Sequence[int]) -> bool:
    return bool(pl.DataFrame([table.text(i) for i in set(labels)]).is_duplicated().any())


def _dates(texts: pl.Series) -> list[date] | None:
    """The texts as dates, or None if any is not a date. No fault is recorded."""
    apart = Reading(DEFAULT_OPTIONS, ())
    grid = frames.from_polars(texts.to_frame("date"), "")
    dates = read_dates(Table(grid, 0, Layout("", ()), apart), 0)
    return None if apart.diagnostics.count or len(dates) != len(texts) else dates.to_list()
