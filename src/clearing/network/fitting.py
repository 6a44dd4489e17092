"""Fit amounts on a sparse pattern of links to the banks' totals."""

import numpy as np

from clearing.jit import kernel
from clearing.network.matching import Loans
from clearing.network.shapes import Pairs, draw
from clearing.network.totals import TOLERANCE, Totals, merged, shortfall
from instruments.arrays import Floats, Ints

_MOST_PASSES, _ITERATIONS = 40, 25
# A pass has too few links if it leaves this share of the gap, or of any bank's total.
_STALLED, _FAR = 0.3, 0.05
_REVIVED = 0.01


def fit(pairs: Pairs, totals: Totals, random: np.random.Generator) -> Loans:
    """Scale each lender's loans to its total, then each borrower's, and so on in turn.

    Whenever that stalls, the banks furthest short get new partners, drawn by size. The result
    may still miss the totals, which `totals.complete` mends.
    """
    lending, borrowing, _ = totals
    size = len(lending)
    usable = (lending[pairs[0]] > 0.0) & (borrowing[pairs[1]] > 0.0)
    lenders, borrowers = pairs[0][usable], pairs[1][usable]
    loans = merged(size, (lenders, borrowers, np.minimum(lending[lenders], borrowing[borrowers])))
    previous = np.inf
    for _ in range(_MOST_PASSES):
        lent, owed = _scale_in_turn(*loans, lending, borrowing, _ITERATIONS)
        unlent, unborrowed = shortfall(lent, lending), shortfall(owed, borrowing)
        gap = max(np.abs(unlent).max(), np.abs(unborrowed).max())
        if gap <= TOLERANCE / 100:
            break
        stalled, previous = gap > min(_STALLED * previous, _FAR), gap
        if stalled:
            least = min(gap / 100, _FAR / 10)
            more = _partners(lending, borrowing, unlent * (unlent > least), random)
            takers, givers, added = _partners(
                borrowing, lending, unborrowed * (unborrowed > least), random
            )
            # Too few links starve some of them, which deserve another chance.
            lenders, borrowers, amounts = loans
            floor = _REVIVED * np.minimum(lending[lenders], borrowing[borrowers])
            kept = lenders, borrowers, np.maximum(amounts, floor * min(gap, 1.0))
            loans = merged(size, kept, more, (givers, takers, added))
            previous = np.inf
    return loans


def _partners(own: Floats, other: Floats, short: Floats, random: np.random.Generator) -> Loans:
    """New links for the banks that are `short` of a share of their `own` total."""
    typical = other.sum() / np.count_nonzero(other)
    counts = np.ceil(short * np.maximum(own / typical, 1.0)).astype(np.int64)
    banks = np.repeat(np.arange(len(own)), counts)
    partners = draw(other, len(banks), random)
    banks, partners = banks[banks != partners], partners[banks != partners]
    return banks, partners, np.minimum(own[banks] / counts[banks], other[partners]) / 4


@kernel
def _scale_in_turn(
    lenders: Ints,
    borrowers: Ints,
    amounts: Floats,
    lending: Floats,
    borrowing: Floats,
    iterations: int,
) -> tuple[Floats, Floats]:
    """Scale `amounts` in place. Returns each side's sums after the other was last scaled."""
    lent, owed, factors = np.zeros(len(lending)), np.zeros(len(lending)), np.zeros(len(lending))
    for link in range(len(amounts)):
        lent[lenders[link]] += amounts[link]
    for _ in range(iterations):
        _scale(lenders, lent, lending, borrowers, owed, amounts, factors)
        _scale(borrowers, owed, borrowing, lenders, lent, amounts, factors)
    return lent, owed


@kernel
def _scale(
    banks: Ints,
    sums: Floats,
    wanted: Floats,
    partners: Ints,
    partner_sums: Floats,
    amounts: Floats,
    factors: Floats,
) -> None:
    for bank in range(len(sums)):
        factors[bank] = wanted[bank] / sums[bank] if sums[bank] > 1e-200 * wanted[bank] else 1.0
        partner_sums[bank] = 0.0
    for link in range(len(amounts)):
        amounts[link] *= factors[banks[link]]
        partner_sums[partners[link]] += amounts[link]
