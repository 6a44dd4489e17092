"""Lending each borrower what its track record allows."""

from typing import Any

import numpy as np

from clearing.bookkeeping.accounts import Permission
from clearing.columns import ratio, total
from institutions.policies.credit_limit import CreditLimit, TrackRecords
from institutions.population import Population
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats
from instruments.terms import Share


class LimitedLending(CoreStrategy):
    """Has no end of money, and lets each borrower owe up to a multiple of its capital."""

    type = "limited_lending"
    needs_permissions = Permission.OVERDRAFT | Permission.NEGATIVE_EQUITY
    policy_switches = ("manages_risk",)
    needs_one_member = raises_own_cash = True

    manages_risk: bool = True
    """Whether it limits credit at all. A policy event can switch this."""
    limit: CreditLimit = CreditLimit()
    friction: Share = 0.0
    """Share of a borrower's excess debt that it leaves uncalled in a step."""

    def start(self, owner: Population[Any]) -> None:
        ledger = owner.system.ledger
        if not len(owner.claims):
            self._warn_of_no_effect(owner, "nobody has a line from it: name it as a lender")
        self._records = TrackRecords(self.limit, ledger.capital(), ledger.owed)
        self._version, self._rates = -1, _interest_rates(owner)
        self._interest = self._rates * ledger.owed

    def lend(self, owner: Population[Any]) -> None:
        table = owner.system.contracts
        if self._version != table.version:
            lent = table.live & table.funded & (table.lender == owner.accounts[0])
            self._lines, self._version = np.flatnonzero(lent), table.version
            by_schedule = owner.system.funding.leverage_limits.met_by_schedule
            self._takes_requests = not by_schedule[table.borrower[self._lines]].all()
        most = np.full(len(self._lines), np.inf)
        if owner.switched_on["manages_risk"]:
            most = self._records.most_leverage(self._rates)[table.borrower[self._lines]]
        owner.system.funding.limit_leverage(self._lines, most, self.friction)

    def fund(self, owner: Population[Any]) -> None:
        if self._takes_requests:
            owner.system.funding.offer(owner.accounts, np.inf)

    def review(self, owner: Population[Any]) -> None:
        ledger = owner.system.ledger
        self._records.observe(ledger.capital(), ledger.owed, self._interest)
        self._rates = _interest_rates(owner)
        self._interest = self._rates * ledger.owed


def _interest_rates(owner: Population[Any]) -> Floats:
    """By account, the mean rate on its debt for one step."""
    table, owed = owner.system.contracts, owner.system.ledger.owed
    if not np.count_nonzero(table.rate):
        return np.zeros(len(owed))
    yearly = total(table.borrower, table.value * table.rate * table.funded, len(owed))
    return ratio(yearly, owed) * owner.system.clock.year_fraction
