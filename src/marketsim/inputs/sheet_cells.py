"""Finding what fastexcel does not report: a workbook's size, and which cells hold errors.

It gives a cell such as #DIV/0! as a blank or as 0, and it ends the process if a sheet does not
fit in memory, so both are looked up before it reads.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import reduce
from xml.etree import ElementTree

from instruments.errors import InputError
from marketsim.inputs.grid import MOST_BYTES, check_extent

Errors = dict[tuple[int, int], str]
"""The text of each error, by row and column, counted from 0."""

_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,9})(\d{1,18})["'][^<>]*(?<!/)>""")
_ERROR_TEXT = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")
_NEVER_CALCULATED = "=(a formula that was never calculated)"
_XLSX_DOUBT = re.compile(rb"""t=["']e["']|[</:]f[ >]""")


class SheetCells:
    """The extent and the error cells of a workbook's sheets, read from the file itself."""

    def __init__(self, data: bytes, name: str) -> None:
        self._name = name
        self._errors: dict[str, Errors] = {}
        self._charts: set[str] = set()
        self._xlsx: zipfile.ZipFile | None = None
        if not data.startswith(b"PK"):
            self._errors = _xls_errors(data)
            return
        book = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in book.infolist()) > MOST_BYTES:
            raise InputError(
                f"{name}: it unpacks to over {MOST_BYTES // 10**6} MB; "
                "save the sheets that are needed as CSV"
            )
        # A part that is longer than it declares fails its checksum.
        if book.testzip() is not None:
            raise zipfile.BadZipFile
        if "xl/workbook.bin" in book.namelist():
            raise InputError(f"{name}: a binary workbook (xlsb) is not read; save it as xlsx")
        if "content.xml" in book.namelist():
            self._errors = _ods_errors(book, name)
        else:
            self._xlsx = book

    def errors(self, sheet: str) -> Errors:
        """A sheet's error cells, once it is known to be small enough to read."""
        if sheet not in self._errors and self._xlsx is not None:
            cells = _xlsx_sheet(self._xlsx, sheet)
            if b"sheetData" not in cells:
                self._charts.add(sheet)
            rows, columns = 0, {b""}
            for cell in _XLSX_CELL.finditer(cells):
                rows = max(rows, int(cell[2]))
                columns.add(cell[1])
            check_extent(f"{self._name}#{sheet}", rows, max(map(_column_number, columns)))
            self._errors[sheet] = _xlsx_errors(cells) if _XLSX_DOUBT.search(cells) else {}
        return self._errors.get(sheet, {})

    def has_cells(self, sheet: str) -> bool:
        """Whether a sheet has cells. One that holds only a chart has none."""
        self.errors(sheet)
        return sheet in self._errors and sheet not in self._charts


def _xls_errors(data: bytes) -> dict[str, Errors]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    return {
        sheet.name: {
            (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR!")
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
        for sheet in book.sheets()
    }


def _xlsx_sheet(book: zipfile.ZipFile, sheet: str) -> bytes:
    parts = {name.lower().replace("\\", "/"): name for name in book.namelist()}
    sheets = ElementTree.fromstring(book.read(parts["xl/workbook.xml"])).iterfind(".//{*}sheet")
    entry = next(each for each in sheets if each.get("name") == sheet)
    link = next(value for name, value in entry.items() if name.endswith("}id"))
    links = ElementTree.fromstring(book.read(parts["xl/_rels/workbook.xml.rels"]))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link).lower()
    return book.read(parts["xl/" + target.removeprefix("/").removeprefix("xl/")])


def _xlsx_errors(cells: bytes) -> Errors:
    errors, row = {}, 0
    for _, element in ElementTree.iterparse(io.BytesIO(cells)):
        if not element.tag.endswith("}row"):
            continue
        # A row or a cell that does not give its place follows the one before.
        row, column = int(element.get("r", row + 1)), 0
        for cell in element.iterfind("{*}c"):
            column = _column_number(cell.get("r", "").rstrip("0123456789").encode()) or column + 1
            value, kind = cell.findtext("{*}v"), cell.get("t", "n")
            if kind == "e":
                errors[row - 1, column - 1] = value or "#ERROR!"
            elif kind == "n" and not value and cell.find("{*}f") is not None:
                errors[row - 1, column - 1] = _NEVER_CALCULATED
        element.clear()
    return errors


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - 64, letters, 0)


def _ods_errors(book: zipfile.ZipFile, name: str) -> dict[str, Errors]:
    found: dict[str, Errors] = {}
    sheet, top, width = "", 0, 0
    for event, element in ElementTree.iterparse(book.open("content.xml"), ("start", "end")):
        if event == "start" and element.tag.endswith("}table"):
            sheet, top, width = _attributes(element).get("name", ""), 0, 0
            found[sheet] = {}
        elif event == "end" and element.tag.endswith("}table-row"):
            rows = range(top, top + int(_attributes(element).get("number-rows-repeated", 1)))
            for columns, error in _ods_cells(element):
                width = max(width, columns.stop)
                check_extent(f"{name}#{sheet}", rows.stop, width)
                if error:
                    found[sheet] |= {(row, column): error for row in rows for column in columns}
            top = rows.stop
            element.clear()
    return found


def _ods_cells(row: ElementTree.Element) -> Iterator[tuple[range, str | None]]:
    """The columns of each run of cells that hold something, and its error if it is one."""
    columns = range(0)
    for cell in row:
        own = _attributes(cell)
        columns = range(columns.stop, columns.stop + int(own.get("number-columns-repeated", 1)))
        if own.keys() & {"value-type", "value", "formula"}:
            text = "".join(cell.itertext()).strip()
            # LibreOffice marks an error; OpenOffice stores 0, and shows the error as its text.
            marked = any(k.endswith("}value-type") and v == "error" for k, v in cell.items())
            yield columns, (text or "#ERROR!") if marked or _ERROR_TEXT.fullmatch(text) else None


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}
