"""Demand for several assets at once, where what is wanted of each depends on all their prices."""

from typing import NamedTuple

import numpy as np

from clearing.venues.schedules import NO_LINES, Demand
from instruments.arrays import Floats, Ints

_NUDGE = 1e-7


class Basket:
    """A demand schedule over several assets. Asking must change nothing.

    Prices come in the order of `assets`. As with a `Schedule`, nothing is set aside for it.
    """

    accounts: Ints
    assets: Ints
    lines: Ints = NO_LINES
    """The loans that its borrowing is drawn on and repays."""

    def at(self, prices: Floats) -> Demand:
        """Its units have a row a member, and a column an asset."""
        raise NotImplementedError

    def spending(self, prices: Floats) -> Floats:
        """Net money spent on each asset. The search calls it often."""
        spent: Floats = self.at(prices).units.sum(axis=0) * prices
        return spent

    def slopes(self, prices: Floats) -> Floats:
        """How spending on each asset (rows) moves with each price (columns)."""
        spent, steps = self.spending(prices), _NUDGE * prices
        nudged = np.column_stack([self.spending(prices + step) for step in np.diag(steps)])
        return (nudged - spent[:, None]) / steps


class BasketTrade(NamedTuple):
    """What a basket does at the clearing prices."""

    basket: Basket
    demand: Demand
