"""Raising cash by a pecking order, by hand arithmetic."""

import polars as pl
import pytest

import marketsim
from command import marketsim_command
from tiny import asset, event, events, failed, held, holder, loan, owed, repo, run

DEEP = {"type": "outside_buyer", "depth": 1, "strength": 0}
ASSETS = {"abs": asset(0.0, venue=DEEP), "bond": asset(0.0), "loans": asset()}
SOURCES = ["fund_shares", "loans", "repo", "unsecured", "sponsor", "sales", "central_bank"]


def called_for(amount, order=SOURCES, steps=1, **changes):
    """A firm with 10 in cash, and 10 to be had from each other source, must repay an amount."""
    firm = holder(10, abs=10, bond=10, loans=1000, pecking_order=order, liquidation={"buffer": 1})
    firm["strategies"] = {"parent": {"type": "sponsor", "most": 10, "steps": [0, 0]}}
    populations = {
        "firm": firm,
        "fund": holder(10),
        "debtor": holder(20),
        "repo_lender": holder(100, "money_fund"),
        "lender": holder(10, "money_fund", minimum_cash=0),
        "cb": {"type": "central_bank", "borrowers": ["firm"], "collateral": {"loans": 0.99}},
    }
    contracts = [
        loan("firm", "fund", 10, "fund_share"),
        loan("firm", "debtor", 10, "interbank_loan"),
        repo("repo_lender", "firm", 0, "bond"),
        loan("lender", "firm", 0),
        loan("rest_of_world", "firm", 100, "deposit"),
    ]
    script = [event("withdrawal", institution="firm", share=amount / 100)]
    return run(populations, contracts, script, steps, ASSETS, **changes)


def raised(result):
    def balance(lender, borrower):
        return owed(result, lender, borrower, step=1).expected

    amounts = [
        10 - balance("firm", "fund"),
        10 - balance("firm", "debtor"),
        balance("repo_lender", "firm"),
        balance("lender", "firm"),
        result.events.filter(kind="top_up")["amount"].sum(),
        10 - held(result, "firm", "abs", 1).expected,
        balance("cb", "firm"),
    ]
    return dict(zip(SOURCES, amounts, strict=True))


def in_turn(order, need):
    """Each source gives its 10, or what is left of the need."""
    taken = {name: min(max(need - 10 * turn, 0), 10) for turn, name in enumerate(order)}
    return pytest.approx(dict.fromkeys(SOURCES, 0) | taken, abs=1e-7)


@pytest.mark.parametrize("need", [0, 4, 14, 24, 34, 44, 54, 64])
@pytest.mark.parametrize(
    "order",
    [
        SOURCES,
        SOURCES[::-1],
        ["unsecured", "sales", "repo", "loans", "central_bank", "fund_shares", "sponsor"],
        ["sales", "sponsor", "unsecured", "fund_shares", "repo", "central_bank", "loans"],
    ],
    ids="-".join,
)
def test_each_source_is_drawn_only_when_those_before_it_are_used_up(order, need):
    result = called_for(10 + need, order)
    assert failed(result) == {}
    assert raised(result) == in_turn(order, need)


def test_the_default_order_is_the_documented_one():
    assert raised(called_for(74, False)) == in_turn(SOURCES, 64)


def test_a_source_that_is_left_out_is_not_used():
    result = called_for(35, ["cash", "collateral", "unsecured", "sales"])
    assert failed(result) == {"firm": "illiquid"}
    assert events(result, "call_missed", "amount") == [(5,)]
    left_out = "fund shares, loans to recall, repo lines, a sponsor, a central bank: not in its"
    assert result.events.filter(pl.col("reason").str.starts_with(left_out)).height == 1


def test_it_fails_only_when_all_are_exhausted_and_explain_says_what_stopped_each(here):
    result = called_for(81)
    assert events(result, "call_missed", "amount") == [(1,)]
    result.save("out")
    said = " ".join(marketsim_command("explain", "out", "firm").out.split())
    for line in (
        "cash and free collateral: they are used up",
        "fund shares: it has none left",
        "loans to recall: it has none left",
        "repo lines: it has no free collateral",
        "unsecured lines: the lender has nothing on offer",
        "a sponsor: it has given all that it can",
        "sales: it holds nothing that a venue trades",
        "a central bank: it has no free collateral",
    ):
        assert f"could get no more from {line}" in said


def test_when_a_sale_finds_no_buyer_the_central_bank_lends_at_the_deadline():
    assets = {"abs": asset(venue={"type": "book"}), "loans": asset()}
    firm = holder(abs=100, loans=100, pecking_order=["sales", "central_bank"])
    bank = {"type": "central_bank", "borrowers": ["firm"], "collateral": {"loans": 0.5}}
    debt, call = (
        loan("rest_of_world", "firm", 50),
        event("withdrawal", institution="firm", share=0.4),
    )
    result = run({"firm": firm, "cb": bank}, [debt], [call], 1, assets)
    ((time, amount),) = events(result, "last_resort_loan", "time", "amount")
    assert (time, amount, failed(result)) == ((24 + 17) * 3600 * 10**6, 20, {})
    assert result.summary["central_bank_lending_peak"] == pytest.approx(20)


def test_a_call_after_the_market_has_shut_is_passed_along_a_chain_of_loans():
    populations = {name: holder(loans=50, pecking_order=["loans"]) for name in "ab"}
    contracts = [loan("rest_of_world", "a", 20), loan("a", "b", 30), loan("b", "c", 30)]
    call = event("withdrawal", institution="a", share=1, time="16:45")
    result = run(populations | {"c": holder(100)}, contracts, [call], 2, ASSETS)
    assert (failed(result), owed(result, "a", "b"), owed(result, "b", "c")) == ({}, 10, 10)


def test_a_recall_at_the_deadline_gives_its_borrower_until_the_next_one():
    populations = {"a": holder(loans=50, pecking_order=["loans"]), "b": holder(loans=100)}
    call = event("withdrawal", institution="a", share=1, time="16:45")
    result = run(
        populations, [loan("rest_of_world", "a", 20), loan("a", "b", 30)], [call], 2, ASSETS
    )
    assert result.failures.select("institution", "step").rows() == [("a", 1), ("b", 2)]


def test_a_recall_that_cannot_come_in_time_does_not_keep_it_from_selling():
    firm = holder(abs=50, pecking_order=["loans", "sales"], liquidation={"buffer": 1})
    contracts = [loan("rest_of_world", "a", 20, grace=1), loan("a", "b", 30, grace=5)]
    call = event("withdrawal", institution="a", share=1)
    result = run({"a": firm, "b": holder(loans=100)}, contracts, [call], 2, ASSETS)
    assert events(result, "fire_sale", "step", "amount") == [(1, 20)]


@pytest.mark.parametrize(("delay", "sold"), [(2, []), (3, [(1, 20)])])
def test_a_sponsor_is_waited_for_only_if_it_pays_by_the_deadline(delay, sold):
    firm = holder(abs=50, liquidation={"buffer": 1})
    firm["strategies"] = {"s": {"type": "sponsor", "institution": "b", "steps": [delay, delay]}}
    call = event("withdrawal", institution="a", share=1)
    debt = loan("rest_of_world", "a", 20, grace=2)
    result = run({"a": firm, "b": holder(25)}, [debt], [call], 5, ASSETS)
    assert (events(result, "fire_sale", "step", "amount"), failed(result)) == (sold, {})
    assert held(result, "b") == (25 if sold else 5)


@pytest.mark.parametrize("grace", [0, 2])
@pytest.mark.parametrize("share", ["fund_share", "money_fund_share"])
def test_a_pension_fund_redeems_shares_to_meet_a_margin_call(share, grace):
    gilt = {"type": "coupon_bond", "maturity": 30, "coupon": 0.04, "venue": DEEP}
    fund = {"type": "pension_fund", "bond": "gilt", "other_assets": "growth", "cash": 0.5}
    swap = {"maturity": 30, "fixed_payer": "lender", "grace": grace}
    result = run(
        {"ldi": fund, "mmf": holder(21, "money_fund"), "dealer": holder(50)},
        [loan("ldi", "mmf", 20, share), loan("dealer", "ldi", 30, "interest_rate_swap", **swap)],
        [event("yield_shock", by=0.01)],
        assets={"gilt": gilt, "growth": {"type": "equity"}},
        market={"rate": 0.0},
    )
    ((call,),) = events(result, "margin_call", "amount")
    assert failed(result) == {}
    # It redeems the call less its cash, which one day of the swap's payments has moved a little.
    assert held(result, "ldi") == 0
    assert held(result, "mmf").expected == pytest.approx(21 - (call.expected - 0.5), abs=0.01)


def test_a_bank_recalls_an_overnight_loan_to_meet_a_withdrawal():
    result = run(
        {"bank": holder(40, "bank", loans=760), "other": holder(500)},
        [
            loan("rest_of_world", "bank", 900, "deposit"),
            loan("bank", "other", 200, "interbank_loan"),
        ],
        [event("withdrawal", institution="bank", share=0.1)],
        assets=ASSETS,
    )
    assert (failed(result), owed(result, "bank", "other")) == ({}, 150)


@pytest.mark.parametrize("kind", ["bank", "dealer", "hedge_fund"])
def test_a_declared_repo_stays_as_it_is_until_a_shock(kind):
    populations = {"firm": holder(30, kind, bond=170), "mmf": holder(5, "money_fund")}
    result = run(populations, [repo("mmf", "firm", 10, "bond")], steps=3, assets=ASSETS)
    assert [owed(result, "mmf", "firm", step) for step in (1, 2, 3)] == [10, 10, 10]


@pytest.mark.parametrize(
    ("order", "said"),
    [
        (["sales", "sales"], "names sales twice"),
        (["sales", "cash"], "always used first"),
        (["sale"], "'sales'"),
    ],
)
def test_an_order_that_cannot_be_followed_is_refused(order, said):
    with pytest.raises(marketsim.InputError, match=said):
        run({"firm": holder(pecking_order=order)})


def test_a_sponsor_that_is_never_asked_draws_a_warning():
    result = called_for(0, ["sales"])
    assert any("sponsor of firm is never asked" in each for each in result.warnings)
    assert any("firm cannot borrow from cb: it never asks" in each for each in result.warnings)


def needing_80(others, claims, grace=0, order=("fund_shares", "loans"), **firm):
    populations = {"firm": holder(loans=100, pecking_order=list(order), **firm), **others}
    debt = loan("rest_of_world", "firm", 80, grace=grace)
    call = event("withdrawal", institution="firm", share=1)
    return run(populations, [debt, *claims], [call], 1 + grace, ASSETS)


def test_what_one_debtor_cannot_pay_is_asked_of_another():
    claims = [loan("firm", name, 200, grace=3) for name in ("poor", "rich")]
    result = needing_80({"poor": holder(loans=400), "rich": holder(400)}, claims)
    assert (failed(result), owed(result, "firm", "rich")) == ({}, 120)


@pytest.mark.parametrize("grace", [0, 2])
def test_it_redeems_enough_to_cover_a_swing(grace):
    result = needing_80(
        {"fund": holder(500)}, [loan("firm", "fund", 500, "fund_share", swing=0.05)], grace
    )
    assert events(result, "redemption_request", "amount") == [(80 / 0.95,)]
    assert failed(result) == {}


def test_it_asks_a_gated_fund_for_no_more_than_its_gate_lets_through():
    claims = [
        loan("firm", "gated", 200, "fund_share", gate=0.01),
        loan("firm", "open", 200, "fund_share"),
    ]
    result = needing_80({"gated": holder(200), "open": holder(200)}, claims)
    # It can have 2 of the one and 200 of the other, and takes the same share of each.
    assert (failed(result), held(result, "gated")) == ({}, 200 - 80 * 2 / 202)
    assert events(result, "redemption_gated", "amount") == []


@pytest.mark.parametrize("haircut", [0.05, 0.3])
def test_a_sale_of_pledged_units_is_sized_by_their_contracts_own_haircut(haircut):
    pledge = repo("rest_of_world", "firm", 300 * (1 - haircut), haircut=haircut, term=9)
    result = needing_80({}, [pledge], order=["sales"], cash=78, abs=300)
    assert (events(result, "fire_sale", "amount"), failed(result)) == ([(1.25 * 2 / haircut,)], {})
