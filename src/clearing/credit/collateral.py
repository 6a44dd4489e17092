"""Pledged units: what they will borrow, and how they are released."""

import numpy as np

from clearing.bookkeeping.accounts import Permission
from clearing.bookkeeping.batch import Batch
from clearing.bookkeeping.contract_table import ContractTable
from clearing.bookkeeping.ledger import Ledger
from clearing.columns import pro_rata, ratio, total
from clearing.liquidity import Repaid
from instruments.arrays import Floats, Ints

_WORTHLESS = 1e-9


def lending_values(table: ContractTable, rows: Ints, prices: Floats) -> Floats:
    """What one unit of each contract's collateral secures."""
    assets = table.collateral[rows]
    values = prices[assets]
    if (at_par := table.at_par[rows]).any():
        market = table.market()
        face = np.array([each.price for each in market.securities])
        # A bond that has been repaid, or written off, has no face value left.
        face *= market.fundamentals > _WORTHLESS * face
        values = np.where(at_par & (face[assets] > 0), face[assets], values)
    return (1 - table.haircut[rows]) * values


def behind_recalls(table: ContractTable, rows: Ints) -> Floats:
    """Units that secure debt which the lender has asked back."""
    return table.pledged[rows] * ratio(table.due[rows], table.notional[rows])


def spare_collateral(ledger: Ledger) -> Floats:
    """Units by account and asset that can raise cash for a call: free, or behind a recall."""
    table, (count, width) = ledger.contracts, ledger.positions.shape
    rows = np.flatnonzero((table.due > 0) & (table.pledged > 0))
    cells = table.borrower[rows] * width + table.collateral[rows]
    recalled = total(cells, behind_recalls(table, rows), count * width).reshape(count, width)
    return np.maximum(ledger.positions - ledger.pledged - ledger.reserved + recalled, 0.0)


def under_water(ledger: Ledger) -> Floats:
    """Units by account and asset that secure more than their price: a sale raises no cash."""
    table, (count, width) = ledger.contracts, ledger.positions.shape
    rows = np.flatnonzero(table.at_par & (table.pledged > 0))
    rows = rows[lending_values(table, rows, ledger.prices) > ledger.prices[table.collateral[rows]]]
    cells = table.borrower[rows] * width + table.collateral[rows]
    units = table.pledged[rows] - behind_recalls(table, rows)
    return total(cells, units, count * width).reshape(count, width)


def release(
    ledger: Ledger, batch: Batch, asset: int, units: Floats, proceeds: Floats
) -> Repaid | None:
    """Add to a batch the release of whatever pledged units it uses, and repay what they secure.

    By account, `units` leave the free holding and raise `proceeds` each. Free units go first,
    then those behind recalled debt, then the rest pro rata. No more is repaid than they raise.
    """
    table = ledger.contracts
    pledged = ledger.pledged[:, asset]
    needed = np.clip(units - (ledger.positions[:, asset] - pledged), 0.0, pledged)
    if not needed.any():
        return None
    rows = np.flatnonzero((table.collateral == asset) & (needed[table.borrower] > 0))
    borrowers, held = table.borrower[rows], table.pledged[rows]
    first = pro_rata(borrowers, behind_recalls(table, rows), needed)
    freed = first + pro_rata(borrowers, held - first, needed - total(borrowers, first, len(needed)))
    cover = freed * lending_values(table, rows, ledger.prices)
    secured = np.maximum(table.notional[rows] * ratio(freed, held), cover)
    repaid = np.minimum(np.minimum(secured, table.notional[rows]), freed * proceeds[borrowers])
    excused = ledger.accounts.may(Permission.RELEASE_WITHOUT_REPAYMENT)[borrowers]
    repaid = repaid * (table.funded[rows] & ~excused)
    batch.pledge(rows, -freed).repay(rows, repaid)
    return Repaid(rows, repaid, cover)


def borrowing_power(ledger: Ledger, lines: Ints) -> Floats:
    """By account, what its free units would borrow on these secured lines, at the best haircut."""
    table, (count, width) = ledger.contracts, ledger.positions.shape
    borrowers, assets = table.borrower[lines], table.collateral[lines]
    cells, first, cell = np.unique(borrowers * width + assets, True, True)
    best = np.zeros(len(cells))
    np.maximum.at(best, cell, lending_values(table, lines, ledger.prices))
    owners = borrowers[first]
    return total(owners, best * ledger.free()[owners, assets[first]], count)


def freed_by_sale(ledger: Ledger, accounts: Ints, market_haircuts: Floats) -> Floats:
    """By account and asset, the share of a sale of pledged units that is left after their debt.

    It is the market's haircut, or a contract's own where it has one.
    """
    table, (count, width) = ledger.contracts, ledger.positions.shape
    rows = np.flatnonzero(table.fixed_haircut & (table.pledged > 0))
    cells, assets = table.borrower[rows] * width + table.collateral[rows], table.collateral[rows]
    more = table.pledged[rows] * (table.haircut[rows] - market_haircuts[assets])
    more = total(cells, more, count * width).reshape(count, width)[accounts]
    return market_haircuts + ratio(more, ledger.pledged[accounts])
