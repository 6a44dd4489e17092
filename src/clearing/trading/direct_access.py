"""Direct access to a limit order book: acting on it order by order, and settling in batches."""

from collections.abc import Callable
from itertools import count, repeat
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from clearing.bookkeeping.ledger import Ledger
from clearing.clock import Phase
from clearing.order_book.book import BUY
from clearing.trading.budgets import cash_to_spend, units_to_sell
from clearing.venues.book_venue import BookVenue
from clearing.venues.venue import NO_ORDER
from instruments.arrays import Ints
from instruments.errors import InputError

if TYPE_CHECKING:
    from clearing.trading.exchange import Exchange

Act = Callable[[int], None]
"""Takes a turn, given its index among the times that were booked."""


class DirectAccess:
    """Turns at one asset's book, each of which sees the book as the turn before left it.

    Turns follow one another without a SimPy event for as long as nothing else is due. Their
    orders are covered from a budget read off the ledger, and their fills settle in one batch
    before anything else runs, so the rest of the system never sees a ledger that is behind.

    A turn that reads the ledger, or posts to it, must first call `Exchange.settle`.
    """

    def __init__(self, exchange: "Exchange", venue: BookVenue, ledger: Ledger) -> None:
        self._exchange, self._clock, self._ledger = exchange, venue.clock, ledger
        self.venue, self.book = venue, venue.book
        self._tick, self._lot = venue.settings.tick, venue.lot
        self._turns: list[tuple[int, Act, int]] = []
        """The latest first."""
        self._sent: list[int] = []
        """For each order not yet handed over: its id, account, limit in ticks, and lots bought."""
        self._budgets: tuple[list[float], list[float]] | None = None
        """Cash and units that each account can still put behind an order."""
        self._in_turn = False

    def book_turns(self, times: Ints, act: Act) -> None:
        """Have `act` called at each of these times, which lie in this step's trading session."""
        if not len(times):
            return
        clock, first = self._clock, int(times.min())
        opens, closes = clock.time_of(Phase.TRADING), clock.time_of(Phase.SETTLEMENT)
        if first < max(opens, clock.now) or times.max() >= closes:
            raise InputError(
                f"step {clock.step}: turns at the book must lie in what is left of the trading "
                f"session: give times from {max(opens, clock.now)} to {closes - 1}"
            )
        turns = [*reversed(self._turns), *zip(times.tolist(), repeat(act), count())]
        self._turns[:] = sorted(turns, key=itemgetter(0))[::-1]
        clock.call_at(first, self._take_turns)

    def limit(self, account: int, side: int, price: int, lots: int) -> int:
        """In a turn, send an order that is good till cancelled. Its price is in ticks.

        It is cut to what its sender can pay for or deliver. Returns its id, or `NO_ORDER` if
        nothing is left of it.
        """
        cash, units = self._budgets or self._read_budgets()
        budget, each = (cash, price * self._tick * self._lot) if side == BUY else (units, self._lot)
        if budget[account] < lots * each:
            if self._may_have_more(account):
                self._exchange.settle()
                cash, units = self._read_budgets()
                budget = cash if side == BUY else units
            if not (lots := min(lots, self.venue.whole_lots(budget[account] / each))):
                return NO_ORDER
        order_id = self._exchange.orders_sent
        self.venue.enter(order_id, side, price, lots, account)
        self._exchange.orders_sent = order_id + 1
        budget[account] -= lots * each
        self._sent += order_id, account, price, side * lots
        return order_id

    def hand_over(self) -> None:
        """Make the orders so far known to the exchange, which is about to use the ledger."""
        if self._sent:
            rows = np.array(self._sent, dtype=np.int64).reshape(-1, 4)
            (ids, accounts), (prices, lots) = rows[:, :2].T, rows[:, 2:].T.astype(np.float64)
            self._sent = []
            asset = self.venue.asset
            self._exchange.cover(asset, ids, accounts, lots * self._lot, prices * self._tick)
        self._budgets = None

    def _take_turns(self) -> None:
        turns, clock, expire = self._turns, self._clock, self.venue.expire
        if not turns or turns[-1][0] > clock.now:
            return  # They were taken along with others.
        self._in_turn = True
        while True:
            _, act, index = turns.pop()
            expire()
            act(index)
            if not (turns and clock.skip_to(turns[-1][0])):
                break
        self._in_turn = False
        self._exchange.settle()
        if turns:
            clock.call_at(turns[-1][0], self._take_turns)

    def _read_budgets(self) -> tuple[list[float], list[float]]:
        if not self._in_turn:
            raise InputError("an order can go straight to the book only in a turn: use book_turns")
        budgets = cash_to_spend(self._ledger), units_to_sell(self._ledger, self.venue.asset)
        # A failed institution sends nothing, and nor does anyone for a bond that has been repaid.
        barred = self._ledger.accounts.failed | (self.venue.asset in self.venue.market.redeemed)
        cash, units = np.where(barred, 0.0, budgets)
        self._budgets = cash.tolist(), units.tolist()
        return self._budgets

    def _may_have_more(self, account: int) -> bool:
        """Whether a fill or a cancellation might have added to its budget since that was read."""
        return account in self._sent[1::4] or self._exchange.has_orders(account)
