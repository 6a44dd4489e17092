"""Changing between the fundamental and the chartist strategy, by how well each has paid."""

import math

import numpy as np
from pydantic import Field

from clearing.jit import kernel
from instruments.arrays import Bools, Floats, Ints
from instruments.terms import Share, Steps, Terms


class Switching(Terms):
    """How traders change between chartism and fundamentalism."""

    opening_chartists: Share = 0.5
    """The share of members that begin as chartists."""
    rationality: float = Field(100.0, ge=0, le=10**6)
    """How surely a member that does worse than the average changes strategy."""
    memory: Share = 0.1
    """Weight of the latest step in a member's growth of equity."""
    longest_wait: Steps = 250
    """Each member revises its strategy at its own interval, of up to so many steps."""


class Strategies:
    """The state of a `Switching`: who is a chartist, and with which two moving averages."""

    def __init__(
        self, terms: Switching, equity: Floats, longest_lag: int, random: np.random.Generator
    ) -> None:
        count = len(equity)
        self._terms, self._longest_lag, self._random = terms, longest_lag, random
        self.chartist: Bools = np.arange(count) < round(terms.opening_chartists * count)
        self.lags: Ints = random.integers(1, longest_lag + 1, (2, count))
        self._waits = random.integers(1, terms.longest_wait + 1, count)
        self._equity, self._profits = equity, np.zeros(count)
        self._switched: Bools = np.zeros(count, dtype=bool)

    def revise(self, step: int, active: Bools) -> None:
        due = (step % self._waits == 0).nonzero()[0]
        # The failed draw too, so that a failure leaves everyone else's luck as it was.
        draws = self._random.random((len(due), 3))
        self._switched = _revise(
            self.chartist,
            self.lags,
            self._profits,
            active,
            due,
            draws,
            self._terms.rationality,
            self._longest_lag,
        )

    def score(self, equity: Floats) -> None:
        _score(self._profits, equity, self._equity, self._switched, self._terms.memory)
        self._equity = equity


@kernel
def _score(profits: Floats, equity: Floats, before: Floats, switched: Bools, memory: float) -> None:
    for each in range(len(profits)):
        if equity[each] > 0 and before[each] > 0 and not switched[each]:
            profits[each] += memory * (math.log(equity[each] / before[each]) - profits[each])


@kernel
def _revise(
    chartist: Bools,
    lags: Ints,
    profits: Floats,
    active: Bools,
    due: Ints,
    draws: Floats,
    rationality: float,
    longest: int,
) -> Bools:
    switched = np.zeros(len(chartist), dtype=np.bool_)
    members, summed, best = 0, 0.0, -np.inf
    for each in range(len(chartist)):
        if active[each]:
            members, summed = members + 1, summed + profits[each]
            if chartist[each]:
                best = max(best, profits[each])
    benchmark = summed / max(members, 1)

    weights = short = long = 0.0
    for each in range(len(chartist)):
        if active[each] and chartist[each]:
            weight = math.exp(rationality * (profits[each] - best))
            weights += weight
            short, long = short + weight * lags[0, each], long + weight * lags[1, each]
    middle = (1 + longest) / 2
    short, long = (short / weights, long / weights) if weights > 0 else (middle, middle)

    for place, each in enumerate(due):
        if not active[each]:
            continue
        # The logit of two choices, in a form that cannot overflow.
        stays = 0.5 + 0.5 * math.tanh(rationality * (profits[each] - benchmark) / 2)
        if draws[place, 0] >= stays:
            chartist[each], switched[each], profits[each] = not chartist[each], True, benchmark
        if chartist[each]:
            lags[0, each] = _triangular(draws[place, 1], short, longest)
            lags[1, each] = _triangular(draws[place, 2], long, longest)
    return switched


@kernel
def _triangular(quantile: float, mean: float, longest: int) -> int:
    """A lag from 1 to `longest`, whose mean is as near to `mean` as a triangle's can be."""
    mode, width = min(max(3 * mean - 1 - longest, 1.0), longest), longest - 1
    if quantile * width < mode - 1:
        return round(1 + math.sqrt(quantile * width * (mode - 1)))
    return round(longest - math.sqrt((1 - quantile) * width * (longest - mode)))
