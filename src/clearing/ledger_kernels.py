"""The ledger's inner loops. In numpy each is a dozen passes over arrays a few columns wide."""

import numpy as np

from clearing.jit import kernel
from instruments.arrays import Floats, Ints

NO_SUCH_CELL, NOT_A_NUMBER = 1, 2


@kernel
def add_up(
    positions: Floats, prices: Floats, lenders: Ints, borrowers: Ints, values: Floats
) -> tuple[Floats, Floats]:
    """Each account's assets and liabilities. A contract worth less than nothing swaps sides."""
    count, width = positions.shape
    lent, owed, lent_back, owed_back = np.zeros((4, count))
    for row in range(len(values)):
        if values[row] < 0:
            lent_back[borrowers[row]] -= values[row]
            owed_back[lenders[row]] -= values[row]
        else:
            lent[lenders[row]] += values[row]
            owed[borrowers[row]] += values[row]
    assets, debts = np.empty(count), np.empty(count)
    for account in range(count):
        long = short = 0.0
        for asset in range(width):
            held = positions[account, asset] * prices[asset]
            if held < 0:
                short -= held
            else:
                long += held
        assets[account] = long + lent[account] + lent_back[account]
        debts[account] = short + owed[account] + owed_back[account]
    return assets, debts


@kernel
def post(
    accounts: Ints,
    assets: Ints,
    quantities: Floats,
    prices: Floats,
    unit_sizes: Floats,
    change: Floats,
    moved: Floats,
    sums: Floats,
    gain: Floats,
) -> int:
    """Add an entry to a batch's running totals, and return 0; or say what is wrong with it.

    `change` is by account and asset, `moved` and `gain` are values by account, and the two rows
    of `sums` are net and gross units by asset.
    """
    count, width = change.shape
    for row in range(len(quantities)):
        account, asset, quantity = accounts[row], assets[row], quantities[row]
        if not (0 <= account < count and 0 <= asset < width):
            return NO_SUCH_CELL
        if not np.isfinite(quantity):
            return NOT_A_NUMBER
        change[account, asset] += quantity
        gain[account] += quantity * prices[asset]
        moved[account] += abs(quantity) * unit_sizes[asset]
        sums[0, asset] += quantity
        sums[1, asset] += abs(quantity)
    return 0
