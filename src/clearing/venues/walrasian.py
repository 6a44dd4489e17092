"""A venue that finds the one price at which demand equals supply."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from clearing.clock import NEVER
from clearing.venues.queue import accepts, outside_fills
from clearing.venues.schedules import Authority, Clearing, Schedule
from clearing.venues.tatonnement import Bracket, find_price
from clearing.venues.venue import Close, Fills, Orders, Venue
from instruments.arrays import Floats, Ints
from instruments.errors import InputError
from instruments.terms import Terms

_ORDER = np.dtype(
    [
        ("id", "i8"),
        ("units", "f8"),
        ("limit", "f8"),
        ("arrival", "i8"),
        ("expiry", "i8"),
        ("gtc", "?"),
    ]
)


class WalrasianSettings(Terms):
    first_step: float = Field(0.01, ge=1e-6, le=1)
    """The search's smallest step, in the log of the price."""
    reach: float = Field(5.0, gt=0, le=50)
    """The market fails to clear if no price does within this of the last, in logs."""


class Trial(NamedTuple):
    """A clearing that is not yet final."""

    clearing: Clearing
    filled: Floats
    """The units that each order trades in it."""

    @classmethod
    def idle(cls, price: float) -> "Trial":
        return cls(Clearing(price, [], []), np.zeros(0))


class Walrasian(Venue[WalrasianSettings]):
    """Clears demand schedules and limit orders together, once a step, at the close.

    Where demand jumps across zero, those whose demand jumps share what is left pro rata. Only
    orders that are good till cancelled outlive a clearing, and fill-or-kill orders are refused.
    Venues whose assets share a basket are closed together, by a `JointClearing`.
    """

    type = "walrasian"
    Settings = WalrasianSettings
    takes_schedules = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._authorities: list[Authority] = []
        self._schedules: list[Schedule] = []
        self._orders = np.zeros(0, _ORDER)
        self._clearing: Clearing | None = None
        self._fills = Fills.none()

    def post(self, schedule: Schedule) -> None:
        self._schedules.append(schedule)

    def admit(self, authority: Authority) -> None:
        self._authorities.append(authority)

    def submit(self, ids: Ints, orders: Orders) -> None:
        if orders.time_in_force == "fok":
            raise InputError(
                f"{self.market.names[self.asset]} clears at one price, and may fill an order in "
                'part: send "ioc" orders in place of "fok"'
            )
        new = np.zeros(len(ids), _ORDER)
        new["id"], new["units"], new["limit"] = ids, orders.quantities, orders.limits
        new["arrival"], new["expiry"] = orders.arrivals, orders.expires or NEVER
        new["gtc"] = orders.time_in_force == "gtc"
        self._orders = np.append(self._orders, new)

    def cancel(self, ids: Ints) -> None:
        self._orders = self._orders[~np.isin(self._orders["id"], ids)]

    def remaining(self, ids: Ints) -> Floats:
        sizes, mine = np.zeros(len(ids)), self._orders["id"]
        sizes[np.isin(ids, mine)] = np.abs(self._orders["units"][np.isin(mine, ids)])
        return sizes

    def take_fills(self) -> Fills:
        fills, self._fills = self._fills, Fills.none()
        return fills

    def take_clearing(self) -> Clearing | None:
        clearing, self._clearing = self._clearing, None
        return clearing

    def close(self) -> Close:
        found = self.trial()
        while found is not None and self.revise(found.clearing):
            found = self.trial()
        return self.conclude(found)

    @property
    def is_idle(self) -> bool:
        """Whether it has neither orders nor schedules of its own."""
        return not (self._schedules or len(self._orders))

    def conclude(self, found: Trial | None, jointly: bool = False) -> Close:
        """Make a trial final, or record that there is no price."""
        schedules, self._schedules = self._schedules, []
        last = float(self.market.prices[self.asset])
        self.cleared = found is not None
        if found is None:
            name = self.market.names[self.asset]
            reason = "no price makes demand equal supply"
            self.journal.note("no_clearing", reason=reason, asset=name, prices=last)
            self._fill(np.zeros(len(self._orders)), last)
            return Close(last)
        clearing, filled = found
        self._fill(filled, clearing.price)
        if not (jointly or schedules or filled.any()):
            return Close(float(self.market.references[self.asset]))
        self._clearing = clearing
        return Close(clearing.price)

    def revise(self, clearing: Clearing) -> bool:
        """Show a clearing to the authorities. True if one of them changes the schedules."""
        for authority in self._authorities:
            if (revised := authority.intervene(clearing)) is not None:
                self._schedules = revised
                return True
        return False

    def trial(self, *others: Callable[[float], float]) -> Trial | None:
        """Find the price, and change nothing. `others` give further excess demand at a price."""
        schedules, last = self._schedules, float(self.market.prices[self.asset])
        parts = [*(schedule.excess for schedule in schedules), *others]
        if len(self._orders):
            parts.append(lambda price: float(self._willing(price).sum()))

        def excess(price: float) -> float:
            units = 0.0
            for part in parts:
                units += part(price)
            if not math.isfinite(units):
                raise InputError(
                    f"step {self.clock.step}: a demand schedule for "
                    f"{self.market.names[self.asset]} is not a number at a price of {price:.6g}"
                )
            return units

        bracket = find_price(excess, last, self.settings.first_step, self.settings.reach)
        if bracket is None:
            return None
        near, far, weight = bracket
        demands = [each.at(near).blend(each.at(far), weight) for each in schedules]
        if not len(self._orders):
            return Trial(Clearing(bracket.price, schedules, demands), np.zeros(0))
        filled = self._willing(near)
        filled += weight * (self._willing(far) - filled)
        return Trial(Clearing(self._within_limits(bracket), schedules, demands), filled)

    def _within_limits(self, bracket: Bracket) -> float:
        """A marginal order trades at its limit exactly: no more was set aside for it."""
        low, high = sorted((bracket.near, bracket.far))
        limits = self._orders["limit"]
        marginal = limits[(limits >= low) & (limits <= high)]
        return float(marginal.min()) if len(marginal) else bracket.price

    def _willing(self, price: float) -> Floats:
        orders, now = self._orders, self.clock.now
        live = (orders["arrival"] < now) & (orders["expiry"] >= now)
        units = orders["units"]
        return np.where(live & accepts(units, orders["limit"], price), units, 0.0)

    def _fill(self, filled: Floats, price: float) -> None:
        if not len(orders := self._orders):
            return
        now, traded = self.clock.now, filled != 0
        self._fills = outside_fills(now, price, orders["id"][traded], filled[traded])
        orders["units"] -= filled
        waiting = (orders["arrival"] >= now) | (orders["gtc"] & (orders["expiry"] > now))
        self._orders = orders[waiting & (orders["units"] != 0)]
