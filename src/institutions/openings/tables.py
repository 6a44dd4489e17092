"""Putting rows of holdings and of contracts on the opening balance sheets.

A workbook, a scenario file, a table of banks and a random draw all come through here.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.columns import ratio
from clearing.credit.collateral import lending_values
from clearing.system import System
from instruments.arrays import Floats, Ints
from instruments.contracts import Contract


def open_holdings(system: System, *rows: tuple[ArrayLike, ArrayLike, ArrayLike]) -> None:
    """Each of `rows` is columns of accounts, assets and units. The rest of the world gives them."""
    batch = system.ledger.batch("opening")
    for accounts, assets, units in rows:
        batch.transfer(OUTSIDE, accounts, assets, units)
    system.ledger.commit(batch)


def open_contracts(
    system: System,
    terms: Contract,
    lenders: ArrayLike,
    borrowers: ArrayLike,
    amounts: ArrayLike,
    **columns: ArrayLike,
) -> Ints:
    """Contracts on one set of terms. Their cash was paid before the run began."""
    struck = [system.contracts.strike(terms)]
    return open_varied_contracts(system, struck, 0, lenders, borrowers, amounts, **columns)


def open_varied_contracts(
    system: System,
    struck: Sequence[Contract],
    which: ArrayLike,
    lenders: ArrayLike,
    borrowers: ArrayLike,
    amounts: ArrayLike,
    **columns: ArrayLike,
) -> Ints:
    """Contracts of one type, each on the terms that `which` picks."""
    rows = system.contracts.add_struck(struck, which, lenders, borrowers, **columns)
    system.ledger.commit(system.ledger.batch("opening").resize(rows, amounts))
    return rows


def pledge(system: System, rows: Ints, units: Floats) -> None:
    """Secure these contracts with so many units, or where that is NaN, with just enough."""
    table, ledger = system.contracts, system.ledger
    secured = table.collateral[rows] != UNSECURED
    rows, units = rows[secured], units[secured]
    if not len(rows):
        return
    if (unstated := np.isnan(units)).any():
        asked = np.zeros(len(table), dtype=bool)
        asked[rows] = True
        needed = np.maximum(table.ask("margin", asked)[rows], 0.0)
        enough = ratio(needed, lending_values(table, rows, ledger.prices))
        units = np.where(unstated, enough, units)
    no_cash = ledger.may_go_negative[table.borrower[rows], CASH]
    excused = no_cash & ((table.collateral[rows] == CASH) | ~table.funded[rows])
    ledger.commit(ledger.batch("opening").pledge(rows, units * ~excused))
