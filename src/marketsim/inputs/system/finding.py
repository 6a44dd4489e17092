"""Telling a system from a scenario file, and finding its tables."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from instruments.errors import InputError, nearest, unknown

if TYPE_CHECKING:
    from marketsim.inputs.sources import Reading

TABLES = ("institutions", "assets", "holdings", "contracts", "paths", "settings")
WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
GUIDE = "columns"
"""The sheet that explains the others."""
_FILES = (".csv", ".tsv", ".txt", ".parquet", *WORKBOOKS)
_PROSE = (GUIDE, "readme", "notes", "assumptions")


def is_system(source: object) -> bool:
    """Whether it is a workbook, a folder with a table of institutions, or a dict with one."""
    if isinstance(source, Mapping):
        return TABLES[0] in source
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (pathlib's raises on ~nobody)
    if os.path.isdir(path):  # noqa: PTH112 (pathlib's raises on a long name)
        return any(_stem(each) == TABLES[0] for each in _table_files(path))
    return path.suffix.lower() in WORKBOOKS


def find_tables(source: Path | Mapping[str, Any], reading: "Reading") -> dict[str, Any]:
    """What to open for each table that the system has. Any other is named in a warning."""
    if isinstance(source, Mapping):
        for name in source.keys() - {*TABLES}:
            mend = "Give settings in a `settings` table, or with the `params` of a run"
            raise InputError(f"{unknown('table', name, TABLES)} {mend}")
        return {name: table for name, table in source.items() if table is not None}
    if source.is_dir():
        what, offered = "file", [(_stem(each), each.name, each) for each in _table_files(source)]
    else:
        book, what = reading.workbook(source), "sheet"
        offered = [
            (sheet.strip().lower(), sheet, f"{source}#{sheet}")  # type: ignore[misc]
            for sheet in book.sheets
            if not book.is_empty(sheet)
        ]
    found: dict[str, Any] = {}
    for stem, name, place in offered:
        if stem in found:
            raise InputError(
                f"{source}: has two tables of {stem}, {Path(found[stem]).name} and {name}: keep one"
            )
        if stem in TABLES:
            found[stem] = place
        elif stem not in _PROSE:
            meant = nearest(stem, TABLES)
            mend = f"If it holds {meant}, name it so" if meant else "Its name is none of ours"
            reading.diagnostics.warn(f"{source}: the {what} {name} is not used. {mend}.")
    if TABLES[0] not in found:
        raise InputError(
            f"{source}: has no sheet called {TABLES[0]}, or it is empty: a system needs one, with "
            "the columns institution, sector and cash. `marketsim example` writes a workbook to "
            "start from, and `marketsim stress` reads a table of banks"
        )
    return found


def _table_files(folder: Path) -> list[Path]:
    try:
        files = sorted(folder.iterdir())
    except OSError:
        return []
    # Spreadsheets and file managers leave hidden files beside the user's.
    return [f for f in files if f.suffix.lower() in _FILES and not f.name.startswith((".", "~$"))]


def _stem(file: Path) -> str:
    return file.stem.strip().lower()
