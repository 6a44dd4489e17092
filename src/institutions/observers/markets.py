"""Figures of dealers, brokers and depositors."""

from collections import deque
from typing import Any

import numpy as np

from clearing.clock import DAY, Phase
from clearing.columns import ratio, total
from institutions.parts import Observer
from institutions.population import Population
from institutions.strategies.bank_runs import BankRunning
from institutions.strategies.intermediation import Warehousing
from instruments.arrays import Floats

_MOST_NAMED = 20
"""A larger population gives only the total of its losses as a figure."""


class CapacityUse(Observer):
    """The largest share that it has used of the room that its leverage ratio left it."""

    type = "capacity_use"
    watches = (Phase.TRADING,)

    def start(self, owner: Population[Any]) -> None:
        self._opening = self._least = _room(owner)

    def observe(self, owner: Population[Any]) -> None:
        if self._opening < np.inf:
            self._least = min(_room(owner), self._least)

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        if np.isinf(self._opening):
            return {}
        left = self._least / self._opening if self._opening else 0.0
        return {f"capacity_used_by_{owner.key}": 1 - left}


def _room(owner: Population[Any]) -> float:
    return float(np.where(owner.active, np.maximum(owner.room(), 0.0), 0.0).sum())


class InventoryUse(Observer):
    """What its members could take on as market makers, and the largest share of it that they did.

    All populations that have this observer count together.
    """

    type = "inventory_use"

    def start(self, owner: Population[Any]) -> None:
        self._watched(owner, Warehousing)
        self._peak = 0.0

    def observe(self, owner: Population[Any]) -> None:
        if self.peers[-1] is owner:
            used = (e.used(peer).sum() for peer in self.peers for e in peer.parts_of(Warehousing))
            self._peak = max(self._peak, float(sum(used)))

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        capacity = sum(each.capacity for peer in self.peers for each in peer.parts_of(Warehousing))
        if self.peers[-1] is not owner or not capacity:
            return {}
        return {"dealer_capacity": capacity, "dealer_capacity_used": self._peak / capacity}


class BrokerLosses(Observer):
    """What its members have lost, together and each."""

    type = "broker_losses"
    watches = ()

    def start(self, owner: Population[Any]) -> None:
        self._opening_equity = owner.equity

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        losses = self._opening_equity - owner.equity
        # Even a perfect hedge leaves rounding error and part of a lot.
        losses *= np.abs(losses) > 1e-7 * owner.system.ledger.size[owner.accounts]
        figures = {"broker_losses": float(losses.sum()) + 0.0}
        if len(owner) <= _MOST_NAMED:
            for account, loss in zip(owner.accounts, losses.tolist(), strict=True):
                figures[f"loss_{owner.system.accounts.names[account]}"] = loss + 0.0
        return figures


class RunSize(Observer):
    """How much depositors have withdrawn, how fast, and the unrealised losses that they saw."""

    type = "run_size"
    watches = (Phase.MATURITIES,)

    def start(self, owner: Population[Any]) -> None:
        self._running = self._watched(owner, BankRunning)
        self._day: deque[Floats] = deque(maxlen=max(DAY // owner.system.clock.step_length, 1))
        self._before: Floats | float = 0.0
        self._fastest = self._withdrawn = 0.0

    def observe(self, owner: Population[Any]) -> None:
        (rows, taken), funding = self._running.withdrawn, self._running.opening_deposits
        banks = owner.system.contracts.borrower[rows]
        self._day.append(total(banks, taken - self._before, len(funding)))
        self._fastest = max(self._fastest, float(ratio(np.sum(self._day, axis=0), funding).max()))
        self._withdrawn, self._before = max(self._withdrawn, float(taken.sum())), taken.copy()

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        banks = np.unique(owner.system.contracts.borrower[self._running.withdrawn[0]])
        return {
            f"withdrawals_by_{owner.key}": self._withdrawn,
            f"largest_day_run_by_{owner.key}": self._fastest,
            f"unrealised_losses_seen_by_{owner.key}": float(
                self._running.unrealised()[banks].sum()
            ),
        }
