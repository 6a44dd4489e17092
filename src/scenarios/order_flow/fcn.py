"""The fundamentalist-chartist-noise rule of Chiarella and Iori (2002)."""

from math import ceil, exp, floor, inf, log
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from clearing.order_book.book import BUY, SELL
from instruments.terms import Share, ShareRange, Terms

# A runaway trend must overflow neither the exponential nor the book's ticks.
_FURTHEST, _HIGHEST = 100.0, 2.0**53
Weight = Annotated[float, Field(ge=0, le=10**6)]
Horizon = Annotated[int, Field(ge=1, le=10**6)]


class Trader(NamedTuple):
    """One trader's rule. Its three weights add up to 1, and time is counted in orders."""

    fundamentalist: float
    chartist: float
    noise: float
    horizon: int
    margin: float

    def order(self, price: float, past: float, fundamental: float, shock: float) -> tuple[int, int]:
        """Its side and limit, in ticks, given the price now and a horizon ago, and the noise."""
        fundamentalist, chartist, noise, horizon, margin = self
        move = fundamentalist * log(fundamental / price) + chartist * log(price / past)
        move += noise * horizon * shock
        expected = price * exp(move) if move < _FURTHEST else inf
        if expected > _HIGHEST:
            expected = _HIGHEST
        if move > 0:
            return BUY, floor(expected * (1 - margin)) or 1
        return SELL, ceil(expected * (1 + margin)) or 1


class FcnRule(Terms):
    """Each trader's weights are exponential with these means, and then scaled to add up to 1."""

    fundamentalist_weight: Weight = 1.0
    """Of the gap between the fundamental and the price."""
    chartist_weight: Weight = 0.0
    """Of past returns."""
    noise_weight: Weight = 1.0
    """Of noise."""
    noise: Share = 0.001
    """Standard deviation of the noise in a forecast of one order's log return."""
    shortest_horizon: Horizon = 100
    """A trader looks back, looks ahead, and leaves its order to rest, for so many orders."""
    longest_horizon: Horizon = 200
    """The most orders that a horizon can be."""
    margin: ShareRange = Field([0.0, 0.1])
    """The range of how far under its forecast a trader bids, and over it asks."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.fundamentalist_weight or self.chartist_weight or self.noise_weight):
            raise ValueError("all three weights are 0: raise one of them")
        if self.shortest_horizon > self.longest_horizon:
            raise ValueError("shortest_horizon is above longest_horizon: swap them")
        return self

    def draw(self, random: np.random.Generator, count: int) -> list[Trader]:
        means = np.array([self.fundamentalist_weight, self.chartist_weight, self.noise_weight])
        weights = means[:, None] / means.max() * random.standard_exponential((3, count))
        horizons = random.integers(self.shortest_horizon, self.longest_horizon + 1, count)
        margins = random.uniform(self.margin[0], self.margin[1], count)
        columns = *(weights / weights.sum(axis=0)).tolist(), horizons.tolist(), margins.tolist()
        return [Trader(*each) for each in zip(*columns, strict=True)]
