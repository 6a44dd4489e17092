"""The central counterparty."""

from collections.abc import Generator

import numpy as np
import simpy

from clearing.bookkeeping.accounts import Permission
from clearing.clock import Phase, Priority
from clearing.failure.write_downs import WriteDowns
from institutions.ccp.cleared_book import ClearedBook
from institutions.ccp.default_management import DefaultManagement
from institutions.ccp.hedging import Hedging
from institutions.ccp.member_accounts import MemberAccounts
from institutions.ccp.risk import RiskModel
from institutions.ccp.rules import Rulebook
from institutions.ccp.waterfall import SHARED, Waterfall
from institutions.population import Population
from instruments.default_fund import DefaultFund
from instruments.errors import InputError
from instruments.margin_accounts import InitialMargin, VariationMargin


class CentralCounterparty(Population[Rulebook]):
    """Stands between its members' derivatives, margins them, and shares out a defaulter's loss."""

    type = "central_counterparty"
    Settings = Rulebook
    # Hedges are sold short. Its waterfall, and not its equity, says when it has failed.
    permissions = Permission.SHORT | Permission.NEGATIVE_EQUITY
    systemic = True

    def open_capital(self) -> None:
        rules, system, house = self.settings, self.system, int(self.accounts[0])
        members = np.unique(np.concatenate([self.populations[key] for key in rules.members]))
        self._book = book = ClearedBook(system, house, members, rules)
        self._check()
        book.novate()
        self._risk, self._accounts = RiskModel(book, self.stream("risk")), MemberAccounts(book)
        self._waterfall = Waterfall(book, self._accounts, rules.cash[0])
        self._hedging = Hedging(self, book)
        self._management = DefaultManagement(book, self._accounts, self._waterfall, self._hedging)
        self._risk.measure()
        self._accounts.open(self._risk.margins, self._risk.contributions())
        self._opening_margin = self._peak_margin = float(self._risk.margins.sum())
        self._opening_fund = float(self._risk.contributions().sum())
        self._replenished = 0.0

    def start(self) -> None:
        system = self.system
        if not len(self._book.legs):
            reason = f"{self.key} has nothing to clear at the opening: check its members and clears"
            system.journal.warn(reason)
        system.calls.extra_grace[self.accounts] = self.settings.pays_within
        system.defaults.administrators.append(self._management)
        system.clock.env.process(self._days())

    def trade(self) -> None:
        if self.active[0] and (unhedged := self._management.unhedged):
            self._hedging.send([each.portfolio for each in unhedged])

    def review(self) -> None:
        self._management.pass_on_recoveries()

    def figures(self) -> dict[str, float]:
        management, used = self._management, self._waterfall.used
        return {
            "opening_initial_margin": self._opening_margin,
            "peak_initial_margin": self._peak_margin,
            "opening_default_fund": self._opening_fund,
            "default_loss": sum((max(e.allocated, 0.0) for e in management.defaults.values()), 0.0),
            "hedging_cost": management.hedging_cost,
            "loss_beyond_defaulters": sum(used[layer] for layer in SHARED) + management.uncovered,
            **{f"waterfall_{layer.name}": amount for layer, amount in used.items()},
            "waterfall_uncovered": management.uncovered,
            "fund_replenished": self._replenished,
            "estate_recoveries": float(management.recoveries),
        }

    def _days(self) -> Generator[simpy.Event, None, None]:
        clock, management = self.system.clock, self._management
        called_gains = management.settled_gains
        while self.active[0]:
            yield clock.next(Phase.EVENTS)
            # The last moment before the step's flows, which a failed member would not pay.
            yield clock.at(clock.time_of(Phase.MATURITIES) - 1, Priority.LAST)
            depleted = management.end_period()
            unpaid = self._book.house in self.system.calls.variation_calls.payees
            if management.period is None and not unpaid:
                management.settled_gains = called_gains
            management.take_portfolios(marked=False)
            yield clock.next(Phase.MATURITIES)
            self._book.count_flows()
            self._hedging.count_income()
            yield clock.next(Phase.MARKING)
            if self.active[0]:
                self._resize(depleted)
            called_gains = self._book.members_gains()
            yield clock.next(Phase.DEFAULTS)
            management.end_day()

    def _resize(self, depleted: bool) -> None:
        """Clear new contracts, and set the margin and contributions that this morning calls for."""
        self._book.novate()
        self._risk.measure()
        self._accounts.set_margin(self._risk.margins)
        self._peak_margin = max(self._peak_margin, float(self._risk.margins.sum()))
        due = depleted or self.system.clock.step % self.settings.fund.review_every == 0
        if due and self._management.period is None:
            rises = self._accounts.set_contributions(self._risk.contributions())
            self._replenished += float(rises.sum()) * depleted
        self._accounts.call_contributions()

    def _check(self) -> None:
        table, book, place = self.system.contracts, self._book, f"populations.{self.key}"
        if isinstance(self.system.defaults, WriteDowns):
            raise InputError(f"{place}: a waterfall needs close-out: remove the `network` setting")
        if book.house in book.members or not len(book.members):
            raise InputError(f"{place}.members: name other populations, with a count above 0")
        if self.settings.holdings:
            raise InputError(f"{place}.holdings: its own resources are cash: give it `cash` alone")
        accounts = DefaultFund.type, InitialMargin.type, VariationMargin.type
        loans = [each.type for each in table.types if each.funded]
        for name in self.settings.clears:
            if name in (*accounts, *loans):
                raise InputError(f"{place}.clears: a {name} is not a derivative: leave it out")
        direct = (table.lender == book.house) | (table.borrower == book.house)
        if np.any(direct & book.of_cleared_type()):
            raise InputError(
                f"{place}: is a party to a contract that it clears, so its book is not matched: "
                "write the contract between two members"
            )
