"""What venues share that keep orders in a queue and trade them all at one price."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clearing.clock import NEVER
from clearing.venues.pairing import pair_off
from clearing.venues.venue import NO_ORDER, Fills, Orders, SettingsT, Venue
from instruments.arrays import Bools, Floats, Ints


def accepts(quantities: Floats, limits: Floats, price: float) -> Bools:
    """Which orders would trade at this price."""
    return np.where(quantities > 0, limits >= price, limits <= price)


def outside_fills(times: Ints | int, price: float, ids: Ints, units: Floats) -> Fills:
    """Fills at one price against the rest of the world. `units` may be of either sign."""
    count = len(ids)
    return Fills(
        np.full(count, times), np.full(count, price), np.abs(units), ids, np.full(count, NO_ORDER)
    )


@dataclass
class Queue:
    """Orders as columns. A positive quantity buys."""

    ids: Ints
    accounts: Ints
    quantities: Floats
    limits: Floats
    arrivals: Ints
    expiries: Ints
    good_till_cancelled: Bools
    fill_or_kill: Bools

    def __getitem__(self, which: Bools | Ints) -> "Queue":
        return Queue(*(column[which] for column in vars(self).values()))

    def __add__(self, other: "Queue") -> "Queue":
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return Queue(*map(np.concatenate, columns))

    @property
    def bid(self) -> float:
        return float(self.quantities[self.quantities > 0].sum())

    @property
    def offered(self) -> float:
        return -float(self.quantities[self.quantities < 0].sum())

    def willing_at(self, price: float) -> "Queue":
        return self[accepts(self.quantities, self.limits, price)]


class QueueVenue(Venue[SettingsT]):
    """An order taken from the queue has that one chance to trade, whatever its time in force."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        whole, real, flags = np.zeros(0, np.int64), np.zeros(0), np.zeros(0, bool)
        self._waiting = Queue(whole, whole, real, real, whole, whole, flags, flags)
        self._fills = Fills.none()

    def submit(self, ids: Ints, orders: Orders) -> None:
        self._waiting += Queue(
            ids,
            orders.accounts,
            orders.quantities,
            orders.limits,
            orders.arrivals,
            np.full(len(ids), orders.expires or NEVER),
            np.full(len(ids), orders.time_in_force == "gtc"),
            np.full(len(ids), orders.time_in_force == "fok"),
        )

    def cancel(self, ids: Ints) -> None:
        self._waiting = self._waiting[~np.isin(self._waiting.ids, ids)]

    def remaining(self, ids: Ints) -> Floats:
        waiting = self._waiting
        if not len(waiting.ids):
            return np.zeros(len(ids))
        indices = np.searchsorted(waiting.ids, ids).clip(max=len(waiting.ids) - 1)
        sizes: Floats = np.abs(waiting.quantities[indices]) * (waiting.ids[indices] == ids)
        return sizes

    def take_fills(self) -> Fills:
        fills, self._fills = self._fills, Fills.none()
        return fills

    def _take_arrived(self, on_arrival: bool = False) -> Queue:
        """Remove the orders that have reached the venue, and return the live ones earliest first.

        They must be live now, or with `on_arrival` when they came.
        """
        waiting, now = self._waiting, self.clock.now
        here = waiting.arrivals <= now
        live = np.flatnonzero(here & (waiting.expiries > (waiting.arrivals if on_arrival else now)))
        self._waiting = waiting[~here]
        return waiting[live[np.argsort(waiting.arrivals[live], kind="stable")]]

    def _fill_from_outside(self, price: float) -> float:
        """Fill, as of its arrival, each order that accepts this price. Returns their net units."""
        orders = self._take_arrived(on_arrival=True).willing_at(price)
        self._fills = outside_fills(orders.arrivals, price, orders.ids, orders.quantities)
        return float(orders.quantities.sum())

    def _cross(self, orders: Queue, price: float) -> None:
        """Match buyers with sellers, first in first out."""
        buys, sells = orders[orders.quantities > 0], orders[orders.quantities < 0]
        buyer, seller, units = pair_off(buys.quantities, -sells.quantities)
        times = np.full(len(units), self.clock.now)
        prices = np.full(len(units), price)
        self._fills = Fills(times, prices, units, buys.ids[buyer], sells.ids[seller])
