"""A method that a type of contract overrides takes effect, or the run says that it cannot."""

import pytest

import marketsim
from tiny import held, holder, loan, run


class Margined(marketsim.Contract):
    type = "margined"

    @classmethod
    def value(cls, contracts, market):
        return 0 * contracts.notional

    @classmethod
    def margin(cls, contracts, market):
        return 0.3 * contracts.notional


@pytest.mark.parametrize(
    ("terms", "cash", "units"),
    [({}, 30, 0), ({"collateral": "abs"}, 0, 30 / 0.9), ({"collateral": False}, 0, 0)],
)
def test_a_types_own_margin_is_pledged_in_cash_unless_the_scenario_says_otherwise(
    terms, cash, units
):
    contract = loan("a", "b", 100, "margined", **terms)
    result = run({"a": holder(), "b": holder(100, abs=100)}, [contract], parts=[Margined])
    assert [held(result, "b", name, column="pledged") for name in ("cash", "abs")] == [cash, units]


class Callable(marketsim.Contract):
    type = "callable"
    funded = True

    @classmethod
    def value(cls, contracts, market):
        return contracts.notional

    @classmethod
    def ends(cls, contracts, market):
        return contracts.notional > 0

    @classmethod
    def redeem(cls, contracts, asked, market):
        return asked, asked


def test_methods_that_the_engine_would_never_call_are_reported():
    result = run({"a": holder(), "b": holder(9)}, [loan("a", "b", 5, "callable")], parts=[Callable])
    assert [each.partition(" ")[0] for each in result.warnings] == [
        "Callable.ends",
        "Callable.redeem",
    ]
