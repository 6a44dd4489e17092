"""Orders that cannot wait meet the day's quotes, and those that come to nothing are reported."""

import pytest

import marketsim
from tiny import BOOK, asset, event, fills, held, holder, order, run

ASSETS = {"abs": asset(venue=BOOK)}


class Quote(marketsim.Population):
    """Offers 10 units at 1.02 each day, at the last moment at which market makers quote."""

    type = "quote"

    def trade(self):
        self.send("abs", -10, 1.02, time_in_force="day")


class Buy(marketsim.Strategy):
    type = "buy"

    limit: float = 1.05
    hook: str = "trade"

    def trade(self, owner):
        if self.hook == "trade" and owner.system.clock.step == 2:
            owner.send("abs", 5, self.limit)

    def review(self, owner):
        if self.hook == "review" and owner.system.clock.step == 1:
            owner.send("abs", 5, self.limit)


def play(events=(), **buyers):
    maker = holder(type="quote", abs=100, sends_between=[0.01, 0.01], latency=50_000)
    populations = {"maker": maker} | (buyers or {"buyer": holder(100)})
    return run(populations, [], events, 3, ASSETS, parts=[Quote, Buy])


def buy(quantity=5, **terms):
    return event("order", 2, institution="buyer", asset="abs", quantity=quantity, **terms)


def follower(cash=100, terms=(), **settings):
    return holder(cash, strategies={"s": {"type": "buy", **dict(terms)}}, **settings)


@pytest.mark.parametrize("force", ["ioc", "fok"])
def test_a_scripted_order_with_default_timing_meets_the_days_quotes(force):
    result = play([buy(time_in_force=force)])
    assert (fills(result), result.warnings) == ([("buyer", "maker", 1.02, 5)], [])


@pytest.mark.parametrize("hook", ["trade", "review"])
@pytest.mark.parametrize("window", [[0.0, 0.0], [0.0, 0.005]])
def test_so_does_a_strategys(hook, window):
    result = play(buyer=follower(terms={"hook": hook}, sends_between=window))
    assert (held(result, "buyer", "abs", 2), result.warnings) == (5, [])


def test_the_quicker_of_two_early_orders_is_still_the_first():
    result = play(a=follower(latency=9), b=follower(latency=5), c=follower(latency=7))
    assert [held(result, name, "abs") for name in "abc"] == [0, 5, 5]


@pytest.mark.parametrize(
    ("terms", "traded"),
    [
        ({"time": "09:00:00"}, "none of its 5"),
        ({"limit": 0.5}, "none of its 5"),
        ({"limit": 0.5, "time_in_force": "gtc"}, "none of its 5"),
        ({"quantity": 25}, "only 10 of its 25"),
    ],
)
def test_a_scripted_order_that_falls_short_is_reported(terms, traded):
    (warning,) = play([buy(**terms)]).warnings
    assert f"the order of buyer for abs in step 2 traded {traded} units" in warning


def test_a_resting_order_that_is_filled_later_or_in_part_is_not():
    assert play([order("buyer", 50, 1.02, "gtc")]).warnings == []


@pytest.mark.parametrize("buyer", [follower(terms={"limit": 0.5}), follower(cash=0)])
def test_a_strategy_whose_orders_never_fill_is_reported(buyer):
    (warning,) = play(buyer=buyer).warnings
    assert "no order of buyer for abs was ever filled" in warning


def test_an_order_that_is_still_on_its_way_at_the_end_is_not():
    assert play(buyer=follower(latency=10**13)).warnings == []
