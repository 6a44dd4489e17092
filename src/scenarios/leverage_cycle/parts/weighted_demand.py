"""The demand of investors who fix their portfolio weights before they know the prices."""

from typing import NamedTuple

import numpy as np

from clearing.trading.basket_demand import Basket
from clearing.venues.schedules import Demand
from instruments.arrays import Floats, Ints


class Credit(NamedTuple):
    """Each member's change in debt. What it repays beyond its debt, it lends."""

    lines: Ints
    """Every member's loan, and then every member's deposit."""
    balances: Floats
    """Of those lines."""
    change: Floats


class WeightedDemand(Basket):
    """Each member holds fixed shares of its assets, as valued at the trial prices.

    Nobody sells short: a member that cannot repay what it meant to sells all, and repays that.
    """

    def __init__(
        self,
        accounts: Ints,
        assets: Ints,
        weights: Floats,
        units: Floats,
        cash: Floats,
        credit: Credit | None = None,
    ) -> None:
        self.accounts, self.assets = accounts, assets
        self._weights, self._units, self._credit = weights, units, credit
        self._funds = cash if credit is None else cash + credit.change
        self._held = units.sum(axis=0)
        if credit is not None:
            self.lines = credit.lines

    def at(self, prices: Floats) -> Demand:
        wealth = self._wealth(prices)
        units = self._weights * np.maximum(wealth, 0.0)[:, None] / prices - self._units
        borrowing = np.zeros(0)
        if (credit := self._credit) is not None:
            loans, deposits = credit.balances.reshape(2, -1)
            debt = loans - deposits + credit.change - np.minimum(wealth, 0.0)
            borrowing = np.maximum(np.append(debt, -debt), 0.0) - credit.balances
        return Demand(units, borrowing, np.zeros(len(wealth), dtype=bool))

    def spending(self, prices: Floats) -> Floats:
        spent: Floats = np.maximum(self._wealth(prices), 0.0) @ self._weights - self._held * prices
        return spent

    def slopes(self, prices: Floats) -> Floats:
        investing = self._wealth(prices) > 0
        slopes: Floats = (self._weights.T * investing) @ self._units - np.diag(self._held)
        return slopes

    def _wealth(self, prices: Floats) -> Floats:
        return self._funds + self._units @ prices
