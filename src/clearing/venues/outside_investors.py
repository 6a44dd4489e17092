"""The investors outside the system, who give an order book a stated depth."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.order_book.book import BUY, SELL, OrderBook
from clearing.venues.venue import NO_ORDER

# Each rung reaches a quarter further than the last, so small and large sales are priced alike.
_EDGES = np.append(0.0, 0.9 / 1.25 ** np.arange(44)[::-1])
_RUNGS = list(zip(((_EDGES[1:] + _EDGES[:-1]) / 2).tolist(), np.diff(_EDGES).tolist(), strict=True))


class OutsideInvestors:
    """They bid and offer so that net sales of a share of `lots` move the price by that share.

    What they buy they offer back, and the reverse. Prices are in ticks. Their orders have ids
    below `NO_ORDER`, and their trades are the rest of the world's.
    """

    def __init__(self, book: OrderBook, lots: float) -> None:
        self._book, self.lots = book, lots
        self.dealers_capacity = 0.0
        """What the dealers who quote beside them can take on, by which they share the market."""
        self._start, self._bought, self._ends = 0.0, 0, 0
        self._quotes: dict[int, tuple[int, int]] = {}
        self._last_id = NO_ORDER

    @property
    def price(self) -> float:
        """Where they would trade next. It is exact, however wide the rung that it is in."""
        return self._start * (1 - self._bought / self.lots)

    def quote(self, centre: float, until: int) -> None:
        self._start, self._bought, self._ends, self._quotes = centre, 0, until, {}
        for distance, width in _RUNGS:
            bid, lots = math.floor(centre * (1 - distance)), round(width * self.lots)
            self._enter(BUY, bid, lots)
            self._enter(SELL, max(math.ceil(centre * (1 + distance)), bid + 1), lots)

    def answer(self, fills: Sequence[tuple[Any, ...]]) -> None:
        for _, lots, *parties in fills:
            if (quote := self._quotes.get(min(parties))) is not None:
                side, price = quote
                self._bought += lots if side == BUY else -lots
                self._enter(*((SELL, price + 1) if side == BUY else (BUY, price - 1)), lots)

    def _enter(self, side: int, price: int, lots: int) -> None:
        if price > 0 and lots > 0:
            self._last_id -= 1
            self._quotes[self._last_id] = side, price
            self._book.limit(self._last_id, side, price, lots, owner=OUTSIDE, expires=self._ends)
