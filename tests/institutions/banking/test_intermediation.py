"""Banks that ration repo, and that make markets, within limits of their own."""

import pytest

import tiny
from tiny import asset, event, holder, loan, near, repo, shock

ASSETS = {"abs": asset(0.0), "loans": {"type": "loan_book"}}
NO_LIMITS = {"leverage_limit": False, "liquidity": False, "hoarding": False}


def bank(cash=50, loans=100, **rest):
    return holder(cash, "bank", loans=loans, **NO_LIMITS | rest)


def client(cash=0):
    return holder(cash, abs=200, pecking_order=["cash", "collateral", "repo"])


def owes(name, amount):
    """A debt that is called in step 1, and need not be paid before the run ends."""
    debt = loan("rest_of_world", name, amount, grace=9)
    return debt, event("withdrawal", institution=name, share=1, lender="rest_of_world")


def lending(lender, needs, lines, steps=1):
    """With one line of 40, the bank has assets of 190 and capital of 20."""
    debts, calls = zip(*(owes(*each) for each in needs.items()), strict=True)
    clients = {line["borrower"]: client() for line in lines}
    contracts = [loan("rest_of_world", "bank", 170, term=999), *lines, *debts]
    return tiny.run({"bank": lender, **clients}, contracts, calls, steps, ASSETS)


LINE = [repo("bank", "fund", 40)]


@pytest.mark.parametrize(("need", "granted"), [(3, 3), (12, 5)])
def test_new_repo_stops_at_a_quarter_of_capital(need, granted):
    result = lending(bank(repo_limit={}), {"fund": need}, LINE)
    assert tiny.owed(result, "bank", "fund") == 40 + granted
    assert result.summary["repo_not_granted"] == near(need - granted)
    assert result.warnings == []


def test_the_ceiling_holds_over_the_days():
    result = lending(bank(repo_limit={}), {"fund": 12}, LINE, steps=3)
    assert tiny.owed(result, "bank", "fund") == 45


def test_without_headroom_it_refuses_all_new_repo_and_renews_the_old():
    result = lending(bank(repo_limit={"headroom": 0}), {"fund": 12}, LINE)
    assert tiny.owed(result, "bank", "fund") == 40
    assert (result.summary["repo_not_granted"], result.summary["repo_not_renewed"]) == (12, 0)


def test_lines_share_the_room_by_their_opening_size():
    lines = [repo("bank", "large", 30), repo("bank", "small", 10)]
    result = lending(bank(repo_limit={}), {"large": 9, "small": 9}, lines)
    assert tiny.owed(result, "bank", "large") == 30 + 5 * 0.75
    assert tiny.owed(result, "bank", "small") == 10 + 5 * 0.25


def test_a_loan_that_cannot_be_drawn_on_takes_none_of_the_room():
    lines = [repo("bank", "fund", 10), repo("bank", "other", 30, drawable=False)]
    result = lending(bank(repo_limit={}), {"fund": 9}, lines)
    assert tiny.owed(result, "bank", "fund") == 15


def test_it_lends_no_further_than_its_leverage_limit():
    # Capital of 20 carries assets of 192.
    result = lending(bank(repo_limit={}, leverage_limit={"most": 9.6}), {"fund": 12}, LINE)
    assert tiny.owed(result, "bank", "fund") == 42


def liquid(target):
    """It must keep 47.5 of its cash of 50, and offers what is beyond the target to anyone."""
    return bank(repo_limit={"headroom": 1}, liquidity={"target": target, "minimum": 0.25})


def test_cash_that_is_on_offer_to_other_banks_is_not_offered_twice():
    result = lending(liquid(0.25), {"fund": 12}, LINE)
    assert tiny.owed(result, "bank", "fund") == 42.5


def test_cash_that_it_finds_for_repo_is_not_lent_unsecured():
    parties = {"bank": liquid(50 / 190), "fund": client(), "other": holder(abs=200, type="insurer")}
    debt, call = owes("other", 2)
    contracts = [loan("rest_of_world", "bank", 170, term=999), *LINE, debt]
    line = {"type": "interbank_loan", "lender": "bank", "borrower": "other"}
    result = tiny.run(parties, [*contracts, line], [call], 1, ASSETS)
    assert tiny.owed(result, "bank", "other") == 0


def after_a_loss(line, steps, **limit):
    """Capital halves to 10, so the ceiling falls from 45 to 22.5."""
    parties = {"bank": bank(repo_limit=limit), "fund": client(cash=40)}
    contracts = [loan("rest_of_world", "bank", 170, term=999), line]
    return tiny.run(parties, contracts, [shock(0.1, asset="loans")], steps, ASSETS)


def test_after_a_loss_it_declines_to_renew_half_of_the_excess_a_day():
    result = after_a_loss(LINE[0], 3)
    assert [tiny.owed(result, "bank", "fund", step) for step in (1, 2, 3)] == [40, 31.25, 26.875]
    assert result.summary["repo_not_renewed"] == near(40 - 26.875)


def test_term_repo_is_safe_until_it_matures():
    result = after_a_loss(repo("bank", "fund", 40, term=4), 4, pace=1)
    assert [tiny.owed(result, "bank", "fund", step) for step in (3, 4)] == [40, 22.5]


def test_each_bank_answers_to_its_own_capital():
    banks = bank(loans=[100, 0], cash=[50, 150], count=2, names=["hit", "safe"], repo_limit={})
    contracts = [loan("rest_of_world", name, 170, term=999) for name in ("hit", "safe")]
    contracts += [repo(name, "fund", 40) for name in ("hit", "safe")]
    parties = {"banks": banks, "fund": client(cash=40)}
    result = tiny.run(parties, contracts, [shock(0.1, asset="loans")], 2, ASSETS)
    assert (tiny.owed(result, "hit", "fund"), tiny.owed(result, "safe", "fund")) == (31.25, 40)


# Making markets. Outside investors take 10 for each 1% that the price falls, and the bank 10 more.

DEEP = {"abs": asset(venue={"type": "book", "depth": 1000, "tick": 1e-6, "lot": 1e-6})}


def dealer(cash=90, abs=10, **limit):
    """Its capital is 100, so it takes on 10 at most."""
    terms = {"market_making": {"depth_share": 1} | limit}
    return holder(cash, "bank", abs=abs, **NO_LIMITS, **terms)


def sale(quantity, step=1):
    return tiny.order("seller", -quantity, 0.5, "ioc", step, "12:00:00")


def dealing(banks, orders, steps=1, assets=DEEP, contracts=()):
    return tiny.run(banks | {"seller": holder(100, abs=500)}, contracts, orders, steps, assets)


def bought(result, name="bank", step=None):
    return tiny.held(result, name, "abs", step).expected - 10


def price(result):
    return tiny.at(result.prices, asset="abs")["price"].item()


def test_within_its_limit_it_shares_a_sale_with_the_outside_investors():
    # Each of them takes 7 as the price falls by 0.7%.
    result = dealing({"bank": dealer()}, [sale(14)])
    assert (bought(result), price(result)) == pytest.approx((7, 0.993), abs=1e-5)
    assert result.summary["dealer_capacity"] == 10
    assert result.summary["dealer_capacity_used"] == pytest.approx(0.7 * 0.993, abs=1e-5)


@pytest.mark.parametrize("size", [0.2, 0.5, 1, 3, 9])
def test_it_takes_about_its_share_of_a_small_sale_too(size):
    # Its quotes are steps, each about twice as far from the price as the last.
    assert 1 / 3 < bought(dealing({"bank": dealer()}, [sale(size)])) / size < 2 / 3


def test_at_its_limit_it_stops_bidding_and_the_price_falls_further():
    result = dealing({"bank": dealer()}, [sale(50)])
    assert (bought(result), price(result)) == pytest.approx((10, 0.96), abs=1e-5)


def test_a_limit_that_is_used_up_stays_used_up_on_the_next_day():
    large = dealer(cash=990, capital_share=0.01)
    result = dealing({"bank": large}, [sale(50), sale(50, 2)], 2)
    # Only the fall of 4% in what it has taken on makes room.
    assert 0 < bought(result) - bought(result, step=1) < 10 * 0.04 / 0.96


def test_it_spends_no_more_than_its_cash():
    parties = {"bank": dealer(cash=4) | {"holdings": {"abs": 10, "loans": 86}}}
    result = dealing(parties, [sale(50)], assets=ASSETS | DEEP)
    assert bought(result) == pytest.approx(4, abs=1e-5)


def test_only_the_largest_deal_and_populations_count_together():
    pair = dealer(cash=[90, 40], dealers=1) | {"count": 2, "names": ["large", "small"]}
    result = dealing({"pair": pair, "third": dealer(cash=290)}, [sale(140)])
    taken = [bought(result, name) for name in ("large", "small", "third")]
    assert taken == pytest.approx([10, 0, 30], abs=1e-4)
    assert result.summary["dealer_capacity"] == 40
    assert result.summary["dealer_capacity_used"] == pytest.approx(0.9, abs=1e-5)


def test_it_sells_back_a_tenth_a_day_once_the_price_has_recovered():
    venue = DEEP["abs"]["venue"]
    slow, quick = (
        dealing({"bank": dealer()}, [sale(50)], 2, {"abs": asset(venue=venue | {"recovery": each})})
        for each in (0, 1)
    )
    assert bought(slow) == pytest.approx(10, abs=1e-5)
    # Outside investors bid for about 1 within the 0.1% that it gives way.
    assert 9 - 1e-5 <= bought(quick) < 9.15


def test_dealers_sell_back_to_investors_and_not_to_each_other():
    quick = {"abs": asset(venue=DEEP["abs"]["venue"] | {"recovery": 1})}
    trades = dealing({"one": dealer(), "two": dealer()}, [sale(8)], 2, quick).trades.filter(step=2)
    assert (set(trades["seller"]), set(trades["buyer"])) == ({"one", "two"}, {"rest_of_world"})


def test_it_offers_nothing_that_it_holds_to_maturity():
    bond = {"abs": DEEP["abs"] | {"type": "coupon_bond", "maturity": 10}}
    purchase = tiny.order("seller", 50, 1.5, "ioc", time="12:00:00")
    parties = {"bank": dealer() | {"held_to_maturity": {"abs": 0.8}}}
    assert bought(dealing(parties, [purchase], assets=bond)) == pytest.approx(-2, abs=1e-5)


@pytest.mark.parametrize(
    ("setting", "assets", "said"),
    [
        ({"repo_limit": {}}, DEEP, "repo_rationing of bank has no effect: nobody has a secured"),
        ({"market_making": {}}, None, "warehousing of bank has no effect: it neither holds"),
        ({"market_making": {"capital_share": 0}}, DEEP, None),
        ({"repo_limit": {"assumed": True}, "market_making": {"assumed": True}}, None, None),
        ({"repo_limit": {"assumed": True, "headroom": 0}}, None, "repo_rationing of bank has no"),
    ],
)
def test_a_limit_that_has_nothing_to_act_on_draws_a_warning(setting, assets, said):
    result = tiny.run({"bank": holder(90, "bank", abs=10, **setting)}, assets=assets)
    assert [said in each for each in result.warnings] == [True] * bool(said)
