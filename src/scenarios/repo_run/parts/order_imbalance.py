"""A venue whose price follows the excess of orders to buy over orders to sell."""

import math

from pydantic import Field

from clearing.market_data.market import VANISHING
from clearing.venues.queue import QueueVenue
from clearing.venues.venue import Close
from instruments.terms import Positive, Terms


class OrderImbalanceSettings(Terms):
    strength: float = Field(1.0, ge=0, le=100)
    """The log return when the net orders to buy equal all outstanding units."""
    outstanding: Positive | None = None
    """Units in issue. By default, those that institutions hold at the opening."""


class OrderImbalance(QueueVenue[OrderImbalanceSettings]):
    """The rule of Giardina and Bouchaud: orders move the price whether or not they are filled.

    They then trade at the new price, first in first out, and the longer side is left unfilled.
    """

    type = "order_imbalance"
    Settings = OrderImbalanceSettings

    def close(self) -> Close:
        terms, market = self.settings, self.market
        price = float(market.prices[self.asset])
        orders = self._take_arrived().willing_at(price)
        market.sale_probability.record(self.asset, orders.offered, orders.bid)
        units = terms.outstanding or float(market.outstanding[self.asset])
        if units <= 0 or not terms.strength:
            self._cross(orders, price)
            return Close(price)
        # Once the price is very low, cash can bid for more units than there are.
        imbalance = min(max((orders.bid - orders.offered) / units, -1.0), 1.0)
        floor = VANISHING * market.securities[self.asset].price
        price = max(price * math.exp(terms.strength * imbalance), floor)
        self._cross(orders.willing_at(price), price)
        return Close(price, depth=price * units / terms.strength)
