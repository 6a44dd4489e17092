"""Spreadsheets: choosing a sheet, and reading its cells."""

import shlex
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from typing import Literal

import fastexcel
import polars as pl

from instruments.errors import InputError, unknown
from marketsim.inputs.crash_guard import try_in_subprocess
from marketsim.inputs.diagnostics import listed, unreadable
from marketsim.inputs.grid import HEADER_WITHIN, ROW, Grid, number_of, text_of, tidied
from marketsim.inputs.names import key
from marketsim.inputs.sheet_cells import SheetCells

_MAY_BE_BARE = ("exposures", "holdings")


class Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        with unreadable(
            f"{name}: this is not a workbook that can be opened (it may be damaged, an "
            "archive, or locked by a password); save it again as xlsx or CSV"
        ):
            self._cells = SheetCells(data, name)
            if not data.startswith(b"PK"):  # A zip's checksums have already shown any damage.
                try_in_subprocess(fastexcel.read_excel, data)
            self._reader = fastexcel.read_excel(data)
        self._texts: dict[str, tuple[pl.DataFrame, int]] = {}
        self.sheets = self._reader.sheet_names
        if not self.sheets:
            raise InputError(f"{name}: it has no sheets; save it again as xlsx or CSV")

    def named(self, name: str) -> str | None:
        if name in self.sheets:
            return name
        found = [sheet for sheet in self.sheets if key(sheet) == key(name)]
        if len(found) > 1:
            raise self._ambiguous(name, found)
        return found[0] if found else None

    def choose(
        self,
        asked: str | None,
        table: str,
        other_tables: Collection[str],
        is_heading: Callable[[str], bool],
    ) -> str:
        """The sheet asked for, or the one named after the table, or the only candidate."""
        if asked is not None:
            if (sheet := self.named(asked)) is None:
                raise InputError(f"{self.name}: {unknown('sheet', asked, self.sheets)}")
            return sheet
        if (sheet := self.named(table)) is not None:
            return sheet
        free = [sheet for sheet in self.sheets if key(sheet) not in other_tables]
        if len(free) > 1:
            free = [sheet for sheet in free if not self.is_empty(sheet)] or free[:1]
        if len(free) > 1:
            # A sheet of notes has none of the table's headings, but nor has a matrix.
            headed = [sheet for sheet in free if self._has_headings(sheet, is_heading)]
            free = headed if headed and table not in _MAY_BE_BARE else free
        if len(free) != 1:
            raise self._ambiguous(table, free or self.sheets)
        return free[0]

    def _ambiguous(self, table: str, sheets: list[str]) -> InputError:
        return InputError(
            f"{self.name}: cannot tell which sheet holds the {table} table (it has "
            f"{listed(sheets, 12)}); name one, as in {shlex.quote(f'{self.name}#{sheets[0]}')}"
        )

    def is_empty(self, sheet: str) -> bool:
        with self._reading(sheet):
            return not self._cells.has_cells(sheet) or not self._load(sheet, "string")[0].width

    def _has_headings(self, sheet: str, is_heading: Callable[[str], bool]) -> bool:
        rows = self._load(sheet, "string")[0].head(HEADER_WITHIN).rows()
        return any(is_heading(cell) for row in rows for cell in row[:200] if cell)

    def grid(self, sheet: str) -> Grid:
        name, (texts, first) = f"{self.name}#{sheet}", self._load(sheet, "string")
        if not texts.width:
            return Grid(name, pl.DataFrame(), 0)
        # As text, numbers are rounded; as floats, text such as 1.234 is taken for a number.
        # Only true numbers survive being read as booleans, which tells the two apart.
        floats, numeric = self._load(sheet, "float")[0], self._load(sheet, "boolean")[0]
        errors: dict[int, dict[int, str]] = {}
        for (row, column), error in self._cells.errors(sheet).items():
            if row < texts.height:
                errors.setdefault(column - first, {})[row] = error
        columns = []
        for i, (text, number, mark) in enumerate(zip(texts, floats, numeric, strict=True)):
            is_number = mark.is_not_null() & ~text.is_in(["true", "false"])
            if found := errors.get(i):
                text = text.clone().scatter(list(found), list(found.values()))
                is_number = is_number.scatter(list(found), False)
            columns += [text.alias(text_of(i)), number.set(~is_number, None).alias(number_of(i))]
        cells = pl.DataFrame(columns).with_row_index(ROW, offset=1)
        return Grid(name, tidied(cells, texts.width), texts.width, first_column=first)

    def _load(
        self, sheet: str, kind: Literal["string", "float", "boolean"]
    ) -> tuple[pl.DataFrame, int]:
        """The cells, and the number of empty columns to their left."""
        if kind == "string" and sheet in self._texts:
            return self._texts[sheet]
        with self._reading(sheet):
            self._cells.errors(sheet)
            # Without skip_rows=0, empty rows at the top vanish and the row numbers shift.
            loaded = self._reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind)
            columns = loaded.selected_columns
            found = loaded.to_polars(), columns[0].absolute_index if columns else 0
        if kind == "string":
            self._texts[sheet] = found
        return found

    def _reading(self, sheet: str) -> AbstractContextManager[None]:
        return unreadable(
            f"{self.name}#{sheet}: the sheet cannot be read; save it again as xlsx or CSV"
        )
