"""A payment that is missed stays secured by what was pledged for the contract."""

import pytest

import marketsim
from tiny import asset, equity, event, events, failed, held, holder, loan, owed, run, shock

ASSETS = {"abs": asset(), "bond": asset()}


class Rent(marketsim.Contract):
    """Worth nothing, and pays a fifth of its notional in step 2."""

    type = "rent"

    @classmethod
    def value(cls, contracts, market):
        return 0 * contracts.notional

    @classmethod
    def flows(cls, contracts, market):
        return 0.2 * contracts.notional * (market.step == 2)


def swap(**terms):
    """It ends in step 3, when the halving of its asset has made it worth 50 to the holder."""
    terms = {"underlying": "abs", "term": 3, "variation_margin": False, "haircut": 0.1} | terms
    return loan("holder", "payer", 100, "total_return_swap", **terms)


def play(payer, contracts, more=(), steps=30):
    """The payer also owes 148 to a creditor who ranks first."""
    populations = {"holder": holder(), "payer": payer, "senior": holder()}
    debts = [*contracts, loan("senior", "payer", 148, term=100, seniority=0)]
    return run(populations, debts, [shock(0.5, 2), *more], steps, ASSETS, parts=[Rent])


def test_collateral_secures_a_last_payment_that_is_missed():
    result = play(holder(bond=200), [swap(collateral="bond")])
    assert events(result, "collateral_seized", "step", "amount") == [(3, 50)]
    # The other 150 are sold at a cost of 10%.
    assert (equity(result, "holder"), equity(result, "senior")) == (50, 135)


def test_it_stays_pledged_through_the_grace_and_is_freed_once_the_payment_is_made():
    rescue = event("transfer", 5, target="payer", amount=50)
    result = play(holder(bond=200), [swap(collateral="bond", grace=3)], [rescue], steps=7)
    assert held(result, "payer", "bond", 4, "pledged") == 50 / 0.9
    assert (failed(result), held(result, "holder")) == ({}, 50)
    assert held(result, "payer", "bond", column="pledged") == 0


def test_cash_that_was_pledged_makes_the_payment():
    result = play(holder(50, bond=150), [swap(collateral="cash", haircut=0.0)], steps=5)
    assert (failed(result), held(result, "holder", step=3)) == ({}, 50)
    assert held(result, "payer", column="pledged") == 0


def test_cash_pledged_in_place_of_securities_pays_its_part():
    # The bonds cover 27 and cash the other 23, so 27 is left to pay, against bonds worth 30.
    payer = {"type": "passive", "cash": 23, "holdings": {"bond": 30, "abs": 400}}
    result = play(payer, [swap(collateral="bond")], steps=3)
    assert held(result, "holder") == 23
    assert events(result, "collateral_seized", "amount") == [(27,)]


def test_initial_margin_secures_a_running_payment_that_is_missed():
    rent = loan("holder", "payer", 100, "rent", collateral="bond", initial_margin=0.3, haircut=0.0)
    result = play(holder(bond=170), [rent])
    assert events(result, "collateral_seized", "step", "amount") == [(2, 20)]
    assert equity(result, "holder") == 20


def test_arrears_are_called_for_once():
    rent = loan("holder", "payer", 100, "rent", collateral="bond", grace=5)
    result = play(holder(bond=170), [rent], steps=4)
    assert events(result, "repayment_call", "amount") == [(20,)]
    assert events(result, "margin_call", "amount") == []
    assert owed(result, "holder", "payer") == 20


@pytest.mark.parametrize(("seniority", "recovered"), [(0, 20 * 153 / 168), (1, 5), (2, 5)])
def test_a_missed_payment_keeps_the_rank_of_its_contract(seniority, recovered):
    # The estate fetches 153, for a first-ranking loan of 148 and the missed 20.
    result = play(holder(bond=170), [loan("holder", "payer", 100, "rent", seniority=seniority)])
    assert equity(result, "holder") == recovered


def test_a_ring_of_calls_far_larger_than_a_firm_was_at_the_opening_clears():
    # The swaps gain 55 in a morning, and r, which opened with nothing, owes 0.02 of interest.
    swaps = {"type": "total_return_swap", "underlying": "abs", "amount": 100}
    secured = {"collateral": "abs", "pledged": 0, "initial_margin": 0.1}
    contracts = [
        loan("p", "q", 100),
        swaps | {"lender": "r", "borrower": "p"},
        swaps | {"lender": "q", "borrower": "p"} | secured,
    ]
    populations = {"p": holder(), "q": holder(100, abs=100), "r": holder()}
    script = [shock(0.1), shock(0.5), event("rate", to=-0.05)]
    result = run(populations, contracts, script, 2, {"abs": asset(venue={"type": "desk"})})
    assert failed(result) == {"p": "insolvent", "r": "illiquid"}
