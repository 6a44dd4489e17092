"""A member's default, from its failure to the last recovery from its estate."""

from dataclasses import dataclass

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from institutions.ccp.cleared_book import ClearedBook
from institutions.ccp.hedging import DefaulterPortfolio, Hedging
from institutions.ccp.member_accounts import MemberAccounts
from institutions.ccp.waterfall import RECOVERIES, Period, Waterfall
from instruments.arrays import Floats, Ints
from instruments.loans import Receivable


@dataclass
class MemberDefault:
    member: int
    period: Period
    portfolio: DefaulterPortfolio
    loss: float
    """What it owed, and what its portfolio has cost since; negative if it is owed."""
    held: Ints
    """Its claims to its margin and contribution. Empty until it is closed out."""
    resources: Floats
    """What those two were."""
    allocated: float = 0.0
    closed: bool = False
    claim: int | None = None
    """The house's claim on the estate."""
    recovered: float = 0.0

    def beyond(self, loss: float) -> float:
        return max(loss - float(self.resources.sum()), 0.0)


class DefaultManagement:
    """Each evening it brings the waterfall up to date with every defaulter's loss so far."""

    def __init__(
        self, book: ClearedBook, accounts: MemberAccounts, waterfall: Waterfall, hedging: Hedging
    ) -> None:
        self._book, self._accounts, self._system = book, accounts, book.system
        self._waterfall, self._hedging = waterfall, hedging
        self.defaults: dict[int, MemberDefault] = {}
        self.period: Period | None = None
        self.settled_gains: Floats = np.zeros(len(book.members))
        """Members' gains when all variation margin was last paid."""
        self.hedging_cost = self.uncovered = self.recoveries = 0.0

    @property
    def unhedged(self) -> list[MemberDefault]:
        return [each for each in self.defaults.values() if not each.portfolio.hedged]

    @property
    def _unsettled(self) -> list[MemberDefault]:
        return [each for each in self.defaults.values() if len(each.held) and not each.closed]

    @property
    def _working(self) -> bool:
        """Once the house has failed, its contracts are closed out like anyone's."""
        return not self._system.accounts.failed[self._book.house]

    def take_portfolios(self, *, marked: bool) -> None:
        book, journal = self._book, self._system.journal
        for member in book.members[~book.surviving].tolist():
            if member not in self.defaults and self._working:
                self.period = self.period or self._waterfall.begin(self.settled_gains)
                legs, worth = book.replace(member)
                portfolio = self._hedging.take(legs, marked=marked)
                self.defaults[member] = MemberDefault(
                    member, self.period, portfolio, worth, legs[:0], np.zeros(2)
                )
                name, size = (
                    self._system.accounts.names[member],
                    self._system.contracts.notional[legs].sum(),
                )
                fate = (
                    "at its marks, with nothing to hedge in a venue"
                    if portfolio.hedged
                    else "to be hedged"
                )
                journal.note(
                    "portfolio_taken", book.house, member, size, f"the notional of {name}, {fate}"
                )

    def before_close_out(self, accounts: Ints) -> None:
        self.take_portfolios(marked=True)
        for member in np.intersect1d(accounts, list(self.defaults)).tolist():
            default = self.defaults[member]
            owed, default.held = self._accounts.close(member)
            default.resources = self._system.contracts.notional[default.held]
            default.loss += owed
        if self._book.house in accounts:
            # A house that fails in the middle of a default still keeps what the defaulter owes.
            shared = sum(self._charge(each) for each in self._unsettled)
            self.uncovered += max(shared, 0.0)
            if shared < 0 and self.period is not None:
                self._waterfall.refund(self.period, -shared, recovered=False)
            for default in self.defaults.values():
                default.closed = True
                self._waterfall.promise_refunds(default.period)

    def after_close_out(self, accounts: Ints) -> None:
        self._allocate()

    def end_day(self) -> None:
        if self._system.defaults.estates.opened[self._book.house]:
            return
        if unhedged := self.unhedged:
            costs = self._hedging.settle([each.portfolio for each in unhedged])
            for default, cost in zip(unhedged, costs.tolist(), strict=True):
                default.loss += cost
                self.hedging_cost += cost
                state = "now hedged" if default.portfolio.hedged else "not yet hedged in full"
                reason = (
                    f"on the portfolio of {self._system.accounts.names[default.member]}, {state}"
                )
                self._system.journal.note(
                    "hedging_cost", self._book.house, default.member, cost, reason
                )
        self._allocate()

    def end_period(self) -> bool:
        """True if the latest defaults have just been dealt with in full."""
        owing = np.isin(self._accounts.assessed, self._system.calls.repayments.keys).any()
        if self.period is None or owing or not all(each.closed for each in self.defaults.values()):
            return False
        self.period = None
        return True

    def pass_on_recoveries(self) -> None:
        paid = self._system.defaults.estates.paid
        for each in self.defaults.values():
            if self._working and each.claim is not None and each.claim < len(paid):
                amount, each.recovered = paid[each.claim] - each.recovered, paid[each.claim]
                self.recoveries += amount
                self._waterfall.refund(each.period, amount, recovered=True)

    def _allocate(self) -> None:
        system, house = self._system, self._book.house
        due = self._unsettled
        # An estate pays nobody until the house's claim on it is known.
        pays_from, waiting = system.defaults.estates.pays_from, [each.member for each in due]
        pays_from[waiting] = np.maximum(pays_from[waiting], system.clock.step + 1)
        if not (due and self._working):
            return
        shared = sum(self._charge(each) for each in due)
        period = due[0].period
        if not system.channels.counterparty_loss:
            self._hedging.owe_outside(-shared, RECOVERIES)
            self.recoveries += shared
        elif shared < 0:
            self._waterfall.refund(period, -shared, recovered=False)
        elif uncovered := self._waterfall.absorb(period, shared):
            self.uncovered += uncovered
            system.journal.note(
                "uncovered_loss", house, amounts=uncovered, reason="no layer is left"
            )
            self._waterfall.promise_refunds(period)
            # Its claims on estates may still leave it with equity, but they pay too late.
            system.defaults.estates.revalue()
            cause = "insolvent" if system.defaults.insolvent()[house] else "illiquid"
            system.defaults.declare(np.array([house]), cause, "its waterfall is exhausted")

    def _charge(self, default: MemberDefault) -> float:
        """Set a defaulter's loss against what it has lodged, and return the rise in the rest."""
        system, table, member = self._system, self._system.contracts, default.member
        before, loss = default.allocated, default.loss
        self._waterfall.draw_on_defaulter(member, default.held, before, loss, default.resources)
        default.allocated = loss
        if rise := default.beyond(loss) - default.beyond(before):
            creditor = self._book.house if system.channels.counterparty_loss else OUTSIDE
            claim = table.between(Receivable(), np.array([creditor]), np.array([member]))
            system.ledger.commit(
                system.ledger.batch("close-out").resize(claim, rise, RECOVERIES, "close-out")
            )
            default.claim = None if creditor == OUTSIDE else int(claim[0])
        default.closed = default.portfolio.hedged
        if default.closed:
            reason = "what a defaulter's loss has left"
            system.calls.call_repayment(default.held, table.notional[default.held], reason)
        return rise
