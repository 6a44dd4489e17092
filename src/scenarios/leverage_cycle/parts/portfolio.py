"""A population's holding of several stocks: opening it, its dividends, and rebalancing it."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from institutions.openings.tables import open_holdings
from institutions.population import Population
from instruments.arrays import Floats
from instruments.errors import InputError
from instruments.terms import ListedAssetName, Share, Terms
from scenarios.leverage_cycle.parts.weighted_demand import Credit, WeightedDemand


def _once_each(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise ValueError("names an asset twice: list each once")
    return names


AssetNames = Annotated[list[ListedAssetName], Field(min_length=1), AfterValidator(_once_each)]


class Mandate(Terms):
    """What it holds, and what it does with dividends."""

    assets: AssetNames | None = None
    """What it invests in; by default every asset that has a venue."""
    cash_weight: float = Field(0.8, ge=0, lt=1)
    """The share of its assets that it keeps in cash."""
    yield_memory: Share = 0.1
    """The weight of the latest dividend-price ratio in the one that it expects."""
    payout: Share = 1.0
    """The share of dividends that it passes straight to its owners and lenders."""


class Portfolio:
    """The state of a `Mandate`. Matrices have a row a member, and a column an asset."""

    def __init__(self, owner: Population[Any], terms: Mandate) -> None:
        self._owner, self._system, self.terms = owner, owner.system, terms
        self.assets = owner.system.exchange.listed
        if terms.assets is not None:
            self.assets = np.array([owner.asset_index(name) for name in terms.assets])
        if not len(self.assets):
            raise InputError(
                f'populations.{owner.key} has nothing to trade: give an asset venue = "walrasian"'
            )
        self._cells = owner.accounts[:, None], self.assets
        self.yields = self._dividends() / self.prices
        """Expected dividend-price ratios."""

    @property
    def prices(self) -> Floats:
        return self._system.ledger.prices[self.assets]

    @property
    def units(self) -> Floats:
        units: Floats = self._system.ledger.positions[self._cells]
        return units

    @property
    def cash(self) -> Floats:
        cash: Floats = self._system.ledger.positions[self._owner.accounts, CASH]
        return cash

    @property
    def cleared(self) -> bool:
        """Whether the last close found prices."""
        return self._system.exchange.venues[int(self.assets[0])].cleared

    def open(self, sizes: Floats) -> None:
        """Give each member assets of this value, with equal amounts in each stock."""
        cash_weight = self.terms.cash_weight
        units = sizes[:, None] * (1 - cash_weight) / len(self.assets) / self.prices
        open_holdings(self._owner.system, (*self._cells, units))
        self._owner.endow("cash", sizes * cash_weight)

    def pay_out(self) -> None:
        if self.terms.payout:
            ledger, owner = self._system.ledger, self._owner
            paid = self.terms.payout * (self.units @ self._dividends()) * owner.active
            ledger.commit(ledger.batch("payouts").transfer(owner.accounts, OUTSIDE, CASH, paid))

    def rebalance(self, shares: Floats, credit: Credit | None = None) -> None:
        """Ask to hold these shares of what is not kept in cash. Failed members ask for nothing."""
        active = self._owner.active
        weights = (1 - self.terms.cash_weight) * shares * active[:, None]
        free = self.units - self._system.ledger.reserved[self._cells]
        held = free * active[:, None], self.cash * active
        demand = WeightedDemand(self._owner.accounts, self.assets, weights, *held, credit)
        self._system.exchange.post_basket(demand)

    def learn(self) -> None:
        self.yields += self.terms.yield_memory * (self._dividends() / self.prices - self.yields)

    def _dividends(self) -> Floats:
        market = self._system.market
        view, values = market.view(), market.fundamentals.tolist()
        return np.array([market.securities[a].income(values[a], view) for a in self.assets])
