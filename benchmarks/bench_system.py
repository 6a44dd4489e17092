"""Opening a large system from its tables, beside one with a tenth of the rows.

The large one has 5,000 institutions, 500 assets, 100,000 holdings and 200,000 contracts, of which
40,000 are swaps and half of those are cleared. Memory is the peak of the whole process.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from harness import Comparison, Measure, Side, Stopwatch

SECTORS = ["bank", "pension_fund", "insurer", "hedge_fund", "money_fund", "open_ended_fund"]
HELD = 20


def write_tables(folder: Path, firms: int) -> None:
    random, assets = np.random.default_rng(0), firms // 10
    sectors = random.choice(SECTORS, firms, p=[0.3, 0.15, 0.15, 0.2, 0.05, 0.15])
    names = np.array([f"Firm {n}" for n in range(firms)])
    bonds = np.array([f"bond_{n}" for n in range(assets)])
    held = np.array([random.choice(assets, HELD, replace=False) for _ in range(firms)])
    banks, clients = (
        np.flatnonzero(sectors == "bank"),
        np.flatnonzero(np.isin(sectors, SECTORS[1:4])),
    )
    repos, swaps, deposits = 30 * firms, 8 * firms, 2 * firms
    borrowers = random.choice(clients, repos)
    contracts = (
        {
            "type": "repo",
            "lender": names[random.choice(banks, repos)],
            "borrower": names[borrowers],
            "amount": random.uniform(0.1, 2, repos).round(3),
            "collateral": bonds[held[borrowers, random.integers(0, HELD, repos)]],
            "haircut": random.uniform(0.01, 0.05, repos).round(2),
            "term": random.choice([1, 7, 30], repos),
        },
        {
            "type": "interest_rate_swap",
            "lender": names[random.choice(banks, swaps)],
            "borrower": names[random.choice(clients, swaps)],
            "amount": random.uniform(0.1, 2, swaps).round(3),
            "maturity": random.integers(1, 31, swaps),
            "fixed_payer": "lender",
            "benchmark": bonds[random.integers(0, 5, swaps)],
            "cleared_by": ["House", None] * (swaps // 2),
        },
        {
            "type": "deposit",
            "lender": "rest_of_world",
            "borrower": names[random.choice(banks, deposits)],
            "amount": random.uniform(10, 50, deposits).round(2),
        },
    )
    tables = {
        "institutions": {
            "institution": [*names.tolist(), "House"],
            "sector": [*sectors.tolist(), "central_counterparty"],
            "cash": random.uniform(20, 50, firms + 1).round(2),
        },
        "assets": {"asset": bonds, "type": "coupon_bond", "coupon": "4%", "depth": 1e5}
        | {"maturity": random.integers(1, 31, assets)},
        "holdings": {
            "institution": np.repeat(names, HELD),
            "asset": bonds[held.ravel()],
            "amount": random.uniform(30, 60, firms * HELD).round(3),
        },
    }
    for name, columns in tables.items():
        pl.DataFrame(columns).write_csv(folder / f"{name}.csv")
    pl.concat(map(pl.DataFrame, contracts), how="diagonal").write_csv(folder / "contracts.csv")


def open_system(firms: int, watch: Stopwatch) -> None:
    import marketsim

    with tempfile.TemporaryDirectory() as folder:
        write_tables(Path(folder), firms)
        with watch:
            simulation = marketsim.Simulation(folder)
    assert len(simulation.system.contracts) > 40 * firms


def beside_a_tenth(measure: Measure) -> Comparison:
    return Comparison(
        f"opening 5,000 firms, 200,000 contracts: {measure}",
        Side("marketsim", partial(open_system, 5000)),
        Side("a tenth of the rows", partial(open_system, 500)),
        agree=None,
        target=12,
        at_most=True,
        measure=measure,
        rounds=3 if measure == "cpu" else 1,
    )


COMPARISONS = [beside_a_tenth("cpu"), beside_a_tenth("memory")]
