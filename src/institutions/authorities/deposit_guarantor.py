"""A public guarantee of all deposits."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import Permission
from clearing.columns import total
from clearing.failure.estates import assign
from institutions.population import Population
from institutions.strategy import CoreStrategy
from instruments.arrays import Ints
from instruments.loans import Deposit
from instruments.terms import PopulationName


class DepositGuarantee(CoreStrategy):
    """Pays a failed bank's depositors in full, and takes their place among its creditors."""

    type = "deposit_guarantee"
    needs_permissions = Permission.OVERDRAFT | Permission.NEGATIVE_EQUITY
    policy_switches = ("guaranteeing",)
    needs_one_member = at_public_cost = raises_own_cash = True

    guaranteeing: bool = True
    """Whether it gives the guarantee. A policy event can switch this."""
    covers: list[PopulationName] = Field(min_length=1)
    """The banks whose deposits it guarantees."""
    after_failures: int = Field(0, ge=0)
    """It waits until so many of them have failed. The failure that prompts it is covered."""

    def start(self, owner: Population[Any]) -> None:
        covered = [owner.populations[key] for key in self.covers]
        self._banks = np.unique(np.concatenate(covered))
        self._rows = owner.accounts[:0]
        self._owner, self._promised = owner, 0.0
        if not owner.system.defaults.closes_out:
            self._warn_of_no_effect(owner, "under a `network` rule no bank is closed out")
        owner.system.defaults.parties.insert(0, self)
        self._update()

    def lend(self, owner: Population[Any]) -> None:
        self._update()

    def before_close_out(self, accounts: Ints) -> None:
        self._update()
        system, table, me = (
            self._owner.system,
            self._owner.system.contracts,
            int(self._owner.accounts[0]),
        )
        rows = self._rows[np.isin(table.borrower[self._rows], accounts)]
        parties = table.lender[rows], table.borrower[rows]
        system.journal.note_by_pair(
            "guarantee_paid", *parties, table.value[rows], "its bank has failed"
        )
        assign(system.ledger, rows, me, "deposit guarantee")

    def after_close_out(self, accounts: Ints) -> None:
        """It is now a creditor like any other."""

    @property
    def promised(self) -> float:
        """The most deposits that it has guaranteed at once."""
        return self._promised

    def _update(self) -> None:
        system, table = self._owner.system, self._owner.system.contracts
        failures = system.accounts.failed[self._banks].sum()
        was_in_force = len(self._rows) > 0
        table.amend(self._rows, guaranteed=False)
        self._rows = self._rows[:0]
        if not self._owner.switched_on["guaranteeing"] or failures < self.after_failures:
            return
        rows = system.graph.debts_of(self._banks)
        self._rows = rows = rows[table.of_type(Deposit.type)[rows]]
        table.amend(rows, guaranteed=True)
        self._promised = max(self._promised, float(table.notional[rows].sum()))
        if not was_in_force:
            deposits = total(table.borrower[rows], table.notional[rows], len(system.accounts))
            banks, reason = np.flatnonzero(deposits), "all its deposits are guaranteed"
            system.journal.note(
                "guarantee", banks, self._owner.accounts[0], deposits[banks], reason
            )
