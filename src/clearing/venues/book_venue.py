"""Venues built on the limit order book: continuous trading, and a daily call auction."""

import math
from functools import partial
from itertools import chain
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from clearing.clock import MINUTE, NEVER, Phase, Priority
from clearing.order_book.book import BUY, SELL, OrderBook
from clearing.venues.outside_investors import OutsideInvestors
from clearing.venues.venue import NO_ORDER, QUOTING, Close, Fills, Orders, Venue
from instruments.arrays import Floats, Ints
from instruments.terms import Positive, Share, Terms

# Division leaves a whole number of ticks or lots a few units in the last place off.
_SLACK = 1e-14
_MOST = 2.0**62


class BookSettings(Terms):
    tick: Positive = 0.0001
    """The smallest step in price."""
    lot: Positive = 0.001
    """The smallest quantity."""
    circuit_breaker: float | None = Field(None, gt=0, le=1)
    """Trading halts before a fill this far from the step's opening reference or last auction."""
    halt_minutes: Positive = 5.0
    """How long orders gather before an auction reopens the market."""
    depth: Positive | None = None
    """Has outside investors quote: net sales of 1% of this much money, at the opening price,
    lower the price by 1%. Without it, the book holds only what institutions send."""
    recovery: Share = 0.05
    """The share of the gap to traders' valuation that those investors close in a step."""

    @model_validator(mode="after")
    def _someone_recovers(self) -> Self:
        if self.depth is None and self.recovery != BookSettings.model_fields["recovery"].default:
            raise ValueError("recovery has no effect without outside investors: add a `depth`")
        return self


class BookVenue(Venue[BookSettings]):
    """A continuous limit order book. Holdings are marked at the closing mid.

    If the book closes one-sided the mark is the last trade, and without trades the reference.
    With a `depth`, it is the price at which the outside investors would trade next.
    """

    type = "book"
    Settings = BookSettings

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.book, self.lot, self.tick = OrderBook(), self.settings.lot, self.settings.tick
        self._on_the_way: dict[int, tuple[int, int, int, int, int | None, str]] = {}
        self._fills: list[tuple[Any, ...]] = []
        self._times: list[int] = []
        self.last_trade: int | None = None
        """In ticks, whenever it was."""
        self._last: int | None = None
        """The same, in this step."""
        self._reference = self._book_time = 0
        self._reopens: int | None = None
        self.outside: OutsideInvestors | None = None
        if (depth := self.settings.depth) is not None:
            lots = depth / float(self.market.prices[self.asset]) / self.lot
            self.outside = OutsideInvestors(self.book, min(lots, _MOST / 4))

    @property
    def mid(self) -> float | None:
        """In ticks, if both sides are quoted."""
        bid, ask = self.book.best_bid, self.book.best_ask
        return None if bid is None or ask is None else (bid + ask) / 2

    def round_limits(self, limits: Floats, quantities: Floats) -> Floats:
        ticks = np.minimum(limits / self.tick, _MOST)
        bids, asks = np.floor(ticks * (1 + _SLACK)), np.maximum(np.ceil(ticks * (1 - _SLACK)), 1)
        return np.where(quantities > 0, bids, asks) * self.tick

    def round_sizes(self, sizes: Floats) -> Floats:
        return np.floor(np.minimum(sizes / self.lot, _MOST) * (1 + _SLACK)) * self.lot

    def whole_lots(self, lots: float) -> int:
        return max(0, math.floor(min(lots, _MOST) * (1 + _SLACK)))

    def open(self) -> None:
        self._last = None
        self._centre(max(1, round(self.market.references[self.asset] / self.tick)))
        if self.outside is not None and self.asset not in self.market.redeemed:
            centre = float(self.market.references[self.asset])
            centre += self.settings.recovery * (self.market.valuations[self.asset] - centre)
            self.expire()
            self.outside.quote(float(centre) / self.tick, self.clock.time_of(Phase.SETTLEMENT) + 1)
            self._after_matching()

    def after_quotes(self, arrivals: Ints) -> Ints:
        opens, closes = self._sessions(arrivals)
        quoting = (QUOTING * (closes - opens)).astype(np.int64)
        # All move alike, so that the quicker sender is still the first.
        return np.minimum(np.maximum(arrivals, opens) + quoting, np.maximum(closes - 1, opens))

    def submit(self, ids: Ints, orders: Orders) -> None:
        opens, closes = self._sessions(orders.arrivals)
        arrivals = np.maximum(orders.arrivals, opens)
        day = orders.time_in_force == "day"
        ends: list[int | None] = [orders.expires] * len(ids)
        if day:
            # Just after the close, so that they count in the closing quote.
            ends = np.minimum(closes + 1, orders.expires or NEVER).tolist()
        fields = zip(
            np.where(orders.quantities > 0, BUY, SELL).tolist(),
            np.rint(orders.limits / self.tick).astype(np.int64).tolist(),
            np.rint(np.abs(orders.quantities) / self.lot).astype(np.int64).tolist(),
            orders.accounts.tolist(),
            ends,
            ["gtc" if day else orders.time_in_force] * len(ids),
            strict=True,
        )
        self._on_the_way.update(zip(ids.tolist(), fields, strict=True))
        order = np.argsort(arrivals, kind="stable")
        times, firsts = np.unique(arrivals[order], return_index=True)
        arrive = partial(self._arrive, ids[order].tolist(), [*firsts.tolist(), len(ids)])
        self.clock.call_at_each(times.tolist(), arrive)

    def enter(self, order_id: int, side: int, price: int, lots: int, owner: int) -> None:
        """Put an order in the book at once, in ticks and lots. It is good till cancelled."""
        if self.book.limit(order_id, side, price, lots, owner=owner) or self.book.in_auction:
            self._after_matching()

    def cancel(self, ids: Ints) -> None:
        for order_id in ids.tolist():
            if self._on_the_way.pop(order_id, None) is None:
                self.book.cancel(order_id)

    def amend(self, order_id: int, size: float, limit: float) -> bool:
        self.expire()
        price, lots = round(limit / self.tick), round(size / self.lot)
        amended = self.book.amend(order_id, price=price, quantity=lots)
        self._after_matching()
        return amended

    def remaining(self, ids: Ints) -> Floats:
        self.expire()
        resting, waiting = self.book.remaining, self._on_the_way
        lots = [waiting[each][2] if each in waiting else resting(each) for each in ids.tolist()]
        return np.array(lots, dtype=np.float64) * self.lot

    def take_fills(self) -> Fills:
        if not self._fills:
            return Fills.none()
        rows = np.fromiter(chain.from_iterable(self._fills), np.int64).reshape(-1, 4)
        (prices, lots), (takers, makers) = rows[:, :2].T.astype(np.float64), rows[:, 2:].T
        if self.outside is not None:
            # The exchange knows the rest of the world only as a maker.
            ours, other = np.maximum(takers, makers), np.minimum(takers, makers)
            takers = np.where(other < 0, ours, takers)
            makers = np.where(other < 0, NO_ORDER, makers)
        times = np.array(self._times)
        self._fills, self._times = [], []
        return Fills(times, prices * self.tick, lots * self.lot, takers, makers)

    def close(self) -> Close:
        self.expire()
        if self.book.in_auction:
            self._uncross()
        bid, ask, price = self.book.best_bid, self.book.best_ask, self._closing_ticks()
        spread = ((ask or price) - (bid or price)) / price
        bids, asks = (np.array(self.book.depth(s), np.float64).reshape(-1, 2) for s in (BUY, SELL))
        self.resting = bids * (self.tick, self.lot), asks * (self.settings.tick, self.lot)
        ticks, lots = bids.T
        worth, unit = ticks * lots, self.tick * self.lot
        # Bids spread evenly down to some distance lie, on average, half as far away.
        distance = float(worth @ np.maximum(price - ticks, 0.5)) / price
        depth = worth.sum() ** 2 / (2 * distance) if len(worth) else 1.0
        if self.outside is not None:
            depth = price * self.outside.lots
        self._book_time = self.clock.now + 1
        return Close(price * self.tick, abs(spread), depth * unit)

    def expire(self) -> None:
        """Remove the orders whose time is up."""
        if (now := self.clock.now) > self._book_time:
            self._book_time = now
        self.book.advance(self._book_time)

    def _sessions(self, arrivals: Ints) -> tuple[Ints, Ints]:
        """When each order's session opens and closes. One that finds it shut waits for the next."""
        clock, length = self.clock, self.clock.step_length
        opens, closes = clock.time_of(Phase.TRADING, 0), clock.time_of(Phase.SETTLEMENT, 0)
        starts = np.maximum(arrivals + length - closes, length) // length * length
        return starts + opens, starts + closes

    def _closing_ticks(self) -> float:
        if self.outside is not None and self.outside.price:
            return self.outside.price
        if (ticks := self.mid or self._last) is not None:
            return ticks
        return float(self.market.references[self.asset] / self.tick)

    def _arrive(self, ids: list[int], bounds: list[int], group: int) -> None:
        """Enter one of the groups of orders that arrive together."""
        self.expire()
        book, now = self.book, self._book_time
        for order_id in ids[bounds[group] : bounds[group + 1]]:
            if (order := self._on_the_way.pop(order_id, None)) is not None:
                side, price, lots, owner, expires, force = order
                if expires is None or expires > now:
                    book.limit(
                        order_id,
                        side,
                        price,
                        lots,
                        owner=owner,
                        expires=expires,
                        time_in_force=force,
                    )
        self._after_matching()

    def _after_matching(self) -> None:
        while fills := self.book.take_fills():
            self._fills += fills
            self._times += [self.clock.now] * len(fills)
            self.last_trade = self._last = fills[-1][0]
            if self.outside is None:
                break
            self.outside.answer(fills)
        if self.book.in_auction and self._reopens is None:
            self._halt()

    def _halt(self) -> None:
        self._reopens = self.clock.now + math.ceil(self.settings.halt_minutes * MINUTE)
        self.clock.call_at(self._reopens, self._reopen, Priority.CLOSING)
        self.journal.note("halt", reason="circuit breaker", asset=self.market.names[self.asset])

    def _reopen(self) -> None:
        if self._reopens == self.clock.now:
            self.expire()
            self._uncross()

    def _uncross(self) -> None:
        price = self.book.uncross(self._last or self._reference)
        self._reopens = None
        self._after_matching()
        self._centre(price or self._last or self._reference)

    def _centre(self, reference: int) -> None:
        self._reference = reference
        if (band := self.settings.circuit_breaker) is not None:
            low, high = math.ceil(reference * (1 - band)), math.floor(reference * (1 + band))
            self.book.set_band(max(low, 1), high)


class AuctionVenue(BookVenue):
    """Orders gather all day, and trade at one price at the close, which is the mark."""

    type = "auction"

    def open(self) -> None:
        super().open()
        self.book.start_auction()
        self._reopens = self.clock.time_of(Phase.SETTLEMENT)

    def _closing_ticks(self) -> float:
        return self._last or super()._closing_ticks()
