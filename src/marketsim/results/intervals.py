"""Confidence intervals, all at 95%. An end that the sample cannot give is None."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from instruments.arrays import Floats

_TAIL = 0.025


class Estimate(NamedTuple):
    """A value, and the ends of its confidence interval."""

    value: float | None
    low: float | None = None
    high: float | None = None


def mean(values: Floats) -> Estimate:
    """The sample mean, with Student's t interval."""
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else None)
    error = float(values.std(ddof=1)) / math.sqrt(len(values))
    centre, reach = float(values.mean()), float(special.stdtrit(len(values) - 1, 1 - _TAIL)) * error
    return Estimate(centre, centre - reach, centre + reach)


def probability(hits: float, trials: int) -> Estimate:
    """The share of hits, with Wilson's score interval, which holds even at 0% and 100%."""
    if not trials:
        return Estimate(None)
    share, weight = hits / trials, float(special.ndtri(1 - _TAIL)) ** 2 / trials
    centre = (share + weight / 2) / (1 + weight)
    reach = math.sqrt(weight * (share * (1 - share) + weight / 4)) / (1 + weight)
    return Estimate(
        share, centre - reach if hits else 0.0, centre + reach if hits < trials else 1.0
    )


def quantile(values: Floats, level: float) -> Estimate:
    """An interpolated quantile, with the distribution-free interval from order statistics."""
    if not (count := len(values)):
        return Estimate(None)
    ordered, at_most = np.sort(values), special.bdtr(np.arange(count + 1), count, level)
    low, high = int(np.sum(at_most <= _TAIL)) - 1, int(np.sum(at_most < 1 - _TAIL))
    return Estimate(
        float(np.quantile(ordered, level)),
        float(ordered[low]) if low >= 0 else None,
        float(ordered[high]) if high < count else None,
    )
