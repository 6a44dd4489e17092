"""A desk that trades at a standing price, first in first out."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from clearing.venues.queue import Queue, QueueVenue
from clearing.venues.venue import Close, Fills, Orders
from instruments.arrays import Ints
from instruments.terms import Terms


class DeskSettings(Terms):
    backstop: bool = False
    """Whether the rest of the world fills every order as it arrives."""
    discount: float = Field(0.0, ge=0, le=10)
    """The fall in the log of the price if all outstanding units are put up for forced sale."""


class Desk(QueueVenue[DeskSettings]):
    """Ordinary orders never move the price: an excess of sellers goes unfilled instead.

    The price follows the asset's value, and is marked down after each close for the units newly
    put up for forced sale. A seller who offers the same units again does not mark it down again.
    """

    type = "desk"
    Settings = DeskSettings

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._forced: set[int] = set()
        self._unsold: dict[int, float] = {}
        """By seller, units that have marked the price down and found no buyer yet."""

    def standing_price(self) -> float:
        return float(self.market.references[self.asset])

    def submit(self, ids: Ints, orders: Orders) -> None:
        super().submit(ids, orders)
        if orders.forced and not self.settings.backstop:
            self._forced.update(ids[orders.quantities < 0].tolist())

    def take_fills(self) -> Fills:
        if self.settings.backstop:
            self._fill_from_outside(self.standing_price())
        return super().take_fills()

    def close(self) -> Close:
        price = self.standing_price()
        if self.settings.backstop:
            self.market.sale_probability.record(self.asset, 0.0, 0.0)
            return Close(price)
        orders = self._take_arrived().willing_at(price)
        self.market.sale_probability.record(self.asset, orders.offered, orders.bid)
        self._cross(orders, price)
        fresh, units = self._newly_forced(orders), self.market.outstanding[self.asset]
        share = min(fresh / units, 1.0) if units > 0 else 0.0
        return Close(price * math.exp(-self.settings.discount * share))

    def _newly_forced(self, orders: Queue) -> float:
        if not self._forced:
            return 0.0
        forced = orders[np.isin(orders.ids, list(self._forced))]
        self._forced.intersection_update(self._waiting.ids.tolist())
        fresh = 0.0
        for seller in np.unique(forced.accounts).tolist():
            own, before = forced[forced.accounts == seller], self._unsold.get(seller, 0.0)
            sold = self._fills.quantities[np.isin(self._fills.makers, own.ids)].sum()
            fresh += max(own.offered - before, 0.0)
            self._unsold[seller] = max(own.offered, before) - float(sold)
        return fresh
