"""Demand schedules: what institutions would do at any price, for a venue to choose one."""

from typing import NamedTuple, Protocol

import numpy as np

from instruments.arrays import Bools, Floats, Ints

NO_LINES: Ints = np.zeros(0, dtype=np.int64)


class Demand(NamedTuple):
    """What each member of a schedule does at one price."""

    units: Floats
    """Bought, or sold if negative."""
    borrowing: Floats
    """Drawn on each of the schedule's lines, or repaid if negative."""
    defaults: Bools
    """Who is ruined at this price, and fails once its trade has settled."""

    def blend(self, other: "Demand", weight: float) -> "Demand":
        """A mixture, with `weight` on the other. Only those ruined in both default."""
        return Demand(
            self.units + weight * (other.units - self.units),
            self.borrowing + weight * (other.borrowing - self.borrowing),
            self.defaults & other.defaults,
        )


class Schedule:
    """Demand for one asset as a function of its price. Asking must change nothing.

    Nothing is set aside for a schedule, so it must ask only for what its members can pay for and
    deliver, or have permission to: the ledger refuses the whole clearing otherwise.
    """

    accounts: Ints
    lines: Ints = NO_LINES
    """The loan that each member draws on and repays as it trades; empty if there are none."""

    def at(self, price: float) -> Demand:
        """What each member would do at a trial price."""
        raise NotImplementedError

    def excess(self, price: float) -> float:
        """Net units demanded. The search calls it often: override it if there is a faster way."""
        return float(self.at(price).units.sum())


class FixedDemand(Schedule):
    """The same units at any price."""

    def __init__(self, accounts: Ints, units: Floats) -> None:
        self.accounts = accounts
        self._demand = Demand(units, np.zeros(0), np.zeros(len(units), dtype=bool))
        self._excess = float(units.sum())

    def at(self, price: float) -> Demand:
        return self._demand

    def excess(self, price: float) -> float:
        return self._excess


class Overruled(Schedule):
    """A schedule in which one member trades given units, and neither borrows nor defaults."""

    def __init__(self, schedule: Schedule, member: int, units: float) -> None:
        self.accounts, self.lines = schedule.accounts, schedule.lines
        members, fixed = np.array([member]), np.array([units])
        # Flattened, so that a cascade of interventions does not nest hundreds deep.
        if isinstance(schedule, Overruled):
            members, fixed = np.append(schedule._members, member), np.append(schedule._units, units)
            schedule = schedule._schedule
        self._schedule: Schedule = schedule
        self._members: Ints = members
        self._units: Floats = fixed

    def at(self, price: float) -> Demand:
        demand = Demand._make(column.copy() for column in self._schedule.at(price))
        demand.units[self._members] = self._units
        demand.defaults[self._members] = False
        if len(self.lines):
            demand.borrowing[self._members] = 0.0
        return demand


class Clearing(NamedTuple):
    """A price, and what each schedule does at it."""

    price: float
    schedules: list[Schedule]
    demands: list[Demand]


class Authority(Protocol):
    """Somebody who sees a clearing before it is final."""

    def intervene(self, clearing: Clearing) -> list[Schedule] | None:
        """The schedules to clear instead, or None to let this clearing stand."""
