"""`Result`: a finished run that can save itself and write its report."""

import os
import shutil
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from instruments.errors import InputError
from marketsim.inputs.banking_system import BankingSystem
from marketsim.inputs.files_read import FilesRead
from marketsim.inputs.stored import INPUTS_FILE, save_system
from marketsim.inputs.system.positions import POSITIONS_FILE, Positions
from marketsim.report.reported import Reported, add_report
from marketsim.results import folder as folders
from marketsim.results.checksums import checksums
from marketsim.results.manifest import RUN_FILE, Manifest, read_manifest
from marketsim.results.run_data import RunData, scan_table
from marketsim.results.tables import SCHEMAS, Spool
from marketsim.scenario.commands import run_command
from marketsim.scenario.scenario import Scenario

if TYPE_CHECKING:
    from marketsim.report.page import Page


class Result(RunData, Reported):
    """A run's summary and its tables, which are polars frames."""

    def __init__(
        self,
        manifest: Manifest,
        tables: dict[str, pl.LazyFrame],
        spool: Spool | None = None,
        source: Scenario | None = None,
        folder: Path | None = None,
    ) -> None:
        if source is not None and manifest.command is None:
            manifest = manifest.model_copy(update={"command": run_command(source, manifest.seed)})
        super().__init__(manifest, tables, folder)
        self._spool = spool
        self._source = source
        """The scenario that was run, unless the result was loaded from a folder."""

    @property
    def banks(self) -> BankingSystem | None:
        """The user's own data that the run opened from, if it did."""
        if self._source is None:
            return super().banks
        return None if (given := self._source.plan.given) is None else given.data

    @property
    def _positions(self) -> Positions | None:
        """The holdings and contracts of the system that the run opened from, if it did."""
        if self._source is not None:
            return None if (system := self._source.plan.system) is None else system.positions
        if self._folder is None or POSITIONS_FILE not in self.manifest.files:
            return None
        return Positions.load(self._folder / POSITIONS_FILE)

    @property
    def _inputs(self) -> FilesRead:
        return super()._inputs if self._source is None else self._source._inputs

    def _amended(self, **changes: Any) -> "Result":
        """The same run, with some fields of its manifest changed."""
        manifest = self.manifest.model_copy(update=changes)
        return Result(manifest, self._tables, self._spool, self._source, self._folder)

    def save(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False, report: bool = True
    ) -> Path:
        """Write the run's folder. One that holds anything but this same run is refused.

        `overwrite` replaces marketsim's own files there, but never an input or a file of yours.
        """
        return self._save(folder, overwrite, report, {})

    def _save(
        self,
        folder: str | os.PathLike[str],
        overwrite: bool,
        report: bool,
        files: Mapping[str, Callable[[Path], object]],
    ) -> Path:
        """As `save`, with further `files`: each name with the function that writes it."""
        path = Path(folder).expanduser()
        writers: dict[str, Callable[[Path], object]] = {}
        if self._folder is not None:
            kept = (name for name in self.manifest.files if (self._folder / name).is_file())
            writers = {name: partial(shutil.copyfile, self._folder / name) for name in kept}
        else:
            if (banks := self.banks) is not None:
                writers[INPUTS_FILE] = partial(save_system, banks)
            if (positions := self._positions) is not None:
                writers[POSITIONS_FILE] = positions.save
        writers |= files
        if not self._is_loaded_from(path):
            names = [*run_files(self._tables, report), *writers]
            earlier = earlier_run(path, names, self._inputs, overwrite)
            if not overwrite:
                require_same_run(path, earlier, self.manifest.scenario, self.seed)
                if earlier and not _agrees(earlier.summary, self.manifest.summary):
                    raise folders.occupied(path, "a run of this scenario with other results")
            self._write(path, _stale(earlier), writers)
        if report:
            add_report(path)
        return path

    def _is_loaded_from(self, folder: Path) -> bool:
        """Whether it is in that folder already, so that there is nothing to write."""
        if self._folder is None or not (folder / RUN_FILE).is_file():
            return False
        return folder.resolve() == self._folder.resolve() and read_manifest(folder) == self.manifest

    def _write(
        self, path: Path, stale: list[str], writers: Mapping[str, Callable[[Path], object]]
    ) -> None:
        with folders.draft(path, RUN_FILE, stale, self._inputs) as scratch:
            rows = {}
            for name, table in self._tables.items():
                table.sink_parquet(scratch / f"{name}.parquet")
                rows[name] = _count(scan_table(scratch / f"{name}.parquet"))
            for name, write in writers.items():
                write(scratch / name)
            listed = {"tables": rows, "files": list(writers), "checksums": checksums(scratch)}
            stored = self.manifest.model_copy(update=listed)
            (scratch / RUN_FILE).write_text(stored.model_dump_json(indent=1) + "\n", "utf-8")

    def _overview(self) -> "Page":
        from marketsim.report import run

        return run.overview(self)

    def _full_page(self) -> "Page":
        from marketsim.report import run

        return run.page(self)

    def __repr__(self) -> str:
        steps, failures = self.summary["steps"], self.summary["failures"]
        return f"<Result of {self.name}, seed {self.seed}: {steps} steps, {failures} failures>"


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a run's folder. Nothing in it is executed."""
    return Result._load(folder)


def run_files(tables: Iterable[str], report: bool) -> list[str]:
    return [RUN_FILE, *(f"{name}.parquet" for name in tables), *[folders.REPORT_FILE] * report]


def earlier_run(
    folder: Path, files: list[str], inputs: FilesRead, overwrite: bool
) -> Manifest | None:
    """The manifest of any run already in a folder that `files` are about to be written to.

    Raises `InputError` if writing there would lose a file, or if it holds something other than a
    run and `overwrite` is not set.
    """
    if not (names := folders.contents(folder)):
        return None
    try:
        earlier = read_manifest(folder)
    except InputError:
        earlier = None
    # First, so that --overwrite is advised only where it will do.
    folders.check(folder, files, _stale(earlier), inputs)
    if earlier is None and not overwrite:
        raise folders.occupied(folder, f"other files ({', '.join(names[:3])})")
    return earlier


def require_same_run(
    folder: Path, earlier: Manifest | None, scenario: dict[str, Any], seed: int
) -> None:
    if earlier and not (earlier.seed == seed and _agrees(earlier.scenario, scenario)):
        raise folders.occupied(folder, f"a different run ({earlier.name}, seed {earlier.seed})")


def _agrees(saved: Any, new: Any) -> bool:
    """Whether the saved values equal the new ones, ignoring keys that a later release added."""
    if not (isinstance(saved, dict) and isinstance(new, dict)):
        return bool(saved == new)
    return saved.keys() <= new.keys() and all(
        _agrees(saved[key], each) if key in saved else not (isinstance(each, dict) and each)
        for key, each in new.items()
    )


def _stale(earlier: Manifest | None) -> list[str]:
    return [*folders.MARKS, *run_files(SCHEMAS, report=True), *(earlier.files if earlier else [])]


def _count(table: pl.LazyFrame) -> int:
    return int(table.select(pl.len()).collect().item())
