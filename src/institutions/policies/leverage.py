"""The one way to target leverage: a rule for the target, and a step towards it."""

from typing import overload

import numpy as np
from pydantic import Field

from instruments.arrays import Floats
from instruments.terms import Amount, Positive, Terms

_LEAST_RISK = 1e-30
"""Keeps the target finite when there is neither variance nor an offset."""


class LeveragePolicy(Terms):
    """Assets over equity should be alpha * (variance + sigma0_squared) ** b."""

    alpha: Positive = 0.075
    """Riskiness: the scale of the target."""
    b: float = Field(-0.5, ge=-2, le=2)
    """Cyclicality: -0.5 is a VaR limit, 0 is constant leverage, and above 0 is countercyclical."""
    sigma0_squared: Amount = 1e-6
    """Added to the variance. It bounds the target: from above if b < 0, and from below if b > 0."""
    most: Positive | None = None
    """A cap on the target, whatever the risk."""

    @overload
    def target(self, variance: float, alpha: float | None = None) -> float: ...
    @overload
    def target(self, variance: Floats, alpha: Floats | float | None = None) -> Floats: ...
    @overload
    def target(self, variance: float, alpha: Floats) -> Floats: ...
    def target(
        self, variance: Floats | float, alpha: Floats | float | None = None
    ) -> Floats | float:
        """The target at this variance of returns. `alpha` replaces the policy's own, if given."""
        risk = np.maximum(variance + self.sigma0_squared, _LEAST_RISK)
        target: Floats = (self.alpha if alpha is None else alpha) * risk**self.b
        return target if self.most is None else np.minimum(target, self.most)


def wanted_size(
    leverage: Floats | float, capital: Floats, size: Floats, room: Floats | float = np.inf
) -> Floats:
    """The size at which capital carries this leverage, as far as there is `room` to grow."""
    wanted: Floats = np.minimum(leverage * capital, size + room)
    return wanted


def resizing(wanted: Floats, size: Floats, up: float, down: float, band: float = 0.0) -> Floats:
    """The step's change in size: a share of the gap, once that is beyond a share of the target."""
    gap = wanted - size
    if band:
        gap = np.where(np.abs(gap) > band * wanted, gap, 0.0)
    change: Floats = np.where(gap < 0, down, up) * gap
    return change
