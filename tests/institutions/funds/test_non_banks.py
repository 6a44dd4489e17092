"""Open-ended funds, insurers, and money funds that open short of cash."""

import pytest

import marketsim
import tiny
from tiny import asset, event, holder, loan, near, repo, shock

FLAT = {"abs": asset(0.0, venue={"type": "outside_buyer", "depth": 1, "strength": 0})}
EXACT = {"liquidation": {"buffer": 1}}


def fund(cash=20, abs=80, **terms):
    usual = {"tolerance": 0, "pace": 1, "cash_buffer": {"kept": 0}, **EXACT}
    return holder(cash, "open_ended_fund", abs=abs, **usual | terms)


def run(parties, contracts=(), events=(), steps=1):
    return tiny.run(parties, contracts, events, steps, FLAT)


def paid(result, name, category, step=None):
    rows = result.liquidity.filter(institution=name, category=category)
    return near((rows if step is None else rows.filter(step=step))["amount"].sum())


def test_outside_investors_hold_the_shares_that_nobody_else_does():
    result = run({"fund": fund(), "saver": holder()}, [loan("saver", "fund", 30, "fund_share")])
    assert tiny.owed(result, "rest_of_world", "fund") == 70
    assert tiny.owed(result, "saver", "fund") == 30
    assert (result.summary["fire_sales"], result.warnings) == (0, [])


def test_more_shares_than_net_assets_are_refused():
    with pytest.raises(marketsim.InputError, match="of 100, and its listed shares come to 130"):
        run({"fund": fund(), "saver": holder()}, [loan("saver", "fund", 130, "fund_share")])


@pytest.mark.parametrize(
    ("terms", "shares"),
    [({}, 8), ({"sensitivity": 2}, 16), ({"tolerance": 0.03}, 5), ({"tolerance": 0.1}, 0)],
)
def test_investors_redeem_in_proportion_to_the_loss(terms, shares):
    # A tenth off 80 leaves each of 100 shares worth 0.92.
    result = run({"fund": fund(**terms)}, events=[shock(0.1)], steps=4)
    assert paid(result, "fund", "redemptions") == shares * 0.92
    assert tiny.held(result, "fund") == 20 - shares * 0.92


def test_they_leave_by_degrees():
    result = run({"fund": fund(pace=0.25)}, events=[shock(0.1)], steps=3)
    assert [paid(result, "fund", "redemptions", n) for n in (1, 2, 3)] == [0, 2 * 0.92, 1.5 * 0.92]


def test_they_do_not_come_back_when_the_price_does():
    path = event("paths", steps=[1, 2, 3], drivers={"price": {"abs": [-0.1, -0.1, 0]}})
    result = run({"fund": fund()}, events=[path], steps=6)
    assert tiny.held(result, "fund") == 20 - 8 * 0.92


def test_a_listed_holder_does_not_redeem_with_them():
    shares = [loan("saver", "fund", 50, "fund_share")]
    result = run({"fund": fund(), "saver": holder()}, shares, [shock(0.1)], 3)
    assert paid(result, "fund", "redemptions") == 4 * 0.92
    assert tiny.owed(result, "saver", "fund") == 50 * 0.92


def test_a_fund_sells_for_what_its_cash_does_not_cover():
    result = run({"fund": fund(cash=0, abs=100)}, events=[shock(0.1)], steps=4)
    assert (result.summary["fire_sales"], result.summary["failures"]) == (near(10 * 0.9), 0)


def test_a_fund_restores_half_of_its_opening_ratio_of_cash():
    # Paying 15 leaves 5 of 85 in cash, where it keeps 10%.
    outflow = event("withdrawal", institution="fund", share=0.15)
    result = run({"fund": fund(cash_buffer={"pace": 1})}, events=[outflow], steps=3)
    assert (tiny.held(result, "fund"), result.summary["fire_sales"]) == (8.5, near(3.5))


def test_a_sensitivity_with_no_outside_investors_draws_a_warning():
    shares = [loan("saver", "fund", 100, "fund_share")]
    usual, keen = (
        run({"fund": holder(20, "open_ended_fund", abs=80, **terms), "saver": holder()}, shares)
        for terms in ({}, {"sensitivity": 3})
    )
    assert usual.warnings == []
    assert "the rest of the world holds none of its shares" in keen.warnings[0]


def test_a_money_fund_in_tables_that_listed_firms_own_draws_no_warning(tmp_path):
    (tmp_path / "institutions.csv").write_text(
        "institution,sector,cash\nFund,money_fund,10\nLife,insurer,1\nBank,bank,5\n"
    )
    (tmp_path / "contracts.csv").write_text(
        "type,lender,borrower,amount\nfund_share,Life,Fund,10\n"
    )
    assert marketsim.run(tmp_path, {"steps": 1}).warnings == []


def insurer(cash=10, **terms):
    return holder(cash, "insurer", abs=90, **{"cash_buffer": {"kept": 0}} | EXACT | terms)


def called(amount):
    return loan("rest_of_world", "life", amount), event("withdrawal", institution="life", share=1)


def test_a_fall_in_prices_does_not_make_an_insurer_sell():
    debt = loan("rest_of_world", "life", 80, term=999)
    result = run({"life": holder(10, "insurer", abs=90)}, [debt], [shock(0.2)], 5)
    assert (tiny.equity(result, "life"), result.summary["fire_sales"]) == (2, 0)


def test_an_insurer_uses_cash_then_fund_shares_then_repo_and_sells_last():
    debt, call = called(30)
    parties = {
        "life": insurer(),
        "fund": fund(5, 0),
        "lender": holder(8, "money_fund", minimum_cash=0),
    }
    line = {"type": "repo", "lender": "lender", "borrower": "life", "collateral": "abs"}
    result = run(parties, [debt, loan("life", "fund", 5, "fund_share"), line], [call])
    sources = [paid(result, "life", each) for each in ("cash", "fund_redemptions", "repo", "sales")]
    assert sources == [10, 5, 8, 7]


def test_an_insurer_repays_repo_once_it_has_more_cash_than_it_opened_with():
    debt, call = called(18)
    gift = event("transfer", 2, source="rest_of_world", target="life", amount=15)
    line = {"type": "repo", "lender": "lender", "borrower": "life", "collateral": "abs"}
    parties = {"life": insurer(), "lender": holder(50, "money_fund")}
    result = run(parties, [debt, line], [call, gift], 2)
    assert [tiny.owed(result, "lender", "life", step) for step in (1, 2)] == [8, 3]


def test_an_insurer_rebuilds_its_cash_by_a_quarter_of_the_gap_a_day():
    # It keeps 5% of assets of 90.
    debt, call = called(10)
    result = run({"life": insurer(cash_buffer={})}, [debt], [call], 1)
    assert tiny.held(result, "life") == 4.5 / 4


def money_fund(events=(), **terms):
    """It has 2 of 100 in cash, where its minimum is 5."""
    parties = {"fund": holder(2, "money_fund", **terms), "bank": holder(50, abs=200)}
    contracts = [repo("fund", "bank", 98), loan("rest_of_world", "fund", 100, "fund_share")]
    return run(parties, contracts, events, 2)


def test_a_money_fund_that_opens_short_of_cash_rests_only_if_it_is_accustomed():
    assert tiny.owed(money_fund(), "fund", "bank") == 95
    result = money_fund(accustomed=0.8)
    assert tiny.owed(result, "fund", "bank") == 98
    assert "in breach of its minimum_cash at the opening" in result.warnings[0]


def test_an_accustomed_money_fund_restores_its_own_lower_minimum():
    result = money_fund([event("withdrawal", institution="fund", share=0.01)], accustomed=0.8)
    # It calls loans in before it pays, while its assets are still 100.
    assert tiny.held(result, "fund") == 0.8 * 2


@pytest.mark.parametrize(("terms", "sold"), [({}, 3), ({"accustomed": 0.8}, 0)])
def test_an_accustomed_money_fund_rests_near_its_gate_too(terms, sold):
    # Its cash is 2 points above the 30% at which it is suspended, and its cushion is 5.
    shares = loan("rest_of_world", "fund", 100, "fund_share", suspend_below=0.3)
    result = run({"fund": holder(32, "money_fund", abs=68, **EXACT, **terms)}, [shares])
    assert result.summary["fire_sales"] == near(sold)
