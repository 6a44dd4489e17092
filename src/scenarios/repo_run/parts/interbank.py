"""Overnight loans between banks, priced and limited by what the borrower could sell."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.bookkeeping.batch import CASH
from clearing.columns import pro_rata, ratio, total
from institutions.openings.contracts import choose
from institutions.population import Population
from instruments.arrays import Floats
from instruments.loans import InterbankLoan
from instruments.terms import Share, Terms


class Interbank(Terms):
    """The premium is a bank's interbank debt over its holdings, each times its chance of sale."""

    lenders: int = Field(10, ge=1, le=100)
    """The banks, chosen by size, with which each has a line."""
    most_premium: Share = 0.1
    """Nothing is lent, or rolled over, that would take the premium above this."""
    cure: float = Field(0.0, ge=0, le=10**4)
    """Steps in default before an unpaid loan is bankruptcy."""


class InterbankLines:
    """The state of an `Interbank`: the lines between a population's members."""

    def __init__(self, terms: Interbank, banks: Population[Any]) -> None:
        self._terms, self._banks = terms, banks
        accounts, random = banks.accounts, banks.stream("interbank")
        borrowers, lenders = choose(random, accounts, accounts, banks.assets, terms.lenders)
        self._rows = banks.system.contracts.add(InterbankLoan(cure=terms.cure), lenders, borrowers)
        self._borrowers, self._lenders = banks.member_of(borrowers), banks.member_of(lenders)

    def debt(self) -> Floats:
        owed = self._banks.system.contracts.notional[self._rows]
        return total(self._borrowers, owed, len(self._banks))

    def headroom(self) -> Floats:
        """What each may still borrow; negative if it owes too much."""
        return self._terms.most_premium * self._saleable() - self.debt()

    def set_premiums(self) -> None:
        table, debt = self._banks.system.contracts, self.debt()
        premium = np.minimum(ratio(debt, self._saleable(), 1.0), 1.0) * (debt > 0)
        table.amend(self._rows, spread=premium[self._borrowers])
        table.fix_rates(self._rows)

    def recall(self) -> None:
        """Refuse to roll over whatever is beyond a borrower's limit."""
        system, rows = self._banks.system, self._rows
        due = system.contracts.due[rows]
        excess = -self.headroom() - total(self._borrowers, due, len(self._banks))
        if np.any(excess > 0):
            amounts = pro_rata(self._borrowers, system.contracts.notional[rows] - due, excess)
            system.funding.withdraw(rows, amounts, "the borrower has too little that it could sell")

    def asked_of(self, wanted: Floats) -> Floats:
        """The most that each lender can be asked for, if the members want so much."""
        return total(self._lenders, wanted[self._borrowers], len(self._banks))

    def _saleable(self) -> Floats:
        """Cash that has already been called for backs no new loan."""
        banks, system = self._banks, self._banks.system
        values = np.maximum(banks.tradable, 0.0)
        values[:, CASH] = np.maximum(banks.spare_cash, 0.0)
        saleable: Floats = values @ system.market.sale_probability.by_asset
        return saleable
