"""The book against a naive one, over random sequences of every operation."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing.order_book.book import BUY, SELL, OrderBook
from instruments.errors import InputError
from naive_book import NaiveBook

# Few ids, owners and prices, so that reuse, self-trades and ties are common.
IDS = [*range(12), "a", "b", "1"]
OWNERS = [None, None, 0, 1, "fund"]
PRICES = [1, 2, 5, 8, 9, 9, 10, 10, 10, 11, 11, 12, 15, 20]
WEIGHTS = {
    "limit": 20,
    "market": 3,
    "cancel": 2,
    "amend": 5,
    "advance": 2,
    "set_band": 1,
    "start_auction": 1,
    "uncross": 2,
}


def operations(seed, count):
    """Yield (method, arguments, keywords), valid but for ids that may still be resting."""
    rng = random.Random(seed)
    now = 0
    for name in rng.choices(list(WEIGHTS), list(WEIGHTS.values()), k=count):
        order_id, side, owner = rng.choice(IDS), rng.choice([BUY, SELL]), rng.choice(OWNERS)
        price, quantity = rng.choice(PRICES), rng.randint(1, 6)
        match name:
            case "limit":
                terms = {
                    "owner": owner,
                    "expires": rng.choice([None, now + rng.randint(1, 5)]),
                    "time_in_force": rng.choice(["gtc"] * 5 + ["ioc", "fok"]),
                }
                yield name, (order_id, side, price, quantity), terms
            case "market":
                yield name, (order_id, side, 2 * quantity), {"owner": owner}
            case "cancel":
                yield name, (order_id,), {}
            case "amend":
                change = {
                    "price": rng.choice([None, price]),
                    "quantity": rng.choice([None, quantity]),
                }
                yield name, (order_id,), change
            case "advance":
                now += rng.randint(0, 2)
                yield name, (now,), {}
            case "set_band":
                yield name, (rng.choice([None, 2, 9, 10]), rng.choice([None, 10, 11, 15])), {}
            case "start_auction":
                yield name, (), {}
            case "uncross":
                yield name, (rng.randint(1, 25),), {}


def observe(book):
    return {
        "fills": book.take_fills(),
        "depth": (book.depth(BUY), book.depth(SELL), book.depth(BUY, 2), book.depth(SELL, 1)),
        "best": (book.best_bid, book.best_ask),
        "remaining": [book.remaining(order_id) for order_id in IDS],
        "orders": len(book),
        "in_auction": book.in_auction,
    }


# Drawing a seed, not each field, buys far longer sequences in the same time.
@pytest.mark.slow
@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(seed=st.integers(0, 2**32), count=st.integers(20, 300))
def test_the_book_equals_a_naive_one(seed, count):
    book, naive = OrderBook(), NaiveBook()
    for step, (name, arguments, keywords) in enumerate(operations(seed, count)):
        call = (step, name, arguments, keywords)
        if name in ("limit", "market") and naive.remaining(arguments[0]):
            with pytest.raises(InputError, match="still resting"):
                getattr(book, name)(*arguments, **keywords)
        else:
            expected = getattr(naive, name)(*arguments, **keywords)
            assert getattr(book, name)(*arguments, **keywords) == expected, call
        assert observe(book) == observe(naive), call
        if not book.in_auction and book.best_bid and book.best_ask:
            assert book.best_bid < book.best_ask, call


@pytest.mark.parametrize(
    ("prices", "ids"), [(400, 400), (2, 40)], ids=["many levels", "long queues of cancels"]
)
def test_a_deep_book_equals_a_naive_one(prices, ids):
    rng = random.Random(0)
    book, naive = OrderBook(), NaiveBook()
    for step in range(4000):
        order_id, side = rng.randrange(ids), rng.choice([BUY, SELL])
        if step % 1000 == 999:
            name, arguments = "market", ("sweep", side, ids // 2)
        elif not naive.remaining(order_id):
            price = 1000 - side * rng.randint(1, prices)
            name, arguments = "limit", (order_id, side, price, rng.randint(1, 6))
        else:
            name, arguments = "cancel", (order_id,)
        assert getattr(book, name)(*arguments) == getattr(naive, name)(*arguments), step
        if step % 20 == 19:
            assert observe(book) == observe(naive), step
    for side in (BUY, SELL):
        assert book.market("all", side, 10**6) == naive.market("all", side, 10**6) > 0
    assert observe(book) == observe(naive)
