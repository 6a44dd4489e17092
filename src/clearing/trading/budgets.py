"""What each account can put behind new orders."""

import numpy as np

from clearing.bookkeeping.accounts import Permission
from clearing.bookkeeping.ledger import Ledger
from clearing.columns import in_turn, ratio
from instruments.arrays import Floats, Ints


def cash_to_spend(ledger: Ledger) -> Floats:
    barred = (ledger.capital() <= 0) | ledger.accounts.failed
    barred &= ~ledger.accounts.may(Permission.NEGATIVE_EQUITY)
    return np.where(barred, 0.0, ledger.spendable())


def units_to_sell(ledger: Ledger, asset: int) -> Floats:
    held = ledger.positions[:, asset] - ledger.reserved[:, asset]
    return np.where(ledger.may_go_negative[:, asset], np.inf, held)


def affordable(
    ledger: Ledger, asset: int, accounts: Ints, quantities: Floats, limits: Floats
) -> Floats:
    """The size of each order that its sender can pay for or deliver, first order first."""
    bought, sold = np.maximum(quantities, 0.0), np.maximum(-quantities, 0.0)
    if bought.any():
        cost = bought * limits
        bought *= ratio(in_turn(accounts, cost, cash_to_spend(ledger)), cost)
    if sold.any():
        sold = in_turn(accounts, sold, units_to_sell(ledger, asset))
    return bought + sold


def affordable_block(ledger: Ledger, accounts: Ints, assets: Ints, units: Floats) -> Floats:
    """The same for a row of purchases for each account, which are cut in proportion."""
    free = ledger.positions[accounts] - ledger.reserved[accounts]
    most_sold = np.where(ledger.may_go_negative[accounts], np.inf, free)[:, assets]
    units, cash = np.maximum(units, -most_sold), cash_to_spend(ledger)[accounts]
    if np.isfinite(cash).any():
        cost = np.maximum(units, 0.0) @ ledger.prices[assets]
        units = np.where(units > 0, units * ratio(np.minimum(cash, cost), cost)[:, None], units)
    return units
