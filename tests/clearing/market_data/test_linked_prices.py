"""Securities that are priced from other assets."""

import dataclasses

import numpy as np
import pytest

import marketsim
from marketsim.scenario.registry import built_in
from tiny import BOOK, asset, equity, event, holder, near, order, run, shock, simulation


class Tracker(marketsim.Security):
    type = "tracker"

    of: str
    reads: str = "prices"
    times: float = 1.0
    strike: float = 0.0

    def value(self, worth, market):
        level = getattr(market, self.reads)[market.assets[self.of]]
        return self.times * max(level - self.strike, 0.0) + 0.01 * (self.strike > 0)


class Lottery(marketsim.Security):
    type = "lottery"

    def value(self, worth, market):
        return worth + np.random.default_rng().random()


def tracker(of, **terms):
    return {"type": "tracker", "of": of, **terms}


def prices(assets, events, name, populations=None):
    populations = populations or {"owner": holder()}
    result = run(populations, [], events, 3, assets, parts=[Tracker])
    return near(result.prices.filter(asset=name)["price"].to_list())


@pytest.mark.parametrize("reads", ["prices", "fundamentals"])
def test_a_chain_moves_in_the_step_of_its_shock_whatever_its_order(reads):
    assets = {
        "a": tracker("b", reads=reads, times=2.0),
        "b": tracker("c", reads=reads, times=3.0),
        "c": tracker("pool", reads=reads),
        "pool": asset(),
    }
    assert prices(assets, [shock(0.3, 2, "pool")], "a") == [6, 6, 4.2, 4.2]


def test_it_follows_a_price_shock():
    fall = event("price_shock", 2, asset="abs", loss=0.75, half_life=1)
    assert prices({"abs": asset(), "t": tracker("abs")}, [fall], "t") == [1, 1, 0.25, 0.5]


def test_it_closes_at_the_close_of_a_traded_asset():
    assets = {"abs": asset(venue=BOOK), "t": tracker("abs")}
    populations = {"seller": holder(abs=1), "buyer": holder(1)}
    trade = [order("seller", -1, 0.8, step=2), order("buyer", 1, 0.8, step=2)]
    assert prices(assets, trade, "t", populations) == [1, 1, 0.8, 0.8]


def test_its_holder_bears_the_loss_in_the_same_step():
    owner = {"type": "passive", "holdings": {"t": 10}}
    assets = {"abs": asset(), "t": tracker("abs")}
    result = run({"owner": owner}, [], [shock(0.3, 2)], 3, assets, parts=[Tracker])
    assert equity(result, "owner", 2) == 7


def test_it_opens_at_the_value_of_a_bond_and_not_at_its_face():
    bond = {"type": "coupon_bond", "maturity": 1, "spread": 0.1, "venue": BOOK}
    opened = simulation(
        {"o": holder()}, assets={"bond": bond, "t": tracker("bond")}, parts=[Tracker]
    )
    assert opened.system.ledger.prices[1:] == near([np.exp(-0.1)] * 2)


@pytest.mark.parametrize(
    ("assets", "message"),
    [
        ({"a": tracker("a")}, "assets.a: is priced from itself"),
        ({"a": tracker("b"), "b": tracker("a")}, "from [ab], which is priced from [ab],"),
        ({"a": tracker("b", times=0.5), "b": tracker("a", reads="fundamentals")}, "is priced from"),
    ],
)
def test_a_circle_is_refused(assets, message):
    with pytest.raises(marketsim.InputError, match=message):
        simulation({"owner": holder()}, assets=assets, parts=[Tracker])


def test_a_value_drawn_at_random_is_no_circle():
    result = run({"o": holder()}, steps=2, assets={"l": {"type": "lottery"}}, parts=[Lottery])
    assert result.prices["price"].n_unique() == 3


@pytest.mark.parametrize("kind", [k for k in built_in() if issubclass(k, marketsim.Security)])
def test_our_own_securities_read_no_price_and_so_need_no_second_look(kind):
    security = kind(**{"maturity": 5} if "maturity" in kind.model_fields else {})
    view = simulation({"owner": holder()}).system.market.view()
    blind = dataclasses.replace(view, prices=None, fundamentals=None)
    assert security.value(1.0, blind) == security.value(1.0, view)
