"""What happens to an estate that no authority takes over."""

from collections.abc import Generator

import numpy as np
import simpy
from pydantic import Field

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.clock import Phase
from clearing.streams import stream
from clearing.system import System
from clearing.trading.delivery import sell_privately
from clearing.venues.venue import Orders
from institutions.authorities.administrator import Administrator, Gradually, Takeover, Unwind
from instruments.arrays import Floats, Ints
from instruments.terms import Share


class Bankruptcy(Unwind):
    """How a liquidator winds up an estate."""

    cost: Share | None = 0.1
    """Assets that have no venue are sold to outsiders at this much under book value, if at all."""
    stay: int = Field(20, ge=0, le=10**9)
    """Steps before unsecured creditors are paid anything."""
    recall: Share = 0.1
    """The share of each loan made by the estate that is called in a step."""


class Liquidator(Takeover):
    """Acts for every estate, which keeps what it has and is wound up where it is."""

    reason_to_sell, reason_to_recall = "its estate is being liquidated", "the lender has failed"

    def __init__(self, settings: Bankruptcy, system: System) -> None:
        self._settings, self._system, self._estates = settings, system, system.defaults.estates
        self._arrival = 0
        system.defaults.parties.append(self)

    def process(self) -> Generator[simpy.Event, None, None]:
        system, clock, terms = self._system, self._system.clock, self._settings
        administrator = Administrator(system, self, Gradually(terms, terms.recall))
        timing = stream(system.seed, "liquidator")
        while True:
            yield clock.next(Phase.MATURITIES)
            if np.count_nonzero(self._estates.opened[system.contracts.lender]):
                administrator.call_in_loans()
            yield clock.next(Phase.TRADING)
            session = clock.time_of(Phase.SETTLEMENT) - clock.now
            self._arrival = clock.now + int(session * timing.uniform(0.02, 0.95))
            held = system.ledger.positions.compress(self._estates.opened, axis=0)
            if np.count_nonzero(held[:, CASH + 1 :]):
                self._sell_privately()
                administrator.sell()

    def before_close_out(self, accounts: Ints) -> None:
        self._estates.pays_from[accounts] = self._system.clock.step + self._settings.stay

    def after_close_out(self, accounts: Ints) -> None:
        self._sell_privately()

    def holdings(self) -> Floats:
        return self._system.ledger.positions * self._estates.opened[:, None]

    def loans(self) -> tuple[Ints, Floats]:
        system, table = self._system, self._system.contracts
        owned = self._estates.opened[table.lender] & (table.notional > 0)
        rows = system.funding.callable(np.flatnonzero(owned))
        # The last scraps are called whole, or the estate would never close.
        return rows, 1e-4 * system.ledger.size[table.lender[rows]]

    def send(self, asset: int, units: Floats, limit: float) -> None:
        exchange, sellers = self._system.exchange, np.flatnonzero(units)
        sizes = np.maximum(units[sellers], exchange.venues[asset].lot)
        limits, arrivals = np.full(len(sellers), limit), np.full(len(sellers), self._arrival)
        exchange.submit(
            asset, Orders(sellers, -sizes, limits, arrivals, forced=self.reason_to_sell)
        )

    def _sell_privately(self) -> None:
        """Sell what no venue can take: unlisted assets, and remainders below one lot."""
        system, ledger = self._system, self._system.ledger
        estates = np.flatnonzero(system.defaults.estates.opened)
        free = ledger.free()[estates]
        for asset in range(CASH + 1, len(ledger.assets)):
            units, price = free[:, asset], ledger.prices[asset]
            if (venue := system.exchange.venues.get(asset)) is not None:
                units = units * (units < venue.lot)
            elif self._settings.cost is not None:
                price *= 1 - self._settings.cost
            else:
                continue
            cause = "bankruptcy costs"
            sell_privately(ledger, system.journal, asset, estates, units, OUTSIDE, price, cause)
