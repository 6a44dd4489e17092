"""Cells that may hold any kind of setting: a number, a rate, a date, true or false, or a name."""

import copy
import re
import tomllib
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import polars as pl

from instruments.arrays import Bools, Floats
from marketsim.inputs.amounts import Block
from marketsim.inputs.date_spellings import bare, parse
from marketsim.inputs.dates import read_dates
from marketsim.inputs.diagnostics import quoted
from marketsim.inputs.names import cleaned
from marketsim.inputs.numbers import Cell
from marketsim.inputs.table import Table

_TRUTHS = {"true": True, "yes": True, "y": True, "false": False, "no": False, "n": False}
_NOTHING = ["-", "--", "\u2013", "\u2014", "n/a", "na", "n.a."]
_TENOR = re.compile(r"(\d+(?:\.\d+)?) ?(?:(y|yrs?|years?)|m|mo|months?)", re.IGNORECASE)
_AMOUNT = re.compile(r"(?:[A-Z]{3}|kr\.?|Ft) ?[0-9.]+$")
_MONEY = "the column holds money; write the amount itself"


class Cells:
    """A table's amounts of money and its other values, read with one decimal mark."""

    def __init__(
        self,
        table: Table,
        money: Sequence[int],
        others: Sequence[int],
        *,
        needed: Collection[int] = (),
        signed: Collection[int] = (),
    ) -> None:
        self._table, self._columns = table, [*money, *others]
        if not self._columns:
            return
        block = Block(table, self._columns)
        self._blank: Bools = (block.kinds == Cell.BLANK) | block.spelled(_NOTHING)
        excused = self._blank & ~np.isin(self._columns, list(needed))
        excused |= (block.kinds == Cell.TEXT) & np.isin(self._columns, others)
        self._is_text: Bools = (block.kinds == Cell.TEXT) & ~self._blank
        self._values = block.checked(
            signed=[*signed, *others], shares=others, excused=excused, expected=_MONEY
        )

    def money(self, column: int) -> Floats:
        """NaN where a cell is blank, or has been reported."""
        return self._values[:, self._columns.index(column)]

    def values(self, column: int, *, tenors: bool = False) -> list[Any]:
        """None where a cell is blank, or has been reported. With `tenors`, 30y and 6m are years."""
        numbers, is_text = self.money(column), self._is_text[:, self._columns.index(column)]
        values: list[Any] = [
            None if each != each else int(each) if each.is_integer() and abs(each) < 1e15 else each
            for each in numbers.tolist()
        ]
        if not is_text.any():
            return values
        texts = cleaned(self._table.text(column))
        distinct = texts.filter(pl.Series(is_text)).unique().drop_nulls().to_list()
        meanings = {text: _meaning(text, tenors) for text in distinct}
        written = texts.to_list()
        for row in np.flatnonzero(is_text).tolist():
            values[row] = meanings.get(written[row])
        errors = texts.str.contains(r"^#[A-Z/0]+[!?]?$").fill_null(False).to_numpy() & is_text
        self._table.fault(
            errors, column, lambda i: f"{quoted(written[i])} is a spreadsheet's error; mend it"
        )
        dated = [text for text in distinct if meanings[text] is text and _is_day(text)]
        if (rows := texts.is_in(dated).fill_null(False).to_numpy() & is_text).any():
            part = copy.copy(self._table)
            part.keep(rows)
            for row, day in zip(
                np.flatnonzero(rows).tolist(), read_dates(part, column), strict=True
            ):
                values[row] = day
        for row in np.flatnonzero(errors).tolist():
            values[row] = None
        return values


def _meaning(text: str, tenors: bool) -> Any:
    if text.lower() in _TRUTHS:
        return _TRUTHS[text.lower()]
    if tenors and (found := _TENOR.fullmatch(text)):
        return float(found[1]) / (1 if found[2] else 12)
    return text


def _is_day(text: str) -> bool:
    found = parse(bare(text)) if any(map(str.isdigit, text)) else None
    return found is not None and found.period == "day"


def is_plain_text(text: str) -> bool:
    """Whether a cell with this text would be read as that text."""
    is_word = re.fullmatch(r"[^\W\d_][\w./-]*(?: [\w./-]+)*", text) and not _is_day(text)
    return bool(is_word) and text.lower() not in (*_TRUTHS, *_NOTHING) and not _AMOUNT.match(text)


def structured(value: Any) -> Any:
    """A list, a table or quoted text, written as in a scenario file. Anything else is kept."""
    if not isinstance(value, str) or not value.startswith(("[", "{", '"')):
        return value
    try:
        # Spreadsheets like to curl quotation marks.
        return tomllib.loads("value = " + re.sub("[\u201c\u201d]", '"', value))["value"]
    except (ValueError, RecursionError):
        if value.startswith("[") and value.endswith("]") and value.count("[") == 1:
            return [each.strip() for each in value[1:-1].split(",")]
        return value


def dotted(path: str) -> tuple[str, ...]:
    """The keys of a dotted path. One that has a dot of its own is in quotation marks."""
    keys = re.findall(r'\s*(?:"((?:[^"]|"")*)"\s*|([^.]+))(?:\.|$)', path)
    return tuple(inner.replace('""', '"') or bare_key.strip() for inner, bare_key in keys)


def dotted_path(keys: Sequence[str]) -> str:
    plain = re.compile(r'[^."\s](?:[^."]*[^."\s])?')
    return ".".join(k if plain.fullmatch(k) else '"' + k.replace('"', '""') + '"' for k in keys)
