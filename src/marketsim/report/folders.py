"""The report and the tables of any results folder. Reading one runs no plug-in or simulation."""

import shlex
from pathlib import Path

import polars as pl

from instruments.errors import InputError
from marketsim.report.page import Page
from marketsim.report.render import write_page
from marketsim.results.checksums import verify
from marketsim.results.folder import MARKS, PAGE_FILE, REPORT_FILE, SWEEP_FILE, check, read_table
from marketsim.results.manifest import read_stored
from marketsim.results.stress_data import StressData, load_run_or_stress
from marketsim.results.sweep_data import SweepData
from marketsim.results.tables import SCHEMAS


def rebuild(folder: Path) -> Path:
    """Write a folder's report from what the folder holds."""
    kind = _kind(folder)
    check(folder, [REPORT_FILE])
    return write_page(_page(folder, kind), folder / REPORT_FILE)


def no_report(folder: Path) -> str:
    again = shlex.join(["marketsim", "report", str(folder)])
    return f"the results are saved in {folder}, but not their report: `{again}` tries again"


def tables(folder: Path) -> dict[str, pl.LazyFrame]:
    """Every table of a folder, by name."""
    kind = _kind(folder)
    if kind == SWEEP_FILE:
        return {"runs": SweepData._load(folder).scan()}
    if kind == PAGE_FILE:
        files = [folder / name for name in _stored_page(folder).checksums]
        own = {file.stem: read_table(file).lazy() for file in files if file.suffix == ".parquet"}
        sweeps = (file.parent for file in files if file.name == SWEEP_FILE)
        return own | {f"runs_{each.name}": SweepData._load(each).scan() for each in sweeps}
    loaded = load_run_or_stress(folder)
    run = loaded.run if isinstance(loaded, StressData) else loaded
    values = [None if value is None else float(value) for value in run.summary.values()]
    summary = pl.DataFrame({"figure": list(run.summary), "value": values})
    small = {name: getattr(loaded, name, None) for name in ("results", "ranking", "ensemble")}
    small |= {"summary": summary, "failures": run.failures}
    found = {name: table.lazy() for name, table in small.items() if table is not None}
    return found | {name: run.scan(name) for name in SCHEMAS if run.has(name)}


def _kind(folder: Path) -> str:
    if (found := next((name for name in MARKS if (folder / name).is_file()), None)) is None:
        raise InputError(
            f"{folder}: holds no finished run, stress test, sweep, comparison or reproduction: "
            "name the folder that --out wrote"
        )
    return found


def _page(folder: Path, kind: str) -> Page:
    if kind == PAGE_FILE:
        return _stored_page(folder)
    if kind == SWEEP_FILE:
        from marketsim.report import sweep

        return sweep.page(SweepData._load(folder))
    from marketsim.report import run, stress

    loaded = load_run_or_stress(folder)
    return stress.page(loaded) if isinstance(loaded, StressData) else run.page(loaded)


def _stored_page(folder: Path) -> Page:
    page = read_stored(folder / PAGE_FILE, Page)
    verify(folder, page.checksums)
    return page
