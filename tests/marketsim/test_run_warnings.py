"""A run says when it diverges, when it fails unshocked, and when an event can have no effect."""

import pytest

import marketsim
from command import marketsim_command
from tiny import asset, equity, event, events, failed, held, holder, loan, repo, run, shock, world


class Doubling(marketsim.Population):
    """Doubles its cash in every step, by borrowing from the rest of the world."""

    type = "doubling"

    def fund(self):
        ledger = self.system.ledger
        ledger.commit(ledger.batch("borrowing").lend([0], ledger.positions[self.accounts, 0]))


def doubling(**settings):
    line = [loan("rest_of_world", "firm", 0)]
    return run({"firm": holder(1, "doubling")}, line, steps=40, parts=[Doubling], **settings)


def test_a_run_ends_as_diverged_once_a_balance_sheet_has_grown_a_millionfold():
    result = doubling()
    # Its assets and debts together come to 2 ** 20 - 1 in step 19.
    assert (result.summary["diverged"], result.summary["steps"]) == (True, 19)
    (warning,) = result.warnings
    assert warning.startswith("the run diverged in step 19: the balance sheet of firm")


@pytest.mark.parametrize(("factor", "steps"), [(1000, 9), (False, 40)])
def test_the_factor_is_a_setting(factor, steps):
    summary = doubling(diverges_at=factor).summary
    assert (summary["diverged"], summary["steps"]) == (bool(factor), steps)


def test_growth_from_the_script_or_from_fundamentals_is_no_divergence():
    gift = run({"firm": holder(1)}, [], [event("transfer", 2, target="firm", amount=1e9)], 4)
    stock = {"type": "dividend_stock", "drift": 0.1}
    boom = run({"firm": holder(abs=1)}, steps=200, assets={"abs": stock})
    assert [gift.summary["diverged"], boom.summary["diverged"]] == [False, False]
    assert boom.balance_sheets["equity"].max() > 1e8


def test_a_divergence_is_told_without_a_percentage(here):
    _, out, err = marketsim_command("run", "leverage-cycle", "--set", "delta=0.99")
    assert "warning: the run diverged in step" in err
    assert "The run diverged, so its final figures mean nothing." in out
    assert "Equity of banks and funds" not in out


@pytest.mark.parametrize(
    ("scenario", "params"),
    [("basel-cycle", {"opening_variance": 1e-5}), ("leverage-cycle", {"delta": 0.99})],
)
def test_a_models_own_divergence_is_recorded_alike(scenario, params):
    result = marketsim.run(scenario, params, record="summary")
    assert result.summary["diverged"] is True
    assert sum("the run diverged" in each for each in result.warnings) == 1


def test_a_users_own_figure_may_still_be_called_diverged():
    scenario = marketsim.Scenario({"steps": 1, "populations": {"a": holder(1)}})
    swept = marketsim.sweep(scenario, seeds=1, workers=0, figures={"diverged": lambda run: 7})
    assert swept.runs["diverged"].to_list() == [7]


def test_the_dust_of_a_giant_account_is_booked_so_that_the_audit_stays_strict():
    simulation = marketsim.Simulation({"steps": 1, "populations": {"a": holder(1), "b": holder()}})
    ledger = simulation.system.ledger
    ledger.may_go_negative[2] = True
    ledger.commit(ledger.batch("gifts").transfer(2, 1, 0, 1e13))
    ledger.commit(ledger.batch("gifts").transfer(1, 2, 0, 1e13))
    # The 1 that is left is under 1e-12 of the account's size, and so goes to the outside.
    result = simulation.run()
    assert (held(result, "a"), equity(result, "rest_of_world")) == (0, 0)


def late(*script):
    """A firm with no cash owes 5 in step 2."""
    debt = loan("lender", "firm", 5, term=2, rolls_over=False)
    return run({"firm": holder(abs=10), "lender": holder()}, [debt], script, 4)


@pytest.mark.parametrize(
    ("script", "when"),
    [
        ((), "with no shock"),
        ((shock(0.0),), "with no shock"),
        ((event("rate", to=0.0),), "with no shock"),
        ((shock(0.1, 3),), "before the shock"),
    ],
)
def test_a_failure_that_no_shock_caused_is_named(script, when):
    result = late(*script)
    assert result.summary["failures_before_shock"] == 1
    (warning,) = result.warnings
    assert warning.startswith(f"1 institution failed {when}, beginning with firm in step 2")


@pytest.mark.parametrize("script", [shock(0.1), event("default", institution="firm", shock=False)])
def test_one_that_follows_a_shock_or_is_scripted_is_not(script):
    result = late(script)
    assert list(failed(result)) == ["firm"]
    assert (result.summary["failures_before_shock"], result.warnings) == (0, [])


def test_a_firm_that_fails_while_solvent_counts_for_nothing_in_final_equity():
    bank = {"type": "hedge_fund", "holdings": {"abs": 10}}
    debt = loan("lender", "firm", 5, term=2, rolls_over=False)
    summary = run({"firm": bank, "lender": holder()}, [debt], steps=4).summary
    # Its estate sells 10 at a cost of 10%, and owes 5.
    figures = [summary[name] for name in ("opening_equity", "final_equity", "estate_surplus")]
    assert figures == pytest.approx([5, 0, 4])


def raised(**terms):
    """The haircut goes from 2% to 20% in step 2, on 100 units that secure 98."""
    populations = {"fund": holder(abs=100), "lender": holder()}
    contracts = [repo("lender", "fund", 98, **terms)] if "collateral" in terms else []
    rise = event("haircut", 2, asset="abs", to=0.2)
    return run(populations, contracts, [rise], 4, {"abs": asset(0.02)})


@pytest.mark.parametrize(("term", "step"), [(1, 2), (3, 3)])
def test_a_haircut_event_bites_when_the_repo_rolls(term, step):
    result = raised(collateral="abs", term=term)
    assert (events(result, "margin_call", "step", "amount"), result.warnings) == ([(step, 18)], [])


@pytest.mark.parametrize(
    ("terms", "why"),
    [
        (
            {"collateral": "abs", "haircut": 0.02},
            "does not reach 1 contract with a fixed `haircut`",
        ),
        ({"collateral": "abs", "term": 30}, "does not reach 1 loan that will not roll over"),
        ({}, "reaches no contract"),
    ],
)
def test_or_a_warning_says_why_it_cannot(terms, why):
    (warning,) = raised(**terms).warnings
    assert f"the haircut event on abs {why}" in warning


@pytest.mark.parametrize(("kind", "warnings"), [("securitised", 1), ("government_bond", 0)])
def test_a_yield_shock_that_moves_nothing_is_reported(kind, warnings):
    rise = event("yield_shock", by=0.01)
    result = run({"a": holder(abs=1)}, [], [rise], 2, {"abs": {"type": kind}})
    assert sum("changes the value of no asset" in each for each in result.warnings) == warnings


def test_a_sweep_says_in_how_many_runs_either_happened():
    debts = [loan("rest_of_world", "firm", 0), loan("lender", "poor", 5, term=2, rolls_over=False)]
    populations = {"firm": holder(1, "doubling"), "poor": holder(abs=10), "lender": holder()}
    scenario = marketsim.Scenario(world(populations, debts), parts=[Doubling])
    swept = marketsim.sweep(scenario, {"steps": [1, 5, 40]}, seeds=1, workers=0)
    diverged, unshocked = swept.warnings
    assert diverged.startswith("1 of 3 runs diverged")
    assert unshocked.startswith("in 2 of 3 runs, institutions failed with no shock")
    assert marketsim.sweep(scenario, seeds=1, workers=0).warnings == []


@pytest.mark.parametrize(("term", "warnings"), [(30, 1), (3, 0), (0, 0)])
def test_a_rate_event_that_reaches_no_loan_is_reported(term, warnings):
    debt = loan("a", "b", 5, term=term)
    result = run({"a": holder(), "b": holder(9)}, [debt], [event("rate", 2, to=0.1)], 4)
    assert sum("a rate event changes no asset" in each for each in result.warnings) == warnings


def test_a_comparison_or_an_explanation_of_a_diverged_run_says_so(here):
    doubling().save("wild")
    doubling(diverges_at=False).save("long")
    _, out, err = marketsim_command("compare", "long", "wild")
    assert ("B diverged" in err, "A diverged" in err, "never part" in out) == (True, False, False)
    assert "the run diverged" in marketsim_command("explain", "wild", "firm").err
