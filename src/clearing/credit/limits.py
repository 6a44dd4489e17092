"""What lenders have said that they will lend, which every way of borrowing reads."""

import numpy as np

from clearing.bookkeeping.ledger import Ledger
from clearing.columns import total
from instruments.arrays import Bools, Floats, Ints


class Offers:
    """Each lender's budget for new loans, and its cap on what any one line may add."""

    def __init__(self, ledger: Ledger) -> None:
        self._table = ledger.contracts
        self.budgets: Floats = np.zeros(len(ledger.accounts))
        self.made: Bools = np.zeros(len(ledger.accounts), dtype=bool)
        """Who has named a budget, be it nothing."""
        self.caps: list[tuple[Ints, Floats | float, Floats]] = []
        """Lines, the most that each may add, and what it had lent when that was said."""

    def cap(self, rows: Ints, limits: Floats | float) -> None:
        self.caps.append((rows, limits, self._table.notional[rows]))

    def room(self) -> Floats:
        """By contract, what the caps still allow."""
        room = np.full(len(self._table), np.inf)
        for rows, limits, before in self.caps:
            drawn = np.maximum(self._table.notional[rows] - before, 0.0)
            room[rows] = np.minimum(room[rows], np.maximum(limits - drawn, 0.0))
        return room

    def inherit(self, earlier: "Offers") -> None:
        """Keep the earlier offers of those who have made no new one."""
        self.budgets = np.where(self.made, self.budgets, earlier.budgets)
        self.made |= earlier.made
        self.caps += earlier.caps


class LeverageLimits:
    """For each line, the multiple of the borrower's capital up to which its lender lets it owe."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._multiples: Floats = np.zeros(0)
        self.met_by_schedule: Bools = np.zeros(len(ledger.accounts), dtype=bool)
        """Borrowers whose demand schedules keep to the limit at each trial price, uncalled."""

    @property
    def multiples(self) -> Floats:
        if (new := len(self._ledger.contracts) - len(self._multiples)) > 0:
            self._multiples = np.append(self._multiples, np.full(new, np.inf))
        return self._multiples

    def headroom(self, rows: Ints) -> Floats:
        """What the borrower on each line may still owe to anyone; negative if it owes too much."""
        ledger, table = self._ledger, self._ledger.contracts
        room, borrowers = self.multiples[rows], table.borrower[rows]
        if (limited := np.isfinite(room)).any():
            uncalled = ledger.owed - total(table.borrower, table.due, len(ledger.owed))
            room[limited] *= np.maximum(ledger.capital(), 0.0)[borrowers[limited]]
            room -= uncalled[borrowers]
        return room

    def room(self, rows: Ints) -> Floats:
        """What each line may add: a borrower's headroom is split among its limited lines."""
        if not len(self._multiples):
            return np.full(len(rows), np.inf)
        room, borrowers = self.headroom(rows), self._ledger.contracts.borrower[rows]
        lines = np.bincount(borrowers, np.isfinite(room))[borrowers]
        shares: Floats = np.maximum(room, 0.0) / np.maximum(lines, 1)
        return shares


class Forbearance:
    """An authority's promise to slow the withdrawal of credit. Arrays are by borrower."""

    def __init__(self, count: int) -> None:
        self.below: Floats = np.zeros(count)
        """It steps in when the credit on offer is below this share of the debt."""
        self.friction: Floats = np.zeros(count)
        """The share of a due repayment that a supported borrower may put off."""
        self.supported: Bools = np.zeros(count, dtype=bool)
