"""Settling a clearing at one price: every trade, and the credit that goes with it, at once."""

import numpy as np

from clearing.batch import CASH
from clearing.collateral import release
from clearing.columns import total
from clearing.jit import kernel
from clearing.journal import NOBODY, Journal, Trades
from clearing.ledger import Ledger
from clearing.schedules import Clearing
from instruments.arrays import Floats, Ints


def deliver_jointly(
    ledger: Ledger,
    journal: Journal,
    asset: int,
    clearing: Clearing,
    ordered: Floats,
    forced: Floats,
) -> Ints:
    """Commit a clearing in one batch, and return the accounts that default in it.

    By account, `ordered` is the net units that limit orders bought, and `forced` the units that
    they sold with no choice.
    """
    price, count = clearing.price, len(ledger.accounts)
    batch, units = ledger.batch("trading"), ordered.copy()
    defaulters = np.zeros(0, dtype=np.int64)
    for schedule, demand in zip(clearing.schedules, clearing.demands, strict=True):
        units += total(schedule.accounts, demand.units, count)
        if demand.borrowing.any():
            batch.lend(schedule.lines, demand.borrowing)
        if demand.defaults.any():
            ruined, sold = schedule.accounts[demand.defaults], -demand.units[demand.defaults]
            defaulters = np.append(defaulters, ruined)
            forced = forced + total(ruined, np.maximum(sold, 0.0), count)
            proceeds, name = sold[sold > 0] * price, ledger.assets[asset]
            journal.note(
                "fire_sale", ruined[sold > 0], NOBODY, proceeds, "it is ruined", name, price
            )

    # The longer side is trimmed, so the rounding that the search leaves is never delivered.
    quantities, buyers, sellers, units = _pair_off(units)
    everyone = np.arange(count)
    if forced.any():
        batch.post(everyone, asset, -forced, "fire sales")
        batch.post(everyone, CASH, forced * price, "fire sales")
    chosen = units + forced
    batch.post(everyone, asset, chosen).post(everyone, CASH, -price * chosen)
    if ledger.pledged[:, asset].any():
        release(ledger, batch, asset, -units, np.full(count, price))
    ledger.commit(batch)
    if pairs := len(quantities):
        times, prices = np.full(pairs, journal.now), np.full(pairs, price)
        journal.trades.append(Trades(times, asset, prices, quantities, buyers, sellers))
    return defaulters


@kernel
def _pair_off(units: Floats) -> tuple[Floats, Ints, Ints, Floats]:
    """Match net buyers with net sellers in order of account: the trades, and their net units."""
    count = len(units)
    bought, sold = np.maximum(units, 0.0).sum(), np.maximum(-units, 0.0).sum()
    left, net = np.zeros(count), np.zeros(count)
    if bought > 0 and sold > 0:
        both = min(bought, sold)
        for account in range(count):
            net[account] = units[account] * (both / (bought if units[account] > 0 else sold))
            left[account] = net[account]
    quantities = np.empty(count)
    buyers, sellers = np.empty(count, np.int64), np.empty(count, np.int64)
    buyer = seller = pairs = 0
    while buyer < count and seller < count:
        if left[buyer] <= 0:
            buyer += 1
        elif left[seller] >= 0:
            seller += 1
        else:
            quantity = min(left[buyer], -left[seller])
            left[buyer] -= quantity
            left[seller] += quantity
            quantities[pairs], buyers[pairs], sellers[pairs] = quantity, buyer, seller
            pairs += 1
    return quantities[:pairs], buyers[:pairs], sellers[:pairs], net
