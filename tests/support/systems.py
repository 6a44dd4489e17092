"""Small systems in tables, written as CSV text."""

import io
from pathlib import Path

import polars as pl

import marketsim
from marketsim.workbook.files import EXAMPLE

__all__ = ["EXAMPLE", "example", "faults", "folder", "frames", "opening"]


def frames(**tables):
    return {
        name: pl.read_csv(io.StringIO(_lines(text)), infer_schema=False)
        for name, text in tables.items()
    }


def folder(path, **tables):
    path = Path(path)
    path.mkdir(parents=True, exist_ok=True)
    for name, text in tables.items():
        (path / f"{name}.csv").write_text(_lines(text), encoding="utf-8")
    return path


def example(**changed):
    """The example's tables as text. One that is given as None is left out."""
    tables = {file.stem: file.read_text("utf-8") for file in EXAMPLE.glob("*.csv")} | changed
    return {name: text for name, text in tables.items() if text is not None}


def opening(source, column="equity", **params):
    result = marketsim.run(source, {"steps": 1, "shocks": False, **params})
    sheets = result.balance_sheets.filter(step=0).filter(pl.col("institution") != "rest_of_world")
    return dict(sheets.select("institution", column).rows())


def faults(source):
    try:
        marketsim.Simulation(source)
    except marketsim.InputError as error:
        return str(error)
    raise AssertionError("it was accepted")


def _lines(text):
    return "\n".join(line.strip() for line in text.strip().splitlines()) + "\n"
