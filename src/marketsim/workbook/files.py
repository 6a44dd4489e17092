"""Writing a system's tables as a workbook, or as a folder of CSV files."""

import os
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from instruments.errors import InputError, unknown
from marketsim.inputs.export import write_csv, write_workbook
from marketsim.inputs.system.finding import GUIDE, TABLES, WORKBOOKS
from marketsim.results import folder as folders
from marketsim.workbook.guide import guide

EXAMPLE = Path(__file__).parent / "example"


def write_system(tables: Mapping[str, pl.DataFrame], path: str | os.PathLike[str]) -> Path:
    """Write a system's tables, as `opening_tables` gives them, with one that explains them.

    A path that ends in .xlsx is a workbook, and any other a folder. It must be new.
    """
    for name, table in tables.items():
        if name not in TABLES:
            raise InputError(unknown("table", name, TABLES))
        if not isinstance(table, pl.DataFrame):
            raise InputError(f"{name}: give a polars frame, not a {type(table).__name__}")
    path, whole = require_new(Path(path).expanduser()), {**tables, GUIDE: guide(tables)}
    if path.suffix.lower() == ".xlsx":
        with folders.draft_file(path, recorded=False) as scratch:
            write_sheets(whole, scratch)
    else:
        with folders.draft(path, f"{TABLES[0]}.csv", (), recorded=False) as scratch:
            for name, table in whole.items():
                write_csv(table, scratch / f"{name}.csv")
    return path


def require_new(path: Path) -> Path:
    """The tables become the user's own, and may have been edited, so none is ever replaced."""
    if path.suffix.lower() in (*WORKBOOKS[1:], ".csv", ".toml"):
        raise InputError(f"{path}: name a workbook that ends in .xlsx, or a folder")
    is_book = path.suffix.lower() == ".xlsx"
    if os.path.lexists(path) if is_book else folders.contents(path):
        raise InputError(f"{path}: {'exists' if is_book else 'is not empty'}: choose a new name")
    return path


def write_sheets(tables: Mapping[str, pl.DataFrame], file: Path) -> None:
    sheets = write_workbook({n: t.lazy() for n, t in tables.items()}, file, to_edit=True)
    for name in (name for name, parts in sheets.items() if len(parts) > 1):
        raise InputError(f"{name}: has more rows than a sheet can hold: write a folder instead")


def example_tables() -> dict[str, pl.DataFrame]:
    return {name: pl.read_csv(EXAMPLE / f"{name}.csv", infer_schema=False) for name in TABLES}
