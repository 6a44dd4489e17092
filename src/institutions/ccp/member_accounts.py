"""What members have lodged with a central counterparty, and what they owe each other besides."""

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import TOLERANCE
from institutions.ccp.cleared_book import ClearedBook
from instruments.arrays import Floats, Ints
from instruments.default_fund import DefaultFund
from instruments.loans import SUBORDINATED, Loan, Receivable
from instruments.margin_accounts import InitialMargin, VariationMargin

NOT_ON_DEMAND = 10**9
"""A term that keeps a debt out of reach of whoever calls in loans."""
_NOTABLE_RISE = 0.1


class MemberAccounts:
    """Each attribute holds one contract a member."""

    def __init__(self, book: ClearedBook) -> None:
        self._book, self._system = book, book.system
        table, house, members, grace = (
            book.system.contracts,
            book.house,
            book.members,
            book.rules.grace,
        )
        self.margin = table.add(InitialMargin(grace=grace), house, members)
        self.fund = table.add(DefaultFund(seniority=SUBORDINATED), members, house)
        self.fund_calls = table.add(Receivable(grace=grace), house, members, drawable=False)
        """The part of a contribution that has not been paid in."""
        self.assessed = table.add(Receivable(grace=grace), house, members, drawable=False)
        """Assessments and haircuts that have not been paid."""

    def open(self, margins: Floats, contributions: Floats) -> None:
        """Lodge as much as members' cash allows. The rest is called in the first step."""
        book, ledger, table = self._book, self._system.ledger, self._system.contracts
        if book.rules.borrowed_at_opening:
            loans = table.add(Loan(term=NOT_ON_DEMAND), OUTSIDE, book.members, drawable=False)
            ledger.commit(ledger.batch("opening").lend(loans, margins + contributions))
        cash = ledger.free()[book.members, CASH]
        paid = np.minimum(contributions, cash)
        batch = ledger.batch("opening").resize(self.margin, margins)
        batch.resize(self.fund, contributions).resize(self.fund_calls, contributions - paid)
        batch.transfer(book.members, book.house, CASH, paid)
        # Whoever can create cash pledges none.
        lodged = np.minimum(margins, cash - paid) * ~ledger.may_go_negative[book.members, CASH]
        ledger.commit(batch.pledge(self.margin, lodged))

    def set_margin(self, margins: Floats) -> None:
        """The margin phase then pledges, releases or calls for the difference."""
        book, ledger = self._book, self._system.ledger
        before = self._system.contracts.notional[self.margin]
        change = (margins - before) * book.surviving
        ledger.commit(ledger.batch("margin").resize(self.margin, change))
        rose = change > _NOTABLE_RISE * before
        reason = "more cash must be pledged, since its portfolio's risk has risen"
        self._system.journal.note(
            "margin_raised", book.members[rose], book.house, change[rose], reason
        )

    def set_contributions(self, contributions: Floats) -> Floats:
        """Hand back any excess, and return each rise, which `call_contributions` asks for."""
        ledger = self._system.ledger
        change = (contributions - self._system.contracts.notional[self.fund]) * self._book.surviving
        change[np.abs(change) <= TOLERANCE * ledger.size[self._book.members]] = 0.0
        rises = np.maximum(change, 0.0)
        batch = ledger.batch("default fund").resize(self.fund, change)
        ledger.commit(batch.resize(self.fund_calls, rises))
        self.pay(self._book.members, rises - change, "default fund", "the default fund is resized")
        return rises

    def call_contributions(self) -> None:
        owed = self._system.contracts.notional[self.fund_calls]
        self._system.calls.call_repayment(
            self.fund_calls, owed, "a contribution to the default fund"
        )

    def pay(self, payees: Ints, amounts: Floats, cause: str, reason: str) -> None:
        """Owe these amounts, to be paid with the next calls."""
        table, ledger, real = self._system.contracts, self._system.ledger, amounts > 0
        if real.any():
            rows = table.between(Receivable(), payees[real], np.full(real.sum(), self._book.house))
            ledger.commit(ledger.batch(cause).resize(rows, amounts[real]))
            self._system.calls.call_repayment(rows, amounts[real], reason)

    def close(self, defaulter: int) -> tuple[float, Ints]:
        """End a defaulter's accounts, and hold its margin and contribution until its loss is known.

        Returns what it owed on them, net, and its claims to those two sums.
        """
        book, ledger, table = self._book, self._system.ledger, self._system.contracts
        place = int(np.searchsorted(book.members, defaulter))
        margin, fund, unpaid = self.margin[place], self.fund[place], self.fund_calls[place]
        # A contribution that was never paid in covers nothing.
        void = min(table.notional[fund], table.notional[unpaid])
        ledger.commit(ledger.batch("close-out").resize([fund, unpaid], -void))

        pair = [book.house, defaulter]
        running = table.of_type(Receivable.type) | table.of_type(VariationMargin.type)
        running &= table.live & np.isin(table.lender, pair) & np.isin(table.borrower, pair)
        rows = np.flatnonzero(running)
        owed = -float(book.sides(rows) @ table.value[rows])
        rows = np.append(rows, [margin, fund])
        # Margin that secures a missed payment is margin too.
        cash = float(table.pledged[rows] @ (table.collateral[rows] == CASH))
        contribution = table.notional[fund]
        held = table.add(
            Receivable(term=NOT_ON_DEMAND), [defaulter] * 2, book.house, drawable=False
        )
        batch = ledger.batch("close-out").resize(rows, -table.notional[rows])
        batch.pledge(rows, -table.pledged[rows]).transfer(defaulter, book.house, CASH, cash)
        ledger.commit(batch.resize(held, [cash, contribution]))
        table.end(rows)
        return owed, held
