"""What a policy or a setting does to a scenario, measured on paired seeds."""

from typing import NamedTuple

import numpy as np
from scipy import stats

import marketsim


class Interval(NamedTuple):
    """Student's 95% interval for a mean."""

    low: float
    high: float


def interval(values):
    values = np.asarray(values, dtype=float)
    reach = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return Interval(values.mean() - reach, values.mean() + reach)


class Trials:
    """One scenario on the same seeds under any settings. Each case is run once."""

    def __init__(self, scenario, seeds, base=None):
        self.scenario, self.seeds, self.base = scenario, seeds, base or {}
        self._cases = {}

    def summaries(self, settings=None):
        params = self.base | (settings or {})
        key = tuple(sorted(params.items()))
        if key not in self._cases:
            runs = (marketsim.run(self.scenario, params, s, record="summary") for s in self.seeds)
            self._cases[key] = [each.summary for each in runs]
        return self._cases[key]

    def values(self, figure, settings=None):
        """A figure on each seed. It is a name in the summary, or a function of the summary."""
        read = figure if callable(figure) else lambda summary: summary[figure]
        return np.array([read(each) for each in self.summaries(settings)], dtype=float)

    def mean(self, figure, settings=None):
        return interval(self.values(figure, settings))

    def effect(self, figure, settings, against=None, times=1.0):
        """The figure under these settings, less `times` the figure on the same seed without."""
        return interval(self.values(figure, settings) - times * self.values(figure, against))
