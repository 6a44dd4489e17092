"""Spreadsheets: choosing a sheet, and reading its cells."""

import io
import re
import zipfile
from collections.abc import Collection
from functools import reduce
from typing import Literal
from xml.etree import ElementTree

import fastexcel
import polars as pl

from instruments.errors import InputError, unknown
from marketsim.inputs.findings import listed
from marketsim.inputs.grid import ROW, Grid, number_of, text_of, tidied
from marketsim.inputs.names import key

_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>.*?<v>([^<]*)</v>', re.S)


class Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        self.name, self._data = name, data
        try:
            self._reader = fastexcel.read_excel(data)
        except fastexcel.FastExcelError:
            raise InputError(
                f"{name}: this is not a workbook that can be opened (it may be damaged, an "
                "archive, or locked by a password); save it again as xlsx or CSV"
            ) from None
        self.sheets = self._reader.sheet_names

    def named(self, name: str) -> str | None:
        if name in self.sheets:
            return name
        found = [sheet for sheet in self.sheets if key(sheet) == key(name)]
        if len(found) > 1:
            raise self._ambiguous(name, found)
        return found[0] if found else None

    def choose(self, asked: str | None, table: str, other_tables: Collection[str]) -> str:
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
        if len(free) != 1:
            raise self._ambiguous(table, free or self.sheets)
        return free[0]

    def _ambiguous(self, table: str, sheets: list[str]) -> InputError:
        return InputError(
            f"{self.name}: cannot tell which sheet holds the {table} table (it has "
            f"{listed(sheets, 12)}); name one, as in '{self.name}#{sheets[0]}'"
        )

    def is_empty(self, sheet: str) -> bool:
        try:
            return self._load(sheet, "string").width == 0
        except InputError:  # A chart has a sheet of its own, with no cells.
            return True

    def grid(self, sheet: str) -> Grid:
        loaded = self._load(sheet, "string")
        name, texts = f"{self.name}#{sheet}", loaded.to_polars()
        if not texts.width:
            return Grid(name, pl.DataFrame(), 0)
        # As text, numbers are rounded; as floats, text such as 1.234 is taken for a number.
        # Only true numbers survive being read as booleans, which tells the two apart.
        floats = self._load(sheet, "float").to_polars()
        numeric = self._load(sheet, "boolean").to_polars()
        columns, first = [], loaded.selected_columns[0].absolute_index
        errors = _error_cells(self._data, sheet)
        for i, (text, number, mark) in enumerate(zip(texts, floats, numeric, strict=True)):
            is_number = mark.is_not_null() & ~text.is_in(["true", "false"])
            if found := {row: error for (row, at), error in errors.items() if at == first + i}:
                text = text.scatter(list(found), list(found.values()))
            columns += [text.alias(text_of(i)), number.set(~is_number, None).alias(number_of(i))]
        cells = pl.DataFrame(columns).with_row_index(ROW, offset=1)
        return Grid(name, tidied(cells, texts.width), texts.width, first_column=first)

    def _load(
        self, sheet: str, kind: Literal["string", "float", "boolean"]
    ) -> fastexcel.ExcelSheet:
        try:
            # Without skip_rows=0, empty rows at the top vanish and the row numbers shift.
            return self._reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind)
        except fastexcel.FastExcelError:
            raise InputError(
                f"{self.name}#{sheet}: the sheet cannot be read; save it again as xlsx or CSV"
            ) from None


def _error_cells(data: bytes, sheet: str) -> dict[tuple[int, int], str]:
    """Cells such as #DIV/0! of an xlsx sheet, by row and column: fastexcel gives them as blanks."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as book:
            sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            entry = next(each for each in sheets if each.get("name") == sheet)
            link = next(value for name, value in entry.items() if name.endswith("}id"))
            links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
            target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
            cells = book.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError):
        return {}
    return {
        (
            int(row) - 1,
            reduce(lambda n, letter: 26 * n + letter - 64, letters, 0) - 1,
        ): error.decode()
        for letters, row, error in (_ERROR_CELL.findall(cells) if b't="e"' in cells else ())
    }
