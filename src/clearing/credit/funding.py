"""The money market: who rolls over, who withdraws, and who lends to whom."""

import numpy as np

from clearing.bookkeeping.batch import CASH, Batch
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.bookkeeping.graph import ExposureGraph
from clearing.bookkeeping.ledger import TOLERANCE, Ledger
from clearing.channels import Channels
from clearing.clock import Clock
from clearing.columns import by_rank, pro_rata, ratio, total
from clearing.credit.arrears import keep_collateral
from clearing.credit.calls import Calls
from clearing.credit.collateral import lending_values, release, spare_collateral
from clearing.credit.credit_terms import CreditTerms
from clearing.journal import NOBODY, Journal
from instruments.arrays import Bools, Floats, Ints


class Funding:
    """Institutions state their wishes during a phase, and all are matched together at its end.

    So nobody is served first for being listed first: scarce cash is rationed pro rata.
    """

    def __init__(
        self,
        clock: Clock,
        ledger: Ledger,
        graph: ExposureGraph,
        calls: Calls,
        journal: Journal,
        channels: Channels,
    ) -> None:
        self._clock, self._ledger, self._graph = clock, ledger, graph
        self._calls, self._journal, self._channels = calls, journal, channels
        self.last_resort: Bools = np.zeros(len(ledger.accounts), dtype=bool)
        """Lenders who are asked last, and only for urgent needs."""
        self.terms = CreditTerms(len(ledger.accounts))
        self._renewed: Ints = np.zeros(0, dtype=np.int64)
        self._forget_wishes()

    def callable(self, rows: Ints) -> Ints:
        """Those of these loans that are on demand, overnight, or mature in this step."""
        table = self._ledger.contracts
        short = (table.term[rows] <= 1) | (table.matures[rows] <= self._clock.step)
        return rows[
            short & table.funded[rows] & ~self._ledger.accounts.failed[table.borrower[rows]]
        ]

    def withdraw(self, rows: Ints, amounts: Floats, reason: str) -> None:
        """As a lender, refuse to roll over part of each callable loan."""
        if self._channels.funding_withdrawal:
            self._calls.call_repayment(rows, amounts, reason)

    def place(self, rows: Ints, amounts: Floats) -> None:
        """As a saver, add money to deposits or shares unasked, as far as cash allows."""
        ledger = self._ledger
        table = ledger.contracts
        amounts = pro_rata(
            table.lender[rows], amounts * (table.price[rows] > 0), ledger.spendable()
        )
        if amounts.any():
            batch = ledger.batch("borrowing")
            batch.transfer(table.lender[rows], table.borrower[rows], CASH, amounts)
            ledger.commit(batch.resize(rows, ratio(amounts, table.price[rows])))

    def mature(self) -> None:
        """Renew the loans that mature, call those that do not roll over, and end the rest."""
        ledger, table = self._ledger, self._ledger.contracts
        maturing = table.live & (table.matures <= self._clock.step)
        self._renewed = (table.live & table.funded & (maturing | (table.term == 0))).nonzero()[0]
        table.fix_rates(self._renewed)
        if not np.count_nonzero(maturing):
            return
        if len(ending := (maturing & table.funded & ~table.rolls_over).nonzero()[0]):
            self.withdraw(ending, table.notional[ending], "the loan has matured")
        if len(expired := np.flatnonzero(maturing & ~table.funded)):
            batch = ledger.batch("contract payments").resize(expired, -table.notional[expired])
            keep_collateral(table, batch, expired)
            ledger.commit(batch.pledge(expired, -table.pledged[expired]))
            table.end(expired)

    def fix_haircuts(self) -> None:
        """Give today's haircuts to renewed loans and to contracts that are margined daily."""
        table = self._ledger.contracts
        if np.count_nonzero(table.collateral != UNSECURED):
            table.fix_haircuts(np.append(self._renewed, np.flatnonzero(table.live & ~table.funded)))

    def request(self, borrowers: Ints, wanted: Floats, urgent: Floats | float = 0.0) -> None:
        """Ask to borrow. `urgent` is the part that a borrower cannot do without."""
        self._wishes = True
        self._wanted[borrowers] += np.maximum(wanted, 0.0)
        self._urgent[borrowers] += np.clip(urgent, 0.0, np.maximum(wanted, 0.0))

    def offer(self, lenders: Ints, budgets: Floats | float) -> None:
        """Offer up to so much in new loans, over existing lines."""
        self._wishes = True
        self._budgets[lenders] = np.maximum(budgets, 0.0)

    def cap(self, rows: Ints, limits: Floats | float) -> None:
        """As a lender, add no more than so much to each line in this step."""
        self._wishes = True
        self._caps.append((rows, limits))

    def pay_down(self, borrowers: Ints, amounts: Floats) -> None:
        """Repay credit lines early, dearest first."""
        self._wishes = True
        self._surplus[borrowers] += np.maximum(amounts, 0.0)

    def match(self) -> None:
        """Lend against collateral, then unsecured, then as a last resort; then pay calls."""
        table = self._ledger.contracts
        if not self._wishes:
            self._calls.collect()
            return
        self._wanted[self._wanted <= TOLERANCE * self._ledger.size] = 0.0
        if self._wanted.any():
            lines = self._graph.lines_to(np.flatnonzero(self._wanted))
            caps = np.where((table.due > 0) & ~self.last_resort[table.lender], 0.0, np.inf)
            for rows, limits in self._caps:
                caps[rows] = np.minimum(caps[rows], np.maximum(limits, 0.0))
            private = lines[~self.last_resort[table.lender[lines]]]
            secured = table.collateral[private] != UNSECURED
            got = self._lend(private[secured], self._wanted, caps)
            got += self._lend(private[~secured], self._wanted - got, caps)
            unmet = self._urgent - got
            self._note_refusals(private, unmet, caps)
            self._lend(lines[self.last_resort[table.lender[lines]]], unmet, caps)
        self._calls.collect()
        self.repay_now(np.arange(len(self._surplus)), self._surplus)
        self._forget_wishes()

    def _lend(self, rows: Ints, needs: Floats, caps: Floats) -> Floats:
        """Draw on these lines, and return what each account has borrowed."""
        ledger, table = self._ledger, self._ledger.contracts
        count, width = ledger.positions.shape
        budgets = np.minimum(self._budgets, ledger.spendable())
        open_lines = (needs[table.borrower[rows]] > 0) & (budgets[table.lender[rows]] > 0)
        rows = rows[open_lines & (caps[rows] > 0)]
        if not len(rows):
            return np.zeros(count)
        # An empty line starts a new term when it is drawn.
        table.fix_haircuts(rows[table.notional[rows] == 0])
        lenders, borrowers = table.lender[rows], table.borrower[rows]
        secured = table.collateral[rows] != UNSECURED
        cells = np.where(secured, borrowers * width + table.collateral[rows], count * width)
        worth = np.where(secured, lending_values(table, rows, ledger.prices), 1.0)
        spare = np.append(spare_collateral(ledger), np.inf)

        lent, room, left = np.zeros(len(rows)), caps[rows], needs.copy()
        negligible = TOLERANCE * ledger.size[borrowers]
        # Each round uses up a borrower's need or collateral, a line, or a lender's budget.
        while True:
            asked = np.minimum(room - lent, np.minimum(left[borrowers], budgets[lenders]))
            asked = worth * pro_rata(cells, ratio(np.maximum(asked, 0.0), worth), spare)
            given = pro_rata(lenders, pro_rata(borrowers, asked, left), budgets)
            if not np.any(given > negligible):
                break
            lent += given
            left -= total(borrowers, given, count)
            budgets = budgets - total(lenders, given, count)
            spare -= total(cells, ratio(given, worth), len(spare))
        drawn = lent > 0
        if drawn.any():
            batch = ledger.batch("borrowing").lend(rows[drawn], lent[drawn])
            self._pledge(batch, rows[drawn & secured], lent[drawn & secured])
            ledger.commit(batch)
            self._budgets -= total(lenders, lent, count)
            self._note_loans(rows[drawn], lent[drawn])
        return total(borrowers, lent, count)

    def _pledge(self, batch: Batch, rows: Ints, lent: Floats) -> None:
        """Secure new loans, refinancing recalled ones where it is their collateral that is used."""
        ledger, table = self._ledger, self._ledger.contracts
        units = lent / lending_values(table, rows, ledger.prices)
        batch.pledge(rows, units)
        for asset in np.unique(table.collateral[rows]).tolist():
            part = table.collateral[rows] == asset
            borrowers, count = table.borrower[rows[part]], len(ledger.accounts)
            used = total(borrowers, units[part], count)
            release(ledger, batch, asset, used, ratio(total(borrowers, lent[part], count), used))

    def _note_loans(self, rows: Ints, lent: Floats) -> None:
        table = self._ledger.contracts
        borrowers, lenders = table.borrower[rows], table.lender[rows]
        public = self.last_resort[lenders]
        for kind, part in (
            ("last_resort_loan", public),
            ("borrowing", ~public & (self._urgent[borrowers] > 0)),
        ):
            self._journal.note_by_pair(
                kind, borrowers[part], lenders[part], lent[part], "short of cash"
            )

    def _note_refusals(self, rows: Ints, unmet: Floats, caps: Floats) -> None:
        ledger, table = self._ledger, self._ledger.contracts
        short = unmet > TOLERANCE * ledger.size
        if not short.any():
            return
        rows = rows[short[table.borrower[rows]]]
        alone = np.setdiff1d(np.flatnonzero(short), table.borrower[rows])
        reason = "it has no credit line from a private lender"
        self._journal.note("funding_refused", alone, NOBODY, unmet[alone], reason)
        budgets = np.minimum(self._budgets, ledger.spendable())
        unwilling = budgets[table.lender[rows]] <= TOLERANCE * ledger.size[table.lender[rows]]
        capped = (caps[rows] < np.inf) | (table.collateral[rows] == UNSECURED)
        told = np.zeros(table.pairs, dtype=bool)
        for reason, part in (
            ("the lender has nothing on offer", unwilling),
            ("the lender will take no more of this borrower", capped),
            ("it has no free collateral", np.ones(len(rows), dtype=bool)),
        ):
            lines = rows[part & ~told[table.pair[rows]]]
            pairs, first = np.unique(table.pair[lines], return_index=True)
            told[pairs] = True
            borrowers, lenders = table.borrower[lines[first]], table.lender[lines[first]]
            self._journal.note("funding_refused", borrowers, lenders, unmet[borrowers], reason)

    def repay_now(self, borrowers: Ints, amounts: Floats) -> None:
        """As `pay_down`, without waiting for the funding phase."""
        if not amounts.any():
            return
        ledger, table = self._ledger, self._ledger.contracts
        cash = np.minimum(total(borrowers, amounts, len(ledger.accounts)), ledger.spendable())
        rows = np.flatnonzero(table.drawable & (cash[table.borrower] > 0) & (table.notional > 0))
        if len(rows := self.callable(rows)):
            repaid = by_rank(table.borrower[rows], -table.spread[rows], table.notional[rows], cash)
            ledger.commit(ledger.batch("repayment").repay(rows, repaid))

    def _forget_wishes(self) -> None:
        count = len(self._ledger.accounts)
        self._wanted, self._urgent = np.zeros(count), np.zeros(count)
        self._budgets, self._surplus = np.zeros(count), np.zeros(count)
        self._caps: list[tuple[Ints, Floats | float]] = []
        self._wishes = False
