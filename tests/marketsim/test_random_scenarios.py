"""Whatever is valid must run: the auditor content, every figure a number, and no traceback."""

import math

import polars as pl
import polars.selectors as cs
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import marketsim
from tiny import TABLES
from worlds import scaled, worlds

# Near 1e-6 and 1e15 for an amount of 100. Powers of two scale floats without rounding.
TINY, HUGE = 2.0**-27, 2.0**43
MAY_BE_BLANK = {"events": ["amount", "price"], "prices": ["depth"]}
IN_MONEY = ["assets", "liabilities", "equity", "amount", "quantity", "pledged", "depth", "volume"]


def tables(result):
    return {name: getattr(result, name) for name in TABLES}


def assert_same(ours, theirs, names=TABLES):
    for name in names:
        assert_frame_equal(ours[name], theirs[name], check_exact=True)


@given(worlds(), st.sampled_from([1.0, TINY, HUGE]))
def test_a_valid_scenario_runs_to_its_end_with_every_figure_a_number(world, unit):
    result = marketsim.run(scaled(world, unit))
    assert result.summary["steps"] == world["steps"]
    assert all(value is None or math.isfinite(value) for value in result.summary.values())
    for name, table in tables(result).items():
        for column in table.select(cs.float()):
            assert column.drop_nulls().is_finite().all(), (name, column.name)
            assert column.name in MAY_BE_BLANK.get(name, ()) or not column.has_nulls()
    assert (result.prices["price"] >= 0).all()


@pytest.mark.slow
@given(worlds(), st.sampled_from([TINY, HUGE]))
def test_the_unit_of_money_changes_nothing(world, unit):
    usual, other = marketsim.run(scaled(world, 1.0)), marketsim.run(scaled(world, unit))
    assert other.failures.drop("equity").equals(usual.failures.drop("equity"))
    rescaled = {
        name: table.with_columns(cs.by_name(IN_MONEY, require_all=False) / unit)
        for name, table in tables(other).items()
    }
    assert_same(rescaled, tables(usual), [name for name in TABLES if name != "events"])


@pytest.mark.slow
@given(worlds())
def test_names_and_an_idle_institution_change_nothing(world):
    world = scaled(world, 1.0)
    usual = marketsim.run(world)
    # The new names sort the other way round, and the idle institution comes first.
    new = {key: chr(2 * ord("r") - ord(key)).upper() for key in world["populations"]}
    renamed = {key: terms | {"name": new[key]} for key, terms in world["populations"].items()}
    other = marketsim.run(world | {"populations": renamed | {"idle": {"type": "passive"}}})
    names = cs.by_name(
        "institution", "counterparty", "buyer", "seller", "lender", "borrower", require_all=False
    )
    restored = {
        name: table.with_columns(names.str.replace_many({b: a for a, b in new.items()}))
        for name, table in tables(other).items()
    }
    for name in ("balance_sheets", "positions"):
        restored[name] = restored[name].filter(pl.col("institution") != "idle")
    # A reason may mention a name.
    restored["events"] = restored["events"].drop("reason")
    expected = tables(usual) | {"events": usual.events.drop("reason")}
    assert_same(restored, expected)


@pytest.mark.slow
@given(worlds(), worlds())
def test_a_simulation_that_runs_in_the_middle_of_another_changes_neither(first, second):
    first, second = scaled(first, 1.0), scaled(second, 1.0)
    outer, inner, finished = marketsim.Simulation(first), marketsim.Simulation(second), []

    def interrupt():
        yield outer.clock.next(marketsim.Phase.TRADING)
        finished.append(inner.run())

    outer.env.process(interrupt())
    assert_same(tables(outer.run()), tables(marketsim.run(first)))
    assert_same(tables(finished[0]), tables(marketsim.run(second)))
