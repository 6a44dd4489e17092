"""What a broker is left holding when a client fails, and who bears the loss on it."""

from dataclasses import dataclass

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.failure.estates import assign
from clearing.market_data.sensitivities import deltas
from clearing.system import System
from instruments.arrays import Floats, Ints
from instruments.loans import SENIOR
from instruments.margin_accounts import VariationMargin

_CAUSE = "losses on hedges charged to the client"


@dataclass
class StrandedHedge:
    """A hedge whose contracts have been closed out.

    The client answers for what it fetches: the broker keeps its cash margin until the hedge is
    gone, then hands back what is left, or claims the rest of its loss from the estate.
    """

    system: System
    broker: int
    client: int
    step: int
    """When the client failed."""
    units: Floats
    """By asset, at the close-out; negative if short."""
    left: Floats
    cost: float
    """Its value at the close-out, less what sales have raised since."""
    margin: float
    """The client's pledged cash that the close-out did not use."""

    @classmethod
    def of(cls, system: System, broker: int, client: int) -> "StrandedHedge":
        """Take stock, just before the close-out."""
        table, prices = system.contracts, system.ledger.prices
        lent = table.live & (table.lender == broker) & (table.borrower == client)
        owes = table.live & (table.lender == client) & (table.borrower == broker) & ~table.funded
        side = lent.astype(float) - owes
        rows, holdings = deltas(table, lent | owes)
        units, listed = np.zeros(len(prices)), system.exchange.listed
        units[listed] = -(side[rows] @ holdings)[listed] / prices[listed]
        owed = max(float(side @ table.ask("close_out", lent | owes)), 0.0)
        pledged = table.pledged * prices[table.collateral] * lent
        cash, cover = float(pledged[table.collateral == CASH].sum()), float(pledged.sum())
        margin = cash * (1 - owed / cover) if cover > owed else 0.0
        step, cost = system.clock.step, float(units @ prices)
        return cls(system, broker, client, step, units, units.copy(), cost, margin)

    def keep_margin(self) -> None:
        """Just after the close-out, which has released it to the estate."""
        ledger = self.system.ledger
        self.margin = min(self.margin, float(ledger.free()[self.client, CASH]))
        ledger.commit(ledger.batch("margin").lend(self._account(), np.array([self.margin])))
        reason = "held against losses on the hedge of a client that has failed"
        self._note("margin_kept", self.margin, reason)

    def book(self, sold: Floats, prices: Floats) -> None:
        """Count the step's sales, and take the loss so far out of the margin."""
        ledger, account = self.system.ledger, self._account()
        self.left = self.left - sold
        self.cost -= float(sold @ prices)
        change = max(self.margin - self._loss(), 0.0) - self.held
        ledger.commit(ledger.batch(_CAUSE).resize(account, change))

    @property
    def held(self) -> float:
        """The margin that losses have not used."""
        account = self._account()
        return float(self.system.contracts.notional[account][0])

    def settle(self) -> None:
        """Once the hedge is gone. The broker must have the cash for what it hands back."""
        system, ledger, table = self.system, self.system.ledger, self.system.contracts
        account, unused, beyond = self._account(), self.held, self._loss() - self.margin
        ledger.commit(ledger.batch("margin").repay(account, np.array([unused])))
        table.end(account)
        self._note("margin_returned", unused, "the hedge is gone, and this much was not needed")
        if beyond > 0:
            claim = table.unsecured_claims(*_each(self.broker, self.client), np.array([SENIOR]))
            ledger.commit(ledger.batch(_CAUSE).resize(claim, beyond))
            self._note("claim_on_estate", beyond, "lost on the hedge beyond the client's margin")
            if not system.channels.counterparty_loss:
                ledger.reprice(claim, np.ones(1), _CAUSE)
                assign(ledger, claim, OUTSIDE, "close-out")
            system.defaults.estates.revalue()

    def _loss(self) -> float:
        return max(self.cost - float(self.left @ self.system.ledger.prices), 0.0)

    def _account(self) -> Ints:
        return self.system.contracts.between(VariationMargin(), *_each(self.client, self.broker))

    def _note(self, kind: str, amount: float, reason: str) -> None:
        if amount > 0:
            self.system.journal.note(kind, self.broker, self.client, amount, reason)


def _each(lender: int, borrower: int) -> tuple[Ints, Ints]:
    return np.array([lender]), np.array([borrower])
