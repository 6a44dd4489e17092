"""Several Walrasian venues cleared together, in markets that can be solved by hand."""

import numpy as np
import pytest

import marketsim
import tiny
from clearing.bookkeeping.ledger import LedgerError
from clearing.trading.basket_demand import Basket
from clearing.venues.schedules import Demand, FixedDemand
from institutions.population import Population
from tiny import asset, events, held, holder, near, order


class Wants(Basket):
    def __init__(self, accounts, units):
        self.accounts, self.assets, self.units = accounts, np.array([1, 2]), units

    def at(self, prices):
        return Demand(np.array([self.units(*prices)]), np.zeros(0), np.zeros(1, dtype=bool))


def market(wanted, offered=(2.0, 3.0), cash=100, orders=(), alone=None):
    """A buyer's basket of abs and bond, against fixed offers, ready to run."""

    class Buyer(Population):
        type = "buyer"

        def trade(self):
            exchange, seller = self.system.exchange, self.populations["seller"]
            exchange.post_basket(Wants(self.accounts, wanted))
            exchange.post_basket(Wants(seller, lambda *_: -np.array(offered)))
            if alone is not None:
                exchange.venue_for_schedules(2).post(FixedDemand(seller, np.array([alone])))

    populations = {
        "buyer": holder(cash, "buyer"),
        "seller": holder(abs=10, bond=10),
        "other": holder(abs=10),
    }
    assets = {name: asset(venue="walrasian") for name in ("abs", "bond")}
    return tiny.simulation(populations, events=orders, assets=assets, parts=[Buyer])


def linked(first, second):
    """It spends 4 on abs, and on the bond 6 times the root of the price of abs."""
    return 4 / first, 6 * np.sqrt(first) / second


def prices(result):
    return [result.summary[f"final_price_{name}"] for name in ("abs", "bond")]


def test_prices_that_depend_on_each_other_clear_together():
    result = market(linked).run()
    assert prices(result) == near([2, 2 * np.sqrt(2)])
    assert (held(result, "buyer", "abs"), held(result, "buyer", "bond")) == (2, 3)
    assert held(result, "seller") == 4 + 6 * np.sqrt(2)
    assert sorted(result.trades["quantity"]) == near([2, 3])


def test_a_marginal_order_for_one_asset_moves_both_prices():
    result = market(linked, orders=[order("other", -10, 1.44)]).run()
    assert prices(result) == near([1.44, 2.4])
    assert held(result, "other", "abs") == 10 - (4 / 1.44 - 2)


def test_a_schedule_for_one_asset_takes_part():
    result = market(linked, offered=(4.0, 3.0), alone=-3.0).run()
    assert prices(result) == near([1, 1])
    assert held(result, "buyer", "bond") == 6


def test_if_one_asset_cannot_clear_nothing_trades():
    result = market(lambda first, _: (4 / first, 5.0)).run()
    assert events(result, "no_clearing", "asset") == [("abs",), ("bond",)]
    assert prices(result) == [1, 1]
    assert result.trades.is_empty()


def test_a_buyer_who_can_pay_for_only_one_asset_gets_neither():
    simulation = market(linked, cash=9)
    before = simulation.system.ledger.positions.copy()
    with pytest.raises(LedgerError, match="buyer is short"):
        simulation.run()
    assert (simulation.system.ledger.positions == before).all()


def test_demand_that_is_not_a_number_is_bad_input():
    with pytest.raises(marketsim.InputError, match="bond is not a number"):
        market(lambda *_: (1.0, np.nan)).run()
