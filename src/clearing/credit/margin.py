"""Daily margining, net by counterparty."""

from typing import NamedTuple

import numpy as np

from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.bookkeeping.ledger import Ledger
from clearing.columns import pro_rata, ratio, total
from clearing.credit.collateral import lending_values
from clearing.liquidity import Liquidity
from instruments.arrays import Floats, Ints
from instruments.margin_accounts import InitialMargin


class Posted(NamedTuple):
    """Free collateral that has been pledged. Values are after haircuts, and by pair of parties."""

    rows: Ints
    """The secured contracts."""
    shortfalls: Floats
    """What each of them lacked before."""
    values: Floats
    in_securities: Floats


class Margin:
    """Values collateral once a step, and moves it until each pair of parties is square.

    The morning's prices hold until the next morning, so that a payment reduces the call which
    it answers, whatever the market does meanwhile.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._prices = ledger.prices.copy()
        self._rates: Floats = np.zeros(0)
        """The morning's margin for a unit of each contract's notional; NaN where it had none."""
        self._version = -1

    def revalue(self, liquidity: Liquidity) -> None:
        """Take today's prices, and return collateral that is not needed."""
        ledger, table = self._ledger, self._ledger.contracts
        self._open_cash_accounts()
        self._prices, self._rates = ledger.prices.copy(), np.zeros(0)
        if np.count_nonzero(table.arrears):
            self._pay_arrears(liquidity)
        rows, needed, cover = self._needs()
        shortfalls = needed - cover
        pairs = table.pair[rows]
        in_cash = table.cash_margin[rows]
        excess = pro_rata(
            pairs, np.maximum(-shortfalls, 0.0) * ~in_cash, -total(pairs, shortfalls, table.pairs)
        )
        repaid = in_cash & (table.notional[rows] == 0) & (table.pledged[rows] > 0)
        if excess.any() or repaid.any():
            units = ratio(excess, lending_values(table, rows, self._prices))
            units[repaid] = np.inf
            ledger.commit(
                ledger.batch("margin").pledge(rows, -np.minimum(units, table.pledged[rows]))
            )

    def shortfalls(self) -> tuple[Ints, Floats]:
        """The secured contracts, and the collateral value that each lacks.

        Arrears lack none, since they have been called for in cash already.
        """
        rows, needed, cover = self._needs()
        shortfalls, arrears = needed - cover, self._ledger.contracts.arrears[rows]
        return rows, np.minimum(shortfalls, 0.0, out=shortfalls, where=arrears)

    def _needs(self) -> tuple[Ints, Floats, Floats]:
        """The secured contracts, with the collateral value that each needs, and that it has."""
        table = self._ledger.contracts
        secured = table.live & (table.collateral != UNSECURED)
        secured &= ~self._ledger.accounts.failed[table.borrower]
        # Whoever can create cash pledges none: it repays its loans, and cannot miss a payment.
        secured &= table.funded | ~self._ledger.may_go_negative[table.borrower, CASH]
        rows = np.flatnonzero(secured)
        cover = table.pledged[rows] * lending_values(table, rows, self._prices)
        if len(self._rates) < len(table):
            self._rates = np.append(self._rates, np.full(len(table) - len(self._rates), np.nan))
        if (new := secured & np.isnan(self._rates) & (table.notional > 0)).any():
            self._rates[new] = np.maximum(table.ask("margin", new)[new], 0.0) / table.notional[new]
        notional = table.notional[rows]
        return rows, np.where(notional > 0, self._rates[rows] * notional, 0.0), cover

    def top_up(self) -> Posted | None:
        """Pledge free collateral to the lenders who are short of it, pro rata among them."""
        ledger, table = self._ledger, self._ledger.contracts
        secured, shortfalls = self.shortfalls()
        rows = secured
        lacking, free = total(table.pair[rows], shortfalls, table.pairs), ledger.free()
        free[ledger.may_go_negative[:, CASH], CASH] = 0.0
        rows = rows[
            (lacking[table.pair[rows]] > 0)
            & (free[table.borrower[rows], table.collateral[rows]] > 0)
            & (~table.cash_margin[rows] | (table.collateral[rows] == CASH))
        ]
        if not len(rows):
            return None
        batch = ledger.batch("margin")
        in_securities, in_cash = np.zeros((2, table.pairs))
        for asset in sorted(np.unique(table.collateral[rows]), key=lambda each: each == CASH):
            part = rows[table.collateral[rows] == asset]
            pairs, worth = table.pair[part], lending_values(table, part, self._prices)
            asked = ratio(np.maximum(lacking[pairs], 0.0), worth * np.bincount(pairs)[pairs])
            units = pro_rata(table.borrower[part], asked, free[:, asset])
            values = total(pairs, units * worth, table.pairs)
            lacking -= values
            (in_cash if asset == CASH else in_securities)[:] += values
            batch.pledge(part, units)
        ledger.commit(batch)
        return Posted(secured, shortfalls, in_securities + in_cash, in_securities)

    def _pay_arrears(self, liquidity: Liquidity) -> None:
        """Pay arrears from the cash pledged to the creditor, if no other contract needs it."""
        ledger, table = self._ledger, self._ledger.contracts
        rows, needed, cover = self._needs()
        pairs, arrears = table.pair[rows], table.arrears[rows]
        owed = table.notional[rows] * arrears
        spare = total(pairs, cover - needed * ~arrears, table.pairs)
        cash = table.pledged[rows] * (table.collateral[rows] == CASH)
        taken = pro_rata(pairs, cash, np.minimum(spare, total(pairs, owed, table.pairs)))
        if taken.any():
            paid = pro_rata(pairs, owed, total(pairs, taken, table.pairs))
            liquidity.repaying(rows, paid)
            ledger.commit(ledger.batch("repayment").pledge(rows, -taken).repay(rows, paid))

    def _open_cash_accounts(self) -> None:
        """A derivative has no debt to repay, so cash answers its calls by being pledged."""
        table = self._ledger.contracts
        if self._version != table.version:
            rows = np.flatnonzero(table.live & ~table.funded & (table.collateral > CASH))
            rows = rows[~self._ledger.accounts.failed[table.lender[rows]]]
            table.between(InitialMargin(), table.lender[rows], table.borrower[rows])
            self._version = table.version
