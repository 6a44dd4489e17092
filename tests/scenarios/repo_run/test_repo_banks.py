"""Repo banks, their lenders and stock traders, by hand."""

import polars as pl
import pytest

from tiny import at, booked, event, events, held, holder, loan, near, owed, repo, run, shock

BY_LIQUIDITY = {"follows": "sale_probability", "base": 0.0}
ASSETS = {
    "abs": {"type": "securitised", "haircut": BY_LIQUIDITY, "venue": "desk"},
    "bond": {"type": "government_bond", "venue": {"type": "desk", "backstop": True}},
    "stock": {"type": "equity", "venue": {"type": "order_imbalance", "strength": 0.0}},
}
SWEEP = {"asset": "bond", "cushion": 0.0}


def banks(cash, abs, limit=100.0, **terms):
    return {
        "type": "repo_bank",
        "count": len(cash),
        "names": ["a", "b"][: len(cash)],
        "cash": cash,
        "holdings": {"abs": abs},
        "risky": "abs",
        "stock": "stock",
        "sweep": SWEEP,
        "leverage_limit": [limit, limit],
        "appetite": 0.0,
    } | terms


def crisis(banks, steps=1, debts=(), cure=3.0):
    people = {"banks": banks, "fund": {"type": "repo_lender", "sweep": SWEEP}}
    contracts = [repo("fund", "a", 100, cash_margin=True, cure=cure), *debts]
    return run(people, contracts, [shock(0.2)], steps, ASSETS)


def test_a_call_is_met_by_selling_bonds():
    result = crisis(banks([50], [200]))
    assert (held(result, "a", "bond"), owed(result, "fund", "a")) == (30, 80)


def test_a_sound_bank_bids_a_share_of_its_spare_funds_for_what_another_must_sell():
    result = crisis(banks([0, 80], [200, 0], appetite=0.1, interbank={"most_premium": 0.0}))
    assert (held(result, "b", "abs"), owed(result, "fund", "a")) == (10, 92)
    assert events(result, "default", "institution", "amount") == [("a", 12)]


def test_an_interbank_loan_costs_debt_over_what_could_be_sold():
    # Bids for 10 of the 25 units offered leave 190 units at 0.8, with a 40% chance of sale.
    result = crisis(banks([0, 80], [200, 0], appetite=0.1, interbank={"most_premium": 0.5}), 2)
    assert owed(result, "b", "a", step=1) == 12
    assert booked(result, "a", "interest") == -12 * (12 / (190 * 0.8 * 0.4)) / 252


def test_nothing_is_lent_beyond_the_highest_premium():
    result = crisis(banks([0, 80], [200, 0], appetite=0.1, interbank={"most_premium": 0.1}))
    assert owed(result, "b", "a") == 0.1 * 190 * 0.8 * 0.4
    assert result.summary["immediate_defaults"] == 1


def test_a_bank_over_its_leverage_limit_repays_repo_early():
    # After the call it has assets of 100 + 160 and equity of 180 - 100 in deposits.
    result = crisis(
        banks([120], [200], limit=3.0), debts=[loan("rest_of_world", "a", 100, drawable=False)]
    )
    assert owed(result, "fund", "a") == 80 - (260 - 3 * 80)


@pytest.mark.parametrize(("share", "sells"), [(0.05, True), (0.1, False)])
def test_a_bank_over_its_var_limit_flees_without_a_fire_sale(share, sells):
    limit = {"confidence": 0.95, "capital_share": share}
    people = {"banks": banks([0], [100], var_limit=limit), "buyer": holder(1000)}
    bid = event("order", 2, institution="buyer", asset="abs", quantity=100, limit=1.0)
    result = run(people, [], [shock(0.2), bid], 2, ASSETS)
    var = 1.6448536269514722 * (0.06 * 0.2**2) ** 0.5
    assert held(result, "buyer", "abs") == sells * 100 * (1 - share / var)
    assert result.summary["fire_sales"] == 0


def test_a_lender_seizes_collateral_and_keeps_offering_it():
    people = {
        "banks": banks([0], [200]),
        "fund": {"type": "repo_lender", "sweep": SWEEP},
        "buyer": holder(100),
    }
    bid = event("order", 3, institution="buyer", asset="abs", quantity=30, limit=1.0)
    contracts = [repo("fund", "a", 100, cash_margin=True)]
    result = run(people, contracts, [shock(0.2), bid], 3, ASSETS, bankruptcy={"pace": 0.0})
    assert [held(result, "fund", "abs", step) for step in (1, 2, 3)] == [100, 100, 70]


def test_a_stock_traders_order_is_a_share_of_its_funds_or_of_its_shares():
    def trader(**noise):
        kinds = {"noise": noise, "fundamental": {"weight": 0}, "technical": {"weight": 0}}
        own = {"cash": 300, "holdings": {"stock": 500}, "asset": "stock", "sweep": SWEEP}
        return {"type": "stock_trader", **own, **kinds}

    buyers = trader(buy=1.0, sell=0.0) | {"count": 2}
    result = run({"buyers": buyers, "seller": trader(buy=0.0, sell=1.0)}, assets=ASSETS)
    bought = at(result.trades, asset="stock").filter(pl.col("seller") == "seller")["quantity"]
    assert near(bought.to_list()) == [30, 20]
