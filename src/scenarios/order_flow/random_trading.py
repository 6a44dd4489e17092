"""Traders with no strategy, who place orders and cancel them."""

from typing import Any

import numpy as np

from clearing.order_book.book import BUY, SELL
from clearing.venues.venue import NO_ORDER
from institutions.parts import Observer
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import PopulationSettings
from institutions.strategy import CoreStrategy
from instruments.terms import ListedAssetName, Range, Share


class RandomTrading(CoreStrategy):
    """A member that acts cancels its order if that still rests, and otherwise sends a new one.

    Side, limit and size are uniform, and members come to the book in a new order every step.
    """

    type = "random_trading"

    asset: ListedAssetName
    """The asset that it trades."""
    activity: Share = 0.5
    """The chance that a member acts in a step."""
    limits: Range
    """The lowest and highest price of its orders."""
    sizes: Range
    """The fewest and most units in an order."""

    def start(self, owner: Population[Any]) -> None:
        self._access = owner.system.exchange.direct_access(owner.asset_index(self.asset))
        venue = self._access.venue.settings
        self._limits = self._whole("limits", self.limits, venue.tick)
        self._sizes = self._whole("sizes", self.sizes, venue.lot)
        self._draws = owner.stream("orders")
        self._resting = dict.fromkeys(owner.accounts.tolist(), NO_ORDER)
        self._cancellations = 0

    def trade(self, owner: Population[Any]) -> None:
        draws = self._draws
        acting = draws.permutation(owner.accounts[draws.random(len(owner)) < self.activity])
        turns = len(acting)
        self._orders: list[list[int]] = np.column_stack(
            [
                acting,
                np.where(draws.random(turns) < 0.5, BUY, SELL),
                draws.integers(*self._limits, turns, endpoint=True),
                draws.integers(*self._sizes, turns, endpoint=True),
            ]
        ).tolist()
        self._access.book_turns(owner.system.clock.through_session(turns), self._take_turn)

    @property
    def cancellations(self) -> int:
        return self._cancellations

    def _take_turn(self, index: int) -> None:
        account, side, limit, lots = self._orders[index]
        if self._access.book.cancel(self._resting[account]):
            self._cancellations += 1
        else:
            self._resting[account] = self._access.limit(account, side, limit, lots)

    def _whole(self, setting: str, bounds: list[float], unit: float) -> tuple[int, int]:
        low, high = (round(bound / unit) for bound in bounds)
        if low < 1 or high > 2**53:
            bounds_allowed = f"bounds from {unit:g} to {unit * 2**53:.3g}"
            problem = f"the venue counts in steps of {unit:g}: give {bounds_allowed}"
            raise self._refusal(setting, problem)
        return low, high


class Cancellations(Observer):
    """How many orders random traders have cancelled."""

    type = "cancellations"
    watches = ()

    def start(self, owner: Population[Any]) -> None:
        self._trading = self._watched(owner, RandomTrading)

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        return {"cancellations": self._trading.cancellations}


class RandomTraders(Preset):
    """Place orders at random, and cancel them."""

    type = "random_trader"
    Settings = PopulationSettings
    made_of = (RandomTrading, Cancellations)
