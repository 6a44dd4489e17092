"""Comparing two runs, or two sweeps paired by seed."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from instruments.errors import InputError
from marketsim.experiments.comparison_result import Comparison
from marketsim.experiments.replay import Run, result_of
from marketsim.experiments.sweep_result import Sweep, load_sweep
from marketsim.results import intervals
from marketsim.results.comparison_data import LENGTH
from marketsim.results.fingerprint import parting
from marketsim.results.folder import SWEEP_FILE
from marketsim.results.manifest import Manifest
from marketsim.results.summary import COSTS, is_own
from marketsim.results.sweep_data import SweepManifest
from marketsim.run_result import Result
from marketsim.scenario.layers import flattened

Subject = Run | Sweep
_ROW = "\0row"


def compare(a: Subject, b: Subject) -> Comparison:
    """Compare two runs or two sweeps, each given as an object or as its folder.

    A system in tables is run first, with seed 0.
    """
    one, other = _open(a), _open(b)
    if isinstance(one, Result) and isinstance(other, Result):
        return _compare_runs(one, other)
    if isinstance(one, Sweep) and isinstance(other, Sweep):
        return _compare_sweeps(one, other)
    raise InputError(f"{a} and {b}: one is a run and one a sweep: compare two of a kind")


def _open(subject: Subject) -> Result | Sweep:
    if isinstance(subject, Result | Sweep):
        return subject
    if not isinstance(subject, Mapping) and (Path(subject).expanduser() / SWEEP_FILE).is_file():
        return load_sweep(subject)
    return result_of(subject)


def _compare_runs(a: Result, b: Result) -> Comparison:
    frames = [
        pl.DataFrame([run.summary | {"seed": a.seed, _ROW: 0, LENGTH: run.summary["steps"]}]).cast(
            {pl.Null: pl.Float64}
        )
        for run in (a, b)
    ]
    prints = [pl.Series([bytes.fromhex(run.manifest.fingerprint)]) for run in (a, b)]
    pairs = _pair(frames, ["seed"], [], [*(a.summary | b.summary), LENGTH])
    failed = [[each.institution for each in run.manifest.failures] for run in (a, b)]
    both = set(failed[0]) & set(failed[1])
    only = [tuple(name for name in names if name not in both) for names in failed]
    return Comparison(
        (a, b),
        [],
        _differences(*(_settings(run.manifest) | {"seed": run.seed} for run in (a, b))),
        _partings(pairs, [], prints),
        _outcomes(pairs, [], list(a.summary | b.summary)),
        only_in_a=only[0],
        only_in_b=only[1],
    )


def _compare_sweeps(a: Sweep, b: Sweep) -> Comparison:
    # A key with a single value is a setting, not an axis.
    axes = [[k for k in s.varied if len(s.manifest.grid.get(k, "..")) > 1] for s in (a, b)]
    keys = list(dict.fromkeys(axes[0] + axes[1]))
    shared = [key for key in keys if key in axes[0] and key in axes[1]]
    figures = list(dict.fromkeys(a.figures + b.figures))
    frames = [
        sweep.runs.with_row_index(_ROW)
        .filter(pl.col("error").is_null())
        .select(list(dict.fromkeys([_ROW, "seed", *own, *sweep.figures])))
        for sweep, own in zip((a, b), axes, strict=True)
    ]
    # Where runs ended early, `steps` is the setting and the figure has a longer name.
    lengths = ["summary_steps" if "summary_steps" in each.figures else "steps" for each in (a, b)]
    frames = [f.with_columns(pl.col(n).alias(LENGTH)) for f, n in zip(frames, lengths, strict=True)]
    figures = [name for name in figures if name not in lengths]
    apart = [[key for key in own if key not in shared] for own in axes]
    pairs = _pair(frames, [*shared, "seed"], apart, [*figures, LENGTH])
    if pairs.is_empty():
        raise InputError(
            f"{a.folder} and {b.folder}: no two finished runs have the same seed and varied "
            "values: sweep both with the same --vary and --seeds"
        )
    paired = pairs[f"a {_ROW}"].n_unique() + pairs[f"b {_ROW}"].n_unique()
    prints = [sweep._fingerprints().collect().to_series() for sweep in (a, b)]
    settings = []
    for sweep, own in zip((a, b), axes, strict=True):
        manifest = sweep.manifest
        spans = {key: f"{low} to {high}" for key, (low, high) in manifest.ranges.items()}
        varied = {key: (manifest.grid | spans)[key] for key in own}
        seeds = f"{manifest.first_seed} to {manifest.first_seed + manifest.seeds - 1}"
        settings.append(_settings(manifest) | varied | {"seeds": seeds})
    return Comparison(
        (a, b),
        keys,
        _differences(*settings),
        _partings(pairs, keys, prints),
        _outcomes(pairs, keys, [*figures, LENGTH]),
        unpaired=a.manifest.runs + b.manifest.runs - paired,
        own_figures=tuple(filter(is_own, figures)),
    )


def _pair(
    frames: list[pl.DataFrame], on: list[str], apart: list[list[str]], figures: list[str]
) -> pl.DataFrame:
    """Join two tables of runs, with each figure as "a NAME" and "b NAME"."""
    sides = []
    for side, frame, own in zip("ab", frames, apart or [[], []], strict=True):
        # A run without an authority, or without some population, had none of that.
        absent = {n: pl.lit(0.0 if n in COSTS else None, pl.Float64) for n in figures}
        values = {f"{side} {n}": pl.col(n) if n in frame.columns else absent[n] for n in figures}
        named = [each.alias(name) for name, each in values.items()]
        sides.append(frame.select(*on, *own, pl.col(_ROW).alias(f"{side} {_ROW}"), *named))
    mixed = [n for n in on if sides[0].schema[n] != sides[1].schema[n]]
    left, right = (
        side.with_columns(pl.col(mixed).cast(pl.Float64, strict=False)) for side in sides
    )
    return left.join(right, on=on, maintain_order="left_right")


def _partings(pairs: pl.DataFrame, keys: list[str], prints: list[pl.Series]) -> pl.DataFrame:
    found = [
        parting(prints[0][mine], my_steps, prints[1][theirs], their_steps) or (None, None)
        for mine, my_steps, theirs, their_steps in pairs.select(
            f"a {_ROW}", f"a {LENGTH}", f"b {_ROW}", f"b {LENGTH}"
        ).iter_rows()
    ]
    steps = pl.DataFrame(found, schema={"earliest": pl.Int64, "latest": pl.Int64}, orient="row")
    return pairs.select(*keys, "seed").hstack(steps)


def _outcomes(pairs: pl.DataFrame, keys: list[str], figures: list[str]) -> pl.DataFrame:
    rows = []
    for group in pairs.partition_by(keys, maintain_order=True) if keys else [pairs]:
        point = {key: group[key][0] for key in keys}
        for name in figures:
            both = group.select(f"a {name}", f"b {name}").cast(pl.Float64)
            # A figure that one side lacks is still shown for the other.
            paired = both.drop_nulls()
            means = (paired if len(paired) else both).mean().row(0)
            in_a, in_b = paired.to_numpy().T
            rounding = np.isclose(in_b, in_a, rtol=1e-13, atol=0)
            difference = intervals.mean(np.where(rounding, 0.0, in_b - in_a))
            rows.append((*point.values(), name, len(paired), *means, *difference))
    schema: dict[str, Any] = {key: pairs.schema[key] for key in keys}
    schema |= {"figure": pl.String, "pairs": pl.Int64}
    schema |= dict.fromkeys(("a", "b", "difference", "low", "high"), pl.Float64)
    return pl.DataFrame(rows, schema=schema, orient="row")


def _settings(manifest: Manifest | SweepManifest) -> dict[str, Any]:
    # An empty table is no setting: what the other side has in it is listed by name.
    scenario = {key: value for key, value in flattened(manifest.scenario) if value != {}}
    for key in scenario.keys() & {"tables.digest", "system.digest"}:
        scenario[key] = scenario[key] and str(scenario[key])[:12]
    return {
        **manifest.params,
        **scenario,
        **{f"plug-in {Path(each.path).name}": each.sha256[:12] for each in manifest.plugins},
        **{f"plug-in {p.name}": f"{p.version} ({p.sha256[:12]})" for p in manifest.packages},
        **{f"version of {name}": version for name, version in manifest.versions.items()},
    }


def _differences(a: dict[str, Any], b: dict[str, Any]) -> pl.DataFrame:
    def shown(value: Any) -> str | None:
        return value if value is None or isinstance(value, str) else json.dumps(value)

    rows = [
        (key, shown(a.get(key)), shown(b.get(key))) for key in a | b if a.get(key) != b.get(key)
    ]
    return pl.DataFrame(rows, schema=dict.fromkeys(("setting", "a", "b"), pl.String), orient="row")
