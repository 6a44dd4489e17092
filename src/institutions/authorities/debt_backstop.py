"""A lender of last resort that acts by slowing the withdrawal of credit."""

from collections.abc import Generator

import numpy as np
import simpy
from pydantic import Field

from clearing.clock import Phase, Priority
from institutions.population import Population
from institutions.settings import PopulationSettings
from instruments.terms import PopulationName, Share


class DebtBackstopSettings(PopulationSettings):
    count: int = Field(1, ge=0, le=1)
    lending: bool = True
    """Whether it acts. A policy event can switch this."""
    borrowers: list[PopulationName] = Field([])
    """Whom it supports. They must be borrowers that settle their debt as they trade."""
    cut: Share = 0.2
    """It steps in when a borrower's supply of credit falls further than this below its debt."""
    friction: Share = 0.99
    """The share of each due repayment that a supported borrower may put off."""
    after_step: int = Field(0, ge=0, le=10**9)
    """It is idle up to this step."""


class DebtBackstop(Population[DebtBackstopSettings]):
    """Supports a borrower whose credit is cut, until it is offered more than it wants.

    As in Fischer and Riedler (2013), the debt stays with its lender and no public money moves.
    """

    type = "debt_backstop"
    Settings = DebtBackstopSettings
    public = True
    switches = ("lending",)

    def start(self) -> None:
        groups = [self.populations[key] for key in self.settings.borrowers]
        self._borrowers = np.unique(np.concatenate([self.accounts[:0], *groups]))
        self._rescues = 0

    def process(self) -> Generator[simpy.Event, None, None]:
        system, terms, borrowers = self.system, self.settings, self._borrowers
        credit, acting = system.funding.terms, False
        while True:
            yield system.clock.next(Phase.FUNDING)
            if not (self.switched_on["lending"] and system.clock.step > terms.after_step):
                if acting:
                    credit.support_below[borrowers] = credit.supported[borrowers] = acting = False
                continue
            acting, before = True, credit.supported[borrowers]
            credit.support_below[borrowers] = 1 - terms.cut
            credit.support_friction[borrowers] = terms.friction
            # After the borrowers' own review of the close, which says who is now supported.
            yield system.clock.next(Phase.AUDIT, Priority.CLOSING)
            rescued = borrowers[credit.supported[borrowers] & ~before]
            self._rescues += len(rescued)
            debts, reason = system.ledger.owed[rescued], "its supply of credit was cut"
            system.journal.note("last_resort_support", rescued, self.accounts[0], debts, reason)

    def figures(self) -> dict[str, float]:
        return {"last_resort_supports": self._rescues}
