"""A finished run, in memory or in its folder."""

import copy
import os
from pathlib import Path
from typing import Any

import polars as pl

from instruments.errors import InputError, unknown
from marketsim.results import folder as folders
from marketsim.results.manifest import RUN_FILE, Manifest, read_manifest
from marketsim.results.summary import Summary
from marketsim.results.tables import ROWS_IN_MEMORY, SCHEMAS, Spool
from marketsim.scenario.scenario import Scenario

_FAILURE_COLUMNS = {
    "step": pl.Int64,
    **dict.fromkeys(("institution", "population", "cause", "reason"), pl.String),
    "equity": pl.Float64,
}


class Result:
    """A run's summary and its tables, which are polars frames."""

    def __init__(
        self,
        manifest: Manifest,
        tables: dict[str, pl.LazyFrame],
        spool: Spool | None = None,
        source: Scenario | None = None,
    ) -> None:
        self.manifest = manifest
        self.name, self.seed = manifest.name, manifest.seed
        self.summary: Summary = dict(manifest.summary)
        self.params, self.warnings = dict(manifest.params), list(manifest.warnings)
        self.source = source
        """The scenario that was run, unless the result was loaded from a folder."""
        self._tables, self._spool = tables, spool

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
        return self.scan("prices").collect()

    @property
    def balance_sheets(self) -> pl.DataFrame:
        return self.scan("balance_sheets").collect()

    @property
    def positions(self) -> pl.DataFrame:
        return self.scan("positions").collect()

    @property
    def pnl(self) -> pl.DataFrame:
        return self.scan("pnl").collect()

    @property
    def trades(self) -> pl.DataFrame:
        return self.scan("trades").collect()

    @property
    def exposures(self) -> pl.DataFrame:
        return self.scan("exposures").collect()

    @property
    def events(self) -> pl.DataFrame:
        return self.scan("events").collect()

    def scan(self, table: str) -> pl.LazyFrame:
        """A table as a lazy frame, for runs too large to read whole. Keep the result meanwhile."""
        if table not in SCHEMAS:
            raise InputError(unknown("table", table, SCHEMAS))
        if table not in self._tables:
            raise InputError(f'this run kept no {table} table: run it again with record="all"')
        return self._tables[table]

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the run's folder. One that holds anything but this same run is refused."""
        path = Path(folder).expanduser()
        earlier = check_destination(path, self.manifest.scenario, self.seed, overwrite)
        if earlier is not None and earlier.summary != self.manifest.summary:
            raise folders.occupied(path, "a run of this scenario with other results")
        with folders.draft(path, RUN_FILE, [f"{name}.parquet" for name in SCHEMAS]) as scratch:
            rows = {}
            for name, table in self._tables.items():
                table.sink_parquet(scratch / f"{name}.parquet")
                rows[name] = _count(_scan(scratch / f"{name}.parquet"))
            stored = self.manifest.model_copy(update={"tables": rows}).model_dump_json(indent=1)
            (scratch / RUN_FILE).write_text(stored + "\n", encoding="utf-8")
        return path

    def __repr__(self) -> str:
        steps, failures = self.summary["steps"], self.summary["failures"]
        return f"<Result of {self.name}, seed {self.seed}: {steps} steps, {failures} failures>"


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a run's folder. Nothing in it is executed."""
    path = Path(folder).expanduser().absolute()
    manifest, tables = read_manifest(path), {}
    for name in SCHEMAS.keys() & manifest.tables.keys():
        file, rows = path / f"{name}.parquet", manifest.tables[name]
        try:
            table = _scan(file)
            table = table.collect().lazy() if rows <= ROWS_IN_MEMORY else table
            whole = _count(table) == rows and SCHEMAS[name].keys() <= set(table.collect_schema())
        except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
            whole = False
        if not whole:
            raise InputError(f"{file}: is missing or damaged: restore it, or run it again")
        tables[name] = table
    return Result(manifest, tables)


def check_destination(
    folder: Path, scenario: dict[str, Any], seed: int, overwrite: bool
) -> Manifest | None:
    """Refuse a folder that holds anything but a run of this scenario and seed, and return that."""
    if not (names := folders.contents(folder)) or overwrite:
        return None
    try:
        earlier = read_manifest(folder)
    except InputError:
        raise folders.occupied(folder, f"other files ({', '.join(names[:3])})") from None
    if (earlier.scenario, earlier.seed) != (scenario, seed):
        raise folders.occupied(folder, f"a different run ({earlier.name}, seed {earlier.seed})")
    return earlier


def _scan(file: Path) -> pl.LazyFrame:
    return pl.scan_parquet(file, glob=False, hive_partitioning=False)


def _count(table: pl.LazyFrame) -> int:
    return int(table.select(pl.len()).collect().item())
