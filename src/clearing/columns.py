"""Arithmetic on columns that are grouped by a key: an account, a pair, a cell."""

import math

import numpy as np

from clearing.jit import kernel
from instruments.arrays import Floats, Ints


def total(keys: Ints, amounts: Floats, size: int) -> Floats:
    """The sum of the amounts for each key from 0 to size - 1."""
    return np.bincount(keys, amounts, size).astype(np.float64, copy=False)


def grand_total(amounts: Floats) -> float:
    """The sum over accounts. numpy's own would be rounded otherwise if an idle one were added."""
    return math.fsum(amounts.tolist())


def ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """top / bottom where bottom is positive."""
    positive = np.greater(bottom, 0)
    if np.count_nonzero(positive) == positive.size:
        return np.asarray(np.divide(top, bottom))
    out = np.full(np.broadcast(top, bottom).shape, otherwise)
    np.divide(top, bottom, out=out, where=positive)
    return out


def pro_rata(keys: Ints, asked: Floats, available: Floats) -> Floats:
    """Give each row what it asks, scaled down where its key's rows ask more than is available."""
    wanted = total(keys, asked, len(available))
    supplied = np.minimum(np.maximum(available, 0.0), wanted)
    return asked * ratio(supplied, wanted)[keys]


def by_rank(keys: Ints, ranks: Floats | Ints, asked: Floats, available: Floats) -> Floats:
    """Serve each key's lower ranks first, and equal ranks pro rata."""
    given, left = np.zeros(len(asked)), available
    for rank in np.unique(ranks):
        served = pro_rata(keys, np.where(ranks == rank, asked, 0.0), left)
        given += served
        left = left - total(keys, served, len(left))
    return given


def ahead(keys: Ints, amounts: Floats) -> Floats:
    """For each row, the sum of the earlier rows with the same key."""
    return _running(np.ascontiguousarray(keys), np.ascontiguousarray(amounts))


def in_turn(keys: Ints, asked: Floats, available: Floats) -> Floats:
    """Give each row what it asks, first row first, until its key has nothing left."""
    given: Floats = np.minimum(np.maximum(available[keys] - ahead(keys, asked), 0.0), asked)
    return given


@kernel
def _running(keys: Ints, amounts: Floats) -> Floats:
    # One sum a key: differences of a single cumulative sum would lose small amounts.
    before = np.empty(len(keys))
    sums = np.zeros(keys.max() + 1 if len(keys) else 0)
    for row in range(len(keys)):
        before[row] = sums[keys[row]]
        sums[keys[row]] += amounts[row]
    return before
