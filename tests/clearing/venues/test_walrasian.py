"""The Walrasian venue, on markets that can be solved by hand."""

import math

import numpy as np
import pytest

import marketsim
import tiny
from clearing.venues.schedules import Demand, Schedule
from clearing.venues.tatonnement import find_price
from tiny import asset, events, failed, fills, held, holder, loan, near, order, owed, repo

WALRASIAN = {"abs": asset(venue={"type": "walrasian"})}


class BidderSettings(marketsim.PopulationSettings):
    spends: float = 0.0
    borrows: float = 0.0
    """For each unit of the price."""
    sells: float = 0.0
    ruined_below: float = 0.0


class Bidder(marketsim.Population):
    """Spends a fixed sum and sells fixed units; below some price, sells everything."""

    type = "bidder"
    Settings = BidderSettings

    def trade(self):
        terms, schedule = self.settings, Schedule()
        units = self.system.ledger.positions[self.accounts, 1]
        schedule.accounts, schedule.lines = self.accounts, self.system.graph.lines_to(self.accounts)

        def at(price):
            ruined = np.array([price < terms.ruined_below])
            wanted = np.where(ruined, -units, terms.spends / price - terms.sells)
            return Demand(wanted, np.full(len(schedule.lines), terms.borrows * price), ruined)

        schedule.at = at
        self.system.exchange.venue_for_schedules(1).post(schedule)


def bidder(cash=0, **terms):
    return holder(cash, "bidder", **terms)


def run(*args, assets=WALRASIAN, **kwargs):
    return tiny.run(*args, assets=assets, parts=[Bidder], **kwargs)


def price(result):
    return near(result.summary["final_price_abs"])


def search(excess):
    return find_price(excess, 1.0, 0.01, 5.0)


@pytest.mark.parametrize("root", [0.01, 0.97, 1.0, 1.004, 140.0])
def test_the_search_finds_a_smooth_root(root):
    assert search(lambda p: root / p - 1).price == pytest.approx(root, rel=1e-11)


def test_the_search_stops_at_the_first_root_in_the_direction_of_demand():
    found = search(lambda p: (p - 0.99) * (p - 1.2) * (p - 2.0))
    assert found.price == near(1.2)


def test_of_a_range_of_clearing_prices_the_nearest_is_taken():
    assert search(lambda p: float(p < 1.234)).price == near(1.234)


def test_a_jump_across_zero_is_blended():
    found = search(lambda p: 3.0 if p < 1.1 else -1.0)
    assert (found.price, found.weight) == (near(1.1), 0.75)


def test_a_root_out_of_reach_is_not_found():
    assert search(lambda p: math.exp(5.01) - p) is None


def test_trade_and_borrowing_settle_together():
    # The buyer has no cash, and can pay only out of what it borrows at the clearing price.
    result = run(
        {"a": bidder(abs=5, spends=12, borrows=10), "b": bidder(abs=10, sells=10), "l": holder(20)},
        [loan("l", "a", 0)],
    )
    assert fills(result) == [("a", "b", 1.2, 10)]
    assert (owed(result, "l", "a"), held(result, "a"), held(result, "l")) == (12, 0, 8)


def test_a_schedule_that_cannot_be_paid_for_is_refused_whole():
    world = {"a": bidder(5, spends=12), "b": bidder(abs=10, sells=10)}
    simulation = tiny.simulation(world, assets=WALRASIAN, parts=[Bidder])
    with pytest.raises(marketsim.LedgerError, match="a is short of 7 cash"):
        simulation.run()
    assert simulation.system.ledger.positions[1:].tolist() == [[5, 0], [0, 10]]


def test_limit_orders_meet_schedules_and_the_marginal_ones_share_pro_rata():
    result = run(
        {"a": bidder(22, spends=22), "b": holder(abs=10), "c": holder(abs=30), "d": holder(abs=9)},
        events=[order("b", -10, 1.1), order("c", -30, 1.1), order("d", -9, 1.2)],
    )
    assert fills(result) == [("a", "b", 1.1, 5), ("a", "c", 1.1, 15)]


def test_a_marginal_buyer_may_spend_its_last_cent():
    result = run({"a": holder(9), "b": bidder(abs=10, sells=10)}, events=[order("a", 10, 0.9)])
    assert (fills(result), held(result, "a")) == ([("a", "b", 0.9, 10)], 0)


@pytest.mark.parametrize(("force", "bought"), [("gtc", 10), ("day", 4)])
def test_only_a_standing_order_outlives_a_clearing(force, bought):
    orders = [order("a", 10, 1.0, force), order("b", -4, 0.9), order("b", -6, 0.9, step=2)]
    result = run({"a": holder(10), "b": holder(abs=10)}, events=orders, steps=2)
    assert held(result, "a", "abs") == bought


def test_an_order_that_finds_nobody_leaves_the_price_alone():
    result = run({"b": holder(abs=10)}, events=[order("b", -10, 0.5)])
    assert (price(result), fills(result)) == (1, [])


def test_selling_pledged_units_repays_their_repo():
    result = run(
        {"a": bidder(10, spends=10), "b": bidder(abs=10, sells=10), "l": holder()},
        [repo("l", "b", 9)],
    )
    assert (owed(result, "l", "b"), held(result, "b"), held(result, "l")) == (0, 1, 9)


def test_a_market_that_cannot_clear_says_so_and_nothing_trades():
    result = run({"b": bidder(abs=10, sells=10), "a": holder(1)}, events=[order("a", 1, 1.0)])
    assert events(result, "no_clearing", "step", "asset") == [(1, "abs")]
    assert (price(result), fills(result), held(result, "a")) == (1, [], 1)


CASCADE = {
    "buyer": bidder(100, spends=17),
    "seller": bidder(abs=100, sells=20),
    "sound": bidder(abs=10, ruined_below=0.7),
    "weak": bidder(abs=10, ruined_below=0.9),
    "l": holder(),
}
DEBTS = [loan("l", "weak", 9), loan("l", "sound", 7)]


def test_a_fire_sale_ruins_the_next_holder():
    # 17 / 20 ruins the weak; its 10 units take the price to 17 / 30, which ruins the sound.
    result = run(CASCADE, DEBTS, bankruptcy={"stay": 0})
    assert price(result) == 17 / 40
    assert failed(result) == {"weak": "insolvent", "sound": "insolvent"}
    assert events(result, "fire_sale", "institution", "amount") == [("sound", 4.25), ("weak", 4.25)]
    assert held(result, "l") == 8.5


def test_the_resolution_entity_takes_the_first_defaulter_and_saves_the_second():
    entity = {"type": "resolution_entity", "asset": "abs", "unwind_steps": 5}
    result = run(CASCADE | {"entity": entity}, DEBTS, steps=3, bankruptcy={"stay": 0})
    assert failed(result) == {"weak": "insolvent"}
    assert events(result, "resolution", "institution", "amount") == [("weak", 8.5)]
    assert events(result, "fire_sale", "institution") == []
    assert [held(result, "entity", "abs", step) for step in (1, 2, 3)] == [10, 8, 6]
    assert result.prices["price"].to_list() == near([1, 17 / 20, 17 / 22, 17 / 22])


def test_another_venue_refuses_schedules_and_names_the_mend():
    with pytest.raises(marketsim.InputError, match=r'assets.abs.venue.type = "walrasian"'):
        run({"a": bidder()}, assets={"abs": asset(venue=tiny.BOOK)})


def test_an_asset_of_credit_crunch_can_switch_to_it():
    scenario = {
        "extends": "credit-crunch",
        "params": {"banks": 10, "steps": 15, "shock": 0.3},
        "assets": {"securitised": {"venue": {"type": "walrasian"}}},
    }
    result = marketsim.run(scenario)
    trades = result.trades.filter(asset="securitised")
    assert trades["step"].n_unique() > 10
    assert trades.select("step", "price").n_unique() == trades["step"].n_unique()
    assert result.summary["final_price_securitised"] < 0.8
