"""The central counterparty."""

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
import simpy

from clearing.bookkeeping.accounts import Permission
from clearing.clock import Phase, Priority
from institutions.ccp.cleared_book import ClearedBook
from institutions.ccp.default_management import DefaultManagement
from institutions.ccp.hedging import Hedging
from institutions.ccp.member_accounts import MemberAccounts
from institutions.ccp.risk import RiskModel
from institutions.ccp.rules import Rulebook
from institutions.ccp.waterfall import Waterfall
from institutions.population import Population
from institutions.strategy import CoreStrategy
from instruments.default_fund import DefaultFund
from instruments.errors import InputError
from instruments.margin_accounts import InitialMargin, VariationMargin


class ClearingRecord(NamedTuple):
    management: DefaultManagement
    waterfall: Waterfall
    risk: RiskModel
    replenished: float


class CentralClearing(CoreStrategy):
    """Stands between its members' derivatives, margins them, and shares out a defaulter's loss.

    Its owner's `cash` is its own resources in the waterfall.
    """

    type = "central_clearing"
    # Hedges are sold short. Its waterfall, and not its equity, says when it has failed.
    needs_permissions = Permission.SHORT | Permission.NEGATIVE_EQUITY
    needs_one_member = raises_own_cash = True

    rules: Rulebook

    def open_capital(self, owner: Population[Any]) -> None:
        self._owner, system, house = owner, owner.system, int(owner.accounts[0])
        groups = [owner.accounts[:0], *(owner.populations[key] for key in self.rules.members)]
        members = np.unique(np.concatenate(groups))
        self._book = book = ClearedBook(system, house, members, self.rules)
        self._check()
        book.novate()
        self._risk, self._accounts = RiskModel(book, owner.stream("risk")), MemberAccounts(book)
        self._waterfall = Waterfall(book, self._accounts, owner.settings.cash[0])
        self._hedging = Hedging(owner, book)
        self._management = DefaultManagement(book, self._accounts, self._waterfall, self._hedging)
        self._risk.measure()
        self._accounts.open(self._risk.margins, self._risk.contributions())
        self._replenished = 0.0

    def start(self, owner: Population[Any]) -> None:
        system = owner.system
        if not len(self._book.legs):
            reason = (
                f"{owner.key} has nothing to clear at the opening: check its members and clears"
            )
            system.journal.warn(reason)
        system.calls.extra_grace[owner.accounts] = self.rules.pays_within
        system.defaults.parties.append(self._management)
        system.clock.env.process(self._days())

    def trade(self, owner: Population[Any]) -> None:
        if owner.active[0] and (unhedged := self._management.unhedged):
            self._hedging.send([each.portfolio for each in unhedged])

    def review(self, owner: Population[Any]) -> None:
        self._management.pass_on_recoveries()

    @property
    def record(self) -> ClearingRecord:
        return ClearingRecord(self._management, self._waterfall, self._risk, self._replenished)

    def _days(self) -> Generator[simpy.Event, None, None]:
        clock, management = self._owner.system.clock, self._management
        called_gains = management.settled_gains
        while self._owner.active[0]:
            yield clock.next(Phase.EVENTS)
            # The last moment before the step's flows, which a failed member would not pay.
            yield clock.at(clock.time_of(Phase.MATURITIES) - 1, Priority.LAST)
            depleted = management.end_period()
            unpaid = self._book.house in self._owner.system.calls.variation_calls.payees
            if management.period is None and not unpaid:
                management.settled_gains = called_gains
            management.take_portfolios(marked=False)
            yield clock.next(Phase.MATURITIES)
            self._book.count_flows()
            self._hedging.count_income()
            yield clock.next(Phase.MARKING)
            if self._owner.active[0]:
                self._resize(depleted)
            called_gains = self._book.members_gains()
            yield clock.next(Phase.DEFAULTS)
            management.end_day()

    def _resize(self, depleted: bool) -> None:
        """Clear new contracts, and set the margin and contributions that this morning calls for."""
        self._book.novate()
        self._risk.measure()
        self._accounts.set_margin(self._risk.margins)
        due = depleted or self._owner.system.clock.step % self.rules.fund.review_every == 0
        if due and self._management.period is None:
            rises = self._accounts.set_contributions(self._risk.contributions())
            self._replenished += float(rises.sum()) * depleted
        self._accounts.call_contributions()

    def _check(self) -> None:
        table, book = self._owner.system.contracts, self._book
        place = f"populations.{self._owner.key}"
        if not self._owner.system.defaults.closes_out:
            raise InputError(f"{place}: a waterfall needs close-out: remove the `network` setting")
        if book.house in book.members or not len(book.members):
            raise InputError(
                f"{place}.members: name other populations, with a count above 0, or name this "
                "clearing house in the `cleared_by` of a contract"
            )
        if self._owner.settings.holdings:
            raise InputError(f"{place}.holdings: its own resources are cash: give it `cash` alone")
        accounts = DefaultFund.type, InitialMargin.type, VariationMargin.type
        loans = [each.type for each in table.types if each.funded]
        for name in self.rules.clears:
            if name in (*accounts, *loans):
                raise InputError(f"{place}.clears: a {name} is not a derivative: leave it out")
        direct = (table.lender == book.house) | (table.borrower == book.house)
        if np.any(direct & (book.of_cleared_type() | (table.clearing_house == book.house))):
            raise InputError(
                f"{place}: is a party to a contract that it clears, so its book is not matched: "
                "write the contract between two members"
            )
