"""Trading towards a target for leverage."""

from typing import Any

import numpy as np

from clearing.columns import ratio
from institutions.policies.leverage import LeveragePolicy, resizing, wanted_size
from institutions.population import Population
from institutions.resolver.intentions import Intentions, Purchase
from institutions.strategy import CoreStrategy
from instruments.arrays import Bools, Floats
from instruments.terms import Share, Terms


class LeverageTarget(Terms):
    """The target is the opening leverage, scaled down as the portfolio's haircut rises."""

    band: Share = 0.1
    """It trades only when leverage is further than this from the target."""
    sell: Share = 0.2
    """Share of the excess that it sells in a step."""
    buy: Share = 0.02
    """Share of the gap that it buys in a step."""
    max_premium: Share = 0.02
    """It pays no more than this above the reference price."""


class LeverageTargeting(LeverageTarget, CoreStrategy):
    """Sells when it is above its target for leverage, and buys when it is below.

    The target is its opening holdings over its equity, scaled down as their haircut rises, and it
    buys in the opening proportions. A member that opens short counts its shorts among its holdings,
    cuts them as it cuts the rest, and adds to nothing.
    """

    type = "target_leverage"

    policy: LeveragePolicy | None = None
    """Instead, a target for all assets over equity, given the variance of a step's return on its
    tradable holdings. It then buys in the proportions that it holds."""
    max_premium: Share | None = 0.02  # type: ignore[assignment]
    """It pays no more than this above the reference price. If unset, 10%."""
    borrows: bool = True
    """Whether it borrows for purchases. If not, it spends only the cash that it can spare."""

    def start(self, owner: Population[Any]) -> None:
        held = owner.tradable
        short = held.min(axis=1) < 0
        self._is_short: Bools | None = short if short.any() else None
        self._covering: Floats | None = None
        held = np.abs(held)
        self._weights = ratio(held, held.sum(axis=1)[:, None])
        self._opening_leverage = ratio(held.sum(axis=1), owner.equity)
        self._opening_haircut = mean_haircut(owner, held)

    def state_intentions(self, owner: Population[Any], intentions: Intentions) -> None:
        tradable = owner.tradable
        if self._is_short is not None:
            shorts = np.maximum(-tradable, 0.0) * self._is_short[:, None]
            tradable = tradable + 2 * shorts
        held = np.maximum(tradable, 0.0)
        if self.policy is None:
            tighter = ratio(self._opening_haircut, mean_haircut(owner, tradable), 1.0)
            target = self._opening_leverage * np.minimum(tighter, 1.0)
            weights, size = self._weights, tradable.sum(axis=1)
        else:
            weights, size = ratio(held, held.sum(axis=1)[:, None]), owner.assets
            variance = np.sum((weights @ owner.system.market.covariance) * weights, axis=1)
            target = self.policy.target(variance)
        wanted = wanted_size(target, np.maximum(owner.equity, 0.0), size)
        wanted = np.maximum(wanted, size - held.sum(axis=1))
        change = resizing(wanted, size, self.buy, self.sell, self.band)
        if self._is_short is not None:
            cut = ratio(np.maximum(-change, 0.0), held.sum(axis=1))
            self._covering = cut[:, None] * shorts
            rest = np.minimum(change + self._covering.sum(axis=1), 0.0)
            change = np.where(self._is_short, rest, change)
        intentions.shed(np.maximum(-change, 0.0), "over its leverage target")
        bought = Purchase(np.maximum(change, 0.0), weights, self.max_premium, self.borrows)
        intentions.purchases.append(bought)

    def trade(self, owner: Population[Any]) -> None:
        if (covering := self._covering) is not None:
            self._covering, prices = None, owner.system.market.prices
            for asset in np.flatnonzero(covering.any(axis=0)).tolist():
                owner.send(asset, covering[:, asset] / prices[asset])


def mean_haircut(owner: Population[Any], held: Floats) -> Floats:
    return ratio(held @ owner.system.market.haircuts, held.sum(axis=1))
