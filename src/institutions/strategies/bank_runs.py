"""Depositors who run."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.columns import ratio, total
from institutions.population import Population
from institutions.strategies.saving import Saving, uninsured
from instruments.arrays import Floats, Ints
from instruments.held_to_maturity import HeldToMaturity
from instruments.loans import Deposit
from instruments.terms import Amount, Positive, Share

_MOTIVES = (
    "depositors doubt the bank, counting its unrealised losses",
    "depositors follow others who have left",
    "the bank resembles one that has failed",
)


class BankRunning(Saving):
    """Runs on banks that it doubts, that others are leaving, or that resemble a failed one.

    The share of uninsured deposits that wants out is the sum of those alarms, less the tolerance.
    """

    type = "bank_running"

    pace: Share = 0.15
    """The share of the gap to its wanted balance that it closes in a step."""
    sound_capital: float = Field(0.03, gt=0, le=1)
    """Doubt rises from 0 at this ratio of capital to assets to 1 at none, with securities held
    to maturity valued at their market price."""
    herding: Amount = 0.8
    """The alarm added if all of the bank's deposits had left."""
    contagion: Amount = 0.5
    """The alarm added by the failure of an identical bank."""
    likeness: Positive = 0.35
    """The distance at which that falls to 1/e. Banks are placed by their opening shares of
    deposits that are uninsured, and of assets that are held to maturity."""
    failure_decay: Share = 0.97
    """The share of the alarm over a failure that lasts to the next step."""
    tolerance: Amount = 0.15
    """The alarm that they ignore."""

    def start(self, owner: Population[Any]) -> None:
        super().start(owner)
        system, table = owner.system, owner.system.contracts
        self._deposits = rows = np.flatnonzero(table.of_type(Deposit.type))
        self._funding = self._by_bank(rows, table.notional[rows])
        exposed = self._by_bank(rows, table.notional[rows] * uninsured(table, rows))
        books = np.flatnonzero(table.of_type(HeldToMaturity.type))
        at_cost = np.zeros(len(system.accounts))
        if len(books):
            prices = system.ledger.prices[table.terms(HeldToMaturity)["asset"][books]]
            at_cost = total(table.lender[books], table.notional[books] * prices, len(at_cost))
        assets = system.ledger.balance_sheet().assets
        self._traits = np.column_stack([ratio(exposed, self._funding), ratio(at_cost, assets)])
        self._gone, self._fright = np.zeros((2, len(assets)))
        self._mourned = self._funding <= 0

    def flight(self, rows: Ints) -> Floats:
        table = self._owner.system.contracts
        sheet, hidden = self._owner.system.ledger.balance_sheet(), self.unrealised()
        worth, assets = self._owner.system.ledger.capital() - hidden, sheet.assets - hidden
        doubt = np.clip(1 - ratio(worth, self.sound_capital * assets, 1.0), 0.0, 1.0)
        self._alarms = np.array([doubt, self.herding * self._gone, self.contagion * self._fright])
        wanted_out = np.clip(self._alarms.sum(axis=0) - self.tolerance, 0.0, 1.0)
        flight: Floats = wanted_out[table.borrower[rows]] * uninsured(table, rows)
        return flight

    def review(self, owner: Population[Any]) -> None:
        """Everyone learns at the close, so that nobody knows more for being listed later."""
        table, rows = owner.system.contracts, self._deposits
        staying = self._by_bank(rows, (table.notional - table.due)[rows])
        self._gone = np.maximum(1 - ratio(staying, self._funding, 1.0), 0.0)
        self._fright *= self.failure_decay
        for bank in np.flatnonzero(owner.system.accounts.failed & ~self._mourned):
            distance = np.linalg.norm(self._traits - self._traits[bank], axis=1)
            # Capped where nothing is left anyway, so that squaring cannot overflow.
            apart = np.minimum(distance, 100 * self.likeness) / self.likeness
            self._fright = np.maximum(self._fright, np.exp(-(apart**2)))
            self._mourned[bank] = True

    @property
    def withdrawn(self) -> tuple[Ints, Floats]:
        """Its deposits' rows, and what it has taken out of each so far."""
        return self._rows, self._taken

    @property
    def opening_deposits(self) -> Floats:
        return self._funding

    def _withdraw(self, rows: Ints, amounts: Floats) -> None:
        strongest = self._alarms.argmax(axis=0)[self._owner.system.contracts.borrower[rows]]
        for motive in np.unique(strongest).tolist():
            part = strongest == motive
            self._owner.system.funding.withdraw(rows[part], amounts[part], _MOTIVES[motive])

    def unrealised(self) -> Floats:
        table = self._owner.system.contracts
        hidden = table.value * table.of_type(HeldToMaturity.type)
        return total(table.lender, hidden, len(self._owner.system.accounts))

    def _by_bank(self, rows: Ints, amounts: Floats) -> Floats:
        return total(
            self._owner.system.contracts.borrower[rows], amounts, len(self._owner.system.accounts)
        )
