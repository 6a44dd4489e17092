"""Sharing out lenders' cash among the borrowers who have lines to them."""

import numpy as np

from clearing.bookkeeping.batch import Batch
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.bookkeeping.ledger import TOLERANCE, Ledger
from clearing.columns import pro_rata, ratio, total
from clearing.credit.collateral import lending_values, release, spare_collateral
from clearing.liquidity import Liquidity, Repaid
from instruments.arrays import Bools, Floats, Ints


def draw_lines(
    ledger: Ledger,
    liquidity: Liquidity,
    rows: Ints,
    room: Floats,
    needs: Floats,
    budgets: Floats,
    urgent: Bools,
) -> tuple[Ints, Floats]:
    """Lend pro rata, and return the lines that were drawn with their amounts.

    `room` is what each of the lines may add. `needs`, `budgets` and `urgent` are by account.
    """
    table, (count, width) = ledger.contracts, ledger.positions.shape
    usable = (needs[table.borrower[rows]] > 0) & (budgets[table.lender[rows]] > 0) & (room > 0)
    rows, room = rows[usable], room[usable]
    if not len(rows):
        return rows, room
    # An empty line starts a new term when it is drawn.
    table.fix_haircuts(rows[table.notional[rows] == 0])
    lenders, borrowers = table.lender[rows], table.borrower[rows]
    secured = table.collateral[rows] != UNSECURED
    cells = np.where(secured, borrowers * width + table.collateral[rows], count * width)
    worth = np.where(secured, lending_values(table, rows, ledger.prices), 1.0)
    spare = np.append(spare_collateral(ledger), np.inf)

    lent, left = np.zeros(len(rows)), needs.copy()
    negligible = TOLERANCE * ledger.size[borrowers]
    # Each round uses up a borrower's need or collateral, a line, or a lender's budget.
    while True:
        asked = np.minimum(room - lent, np.minimum(left[borrowers], budgets[lenders]))
        asked = worth * pro_rata(cells, ratio(np.maximum(asked, 0.0), worth), spare)
        given = pro_rata(lenders, pro_rata(borrowers, asked, left), budgets)
        if not np.any(given > negligible):
            break
        lent += given
        left -= total(borrowers, given, count)
        budgets = budgets - total(lenders, given, count)
        spare -= total(cells, ratio(given, worth), len(spare))
    if (drawn := lent > 0).any():
        batch = ledger.batch("borrowing").lend(rows[drawn], lent[drawn])
        repaid = _pledge(ledger, batch, rows[drawn & secured], lent[drawn & secured])
        liquidity.borrowed(rows[drawn], lent[drawn], urgent, repaid)
        ledger.commit(batch)
    return rows[drawn], lent[drawn]


def _pledge(ledger: Ledger, batch: Batch, rows: Ints, lent: Floats) -> list[Repaid]:
    """Secure new loans, refinancing recalled ones where it is their collateral that is used."""
    table = ledger.contracts
    units = lent / lending_values(table, rows, ledger.prices)
    batch.pledge(rows, units)
    repaid = []
    for asset in np.unique(table.collateral[rows]).tolist():
        part = table.collateral[rows] == asset
        borrowers, count = table.borrower[rows[part]], len(ledger.accounts)
        used = total(borrowers, units[part], count)
        raised = ratio(total(borrowers, lent[part], count), used)
        repaid.append(release(ledger, batch, asset, used, raised))
    return [each for each in repaid if each is not None]
