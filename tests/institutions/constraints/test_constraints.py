"""Constraints on any population, by hand arithmetic."""

import pytest

import marketsim
from installing import EXAMPLES
from tiny import asset, equity, event, events, failed, held, holder, loan, owed, repo, run, shock

DEEP = {"type": "outside_buyer", "depth": 1, "strength": 0}
ASSETS = {"abs": asset(venue=DEEP), "bond": asset(venue=DEEP), "loans": asset()}
FLOOR = {"type": "leverage_ratio", "fail_below": 0.03, "act_below": 0.04, "target": 0.05}
Z99 = 2.3263478740408408


def firm(loss, constraint=FLOOR, cash=0, steps=3, debt=None, **rest):
    """Assets of 1,000 on a debt of 940."""
    populations = {"firm": holder(cash, abs=1000 - cash, constraints={"c": constraint}, **rest)}
    debt = loan("rest_of_world", "firm", 940, **(debt or {}))
    return run(populations, [debt], [shock(loss)], steps, ASSETS)


def test_above_the_acting_level_it_does_nothing_though_it_is_below_its_target():
    # 45 / 985 is 4.6%.
    assert events(firm(0.015), "fire_sale", "amount") == []


def test_below_the_acting_level_it_sells_and_repays_its_way_back_to_the_target():
    result = firm(0.025)
    # Capital of 35 carries 700 of its 975. It sees the loss at the close, and sells the next day.
    assert events(result, "fire_sale", "step", "amount") == [(2, 275)]
    assert owed(result, "rest_of_world", "firm", step=2) == 665
    assert failed(result) == {}


def test_below_the_lowest_level_it_fails_though_it_is_solvent():
    result = firm(0.035)
    assert result.failures.select("step", "cause", "equity").rows() == [
        (1, "breach", pytest.approx(25))
    ]


def test_it_repays_from_cash_before_it_sells():
    result = firm(0.025 / 0.9, cash=100)
    assert events(result, "fire_sale", "amount") == [(175,)]
    assert (held(result, "firm"), owed(result, "rest_of_world", "firm")) == (0, 665)


def test_at_a_pace_it_closes_that_share_of_the_gap_in_a_step():
    result = firm(0.025, FLOOR | {"pace": 0.2}, steps=2)
    assert events(result, "fire_sale", "amount") == [(55,)]


def test_with_no_debt_to_repay_it_sells_once_and_says_so():
    result = firm(0.025, debt={"term": 100}, steps=5)
    assert events(result, "fire_sale", "amount") == [(275,)]
    assert any("no debt left that is on demand" in each for each in result.warnings)


def test_sales_that_are_under_way_are_not_made_twice():
    evening = FLOOR | {"after_close": True}
    populations = {"firm": holder(abs=1000, constraints={"a": evening, "b": FLOOR})}
    result = run(populations, [loan("rest_of_world", "firm", 940)], [shock(0.025)], 3, ASSETS)
    assert sum(amount.expected for (amount,) in events(result, "fire_sale", "amount")) == (
        pytest.approx(275)
    )


def test_two_constraints_are_netted_so_that_the_stricter_decides():
    both = {"a": FLOOR, "b": FLOOR | {"target": 0.07, "reason": "the stricter"}}
    populations = {"firm": holder(abs=1000, constraints=both)}
    result = run(populations, [loan("rest_of_world", "firm", 940)], [shock(0.025)], 2, ASSETS)
    assert held(result, "firm", "abs") == 35 / 0.07 / 0.975


def test_var_sells_down_to_its_target_cover():
    cover = {"type": "var", "act_below": 5, "target": 10}
    assets = {"abs": asset(venue=DEEP, volatility=0.01)}
    populations = {"firm": holder(abs=1000, constraints={"risk": cover})}
    result = run(populations, [loan("rest_of_world", "firm", 900)], assets=assets)
    assert held(result, "firm", "abs") == 100 / 10 / (Z99 * 0.01)
    assert any("below the acting level of its constraint risk" in w for w in result.warnings)


def test_var_can_close_a_firm():
    assets = {"abs": asset(venue=DEEP, volatility=0.01)}
    populations = {"firm": holder(abs=1000, constraints={"c": {"type": "var", "fail_below": 50}})}
    result = run(populations, assets=assets)
    assert result.failures["reason"].to_list() == [
        "breach: its capital no longer covered its value at risk"
    ]


def test_cash_below_its_acting_level_is_raised_to_its_target():
    buffer = {"type": "cash", "act_below": 0.02, "target": 0.05}
    terms = {"constraints": {"buffer": buffer}, "liquidation": {"buffer": 1}}
    result = run(
        {"firm": holder(30, abs=970, **terms)},
        [loan("rest_of_world", "firm", 500, "deposit")],
        [event("withdrawal", 2, institution="firm", share=0.04)],
        3,
        ASSETS,
    )
    assert [held(result, "firm", step=step) for step in (1, 2, 3)] == [30, 49, 49]


def test_a_fund_buys_only_what_its_constraint_leaves_room_for():
    def holdings(**constraints):
        fund = holder(type="hedge_fund", abs=100, target={"band": 0, "buy": 1}, **constraints)
        populations = {"fund": fund, "mmf": holder(500, "money_fund")}
        gain = event("transfer", target="fund", amount=5)
        result = run(populations, [repo("mmf", "fund", 80)], [gain], 1, ASSETS)
        return result.positions.filter(step=1, institution="fund", asset="abs")["quantity"].item()

    # Equity of 25 would carry 125 at its leverage of 5. At 21.74% it carries 115, and has 105.
    ceiling = {"c": {"type": "leverage_ratio", "act_below": 25 / 115}}
    assert holdings() > 110
    assert holdings(constraints=ceiling) == pytest.approx(100 + 10 / 1.02)


def test_a_preset_part_is_changed_or_removed_by_its_name():
    def sold(**limit):
        bank = holder(40, "bank", abs=960, adjustment=0.5, constraints=limit)
        result = run({"bank": bank}, [loan("rest_of_world", "bank", 980)], assets=ASSETS)
        return events(result, "fire_sale", "amount"), result

    assert sold()[0] == [(0.5 * (1000 - 33 * 20),)]
    assert sold(leverage_limit=False)[0] == []
    amounts, result = sold(leverage_limit={"act_below": 0.04})
    assert amounts == [(0.5 * 500,)]
    # What was saved is the change alone, so the preset's own settings still reach the part.
    again = marketsim.run(result.manifest.scenario, {"populations.bank.adjustment": 0.1})
    assert events(again, "fire_sale", "amount") == [(50,)]
    assert "removes nothing" in sold(leverage_limt=False)[1].warnings[0]


@pytest.mark.parametrize(
    ("constraint", "said"),
    [
        ({"type": "leverage_ratio"}, "at least one level"),
        (FLOOR | {"fail_below": 0.045}, "fail_below is above act_below"),
        (FLOOR | {"target": 0.035}, "act_below is above target"),
        (FLOOR | {"target": 5}, "at most 1"),
        ({"type": "cash", "fail_below": 0.01, "pace": 0.5}, "pace has no effect"),
        ({"type": "cash", "target": 0.1, "after_close": True}, "after_close: has no effect"),
        ({"type": "leverage"}, "leverage_ratio"),
    ],
)
def test_levels_that_make_no_sense_are_refused(constraint, said):
    with pytest.raises(marketsim.InputError, match=said) as error:
        firm(0.0, constraint)
    assert "populations.firm.constraints.c" in str(error.value)


def test_a_cash_constraint_with_no_source_of_cash_is_refused():
    with pytest.raises(marketsim.InputError, match="no source of cash"):
        firm(0.0, {"type": "cash", "target": 0.1}, pecking_order=[])


def test_the_example_of_a_users_constraint_sells_what_weighs_most():
    flat = {f"assets.{name}.venue.strength": 0 for name in ("bonds", "shares")}
    result = marketsim.run(EXAMPLES / "parts" / "insurer.toml", flat)
    # Capital of 70 at 30% carries 233.3 of its 33.5 + 270.
    assert events(result, "fire_sale", "asset", "amount") == [("shares", 303.5 - 70 / 0.3)]
    assert equity(result, "insurer") == 70


class Unmeasurable(marketsim.Constraint):
    type = "unmeasurable"

    def measure(self, owner):
        return owner.equity


@pytest.mark.parametrize(
    ("levels", "said"),
    [({"fail_below": 1}, "a numerator and a denominator"), ({"target": 1}, "defines no relief")],
)
def test_a_users_faulty_constraint_is_told_what_is_wrong(levels, said):
    populations = {"firm": holder(1, constraints={"c": {"type": "unmeasurable"} | levels})}
    with pytest.raises(marketsim.InputError, match=said):
        run(populations, parts=[Unmeasurable])


@pytest.mark.parametrize(
    ("constraint", "said"),
    [
        (FLOOR, "cannot reach its target: it holds nothing"),
        ({"type": "var", "target": 4}, "nothing"),
    ],
)
def test_a_constraint_that_finds_nothing_to_sell_or_to_measure_says_so(constraint, said):
    populations = {"firm": holder(loans=1000, constraints={"c": constraint})}
    result = run(
        populations, [loan("rest_of_world", "firm", 940)], [shock(0.025, 1, "loans")], 1, ASSETS
    )
    assert [said in each for each in result.warnings] == [True]


def test_a_constraint_repays_with_cash_that_a_strategy_would_keep_and_is_not_undone():
    floor = {"c": {"type": "leverage_ratio", "act_below": 0.05}}
    populations = {"d": holder(700, "dealer", abs=300, quoted=0, constraints=floor)}
    populations["mmf"] = holder(1000, "money_fund")
    debts = [loan("rest_of_world", "d", 970, "deposit"), repo("mmf", "d", 0)]
    result = run(populations, debts, steps=4, assets=ASSETS)
    assert (held(result, "d"), held(result, "d", "abs"), owed(result, "mmf", "d")) == (300, 300, 0)


def test_borrowing_for_a_cash_ratio_allows_for_the_larger_balance_sheet():
    firm = holder(10, abs=990, constraints={"c": {"type": "cash", "act_below": 0.1}})
    populations = {"firm": firm, "mmf": holder(5000, "money_fund")}
    result = run(populations, [repo("mmf", "firm", 0)], assets=ASSETS)
    assert (owed(result, "mmf", "firm"), events(result, "fire_sale", "amount")) == (100, [])


def test_a_broker_does_not_buy_back_the_hedge_that_its_constraint_has_sold():
    floor = {"c": {"type": "leverage_ratio", "act_below": 0.1}}
    populations = {"broker": holder(50, "prime_broker", constraints=floor), "client": holder(100)}
    swap = loan("broker", "client", 1000, "total_return_swap", underlying="abs")
    result = run(populations, [swap], steps=4, assets=ASSETS)
    assert result.trades.filter(buyer="broker").is_empty()
    assert result.balance_sheets.filter(step=4, institution="broker")["assets"].item() == (
        pytest.approx(500)
    )


def test_acting_that_gets_nowhere_draws_a_warning():
    result = firm(0.025, FLOOR | {"repays": "nothing"}, steps=12)
    assert any("acting for 10 steps in a row" in each for each in result.warnings)
