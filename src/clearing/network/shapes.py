"""Random patterns of links, without amounts. Low-numbered banks are the core or the hubs.

networkx draws such graphs a link at a time in Python, which is too slow for a million links.
"""

import math

import numpy as np

from instruments.arrays import Floats, Ints

Pairs = tuple[Ints, Ints]
"""Lenders and borrowers, with no pair repeated and no bank paired with itself."""

EXPONENT = 2.5
"""Of the power law of degrees, unless another is asked for."""

_CORE_DENSITY = 0.7
_MOST_BATCHES = 12


def uniform_pairs(size: int, degree: float, random: np.random.Generator) -> Pairs:
    """Every ordered pair is linked with the same chance, `degree / (size - 1)`."""
    indices = _some_of(size * (size - 1), size * degree, random)
    lenders, others = np.divmod(indices, max(size - 1, 1))
    return lenders, others + (others >= lenders)


def core_periphery_pairs(size: int, degree: float, core: int, random: np.random.Generator) -> Pairs:
    """A dense core, and a periphery that deals with the core alone.

    The core has 70% of its possible links, or half of all the links if that is fewer. Every
    other bank lends to one core bank and borrows from one, and to more as `degree` allows.
    """
    links, rim = size * degree, size - core
    within = min(_CORE_DENSITY * core * (core - 1), links / 2)
    core_lenders, core_borrowers = uniform_pairs(core, within / core, random)

    def spokes() -> Pairs:
        first = random.integers(core, size=rim)
        more = _some_of(rim * (core - 1), (links - within) / 2 - rim, random)
        banks, offsets = np.divmod(more, max(core - 1, 1))
        partners = np.concatenate([first, (first[banks] + 1 + offsets) % core])
        return core + np.concatenate([np.arange(rim), banks]), partners

    (savers, takers), (debtors, givers) = spokes(), spokes()
    return (
        np.concatenate([core_lenders, savers, givers]),
        np.concatenate([core_borrowers, takers, debtors]),
    )


def default_core(size: int) -> int:
    return math.ceil(math.sqrt(size))


def power_law(size: int, exponent: float) -> Floats:
    """Fitnesses by rank, under which the share of banks with k links falls as k ** -exponent."""
    return np.arange(1.0, size + 1) ** (-1 / (exponent - 1))


def fitness_pairs(
    lending: Floats, borrowing: Floats, degree: float, random: np.random.Generator
) -> Pairs:
    """Pairs drawn in proportion to lending x borrowing, until there are `degree` per bank.

    There are fewer if the fitness is so concentrated that new pairs stop turning up.
    """
    size = len(lending)
    wanted = min(round(size * degree), size * (size - 1))
    found = np.empty(0, np.int64)
    for batch in range(_MOST_BATCHES):
        if len(found) == wanted:
            break
        missing = wanted - len(found)
        count = min(missing << batch, max(wanted, 10_000))
        lenders, borrowers = draw(lending, count, random), draw(borrowing, count, random)
        indices, order = np.unique(
            (lenders * size + borrowers)[lenders != borrowers], return_index=True
        )
        new = ~np.isin(indices, found, assume_unique=True)
        found = np.concatenate([found, indices[new][np.argsort(order[new])[:missing]]])
    return np.divmod(np.sort(found), size)


def draw(weights: Floats, count: int, random: np.random.Generator) -> Ints:
    """Banks drawn with replacement, in proportion to their weights."""
    # Shuffling the counts is several times as fast as a search for each draw.
    banks = np.flatnonzero(weights)
    counts = random.multinomial(count, weights[banks] / weights.sum())
    return random.permutation(np.repeat(banks, counts))


def _some_of(indices: int, expected: float, random: np.random.Generator) -> Ints:
    """Each of range(indices) with the same chance, in order."""
    if indices == 0 or expected <= 0:
        return np.empty(0, np.int64)
    count = random.binomial(indices, min(expected / indices, 1.0))
    return np.sort(random.choice(indices, count, replace=False, shuffle=False))
