"""Settling clearings at one price each: every trade, and the credit that goes with it, at once."""

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import Ledger
from clearing.columns import pro_rata, total
from clearing.credit.collateral import release
from clearing.jit import kernel
from clearing.journal import NOBODY, Journal, Trades
from clearing.trading.basket_demand import BasketTrade
from clearing.venues.schedules import Clearing, Demand
from instruments.arrays import Floats, Ints


class JointDelivery:
    """Gathers what was traded in one asset or several, at given prices, and commits one batch."""

    def __init__(self, ledger: Ledger, journal: Journal, prices: dict[int, float]) -> None:
        self._ledger, self._journal, self._prices = ledger, journal, prices
        self._batch, self._count = ledger.batch("trading"), len(ledger.size)
        self._units = {asset: np.zeros(self._count) for asset in prices}
        """Net purchases, by account."""
        self._forced: dict[int, Floats] = {}
        """Sales made with no choice, by account."""
        self._ruined: list[int] = []
        self._credit: list[tuple[Ints, Floats]] = []

    def add_orders(self, trades: Trades, reasons: Ints) -> None:
        """Add the fills of limit orders. A sale with a reason is forced."""
        units, count = trades.quantities, self._count
        net = total(trades.buyers, units, count) - total(trades.sellers, units, count)
        # The fills name the rest of the world only for want of a single other party.
        net[OUTSIDE] = 0.0
        self._units[trades.asset] += net
        if reasons.any():
            self._force(trades.asset, trades.sellers, units * (reasons > 0))

    def add_clearing(self, asset: int, clearing: Clearing) -> None:
        for schedule, demand in zip(clearing.schedules, clearing.demands, strict=True):
            self._add(schedule.accounts, schedule.lines, demand, {asset: demand.units})

    def add_basket(self, trade: BasketTrade) -> None:
        basket, demand = trade
        units = dict(zip(basket.assets.tolist(), demand.units.T, strict=True))
        self._add(basket.accounts, basket.lines, demand, units)

    def commit(self) -> list[int]:
        """Returns the accounts that default in it."""
        ledger, batch, everyone = self._ledger, self._batch, np.arange(self._count)
        self._post_credit()
        for asset, forced in sorted(self._forced.items()):
            batch.post(everyone, asset, -forced, "fire sales")
            batch.post(everyone, CASH, forced * self._prices[asset], "fire sales")
        made = []
        for asset, price in sorted(self._prices.items()):
            units = self._units[asset]
            quantities, buyers, sellers = _pair_off(units)
            chosen = units + self._forced[asset] if asset in self._forced else units
            # Paid asset by asset: net payments can be as small as their own rounding.
            batch.post(everyone, asset, chosen).post(everyone, CASH, -price * chosen)
            if pairs := len(quantities):
                times, prices = np.full(pairs, self._journal.now), np.full(pairs, price)
                made.append(Trades(times, asset, prices, quantities, buyers, sellers))
        if (pledged := np.count_nonzero(ledger.contracts.pledged)) or self._forced:
            for asset, price in sorted(self._prices.items()):
                sold, prices = -self._units[asset], np.full(self._count, price)
                repaid = release(ledger, batch, asset, sold, prices) if pledged else None
                self._journal.liquidity.sold(sold * price, self._raised(asset), repaid)
        ledger.commit(batch)
        self._journal.trades += made
        return self._ruined

    def _add(self, accounts: Ints, lines: Ints, demand: Demand, units: dict[int, Floats]) -> None:
        for asset, bought in units.items():
            self._units[asset] += total(accounts, bought, self._count)
        if np.count_nonzero(demand.borrowing):
            self._credit.append((lines, demand.borrowing))
        if not np.count_nonzero(demand.defaults):
            return
        self._ruined += accounts[demand.defaults].tolist()
        for asset, bought in units.items():
            selling = demand.defaults & (bought < 0)
            sellers, sold, price = accounts[selling], -bought[selling], self._prices[asset]
            self._force(asset, sellers, sold)
            name = self._ledger.assets[asset]
            self._journal.note(
                "fire_sale", sellers, NOBODY, sold * price, "it is ruined", name, price
            )

    def _post_credit(self) -> None:
        """Whoever has spent its cash since it agreed to lend or repay pays what it has left."""
        ledger, table, cash = self._ledger, self._ledger.contracts, None
        overdrafts = ledger.may_go_negative[:, CASH]
        for lines, amounts in self._credit:
            amounts = np.maximum(amounts, -table.notional[lines])
            lenders, borrowers = table.lender[lines], table.borrower[lines]
            if np.count_nonzero(overdrafts[lenders] & overdrafts[borrowers]) < len(lines):
                payers = np.where(amounts > 0, lenders, borrowers)
                if cash is None:
                    spent = sum(self._units[asset] * price for asset, price in self._prices.items())
                    cash = ledger.spendable() - spent
                paid = pro_rata(payers, np.abs(amounts), cash)
                amounts, cash = paid * np.sign(amounts), cash - total(payers, paid, self._count)
            self._journal.liquidity.changing_debt(lines, amounts)
            self._batch.lend(lines, amounts)

    def _raised(self, asset: int) -> Floats | None:
        """The proceeds of forced sales. Those of the ruined meet no need: they go to creditors."""
        if asset not in self._forced:
            return None
        raised = self._forced[asset] * self._prices[asset]
        raised[self._ruined] = 0.0
        return raised

    def _force(self, asset: int, sellers: Ints, sold: Floats) -> None:
        self._forced[asset] = self._forced.get(asset, 0.0) + total(sellers, sold, self._count)


@kernel
def _pair_off(units: Floats) -> tuple[Floats, Ints, Ints]:
    """Match net buyers with net sellers in order of account, and return the trades.

    The longer side of `units` is first trimmed, so the search's rounding is never delivered.
    """
    count, bought, sold = len(units), 0.0, 0.0
    for each in units:
        bought, sold = bought + max(each, 0.0), sold + max(-each, 0.0)
    both = min(bought, sold)
    shares = (both / bought, both / sold) if both > 0 else (0.0, 0.0)
    for account in range(count):
        units[account] *= shares[0] if units[account] > 0 else shares[1]
    left, quantities = units.copy(), np.empty(count)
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
    return quantities[:pairs], buyers[:pairs], sellers[:pairs]
