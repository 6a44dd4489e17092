"""Taking a population's demand schedules to whatever venue their asset has."""

from typing import Any

from clearing.bookkeeping.batch import CASH
from clearing.clock import Phase, Priority
from clearing.venues.schedules import Schedule
from institutions.population import Population
from instruments.arrays import Floats
from scenarios.basel_cycle.parts.ladder import Ladder


class ScheduleDesk:
    """Posts a schedule whole where the venue takes schedules, and as a ladder where it does not.

    A ladder's fills come at many prices, or not at all, so the borrowing and the defaults that go
    with them are those of the schedule at the closing price. Until then purchases are paid from
    cash or an overdraft, and the exchange cuts those that cannot be.
    """

    def __init__(self, owner: Population[Any], asset: int, ladder: Ladder) -> None:
        self._owner, self._asset, self._ladder = owner, asset, ladder
        self._venue = owner.venue(asset)

    @property
    def cleared(self) -> bool:
        """False if the last close found no price."""
        return self._venue.cleared

    def holdings(self) -> tuple[Floats, Floats]:
        """Each member's units and cash, less the units that are already up for sale."""
        ledger, accounts = self._owner.system.ledger, self._owner.accounts
        held = ledger.positions[accounts]
        return held[:, self._asset] - ledger.reserved[:, self._asset][accounts], held[:, CASH]

    def post(self, schedule: Schedule) -> None:
        """Enter a schedule, with a row for each of the owner's members, for this step's trading."""
        if self._venue.takes_schedules:
            self._venue.post(schedule)
            return
        system = self._owner.system
        centre = float(system.market.references[self._asset])
        quantities, limits = self._ladder.orders(schedule, centre, self._venue.lot)
        self._owner.send(self._asset, quantities, limits, time_in_force="day")
        close = system.clock.time_of(Phase.SETTLEMENT)
        system.clock.call_at(close, lambda: self._finish(schedule), Priority.INSTITUTIONS)

    def _finish(self, schedule: Schedule) -> None:
        system, active = self._owner.system, self._owner.active
        demand = schedule.at(float(system.ledger.prices[self._asset]))
        if demand.borrowing.any():
            amounts = system.funding.grant(schedule.lines, demand.borrowing * active)
            system.journal.liquidity.changing_debt(schedule.lines, amounts)
            system.ledger.commit(system.ledger.batch("trading").lend(schedule.lines, amounts))
        if demand.defaults.any():
            ruined = schedule.accounts[demand.defaults]
            system.defaults.declare(ruined, "insolvent", "the closing price used up its equity")
