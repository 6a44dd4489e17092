"""The record of calls for collateral: those that are met by pledging, and those that are missed."""

import numpy as np

from clearing.bookkeeping.ledger import TOLERANCE, Ledger
from clearing.columns import ratio, total
from clearing.credit.margin import Posted
from clearing.journal import Journal
from instruments.arrays import Floats, Ints

FROM_FREE_COLLATERAL = "it was met at once from free collateral"
"""The reason of a `margin_call` that never had to wait for a deadline."""


def note_posted(ledger: Ledger, journal: Journal, posted: Posted, called: Floats) -> None:
    """Record pledges as needs. What goes beyond the pair's open calls, `called`, is a new call."""
    table, (rows, shortfalls, values, in_securities) = ledger.contracts, posted
    pairs, keys = values.nonzero()[0], table.pair[rows]
    one = np.zeros(table.pairs, dtype=np.int64)
    one[keys] = rows
    borrowers, lenders = table.borrower[one[pairs]], table.lender[one[pairs]]
    note_needs(ledger, journal, rows, shortfalls, pairs, borrowers, values[pairs])
    journal.liquidity.note("collateral", borrowers, in_securities[pairs])
    new = np.minimum(total(keys, shortfalls, table.pairs) - called, values)[pairs]
    real = new > TOLERANCE * ledger.size[borrowers]
    journal.note("margin_call", borrowers[real], lenders[real], new[real], FROM_FREE_COLLATERAL)


def note_needs(
    ledger: Ledger,
    journal: Journal,
    rows: Ints,
    shortfalls: Floats,
    pairs: Ints,
    borrowers: Ints,
    amounts: Floats,
) -> None:
    """Split these pairs' amounts between loans and derivatives, as their contracts fall short."""
    table = ledger.contracts
    if not (funded := table.funded[rows]).all():
        keys, short = table.pair[rows], np.maximum(shortfalls, 0.0)
        share = ratio(total(keys, short * ~funded, table.pairs), total(keys, short, table.pairs))
        journal.liquidity.note("initial_margin", borrowers, amounts * share[pairs])
        amounts = amounts * (1 - share[pairs])
    journal.liquidity.note("repo_margin", borrowers, amounts)
