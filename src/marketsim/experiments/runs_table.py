"""runs.parquet: a row for each run."""

import itertools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import polars as pl

from marketsim.experiments.job import Job, Outcome
from marketsim.results.sweep_data import FINGERPRINTS_FILE, RUNS_FILE

_BATCH = 2_000
_OURS = ("point", "seed", "error")


class Columns:
    """The table's columns, found by looking at every outcome, since runs may differ in theirs."""

    def __init__(self, outcomes: Iterable[Outcome]) -> None:
        params: dict[str, set[type]] = {}
        figures: dict[str, set[type]] = {}
        disagree = set(_OURS)
        self.errors = 0
        for outcome in outcomes:
            self.errors += outcome.error is not None
            for seen, values in ((params, outcome.params), (figures, outcome.summary)):
                for name, value in values.items():
                    seen.setdefault(name, set()).add(type(value))
            shared = outcome.params.keys() & outcome.summary.keys()
            disagree.update(n for n in shared if outcome.params[n] != outcome.summary[n])
        self.params = {name: f"param_{name}" if name in _OURS else name for name in params}
        # One column serves a parameter and a figure of one name, as `steps`, while they agree.
        self.figures = {name: f"summary_{name}" if name in disagree else name for name in figures}
        self.schema: dict[str, pl.DataType] = {"point": pl.Int64()}
        self.schema |= {self.params[name]: _dtype(types) for name, types in params.items()}
        self.schema["seed"] = pl.Int64()
        for name, types in figures.items():
            self.schema.setdefault(self.figures[name], _dtype(types))
        self.schema["error"] = pl.String()

    def frame(self, job: Job, outcomes: list[Outcome]) -> pl.DataFrame:
        data: dict[str, list[Any]] = {
            "point": [each.run // len(job.seeds) for each in outcomes],
            "seed": [job.seed_of(each.run) for each in outcomes],
            "error": [each.error for each in outcomes],
        }
        for name, column in self.figures.items():
            data[column] = [each.summary.get(name) for each in outcomes]
        for name, column in self.params.items():
            data[column] = [each.params.get(name) for each in outcomes]
        return pl.DataFrame(
            [
                pl.Series(name, data[name], dtype, strict=False)
                for name, dtype in self.schema.items()
            ]
        )


def write_tables(folder: Path, job: Job, outcomes: Callable[[], Iterable[Outcome]]) -> Columns:
    """Write both files a batch at a time, so that memory does not grow with the sweep."""
    columns, rest = Columns(outcomes()), iter(outcomes())
    parts: dict[str, list[Path]] = {RUNS_FILE: [], FINGERPRINTS_FILE: []}
    while batch := list(itertools.islice(rest, _BATCH)):
        prints = pl.DataFrame({"fingerprint": [each.fingerprint for each in batch]})
        for name, frame in ((RUNS_FILE, columns.frame(job, batch)), (FINGERPRINTS_FILE, prints)):
            parts[name].append(folder / f"{len(parts[name])}-{name}")
            frame.write_parquet(parts[name][-1])
    for name, files in parts.items():
        pl.scan_parquet(files, glob=False).sink_parquet(folder / name, row_group_size=5 * _BATCH)
        for file in files:
            file.unlink()
    return columns


def _dtype(types: set[type]) -> pl.DataType:
    types = types - {type(None)}
    if types == {bool}:
        return pl.Boolean()
    if types == {int}:
        return pl.Int64()
    return pl.Float64() if types <= {int, float} else pl.String()
