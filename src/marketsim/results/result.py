"""A finished run, in memory or in its folder."""

import copy
import os
import shutil
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from instruments.errors import InputError, unknown
from marketsim.inputs.banking_system import BankingSystem
from marketsim.inputs.files_read import FilesRead
from marketsim.inputs.stored import INPUTS_FILE, load_system, save_system
from marketsim.report.reported import Reported, add_report
from marketsim.results import folder as folders
from marketsim.results.checksums import checksums, damaged, verify
from marketsim.results.manifest import RUN_FILE, Manifest, read_manifest
from marketsim.results.tables import ROWS_IN_MEMORY, SCHEMAS, Spool
from marketsim.scenario.commands import run_command
from marketsim.scenario.scenario import Scenario

if TYPE_CHECKING:
    import networkx as nx

_FAILURE_COLUMNS = {
    "step": pl.Int64,
    **dict.fromkeys(("institution", "population", "cause", "reason"), pl.String),
    "equity": pl.Float64,
}


class Result(Reported):
    """A run's summary and its tables, which are polars frames."""

    _pages = "run"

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
        self.manifest = manifest
        self.name, self.seed = manifest.name, manifest.seed
        self.summary: dict[str, Any] = dict(manifest.summary)
        """The figures that `marketsim run --json` prints."""
        self.params, self.warnings = dict(manifest.params), list(manifest.warnings)
        self.assumptions = list(manifest.assumptions)
        """What was assumed to fill the gaps in the user's data."""
        self._source = source
        """The scenario that was run, unless the result was loaded from a folder."""
        self._tables, self._spool, self._folder = tables, spool, folder

    @property
    def scenario(self) -> dict[str, Any]:
        """The scenario as it ran, with every default written out."""
        return copy.deepcopy(self.manifest.scenario)

    @property
    def failures(self) -> pl.DataFrame:
        """Who failed, when and why, with their equity at that moment."""
        rows = [each.model_dump() for each in self.manifest.failures]
        return pl.DataFrame(rows, schema=_FAILURE_COLUMNS)

    @property
    def prices(self) -> pl.DataFrame:
        """Each asset's price, fundamental, spread, depth, volatility and haircut, by step."""
        return self.scan("prices").collect()

    @property
    def book(self) -> pl.DataFrame:
        """The bids and asks near the price at each close."""
        return self.scan("book").collect()

    @property
    def balance_sheets(self) -> pl.DataFrame:
        """Each institution's assets, liabilities, equity and status, by step."""
        return self.scan("balance_sheets").collect()

    @property
    def positions(self) -> pl.DataFrame:
        """Each institution's holdings, by step. Cash is an asset."""
        return self.scan("positions").collect()

    @property
    def pnl(self) -> pl.DataFrame:
        """Each institution's profit by cause and step, which sums to its change in equity."""
        return self.scan("pnl").collect()

    @property
    def trades(self) -> pl.DataFrame:
        """Every trade, with its buyer and seller."""
        return self.scan("trades").collect()

    @property
    def exposures(self) -> pl.DataFrame:
        """What each borrower owes each lender, by instrument and step."""
        return self.scan("exposures").collect()

    @property
    def events(self) -> pl.DataFrame:
        """Calls, refusals, forced sales, failures and scripted events, with their reasons."""
        return self.scan("events").collect()

    def graph(self, step: int = 0) -> "nx.MultiDiGraph[str]":
        """The exposures of a step for networkx: an edge from lender to borrower an instrument."""
        import networkx as nx

        sheets = self.scan("balance_sheets").filter(step=step).drop("step").collect()
        if sheets.is_empty():
            raise InputError(
                f"step {step} was not recorded: choose from 0 to {self.summary['steps']}"
            )
        graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
        graph.add_nodes_from((row.pop("institution"), row) for row in sheets.to_dicts())
        exposures = self.scan("exposures").filter(step=step).drop("step").collect()
        for lender, borrower, instrument, amount in exposures.iter_rows():
            graph.add_edge(lender, borrower, key=instrument, amount=amount)
        return graph

    def has(self, table: str) -> bool:
        """Whether the run kept a table."""
        return table in self._tables

    def scan(self, table: str) -> pl.LazyFrame:
        """A table as a lazy frame, for runs too large to read whole. Keep the result meanwhile."""
        if table not in SCHEMAS:
            raise InputError(unknown("table", table, SCHEMAS))
        if table not in self._tables:
            raise InputError(f'this run kept no {table} table: run it again with record="all"')
        return self._tables[table]

    @property
    def banks(self) -> BankingSystem | None:
        """The user's own data that the run opened from, if it did."""
        if self._source is not None:
            return None if (given := self._source.plan.given) is None else given.data
        if self._folder is not None and INPUTS_FILE in self.manifest.files:
            return load_system(self._folder / INPUTS_FILE)
        return None

    @property
    def _inputs(self) -> FilesRead:
        """The files that it was made from, and those that it was loaded from."""
        if self._folder is None:
            return {} if self._source is None else self._source._inputs
        return folders.files_behind(self._folder, [RUN_FILE, *self.manifest.checksums])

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
        """`files` are further files for the folder, each with the function that writes it."""
        path = Path(folder).expanduser()
        writers: dict[str, Callable[[Path], object]] = {}
        if self._folder is not None:
            kept = (name for name in self.manifest.files if (self._folder / name).is_file())
            writers = {name: partial(shutil.copyfile, self._folder / name) for name in kept}
        elif (banks := self.banks) is not None:
            writers[INPUTS_FILE] = partial(save_system, banks)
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
                rows[name] = _count(_scan(scratch / f"{name}.parquet"))
            for name, write in writers.items():
                write(scratch / name)
            listed = {"tables": rows, "files": list(writers), "checksums": checksums(scratch)}
            stored = self.manifest.model_copy(update=listed)
            (scratch / RUN_FILE).write_text(stored.model_dump_json(indent=1) + "\n", "utf-8")

    def __repr__(self) -> str:
        steps, failures = self.summary["steps"], self.summary["failures"]
        return f"<Result of {self.name}, seed {self.seed}: {steps} steps, {failures} failures>"


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a run's folder. Nothing in it is executed."""
    path = Path(folder).expanduser().absolute()
    manifest, tables = read_manifest(path), {}
    verify(path, manifest.checksums)
    for name in SCHEMAS.keys() & manifest.tables.keys():
        file, rows = path / f"{name}.parquet", manifest.tables[name]
        try:
            table = _scan(file)
            table = table.collect().lazy() if rows <= ROWS_IN_MEMORY else table
            present = table.collect_schema()
        except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
            raise damaged(file) from None
        # A column that is newer than the folder is null.
        tables[name] = table.with_columns(
            pl.lit(None, kind).alias(key)
            for key, kind in SCHEMAS[name].items()
            if key not in present
        )
    return Result(manifest, tables, folder=path)


def run_files(tables: Iterable[str], report: bool) -> list[str]:
    return [RUN_FILE, *(f"{name}.parquet" for name in tables), *[folders.REPORT_FILE] * report]


def earlier_run(
    folder: Path, files: list[str], inputs: FilesRead, overwrite: bool
) -> Manifest | None:
    """The run in a folder that is about to get `files`. One that holds anything else is refused."""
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
    """Whether all that was saved is the same. A later release may add a setting or a figure."""
    if not (isinstance(saved, dict) and isinstance(new, dict)):
        return bool(saved == new)
    return saved.keys() <= new.keys() and all(
        _agrees(saved[key], each) if key in saved else not (isinstance(each, dict) and each)
        for key, each in new.items()
    )


def _stale(earlier: Manifest | None) -> list[str]:
    return [*folders.MARKS, *run_files(SCHEMAS, report=True), *(earlier.files if earlier else [])]


def _scan(file: Path) -> pl.LazyFrame:
    return pl.scan_parquet(file, glob=False, hive_partitioning=False)


def _count(table: pl.LazyFrame) -> int:
    return int(table.select(pl.len()).collect().item())
