"""A map's path from a start, and the places where it crosses a plane."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from clearing.streams import stream
from instruments.arrays import Floats, read_only
from instruments.errors import InputError, unknown
from marketsim.stability.maps import Map, Params, Start, whole


@dataclass(frozen=True, eq=False)
class Orbit:
    """The path of a map's state.

    `orbit[name]` is one variable's series. A diverged orbit ends at its last finite state.
    """

    map: Map
    states: Floats = field(repr=False)
    """A row for each step from `first_step`, and a column for each variable."""
    first_step: int
    diverged_at: int | None
    """The first step whose state was not finite."""

    @property
    def diverged(self) -> bool:
        """Whether the orbit left the map's domain."""
        return self.diverged_at is not None

    @property
    def table(self) -> pl.DataFrame:
        """A row for each step, and a column for each variable."""
        steps = np.arange(len(self.states)) + self.first_step
        return pl.DataFrame({"step": steps} | {name: self[name] for name in self.map.state})

    def __getitem__(self, variable: str) -> Floats:
        return self.states[:, self.map.index(variable)]


def orbit(
    map: Map,
    steps: int,
    params: Params | None = None,
    *,
    start: Start | None = None,
    burn_in: int = 0,
    seed: int | None = None,
    shocks: ArrayLike | None = None,
) -> Orbit:
    """The states at steps `burn_in` to `burn_in + steps`, where step 0 is the start.

    Noise is drawn from `seed`, the same at any parameters, or given as `shocks`, a row for each
    step. With neither, every shock is zero.
    """
    total = whole("steps", steps) + whole("burn_in", burn_in)
    if shocks is None:
        noise = draw(map, total, seed)
    else:
        noise = np.array(shocks, dtype=np.float64)
        noise = noise[:, None] if noise.ndim == 1 else noise
        if seed is not None or noise.shape != (total, map.shocks):
            raise InputError(
                f"give either a seed, or shocks as {total} rows (steps) of {map.shocks} numbers"
            )
    values = map.parameters(params)
    first = map.opening(values, start)
    states = np.vstack([first, map.advance(first, values, noise)])
    # Every state after a divergence is NaN, so one column tells how many are finite.
    finite = int(np.isfinite(states[:, -1]).sum()) if np.isfinite(first).all() else 0
    diverged_at = finite if finite <= total else None
    return Orbit(map, read_only(states[burn_in:finite]), burn_in, diverged_at)


def draw(map: Map, steps: int, seed: int | None) -> Floats:
    if seed is None:
        return np.zeros((steps, map.shocks))
    return stream(whole("seed", seed), "map", "shocks").standard_normal((steps, map.shocks))


def poincare_section(
    orbit: Orbit,
    variable: str,
    level: float,
    *,
    direction: Literal["up", "down", "both"] = "up",
    interpolate: bool = True,
) -> pl.DataFrame:
    """The step and the state at each crossing of `variable = level`.

    They are interpolated linearly to the plane, or else are the first beyond it.
    """
    if not math.isfinite(level):
        raise InputError(f"the level must be a finite number, not {level!r}")
    before, after = orbit[variable][:-1] - level, orbit[variable][1:] - level
    up, down = (before < 0) & (after >= 0), (before > 0) & (after <= 0)
    crossings = {"up": up, "down": down, "both": up | down}
    if direction not in crossings:
        raise InputError(unknown("direction", direction, crossings))
    at = np.flatnonzero(crossings[direction])
    share = before[at] / (before[at] - after[at]) if interpolate else np.ones(len(at))
    states = {
        name: (1 - share) * orbit[name][at] + share * orbit[name][at + 1]
        for name in orbit.map.state
    }
    return pl.DataFrame({"step": orbit.first_step + at + share} | states)
