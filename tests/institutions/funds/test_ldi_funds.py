"""Pension funds with given balance sheets, which name no bond and whose schemes are outside.

The bonds pay no coupon, so a rise of 100 basis points leaves exp(-0.2) of the long one's price,
and exp(-0.1) of the short one's.
"""

from math import exp

import pytest

import marketsim
import tiny
from tiny import asset, event, near, repo

FLAT = {"type": "outside_buyer", "depth": 1, "strength": 0}
ASSETS = {
    "long": asset(0.0, type="coupon_bond", maturity="2044-12-27", venue=FLAT),
    "short": asset(0.0, type="coupon_bond", maturity="2034-12-30", venue=FLAT),
    "shares": asset(0.5, type="equity", venue=FLAT),
}
LONG, SHORT = 1 - exp(-0.2), 1 - exp(-0.1)


def run(debt, holdings=None, rise=0, steps=1, more=(), wait=50, **buffer):
    fund = {
        "type": "pension_fund",
        "holdings": holdings or {"long": 100},
        "top_up_steps": [wait, wait],
        "buffer": {"basis_points": 100, "extra": {"high": 0}} | buffer,
    }
    contracts = [repo("rest_of_world", "fund", debt, "long"), *more]
    shock = event("yield_shock", by=rise * 1e-4)
    # So short a step that the bonds do not age.
    return tiny.run({"fund": fund}, contracts, [shock], steps, ASSETS, steps_per_year=1e12)


def asked(result):
    return near(result.events.filter(kind="top_up_request")["amount"].sum())


def test_every_bond_counts_towards_the_buffer_and_shares_do_not():
    result = run(90, {"long": 100, "short": 10, "shares": 40}, basis_points=200)
    assert asked(result) == 100 * (1 - exp(-0.4)) + 10 * (1 - exp(-0.2)) - 20


def test_a_loan_that_shares_secure_takes_nothing_from_the_buffer():
    result = run(
        90, {"long": 100, "shares": 40}, more=[repo("rest_of_world", "fund", 15, "shares")]
    )
    assert asked(result) == 100 * LONG - 10


@pytest.mark.parametrize("margin", [{}, {"variation_margin": False, "collateral": "long"}])
def test_a_swap_takes_from_the_buffer_whether_its_margin_is_cash_or_bonds(margin):
    # At a fixed rate of 0, it loses as the long bond does.
    terms = {"maturity": "2044-12-27", "fixed_payer": "lender", "benchmark": "long"}
    swap = tiny.loan("rest_of_world", "fund", 50, "interest_rate_swap", **terms, **margin)
    assert asked(run(80, more=[swap])) == 150 * LONG - 20


def test_the_top_up_is_new_capital_and_comes_after_the_wait():
    result = run(90, steps=3, wait=2)
    assert [tiny.equity(result, "fund", step) for step in (2, 3)] == [10, 100 * LONG]
    assert result.summary["pension_top_ups"] == near(100 * LONG - 10)


def test_it_sells_its_bonds_in_proportion_until_the_buffer_is_whole():
    result = run(100, {"long": 100, "short": 5, "shares": 40}, pace=1)
    kept = 5 / (100 * LONG + 5 * SHORT)
    held = [tiny.held(result, "fund", name) for name in ("long", "short", "shares")]
    assert held == [100 * kept, 5 * kept, 40]


def test_an_accustomed_fund_rests_and_is_named():
    assert run(95).summary["fire_sales"] > 0
    result = run(95, accustomed=0.8, steps=3)
    assert (asked(result), result.summary["fire_sales"]) == (0, 0)
    assert "in breach of its 100bp buffer at the opening" in result.warnings[0]


def test_an_accustomed_fund_keeps_four_fifths_of_the_buffer_that_it_opened_with():
    # It needs 8 for bonds of 100, and so 8% of what they are now worth.
    result = run(90, rise=20, accustomed=0.8)
    bonds = 100 * exp(-0.04)
    assert asked(result) == 0.08 * bonds - (bonds - 90)


def test_a_fund_that_opens_full_is_given_the_cash_that_it_lacks():
    result = run(90, opens_full=True, extra={"low": 0.2, "high": 0.2}, steps=3)
    assert tiny.held(result, "fund", step=0) == 1.2 * 100 * LONG - 10
    assert result.summary["pension_cash_added"] == near(1.2 * 100 * LONG - 10)
    assert (tiny.owed(result, "rest_of_world", "fund"), asked(result)) == (90, 0)


def test_a_fund_that_has_enough_is_given_nothing():
    assert tiny.held(run(50, opens_full=True), "fund", step=0) == 0


def test_a_buffer_that_opens_full_is_not_eased():
    result = run(90, rise=1, opens_full=True, accustomed=0.8)
    fall = 100 * (1 - exp(-0.002))
    assert (asked(result), result.warnings) == (fall * (1 - LONG), [])


def test_a_buffer_with_nothing_to_guard_against_draws_a_warning():
    fund = {"type": "pension_fund", "holdings": {"shares": 10}, "buffer": {"opens_full": True}}
    (warning,) = tiny.run({"fund": fund}, assets=ASSETS).warnings
    assert "collateral_buffer of fund has no effect" in warning


def test_the_yield_is_that_of_the_first_population_to_name_a_bond():
    funds = {"a": {"type": "pension_fund", "holdings": {"long": 10}}}
    funds["b"] = funds["a"] | {"bond": "long"}
    result = tiny.run(funds, [], [event("yield_shock", by=0.003)], assets=ASSETS)
    assert result.summary["peak_yield_rise_bp"] == pytest.approx(30)


def test_a_drawn_balance_sheet_needs_a_bond():
    fund = {"type": "pension_fund", "opening": {"size": {"mean": 1}}, "other_assets": "shares"}
    with pytest.raises(marketsim.InputError, match="`opening` needs `bond`"):
        tiny.run({"fund": fund}, assets=ASSETS)
