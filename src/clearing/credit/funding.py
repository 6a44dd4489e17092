"""The money market: who rolls over, who withdraws, and who lends to whom."""

from enum import IntEnum

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.bookkeeping.graph import ExposureGraph
from clearing.bookkeeping.ledger import TOLERANCE, Ledger
from clearing.channels import Channels
from clearing.clock import Clock
from clearing.columns import by_rank, pro_rata, ratio, total
from clearing.credit.arrears import keep_collateral
from clearing.credit.calls import Calls
from clearing.credit.collateral import borrowing_power
from clearing.credit.limits import Forbearance, LeverageLimits, Offers
from clearing.credit.matching import draw_lines
from clearing.journal import NOBODY, Journal
from instruments.arrays import Bools, Floats, Ints

NOT_USED = -1
REFUSALS = (
    "the lender has nothing on offer",
    "the lender will take no more of this borrower",
    "it has no free collateral",
)


class Facility(IntEnum):
    """The kinds of credit line, in the order in which a borrower tries them by default."""

    SECURED = 0
    UNSECURED = 1
    LAST_RESORT = 2


class Funding:
    """The one way to borrow. Offers and requests are made in a phase, and matched at its end.

    So nobody is served first for being listed first: scarce cash is rationed pro rata. What is
    left of the offers then stands for the rest of the step.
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
        count = len(ledger.accounts)
        self.last_resort: Bools = journal.liquidity.last_resort
        """Lenders who are asked only for urgent needs."""
        self.has_lent: Bools = np.zeros(count, dtype=bool)
        self.ranks: Ints = np.tile(np.arange(len(Facility)), (count, 1))
        """By borrower and facility, the turn in which it is tried, or `NOT_USED`."""
        self.leverage_limits, self.forbearance = LeverageLimits(ledger), Forbearance(count)
        self._renewed: Ints = np.zeros(0, dtype=np.int64)
        self._standing = self._no_offers = Offers(ledger)
        self._matched_in = 0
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

    def hold_back(self, borrowers: Ints, facility: Facility, amounts: Floats) -> None:
        """Ask a facility for so much less, since sources that are preferred to it should pay."""
        self._held_back[facility, borrowers] += amounts

    def offer(self, lenders: Ints, budgets: Floats | float) -> None:
        """Offer so much in new loans, over existing lines. One lender's offers add up."""
        self._wishes = True
        self._offers.budgets[lenders] += np.maximum(budgets, 0.0)
        self._offers.made[lenders] = True

    def offered(self, lenders: Ints) -> Floats:
        """What each has offered so far in this phase."""
        return self._offers.budgets[lenders]

    def cap(self, rows: Ints, limits: Floats | float) -> None:
        """As a lender, add no more than so much to each line in this step."""
        self._wishes = True
        self._offers.cap(rows, limits)

    def limit_leverage(self, rows: Ints, multiples: Floats, friction: float) -> None:
        """As a lender, let each line's borrower owe at most a multiple of its capital.

        The excess is called in, but for the share `friction` of it.
        """
        table, limits = self._ledger.contracts, self.leverage_limits
        limits.multiples[rows] = multiples
        if len(rows := rows[~limits.met_by_schedule[table.borrower[rows]]]):
            rows, excess = self.callable(rows), np.zeros(len(self.last_resort))
            excess[table.borrower[rows]] = -limits.headroom(rows)
            uncalled = (table.notional - table.due)[rows]
            amounts = pro_rata(table.borrower[rows], uncalled, excess.clip(0.0) * (1 - friction))
            self.withdraw(rows, amounts, "the borrower is over its credit limit")

    def pay_down(self, borrowers: Ints, amounts: Floats) -> None:
        """Repay credit lines early, dearest first."""
        self._wishes = True
        self._surplus[borrowers] += np.maximum(amounts, 0.0)

    def match(self) -> None:
        """Lend to each borrower by its own order of facilities; then pay calls."""
        table, step = self._ledger.contracts, self._clock.step
        if np.count_nonzero(table.due):
            # A private lender that is asking for its money back lends no more on that line today.
            self.cap(np.flatnonzero((table.due > 0) & ~self.last_resort[table.lender]), 0.0)
        earlier = self._standing if self._matched_in == step else self._no_offers
        self._matched_in = step
        if not self._wishes:
            self._standing = earlier
            self._calls.collect()
            return
        self._standing = self._offers
        self._wanted[self._wanted <= TOLERANCE * self._ledger.size] = 0.0
        if self._wanted.any():
            self._meet_requests()
        if earlier is not self._no_offers:
            self._standing.inherit(earlier)
        self._calls.collect()
        self.repay_now(np.arange(len(self._surplus)), self._surplus)
        self._forget_wishes()

    def borrow_now(self, needs: Floats, facility: Facility) -> Floats:
        """Draw on the standing offers for urgent needs. Needs and loans are by account."""
        needs = needs * (needs > TOLERANCE * self._ledger.size)
        lines = self.lines(np.flatnonzero(needs * (self.ranks[:, facility] != NOT_USED)), facility)
        got = self._lend(lines, needs, needs > 0, self._unpromised(), self._calls.after_hours)
        if facility is Facility.SECURED:
            self._note_repo_not_granted(lines, needs - got)
        return got

    def has_no_limit(self, lines: Ints) -> bool:
        """Whether the rest of the world lends on all these, uncut, to firms with overdrafts."""
        table, overdrafts = self._ledger.contracts, self._ledger.may_go_negative[:, CASH]
        if self._standing.caps or np.count_nonzero(table.lender[lines] != OUTSIDE):
            return False
        uncut = table.drawable[lines] & overdrafts[table.borrower[lines]]
        return int(np.count_nonzero(uncut)) == len(lines)

    def supply(self, lines: Ints, wanted: Floats | None = None) -> Floats:
        """The most that each line will add now, within the standing offers and limits.

        These are lines on which the lender has agreed to lend as the borrower trades. So one that
        has made no offer lends what it can pay. Without `wanted`, a lender's budget is split
        equally among its lines, and limits on leverage are left to the borrower's schedule.
        """
        ledger, table, offers = self._ledger, self._ledger.contracts, self._standing
        lenders = table.lender[lines]
        room = np.where(table.rolls_over[lines] & table.live[lines], np.inf, 0.0)
        if offers.caps:
            room = np.minimum(room, offers.room()[lines])
        if wanted is not None:
            room = np.minimum(np.minimum(room, wanted), self.leverage_limits.room(lines))
        limited = ~ledger.may_go_negative[:, CASH] | ledger.accounts.failed
        if offers is not self._no_offers:
            limited |= offers.made & (offers.budgets < np.inf)
        if not np.count_nonzero(limited[lenders]):
            return room
        budgets = np.minimum(np.where(offers.made, offers.budgets, np.inf), self._unpromised())
        if wanted is not None:
            return pro_rata(lenders, room, budgets)
        shares: Floats = budgets[lenders] / np.bincount(lenders, room > 0).clip(1)[lenders]
        return np.minimum(room, shares)

    def grant(self, lines: Ints, changes: Floats) -> Floats:
        """Cut changes in such lines to what lenders will lend, and borrowers can repay.

        The lenders' budgets are charged. It is for the borrower to post the changes.
        """
        ledger, table = self._ledger, self._ledger.contracts
        changes = np.maximum(changes, -table.notional[lines])
        if self.has_no_limit(lines):
            return changes
        lent, repaid = np.maximum(changes, 0.0), np.maximum(-changes, 0.0)
        if np.count_nonzero(lent):
            lent = self.supply(lines, lent)
            if self._standing is not self._no_offers:
                self._standing.budgets -= total(table.lender[lines], lent, len(self.last_resort))
        borrowers = table.borrower[lines]
        if not ledger.may_go_negative[:, CASH][borrowers].all():
            repaid = pro_rata(borrowers, repaid, ledger.spendable())
        return lent - repaid

    def repay_now(self, borrowers: Ints, amounts: Floats, debts: Bools | None = None) -> None:
        """As `pay_down`, without waiting. `debts` marks the contracts, if not its credit lines."""
        if not amounts.any():
            return
        ledger, table = self._ledger, self._ledger.contracts
        cash = np.minimum(total(borrowers, amounts, len(ledger.accounts)), ledger.spendable())
        debts = table.drawable if debts is None else debts
        rows = np.flatnonzero(debts & (cash[table.borrower] > 0) & (table.notional > 0))
        if len(rows := self.callable(rows)):
            repaid = by_rank(table.borrower[rows], -table.spread[rows], table.notional[rows], cash)
            self._journal.liquidity.changing_debt(rows, -repaid)
            ledger.commit(ledger.batch("repayment").repay(rows, repaid))

    def last_resort_debt(self) -> Floats:
        """What each account owes lenders of last resort."""
        table, rows = self._ledger.contracts, self._graph.claims_of(self.last_resort.nonzero()[0])
        owed = table.notional[rows] * table.drawable[rows]
        return total(table.borrower[rows], owed, len(self.last_resort))

    def lines(self, borrowers: Ints, facility: Facility) -> Ints:
        lines = self._graph.lines_to(borrowers)
        return np.extract(self._facilities(lines) == facility, lines)

    def refusals(self, lines: Ints, cash: Floats | None = None) -> Ints:
        """For each line, which of the `REFUSALS` says why it adds no more."""
        ledger, table = self._ledger, self._ledger.contracts
        budgets = np.minimum(self._standing.budgets, self._unpromised() if cash is None else cash)
        lenders = table.lender[lines]
        capped = (self._room(lines) < np.inf) | (table.collateral[lines] == UNSECURED)
        return np.where(budgets[lenders] <= TOLERANCE * ledger.size[lenders], 0, 2 - capped)

    def _meet_requests(self) -> None:
        ledger, table = self._ledger, self._ledger.contracts
        lines = self._graph.lines_to(np.flatnonzero(self._wanted))
        facilities, got = self._facilities(lines), np.zeros(len(self._wanted))
        ranks = self.ranks[table.borrower[lines], facilities]
        for rank in range(len(Facility)):
            for facility in Facility:
                public = facility is Facility.LAST_RESORT
                if public and rank == len(Facility) - 1:
                    private = (facilities != facility) & (ranks != NOT_USED)
                    unmet = self._urgent - got - self._held_back[:facility].max(axis=0)
                    self._note_refusals(lines[private], unmet)
                if len(rows := lines[(ranks == rank) & (facilities == facility)]):
                    needs = (self._urgent if public else self._wanted) - got
                    needs -= self._held_back[facility]
                    got += self._lend(rows, needs, self._urgent > 0, ledger.spendable())
                    if facility is Facility.SECURED:
                        unmet = self._urgent - got - self._held_back[facility]
                        self._note_repo_not_granted(rows, unmet)

    def _facilities(self, lines: Ints) -> Ints:
        table = self._ledger.contracts
        private = np.where(table.collateral[lines] == UNSECURED, Facility.UNSECURED, 0)
        return np.where(self.last_resort[table.lender[lines]], Facility.LAST_RESORT, private)

    def _room(self, lines: Ints) -> Floats:
        return np.minimum(self._standing.room()[lines], self.leverage_limits.room(lines))

    def _unpromised(self) -> Floats:
        """Cash that each working account has beyond its own calls."""
        spare = np.maximum(self._ledger.spendable() - self._calls.owed(), 0.0)
        return np.where(self._ledger.accounts.failed, 0.0, spare)

    def _lend(
        self, lines: Ints, needs: Floats, urgent: Bools, cash: Floats, for_cash: bool = True
    ) -> Floats:
        """Draw on these lines, and return what each account has borrowed.

        `for_cash` is false where even an urgent loan may only keep up the borrower's leverage.
        """
        ledger, table, offers = self._ledger, self._ledger.contracts, self._standing
        budgets = np.minimum(offers.budgets, cash)
        liquidity, room = self._journal.liquidity, self._room(lines)
        rows, lent = draw_lines(ledger, liquidity, lines, room, needs, budgets, urgent & for_cash)
        borrowers, lenders = table.borrower[rows], table.lender[rows]
        if len(rows):
            offers.budgets -= total(lenders, lent, len(needs))
            public, self.has_lent[lenders] = self.last_resort[lenders], True
            for kind, part in (
                ("last_resort_loan", public),
                ("borrowing", ~public & urgent[borrowers]),
            ):
                parties = borrowers[part], lenders[part]
                self._journal.note_by_pair(kind, *parties, lent[part], "short of cash")
        return total(borrowers, lent, len(needs))

    def _note_repo_not_granted(self, lines: Ints, unmet: Floats) -> None:
        """What only replaces repo that was not renewed has been counted as that."""
        ledger, table = self._ledger, self._ledger.contracts
        lines = lines[(unmet > TOLERANCE * ledger.size)[table.borrower[lines]]]
        if len(lines):
            rows = table.due.nonzero()[0]
            recalled = table.due[rows] * self._journal.liquidity.is_private_repo(rows)
            new = unmet - total(table.borrower[rows], recalled, len(unmet))
            self._journal.liquidity.not_granted(np.clip(new, 0.0, borrowing_power(ledger, lines)))

    def _note_refusals(self, rows: Ints, unmet: Floats) -> None:
        ledger, table = self._ledger, self._ledger.contracts
        short = unmet > TOLERANCE * ledger.size
        if not short.any():
            return
        rows = rows[short[table.borrower[rows]]]
        short &= (self.ranks[:, : Facility.LAST_RESORT] != NOT_USED).any(axis=1)
        alone = np.setdiff1d(np.flatnonzero(short), table.borrower[rows])
        reason = "it has no credit line from a private lender"
        self._journal.note("funding_refused", alone, NOBODY, unmet[alone], reason)
        refusals, told = self.refusals(rows, ledger.spendable()), np.zeros(table.pairs, dtype=bool)
        for code, reason in enumerate(REFUSALS):
            lines = rows[(refusals == code) & ~told[table.pair[rows]]]
            pairs, first = np.unique(table.pair[lines], return_index=True)
            told[pairs] = True
            borrowers, lenders = table.borrower[lines[first]], table.lender[lines[first]]
            self._journal.note("funding_refused", borrowers, lenders, unmet[borrowers], reason)

    def _forget_wishes(self) -> None:
        count = len(self._ledger.accounts)
        self._wanted, self._urgent, self._surplus = np.zeros((3, count))
        self._held_back = np.zeros((len(Facility), count))
        self._offers, self._wishes = Offers(self._ledger), False
