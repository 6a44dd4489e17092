"""A map's long-run behaviour over a grid of parameters."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import loky
import numpy as np
import polars as pl

from instruments.arrays import Floats
from instruments.errors import InputError
from marketsim.stability.exponents import lyapunov
from marketsim.stability.maps import Map, Params, Start, whole
from marketsim.stability.orbits import orbit

Vary = Mapping[str, Iterable[Any]]
_Found = TypeVar("_Found")


def scan(
    function: Callable[[dict[str, Any]], Mapping[str, Any]],
    vary: Vary,
    *,
    workers: int | None = None,
) -> pl.DataFrame:
    """A row for each point of the grid: the point, and the figures that `function(point)` gives.

    Points run in threads, which gains time where the work is a jitted map's.
    """
    points = _grid(vary)
    found = _each(function, points, workers)
    if not all(isinstance(figures, Mapping) for figures in found):
        raise InputError("a scan's function must return a dict of figures by name")
    rows = [{**point, **figures} for point, figures in zip(points, found, strict=True)]
    return pl.DataFrame(rows, infer_schema_length=None)


def bifurcation_diagram(
    map: Map,
    parameter: str,
    values: Iterable[float],
    params: Params | None = None,
    *,
    steps: int = 100,
    burn_in: int = 3000,
    start: Start | None = None,
    seed: int | None = None,
    workers: int | None = None,
) -> pl.DataFrame:
    """The `steps` states that follow the burn-in, at each value of a parameter.

    The columns are the parameter, each variable and `diverged`. A value at which the orbit
    diverges has one row, with null variables.
    """
    _free(map, ["diverged"])
    points, size = _grid({parameter: values}), len(map.state)
    whole("steps", steps, 1)

    def attractor(point: Params) -> Floats:
        chosen = {**(params or {}), **point}
        path = orbit(map, steps, chosen, start=start, burn_in=burn_in, seed=seed)
        return np.full((1, size), np.nan) if path.diverged else path.states[1:].copy()

    found = _each(attractor, points, workers)
    states = np.vstack(found)
    repeated = np.repeat([float(p[parameter]) for p in points], [len(each) for each in found])
    columns = {parameter: repeated} | dict(zip(map.state, states.T, strict=True))
    return pl.DataFrame(columns | {"diverged": np.isnan(states[:, 0])}).fill_nan(None)


def regime_map(
    map: Map,
    vary: Vary,
    params: Params | None = None,
    *,
    steps: int = 1000,
    burn_in: int = 5000,
    start: Start | None = None,
    max_period: int = 32,
    tolerance: float = 1e-6,
    exponents: bool = False,
    workers: int | None = None,
) -> pl.DataFrame:
    """What the orbit without noise does after the burn-in, at each point of a grid.

    `regime` is "fixed point", "period N", "cycles or chaos" or "divergence", beside `period` and
    `diverged_at`. A period must hold through all `steps`, within `tolerance` of each variable's
    size. `exponents` adds the largest Lyapunov exponent, which tells chaos from long cycles.
    """
    columns: dict[str, Any] = {"regime": pl.String, "period": pl.Int64, "diverged_at": pl.Int64}
    _free(map, [*columns, "lyapunov"], vary)
    if whole("steps", steps) < 2 * whole("max_period", max_period, 1):
        raise InputError(f"steps must be at least twice max_period, which is {max_period}")
    if not tolerance > 0:
        raise InputError(f"the tolerance must be above 0, not {tolerance!r}")
    total = steps + whole("burn_in", burn_in)

    def classify(point: Params) -> dict[str, Any]:
        chosen = {**(params or {}), **point}
        path = orbit(map, total, chosen, start=start)
        period, regime = None, "divergence"
        if not path.diverged:
            tail = path.states[burn_in:]
            # The opening gives a size to a variable that has since died away.
            sizes = np.maximum(abs(tail).max(axis=0), abs(path.states[:10]).max(axis=0))
            period = _period(tail, tolerance * sizes, max_period)
            regime = {None: "cycles or chaos", 1: "fixed point"}.get(period, f"period {period}")
        row: dict[str, Any] = {"regime": regime, "period": period, "diverged_at": path.diverged_at}
        if exponents:
            found = lyapunov(map, chosen, steps=steps, burn_in=burn_in, start=start)
            row["lyapunov"] = found.largest
        return row

    return scan(classify, vary, workers=workers).with_columns(
        pl.col(name).cast(kind) for name, kind in columns.items()
    )


def _period(states: Floats, reach: Floats, longest: int) -> int | None:
    with np.errstate(over="ignore"):
        returns = (abs(states[1 : longest + 1] - states[0]) <= reach).all(axis=1)
        for period in (np.flatnonzero(returns) + 1).tolist():
            # Every lap against every other, because a slow drift is small from one to the next.
            laps = states[len(states) % period :].reshape(-1, period, states.shape[1])
            if (np.ptp(laps, axis=0) <= reach).all():
                return int(period)
    return None


def _free(map: Map, columns: list[str], names: Iterable[str] | None = None) -> None:
    for name in (*map.state, *map.params) if names is None else names:
        if name in columns:
            raise InputError(f"{name!r} names a column of the result: rename it in the map")


def _grid(vary: Vary) -> list[dict[str, Any]]:
    axes = {}
    for name, values in vary.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str)
        axes[name] = (
            [v.item() if isinstance(v, np.generic) else v for v in values] if listed else []
        )
        if not axes[name]:
            raise InputError(f"give a list of one or more values for {name!r}")
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def _each(
    function: Callable[[dict[str, Any]], _Found], points: list[dict[str, Any]], workers: int | None
) -> list[_Found]:
    threads = loky.cpu_count() if workers is None else whole("workers", workers)
    if threads <= 1:
        return [function(dict(point)) for point in points]
    # The first point runs alone: it compiles, and meets any bad input, once.
    first = function(dict(points[0]))
    with ThreadPoolExecutor(threads) as pool:
        return [first, *pool.map(function, (dict(point) for point in points[1:]))]
