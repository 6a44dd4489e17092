"""The ledger's inner loops. In numpy each is a dozen passes over arrays a few columns wide.

They allocate little and use no array expressions, which are what makes numba slow to compile.
"""

import numpy as np

from clearing.jit import kernel
from instruments.arrays import Bools, Floats, Ints

NO_SUCH_CELL, NOT_A_NUMBER = 1, 2
SOUND = -1
"""What a kernel that looks for the row or cell at fault returns if there is none."""


@kernel
def add_up(
    positions: Floats,
    prices: Floats,
    lenders: Ints,
    borrowers: Ints,
    notional: Floats,
    unit_values: Floats,
) -> Floats:
    """Rows of assets, liabilities and equity. A contract worth less than nothing swaps sides."""
    count, width = positions.shape
    sums = np.zeros((4, count))
    lent, owed, lent_back, owed_back = sums[0], sums[1], sums[2], sums[3]
    for row in range(len(notional)):
        value = notional[row] * unit_values[row]
        if value < 0:
            lent_back[borrowers[row]] -= value
            owed_back[lenders[row]] -= value
        else:
            lent[lenders[row]] += value
            owed[borrowers[row]] += value
    sheet = np.zeros((3, count))
    for account in range(count):
        long = short = 0.0
        for asset in range(width):
            held = positions[account, asset] * prices[asset]
            if held < 0:
                short -= held
            else:
                long += held
        assets = long + lent[account] + lent_back[account]
        debts = short + owed[account] + owed_back[account]
        sheet[0, account], sheet[1, account], sheet[2, account] = assets, debts, assets - debts
    return sheet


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


@kernel
def add_changes(rows: Ints, amounts: Floats, live: Bools, change: Floats) -> int:
    """Add amounts to the change of each contract; or return the index of one that cannot be."""
    sums = np.zeros(change.shape)
    for index in range(len(rows)):
        row, amount = rows[index], amounts[index]
        if not (0 <= row < len(live) and np.isfinite(amount) and (live[row] or amount == 0)):
            return index
        sums[row] += amount
    for row in range(len(change)):
        change[row] += sums[row]
    return SOUND


@kernel
def value_changes(
    rows: Ints,
    amounts: Floats,
    unit_values: Floats,
    lenders: Ints,
    borrowers: Ints,
    moved: Floats,
    lent: Floats,
    owed: Floats,
    lender_gain: Floats,
    borrower_gain: Floats,
) -> None:
    """Add the value of changes in notional to a batch's running totals, by account."""
    claims, debts = np.zeros(moved.shape), np.zeros(moved.shape)
    for index in range(len(rows)):
        row = rows[index]
        claims[lenders[row]] += amounts[index] * unit_values[row]
        debts[borrowers[row]] += amounts[index] * unit_values[row]
    for account in range(len(moved)):
        claim, debt = claims[account], debts[account]
        lender_gain[account] += claim
        borrower_gain[account] -= debt
        lent[account] += claim
        owed[account] += debt
        moved[account] += abs(claim) + abs(debt)


@kernel
def resize(
    change: Floats, notional: Floats, lenders: Ints, borrowers: Ints, size: Floats, dust: float
) -> int:
    """Turn each change into the new notional, less any dust; or return a row that is overpaid."""
    for row in range(len(change)):
        falls = change[row] < 0
        change[row] += notional[row]
        if falls:
            scale = max(min(size[lenders[row]], size[borrowers[row]]), notional[row])
            if abs(change[row]) <= dust * scale:
                change[row] = 0.0
            elif change[row] < 0:
                return row
    return SOUND


@kernel
def repledge(
    change: Floats,
    units: Floats,
    borrowers: Ints,
    collateral: Ints,
    size: Floats,
    unit_sizes: Floats,
    dust: float,
    pledged: Floats,
) -> int:
    """Turn each change into the new units pledged, and add them up by account and asset.

    Or return a row that has no such collateral.
    """
    for row in range(len(change)):
        falls, account, asset = change[row] < 0, borrowers[row], max(collateral[row], 0)
        change[row] += units[row]
        if falls and abs(change[row]) <= dust * size[account] / unit_sizes[asset]:
            change[row] = 0.0
        if change[row] < 0 or (change[row] > 0 and collateral[row] < 0):
            return row
        pledged[account, asset] += change[row]
    return SOUND


@kernel
def rehold(
    change: Floats,
    positions: Floats,
    pledged: Floats,
    pledged_before: Floats,
    reserved: Floats,
    may_go_negative: Bools,
    size: Floats,
    unit_sizes: Floats,
    dust: float,
    prices: Floats,
    gain: Floats,
) -> int:
    """Turn each change into the new holding, and sweep dust to the rest of the world.

    Or return a cell that is short. The rest of the world and cash come first, as ever. The dust
    is booked in `gain`, since a very large account's can be more than the outside's own rounding.
    """
    count, width = change.shape
    swept = np.zeros(unit_sizes.shape)
    for account in range(count):
        for asset in range(width):
            before, needed = positions[account, asset], pledged[account, asset]
            held = change[account, asset] = before + change[account, asset]
            if held == before and needed == pledged_before[account, asset]:
                continue
            speck = dust * size[account] / unit_sizes[asset]
            if account and held != before and abs(held) < speck:
                swept[asset] += held
                gain[account] -= held * prices[asset]
                gain[0] += held * prices[asset]
                held = change[account, asset] = 0.0
            # Only what this batch worsens is refused, and by more than the dust that it sweeps.
            worse = held < before or needed > pledged_before[account, asset]
            allowed = may_go_negative[account, asset] and needed == 0
            needed += 0.0 if asset else reserved[account, asset]
            if worse and not allowed and held - needed < -2 * speck:
                return int(account * width + asset)
    for asset in range(width):
        change[0, asset] += swept[asset]
    return SOUND
