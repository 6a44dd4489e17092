"""Opening the tables of one call, whether they are files, sheets or data frames."""

import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from instruments.errors import InputError, unknown
from instruments.sizes import read_at_most
from marketsim.inputs import frames, text_files
from marketsim.inputs.crash_guard import try_in_subprocess
from marketsim.inputs.diagnostics import Diagnostics, listed, option, unreadable
from marketsim.inputs.encodings import decode
from marketsim.inputs.files_read import file_read
from marketsim.inputs.grid import MOST_BYTES, Grid
from marketsim.inputs.names import key, split_unit
from marketsim.inputs.options import ReadOptions
from marketsim.inputs.queries import collected, read_parquet
from marketsim.inputs.workbooks import Workbook


class PandasFrame(Protocol):
    @property
    def iloc(self) -> Any: ...


Source = str | os.PathLike[str] | pl.DataFrame | pl.LazyFrame | PandasFrame

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Layout:
    """The columns that a kind of table may have."""

    name: str
    columns: Sequence[str]
    synonyms: Mapping[str, Sequence[str]] = field(default_factory=dict)


class Reading:
    """Opens the tables of one call, and keeps what must agree across them."""

    def __init__(self, options: ReadOptions, layouts: Sequence[Layout]) -> None:
        self.options = options
        self.diagnostics = Diagnostics()
        self.mapped: set[str] = set()
        """The entries of `options.columns` that have found their column."""
        self.files: dict[str, str] = {}
        self.subjects: dict[str, tuple[str, str]] = {}
        """The one date, currency or unit that a column gives, and the first table to give it."""
        self.has_matrix = False
        self.currencies: dict[str, str] = {}
        self.units: dict[str, str] = {}
        """Each currency sign, and each unit in a heading, with where it was first seen."""
        self._layouts = layouts
        self._workbooks: dict[Path, Workbook] = {}
        self._sheets_read: set[tuple[Path, str]] = set()
        self._asked = {_entry(ours): theirs for ours, theirs in options.columns.items()}
        self._wanted = {_entry(heading): value for heading, value in options.where.items()}
        self._chosen: set[str] = set()
        names = [column for layout in layouts for column in layout.columns]
        names += [f"{layout.name}.{column}" for layout in layouts for column in layout.columns]
        for ours in options.columns:
            if _entry(ours) not in map(_entry, names):
                raise InputError(f"--column {ours}: {unknown('column', ours, names)}")

    def asked(self, layout: Layout, column: str) -> tuple[str, str] | None:
        """The entry of `--column` that applies to a column, and the heading it gives."""
        for entry in (_entry(f"{layout.name}.{column}"), _entry(column)):
            if entry in self._asked:
                return entry, self._asked[entry]
        return None

    def wanted(self, layout: Layout, heading: str) -> str | None:
        """The value that `--where` asks for in a column. One table's own entry comes first."""
        names = dict.fromkeys(map(key, (heading, split_unit(heading)[0])))
        entries = [*(f"{layout.name}.{name}" for name in names), *names]
        given = [entry for entry in entries if entry in self._wanted]
        self._chosen.update(given)
        return self._wanted[given[0]].strip() if given else None

    def headings(self, layout: Layout) -> set[str]:
        names = [*layout.columns, *(name for each in layout.synonyms.values() for name in each)]
        names += [asked[1] for each in layout.columns if (asked := self.asked(layout, each))]
        return set(map(key, names))

    def grid(self, source: Source, layout: Layout) -> Grid:
        if isinstance(source, pl.DataFrame | pl.LazyFrame):
            name = f"the {layout.name} frame"
            try:
                return frames.from_polars(collected(source.lazy(), name), name)
            except (pl.exceptions.PolarsError, OSError) as error:
                raise InputError(f"{name}: its query fails; mend it: {error}") from None
        if isinstance(source, str | os.PathLike):
            return self._file(os.fspath(source), layout)
        if hasattr(source, "iloc"):
            return frames.from_pandas(source, f"the {layout.name} frame")
        raise InputError(
            f"{layout.name}: give a path, a polars frame or a pandas frame, "
            f"not a {type(source).__name__}"
        )

    def sheet_beside(self, source: Source, layout: Layout) -> str | None:
        """The sheet named after a table, if `source` is an open workbook that has one."""
        if isinstance(source, str | os.PathLike):
            name, _ = _path_and_sheet(os.fspath(source))
            book = self._workbooks.get(_path(name))
            if book and (sheet := book.named(layout.name)) and not book.is_empty(sheet):
                self.diagnostics.assume(f"The {layout.name} table is the sheet {name}#{sheet}.")
                return f"{name}#{sheet}"
        return None

    def finish(self) -> None:
        """Check what concerns all the tables together, and raise every fault found."""
        for ours, theirs in self.options.columns.items():
            if _entry(ours) not in self.mapped and not self.diagnostics.count:
                self.diagnostics.fault(
                    f"--column {ours}={theirs}: no table that takes {ours} has a column "
                    f"{theirs!r}; check its spelling"
                )
        for heading, value in self.options.where.items():
            if _entry(heading) not in self._chosen and not self.diagnostics.count:
                self.diagnostics.fault(
                    f"{option('--where', f'{heading}={value}')}: no table of banks' data has "
                    f"the column {heading!r}; check its spelling"
                )
        if self.options.matrix_rows and not self.has_matrix and not self.diagnostics.count:
            self.diagnostics.fault(
                f"--matrix-rows {self.options.matrix_rows}: no exposures were given as a matrix; "
                "leave the option out. To turn a list round, swap its headings lender and borrower"
            )
        self.compare_units()
        for path, book in self._workbooks.items():
            left = [sheet for sheet in book.sheets if (path, sheet) not in self._sheets_read]
            if left:
                self.diagnostics.assume(f"{book.name}: sheets not used: {listed(left)}.")
        self.diagnostics.raise_faults()

    def compare_units(self) -> None:
        if len(self.currencies) > 1:
            seen = "; ".join(f"{sign} in {place}" for sign, place in self.currencies.items())
            self.diagnostics.fault(f"amounts are in different currencies ({seen}): convert to one")
        if len(self.units) > 1:
            self.diagnostics.warn(
                f"Headings give different units ({'; '.join(self.units.values())}). "
                "Nothing was converted: all amounts must be in one unit."
            )

    def workbook(self, file: Path) -> Workbook:
        name = os.fspath(file)
        if (path := _path(name)) not in self._workbooks:
            data = _bytes(path, name)
            self.files |= file_read(path, data)
            self._workbooks[path] = Workbook(data, name)
        return self._workbooks[path]

    def _file(self, given: str, layout: Layout) -> Grid:
        name, asked = _path_and_sheet(given)
        path = _path(name)
        if path not in self._workbooks:
            data = _bytes(path, name)
            self.files |= file_read(path, data)
            if not data.startswith(_WORKBOOK_MARKS):
                if asked is not None:
                    raise InputError(f"{given}: only a workbook has sheets; leave out #{asked}")
                return self._flat_file(data, name, layout)
            self._workbooks[path] = Workbook(data, name)
        book = self._workbooks[path]
        tables = [key(each.name) for each in self._layouts]
        sheet = book.choose(asked, layout.name, tables, self._knows_heading(layout))
        if asked is None and (path, sheet) in self._sheets_read:
            spare = [each for each in book.sheets if (path, each) not in self._sheets_read]
            mend = f"name one, as in {shlex.quote(f'{name}#{spare[0]}')}" if spare else "add one"
            raise InputError(f"{name}: it has no sheet called {layout.name}; {mend}")
        self._sheets_read.add((path, sheet))
        return book.grid(sheet)

    def _flat_file(self, data: bytes, name: str, layout: Layout) -> Grid:
        if data.startswith(b"PAR1"):
            with unreadable(f"{name}: the Parquet file is damaged; write it again"):
                try_in_subprocess(read_parquet, data, name)
                frame = read_parquet(data, name)
            return frames.from_polars(frame, name, first_row=1)
        text = decode(data, name, self.options.encoding, self.diagnostics)
        return text_files.split(text, name, self._knows_heading(layout))

    def _knows_heading(self, layout: Layout) -> Callable[[str], bool]:
        headings = self.headings(layout)
        return lambda cell: key(split_unit(cell)[0]) in headings


def _entry(name: str) -> str:
    return ".".join(map(key, name.split(".")))


def _path(name: str) -> Path:
    return Path(os.path.expanduser(name)).absolute()  # noqa: PTH111 (pathlib's raises on ~$x.xlsx)


def _path_and_sheet(given: str) -> tuple[str, str | None]:
    """Split book.xlsx#Sheet, where the file's name and the sheet's may both hold a #."""
    if not os.path.exists(_path(given)):  # noqa: PTH110 (pathlib's raises on a long name)
        for i in reversed(range(len(given))):
            if given[i] == "#" and os.path.isfile(_path(given[:i])):  # noqa: PTH113
                return given[:i], given[i + 1 :]
    return given, None


def _bytes(path: Path, name: str) -> bytes:
    try:
        data = read_at_most(path, MOST_BYTES)
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{name}: this is a folder; name a file in it") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{name[:200]}: cannot read the file ({reason})") from None
    if data is None:
        raise InputError(
            f"{name}: it is over {MOST_BYTES // 10**6} MB; leave out the rows and columns "
            "not needed, or save it as Parquet"
        )
    return data
