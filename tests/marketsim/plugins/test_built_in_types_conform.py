"""Every type that the engine finds is checked, so a new one joins without being listed."""

import contextlib
from typing import Annotated, get_args

import pydantic
import pytest

import marketsim
from marketsim.scenario.idle_terms import idle_terms
from marketsim.scenario.registry import built_in
from marketsim.scenario.schema import Placement

EXAMPLES = {"coupon": 0.04, "dividend_yield": 0.04, "spread": 0.02, "swing": 0.02, "gate": 0.25}
"""By the name of the term, whichever type has it. A required term that is not here is guessed."""


def guess(name, field):
    adapter = pydantic.TypeAdapter(Annotated[field.annotation, *field.metadata, None])
    for value in 10_000.0, 2.0, 0.5, 2, f"some_{name}", *get_args(field.annotation):
        with contextlib.suppress(pydantic.ValidationError):
            adapter.validate_python(value, strict=True)
            return value
    pytest.fail(f"add an example of {name!r} to EXAMPLES")


def example_of(model):
    example = {
        name: EXAMPLES[name] if name in EXAMPLES else guess(name, field)
        for name, field in model.model_fields.items()
        if name in EXAMPLES or field.is_required()
    }
    if issubclass(model, marketsim.Contract):
        placement = Placement(lender="a", borrower="b", amount=1)
        for term, _ in idle_terms(model(**example), placement):
            del example[term]
    return example


def every(*bases):
    kinds = [kind for kind in built_in() if issubclass(kind, bases)]
    return pytest.mark.parametrize("kind", kinds, ids=lambda kind: kind.type)


@every(marketsim.Contract, marketsim.Security)
def test_a_built_in_instrument_conforms(kind):
    marketsim.testing.check(kind, example_of(kind))


def test_a_swap_conforms_with_a_benchmark_and_initial_margin():
    (swap,) = (kind for kind in built_in() if kind.type == "interest_rate_swap")
    terms = {"maturity": 0.25, "benchmark": "gilt", "initial_margin": 0.05, "collateral": "gilt"}
    gilt = {"type": "coupon_bond", "maturity": 2.0, "coupon": 0.03}
    marketsim.testing.check(swap, example_of(swap) | terms, scenario={"assets": {"gilt": gilt}})


@every(marketsim.Venue)
def test_a_built_in_venue_conforms(kind):
    marketsim.testing.check(kind, example_of(kind.Settings))


def test_a_population_that_allows_one_member_alone_can_be_tried():
    (kind,) = (kind for kind in built_in() if kind.type == "central_bank")
    marketsim.testing.check(kind)
