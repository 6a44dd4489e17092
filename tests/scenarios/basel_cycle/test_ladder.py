import numpy as np
import pytest

from clearing.bookkeeping.accounts import OUTSIDE, Permission
from clearing.venues.schedules import Demand, Schedule
from institutions.openings.tables import open_contracts
from institutions.population import Population
from instruments.loans import Loan
from scenarios.basel_cycle.parts.ladder import Ladder
from scenarios.basel_cycle.parts.schedule_desk import ScheduleDesk
from tiny import BOOK, asset, failed, held, holder, order, owed, run


class Curve(Schedule):
    def __init__(self, *functions):
        self.functions = functions

    def at(self, price):
        units = np.array([each(price) for each in self.functions], dtype=float)
        return Demand(units, np.zeros(0), np.zeros(len(units), dtype=bool))


def traded(orders, price):
    quantities, limits = orders
    willing = np.where(quantities > 0, limits >= price, limits <= price)
    return (quantities * willing).sum(axis=1)


@pytest.mark.parametrize("price", [4.0, 9.7, 10.0, 10.02, 13.0, 40.0])
def test_the_orders_add_up_to_each_members_demand(price):
    schedule = Curve(lambda p: 103 / p - 10, lambda p: -p, lambda p: 5)
    fine, gap = Ladder(spacing=1e-4), 1e-4 + abs(np.log(price / 10)) / 100
    most, least = (schedule.at(price * np.exp(side * gap)).units for side in (-1, 1))
    units = traded(fine.orders(schedule, 10.0), price)
    assert np.all((least - 1e-12 <= units) & (units <= most + 1e-12))


def test_a_members_bids_stay_below_its_asks():
    quantities, limits = Ladder(spacing=0.05).orders(Curve(lambda p: 10.1 - p), 10.0)
    assert limits[quantities > 0].max() < 10.1 < limits[quantities < 0].min()


def test_demand_that_rises_with_the_price_stays_at_its_value_at_the_centre():
    orders = Ladder().orders(Curve(lambda p: -20 / p), 10.0)
    assert [traded(orders, price)[0] for price in (5, 10, 20)] == pytest.approx([-2] * 3)


def test_rungs_smaller_than_a_lot_are_not_lost():
    quantities, limits = Ladder(spacing=1e-4).orders(Curve(lambda p: 10 - p), 10.0, lot=0.1)
    assert traded((np.trunc(quantities / 0.1) * 0.1, limits), 8.95)[0] == pytest.approx(1.0)


class OnCredit(Schedule):
    """Buys 10 units with borrowed money, and is ruined by a price above 1.2."""

    def __init__(self, accounts, lines):
        self.accounts, self.lines = accounts, lines

    def at(self, price):
        return Demand(np.array([10.0]), np.array([10.0 * price]), np.array([price > 1.2]))


class Borrower(Population):
    type = "borrower"
    permissions = Permission.OVERDRAFT

    def trade(self):
        lines = open_contracts(self.system, Loan(), OUTSIDE, self.accounts, 0.0)
        ScheduleDesk(self, self.asset_index("abs"), Ladder()).post(OnCredit(self.accounts, lines))


def buy_on_credit(venue, price):
    return run(
        {"buyer": holder(5, "borrower"), "seller": holder(abs=20)},
        events=[order("seller", -20, price)],
        assets={"abs": asset(venue=venue)},
        parts=[Borrower],
    )


@pytest.mark.parametrize("venue", [{"type": "walrasian"}, BOOK, BOOK | {"type": "auction"}])
def test_a_schedules_borrowing_and_defaults_go_with_it_to_any_venue(venue):
    result = buy_on_credit(venue, 1.1)
    assert held(result, "buyer", "abs") == 10
    assert owed(result, "rest_of_world", "buyer") == 11
    assert held(result, "buyer") == 5
    assert failed(result) == {}
    assert failed(buy_on_credit(venue, 1.3)) == {"buyer": "insolvent"}
