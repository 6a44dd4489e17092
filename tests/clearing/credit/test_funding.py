import pytest

from tiny import event, events, failed, held, holder, loan, owed, repo, run


def cash_fund(cash):
    return holder(cash, "money_fund", minimum_cash=0)


def refinancing(*script, old_lender_grace=0.0):
    """The old lender takes back 45. A money fund with cash has an unused line."""
    return run(
        {"fund": holder(type="hedge_fund", abs=100), "old": holder(), "new": cash_fund(100)},
        [repo("old", "fund", 90, grace=old_lender_grace), repo("new", "fund", 0)],
        [*script, event("withdrawal", institution="fund", share=0.5)],
    )


def test_a_recalled_repo_is_refinanced_with_its_own_collateral():
    result = refinancing()
    assert failed(result) == {}
    assert (owed(result, "old", "fund"), owed(result, "new", "fund")) == (45, 45)


def test_removing_a_lending_relationship_denies_funding():
    result = refinancing(event("cut_line", lender="new", borrower="fund"))
    assert failed(result) == {"fund": "illiquid"}
    assert held(result, "new") == 100
    assert events(result, "funding_refused", "counterparty", "amount", "reason") == [
        ("old", 45, "the lender has nothing on offer")
    ]


@pytest.mark.parametrize("names", [("a", "z"), ("z", "a")])
def test_scarce_cash_is_rationed_whatever_the_order_of_the_borrowers(names):
    big, small = names
    result = run(
        {name: holder(type="hedge_fund", abs=100) for name in names} | {"mmf": cash_fund(30)},
        [
            *(repo("mmf", name, 0) for name in names),
            loan("rest_of_world", big, 30, term=1, rolls_over=False, grace=5.0),
            loan("rest_of_world", small, 15, term=1, rolls_over=False, grace=5.0),
        ],
    )
    assert (owed(result, "mmf", big), owed(result, "mmf", small)) == (20, 10)


def test_borrowing_is_bounded_by_collateral():
    result = run(
        {"fund": holder(type="hedge_fund", abs=100), "mmf": cash_fund(500)},
        [
            repo("mmf", "fund", 0),
            loan("rest_of_world", "fund", 95, term=1, rolls_over=False, grace=5.0),
        ],
    )
    assert owed(result, "mmf", "fund") == 90
    assert ("mmf", "it has no free collateral") in events(
        result, "funding_refused", "counterparty", "reason"
    )


def test_term_loans_cannot_be_withdrawn_early():
    result = run(
        {"a": holder(), "b": holder(500)},
        [loan("a", "b", 100, term=5), loan("a", "b", 40)],
        [event("withdrawal", institution="b", share=1.0)],
    )
    assert held(result, "a") == 40


def test_a_chain_of_repayments_clears_together():
    debts = [loan(x, y, 10, term=1, rolls_over=False) for x, y in ("ab", "bc", "ca")]
    result = run({name: holder(abs=1) for name in "abc"}, debts)
    assert failed(result) == {}
    assert result.exposures["step"].max() == 0


@pytest.mark.parametrize(("on", "left"), [(True, 0), (False, 100)])
def test_with_funding_withdrawal_off_lenders_roll_over_whatever_is_due(on, left):
    debt = loan("a", "b", 100, term=1, rolls_over=False)
    result = run({"a": holder(), "b": holder(500)}, [debt], channels={"funding_withdrawal": on})
    assert owed(result, "a", "b") == left


def test_cutting_a_line_calls_a_loan_on_demand_and_cutting_none_warns():
    cuts = [event("cut_line", lender=x, borrower=y) for x, y in ("ab", "ba")]
    result = run({"a": holder(), "b": holder(500)}, [loan("a", "b", 100)], cuts)
    assert (held(result, "a"), result.warnings) == (100, ["there is no line from b to a to cut"])


def test_a_bank_does_not_repay_deposits_or_subordinated_debt_unasked():
    debts = [loan("a", "b", 80, "deposit"), loan("a", "b", 10, "subordinated_debt")]
    assert owed(run({"a": holder(), "b": holder(100, "bank")}, debts), "a", "b") == 90


def test_a_run_spares_subordinated_debt_and_the_lender_of_last_resort():
    result = run(
        {"a": holder(), "b": holder(500), "cb": {"type": "central_bank"}},
        [
            loan("a", "b", 80, "deposit"),
            loan("a", "b", 10, "subordinated_debt"),
            loan("cb", "b", 20),
        ],
        [event("withdrawal", institution="b", share=0.5)],
    )
    assert (owed(result, "a", "b"), owed(result, "cb", "b")) == (50, 20)


def test_a_run_whose_payments_are_cut_short_says_so(monkeypatch):
    due = {"term": 1, "rolls_over": False}
    debts = [loan("a", "b", 100, **due), loan("b", "a", 100, **due), loan("c", "a", 1, **due)]
    holders = {name: holder(abs=10) for name in "abc"}
    assert not any("converge" in each for each in run(holders, debts).warnings)
    monkeypatch.setattr("clearing.credit.payments.MAX_ROUNDS", 1)
    assert any("payments did not converge" in each for each in run(holders, debts).warnings)
