import math

import pytest

from tiny import asset, booked, equity, event, held, holder, loan, owed, run, shock


def test_equity_pays_a_dividend_on_its_fundamental_at_its_own_frequency():
    share = {"type": "equity", "price": 50, "dividend_yield": 0.04, "pays_every": 2}
    result = run({"a": holder(abs=10)}, [], [shock(0.5, 3)], 4, {"abs": share}, steps_per_year=8)
    # A quarter's dividend is 1%: of 500 in step 2, and of 250 in step 4.
    assert [held(result, "a", step=step) for step in (1, 2, 3, 4)] == [0, 5, 5, 7.5]


def test_a_government_bond_keeps_its_coupon_and_falls_with_its_duration():
    bond = {"type": "government_bond", "coupon": 0.05, "duration": 8}
    rise = event("rate", to=0.03)
    result = run(
        {"a": holder(abs=100)},
        [],
        [rise],
        1,
        {"abs": bond},
        steps_per_year=1,
        market={"rate": 0.02},
    )
    assert held(result, "a") == 5
    assert booked(result, "a", "price of abs") == 100 * (math.exp(-0.08) - 1)


def test_only_the_performing_part_of_a_securitised_pool_pays():
    pool = {"abs": asset(coupon=0.1)}
    result = run({"a": holder(abs=100)}, [], [shock(0.25)], 1, pool, steps_per_year=1)
    assert booked(result, "a", "income from securities") == 7.5


@pytest.mark.parametrize(("term", "interest"), [(0, 3 + 6 + 6), (1, 3 + 6 + 6), (2, 3 + 3 + 6)])
def test_a_loan_takes_a_new_rate_only_when_it_rolls_over(term, interest):
    result = run(
        {"a": holder(), "b": holder(200)},
        [loan("a", "b", 100, spread=0.01, term=term)],
        [event("rate", to=0.05)],
        steps=3,
        steps_per_year=1,
        market={"rate": 0.02},
    )
    assert held(result, "a") == interest
    assert booked(result, "b", "interest") == -interest


def test_interest_that_cannot_be_paid_is_added_to_the_loan():
    debt = loan("a", "b", 100, spread=0.1)
    result = run({"a": holder(), "b": holder(4, abs=200)}, [debt], steps_per_year=1)
    assert (held(result, "a"), owed(result, "a", "b"), equity(result, "b")) == (4, 106, 94)


def test_negative_interest_comes_off_the_loan_and_needs_no_cash():
    debt = loan("a", "b", 100, "deposit", spread=-0.01)
    result = run({"a": holder(), "b": holder(200)}, [debt], steps_per_year=1)
    assert (owed(result, "a", "b"), equity(result, "b"), result.summary["failures"]) == (99, 101, 0)
