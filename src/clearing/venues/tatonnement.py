"""The search for a price at which excess demand changes sign."""

import math
from collections.abc import Callable
from typing import NamedTuple

PRECISION = 1e-12
"""The width of the final bracket, in the log of the price."""
_ALMOST_ZERO = 1e-300
_MOST_ITERATIONS = 5_000
"""Brent's method needs at most the square of the 50 steps that bisection would."""


class Bracket(NamedTuple):
    """Two all but equal prices. Mixing their demands, with `weight` on `far`, clears exactly."""

    near: float
    far: float
    weight: float

    @property
    def price(self) -> float:
        return self.near + self.weight * (self.far - self.near)


def find_price(
    excess: Callable[[float], float], start: float, first_step: float, reach: float
) -> Bracket | None:
    """Walk from `start` the way that excess demand pushes, to the first change of sign.

    Steps are in the log of the price, and grow with the distance. None if the sign holds for as
    far as `reach`. Demand may jump across zero, which is why the answer is a bracket.
    """
    from scipy.optimize import brentq  # Slow to import, and most scenarios never need it.

    opening = excess(start)
    if opening == 0:
        return Bracket(start, start, 0.0)
    direction = math.copysign(1.0, opening)
    pressures = {0.0: abs(opening)}
    ends = [0.0, math.inf]

    def price_at(distance: float) -> float:
        return start * math.exp(direction * distance)

    def pressure(distance: float) -> float:
        if distance not in pressures:
            pressures[distance] = direction * excess(price_at(distance))
            # Every trial lies inside the bracket so far, so it becomes one of the ends.
            ends[pressures[distance] <= 0] = distance
        # Zero counts as past the root: of a range of prices that clear, the nearest is found.
        return pressures[distance] or -_ALMOST_ZERO

    while ends[1] == math.inf:
        if ends[0] >= reach:
            return None
        pressure(min(ends[0] + max(first_step, ends[0] / 4), reach))
    brentq(pressure, ends[0], ends[1], xtol=PRECISION, maxiter=_MOST_ITERATIONS)
    near, far = ends
    weight = pressures[near] / (pressures[near] - pressures[far])
    return Bracket(price_at(near), price_at(far), weight)
