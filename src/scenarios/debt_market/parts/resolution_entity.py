"""An authority that keeps defaulters' fire sales out of a Walrasian market."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import Permission
from clearing.clock import Phase
from clearing.venues.schedules import Clearing, FixedDemand, Overruled, Schedule
from institutions.authorities.administrator import Administrator, TakenBy
from institutions.parts import Observer
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import SingleSettings
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats
from instruments.terms import ListedAssetName


class ClearingResolution(CoreStrategy):
    """Takes the position of the first to default, and has the market cleared again.

    It goes on until nobody else defaults, so only those whom no fire sale ruined fail. It pays
    the final clearing price.
    """

    type = "clearing_resolution"
    needs_permissions = Permission.OVERDRAFT | Permission.SHORT | Permission.NEGATIVE_EQUITY
    policy_switches = ("resolving",)
    needs_one_member = at_public_cost = raises_own_cash = True

    resolving: bool = True
    """Whether it takes defaulters over. A policy event can switch this."""
    asset: ListedAssetName
    """The asset in which it takes over positions."""
    unwind_steps: int = Field(20, ge=1, le=10**5)
    """It closes each position that it takes in equal parts over so many steps."""

    @property
    def resolved(self) -> int:
        return self._takeover.resolved

    def start(self, owner: Population[Any]) -> None:
        self._takeover = _AtClearing(owner, self.asset)
        self._instalments = _Instalments(self.unwind_steps, owner.asset_index(self.asset))
        self._administrator = Administrator(owner.system, self._takeover, self._instalments)

    def trade(self, owner: Population[Any]) -> None:
        clock = owner.system.clock
        if self._instalments.sales:
            self._administrator.sell()
        clock.call_at(clock.time_of(Phase.DEFAULTS), self._after_clearing)

    def _after_clearing(self) -> None:
        # If the market did not clear, nothing was sold and nobody was taken over.
        if self._takeover.venue.cleared:
            self._instalments.advance(self._takeover.complete())
        self._takeover.forget()


class _AtClearing(TakenBy):
    """Takes positions over within the search for a price, before they can be dumped."""

    def __init__(self, owner: Population[Any], asset: str) -> None:
        super().__init__(owner, "")
        self._name, self._asset = asset, owner.asset_index(asset)
        self.venue = owner.system.exchange.venue_for_schedules(self._asset)
        self.venue.admit(self)
        self._taken: dict[int, float] = {}
        self.resolved = 0

    def send(self, asset: int, units: Floats, limit: float) -> None:
        self.venue.post(FixedDemand(self._owner.accounts, -units))

    def intervene(self, clearing: Clearing) -> list[Schedule] | None:
        if not self._owner.switched_on["resolving"]:
            return None
        ledger = self._owner.system.ledger
        held = ledger.positions[:, self._asset]
        ruined = [
            (index, member, int(clearing.schedules[index].accounts[member]))
            for index, demand in enumerate(clearing.demands)
            for member in demand.defaults.nonzero()[0].tolist()
        ]
        if not (ruined := [each for each in ruined if held[each[2]]]):
            return None
        # Equity over units held is the move in the price that wipes the equity out.
        equity = ledger.capital()
        index, member, account = min(ruined, key=lambda each: abs(equity[each[2]] / held[each[2]]))
        self._taken[account] = units = float(held[account])
        schedules = list(clearing.schedules)
        schedules[index] = Overruled(schedules[index], member, -units)
        return [*schedules, FixedDemand(self._owner.accounts, np.array([units]))]

    def complete(self) -> float | None:
        """Close those whom it has taken over, and return the units that it has taken, if any."""
        if not self._taken:
            return None
        system, me = self._owner.system, self._owner.accounts[0]
        accounts, units = np.array(list(self._taken)), np.array(list(self._taken.values()))
        price = system.ledger.prices[self._asset]
        system.journal.note(
            "resolution", accounts, me, units * price, "taken over", self._name, price
        )
        system.defaults.declare(accounts, "insolvent", "it was taken over before a fire sale")
        self.resolved += len(accounts)
        return float(units.sum())

    def forget(self) -> None:
        self._taken = {}


class _Instalments:
    """Closes each position, long or short, in equal parts over some steps, at any price."""

    max_discount, recall = 1.0, 0.0

    def __init__(self, steps: int, asset: int) -> None:
        self._steps, self._asset = steps, asset
        self.sales: list[float] = []
        """Units to sell in each coming step."""

    def offers(self, held: Floats) -> Floats:
        offers = np.zeros_like(held)
        offers[:, self._asset] = self.sales[0]
        return offers

    def advance(self, taken: float | None) -> None:
        self.sales = self.sales[1:]
        if taken is not None:
            planned = self.sales + [0.0] * (self._steps - len(self.sales))
            self.sales = [sale + taken / self._steps for sale in planned]


class ResolutionCount(Observer):
    """How many defaulters have been taken over at a clearing."""

    type = "resolution_count"
    watches = ()

    def start(self, owner: Population[Any]) -> None:
        self._resolution = self._watched(owner, ClearingResolution)

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        return {"resolved": self._resolution.resolved}


class ResolutionEntity(Preset):
    """Takes the position of the first to default, and has the market cleared again."""

    type = "resolution_entity"
    Settings = SingleSettings
    made_of = (ClearingResolution, ResolutionCount)
