"""The data of a finished sweep: its manifest, its table of runs, and statistics over them."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import polars as pl

from instruments.arrays import Floats
from instruments.errors import InputError, unknown
from marketsim.formatting import plural
from marketsim.inputs.files_read import FilesRead
from marketsim.results import intervals
from marketsim.results.checksums import verify
from marketsim.results.folder import SWEEP_FILE, files_behind
from marketsim.results.manifest import (
    FORMAT_VERSION,
    Checksums,
    PluginFile,
    PluginPackage,
    SavedScenario,
    Stored,
    read_stored,
)
from marketsim.results.tables import Spool

RUNS_FILE, FINGERPRINTS_FILE = "runs.parquet", "fingerprints.parquet"
QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}
_NEED_CARE = {
    "diverged": "{} diverged, and their final figures distort any mean: see the column `diverged`",
    "failures_before_shock": "in {}, institutions failed with no shock, or before it: see the "
    "column `failures_before_shock`",
}


class SweepManifest(Stored):
    """The contents of sweep.json: all that is needed to read, resume or repeat a sweep."""

    format_version: int = FORMAT_VERSION
    name: str
    identity: str
    """A digest of everything that decides the results."""
    command: str | None = None
    """The shell command that repeats it, if one can."""
    grid: dict[str, list[Any]]
    ranges: dict[str, list[int | float]]
    samples: int
    first_seed: int
    seeds: int
    versions: dict[str, str]
    plugins: list[PluginFile]
    packages: list[PluginPackage]
    own_figures: list[str]
    params: dict[str, Any]
    scenario: SavedScenario
    """As resolved at the first point, like `params`."""
    units: dict[str, str] = {}
    """Of the parameters that declare one."""
    runs: int
    figures: list[str] | None = None
    """The columns that are figures. None until every run has a row."""
    errors: int = 0
    checksums: Checksums = {}


class SweepData:
    """A finished sweep, as reports read it. `Sweep` adds rendering."""

    def __init__(self, folder: Path, manifest: SweepManifest, spool: Spool | None = None) -> None:
        self.folder, self.manifest, self._spool = folder, manifest, spool
        self.name, self.errors = manifest.name, manifest.errors
        self.figures = list(manifest.figures or ())
        """The columns of `runs` that are summary figures."""
        self.varied = [*manifest.grid, *manifest.ranges]
        """The keys that were varied."""

    @classmethod
    def _load(cls, folder: str | os.PathLike[str]) -> Self:
        path = Path(folder).expanduser().absolute()
        sweep = cls(path, read_sweep_manifest(path))
        if sweep.manifest.figures is None:
            raise InputError(
                f"{folder}: the sweep is not finished: run its command again to resume it"
            )
        verify(path, sweep.manifest.checksums)
        return sweep

    @property
    def runs(self) -> pl.DataFrame:
        """A row for each run."""
        return self.scan().collect()

    @property
    def warnings(self) -> list[str]:
        """In how many runs the figures need care: they diverged, or had failures with no shock."""
        present = [pl.col(name).cast(pl.Float64) > 0 for name in _NEED_CARE if name in self.figures]
        counts = self.scan().select(present).sum().collect()
        return [
            _NEED_CARE[each.name].format(f"{each.item():,} of {plural(self.manifest.runs, 'run')}")
            for each in counts
            if each.item()
        ]

    def scan(self) -> pl.LazyFrame:
        """`runs` as a lazy frame, for sweeps too large to read whole."""
        return pl.scan_parquet(self.folder / RUNS_FILE, glob=False, hive_partitioning=False)

    @property
    def _inputs(self) -> FilesRead:
        """The files that it was made from, and those that it is read from."""
        return files_behind(self.folder, [SWEEP_FILE, *self.manifest.checksums])

    def _fingerprints(self) -> pl.LazyFrame:
        return pl.scan_parquet(self.folder / FINGERPRINTS_FILE, glob=False, hive_partitioning=False)

    def statistics(self, figure: str = "failures", *, points: int | None = None) -> pl.DataFrame:
        """A figure's mean and quantiles at each point (or the first few), with 95% intervals."""
        rows = []
        for point, values in self._by_point(figure, points):
            estimates = {"mean": intervals.mean(values)}
            estimates |= {name: intervals.quantile(values, q) for name, q in QUANTILES.items()}
            rows.append(point | _spelt_out(estimates))
        return _frame(rows)

    def probability(
        self, figure: str = "failures", at_least: float = 1, *, points: int | None = None
    ) -> pl.DataFrame:
        """The share of runs in which a figure reaches a level, with its 95% interval."""
        rows = []
        for point, values in self._by_point(figure, points):
            estimate = intervals.probability(int((values >= at_least).sum()), len(values))
            rows.append(point | _spelt_out({"probability": estimate}))
        return _frame(rows)

    def _by_point(self, figure: str, points: int | None) -> Iterator[tuple[dict[str, Any], Floats]]:
        """Each point with the figure's values there. Runs that raised or lack it are left out."""
        if figure not in self.figures:
            raise InputError(unknown("figure", figure, self.figures))
        seeds, table = self.manifest.seeds, self.scan()
        table = table if points is None else table.head(points * seeds)
        value = pl.when(pl.col("error").is_null()).then(pl.col(figure).cast(pl.Float64))
        values = table.select(value).collect().to_series()
        settings = table.select("point", *self.varied).gather_every(seeds).collect()
        for index, point in enumerate(settings.iter_rows(named=True)):
            found = values.slice(index * seeds, seeds).drop_nulls().to_numpy()
            yield point | {"runs": len(found)}, found


def read_sweep_manifest(folder: Path) -> SweepManifest:
    path = folder / SWEEP_FILE
    if not path.is_file():
        raise InputError(
            f"{folder}: is not a sweep, since it has no {SWEEP_FILE}: name the folder that "
            "`marketsim sweep --out` wrote"
        )
    return read_stored(path, SweepManifest)


def _spelt_out(estimates: dict[str, intervals.Estimate]) -> dict[str, float | None]:
    return {
        f"{name}{suffix}": value
        for name, estimate in estimates.items()
        for suffix, value in zip(("", "_low", "_high"), estimate, strict=True)
    }


def _frame(rows: list[dict[str, Any]]) -> pl.DataFrame:
    return pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64})
