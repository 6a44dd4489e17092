"""CSV files and workbooks that are safe to open in a spreadsheet."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from instruments.errors import InputError
from marketsim.inputs.names import FORMULA_START

SHEET_ROWS = 1_048_576
_SHEET_COLUMNS = 16_384
_CELL_LETTERS = 32_767
_NAME_LETTERS = 31
_EXACT_BELOW = 10**15
"""A spreadsheet keeps fifteen digits."""
_BATCH = 200_000
_FITTED, _WIDEST = 200, 120
_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:e-?[0-9]+)?")


def write_csv(frame: pl.DataFrame | pl.LazyFrame, path: str | os.PathLike[str]) -> None:
    """Write a frame so that no text becomes a formula, and accents survive in Excel.

    Text that would be evaluated gets an apostrophe before it, which our readers take off.
    """
    table, start = frame.lazy(), f"^({FORMULA_START})"
    schema = table.collect_schema()
    texts = [pl.nth(n).cast(pl.String) for n, kind in enumerate(schema.values()) if _is_text(kind)]
    accents = table.select(
        pl.any_horizontal(False, *(t.str.contains("[^[:ascii:]]").any() for t in texts))
    )
    # Excel needs a byte-order mark to see UTF-8; it trips some scripts, so ASCII goes without.
    marked = not "".join(schema).isascii() or bool(accents.collect(engine="streaming").item())
    guarded = table.with_columns(text.str.replace(start, "'${1}") for text in texts)
    guarded = guarded.rename({name: re.sub(start, r"'\1", name) for name in schema})
    guarded.sink_csv(Path(path), include_bom=marked)


def write_workbook(
    tables: Mapping[str, pl.LazyFrame], path: Path, *, to_edit: bool = False
) -> dict[str, list[str]]:
    """Write a sheet for each table, and go on in more where one is full. Returns their names.

    In one that is `to_edit`, columns fit their text, and the numbers among text are numbers.
    """
    import xlsxwriter

    sheets: dict[str, list[str]] = {}
    book = xlsxwriter.Workbook(
        path, {"constant_memory": True, "tmpdir": str(path.parent), "use_zip64": True}
    )
    bold, room = book.add_format({"bold": True}), SHEET_ROWS - 1
    for name, table in tables.items():
        count, columns = table.select(pl.len()).collect().item(), table.collect_schema().names()
        if len(columns) > _SHEET_COLUMNS:
            raise InputError(f"{name}: has more columns than a sheet can hold: export it as CSV")
        for first in range(0, max(count, 1), room):
            sheet = book.add_worksheet(_sheet_name(name, [each.name for each in book.worksheets()]))
            sheets.setdefault(name, []).append(sheet.name)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(columns) - 1, 16)
            for column, cells in enumerate(table.head(_FITTED).collect() if to_edit else ()):
                longest = max(len(str(each)) for each in (cells.name, *cells))
                sheet.set_column(column, column, min(longest + 2, _WIDEST))
            sheet.set_row(0, None, bold)
            for row, values in enumerate(_rows(columns, table, first, min(first + room, count))):
                for column, value in enumerate(values):
                    _write_cell(sheet, row, column, _as_number(value) if to_edit else value)
    try:
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from error
    return sheets


def _rows(header: list[str], table: pl.LazyFrame, first: int, end: int) -> Iterator[Any]:
    yield header
    for start in range(first, end, _BATCH):
        yield from table.slice(start, min(_BATCH, end - start)).collect().iter_rows()


def _as_number(value: object) -> object:
    """Only text that a spreadsheet would show unchanged, so that a name such as 007 is kept."""
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        return number if value in (repr(number := float(value)), f"{number:.15g}") else value
    return value


def _write_cell(sheet: Any, row: int, column: int, value: object) -> None:
    if value is None:
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif (isinstance(value, float) and math.isfinite(value)) or (
        isinstance(value, int) and abs(value) < _EXACT_BELOW
    ):
        sheet.write_number(row, column, value)
    elif len(text := str(value)) > _CELL_LETTERS:
        raise InputError(
            f"{sheet.name}, row {row + 1}: has more text than a cell can hold: export it as CSV"
        )
    elif text.startswith("<r>"):
        # xlsxwriter would take this for its own markup, and not escape it.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


def _sheet_name(table: str, taken: list[str]) -> str:
    stem = name = re.sub(r"[][:*?/\\']", "_", table)[:_NAME_LETTERS]
    number = 1
    while name.lower() in map(str.lower, taken):
        number += 1
        name = f"{stem[: _NAME_LETTERS - 3 - len(str(number))]} ({number})"
    return name


def _is_text(kind: pl.DataType) -> bool:
    return isinstance(kind, pl.String | pl.Categorical | pl.Enum)
