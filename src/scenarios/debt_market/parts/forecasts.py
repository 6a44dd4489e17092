"""Forecasts of tomorrow's return, by fundamental value or by moving averages."""

import math

import numpy as np
from pydantic import Field

from clearing.jit import kernel
from instruments.arrays import Bools, Floats, Ints
from instruments.terms import Share, Terms

LEVEL, SLOPE, SWING, GAP, TILT, ERROR = range(6)
"""The rows of a table of forecasts, which has a column for each member.

At a price P, a member expects the log return LEVEL + SLOPE log P + SWING sign(GAP + TILT P),
and ERROR is the root mean square of its past mistakes.
"""


class Fundamentalism(Terms):
    """Forecasts from the gap between a valuation and the price."""

    aggressiveness: float = Field(1.0, ge=0, le=10)
    """The share of the gap to its valuation that it expects the price to close in a step."""
    noise: Share = 0.01
    """Standard deviation of its error in reading a step's news."""
    correction: Share = 0.03
    """The share of its past error that it corrects in a step."""


class Chartism(Terms):
    """Forecasts from past prices."""

    aggressiveness: float = Field(5.0, ge=0, le=100)
    """Its forecast is this times a random size, in the direction of its rule."""
    longest_lag: int = Field(200, ge=1, le=10**5)
    """The most steps that a rule looks back."""
    memory: Share = 0.1
    """Weight of the latest step in the variability of returns, which scales the random size."""
    opening_variability: Share = 0.01
    """That variability at the opening, as a standard deviation."""


class Forecasting(Terms):
    """How traders forecast the next return."""

    fundamentalists: Fundamentalism = Fundamentalism()
    chartists: Chartism = Chartism()
    memory: float = Field(0.1, ge=0, lt=1)
    """Weight of the latest step in a member's forecast error."""
    opening_error: float = Field(0.05, gt=0, le=1)
    """Each member's first estimate of its root mean squared error."""
    opening_forecast: float = Field(0.0, ge=-1, le=1)
    """Each member's forecast at the opening."""


class Forecasts:
    """The state of a `Forecasting`. Everyone keeps a valuation, in case it changes strategy."""

    def __init__(
        self, terms: Forecasting, count: int, price: float, random: np.random.Generator
    ) -> None:
        self._terms, self._random = terms, random
        self._fundamental = math.log(price)
        self._valuations = np.full(count, self._fundamental)
        self._prices = np.full(terms.chartists.longest_lag, price)
        """The latest closes, newest first. Before the opening the price was flat."""
        self._return, self._variability = 0.0, terms.chartists.opening_variability**2
        self._errors = np.full(count, terms.opening_error**2)
        self._forecasts = np.full(count, terms.opening_forecast)

    def make(self, fundamental: float, chartist: Bools, lags: Ints) -> Floats:
        """Read the step's news, and return the table of forecasts."""
        value, chart = self._terms.fundamentalists, self._terms.chartists
        misread, sizes = self._random.standard_normal((2, len(chartist)))
        latest = math.log(fundamental)
        news, self._fundamental = latest - self._fundamental, latest
        _revalue(self._valuations, latest, news, misread, value.noise, value.correction)
        return _tabulate(
            chartist,
            self._valuations,
            value.aggressiveness,
            lags,
            self._prices,
            sizes,
            chart.aggressiveness * math.sqrt(self._variability),
            self._errors,
        )

    def learn(self, price: float, forecasts: Floats) -> None:
        """Score the last step's forecasts against the close, and keep those made at it."""
        latest = math.log(price / self._prices[0])
        surprise = (latest - self._return) ** 2
        self._variability += self._terms.chartists.memory * (surprise - self._variability)
        self._errors += self._terms.memory * ((self._forecasts - latest) ** 2 - self._errors)
        self._prices[1:] = self._prices[:-1]
        self._prices[0], self._return, self._forecasts = price, latest, forecasts


@kernel
def _revalue(
    valuations: Floats, value: float, news: float, misread: Floats, noise: float, correction: float
) -> None:
    for each in range(len(valuations)):
        valuations[each] += news + noise * misread[each] + correction * (value - valuations[each])


@kernel
def _tabulate(
    chartist: Bools,
    valuations: Floats,
    reversion: float,
    lags: Ints,
    prices: Floats,
    sizes: Floats,
    scale: float,
    errors: Floats,
) -> Floats:
    # An average over n steps is today's trial price and the n - 1 closes before it.
    earlier = np.zeros(len(prices) + 1)
    for lag in range(2, len(earlier)):
        earlier[lag] = earlier[lag - 1] + prices[lag - 2]
    table = np.zeros((6, len(chartist)))
    for each in range(len(chartist)):
        if chartist[each]:
            short, long = lags[0, each], lags[1, each]
            table[SWING, each] = scale * abs(sizes[each])
            table[GAP, each] = earlier[short] / short - earlier[long] / long
            table[TILT, each] = 1 / short - 1 / long
        else:
            table[LEVEL, each], table[SLOPE, each] = reversion * valuations[each], -reversion
        table[ERROR, each] = math.sqrt(errors[each])
    return table
