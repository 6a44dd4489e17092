"""The resolution authority."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import Permission
from clearing.bookkeeping.batch import CASH
from clearing.failure.estates import assign
from clearing.trading.delivery import sell_privately
from institutions.authorities.administrator import Administrator, Gradually, TakenBy, Unwind
from institutions.population import Population
from institutions.strategy import CoreStrategy
from instruments.arrays import Ints
from instruments.loans import INSURED
from instruments.terms import PopulationName, Share


class Resolution(CoreStrategy):
    """Buys a failed institution's assets at their marks, and sells them slowly.

    The price repays secured lenders, so they seize and dump nothing. Unsecured creditors are
    paid at once, less a bail-in that exhausts each rank before it touches the next.
    """

    type = "resolution"
    needs_permissions = Permission.OVERDRAFT | Permission.NEGATIVE_EQUITY
    policy_switches = ("resolving",)
    needs_one_member = at_public_cost = raises_own_cash = True

    resolving: bool = True
    """Whether it takes over estates. A policy event can switch this."""
    covers: list[PopulationName] = Field([])
    """Whose failures it resolves. Others are liquidated."""
    discount: Share = 0.02
    """It pays this much under book value for assets that have no venue."""
    protected: int = Field(INSURED, ge=-1, le=9)
    """Creditors of this seniority and above are paid in full at public cost; -1 for none."""
    unwind: Unwind = Unwind(pace=0.01, max_discount=0.03)

    def start(self, owner: Population[Any]) -> None:
        system, purchase = owner.system, _Purchase(self, owner)
        system.defaults.parties.insert(0, purchase)
        unwinding = Gradually(self.unwind, self.unwind.pace)
        self._administrator = Administrator(system, purchase, unwinding)
        if not system.defaults.closes_out:
            self._warn_of_no_effect(owner, "under a `network` rule nobody is closed out")
        elif not set(self.covers) - {owner.key}:
            self._warn_of_no_effect(owner, "name the populations that it resolves in `covers`")

    def lend(self, owner: Population[Any]) -> None:
        self._administrator.call_in_loans()

    def trade(self, owner: Population[Any]) -> None:
        self._administrator.sell()


class _Purchase(TakenBy):
    reason_to_recall = "the lender's estate is being unwound"

    def __init__(self, terms: Resolution, owner: Population[Any]) -> None:
        super().__init__(owner, "an estate is being unwound")
        self._terms, self._taken = terms, owner.accounts[:0]
        self._covered = np.zeros(len(owner.system.accounts), dtype=bool)
        for key in set(terms.covers) - {owner.key}:
            self._covered[owner.populations[key]] = True

    def loans(self) -> tuple[Ints, float]:
        return self._owner.system.funding.callable(self._owner.claims), 0.0

    def before_close_out(self, accounts: Ints) -> None:
        system, me = self._owner.system, int(self._owner.accounts[0])
        ledger, table, defaults = system.ledger, system.contracts, system.defaults
        chosen = self._covered[accounts] & ~defaults.bailed_in[accounts]
        self._taken = taken = accounts[
            chosen & self._owner.switched_on["resolving"] & self._owner.active[0]
        ]
        if not len(taken):
            return
        defaults.bailed_in[taken] = True
        system.journal.note(
            "resolution", taken, me, ledger.balance_sheet().assets[taken], "taken over"
        )
        for asset in range(CASH + 1, len(ledger.assets)):
            discount = 0.0 if asset in system.exchange.venues else self._terms.discount
            price, units = ledger.prices[asset] * (1 - discount), ledger.positions[taken, asset]
            sell_privately(ledger, system.journal, asset, taken, units, me, price, "resolution")
        rows = system.graph.claims_of(taken)
        sound = table.funded[rows] & ~system.accounts.failed[table.borrower[rows]]
        assign(ledger, rows[sound], me, "resolution")

    def after_close_out(self, accounts: Ints) -> None:
        if not len(self._taken):
            return
        system, table = self._owner.system, self._owner.system.contracts
        system.defaults.estates.pays_from[self._taken] = system.clock.step
        rows = system.graph.debts_of(self._taken)
        protected = rows[table.seniority[rows] <= self._terms.protected]
        assign(system.ledger, protected, int(self._owner.accounts[0]), "resolution")
