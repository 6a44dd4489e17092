"""Thinning long series for charts, while keeping their extremes."""

import numpy as np

from instruments.arrays import Floats, Ints

MOST_POINTS = 1200


def extremes(values: Floats, most: int = MOST_POINTS) -> Ints:
    """The indices to keep: the first, the last, and each stretch's lowest and highest value."""
    if (count := len(values)) <= most:
        return np.arange(count)
    width = -(-count // (most // 2))
    stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    starts, missing = np.arange(0, count, width), np.isnan(stretches)
    lowest = starts + np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, stretches).argmax(axis=1)
    return np.unique(np.minimum(np.concatenate([[0, count], lowest, highest]), count - 1))


def evenly(values: Ints, most: int) -> Ints:
    """A few of the values, the first and the last among them."""
    if len(values) <= most:
        return values
    return values[np.linspace(0, len(values) - 1, most).round().astype(np.int64)]
