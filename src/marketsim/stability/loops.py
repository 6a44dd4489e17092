"""The inner loops, written once: numba runs them over a jitted function, and Python over any other.

They fill arrays that the caller owns, so that what was done survives an arithmetic error. Each
hands the function a copy of the state, which it may change and return. numba checks no bounds, so
an answer of the wrong size, such as a lone NaN, is read as all NaN.
"""

import math
from collections.abc import Callable

import numpy as np

from instruments.arrays import Floats

Function = Callable[[Floats, Floats, Floats], Floats]

_EPSILON = 2.0**-52
# The cube root of epsilon balances a central difference's rounding against its truncation.
_STEP = 6e-6
_STRAIGHT = 3e-5
_SHRINKINGS = 12
_DRIFT = 1e-6


def iterate(step: Function, states: Floats, params: Floats, shocks: Floats, out: Floats) -> None:
    """Fill `out` with the states that follow `states[0]`, up to the first that is not finite."""
    size = states.shape[1]
    state = states[0].copy()
    for t in range(len(out)):
        following = step(state, params, shocks[t])
        if len(following) != size:
            return
        for i in range(size):
            if not math.isfinite(following[i]):
                return
        for i in range(size):
            out[t, i] = following[i]
        for i in range(size):
            state[i] = out[t, i]


def evaluate(
    function: Function, states: Floats, params: Floats, shocks: Floats, out: Floats
) -> None:
    for t in range(len(states)):
        values = function(states[t].copy(), params, shocks[t])
        for i in range(out.shape[1]):
            out[t, i] = values[i] if len(values) == out.shape[1] else math.nan


def differentiate(
    function: Function, states: Floats, params: Floats, shocks: Floats, out: Floats
) -> None:
    """Fill each row of `out` with the flattened Jacobian at that state, by central differences.

    A small variable may be small by nature, as a variance is, or only passing through zero. So
    the step starts as if its scale were 1, and shrinks towards its own size for as long as the
    function looks curved. At the edge of the domain the difference is one-sided.
    """
    size = states.shape[1]
    outputs = out.shape[1] // size
    state, sides, settled = np.empty(size), np.empty((3, outputs)), np.empty(outputs)
    for t in range(len(states)):
        for j in range(size):
            x = states[t, j]
            h, least = _STEP * max(abs(x), 1.0), _STEP * abs(x)
            for i in range(outputs):
                settled[i] = 0.0
            for attempt in range(_SHRINKINGS):
                h = (x + h) - x
                for side in range(3 if j == 0 and attempt == 0 else 2):
                    for i in range(size):
                        state[i] = states[t, i]
                    if side < 2:
                        state[j] += h if side else -h
                    values = function(state, params, shocks[t])
                    for i in range(outputs):
                        sides[side, i] = values[i] if len(values) == outputs else math.nan
                curved = False
                for i in range(outputs):
                    if settled[i]:
                        continue
                    below, above, centre = sides[0, i], sides[1, i], sides[2, i]
                    if not math.isfinite(above - below):
                        rise = above - centre if math.isfinite(above) else centre - below
                        out[t, i * size + j], curved = rise / h, True
                        continue
                    out[t, i * size + j] = (above - below) / (2 * h)
                    allowed = _STRAIGHT * abs(above - below) + 64 * _EPSILON * abs(centre)
                    if abs(above - 2 * centre + below) <= allowed:
                        settled[i] = 1.0
                    else:
                        curved = True
                if not curved or h < 2 * least:
                    break
                h = max(h / 32, least)


def stretch(jacobians: Floats, normals: Floats, tangents: Floats, logs: Floats) -> None:
    """Carry orthonormal tangents through each Jacobian, and record the log of their growth.

    `normals[t]` are orthonormal rows that the tangents must be square to after step t. Drift
    along them is removed only once it exceeds their own error, which would otherwise be fed into
    the tangents at every step.
    """
    count, size = tangents.shape
    moved = np.empty(size)
    for t in range(len(jacobians)):
        for k in range(count):
            length = 0.0
            for i in range(size):
                moved[i] = 0.0
                for j in range(size):
                    moved[i] += jacobians[t, i, j] * tangents[k, j]
                length += moved[i] * moved[i]
            for other in range(-normals.shape[1], k):
                against = normals[t, other] if other < 0 else tangents[other]
                along = 0.0
                for i in range(size):
                    along += moved[i] * against[i]
                if other >= 0 or k > 0 or along * along > _DRIFT * _DRIFT * length:
                    for i in range(size):
                        moved[i] -= along * against[i]
            length = 0.0
            for i in range(size):
                length += moved[i] * moved[i]
            if length == 0.0:
                # The tangent keeps its direction, so that the steps after this one still count.
                logs[t, k] = -math.inf
                continue
            length = math.sqrt(length)
            logs[t, k] = math.log(length)
            for i in range(size):
                tangents[k, i] = moved[i] / length
