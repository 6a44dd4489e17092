"""The liquidity table, by hand arithmetic, and against the other records of shipped crises."""

import polars as pl
import pytest

import marketsim
import tiny_ccp
from tiny import asset, event, events, failed, held, holder, loan, near, repo, run, shock, world

DEEP = {"type": "outside_buyer", "depth": 1, "strength": 0}
AMOUNT = pl.col("amount")


def flows(result, institution, step=None):
    """An institution's needs, and its sources."""
    rows = result.liquidity.filter(institution=institution)
    rows = rows if step is None else rows.filter(step=step)
    sums = rows.group_by("side", "category").agg(AMOUNT.sum())
    return tuple(
        near(dict(sums.filter(side=side).drop("side").rows())) for side in ("need", "source")
    )


def seller(cash=0, order=("sales",), **holdings):
    return holder(cash, pecking_order=list(order), liquidation={"buffer": 1}, **holdings)


def swap(lender, borrower, **terms):
    return loan(lender, borrower, 100, "total_return_swap", underlying="abs", **terms)


def withdrawal(institution, share, step=1, **terms):
    return event("withdrawal", step, institution=institution, share=share, **terms)


def deposits(borrower, **terms):
    return loan("rest_of_world", borrower, 100, "deposit", **terms)


@pytest.mark.parametrize("share", ["fund_share", "money_fund_share"])
def test_a_fund_passes_a_margin_call_on_to_a_money_fund(share):
    result = run(
        {"fund": seller(5, ["fund_shares"]), "mmf": holder(50), "dealer": holder(1)},
        [loan("fund", "mmf", 40, share), swap("dealer", "fund")],
        [shock(0.2)],
    )
    assert flows(result, "fund") == ({"variation_margin": 20}, {"fund_redemptions": 15, "cash": 5})
    assert flows(result, "mmf") == ({"redemptions": 15}, {"cash": 15})
    assert flows(result, "dealer") == ({}, {"margin_received": 20, "cash": -20})
    assert result.summary["liquidity_needs"] == near(35)


def posting(**settings):
    """50 units secure 49 at a haircut of 2%. They lose a fifth in step 2, and half in step 3."""
    return run(
        {"fund": holder(abs=200), "lender": holder()},
        [repo("lender", "fund", 49, haircut=0.02, term=30)],
        [shock(0.2, 2), shock(0.5, 3)],
        steps=5,
        **settings,
    )


def test_collateral_that_is_posted_at_once_is_a_need_and_a_margin_call():
    result = posting()
    assert result.liquidity.filter(pl.col("step") < 3).rows() == [
        (2, "fund", "need", "repo_margin", near(9.8)),
        (2, "fund", "source", "collateral", near(9.8)),
    ]
    assert events(result, "margin_call", "step", "amount") == [(2, 9.8), (3, 24.5)]


def test_rows_add_up_over_a_gap_and_the_summary_needs_no_tables():
    assert (
        posting(record_every=4).liquidity.select("step", "amount").rows() == [(4, near(34.3))] * 2
    )
    assert posting(record="summary").summary["liquidity_needs_repo_margin"] == near(34.3)


def test_a_withdrawal_is_met_by_a_recall():
    result = run(
        {"bank": seller(10, ["loans"], loans=100), "other": holder(80)},
        [deposits("bank"), loan("bank", "other", 50, "interbank_loan")],
        [withdrawal("bank", 0.3)],
        assets={"loans": asset()},
    )
    assert flows(result, "bank") == ({"funding_withdrawn": 30}, {"loans_recalled": 20, "cash": 10})
    assert flows(result, "other") == ({"funding_withdrawn": 20}, {"cash": 20})
    assert flows(result, "rest_of_world") == ({}, {})


@pytest.mark.parametrize("price_impact", [True, False])
def test_a_sale_of_pledged_units_counts_net_of_the_debt_that_nobody_called(price_impact):
    result = run(
        {"fund": seller(abs=100), "lender": holder()},
        [repo("lender", "fund", 90)],
        [event("haircut", asset="abs", to=0.2)],
        assets={"abs": asset(venue=DEEP)},
        channels={"price_impact": price_impact},
    )
    # The call is for 90 - 80. Each unit sold frees its haircut, so 50 are sold.
    assert events(result, "fire_sale", "amount") == [(50,)]
    assert flows(result, "fund") == ({"repo_margin": 10}, {"sales": 10})


def test_a_recalled_repo_is_repaid_by_selling_its_collateral():
    result = run(
        {"fund": seller(abs=100), "lender": holder()},
        [repo("lender", "fund", 90)],
        [withdrawal("fund", 0.5)],
        assets={"abs": asset(venue=DEEP)},
    )
    # The 45 units repay 40.5 as they are released, and the rest of their price pays the other 4.5.
    assert events(result, "fire_sale", "amount") == [(45,)]
    assert flows(result, "fund") == ({"funding_withdrawn": 45}, {"sales": 45})
    assert flows(result, "lender") == ({}, {"loans_recalled": 45, "cash": -45})


def refinancing(cash):
    return run(
        {
            "fund": seller(20, ["repo"], abs=100),
            "old": holder(),
            "new": holder(cash, "money_fund", minimum_cash=0),
        },
        [repo("old", "fund", 90), repo("new", "fund", 0)],
        [withdrawal("fund", 0.5, lender="old")],
    )


def test_refinancing_counts_once():
    result = refinancing(100)
    assert flows(result, "fund") == ({"funding_withdrawn": 45}, {"repo": 25, "cash": 20})
    assert flows(result, "new") == ({}, {})
    assert result.repo_refused.rows() == [(1, "fund", near(45), 0)]


def test_repo_that_is_neither_renewed_nor_replaced_is_refused_once():
    result = refinancing(10)
    assert flows(result, "fund") == (
        {"funding_withdrawn": 45},
        {"repo": 10, "cash": 20, "unmet": 15},
    )
    assert result.repo_refused.rows() == [(1, "fund", near(45), 0)]


@pytest.mark.parametrize(("units", "refused"), [(100, 20), (20, 8), (10, 0)])
def test_new_repo_is_refused_only_as_far_as_there_is_collateral_for_it(units, refused):
    """It asks for 30, and the lender has 10. Each unit would borrow 0.9."""
    result = run(
        {
            "firm": seller(0, ["repo"], abs=units, loans=500),
            "lender": holder(10, "money_fund", minimum_cash=0),
        },
        [deposits("firm"), repo("lender", "firm", 0)],
        [withdrawal("firm", 0.3)],
        assets={"abs": asset(), "loans": asset()},
    )
    assert result.repo_refused.rows() == [(1, "firm", 0, near(refused))] * bool(refused)
    assert result.summary["repo_refused"] == near(refused)


def test_each_source_of_a_pecking_order_is_named():
    order = ["fund_shares", "loans", "repo", "unsecured", "sponsor", "sales", "central_bank"]
    firm = seller(1, order, abs=7, bond=4, loans=1000)
    firm["strategies"] = {"parent": {"type": "sponsor", "most": 6, "steps": [0, 0]}}
    result = run(
        {
            "firm": firm,
            "fund": holder(2),
            "debtor": holder(20),
            "repo_lender": holder(100, "money_fund"),
            "lender": holder(5, "money_fund", minimum_cash=0),
            "cb": {"type": "central_bank", "borrowers": ["firm"], "collateral": {"loans": 0.5}},
        },
        [
            loan("firm", "fund", 2, "fund_share"),
            loan("firm", "debtor", 3, "interbank_loan"),
            repo("repo_lender", "firm", 0, "bond"),
            loan("lender", "firm", 0),
            deposits("firm"),
        ],
        [withdrawal("firm", 0.36)],
        assets={"abs": asset(0.0, venue=DEEP), "bond": asset(0.0), "loans": asset()},
    )
    sources = "cash fund_redemptions loans_recalled repo unsecured sponsor sales central_bank"
    assert flows(result, "firm") == (
        {"funding_withdrawn": 36},
        dict(zip(sources.split(), range(1, 9), strict=True)),
    )


def test_a_slow_sponsor_pays_a_call_in_a_later_step():
    firm = seller(4, ["sponsor"], abs=200)
    firm["strategies"] = {"parent": {"type": "sponsor", "steps": [2, 2]}}
    result = run({"firm": firm}, [deposits("firm", grace=2)], [withdrawal("firm", 0.3)], steps=3)
    assert flows(result, "firm", 1) == ({"funding_withdrawn": 4}, {"cash": 4})
    assert flows(result, "firm", 2) == ({}, {})
    assert flows(result, "firm", 3) == ({"funding_withdrawn": 26}, {"sponsor": 26})


@pytest.mark.parametrize(
    ("contract", "cause", "need"),
    [
        (swap("dealer", "fund"), shock(0.2), "variation_margin"),
        (repo("dealer", "fund", 90), event("haircut", asset="abs", to=0.3), "repo_margin"),
        (loan("dealer", "fund", 40), withdrawal("fund", 0.5), "funding_withdrawn"),
        (loan("dealer", "fund", 40, "money_fund_share"), withdrawal("fund", 0.5), "redemptions"),
        (
            swap("dealer", "fund", variation_margin=False, collateral="cash"),
            shock(0.2),
            "initial_margin",
        ),
    ],
)
def test_a_missed_call_is_a_need_that_is_unmet(contract, cause, need):
    result = run({"fund": holder(8, abs=100), "dealer": holder(1)}, [contract], [cause], steps=2)
    assert failed(result) == {"fund": "illiquid"}
    assert flows(result, "fund") == ({need: 20}, {"cash": 8, "unmet": 12})
    assert result.summary["liquidity_unmet"] == near(12)


def test_a_call_that_lapses_is_no_need():
    result = run(
        {"fund": holder(abs=100), "lender": holder()},
        [repo("lender", "fund", 90, grace=2)],
        [shock(0.05), shock(-0.1, 2)],
        steps=4,
    )
    assert events(result, "margin_call", "amount") == [(4.5,)]
    assert result.liquidity.is_empty()


def test_initial_margin_at_a_clearing_house_comes_from_cash():
    result = tiny_ccp.run([shock(-0.1)], parties={"a": holder(100)}, rules={"fund": {"move": 0}})
    # The price rises to 1.1, so x pays a 10, and the margin of each rises from 10 to 11.
    assert flows(result, "x") == ({"variation_margin": 10, "initial_margin": 1}, {"cash": 11})
    assert flows(result, "a") == ({"initial_margin": 1}, {"margin_received": 10, "cash": -9})
    assert flows(result, "ccp") == ({"variation_margin": 16}, {"margin_received": 16})


def test_one_pair_s_collateral_is_split_by_the_contracts_that_lack_it():
    result = run(
        {"fund": holder(abs=500), "dealer": holder()},
        [
            repo("dealer", "fund", 90),
            swap("dealer", "fund", variation_margin=False, collateral="abs"),
        ],
        [shock(0.2)],
    )
    assert flows(result, "fund") == ({"repo_margin": 18, "initial_margin": 20}, {"collateral": 38})


def test_interest_counts_when_it_is_a_net_outflow():
    result = run(
        {"a": holder(500), "b": holder(500), "c": holder(500)},
        [loan("a", "b", 100, spread=0.1), loan("b", "c", 40, spread=0.1)],
        steps_per_year=1,
    )
    assert [flows(result, name) for name in "abc"] == [
        ({}, {}),
        ({"other": 6}, {"cash": 6}),
        ({"other": 4}, {"cash": 4}),
    ]


class Borrower(marketsim.Strategy):
    """Borrows 50 that it could do without."""

    type = "borrower"

    def fund(self, owner):
        owner.system.funding.request(owner.accounts, owner.active * 50.0)


@pytest.mark.parametrize(("share", "sources"), [(0, {}), (0.1, {"repo": 10})])
def test_borrowing_at_leisure_counts_only_as_far_as_it_covers_calls(share, sources):
    firm = holder(20, abs=200, strategies={"more": {"type": "borrower"}})
    result = run(
        {"firm": firm, "lender": holder(500, "money_fund")},
        [deposits("firm"), repo("lender", "firm", 0)],
        [withdrawal("firm", share)],
        parts=[Borrower],
    )
    assert held(result, "firm") == 70 - 100 * share
    assert flows(result, "firm")[1] == sources


def test_a_figure_of_the_user_s_keeps_its_name():
    @marketsim.figure
    def repo_refused(result):
        return 7

    scenario = marketsim.Scenario(world({"firm": holder(1)}), parts=[repo_refused])
    assert marketsim.run(scenario).summary["repo_refused"] == 7


def test_the_tables_are_saved(tmp_path):
    result = refinancing(100)
    loaded = marketsim.load(result.save(tmp_path / "run", report=False))
    assert loaded.liquidity.equals(result.liquidity)
    assert loaded.repo_refused.equals(result.repo_refused)


CRISES = {
    "bank-run": {},
    "ccp-default": {},
    "credit-crunch": {"banks": 10, "steps": 60},
    "dash-for-cash": {},
    "family-office": {},
    "gilt-crisis": {},
    "system-wide": {},
}


def by_step(table, **where):
    sums = table.filter(pl.col("institution") != "rest_of_world", **where)
    sums = sums.group_by("step", "institution").agg(AMOUNT.sum())
    return {(step, name): amount for step, name, amount in sums.rows()}


def assert_same(ours, theirs):
    keys = ours.keys() | theirs.keys()
    assert {key: ours.get(key, 0) for key in keys} == pytest.approx(
        {key: theirs.get(key, 0) for key in keys}, rel=1e-9, abs=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", CRISES)
def test_a_crisis_agrees_with_its_events(name):
    result = marketsim.run(name, CRISES[name], seed=1)
    table, happened = result.liquidity, result.events
    assert table.filter(side="need")["amount"].sum() > 1
    assert_same(by_step(table, side="need"), by_step(table, side="source"))
    assert table.filter((AMOUNT == 0) | (AMOUNT < 0) & (pl.col("category") != "cash")).is_empty()
    assert not table.drop("amount").is_duplicated().any()
    for category, kind in (("unmet", "call_missed"), ("sponsor", "top_up")):
        assert_same(by_step(table, category=category), by_step(happened, kind=kind))
    needs = by_step(table, side="need")
    for key, paid in by_step(happened, kind="call_paid").items():
        assert needs.get(key, 0) >= paid - 1e-5
    sold = by_step(happened, kind="fire_sale")
    for key, raised in by_step(table, category="sales").items():
        assert raised <= sold.get(key, 0) + 1e-5


@pytest.mark.slow
def test_the_remainder_is_the_fall_in_cash_where_nothing_is_done_by_choice():
    """The money funds and their investors neither buy nor borrow, and nothing earns interest."""
    result = marketsim.run("dash-for-cash", seed=1)
    theirs = pl.col("institution").str.contains("^(prime_fund|investor)")
    cash = result.positions.filter(theirs, asset="cash").sort("step")
    falls = cash.with_columns(amount=-pl.col("quantity").diff().over("institution")).drop_nulls()
    remainders = by_step(result.liquidity.filter(theirs), category="cash")
    assert min(remainders.values()) < -1 < 1 < max(remainders.values())
    assert_same(remainders, by_step(falls))
