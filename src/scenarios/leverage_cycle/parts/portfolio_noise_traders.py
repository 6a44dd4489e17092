"""Unleveraged funds whose weights in several stocks wander, and lean towards high yields."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import Permission
from institutions.parts import Observer
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import PopulationSettings
from institutions.strategy import CoreStrategy
from instruments.terms import Amount, Share
from scenarios.leverage_cycle.parts.portfolio import Mandate, Portfolio


class WanderingTastes(CoreStrategy):
    """The noise trader of Aymanns and Farmer (2015). Weights are in proportion to its tastes."""

    type = "wandering_tastes"
    # With no cash reserve, it may be short by the rounding that the search leaves.
    needs_permissions = Permission.OVERDRAFT
    raises_own_cash = True

    size: Amount = 115.0
    """Opening assets of all members together, in equal parts."""
    mandate: Mandate = Mandate()
    balance: Share = 0.05
    """How fast its taste for a stock returns to an equal share."""
    fundamentalism: Amount = Field(5.0, le=1e6)
    """How fast that taste grows with the stock's expected yield above the mean."""
    noise: Share = 0.2
    """The standard deviation of a step's relative change in that taste."""

    @property
    def broke_down(self) -> bool:
        """Whether a taste would have turned negative. That change is never made."""
        return self._broke_down

    def open_assets(self, owner: Population[Any]) -> None:
        self._portfolio = Portfolio(owner, self.mandate)
        self._portfolio.open(np.full(len(owner), self.size / len(owner)))

    def start(self, owner: Population[Any]) -> None:
        stocks = len(self._portfolio.assets)
        self._tastes = np.full((len(owner), stocks), 1 / stocks)
        self._random = owner.stream("tastes")
        self._broke_down = False

    def lend(self, owner: Population[Any]) -> None:
        self._portfolio.pay_out()

    def trade(self, owner: Population[Any]) -> None:
        tastes, yields = self._tastes, self._portfolio.yields
        growth = (
            1
            + self.balance * (1 / len(yields) - tastes)
            + self.fundamentalism * (yields - yields.mean())
            + self.noise * self._random.standard_normal(tastes.shape)
        )
        self._broke_down |= bool((growth <= 0).any())
        self._tastes = tastes = np.where(growth > 0, tastes * growth, tastes)
        self._portfolio.rebalance(tastes / tastes.sum(axis=1, keepdims=True))

    def review(self, owner: Population[Any]) -> None:
        self._portfolio.learn()


class TasteWatch(Observer):
    """Finds when a portfolio weight would have turned negative."""

    type = "taste_watch"

    stops_run: bool = True
    """Whether the run ends when a taste would turn negative. That change is never made."""

    def start(self, owner: Population[Any]) -> None:
        self._tastes, self._seen = self._watched(owner, WanderingTastes), False

    def observe(self, owner: Population[Any]) -> None:
        if self._tastes.broke_down and not self._seen:
            reason = f"a portfolio weight of {owner.key} would have turned negative"
            owner.system.journal.warn(reason)
            owner.system.stopped |= self.stops_run
            self._seen = True

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        return {"negative_weight": self._seen}


class PortfolioNoiseTraders(Preset):
    """The noise trader of Aymanns and Farmer (2015). Weights are in proportion to its tastes."""

    type = "portfolio_noise_trader"
    Settings = PopulationSettings
    made_of = (WanderingTastes, TasteWatch)
