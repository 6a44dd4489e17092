"""Failure as stress tests treat it: contracts stay, and a rule says what they are worth."""

from typing import Any

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.ledger import DUST
from clearing.columns import total
from clearing.failure.estates import CREDITORS_CAUSE, ESTATES_CAUSE
from clearing.failure.regime import SCRIPTED, FailureRegime
from clearing.network.exposures import Network
from clearing.network.rules import ClearingRule, clear_network
from instruments.arrays import Bools, Floats, Ints
from instruments.errors import InputError

PAID_IN_FULL = (
    "banks that fail while solvent pay other banks in full: under a rule that makes default "
    "costly, such as furfine, network.breach_is_default = true has them default"
)


class WriteDowns(FailureRegime):
    """Each step the network of loans between institutions is cleared, and then all are tested.

    Nothing is closed out or paid out. The failed only sell their holdings.
    """

    closes_out = False

    def __init__(self, rule: ClearingRule, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._ledger.writes_down_debts = True
        self.rule = rule
        self.waves: Ints = np.zeros(len(self._ledger.accounts), dtype=np.int64)
        """In this step, the wave of failure in which each account fell, if it did."""
        self._opening: Floats | None = None
        self._version, self._has_warned = -1, False

    @property
    def impaired(self) -> Bools:
        return np.ones(len(self._ledger.accounts), dtype=bool)

    def start(self) -> None:
        table = self._ledger.contracts
        for kind, _ in table.by_type(table.residual):
            raise InputError(
                f"network: a clearing rule values debts, and would take a {kind.type} for one: "
                "remove the `network` setting, or those contracts"
            )
        self._opening = self._ledger.capital()
        if self.rule.breach_is_default and not self.rule.has_default_costs():
            self._journal.warn(
                f"network.breach_is_default has no effect: under {self.rule.rule} as it is set, "
                "a solvent bank in default pays in full"
            )
        elif self.rule.breach_is_default and not self.least_capital.any():
            self._journal.warn(
                "network.breach_is_default reaches only banks that miss a call, as none has a "
                "minimum capital to breach: give the banks a fail_below"
            )

    def resolve(self) -> None:
        ledger, table, accounts = self._ledger, self._ledger.contracts, self._ledger.accounts
        direct = self.insolvent() | self.in_breach()
        rows, network = self._network()
        if not self._channels.counterparty_loss:
            rows, network = rows[:0], Network(len(accounts), [], [], [])
        sheet, value = ledger.balance_sheet(), table.value[rows]
        forced = np.zeros(len(accounts), dtype=bool)
        forced[[each.account for each in self.failures if each.cause == SCRIPTED]] = True
        # Added up afresh: a total less the interbank part would leave rounding in place of zero.
        outside = table.funded.copy()
        outside[rows] = False
        debts = sheet.liabilities - total(table.borrower, table.value * table.funded, len(forced))
        debts = np.where(debts > DUST * sheet.liabilities, debts, 0.0)
        # A default is for good, even if the bank's ratio recovers as it sells.
        least = np.where(accounts.failed, 1.0, self.least_capital)
        cleared = clear_network(
            network,
            sheet.assets - total(table.lender[rows], value, len(accounts)),
            debts + total(table.borrower, table.notional * outside, len(accounts)),
            self.rule,
            opening_equity=self._opening,
            forced=forced,
            least_capital=least if self.rule.breach_is_default else None,
        )
        if not cleared.converged:
            reason = "the network did not converge: losses may be larger than shown"
            self._journal.warn(reason)
        prices = cleared.values[table.borrower[rows]]
        lost = table.notional[rows] * (table.price[rows] - prices)
        ledger.reprice(rows, prices, CREDITORS_CAUSE, ESTATES_CAUSE)
        hit = lost > 0
        parties = table.lender[rows[hit]], table.borrower[rows[hit]]
        self._journal.note("creditor_loss", *parties, lost[hit], self.rule.rule)

        self.waves = np.where(cleared.rounds >= 0, cleared.rounds, max(cleared.rounds.max(), 0) + 1)
        self.waves[direct] = 0
        self.declare_failures(cleared.equity <= 0)
        self.estates.opened[:] = accounts.failed
        spared = accounts.failed & (cleared.rounds < 0) & (cleared.values == 1) & (network.owed > 0)
        if spared.any() and not self._has_warned:
            self._journal.warn(PAID_IN_FULL)
            self._has_warned = True

    def _network(self) -> tuple[Ints, Network]:
        table = self._ledger.contracts
        rows = np.flatnonzero(
            table.funded & (table.lender != OUTSIDE) & (table.borrower != OUTSIDE)
        )
        notional = table.notional[rows]
        if self._version != table.version or not np.array_equal(notional, self._known.amounts):
            count = len(self._ledger.accounts)
            self._known: Network = Network(
                count, table.lender[rows], table.borrower[rows], notional
            )
            self._version = table.version
        return rows, self._known
