"""A map's fixed points without noise, and the parameter at which one loses its stability."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from instruments.arrays import Floats, read_only
from instruments.errors import InputError
from marketsim.stability.maps import Map, Params, Start, whole

_NEWTON_STEPS, _HALVINGS = 100, 30
_SOLVED, _SAME = 1e-10, 1e-6


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """A map's fixed point and its stability.

    `point[name]` is one variable. If none was found, the numbers are NaN.
    """

    map: Map
    state: Floats
    eigenvalues: NDArray[np.complex128]
    """Largest modulus first, without those of conserved quantities and neutral directions."""

    @property
    def found(self) -> bool:
        """Whether the search converged."""
        return bool(np.isfinite(self.state).all())

    @property
    def radius(self) -> float:
        """The largest modulus of an eigenvalue."""
        return float(abs(self.eigenvalues[0]))

    @property
    def stable(self) -> bool:
        """Whether every eigenvalue is inside the unit circle."""
        return self.radius < 1

    def __getitem__(self, variable: str) -> float:
        return float(self.state[self.map.index(variable)])


@dataclass(frozen=True)
class CriticalValue:
    """Where stability changes. If it does not, `value` is NaN and the rest are None."""

    value: float
    kind: str | None = None
    """"flip" (an eigenvalue of -1), "fold" (+1), "Neimark-Sacker" (a complex pair), or "border"
    (none is on the unit circle: the point met a kink or left the domain)."""
    point: FixedPoint | None = None
    """The fixed point, just on the stable side."""

    @property
    def found(self) -> bool:
        """Whether stability changes in the range."""
        return self.point is not None


def fixed_point(
    map: Map, params: Params | None = None, *, start: Start | None = None
) -> FixedPoint:
    """The fixed point, stable or not, that Newton's method finds from the start.

    A conserved quantity keeps the value that it has at the start.
    """
    values = map.parameters(params)
    first = map.opening(values, start)
    return _solve(map, values, first, first)


def fixed_points(
    map: Map, starts: Iterable[Start], params: Params | None = None
) -> list[FixedPoint]:
    """The distinct fixed points found from several starts, in the order of their states."""
    values = map.parameters(params)
    firsts = [map.opening(values, start) for start in starts]
    points: list[FixedPoint] = []
    for first in firsts:
        point = _solve(map, values, first, first)
        reach = _SAME * _scale(point.state, first)
        if point.found and not any((abs(point.state - p.state) <= reach).all() for p in points):
            points.append(point)
    return sorted(points, key=lambda point: point.state.tolist())


def critical_value(
    map: Map,
    parameter: str,
    low: float,
    high: float,
    params: Params | None = None,
    *,
    start: Start | None = None,
    points: int = 16,
) -> CriticalValue:
    """The lowest value in the range at which the fixed point gains or loses its stability.

    The range is searched at `points` even steps, and the first change is bisected. Each search
    begins at the start for its parameters, and if that fails, at the last fixed point found.
    """
    if not -math.inf < low < high < math.inf:
        raise InputError(f"the range of {parameter} must be finite and rising: {low} to {high}")
    last: Floats | None = None

    def solve(value: float) -> FixedPoint:
        nonlocal last
        values = map.parameters({**(params or {}), parameter: value})
        first = map.opening(values, start)
        point = _solve(map, values, first, first)
        if not point.found and last is not None:
            point = _solve(map, values, last, first)
        last = point.state if point.found else last
        return point

    left, at_left = low, solve(low)
    for right in np.linspace(low, high, whole("points", points, 1) + 1)[1:].tolist():
        if (at_right := solve(right)).stable != at_left.stable:
            break
        left, at_left = right, at_right
    else:
        return CriticalValue(math.nan)
    while right - left > 1e-12 * max(abs(left), abs(right), 1e-6 * (high - low)):
        middle = (left + right) / 2
        if (point := solve(middle)).stable == at_left.stable:
            left, at_left = middle, point
        else:
            right, at_right = middle, point
    point = at_left if at_left.stable else at_right
    return CriticalValue((left + right) / 2, _kind(point.eigenvalues[0]), point)


def _kind(eigenvalue: complex) -> str:
    if abs(eigenvalue) < 0.999:
        return "border"
    if abs(eigenvalue.imag) > 1e-6:
        return "Neimark-Sacker"
    return "fold" if eigenvalue.real > 0 else "flip"


def _scale(state: Floats, first: Floats) -> Floats:
    """Each variable's size, so that a variance is solved as closely as a price."""
    scale = np.maximum(abs(state), abs(first))
    return np.where(scale > 1e-12 * scale.max(), scale, scale.max() or 1.0)


def _solve(map: Map, values: Floats, guess: Floats, first: Floats) -> FixedPoint:
    size, calm = len(guess), np.zeros((1, map.shocks))
    unknown = np.full(size, np.nan + 0j)
    with np.errstate(all="ignore"):
        state = _newton(map, values, guess, first)
    if state is None:
        return FixedPoint(map, np.full(size, np.nan), unknown)
    jacobian = map._jacobians(state[None], values, calm)[0]
    if not np.isfinite(jacobian).all():
        return FixedPoint(map, read_only(state), unknown)
    eigenvalues = np.linalg.eigvals(jacobian).astype(np.complex128)
    # Each invariant gives an eigenvalue of 1. Projecting it out instead would mix variables of
    # very different sizes, and lose digits.
    neutral = len(map._invariants(state, values))
    eigenvalues = eigenvalues[np.argsort(abs(eigenvalues - 1))[neutral:]]
    order = np.lexsort((-eigenvalues.imag, -abs(eigenvalues)))
    return FixedPoint(map, read_only(state), read_only(eigenvalues[order]))


def _newton(map: Map, values: Floats, state: Floats, first: Floats) -> Floats | None:
    """A fixed point by damped Newton steps, or None if they do not converge.

    Each step is solved by least squares, because an invariant adds an equation but no unknown.
    """
    calm, held = np.zeros((1, map.shocks)), map._invariants(first, values)

    def gaps(state: Floats) -> Floats:
        moved = map.advance(state, values, calm)[0] - state
        return np.concatenate([moved, map._invariants(state, values) - held])

    gap = gaps(state)
    for _ in range(_NEWTON_STEPS):
        if not np.isfinite(gap).all():
            return None
        scale, normals = _scale(state, first), map._normals(state[None], values)[0]
        units = np.concatenate([scale, abs(normals) @ scale + np.finfo(float).tiny])
        error = float(np.linalg.norm(gap / units))
        jacobian = map._jacobians(state[None], values, calm)[0]
        slopes = np.vstack([jacobian - np.eye(len(state)), normals]) * scale / units[:, None]
        if error < 1e-15 or not np.isfinite(slopes).all():
            break
        move = scale * np.linalg.lstsq(slopes, -gap / units)[0]
        for halving in range(1 if error < _SOLVED else _HALVINGS):
            trial = state + move / 2**halving
            if np.linalg.norm((trial_gap := gaps(trial)) / units) < error:
                state, gap = trial, trial_gap
                break
        else:
            break
    return state if error < _SOLVED else None
