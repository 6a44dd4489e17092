"""The common form into which every kind of file is read: cells of text, with their row numbers."""

from dataclasses import dataclass

import polars as pl

from instruments.errors import InputError

ROW = "row"
FIELDS = "fields"
HEADER_WITHIN = 50
MOST_BYTES = 500_000_000
MOST_CELLS = 50_000_000
MOST_COLUMNS = 20_000


@dataclass(frozen=True)
class Grid:
    """Cells as the source holds them, before any has a meaning."""

    name: str
    """How messages refer to the source."""
    cells: pl.DataFrame
    """`row` as the user sees it; for each column i its trimmed text `ti`, null if blank, and
    `ni` where the source stores real numbers; and for a text file each row's count of `fields`."""
    width: int
    header: list[str] | None = None
    """The column names, if the source keeps them apart from the cells."""
    separator: str | None = None
    first_column: int = 0
    """How many empty columns of a sheet lie to the left of the cells."""

    def texts(self, rows: int) -> list[list[str]]:
        head = self.cells.head(rows).select(text_of(i) for i in range(self.width))
        return [[cell or "" for cell in row] for row in head.rows()]

    def letter(self, column: int) -> str:
        """A column's name in a spreadsheet."""
        letters, left = "", column + self.first_column + 1
        while left:
            left, last = divmod(left - 1, 26)
            letters = chr(ord("A") + last) + letters
        return letters


def check_extent(name: str, rows: int, columns: int) -> None:
    """Refuse a table whose bounding rectangle is too large, since every cell in it is stored."""
    if columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise InputError(
            f"{name}: it reaches {rows:,} rows by {columns:,} columns, and the most is "
            f"{MOST_CELLS:,} cells in {MOST_COLUMNS:,} columns; delete any stray cells far from "
            "the table, or write a matrix as a list"
        )


def text_of(column: int) -> str:
    return f"t{column}"


def number_of(column: int) -> str:
    return f"n{column}"


def tidied(cells: pl.DataFrame, width: int) -> pl.DataFrame:
    """Trim the text, and drop the rows that hold nothing."""
    if not width:
        return cells.clear()
    texts = pl.col([text_of(i) for i in range(width)])
    trimmed = texts.str.strip_chars(" \t\r\n\0\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff")
    cells = cells.with_columns(pl.when(trimmed != "").then(trimmed))
    return cells.filter(pl.any_horizontal(texts.is_not_null()))
