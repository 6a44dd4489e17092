"""Each limit of docs/limits.md allows its exact figure, and refuses one more.

Scenarios are checked and not opened, so that the memory is never asked for.
"""

import functools
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import marketsim
from clearing.network import checks
from marketsim.experiments.design import Design
from marketsim.experiments.job import Job
from marketsim.inputs.grid import check_extent
from tiny import asset, holder, loan, world


def plan(populations=None, *more, **settings):
    return marketsim.Scenario(world(populations or {"a": holder()}, *more, **settings)).plan


def assets(count):
    whole, rest = divmod(count, 1000)
    return {f"a{i}": asset(count=each) for i, each in enumerate([1000] * whole + [rest]) if each}


def file_of(size):
    Path("my.toml").write_bytes(b"#".ljust(size))
    marketsim.Scenario.load("my.toml")


def nested(depth):
    marketsim.Scenario(functools.reduce(lambda inner, _: {"a": inner}, range(depth), 1))


def chain_of(files):
    for i in range(files):
        Path(f"{i}.toml").write_text(f'extends = "{i - 1}.toml"' if i else "")
    marketsim.Scenario.load(f"{files - 1}.toml")


def history_of_held_assets(steps):
    """A thousand assets that are held, and one more that stands for the rest."""
    names = [f"a{i}" for i in range(1000)]
    banks = pl.DataFrame({"bank": ["A"], "total_assets": 2000, "equity": 100})
    holdings = pl.DataFrame({"bank": "A", "asset": names, "amount": 1})
    document = world(
        {"banks": {"type": "bank"}},
        assets=dict.fromkeys([*names, "rest"], asset()),
        tables={"other_assets": "rest"},
        market={"history": steps},
    )
    return marketsim.Scenario(
        document, banks=marketsim.read_banking_system(banks, None, holdings)
    ).plan


def stress_test_of(count):
    banks = pl.DataFrame({"bank": ["A"], "total_assets": 10_000, "equity": 100})
    holdings = pl.DataFrame({"bank": "A", "asset": [f"a{i}" for i in range(count)], "amount": 1})
    marketsim.stress(marketsim.read_banking_system(banks, None, holdings), fail=["A"])


def contracts(count):
    pairs = {"a": holder(count=5000), "b": holder(count=5000), "c": holder(), "d": holder()}
    plan(pairs, [loan("a", "b", 1), *[loan("c", "d", 1)] * (count - 5000**2)])


def sweep_of(seeds):
    scenario = marketsim.Scenario(world({"a": holder()}))
    Job(scenario, Design({"steps": [1, 2]}), range(seeds)).check()


def bank_of(size):
    marketsim.read_banking_system(pl.DataFrame({"bank": ["A"], "total_assets": size, "equity": 1}))


EDGES = {
    "a scenario file": (file_of, 50_000_000),
    "nesting": (nested, 20),
    "extends": (chain_of, 50),
    "institutions": (lambda n: plan({"a": holder(count=n - 1), "b": holder()}), 2_000_000),
    "assets": (lambda n: plan(assets=assets(n)), 5000),
    "assets held": (stress_test_of, 5000),
    "one count of assets": (lambda n: plan(assets={"a": asset(count=n)}), 1000),
    "holdings": (lambda n: plan({"a": holder(count=n)}, assets=assets(100)), 1_000_000),
    "history": (lambda n: plan(assets=assets(2000), market={"history": n}), 50_000),
    "history with tables": (history_of_held_assets, 100_000),
    "contracts": (contracts, 25_000_000),
    "steps": (lambda n: plan(steps=n, step_hours=1), 10**9),
    "columns": (lambda n: check_extent("a.csv", 1, n), 20_000),
    "cells": (lambda n: check_extent("a.csv", n, 50), 1_000_000),
    "loans of a network": (lambda n: checks.loans(n, 25), 1_000_000),
    "runs": (sweep_of, 5_000_000),
    "money in a scenario": (lambda n: plan({"a": holder(n)}), 1e24),
    "money in a table": (bank_of, 1e24),
}
SLOW = {"assets held", "a scenario file", "institutions", "holdings"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in EDGES]
)
def test_a_limit_is_allowed_and_one_more_is_not(here, name):
    ask, most = EDGES[name]
    ask(most)
    with pytest.raises(marketsim.InputError):
        ask(most + 1 if isinstance(most, int) else float(np.nextafter(most, np.inf)))
