"""Demand that keeps a share of a portfolio in one asset, and the rest in cash."""

import numpy as np

from clearing.venues.schedules import Demand, Schedule
from instruments.arrays import Bools, Floats, Ints


class FixedWeight(Schedule):
    """At any price, each member trades until the asset is `weights` of its units and cash.

    Failed members, those not `active`, trade nothing.
    """

    def __init__(
        self, accounts: Ints, weights: Floats | float, units: Floats, cash: Floats, active: Bools
    ) -> None:
        self.accounts = accounts
        self._spent = weights * cash * active
        self._given_up = (1 - weights) * units * active
        self._totals = float(self._spent.sum()), float(self._given_up.sum())
        self._no_borrowing, self._no_defaults = np.zeros(0), np.zeros(len(accounts), dtype=bool)

    def at(self, price: float) -> Demand:
        return Demand(self._spent / price - self._given_up, self._no_borrowing, self._no_defaults)

    def excess(self, price: float) -> float:
        spent, given_up = self._totals
        return spent / price - given_up
