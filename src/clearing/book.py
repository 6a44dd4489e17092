"""A limit order book with price-time priority, a call auction and a circuit breaker."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from itertools import islice
from numbers import Integral
from typing import TYPE_CHECKING, Final

from sortedcontainers import SortedList

from clearing.auction import BUY_AT_ANY_PRICE, SELL_AT_ANY_PRICE, auction_price
from instruments.errors import InputError, unknown

if TYPE_CHECKING:
    import polars as pl

BUY: Final = 1
SELL: Final = -1

OrderId = int | str
Fill = tuple[int, int, OrderId, OrderId]  # price, quantity, taker, maker

_TIMES_IN_FORCE: Final = ("gtc", "ioc", "fok")
_MARKET_LIMIT: Final = {BUY: BUY_AT_ANY_PRICE, SELL: SELL_AT_ANY_PRICE}
_INT64_END: Final = 2**63
_OUT_OF_REACH: Final = 2**64  # the best rank of an empty side: no order crosses it


@dataclass(slots=True, eq=False)
class _Order:
    id: OrderId
    side: int
    price: int
    quantity: int  # what is left
    owner: Hashable
    expires: int | None
    immediate: bool  # rests only while it waits for an auction
    sequence: int  # when it last joined a queue


class _Ladder:
    """One side of the book: a queue of orders at each price.

    A queue's key is its rank, `-side * price`, so that the best comes first on both sides, and an
    incoming order crosses every opposite rank up to its own `side * price`.
    """

    __slots__ = ("best", "queues", "ranks")

    def __init__(self) -> None:
        # A plain dict slows down as it is emptied from the front; OrderedDict does not.
        self.queues: dict[int, OrderedDict[OrderId, _Order]] = {}
        self.ranks: SortedList[int] = SortedList()
        self.best: int = _OUT_OF_REACH  # cached, because indexing a SortedList is a Python call

    def open(self, rank: int) -> OrderedDict[OrderId, _Order]:
        queue = self.queues[rank] = OrderedDict()
        self.ranks.add(rank)
        if rank < self.best:
            self.best = rank
        return queue

    def close(self, rank: int) -> None:
        del self.queues[rank]
        self.ranks.remove(rank)
        if rank == self.best:
            self.best = self.ranks[0] if self.queues else _OUT_OF_REACH

    def first(self) -> _Order:
        return next(iter(self.queues[self.best].values()))

    def levels(self) -> Iterator[tuple[int, int]]:
        """Each price and its total quantity, best first, waiting market orders included."""
        for rank in self.ranks:
            yield abs(rank), sum([order.quantity for order in self.queues[rank].values()])


class OrderBook:
    """The orders for one asset, in integer ticks and lots.

    Trading is continuous: the best price fills first, then the earliest order, always at the
    resting order's price. From `start_auction`, or a breach of the band, until `uncross`,
    `in_auction` is True and orders rest without matching.

    An owner never trades with itself: where two of its orders meet, the earlier is cancelled and
    matching goes on. Bad input raises `InputError` and changes nothing.

    >>> book = OrderBook()
    >>> book.limit("offer", SELL, 101, 10)
    0
    >>> book.market("lift", BUY, 4)
    4
    >>> book.take_fills()
    [(101, 4, 'lift', 'offer')]
    """

    def __init__(self) -> None:
        self.in_auction = False
        self._bids = _Ladder()
        self._asks = _Ladder()
        self._orders: dict[OrderId, _Order] = {}
        self._fills: list[Fill] = []
        self._expiries: list[tuple[int, int, OrderId]] = []  # a heap of (expires, sequence, id)
        self._sequence = 0
        self._now = 0
        self._low = SELL_AT_ANY_PRICE
        self._high = BUY_AT_ANY_PRICE

    def limit(
        self,
        order_id: OrderId,
        side: int,
        price: int,
        quantity: int,
        *,
        owner: Hashable = None,
        expires: int | None = None,
        time_in_force: str = "gtc",
    ) -> int:
        """Trade at `price` or better, and return the quantity filled at once.

        With "gtc" the remainder rests until it is cancelled or the time reaches `expires`. With
        "ioc" it is dropped, though it first waits for an auction in progress. With "fok" the
        order fills whole and at once, or changes nothing.
        """
        # Plain valid input passes one test with no calls; the rest is converted or refused.
        if not (
            (side is BUY or side is SELL)
            and type(price) is int
            and type(quantity) is int
            and 0 < price < _INT64_END
            and 0 < quantity < _INT64_END
            and (type(order_id) is int or type(order_id) is str)
        ):
            order_id, side = _order_id(order_id), _side(side)
            price, quantity = _positive("price", price), _positive("quantity", quantity)
        if order_id in self._orders:
            raise _still_resting(order_id)
        if expires is not None:
            expires = self._future(expires)
        if time_in_force == "gtc":
            return self._enter(order_id, side, price, quantity, owner, expires, False)
        if time_in_force not in _TIMES_IN_FORCE:
            raise InputError(unknown("time_in_force", time_in_force, _TIMES_IN_FORCE))
        if time_in_force == "fok" and not self._can_fill(side, price, quantity, owner):
            return 0
        return self._enter(order_id, side, price, quantity, owner, expires, True)

    def market(self, order_id: OrderId, side: int, quantity: int, *, owner: Hashable = None) -> int:
        """Trade at any price, and return the quantity filled at once.

        The remainder is dropped, though it first waits for an auction in progress.
        """
        if not (
            (side is BUY or side is SELL)
            and type(quantity) is int
            and 0 < quantity < _INT64_END
            and (type(order_id) is int or type(order_id) is str)
        ):
            order_id, side = _order_id(order_id), _side(side)
            quantity = _positive("quantity", quantity)
        if order_id in self._orders:
            raise _still_resting(order_id)
        return self._enter(order_id, side, _MARKET_LIMIT[side], quantity, owner, None, True)

    def cancel(self, order_id: OrderId) -> bool:
        """Remove an order. False means that it is no longer resting."""
        order = self._orders.pop(order_id, None)
        if order is None:
            return False
        if order.side == BUY:
            ladder, rank = self._bids, -order.price
        else:
            ladder, rank = self._asks, order.price
        queue = ladder.queues[rank]
        del queue[order_id]
        if not queue:
            ladder.close(rank)
        return True

    def amend(
        self, order_id: OrderId, *, price: int | None = None, quantity: int | None = None
    ) -> bool:
        """Change an order's price or remaining quantity. False means that it is not resting.

        The order keeps its place only if its price stays and its quantity does not grow.
        Otherwise it arrives anew, with the same owner and expiry, and may trade at once.
        """
        price = None if price is None else _positive("price", price)
        quantity = None if quantity is None else _positive("quantity", quantity)
        order = self._orders.get(order_id)
        if order is None:
            return False
        price = order.price if price is None else price
        quantity = order.quantity if quantity is None else quantity
        if price == order.price and quantity <= order.quantity:
            order.quantity = quantity
        else:
            self.cancel(order.id)
            self._enter(
                order.id, order.side, price, quantity, order.owner, order.expires, order.immediate
            )
        return True

    def advance(self, now: int) -> None:
        """Move the time, which starts at 0, on to `now`, and remove the orders expired by then."""
        if type(now) is not int:
            now = _integer("now", now)
        if now < self._now:
            raise InputError(f"time cannot go back to {now}: pass {self._now} or later")
        self._now = now
        expiries = self._expiries
        while expiries and expiries[0][0] <= now:
            _, sequence, order_id = heappop(expiries)
            if self._is_queued(order_id, sequence):
                self.cancel(order_id)

    def set_band(self, low: int | None, high: int | None) -> None:
        """Allow continuous fills only from `low` to `high` inclusive; None leaves an end open.

        A fill outside the band does not happen. An auction starts instead, and the remainder of
        the incoming order waits for it.
        """
        floor = SELL_AT_ANY_PRICE if low is None else _integer("low", low)
        ceiling = BUY_AT_ANY_PRICE if high is None else _integer("high", high)
        if low is not None and high is not None and floor > ceiling:
            raise InputError(f"the band's low {low} is above its high {high}: swap them")
        self._low, self._high = floor, ceiling

    def start_auction(self) -> None:
        """Stop matching until `uncross`."""
        self.in_auction = True

    def uncross(self, reference: int) -> int | None:
        """End the auction, and return its price, or None if nothing trades.

        All fills are at the one price that maximises volume, then minimises imbalance, then is
        nearest to `reference`; the band does not apply. Orders fill in price-time priority,
        market orders first, and the later of each pair is the taker. What is left of market and
        "ioc" orders is dropped.
        """
        reference = _positive("reference", reference)
        # Every price of greatest volume pairs the same orders. Pairing first lets the price
        # leave out whatever is cancelled to prevent a self-trade.
        pairs = self._pair_off()
        price = auction_price(
            [*((bid.price, size) for bid, _, size in pairs), *self._bids.levels()],
            [*((ask.price, size) for _, ask, size in pairs), *self._asks.levels()],
            reference,
        )
        if price is not None:
            for bid, ask, size in pairs:
                maker, taker = _by_arrival(bid, ask)
                self._fills.append((price, size, taker.id, maker.id))
        for order in [order for order in self._orders.values() if order.immediate]:
            self.cancel(order.id)
        self.in_auction = False
        return price

    def __len__(self) -> int:
        """The number of resting orders, those that wait for an auction included."""
        return len(self._orders)

    def remaining(self, order_id: OrderId) -> int:
        """An order's unfilled quantity, or 0 if it is not resting."""
        order = self._orders.get(order_id)
        return 0 if order is None else order.quantity

    @property
    def best_bid(self) -> int | None:
        """The highest limit of a resting buy order."""
        return self._best(self._bids, BUY)

    @property
    def best_ask(self) -> int | None:
        """The lowest limit of a resting sell order."""
        return self._best(self._asks, SELL)

    def depth(self, side: int, levels: int | None = None) -> list[tuple[int, int]]:
        """The price and total quantity of a side's best `levels`, or of all, best first.

        Market orders that wait for an auction have no price, and are left out.
        """
        side = _side(side)
        if levels is not None and _integer("levels", levels) < 0:
            raise InputError(f"levels is {levels}: pass 0 or more, or None for all")
        ladder = self._bids if side == BUY else self._asks
        priced = (level for level in ladder.levels() if level[0] != _MARKET_LIMIT[side])
        return list(islice(priced, levels))

    def trades(self) -> pl.DataFrame:
        """The fills not yet taken, oldest first: price, quantity, taker and maker.

        The order ids are Int64 if all of them fit, and otherwise all are text.
        """
        import polars as pl  # slow to load, and matching does not need it

        prices, quantities, takers, makers = ([fill[i] for fill in self._fills] for i in range(4))
        id_type: type[pl.DataType] = pl.Int64
        if not all(type(i) is int and -_INT64_END <= i < _INT64_END for i in takers + makers):
            takers, makers, id_type = list(map(str, takers)), list(map(str, makers)), pl.String
        return pl.DataFrame(
            {"price": prices, "quantity": quantities, "taker": takers, "maker": makers},
            schema={"price": pl.Int64, "quantity": pl.Int64, "taker": id_type, "maker": id_type},
        )

    def take_fills(self) -> list[Fill]:
        """Return the fills so far as (price, quantity, taker, maker), and forget them."""
        fills, self._fills = self._fills, []
        return fills

    def _enter(
        self,
        order_id: OrderId,
        side: int,
        price: int,
        quantity: int,
        owner: Hashable,
        expires: int | None,
        immediate: bool,
    ) -> int:
        """Match a valid order, queue what may stay, and return the quantity filled."""
        if side == BUY:
            ladder, opposite, rank, reach = self._bids, self._asks, -price, price
        else:
            ladder, opposite, rank, reach = self._asks, self._bids, price, -price
        left = quantity
        if opposite.best <= reach and not self.in_auction:
            left = self._match(order_id, opposite, reach, quantity, owner)
        if left and (not immediate or self.in_auction):
            self._sequence = sequence = self._sequence + 1
            queue = ladder.queues.get(rank)
            if queue is None:
                queue = ladder.open(rank)
            queue[order_id] = self._orders[order_id] = _Order(
                order_id, side, price, left, owner, expires, immediate, sequence
            )
            if expires is not None:
                self._schedule_expiry(expires, sequence, order_id)
        return quantity - left

    def _match(
        self, taker: OrderId, opposite: _Ladder, reach: int, left: int, owner: Hashable
    ) -> int:
        """Fill against `opposite` as far as the rank `reach`, and return the quantity left."""
        while left and (rank := opposite.best) <= reach:
            queue = opposite.queues[rank]
            maker = self._orders[next(iter(queue))]
            if owner is None or maker.owner != owner:
                price, size = maker.price, maker.quantity
                if not self._low <= price <= self._high:
                    self.in_auction = True
                    break
                if left < size:
                    self._fills.append((price, left, taker, maker.id))
                    maker.quantity = size - left
                    return 0
                self._fills.append((price, size, taker, maker.id))
                left -= size
            # The maker is filled, or is the owner's own. This is `cancel`, inlined for speed.
            del queue[maker.id], self._orders[maker.id]
            if not queue:
                opposite.close(rank)
        return left

    def _can_fill(self, side: int, price: int, quantity: int, owner: Hashable) -> bool:
        """Whether `_match` would fill the whole quantity now."""
        if self.in_auction:
            return False
        opposite = self._asks if side == BUY else self._bids
        for rank in opposite.ranks.irange(maximum=side * price):
            for maker in opposite.queues[rank].values():
                if owner is None or maker.owner != owner:
                    if not self._low <= maker.price <= self._high:
                        return False
                    quantity -= maker.quantity
                    if quantity <= 0:
                        return True
        return False

    def _pair_off(self) -> list[tuple[_Order, _Order, int]]:
        """Take all that crosses off the book, as (bid, ask, quantity) in order of priority."""
        pairs = []
        while self._asks.best <= -self._bids.best:
            bid, ask = self._bids.first(), self._asks.first()
            if bid.owner is not None and bid.owner == ask.owner:
                earlier, _ = _by_arrival(bid, ask)
                self.cancel(earlier.id)
                continue
            size = min(bid.quantity, ask.quantity)
            pairs.append((bid, ask, size))
            for order in (bid, ask):
                order.quantity -= size
                if not order.quantity:
                    self.cancel(order.id)
        return pairs

    def _best(self, ladder: _Ladder, side: int) -> int | None:
        if not ladder.queues:
            return None
        price = abs(ladder.best)
        if self.in_auction and price == _MARKET_LIMIT[side]:
            return abs(ladder.ranks[1]) if len(ladder.queues) > 1 else None
        return price

    def _future(self, expires: int) -> int:
        if type(expires) is not int:
            expires = _integer("expires", expires)
        if expires <= self._now:
            raise InputError(
                f"expires is {expires}, but the book's time is already {self._now}: "
                "pass a later time, or None for no expiry"
            )
        return expires

    def _schedule_expiry(self, expires: int, sequence: int, order_id: OrderId) -> None:
        heappush(self._expiries, (expires, sequence, order_id))
        # Fills and cancels leave their entries behind. Sweeping only when most entries are dead
        # bounds the heap at a constant cost per order.
        if len(self._expiries) > 2 * len(self._orders) + 64:
            self._expiries = [each for each in self._expiries if self._is_queued(each[2], each[1])]
            heapify(self._expiries)

    def _is_queued(self, order_id: OrderId, sequence: int) -> bool:
        """Whether this very order still rests: its id may have been used again since."""
        order = self._orders.get(order_id)
        return order is not None and order.sequence == sequence


def _by_arrival(one: _Order, other: _Order) -> tuple[_Order, _Order]:
    return (one, other) if one.sequence < other.sequence else (other, one)


def _is_integer(value: object) -> bool:
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def _integer(name: str, value: int) -> int:
    if not _is_integer(value):
        raise InputError(
            f"{name} is {value!r}, a {type(value).__name__}: pass an integer, "
            "since the book counts whole ticks, lots and units of time"
        )
    return int(value)


def _positive(name: str, value: int) -> int:
    value = _integer(name, value)
    if not 0 < value < _INT64_END:
        raise InputError(f"{name} is {value}: pass an integer from 1 to 2**63 - 1")
    return value


def _side(side: int) -> int:
    if not _is_integer(side) or side not in (BUY, SELL):
        raise InputError(f"side is {side!r}: pass BUY (1) or SELL (-1)")
    return int(side)


def _order_id(order_id: OrderId) -> OrderId:
    if isinstance(order_id, str):
        return order_id
    if not _is_integer(order_id):
        raise InputError(f"order id is {order_id!r}: pass an integer or a string")
    return int(order_id)


def _still_resting(order_id: OrderId) -> InputError:
    return InputError(f"order {order_id!r} is still resting: amend or cancel it, or use a new id")
