"""Delimited text: finding the separator, and splitting the lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice, zip_longest

import polars as pl

from instruments.errors import InputError
from instruments.sizes import check_size
from marketsim.inputs.grid import FIELDS, MOST_CELLS, ROW, Grid, check_extent, text_of, tidied

# In order of preference: a comma is the likeliest to be part of a value.
_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])', re.IGNORECASE)
# R's write.table quotes each heading, and by default sets them apart by spaces.
_SPACED_HEADINGS = re.compile(r'"[^"]*"(?: "[^"]*")+')
_ROWS_AT_ONCE = 20_000


def split(text: str, name: str, is_heading: Callable[[str], bool]) -> Grid:
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        sample = re.split(r"\r\n?|\n", text[:200_000], maxsplit=100)[:100]
        separator = max(_SEPARATORS, key=lambda each: _fit(sample, each, is_heading))
        if separator not in sample[0] and _SPACED_HEADINGS.fullmatch(sample[0]):
            separator = " "
    text = _with_heading_for_row_names(text, separator)
    count = text.count(separator) + max(text.count("\n"), text.count("\r"))
    check_size(count, MOST_CELLS, f"{name}: its cells", "leave out the rows and columns not needed")
    cells = _split_lines(text, separator, name)
    if cells is None:
        cells = _split_records(text, separator, name)
    width = cells.width - 2
    cells = tidied(cells, width)
    # A sheet whose table does not start in column A is saved with empty columns before it.
    first = next((i for i in range(width) if cells[text_of(i)].count()), 0)
    kept = (pl.col(text_of(i)).alias(text_of(i - first)) for i in range(first, width))
    cells = cells.select(ROW, FIELDS, *kept)
    return Grid(name, cells, width - first, separator=separator, first_column=first)


def _with_heading_for_row_names(text: str, separator: str) -> str:
    """Add the blank heading that R's write.table leaves out above its row numbers."""
    if not text.startswith('"'):
        return text
    header, *rows = re.split(r"\r\n?|\n", text[:200_000], maxsplit=3)[:3]
    numbered = re.compile(rf'"\d+"{re.escape(separator)}"(?!\d+")')

    def count(line: str) -> int:
        return re.sub(r'"[^"]*"', "", line).count(separator)

    rows = list(filter(None, rows))
    is_short = rows and all(numbered.match(row) and count(row) == count(header) + 1 for row in rows)
    return f'""{separator}{text}' if is_short else text


def _fit(lines: list[str], separator: str, is_heading: Callable[[str], bool]) -> tuple[int, int]:
    """Score a separator by the known headings it yields, then by the rows of equal length."""
    rows = [re.sub(r'"[^"]*"', lambda m: m[0].replace(separator, " "), line) for line in lines]
    split_rows = [row.split(separator) for row in rows if separator in row]
    headings = max((sum(map(is_heading, row[:50])) for row in split_rows), default=0)
    return headings, max(Counter(map(len, split_rows)).values(), default=0)


def _split_lines(text: str, separator: str, name: str) -> pl.DataFrame | None:
    """Split in polars, unless a quoted cell spans lines or is irregular."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    lines, has_quotes = pl.Series("line", text.split("\n")), '"' in text
    if has_quotes:
        mark = f"\\x{{{ord(separator):x}}}"
        field = f'(?:"[^"]*"|[^"{mark}]*){mark}'
        lines += separator
        if not lines.str.contains(f"^(?:{field})*$").all():
            return None
        parts = lines.str.extract_all(field)
        counts = parts.list.len()
    else:
        parts = lines.str.strip_chars_end(separator).str.split(separator)
        counts = lines.str.count_matches(separator, literal=True) + 1
    frame = pl.DataFrame({"parts": parts, FIELDS: counts}).with_row_index(ROW, offset=1)
    width = frame.select(pl.col("parts").list.len().max()).item()
    # The last line break ends a row, and does not begin another.
    check_extent(name, frame.height - text.endswith("\n"), width)
    cells = [pl.col("parts").list.get(i, null_on_oob=True).alias(text_of(i)) for i in range(width)]
    if has_quotes:
        cells = [cell.str.strip_suffix(separator).str.strip_chars('"') for cell in cells]
    return frame.select(ROW, FIELDS, *cells)


def _split_records(text: str, separator: str, name: str) -> pl.DataFrame:
    # The csv module is slower, but takes any quoting and knows the line on which a row starts.
    records = _records(text, separator, name)
    blocks, width = [], 0
    while block := list(islice(records, _ROWS_AT_ONCE)):
        rows, fields = zip(*block, strict=True)
        width = max(width, *map(len, fields))
        check_extent(name, rows[-1], width)
        columns = [pl.Series(ROW, rows), pl.Series(FIELDS, list(map(len, fields)))]
        for i, column in enumerate(zip_longest(*fields)):
            columns.append(pl.Series(text_of(i), column, dtype=pl.String))
        blocks.append(pl.DataFrame(columns))
    return pl.concat(blocks, how="diagonal", rechunk=True)


def _records(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    # Spaces after a closing quote are harmless, but a strict reader refuses them.
    text = re.sub(rf'" +(?={re.escape(separator)}|[\r\n]|\Z)', '"', text)
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    row = 1
    try:
        for fields in reader:
            yield row, fields
            row = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'{name}, row {row}: a quotation mark (") is not closed where its cell ends; '
            "close it, and write one inside a quoted cell twice"
        ) from None
