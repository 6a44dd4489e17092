"""Noise whose volatility clusters."""

from typing import Self

import numpy as np
from pydantic import model_validator

from instruments.arrays import Floats
from instruments.terms import Amount, Share, Terms


class Garch(Terms):
    """GARCH(1,1): the next variance is a0 + a1 * shock ** 2 + b1 * variance."""

    a0: Amount = 0.001
    """The constant."""
    a1: Share = 0.016
    """The weight of the last squared shock."""
    b1: Share = 0.87
    """The weight of the last variance."""

    @model_validator(mode="after")
    def _stationary(self) -> Self:
        if self.a1 + self.b1 >= 1:
            raise ValueError(
                f"a1 + b1 is {self.a1 + self.b1:g}, so the variance has no long-run level: "
                "keep the sum below 1"
            )
        return self

    @property
    def long_run_variance(self) -> float:
        return self.a0 / (1 - self.a1 - self.b1)


class GarchNoise:
    """An independent series for each member, which starts at the long-run variance."""

    def __init__(self, terms: Garch, count: int, random: np.random.Generator) -> None:
        self._terms, self._random = terms, random
        self._variance: Floats = np.full(count, terms.long_run_variance)

    def draw(self) -> Floats:
        terms, variance = self._terms, self._variance
        shocks: Floats = np.sqrt(variance) * self._random.standard_normal(len(variance))
        self._variance = terms.a0 + terms.a1 * shocks**2 + terms.b1 * variance
        return shocks
