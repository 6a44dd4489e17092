"""Distributions from which members' opening amounts are drawn."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from instruments.arrays import Floats
from instruments.terms import Amount, Positive, Share, Terms


class ShareDraw(Terms):
    """A share that differs between members: uniform, or lognormal if it has a median."""

    low: Share = 0.0
    """The least share."""
    high: Share
    """The greatest share."""
    median: Share | None = None
    """The median of a lognormal share."""
    log_sd: Amount = Field(0.0, le=10)
    """The standard deviation of its logs."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low}) is above high ({self.high}): swap them")
        return self

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        if self.median is None:
            return random.uniform(self.low, self.high, count)
        return np.clip(self.median * random.lognormal(0, self.log_sd, count), self.low, self.high)


class SizeDraw(Terms):
    """Lognormal total assets."""

    mean: Positive
    """Their mean, in money."""
    log_sd: Amount = Field(0.6, le=10)
    """The standard deviation of their logs."""

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return self.mean * random.lognormal(-(self.log_sd**2) / 2, self.log_sd, count)


class ParetoDraw(Terms):
    """The chance of exceeding x is (least / x) ** shape."""

    least: Positive
    """The smallest value."""
    shape: float = Field(3.0, ge=1, le=1000)
    """The tail index: the lower, the more unequal."""

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return self.least * (1 + random.pareto(self.shape, count))
