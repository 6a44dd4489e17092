"""Any lender works with any borrower, and a facility that cannot be reached says so."""

import polars as pl
import pytest

import marketsim
from effects import Trials
from installing import EXAMPLES
from tiny import asset, event, events, failed, held, holder, loan, owed, repo, run

PARTS = EXAMPLES / "parts"
BORROWERS = {
    "basel-cycle": ("bank", "risky"),
    "leverage-cycle-reduced": ("bank", "stock"),
    "leverage-cycle": ("banks", "stock_1"),
    "debt-market": ("traders", "stock"),
    "slow-fast": ("banks", "asset_1"),
}


def debts(result, lender):
    rows = result.exposures.filter(lender=lender).group_by("step").agg(pl.col("amount").sum())
    return rows.sort("step")["amount"]


def borrowing_from(scenario, lender, steps=20, **more):
    populations = {BORROWERS[scenario][0]: {"lender": "lender"}, "lender": lender, **more}
    small = {"agents": 20} if scenario == "debt-market" else {}
    return marketsim.run(
        {"extends": scenario, "populations": populations}, {"steps": steps} | small
    )


def test_a_money_fund_rations_a_basel_bank():
    result = marketsim.run(PARTS / "rationed_basel_bank.toml", {"noise": False, "steps": 60})
    lent, free = debts(result, "money_fund"), marketsim.run("basel-cycle", {"steps": 60})
    # It lends all but 5% of its assets, which are its opening loan and 5 in cash.
    assert lent.max() == pytest.approx(0.95 * (lent[0] + 5))
    assert debts(free, "rest_of_world").max() > 2 * lent.max()


def test_a_central_bank_lends_the_basel_bank_what_its_money_fund_refuses():
    result = marketsim.run(PARTS / "basel_last_resort.toml", {"steps": 60})
    assert result.warnings == []
    lent = result.exposures.filter(lender="central_bank").join(
        result.prices.select("step", "price"), on="step"
    )
    pledged = result.positions.filter(institution="bank", asset="risky", step=60)["pledged"].item()
    assert result.summary["central_bank_lending_peak"] > 1
    assert lent["amount"][-1] == pytest.approx(0.8 * pledged * lent["price"][-1], rel=0.05)
    assert debts(result, "money_fund")[-1] == pytest.approx(debts(result, "money_fund").max())


def test_a_central_bank_replaces_the_credit_that_is_withdrawn_from_a_basel_bank():
    authority = {"type": "central_bank", "borrowers": ["bank"], "collateral": {"risky": 0.0}}
    document = {"extends": "basel-cycle", "populations": {"cb": authority}}
    document["events"] = [event("withdrawal", 1, institution="bank", share=0.2)]
    result = marketsim.run(document, {"steps": 2, "noise": False})
    # It opens on its target, so it wants back just what it has repaid. Next day it refinances.
    opening = owed(result, "rest_of_world", "bank", 0).expected
    assert (owed(result, "cb", "bank", 1), owed(result, "cb", "bank", 2)) == (0.2 * opening, 0)


@pytest.mark.parametrize("scenario", BORROWERS)
@pytest.mark.parametrize("kind", ["money_fund", "bank", "passive"])
def test_no_borrower_takes_more_than_its_lender_has(scenario, kind):
    result = borrowing_from(scenario, {"type": kind, "cash": 0.01})
    lent = debts(result, "lender")
    assert lent.max() <= lent[0] + 0.01 + 1e-9
    assert result.summary["steps"] > 1


@pytest.mark.parametrize("scenario", ["basel-cycle", "leverage-cycle"])
def test_a_financiers_limit_binds_a_bank_that_targets_leverage(scenario):
    def lent(manages_risk):
        terms = {"manages_risk": manages_risk, "limit": {"opening_volatility": 0.1, "memory": 0}}
        return debts(borrowing_from(scenario, {"type": "financier"} | terms, 3), "lender")

    # Ten bad steps keep exp(-3.09) = 4.5% of the assets, so it lends 4.8% of equity.
    assert lent(True)[-1] < 0.05 * lent(False)[-1]


def test_a_central_bank_lends_to_the_debt_markets_traders_when_their_credit_is_cut():
    authority = {"type": "central_bank", "borrowers": ["traders"], "collateral": {"stock": 0.0}}
    document = {"extends": "debt-market", "populations": {"cb": authority}}
    result = marketsim.run(document, {"steps": 5, "agents": 20})
    assert result.summary["central_bank_lending_peak"] > 0


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"borrowers": ["idle"]}, "idle cannot borrow from cb: it never asks"),
        ({"collateral": {"loans": 0.1}}, "bank cannot borrow from cb: it opens with no loans"),
        ({"borrowers": []}, "cb can lend to nobody"),
        ({"collateral": {}}, "cb can lend to nobody"),
        ({"type": "debt_backstop", "collateral": None}, "forbearance of cb has no effect"),
    ],
)
def test_a_facility_that_no_borrower_can_reach_draws_a_warning(changes, said):
    authority = {
        "type": "central_bank",
        "borrowers": ["bank"],
        "collateral": {"abs": 0.1},
    } | changes
    populations = {"bank": holder(10, "bank", abs=10), "idle": holder(abs=10)}
    populations["cb"] = {key: value for key, value in authority.items() if value is not None}
    result = run(populations, assets={"abs": asset(), "loans": asset()})
    assert [said in each for each in result.warnings] == [True]


def test_a_central_bank_beside_a_lender_without_limits_draws_a_warning():
    authority = {"type": "central_bank", "borrowers": ["bank"], "collateral": {"risky": 0.2}}
    result = marketsim.run(
        {"extends": "basel-cycle", "populations": {"cb": authority}}, {"steps": 1}
    )
    assert "the rest of the world lends whatever it asks" in result.warnings[0]


def with_forbearance(script, steps, **terms):
    backstop = {"type": "debt_backstop", "borrowers": ["fund"], "friction": 0.9} | terms
    populations = {"fund": holder(10, abs=100), "mmf": holder(), "backstop": backstop}
    return run(populations, [repo("mmf", "fund", 90)], script, steps)


def test_forbearance_puts_off_most_of_a_recall():
    recall = [event("withdrawal", institution="fund", share=0.5)]
    assert failed(with_forbearance(recall, 1, lending=False)) == {"fund": "illiquid"}
    result = with_forbearance(recall, 2)
    assert (failed(result), owed(result, "mmf", "fund")) == ({}, 90 - 4.5)
    assert result.summary["last_resort_supports"] == 1


def test_forbearance_puts_off_most_of_a_margin_call_from_day_to_day():
    result = with_forbearance([event("haircut", asset="abs", to=0.4)], 2)
    # Collateral is short by 30, and then by 27.
    assert [held(result, "fund", step=step) for step in (1, 2)] == [7, 4.3]
    assert failed(result) == {}


def test_forbearance_waits_until_a_spell_of_calls_adds_up_to_its_cut():
    script = [event("withdrawal", step, institution="fund", share=0.04) for step in (1, 2, 3)]
    result = with_forbearance(script, 3, cut=0.1)
    assert events(result, "last_resort_support", "step") == [(3,)]
    assert owed(result, "mmf", "fund") == 90 * 0.96**2 * 0.996


class Generous(marketsim.Strategy):
    type = "generous"

    def fund(self, owner):
        owner.system.funding.offer(owner.accounts, 3.0)


def test_a_strategys_offer_adds_to_its_owners():
    lender = holder(100, "money_fund", minimum_cash=0.9, strategies={"more": {"type": "generous"}})
    borrower = holder(abs=1000, constraints={"c": {"type": "cash", "target": 0.05}})
    result = run({"a": lender, "b": borrower}, [loan("a", "b", 0)], parts=[Generous])
    assert owed(result, "a", "b") == 10 + 3


@pytest.mark.slow
def test_the_credit_crunch_closes_dealers_at_three_per_cent_of_capital():
    result = marketsim.run(PARTS / "dealer_floor.toml", {"steps": 60, "shock": 0.3})
    closed = result.failures.filter(population="dealers", cause="breach")
    sheets = result.balance_sheets.filter(pl.col("institution").str.starts_with("dealer"))
    working = sheets.join(closed, on="institution", how="left", suffix="_failed").filter(
        pl.col("step_failed").is_null() | (pl.col("step") < pl.col("step_failed"))
    )
    assert closed.height > 0
    assert (closed["equity"] > 0).all()
    assert (working["equity"] >= 0.03 * working["assets"]).all()


@pytest.mark.slow
def test_forbearance_spares_the_credit_crunchs_hedge_funds_from_failing_for_want_of_cash():
    trials = Trials(PARTS / "forbearance.toml", range(8), {"banks": 30, "steps": 50})
    assert trials.mean("last_resort_supports").low > 0
    assert trials.effect("illiquid", {}, against={"populations.backstop.lending": False}).high < 0


@pytest.mark.parametrize(
    ("added", "said"),
    [
        ({"type": "financier"}, "nobody has a line from it"),
        ({"type": "money_fund", "cash": 5}, "nobody has a line from it"),
        ({"type": "debt_backstop", "borrowers": ["bank"]}, "had nothing to put off"),
    ],
)
def test_a_lender_or_a_backstop_that_a_run_never_reaches_says_so(added, said):
    result = marketsim.run(
        {"extends": "basel-cycle", "populations": {"added": added}}, {"steps": 3}
    )
    assert [said in each for each in result.warnings] == [True]


def test_a_central_bank_that_saves_nobody_says_so():
    authority = {"type": "central_bank", "borrowers": ["bank"], "collateral": {"abs": 0.1}}
    populations = {"bank": holder(0, "bank", abs=10, loans=100), "cb": authority}
    debts = [repo("rest_of_world", "bank", 9, term=9), loan("rest_of_world", "bank", 50)]
    call, assets = (
        event("withdrawal", institution="bank", share=1),
        {"abs": asset(), "loans": asset()},
    )
    said = run(populations, debts, [call], 1, assets).warnings[-1]
    assert said.startswith("cb lent nothing, though 1 borrower failed")
