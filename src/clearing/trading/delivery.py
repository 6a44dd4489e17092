"""Delivery against payment."""

import numpy as np

from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import Ledger
from clearing.columns import ratio, total
from clearing.credit.collateral import release
from clearing.journal import Journal, Trades
from instruments.arrays import Bools, Floats, Ints


def deliver(
    ledger: Ledger, journal: Journal, trades: Trades, cause: str, forced: Bools | None = None
) -> None:
    """Settle trades in one batch, which also repays the debt that sold collateral secured.

    The gap between a trade's price and the last mark is booked under `cause`, or as a fire sale
    for the sellers marked `forced`.
    """
    _, asset, prices, quantities, buyers, sellers = trades
    count, money = len(ledger.accounts), prices * quantities
    batch = ledger.batch(cause).post(buyers, asset, quantities).post(buyers, CASH, -money)
    sides = [(cause, slice(None))] if forced is None else [(cause, ~forced), ("fire sales", forced)]
    for label, which in sides:
        batch.post(sellers[which], asset, -quantities[which], label)
        batch.post(sellers[which], CASH, money[which], label)
    sold = total(sellers, quantities, count)
    proceeds = total(sellers, money, count)
    net = sold - total(buyers, quantities, count)
    repaid = release(ledger, batch, asset, net, ratio(proceeds, sold))
    raised = None if forced is None else total(sellers, money * forced, count)
    journal.liquidity.sold(proceeds, raised, repaid)
    ledger.commit(batch)


def sell_privately(
    ledger: Ledger,
    journal: Journal,
    asset: int,
    sellers: Ints,
    quantities: Floats,
    buyer: int,
    price: float,
    cause: str,
    forced: bool = False,
) -> None:
    """Sell to one buyer at an agreed price, away from any venue."""
    sellers, quantities = sellers[quantities > 0], quantities[quantities > 0]
    if count := len(sellers):
        times, buyers = np.full(count, journal.now), np.full(count, buyer)
        trades = Trades(times, asset, np.full(count, price), quantities, buyers, sellers)
        deliver(ledger, journal, trades, cause, np.ones(count, dtype=bool) if forced else None)
        journal.trades.append(trades)
