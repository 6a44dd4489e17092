"""Choosing the counterparties and the debts of drawn balance sheets."""

from typing import Any

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from institutions.population import Population
from instruments.arrays import Floats, Ints
from instruments.sizes import MOST_CONTRACTS, check_size


def choose(
    random: np.random.Generator, choosers: Ints, candidates: Ints, weights: Floats, each: int
) -> tuple[Ints, Ints]:
    """Pair each chooser with up to `each` different candidates, by weight, and never itself."""
    others = len(candidates) - int(np.isin(choosers, candidates).any())
    if others <= 0 or not len(choosers) or not weights.any():
        return choosers[:0], choosers[:0]
    what = f"the links of {len(choosers):,} members with {each} partners each"
    check_size(len(choosers) * each, MOST_CONTRACTS, what, "lower one of the two")
    # Drawn with replacement, and repeats dropped: memory stays linear in the members.
    draws = random.choice(candidates, (len(choosers), 4 * each + 4), p=weights / weights.sum())
    picked = [
        [other for other in dict.fromkeys(row) if other != chooser][:each]
        for chooser, row in zip(choosers.tolist(), draws.tolist(), strict=True)
    ]
    chosen = np.array([other for row in picked for other in row], dtype=np.int64)
    return np.repeat(choosers, [len(row) for row in picked]), chosen


def balancing_debt(population: Population[Any], capital_ratios: Floats) -> Floats:
    """The further debt that leaves each member with its capital ratio.

    A member that already owes too much is given the cash that restores the ratio.
    """
    equity = population.system.ledger.balance_sheet().equity[population.accounts]
    debt = equity - capital_ratios * population.assets
    population.endow("cash", np.maximum(-debt, 0.0) / np.maximum(1 - capital_ratios, 1e-9))
    return np.maximum(debt, 0.0)


def funders(population: Population[Any], key: str | None) -> Ints:
    """The account that funds each member: one of a population's, or the rest of the world."""
    if key is None or not len(population.populations[key]):
        return np.full(len(population), OUTSIDE)
    return np.resize(population.populations[key], len(population))
