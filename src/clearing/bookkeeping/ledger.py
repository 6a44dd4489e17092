"""The only place where wealth changes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearing.bookkeeping import ledger_kernels as kernels
from clearing.bookkeeping.accounts import Accounts, Permission
from clearing.bookkeeping.batch import CASH, Batch, Change, Resize
from clearing.bookkeeping.contract_table import ContractTable
from clearing.bookkeeping.ledger_kernels import SOUND
from clearing.clock import Clock
from clearing.columns import total
from instruments.arrays import Bools, Floats, Ints, read_only

DUST = 1e-12
"""A balance this small beside its owner's size is rounding error, and goes to the outside."""
TOLERANCE = 1e-9
"""Books must balance to this share of the gross amounts involved."""


class LedgerError(RuntimeError):
    """A batch was refused, and nothing was changed."""


class AuditError(LedgerError):
    """The books do not balance."""


class BalanceSheet(NamedTuple):
    assets: Floats
    liabilities: Floats
    equity: Floats


class Ledger:
    """Double entry in float64 over holdings (accounts by assets) and contracts.

    The rest of the world issues every asset, so each asset's holdings sum to zero. Every change
    in an account's value is booked in `pnl` under its cause, which the auditor then checks.
    """

    def __init__(
        self,
        clock: Clock,
        accounts: Accounts,
        contracts: ContractTable,
        assets: Sequence[str],
        prices: Floats,
    ) -> None:
        self._clock = clock
        self.accounts = accounts
        self.contracts = contracts
        self.assets = list(assets)
        shape = (len(accounts), len(assets))
        self._prices = prices.astype(np.float64)
        self._positions, self._pledged, self._reserved = (np.zeros(shape) for _ in range(3))
        self.prices = read_only(self._prices)
        self.positions = read_only(self._positions)
        """Units held, by account and asset. Read-only."""
        self.pledged = read_only(self._pledged)
        self.reserved = read_only(self._reserved)
        """Cash and units set aside for open orders."""
        self.pnl: dict[str, Floats] = {}
        """Profit and loss by cause since the last audit."""
        self.lent, self.owed = np.zeros(len(accounts)), np.zeros(len(accounts))
        """Control totals of each account's contracts, for the auditor to reconcile."""
        self.size = np.zeros(len(accounts))
        """The largest gross amount that each account has held or moved: the scale of its dust."""
        self.turnover = np.zeros(len(assets))
        """The most units of each asset that one batch has moved."""
        self._unit_size = self._prices.copy()
        self.may_go_negative: Bools = np.repeat(
            accounts.may(Permission.SHORT)[:, None], len(assets), axis=1
        )
        self.may_go_negative[:, CASH] = accounts.may(Permission.OVERDRAFT)
        self.writes_down_debts = False
        """Whether debts are revalued while their borrowers carry on, as in a stress test."""
        self._sheet: BalanceSheet | None = None

    def batch(self, cause: str) -> Batch:
        """An empty batch of postings, whose profits and losses are booked under a cause."""
        return Batch(self.contracts, cause)

    def free(self) -> Floats:
        """Holdings that are neither pledged nor set aside for an order."""
        return np.maximum(self._positions - self._pledged - self._reserved, 0.0)

    def spendable(self) -> Floats:
        """Cash that each account can pay now; unlimited with an overdraft."""
        cash = self._positions[:, CASH] - self._pledged[:, CASH] - self._reserved[:, CASH]
        return np.where(self.may_go_negative[:, CASH], np.inf, np.maximum(cash, 0.0))

    def balance_sheet(self) -> BalanceSheet:
        if self._sheet is None:
            self._sheet = self.count_balance_sheet()
        return self._sheet

    def capital(self) -> Floats:
        """What each account can lose before its creditors do. Every rule reads capital here.

        It is equity, with the shares that the account has issued as contracts, and without any
        gain from the writing down of its own debts.
        """
        table, equity = self.contracts, self.balance_sheet().equity
        if self.writes_down_debts:
            gains = (table.notional - table.value) * table.funded
            return equity - total(table.borrower, gains, len(equity))
        if not table.has_shares:
            return equity
        return equity + total(table.borrower, table.value * table.residual, len(equity))

    def count_balance_sheet(self) -> BalanceSheet:
        """Add up every holding and contract afresh."""
        table = self.contracts
        contracts = table.lender, table.borrower, table.notional, table.price
        sheet = kernels.add_up(self._positions, self._prices, *contracts)
        sheet.setflags(write=False)
        return BalanceSheet(sheet[0], sheet[1], sheet[2])

    def commit(self, batch: Batch) -> None:
        """Apply a batch whole, or raise `LedgerError` and change nothing."""
        table, count = self.contracts, len(self.size)
        gains: dict[str, Floats] = defaultdict(lambda: np.zeros(count))
        moved, lent, owed = np.zeros(count), np.zeros(count), np.zeros(count)
        positions, turnover = self._post_entries(batch, moved, gains)
        if batch.resizes:
            notional = self._changes(batch, batch.resizes)
            contracts = table.price, table.lender, table.borrower
            for rows, amounts, lender_cause, borrower_cause in batch.resizes:
                booked = gains[lender_cause], gains[borrower_cause]
                kernels.value_changes(rows, amounts, *contracts, moved, lent, owed, *booked)
        size = np.maximum(self.size, moved)
        if batch.resizes:
            self._resize(batch, notional, size)
        units, pledged = self._repledged(batch, size) if batch.pledges else (None, self._pledged)
        self._rehold(batch, positions, pledged, size, gains[batch.cause])

        # Nothing can be refused from here on.
        self._positions[:] = positions
        if batch.resizes:
            if np.count_nonzero(table.due):
                due = table.due + np.minimum(notional - table.notional, 0.0)
                np.minimum(np.maximum(due, 0.0), notional, out=table.columns["due"])
            table.columns["notional"][:] = notional
            self.lent += lent
            self.owed += owed
        if units is not None:
            table.columns["pledged"][:], self._pledged[:] = units, pledged
        self.size, self.turnover = size, np.maximum(self.turnover, turnover)
        for cause, gain in gains.items():
            _add(self.pnl, cause, gain)
        self._sheet = None

    def mark(self, asset: int, price: float) -> None:
        """Value every holding of an asset at a new price."""
        if asset == CASH or not 0 <= price < np.inf:
            raise LedgerError(f"{self._when()}: {self.assets[asset]} cannot be marked at {price}")
        if price != self._prices[asset]:
            gain = self._positions[:, asset] * (price - self._prices[asset])
            _add(self.pnl, f"price of {self.assets[asset]}", gain)
            self._prices[asset] = price
            self._unit_size[asset] = max(self._unit_size[asset], price)
            self._sheet = None

    def reprice(self, rows: Ints, prices: Floats, cause: str, borrower_cause: str = "") -> None:
        """Value contracts at new prices for a unit of notional."""
        table, count = self.contracts, len(self.accounts)
        if not np.count_nonzero(prices != table.price[rows]):
            return
        if not np.isfinite(prices).all():
            raise LedgerError(f"{self._when()}: {cause}: a contract's value is not a number")
        change = table.notional[rows] * (prices - table.price[rows])
        claim = total(table.lender[rows], change, count)
        debt = total(table.borrower[rows], change, count)
        table.columns["price"][rows] = prices
        _add(self.pnl, cause, claim)
        _add(self.pnl, borrower_cause or cause, -debt)
        self.lent += claim
        self.owed += debt
        # Calls for the new value come before the audit, and bring rounding of that size.
        self.size = np.maximum(self.size, np.abs(claim) + np.abs(debt))
        self._sheet = None

    def reserve(self, accounts: Ints, assets: ArrayLike, quantities: Floats) -> None:
        """Set holdings aside for orders, or free them if negative."""
        cells = accounts, np.asarray(assets, dtype=np.int64)
        np.add.at(self._reserved, cells, quantities)
        left = self._reserved[cells]
        dust = DUST * self.size[accounts] / self._unit_size[cells[1]]
        self._reserved[cells] = np.where(np.abs(left) < dust, 0.0, left)

    def _post_entries(
        self, batch: Batch, moved: Floats, gains: dict[str, Floats]
    ) -> tuple[Floats, Floats]:
        """The change in holdings, and the gross units moved by asset."""
        change, sums = np.zeros(self._positions.shape), np.zeros((2, len(self.assets)))
        totals = self._prices, self._unit_size, change, moved, sums
        for cause, accounts, assets, quantities in batch.entries:
            fault = kernels.post(accounts, assets, quantities, *totals, gains[cause])
            if fault == kernels.NO_SUCH_CELL:
                raise LedgerError(f"{self._when()}: {batch.cause}: no such account or asset")
            if fault == kernels.NOT_A_NUMBER:
                name = self.accounts.names[accounts[~np.isfinite(quantities)][0]]
                raise LedgerError(f"{self._when()}: {batch.cause}: {name}'s amount is not a number")
        for asset, (residue, gross) in enumerate(sums.T.tolist()):
            if abs(residue) > TOLERANCE * gross:
                accounts = np.concatenate([each.accounts for each in batch.entries])
                sizes = [np.abs(each.quantities) * (each.assets == asset) for each in batch.entries]
                name = self.accounts.names[accounts[np.argmax(np.concatenate(sizes))]]
                raise AuditError(
                    f"{self._when()}: {batch.cause}: the postings of {self.assets[asset]}, the "
                    f"largest to {name}, are out of balance by {residue:.6g}"
                )
        return change, sums[1]

    def _changes(self, batch: Batch, changes: Sequence[Resize | Change]) -> Floats:
        """The sum of these changes for each contract."""
        live = self.contracts.live
        change = np.zeros(len(live))
        for each in changes:
            if (index := kernels.add_changes(each.rows, each.amounts, live, change)) != SOUND:
                if not 0 <= (row := each.rows[index]) < len(live):
                    raise LedgerError(f"{self._when()}: {batch.cause}: no such contract")
                raise self._refusal(batch, row, "has ended, or its change is not a number")
        return change

    def _resize(self, batch: Batch, change: Floats, size: Floats) -> None:
        """Turn each contract's change into its new notional."""
        table = self.contracts
        row = kernels.resize(change, table.notional, table.lender, table.borrower, size, DUST)
        if row != SOUND:
            raise self._refusal(batch, row, f"would be overpaid by {-change[row]:.6g}")

    def _repledged(self, batch: Batch, size: Floats) -> tuple[Floats, Floats]:
        """Units pledged by contract, and by account and asset."""
        table, units = self.contracts, self._changes(batch, batch.pledges)
        pledged = np.zeros(self._positions.shape)
        contracts = table.pledged, table.borrower, table.collateral
        row = kernels.repledge(units, *contracts, size, self._unit_size, DUST, pledged)
        if row != SOUND:
            raise self._refusal(batch, row, "has no such collateral")
        return units, pledged

    def _rehold(
        self, batch: Batch, change: Floats, pledged: Floats, size: Floats, gain: Floats
    ) -> None:
        """Turn each holding's change into the new holding."""
        claimed = pledged, self._pledged, self._reserved, self.may_go_negative
        cell = kernels.rehold(
            change, self._positions, *claimed, size, self._unit_size, DUST, self._prices, gain
        )
        if cell != SOUND:
            account, asset = divmod(cell, len(self.assets))
            needed = pledged[account, asset] + self._reserved[account, asset] * (asset == CASH)
            raise LedgerError(
                f"{self._when()}: {batch.cause}: {self.accounts.names[account]} is short of "
                f"{needed - change[account, asset]:.6g} {self.assets[asset]} that is not pledged "
                "or set aside"
            )

    def _refusal(self, batch: Batch, row: int | np.integer, problem: str) -> LedgerError:
        table, names = self.contracts, self.accounts.names
        return LedgerError(
            f"{self._when()}: {batch.cause}: the {table.types[table.kind[row]].type} from "
            f"{names[table.lender[row]]} to {names[table.borrower[row]]} {problem}"
        )

    def _when(self) -> str:
        return f"step {self._clock.step}"


def _add(book: dict[str, Floats], cause: str, amounts: Floats) -> None:
    book[cause] = book[cause] + amounts if cause in book else amounts
