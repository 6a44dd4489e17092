"""An order book written to be obviously right: one list, sorted afresh for every question.

It takes valid input only, and shares no code with the real book.
"""

import copy
import math
from dataclasses import dataclass

BUY, SELL = 1, -1
AUCTION_PRICES = range(1, 41)  # an auction tries them all, so tests keep within them


@dataclass(eq=False)
class Order:
    id: object
    side: int
    price: float  # infinite for a market order
    quantity: int
    owner: object
    expires: int | None
    time_in_force: str

    def accepts(self, price):
        return price <= self.price if self.side == BUY else price >= self.price


def same_owner(one, other):
    return one.owner is not None and one.owner == other.owner


class NaiveBook:
    def __init__(self):
        self.orders = []  # in order of arrival
        self.fills = []
        self.in_auction = False
        self.band = (None, None)

    def __len__(self):
        return len(self.orders)

    def queue(self, side):
        # The sort is stable, so equal prices stay in order of arrival.
        mine = [order for order in self.orders if order.side == side]
        return sorted(mine, key=lambda order: -order.price if side == BUY else order.price)

    def find(self, order_id):
        return next((order for order in self.orders if order.id == order_id), None)

    def drop(self, unwanted):
        self.orders = [order for order in self.orders if not unwanted(order)]

    def limit(
        self, order_id, side, price, quantity, *, owner=None, expires=None, time_in_force="gtc"
    ):
        if time_in_force == "fok":
            trial = copy.deepcopy(self)
            if trial.limit(order_id, side, price, quantity, owner=owner) < quantity:
                return 0
        order = Order(order_id, side, price, quantity, owner, expires, time_in_force)
        low, high = self.band
        for maker in self.queue(-side):
            if self.in_auction or order.quantity == 0 or not order.accepts(maker.price):
                break
            if same_owner(order, maker):
                self.orders.remove(maker)
            elif (low is not None and maker.price < low) or (
                high is not None and maker.price > high
            ):
                self.in_auction = True
            else:
                self.trade(maker.price, order, maker)
        if order.quantity and (time_in_force == "gtc" or self.in_auction):
            self.orders.append(order)
        return quantity - order.quantity

    def trade(self, price, taker, maker):
        size = min(taker.quantity, maker.quantity)
        taker.quantity -= size
        maker.quantity -= size
        self.fills.append((price, size, taker.id, maker.id))
        self.drop(lambda order: order.quantity == 0)

    def market(self, order_id, side, quantity, *, owner=None):
        price = side * math.inf
        return self.limit(order_id, side, price, quantity, owner=owner, time_in_force="ioc")

    def cancel(self, order_id):
        found = self.find(order_id) is not None
        self.drop(lambda order: order.id == order_id)
        return found

    def amend(self, order_id, *, price=None, quantity=None):
        order = self.find(order_id)
        if order is None:
            return False
        price, quantity = price or order.price, quantity or order.quantity
        if price == order.price and quantity <= order.quantity:
            order.quantity = quantity
            return True
        self.orders.remove(order)
        self.limit(
            order_id,
            order.side,
            price,
            quantity,
            owner=order.owner,
            expires=order.expires,
            time_in_force=order.time_in_force,
        )
        return True

    def advance(self, now):
        self.drop(lambda order: order.expires is not None and order.expires <= now)

    def set_band(self, low, high):
        self.band = (low, high)

    def start_auction(self):
        self.in_auction = True

    def uncross(self, reference):
        self.withdraw_self_trades()

        def interest(side, price):
            return sum(order.quantity for order in self.queue(side) if order.accepts(price))

        def volume(price):
            return min(interest(BUY, price), interest(SELL, price))

        def imbalance(price):
            return abs(interest(BUY, price) - interest(SELL, price))

        price = min(AUCTION_PRICES, key=lambda p: (-volume(p), imbalance(p), abs(p - reference)))
        traded = volume(price) > 0
        while volume(price):
            maker, taker = sorted([self.queue(BUY)[0], self.queue(SELL)[0]], key=self.orders.index)
            self.trade(price, taker, maker)
        self.drop(lambda order: order.time_in_force != "gtc")
        self.in_auction = False
        return price if traded else None

    def withdraw_self_trades(self):
        """Line up both sides lot by lot; where an owner faces itself, its earlier order ends."""
        while True:
            bids = [order for order in self.queue(BUY) for _ in range(order.quantity)]
            asks = [order for order in self.queue(SELL) for _ in range(order.quantity)]
            for lot, (bid, ask) in enumerate(zip(bids, asks, strict=False)):
                if bid.price >= ask.price and same_owner(bid, ask):
                    earlier = min(bid, ask, key=self.orders.index)
                    earlier.quantity = (bids[:lot] + asks[:lot]).count(earlier)
                    self.drop(lambda order: order.quantity == 0)
                    break
            else:
                return

    def remaining(self, order_id):
        order = self.find(order_id)
        return order.quantity if order else 0

    def depth(self, side, levels=None):
        totals = {}
        for order in self.queue(side):
            if math.isfinite(order.price):
                totals[order.price] = totals.get(order.price, 0) + order.quantity
        return list(totals.items())[:levels]

    @property
    def best_bid(self):
        return max((price for price, _ in self.depth(BUY)), default=None)

    @property
    def best_ask(self):
        return min((price for price, _ in self.depth(SELL)), default=None)

    def take_fills(self):
        fills, self.fills = self.fills, []
        return fills
