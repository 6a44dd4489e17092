"""A borrower's own line, on which its lender has agreed to lend as it trades."""

from typing import Any

import numpy as np

from clearing.bookkeeping.batch import Batch
from clearing.columns import total
from clearing.credit.funding import Facility
from institutions.population import Population
from instruments.arrays import Floats, Ints


class CreditLine:
    """One loan for each member. Every change in it keeps within what `Funding` allows."""

    def __init__(self, owner: Population[Any], rows: Ints) -> None:
        self._owner, self._system, self.rows = owner, owner.system, rows
        self._version = -1

    @property
    def drawn(self) -> Floats:
        return self._system.contracts.notional[self.rows]

    def debt(self) -> Floats:
        return self.drawn + self.other_debt()

    def other_debt(self) -> Floats | float:
        """What each has borrowed elsewhere, as from a lender of last resort."""
        owner, table = self._owner, self._system.contracts
        if self._version != table.version:
            rows = np.setdiff1d(self._system.graph.debts_of(owner.accounts), self.rows)
            self._others, self._version = (
                rows[(table.funded & ~table.residual)[rows]],
                table.version,
            )
        if not len(rows := self._others):
            return 0.0
        return total(owner.member_of(table.borrower[rows]), table.notional[rows], len(owner))

    def arrange(self, changes: Floats) -> Floats:
        """Agree changes in debt, and return the line's part in them, for the caller to post.

        A lender of last resort is asked at once for what the line refuses, and is repaid first.
        """
        funding = self._system.funding
        if not np.count_nonzero(funding.last_resort):
            return funding.grant(self.rows, changes)
        emergency = funding.last_resort_debt()[self._owner.accounts] * self._owner.active
        granted = funding.grant(self.rows, np.maximum(changes + emergency, -self.drawn))
        self.change_emergency(changes - granted)
        return granted

    def post(self, changes: Floats, batch: Batch | None = None) -> None:
        """Borrow, or repay if negative, now: in a batch of the caller's, or in one of its own."""
        ledger, granted = self._system.ledger, self.arrange(changes)
        self._system.journal.liquidity.changing_debt(self.rows, granted)
        if batch is not None:
            batch.lend(self.rows, granted)
        elif np.count_nonzero(granted):
            ledger.commit(ledger.batch("borrowing").lend(self.rows, granted))

    def change_emergency(self, changes: Floats) -> None:
        funding, accounts = self._system.funding, self._owner.accounts
        changes = changes * self._owner.active
        public = funding.last_resort[self._system.contracts.lender]
        funding.repay_now(accounts, np.maximum(-changes, 0.0), public)
        if changes.max() > 0:
            needs = total(accounts, np.maximum(changes, 0.0), len(self._system.accounts))
            funding.borrow_now(needs, Facility.LAST_RESORT)
