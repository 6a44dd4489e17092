"""What claims and charts are computed from: the experiments' runs, single runs, calculations."""

import json
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeVar, cast

import polars as pl

from instruments.arrays import Floats
from instruments.errors import InputError, unknown
from marketsim.reproduction.measures import Measure, Statistic
from marketsim.run_result import Result
from marketsim.scenario.scenario import Source
from marketsim.simulation import run

Column = str | pl.Expr
"""A summary figure's name, or a polars expression over the figures."""
_Found = TypeVar("_Found")


class Runs:
    """An experiment's runs. Statistics leave out those that raised or lack the figure."""

    def __init__(self, table: pl.DataFrame, whole: pl.DataFrame | None = None) -> None:
        self.table = table.filter(pl.col("error").is_null()) if "error" in table else table
        # Every run, so that a point with none left is still a point, and a misspelt one is not.
        self._whole = table if whole is None else whole

    def at(self, **point: Any) -> "Runs":
        """The runs with these values of the varied parameters."""
        table = self.table
        for key, value in point.items():
            if value not in (values := self._points(key)):
                raise InputError(f"no run has {key} = {value!r}: choose from {values}")
            table = table.filter(pl.col(key) == value)
        return Runs(table, self._whole)

    def where(self, condition: Column) -> "Runs":
        """The runs in which a figure is true, or an expression holds."""
        return Runs(self.table.filter(self._evaluated(condition) != 0), self._whole)

    def unless(self, condition: Column) -> "Runs":
        """The runs that `where` would leave out."""
        return Runs(self.table.filter(self._evaluated(condition) == 0), self._whole)

    def by(
        self, key: str, measure: Callable[["Runs"], _Found], points: Iterable[Any] | None = None
    ) -> dict[Any, _Found]:
        """A measure at each value of a parameter, or at the given ones, in order."""
        chosen = self._points(key) if points is None else points
        return {value: measure(self.at(**{key: value})) for value in chosen}

    def values(self, figure: Column) -> Floats:
        """A figure in each run."""
        return self._sample(figure)[1]

    def mean(self, figure: Column) -> Statistic:
        """A figure's mean, with its 95% interval."""
        seeds, values = self._one_point(figure)
        return Measure.mean(values, seeds)

    def median(self, figure: Column) -> Statistic:
        """A figure's median, with its 95% interval."""
        return self.quantile(figure, 0.5)

    def quantile(self, figure: Column, level: float) -> Statistic:
        """A figure's quantile, with its 95% interval."""
        seeds, values = self._one_point(figure)
        return Measure.quantile(values, level, seeds)

    def share(self, condition: Column) -> Statistic:
        """The share of runs in which a figure is true, or an expression holds."""
        seeds, values = self._one_point(condition)
        return Measure.share(values, seeds)

    def _points(self, key: str) -> list[Any]:
        if key not in self._whole:
            raise InputError(unknown("parameter", key, self._whole.columns))
        return self._whole[key].drop_nulls().unique(maintain_order=True).to_list()

    def _evaluated(self, figure: Column) -> pl.Series:
        expression = pl.col(figure) if isinstance(figure, str) else figure
        for name in expression.meta.root_names():
            if name in self.table:
                continue
            # If every run raised, the table never learned its figures' names.
            if "error" in self._whole and not self._whole["error"].null_count():
                return pl.Series(dtype=pl.Float64)
            raise InputError(unknown("figure", name, self.table.columns))
        return self.table.select(expression.cast(pl.Float64).fill_nan(None)).to_series()

    def _sample(self, figure: Column) -> tuple[list[int], Floats]:
        values = self._evaluated(figure)
        usable = values.is_finite()
        return self.table["seed"].filter(usable).to_list(), values.filter(usable).to_numpy()

    def _one_point(self, figure: Column) -> tuple[list[int], Floats]:
        if self.table["seed"].is_duplicated().any():
            raise InputError(
                "these runs span several points, which share their seeds and so cannot be pooled: "
                "choose one with .at(), or take each with .by()"
            )
        return self._sample(figure)


class Evidence:
    """`evidence[name]` is an experiment's runs."""

    def __init__(
        self,
        scenario: Source,
        tables: Mapping[str, pl.DataFrame],
        full: bool = False,
        workers: int | None = None,
    ) -> None:
        self.full = full
        """Whether the paper's own counts were asked for."""
        self.workers = workers
        """How many cores a calculation may use. None for all."""
        self._calculated: dict[Hashable, object] = {}
        self._scenario = scenario
        self._runs = {name: Runs(table) for name, table in tables.items()}
        self._results: list[tuple[Source, dict[str, Result]]] = []

    def __getitem__(self, experiment: str) -> Runs:
        if experiment not in self._runs:
            raise InputError(unknown("experiment", experiment, self._runs))
        return self._runs[experiment]

    def run(
        self, params: Mapping[str, Any] | None = None, seed: int = 0, scenario: Source | None = None
    ) -> Result:
        """One run with all its tables. Charts that ask for the same run share it."""
        source = self._scenario if scenario is None else scenario
        key = json.dumps([dict(params or {}), seed], sort_keys=True, default=str)
        runs = next((runs for known, runs in self._results if known == source), None)
        if runs is None:
            self._results.append((source, runs := {}))
        if key not in runs:
            runs[key] = run(source, params, seed, record="all")
        return runs[key]

    def calculate(self, function: Callable[..., _Found], *arguments: Hashable) -> _Found:
        """`function(evidence, *arguments)`, computed once for all the claims and charts."""
        key = (function, arguments)
        if key not in self._calculated:
            self._calculated[key] = function(self, *arguments)
        return cast(_Found, self._calculated[key])
