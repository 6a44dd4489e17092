"""A sweep's figures against what it varied."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from instruments.arrays import Floats
from marketsim.formatting import headed, spaced
from marketsim.results import intervals
from marketsim.results.summary import COSTS, is_own
from marketsim.results.sweep_data import SweepData
from marketsim.results.units import is_money, unit_of

ANY_FAILURE = "any failure"
MOST_LEVELS = 40
_UNITS = {"failures": "institutions", "final_equity": "money units", "fire_sales": "money units"}
_UNITS |= dict.fromkeys(COSTS, "money units")


class SweepView:
    """A sweep's runs, grouped and averaged for the charts and tables of its report."""

    def __init__(
        self, sweep: SweepData, points: int | None = None, unit: str | None = None
    ) -> None:
        self.sweep, manifest = sweep, sweep.manifest
        self.unit = unit_of(manifest.scenario) if unit is None else unit
        table = sweep.scan() if points is None else sweep.scan().head(points * manifest.seeds)
        self.runs = table.filter(pl.col("error").is_null()).collect()
        if "failures" in sweep.figures:
            self.runs = self.runs.with_columns((pl.col("failures") > 0).alias(ANY_FAILURE))
        keys = [key for key in sweep.varied if self.runs[key].n_unique() > 1]
        self.keys = sorted(
            keys, key=lambda key: (not self.is_numeric(key), -self.runs[key].n_unique())
        )
        """What was varied, the best for a horizontal axis first."""

    @property
    def figures(self) -> list[str]:
        """The figures to chart: the main ones and the scenario's own, unless they are constant."""
        own = [*self.sweep.manifest.own_figures, *filter(is_own, self.sweep.figures)]
        names = dict.fromkeys(["failures", ANY_FAILURE, "final_equity", *own, "fire_sales", *COSTS])
        known = [name for name in names if name in self.runs.columns and len(self.values(name))]
        return [name for name in known if np.ptp(self.values(name))] or known[:1]

    def values(self, figure: str, runs: pl.DataFrame | None = None) -> Floats:
        values: Floats = (self.runs if runs is None else runs)[figure].cast(pl.Float64).to_numpy()
        return values[np.isfinite(values)]

    def is_numeric(self, key: str) -> bool:
        return self.runs.schema[key].is_numeric()

    def is_chance(self, figure: str) -> bool:
        return self.runs.schema[figure] == pl.Boolean

    def label(self, figure: str) -> str:
        name = spaced(figure).capitalize()
        unit = "% of runs" if self.is_chance(figure) else _UNITS.get(figure)
        return headed(name, self.unit if self.unit and is_money(figure) else unit or "")

    def level(self, key: str, most: int = MOST_LEVELS) -> pl.Expr:
        """The key's value or, if it has too many, the middle of the bin that this falls in."""
        column = pl.col(key)
        if not self.is_numeric(key) or self.runs[key].n_unique() <= most:
            return column
        width = (column.max() - column.min()) / most
        bin_index = ((column - column.min()) / width).floor().clip(0, most - 1)
        return (column.min() + (bin_index + 0.5) * width).round_sig_figs(6).alias(key)

    def most_levels(self, key: str, dimensions: int) -> int:
        """How many bins to use for a key, so that each holds a few of any sampled points."""
        if key not in self.sweep.manifest.ranges:
            return MOST_LEVELS
        samples = self.sweep.manifest.samples
        if dimensions == 1 and len(self.sweep.manifest.ranges) == 1:
            return MOST_LEVELS
        return min(20, max(2, math.ceil((samples / 3) ** (1 / dimensions))))

    def means(self, figure: str, levels: Sequence[pl.Expr]) -> list[dict[str, Any]]:
        """`at`, `runs`, `mean`, `low` and `high` for each combination of levels.

        Runs that share a seed are not independent, so each seed's are averaged first.
        """
        keys, value = [f"level {n}" for n in range(len(levels))], pl.col("value")
        named = (level.alias(key) for level, key in zip(levels, keys, strict=True))
        table = self.runs.select("seed", *named, value=pl.col(figure).cast(pl.Float64), every=True)
        by_seed = (
            table.filter(value.is_finite())
            .group_by("every", *keys, "seed")
            .agg(value.mean(), pl.len())
        )
        groups = (
            by_seed.sort("seed")
            .group_by("every", *keys)
            .agg(value, pl.col("len").sum())
            .sort("every", *keys)
        )
        rows = []
        for _, *at, values, runs in groups.iter_rows():
            estimate: Sequence[float | None] = intervals.mean(np.array(values))
            if self.is_chance(figure):
                # Wilson's interval with a trial for each seed, which is cautious if seeds repeat.
                ends = intervals.probability(sum(values), len(values))
                estimate = [None if end is None else 100 * end for end in ends]
            rows.append(
                {"at": at, "runs": runs} | dict(zip(("mean", "low", "high"), estimate, strict=True))
            )
        return rows
