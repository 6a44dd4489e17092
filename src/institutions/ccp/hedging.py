"""Getting out of defaulters' portfolios, at whatever the market charges."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import TOLERANCE
from clearing.columns import ratio
from clearing.journal import Trades
from clearing.market_data.sensitivities import deltas
from clearing.trading.delivery import deliver
from institutions.ccp.cleared_book import ClearedBook
from institutions.population import Population
from instruments.arrays import Floats, Ints
from instruments.loans import Receivable

HEDGING = "hedging defaulters' portfolios"


@dataclass
class DefaulterPortfolio:
    """A defaulter's contracts. Arrays are in units by asset."""

    legs: Ints
    hedge: Floats
    wanted: Floats
    """Today's trades."""
    hedged: bool = False
    last_trades: bool = False
    """Whether today's trades would complete the hedge."""
    gain: float = 0.0
    """What the legs had gained when they were last counted."""


class Hedging:
    """The rest of the world takes over a defaulter's contracts, and each day's hedges at the close.

    Until the hedge is complete, the gains and losses of both are the house's.
    """

    def __init__(self, owner: Population[Any], book: ClearedBook) -> None:
        self._owner, self._book, self._system = owner, book, book.system
        self._prices = book.system.ledger.prices.copy()
        """At the last settlement, less the income paid since."""
        self._lots = np.zeros(len(self._prices))
        for asset, venue in book.system.exchange.venues.items():
            self._lots[asset] = venue.lot

    def take(self, legs: Ints, *, marked: bool) -> DefaulterPortfolio:
        """With nothing to trade it is done with at once, if the day's news is in its marks."""
        nothing = np.zeros(len(self._prices))
        needed = self._full_hedge(legs)
        hedged = marked and not np.any(np.abs(needed) > self._negligible())
        return DefaulterPortfolio(legs, nothing, nothing, hedged)

    def count_income(self) -> None:
        self._prices -= self._system.market.incomes()

    def send(self, portfolios: list[DefaulterPortfolio]) -> None:
        """Trade the next part of each hedge. Opposite needs are crossed, not sent."""
        system, rules = self._system, self._book.rules
        for each in portfolios:
            full = self._full_hedge(each.legs)
            gap = full - each.hedge
            most = rules.hedge_pace * np.maximum(np.abs(full), np.abs(each.hedge))
            each.last_trades = bool(np.all(np.abs(gap) <= most + 2 * self._negligible()))
            # At least a lot, or a small portfolio would never be hedged.
            most = np.maximum(most, self._lots)
            each.wanted = gap if each.last_trades else np.clip(gap, -most, most)
        net = np.sum([each.wanted for each in portfolios], axis=0)
        # To the nearest lot: a venue would round 99.9999 down.
        net = np.where(self._lots > 0, np.rint(ratio(net, self._lots)) * self._lots, net)
        for asset in np.flatnonzero(net).tolist():
            units = float(net[asset])
            limit = system.market.references[asset] * (1 + rules.hedge_reach * np.sign(units))
            if units > 0 and not system.channels.price_impact:
                self._buy_outside(asset, units)
                continue
            self._borrow(max(units, 0.0) * limit)
            self._owner.send(asset, units, limit, forced="it is hedging a defaulter's portfolio")

    def settle(self, portfolios: list[DefaulterPortfolio]) -> Floats:
        """Pass on the day's hedges, and return what each portfolio has cost since the last time."""
        book, ledger = self._book, self._system.ledger
        prices, ((filled,), (money,)) = ledger.prices.copy(), self._owner.bought()
        slippage = np.divide(money, filled, out=prices.copy(), where=filled != 0) - prices
        wanted = np.array([each.wanted for each in portfolios])
        # What the market did not fill is missed, pro rata, by those on the side that was sent.
        net = wanted.sum(axis=0)
        sent = np.abs(wanted) * (wanted * net > 0)
        missed = (net - filled) * ratio(sent, sent.sum(axis=0))
        costs, carried = np.zeros(len(portfolios)), 0.0
        for place, each in enumerate(portfolios):
            gain = float(book.sides(each.legs) @ book.gains(each.legs))
            lost = each.gain - gain - float(each.hedge @ (prices - self._prices))
            traded = each.wanted - missed[place]
            costs[place] = lost + traded @ slippage
            carried += lost
            each.hedged = each.last_trades and bool(
                np.all(np.abs(missed[place]) <= self._negligible())
            )
            each.gain, each.hedge = gain, each.hedge + traded
            each.wanted, each.last_trades = np.zeros(len(prices)), False
        batch = ledger.batch(HEDGING).transfer(book.house, OUTSIDE, np.arange(len(prices)), filled)
        ledger.commit(batch)
        self.owe_outside(carried - float(filled @ prices), HEDGING)
        self._prices = prices
        return costs

    def owe_outside(self, amount: float, cause: str) -> None:
        """Settle with the rest of the world in cash. What the house cannot pay yet is called."""
        ledger, table, house = self._system.ledger, self._system.contracts, self._book.house
        account, batch = self._account(), ledger.batch(cause)
        ledger.commit(
            batch.resize(account, max(amount, 0.0)).transfer(
                OUTSIDE, house, CASH, max(-amount, 0.0)
            )
        )
        paid = np.minimum(table.notional[account], ledger.spendable()[house])
        ledger.commit(ledger.batch("repayment").repay(account, paid))
        self._system.calls.call_repayment(account, table.notional[account], HEDGING)

    def _full_hedge(self, legs: Ints) -> Floats:
        """The units that offset these legs, in the assets that have a venue."""
        book, system = self._book, self._system
        rows, held = deltas(system.contracts, book.live(legs))
        units = ratio(-book.sides(rows) @ held, system.ledger.prices)
        return units * np.isin(np.arange(len(units)), system.exchange.listed)

    def _negligible(self) -> Floats:
        ledger = self._system.ledger
        dust = ratio(TOLERANCE * ledger.size[[self._book.house]], ledger.prices)
        return np.maximum(self._lots, dust)

    def _account(self) -> Ints:
        return self._system.contracts.between(
            Receivable(), np.array([OUTSIDE]), self._owner.accounts
        )

    def _borrow(self, amount: float) -> None:
        """The buyer of the portfolio advances the price of a hedge that will be its own."""
        ledger = self._system.ledger
        ledger.commit(ledger.batch("borrowing").lend(self._account(), np.array([amount])))

    def _buy_outside(self, asset: int, units: float) -> None:
        system, price = self._system, self._system.market.fundamentals[[asset]]
        self._borrow(units * float(price[0]))
        now, seller = np.array([system.clock.now]), np.array([OUTSIDE])
        trades = Trades(now, asset, price, np.array([units]), self._owner.accounts, seller)
        deliver(system.ledger, system.journal, trades, "trading")
        system.journal.trades.append(trades)
