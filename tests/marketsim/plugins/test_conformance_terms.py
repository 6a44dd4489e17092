"""The conformance check on loans that pay by instalments, and on terms that it chooses itself."""

from typing import Literal

import numpy as np
import pydantic
import pytest

import marketsim
from marketsim.testing import faults

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Amortising(marketsim.Contract):
    """Level payments repay all but the balloon, which bears no interest and is paid at the end."""

    type = "amortising"
    coupon: float = marketsim.Field(0.06, gt=0)
    every: int = marketsim.Field(21, ge=1)
    term: int = marketsim.Field(252, ge=1)
    balloon: float = 0.0

    @classmethod
    def schedule(cls, c, market):
        rate = c["coupon"] * c["every"] * market.year_fraction
        lent = c.notional * (1 - c["balloon"])
        payment = lent * rate / (1 - (1 + rate) ** -(c["term"] // c["every"]))
        return rate, payment, market.step - (c["matures"] - c["term"])

    @classmethod
    def value(cls, c, market):
        rate, payment, age = cls.schedule(c, market)
        left = c["term"] // c["every"] - age // c["every"]
        accrued = 1 + rate * (age % c["every"]) / c["every"]
        return payment * (1 - (1 + rate) ** -left) / rate * accrued + c.notional * c["balloon"]

    @classmethod
    def flows(cls, c, market):
        _, payment, age = cls.schedule(c, market)
        return np.where((age > 0) & (age % c["every"] == 0), payment, 0.0)


class Early(Amortising):
    """Is valued before the step's instalment, so the engine pays the last one twice."""

    type = "early"

    @classmethod
    def value(cls, c, market):
        return super().value(c, market) + cls.flows(c, market)


SCHEDULES = [
    {"every": every, "term": 20, "balloon": balloon} for every in (1, 5) for balloon in (0.0, 0.5)
]


@pytest.mark.parametrize("terms", SCHEDULES, ids=str)
def test_a_value_that_includes_the_steps_instalment_is_a_fault(terms):
    assert faults(Amortising, terms) == []
    (fault,) = faults(Early, terms)
    assert "Early.value still includes the" in fault
    assert f"paid in step {terms['every']} " in fault
    assert "chose" not in fault


def test_a_last_instalment_that_is_also_left_in_the_value_is_a_fault():
    class Due(marketsim.Contract):
        type = "due"

        @classmethod
        def value(cls, c, market):
            return c.notional * (c["matures"] - market.step + 1) / np.maximum(c["term"], 1)

        @classmethod
        def flows(cls, c, market):
            return c.notional / np.maximum(c["term"], 1)

    assert any("so it is paid twice" in each for each in faults(Due, {"term": 20}))


def test_interest_that_starts_and_stops_is_no_fault():
    class Teaser(marketsim.Contract):
        type = "teaser"
        funded = True

        @classmethod
        def value(cls, c, market):
            return c.notional

        @classmethod
        def flows(cls, c, market):
            return c.notional * market.year_fraction * (3 < market.step < 8)

    assert faults(Teaser) == []


def test_a_security_that_sheds_its_coupon_a_step_late_is_a_fault():
    class Late(marketsim.Security):
        type = "late"

        def value(self, worth, market):
            return worth * (1 + 0.001 * ((market.step - 1) % 20 + 1))

        def income(self, fundamental, market):
            return 0.02 * (market.step % 20 == 0)

    (fault,) = faults(Late)
    assert "Late.value still includes the 2% that is paid in step 20" in fault


def test_a_sound_loan_is_not_blamed_for_a_life_shorter_than_one_instalment():
    with pytest.warns(UserWarning, match="with term = 9, which the check made up and so left out"):
        assert faults(Amortising, {"term": 252, "every": 21}) == []


def test_a_fault_names_the_term_that_brought_it_out():
    class Option(marketsim.Contract):
        type = "option"
        side: Literal["call", "put"] = "call"
        strike: float = 1.0

        @classmethod
        def value(cls, c, market):
            return np.where(c["side"] == "put", np.nan, 0.0) * c.notional

    (fault,) = faults(Option)
    assert fault.endswith('opening. This was with side = "put", which the check chose')


def test_a_fault_at_a_maturity_that_the_check_chose_says_so():
    class Discounted(marketsim.Contract):
        type = "discounted"
        funded = True

        @classmethod
        def value(cls, c, market):
            return 0.9 * c.notional

    assert "This was with term = 9," in faults(Discounted)[0]
    assert "This was with" not in faults(Discounted, {"term": 30})[0]


def test_a_run_names_what_was_filled_in_and_not_what_was_given():
    class Broken(marketsim.Event):
        type = "broken"

        def apply(self, stage):
            raise ValueError("always")

    assert "This was with step = 4," in faults(Broken)[0]
    assert "This was with" not in faults(Broken, {"step": 2})[0]


def test_a_population_is_given_only_what_it_takes_and_is_told_of_it():
    class Frugal(marketsim.Population):
        type = "frugal"

        class Settings(marketsim.PopulationSettings):
            @pydantic.model_validator(mode="after")
            def _holds_nothing(self):
                if self.holdings:
                    raise ValueError("it holds nothing")
                return self

        def figures(self):
            return {"odd": np.nan if len(self) > 1 else 0.0}

    (fault,) = faults(Frugal)
    assert "This was with count = 3, cash = 100, which" in fault
