"""Block trades: many accounts trade many assets with the rest of the world, in one batch."""

import itertools

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import Ledger
from clearing.columns import total
from clearing.credit.collateral import release
from clearing.journal import Journal, Trades
from instruments.arrays import Floats, Ints


def deliver_block(
    ledger: Ledger, journal: Journal, accounts: Ints, assets: Ints, units: Floats
) -> None:
    """Settle purchases at the ledger's marks. `units` has a row an account, a column an asset."""
    count = len(ledger.accounts)
    columns, rows = np.nonzero(units.T)
    if not len(rows):
        return
    traders, traded, bought = accounts[rows], assets[columns], units[rows, columns]
    prices = ledger.prices[traded]
    batch = ledger.batch("trading").transfer(OUTSIDE, traders, traded, bought)
    batch.transfer(accounts, OUTSIDE, CASH, units @ ledger.prices[assets])
    if ledger.contracts.pledged.any():
        for column, asset in enumerate(assets.tolist()):
            sold = total(accounts, -units[:, column], count)
            repaid = release(ledger, batch, asset, sold, np.full(count, ledger.prices[asset]))
            journal.liquidity.sold(sold * ledger.prices[asset], None, repaid)
    ledger.commit(batch)

    times, sizes = np.full(len(rows), journal.now), np.abs(bought)
    buyers, sellers = np.where(bought > 0, traders, OUTSIDE), np.where(bought > 0, OUTSIDE, traders)
    bounds = np.searchsorted(columns, np.arange(len(assets) + 1)).tolist()
    for asset, (first, end) in zip(assets.tolist(), itertools.pairwise(bounds), strict=True):
        if end > first:
            part = slice(first, end)
            journal.trades.append(
                Trades(times[part], asset, prices[part], sizes[part], buyers[part], sellers[part])
            )
