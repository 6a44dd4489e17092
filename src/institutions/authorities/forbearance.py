"""A lender of last resort that acts by slowing the withdrawal of credit."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.clock import Phase, Priority
from clearing.columns import total
from institutions.population import Population
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats
from instruments.terms import PopulationName, Share


class Forbearing(CoreStrategy):
    """Lets a borrower whose credit is cut put off most of each repayment, while the cut lasts.

    As in Fischer and Riedler (2013), the debt stays with its lender and no public money moves.
    """

    type = "forbearance"
    policy_switches = ("lending",)
    needs_one_member = at_public_cost = raises_own_cash = True

    lending: bool = True
    """Whether it acts. A policy event can switch this."""
    borrowers: list[PopulationName] = Field([])
    """Whom it supports."""
    cut: Share = 0.2
    """It steps in when a borrower's supply of credit falls further than this below its debt. For
    one that is called, that is once an unbroken spell of calls adds up to this share of it."""
    friction: Share = 0.99
    """The share of each due repayment that a supported borrower may put off."""
    after_step: int = Field(0, ge=0, le=10**9)
    """It is idle up to this step."""

    @property
    def supports(self) -> int:
        """How often it has stepped in."""
        return self._supports

    @property
    def had_nothing_to_defer(self) -> bool:
        called_alone = self._has_debtors and len(self._called) == len(self._borrowers)
        return called_alone and self._acting and not self._any_call

    def start(self, owner: Population[Any]) -> None:
        groups = [owner.populations[key] for key in self.borrowers]
        self._system, self._me = owner.system, int(owner.accounts[0])
        self._borrowers = borrowers = np.unique(np.concatenate([owner.accounts[:0], *groups]))
        self._called = borrowers[~owner.system.funding.leverage_limits.met_by_schedule[borrowers]]
        self._supports, self._acting, self._any_call = 0, False, False
        self._spell, self._debt, self._unpaid = np.zeros((3, len(owner.system.accounts)))
        self._has_debtors = bool(np.isin(owner.system.contracts.borrower, borrowers).any())
        if not self._has_debtors:
            self._warn_of_no_effect(owner, "name populations that have debts in `borrowers`")

    def lend(self, owner: Population[Any]) -> None:
        system, borrowers, promise = self._system, self._borrowers, self._system.funding.forbearance
        was_acting = self._acting
        self._acting = owner.switched_on["lending"] and system.clock.step > self.after_step
        if self._acting:
            self._before = promise.supported[borrowers]
            promise.below[borrowers], promise.friction[borrowers] = 1 - self.cut, self.friction
        elif was_acting:
            promise.below[borrowers] = promise.supported[borrowers] = False
        if self._acting and len(self._called):
            # After the morning's margin calls, and before anyone acts on them.
            margin = system.clock.time_of(Phase.MARGIN)
            system.clock.call_at(margin, self._defer_calls, Priority.CLOSING)

    def review(self, owner: Population[Any]) -> None:
        if self._acting and len(self._called):
            self._unpaid = self._calls()
        if self._acting:
            # After the borrowers' own review of the close, which says who is now supported.
            self._system.clock.call_at(self._system.clock.now, self._note, Priority.CLOSING)

    def _defer_calls(self) -> None:
        """A spell of calls, and any support with it, lasts until a morning with none."""
        system, table, borrowers = self._system, self._system.contracts, self._called
        promise, count, called = system.funding.forbearance, len(system.accounts), self._calls()
        debt = total(table.borrower, table.notional * (table.funded & ~table.residual), count)
        self._any_call |= bool(called[borrowers].any())
        self._debt = np.where(self._spell > 0, self._debt, debt)
        self._spell = (self._spell + np.maximum(called - self._unpaid, 0.0)) * (called > 0)
        cut = (self._spell > self.cut * self._debt) & (self._debt > 0)
        promise.supported[borrowers] = supported = cut[borrowers]
        if supported.any():
            system.calls.defer(total(borrowers, self.friction * supported, count))
        self._note()

    def _calls(self) -> Floats:
        calls, count = self._system.calls, len(self._system.accounts)
        margin, loans = calls.margin_calls, calls.repayments
        return total(margin.payers, margin.amounts, count) + total(
            loans.payers, loans.amounts, count
        )

    def _note(self) -> None:
        system, borrowers = self._system, self._borrowers
        supported = system.funding.forbearance.supported[borrowers]
        rescued, self._before = borrowers[supported & ~self._before], supported
        self._supports += len(rescued)
        debts, reason = system.ledger.owed[rescued], "its supply of credit was cut"
        system.journal.note("last_resort_support", rescued, self._me, debts, reason)
