"""`Comparison`: a finished comparison that can save itself and write its report."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from instruments.errors import InputError
from marketsim.report.reported import Reported, add_report
from marketsim.results import folder as folders
from marketsim.results.checksums import checksums
from marketsim.results.comparison_data import ComparisonData
from marketsim.results.sweep_data import SweepData

if TYPE_CHECKING:
    from marketsim.report.page import Page

_TABLES = {f"{name}.parquet": name for name in ("settings", "partings", "outcomes")}


@dataclass(frozen=True)
class Comparison(ComparisonData, Reported):
    """How two runs, or two sweeps, differ in their settings and outcomes.

    Differences are b less a. `keys` are the varied settings, which head each row.
    """

    def save(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False, report: bool = True
    ) -> Path:
        """Write the tables and the report. A folder that holds anything else is refused."""
        path = Path(folder).expanduser()
        names = folders.contents(path)
        compared = (e.folder if isinstance(e, SweepData) else e._folder for e in self._subjects)
        if any(each and each.resolve() == path.resolve() for each in compared):
            raise InputError(f"{path}: is one of the two that are compared: choose another folder")
        inputs = {**self._subjects[0]._inputs, **self._subjects[1]._inputs}
        stale = [*folders.MARKS, folders.REPORT_FILE]
        files = [*_TABLES, folders.PAGE_FILE, *[folders.REPORT_FILE] * report]
        folders.check(path, files, stale, inputs)
        with folders.draft(path, folders.PAGE_FILE, stale, inputs) as new:
            for file, name in _TABLES.items():
                getattr(self, name).write_parquet(new / file)
            page = self._stored_page(checksums(new)).encode()
            same = folders.PAGE_FILE in names and (path / folders.PAGE_FILE).read_bytes() == page
            if names and not (same or overwrite):
                raise folders.occupied(path, f"other files ({', '.join(names[:3])})")
            (new / folders.PAGE_FILE).write_bytes(page)
        if report:
            add_report(path)
        return path

    def _overview(self) -> "Page":
        from marketsim.report import comparison

        return comparison.overview(self)

    def _full_page(self) -> "Page":
        from marketsim.report import comparison

        return comparison.page(self)
