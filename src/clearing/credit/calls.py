"""Margin calls and demands for repayment: making them, paying them, and missing them."""

from collections.abc import Callable

import numpy as np

from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.bookkeeping.ledger import TOLERANCE, Ledger
from clearing.clock import NEVER, Clock, Phase, Priority
from clearing.columns import in_turn, pro_rata, total
from clearing.credit.call_queue import CallQueue
from clearing.credit.collateral_calls import note_needs, note_posted
from clearing.credit.margin import Margin
from clearing.credit.payments import clear_payments
from clearing.credit.redemptions import redeem, share_term
from clearing.credit.variation import Variation
from clearing.journal import Journal
from instruments.arrays import Bools, Floats, Ints


class Calls:
    """Everything that must be paid by a deadline. `at_deadline` runs when one arrives."""

    def __init__(
        self, clock: Clock, ledger: Ledger, journal: Journal, at_deadline: Callable[[], None]
    ) -> None:
        self._clock, self._ledger, self._journal = clock, ledger, journal
        self._at_deadline, self._liquidity = at_deadline, journal.liquidity
        self._alarms: set[int] = set()
        self._margin = Margin(ledger)
        self.margin_calls = CallQueue("margin call")
        """Keyed by pair of parties."""
        self._variation = Variation(ledger)
        self.variation_calls = CallQueue("variation margin call")
        """Keyed by pair of parties."""
        self.repayments = CallQueue("repayment")
        """Keyed by contract."""
        self._queues = self.margin_calls, self.repayments, self.variation_calls
        self.extra_grace: Floats = np.zeros(len(ledger.accounts))
        """Steps that each account has for paying, beyond those in its contracts."""
        self.dealt_in: Ints = np.zeros(len(ledger.accounts), dtype=np.int64)
        """The last step in which each fund with a gate has dealt its shares."""
        self._deferred: Floats = np.zeros(0)
        """By pair of parties, margin that need not be paid until it is called again."""
        self.after_hours = False
        """While it is set, new calls are too late for this step's cut-off."""

    def __bool__(self) -> bool:
        """Whether any call is open."""
        return bool(len(self.margin_calls) or len(self.repayments) or len(self.variation_calls))

    def owed(self, by: int = NEVER) -> Floats:
        """What each account has been called for and has not yet paid: in all, or by a time."""
        owed = np.zeros(len(self._ledger.accounts))
        for queue in filter(len, self._queues):
            amounts = queue.amounts if by == NEVER else queue.amounts * (queue.deadlines <= by)
            owed += total(queue.payers, amounts, len(owed))
        return owed

    def first_deadlines(self) -> Ints:
        """By account, when its most pressing call must be paid."""
        first = np.full(len(self._ledger.accounts), NEVER)
        for queue in filter(len, self._queues):
            np.minimum.at(first, queue.payers, queue.deadlines)
        return first

    def defer(self, shares: Floats) -> None:
        """Let each account put off a share of its calls for repayment and for collateral."""
        table, margin, repayments = self._ledger.contracts, self.margin_calls, self.repayments
        self._refresh()
        waived = repayments.amounts * shares[repayments.payers]
        table.call_in(repayments.keys, -waived)
        self._liquidity.called_in(repayments.keys, -waived)
        repayments.amounts = repayments.amounts - waived
        margin.amounts = margin.amounts * (1 - shares[margin.payers])
        rows, shortfalls = self._margin.shortfalls()
        lacking = total(table.pair[rows], shortfalls, table.pairs)
        self._deferred = np.maximum(lacking - margin.called(table.pairs), 0.0)
        self._publish_margin_calls()

    def call_margin(self) -> None:
        """Call for variation margin, and for what each borrower's free collateral cannot cover."""
        table, queue = self._ledger.contracts, self.margin_calls
        self._deferred = self._deferred[:0]
        if np.count_nonzero(table.variation_margin):
            self._call_variation()
        if not len(queue) and not np.count_nonzero(table.collateral != UNSECURED):
            return
        self._margin.revalue(self._liquidity)
        self._top_up()
        rows, shortfalls = self._margin.shortfalls()
        lacking = total(table.pair[rows], shortfalls, table.pairs)
        queue.shrink_to(lacking, self._negligible())
        more = lacking - queue.called(table.pairs)
        rows = rows[more[table.pair[rows]] > self._negligible()[table.borrower[rows]]]
        # The strictest of a pair's contracts sets its deadline.
        rows = rows[table.strictest_first(rows)]
        pairs, first = np.unique(table.pair[rows], return_index=True)
        rows = rows[first]
        borrowers, lenders = table.borrower[rows], table.lender[rows]
        queue.add(pairs, borrowers, lenders, more[pairs], *self._deadlines(rows, borrowers))
        self._journal.note("margin_call", borrowers, lenders, more[pairs], "collateral is short")
        self._publish_margin_calls()

    def call_repayment(
        self, rows: Ints, amounts: Floats, reason: str, on_terms_of: Ints | None = None
    ) -> None:
        """Ask for part of each contract's notional back. Shares wait to be redeemed together."""
        table = self._ledger.contracts
        amounts = np.minimum(amounts, table.notional[rows] - table.due[rows])
        real = amounts > self._negligible()[table.borrower[rows]]
        real &= ~self._ledger.accounts.failed[table.borrower[rows]]
        terms = (rows if on_terms_of is None else on_terms_of)[real]
        rows, amounts = rows[real], amounts[real]
        if (shares := table.residual[rows]).any():
            asked, money = rows[shares], (amounts * table.price[rows])[shares]
            table.call_in(asked, amounts[shares])
            parties = table.borrower[asked], table.lender[asked]
            self._journal.note_by_pair("redemption_request", *parties, money, reason)
        self._demand(rows[~shares], amounts[~shares], reason, terms[~shares])

    def call_redemptions(self) -> None:
        """Deal the shares that have been asked back, and call for their price.

        A fund with a gate deals once in a step, so that the gate means what it says.
        """
        ledger, table, step = self._ledger, self._ledger.contracts, self._clock.step
        dealing = (self.dealt_in < step) & ~ledger.accounts.failed
        asking = table.residual & (table.due > 0) & dealing[table.borrower]
        gated = share_term(table, rows := np.flatnonzero(asking), "gate") < 1
        self.dealt_in[table.borrower[rows[gated]]] = step
        shares, claims, amounts = redeem(ledger, self._journal, asking)
        self._liquidity.shares_dealt(claims)
        self._demand(claims, amounts, "shares are redeemed", shares)

    def collect(self) -> None:
        """Pay what can be paid, in one clearing: earliest deadline first, and ties pro rata."""
        ledger, table = self._ledger, self._ledger.contracts
        margin, repayments, variation = self._queues
        if not any(self._queues):
            return
        if len(margin):
            self._top_up()
        rows, shortfalls = self._refresh()
        if not any(self._queues):
            return
        # Cash answers a margin call by repaying the loans that lack collateral.
        room = np.clip(shortfalls, 0.0, (table.notional - table.due)[rows]) * table.funded[rows]
        payable = in_turn(margin.keys, margin.amounts, total(table.pair[rows], room, table.pairs))
        payers = np.concatenate([each.payers for each in self._queues])
        payees = np.concatenate([each.payees for each in self._queues])
        paid = clear_payments(
            payers,
            payees,
            np.concatenate([payable, repayments.amounts, variation.amounts]),
            np.concatenate([each.deadlines for each in self._queues]),
            ledger.spendable(),
        ).noted(self._journal)
        if not paid.any():
            return
        for_margin, repaid, posted = np.split(paid, np.cumsum([len(margin), len(repayments)]))
        by_pair = total(margin.keys, for_margin, table.pairs)
        batch = ledger.batch("repayment").repay(rows, pro_rata(table.pair[rows], room, by_pair))
        if len(variation):
            self._variation.pay(batch, variation.keys, posted)
            self._liquidity.note("variation_margin", variation.payers, posted)
            self._liquidity.note("margin_received", variation.payees, posted)
        self._liquidity.note("repo_margin", margin.payers, for_margin)
        self._liquidity.calls_ended(repayments.keys, repaid, paid=True)
        ledger.commit(batch.repay(repayments.keys, repaid))
        real = paid > self._negligible()[payers]
        self._journal.note_by_pair("call_paid", payers[real], payees[real], paid[real], "in cash")
        if len(margin) and ((table.collateral[rows] == CASH) & ~table.funded[rows]).any():
            self._top_up()
        self._refresh()

    def overdue(self) -> Ints:
        """The accounts with a call that is unpaid at its deadline."""
        queues, now = self._queues, self._clock.now
        return np.unique(np.concatenate([each.payers[each.deadlines <= now] for each in queues]))

    def in_default(self) -> Bools:
        """Who has let a call's grace run out, and is in the time allowed for curing that."""
        late = np.zeros(len(self._ledger.accounts), dtype=bool)
        for queue in self._queues:
            late[queue.payers[queue.deadlines - queue.cures <= self._clock.now]] = True
        return late

    def take_missed(self) -> list[tuple[str, Ints]]:
        """Record the overdue calls, and say who missed which kind."""
        missed = []
        for queue in self._queues:
            late = queue.deadlines <= self._clock.now
            payers, payees = queue.payers[late], queue.payees[late]
            self._journal.note_by_pair(
                "call_missed", payers, payees, queue.amounts[late], queue.name
            )
            if late.any():
                self._note_unmet(queue, late)
            missed.append((queue.name, np.unique(payers)))
        return missed

    def drop(self, accounts: Ints) -> None:
        for queue in self._queues:
            queue.keep(~np.isin(queue.payers, accounts))
        self.variation_calls.keep(~np.isin(self.variation_calls.payees, accounts))
        self._publish_margin_calls()

    def _top_up(self) -> None:
        if (posted := self._margin.top_up()) is not None:
            called = self.margin_calls.called(self._ledger.contracts.pairs)
            note_posted(self._ledger, self._journal, posted, called)

    def _publish_margin_calls(self) -> None:
        """So that a sale of pledged units can be seen to answer them."""
        self._liquidity.margin_called = self.margin_calls.called(0)

    def _note_unmet(self, queue: CallQueue, late: Bools) -> None:
        keys, payers, amounts = queue.keys[late], queue.payers[late], queue.amounts[late]
        if queue is self.repayments:
            self._liquidity.calls_ended(keys, amounts, paid=False)
            return
        if queue is self.margin_calls:
            shortfalls = self._margin.shortfalls()
            note_needs(self._ledger, self._journal, *shortfalls, keys, payers, amounts)
        else:
            self._liquidity.note("variation_margin", payers, amounts)
        self._liquidity.note("unmet", payers, amounts)

    def _call_variation(self) -> None:
        table, queue = self._ledger.contracts, self.variation_calls
        keys, payers, payees, rows = self._variation.revalue()
        queue.shrink_to(owed := self._variation.owed(), self._negligible())
        more = (owed - queue.called(table.pairs))[keys]
        real = more > self._negligible()[payers]
        call = payers[real], payees[real], more[real]
        queue.add(keys[real], *call, *self._deadlines(rows[real], payers[real]))
        self._journal.note("margin_call", *call, "variation margin is due")

    def _demand(self, rows: Ints, amounts: Floats, reason: str, on_terms_of: Ints) -> None:
        if len(rows):
            table = self._ledger.contracts
            self.repayments.shrink_to(table.due, self._negligible())
            table.call_in(rows, amounts)
            self._liquidity.called_in(rows, amounts)
            borrowers, lenders = table.borrower[rows], table.lender[rows]
            deadlines = self._deadlines(on_terms_of, borrowers)
            self.repayments.add(rows, borrowers, lenders, amounts, *deadlines)
            self._journal.note_by_pair("repayment_call", borrowers, lenders, amounts, reason)

    def _refresh(self) -> tuple[Ints, Floats]:
        """Credit the calls with everything repaid or pledged, by whatever route."""
        table, negligible = self._ledger.contracts, self._negligible()
        self.repayments.shrink_to(table.due, negligible)
        if len(self.variation_calls):
            self.variation_calls.shrink_to(self._variation.owed(), negligible)
        if not len(self.margin_calls):
            return np.zeros(0, dtype=np.int64), np.zeros(0)
        rows, shortfalls = self._margin.shortfalls()
        lacking = total(table.pair[rows], shortfalls, table.pairs)
        lacking[: len(self._deferred)] -= self._deferred
        self.margin_calls.shrink_to(lacking, negligible)
        self._publish_margin_calls()
        return rows, shortfalls

    def _negligible(self) -> Floats:
        """Nobody is called, or fails, for a rounding error."""
        return TOLERANCE * self._ledger.size

    def _deadlines(self, rows: Ints, payers: Ints) -> tuple[Ints, Ints]:
        """When an unpaid call on each contract is fatal, and how much of the wait is default."""
        clock, table = self._clock, self._ledger.contracts
        cut_off = clock.time_of(Phase.CUT_OFF)
        if cut_off < clock.now + self.after_hours:
            cut_off += clock.step_length
        steps = table.grace[rows] + self.extra_grace[payers]
        grace = np.rint(steps * clock.step_length).astype(np.int64)
        cure = np.rint(table.cure[rows] * clock.step_length).astype(np.int64)
        for deadline in np.unique(cut_off + grace + cure).tolist():
            if deadline not in self._alarms:
                self._alarms.add(deadline)
                clock.call_at(deadline, self._ring, Priority.DEADLINES)
        return cut_off + grace + cure, cure

    def _ring(self) -> None:
        self._alarms.discard(self._clock.now)
        if len(self.overdue()):
            self._at_deadline()
