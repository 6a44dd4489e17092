"""Turning shares that their holders have asked to redeem into sums owed."""

import numpy as np

from clearing.bookkeeping.contract_table import ContractTable
from clearing.bookkeeping.ledger import DUST, Ledger
from clearing.journal import Journal
from instruments.arrays import Bools, Floats, Ints
from instruments.loans import SENIOR

CAUSE = "redemptions"


def share_term(table: ContractTable, rows: Ints, term: str) -> Floats:
    """A numerical term of these shares; 0 where their type has no such term."""
    values = np.zeros(len(table))
    for kind, theirs in table.by_type(table.residual):
        if term in kind.model_fields:
            values[theirs] = table.terms(kind)[term][theirs]
    return values[rows]


def redeem(ledger: Ledger, journal: Journal, asking: Bools) -> tuple[Ints, Ints, Floats]:
    """Deal these requests. Returns the shares' rows, the claims that replace them, and the sums."""
    table = ledger.contracts
    shares, money = np.zeros((2, len(table)))
    for kind, rows in table.by_type(asking):
        shares[rows], money[rows] = table.call(kind, "redeem", rows, table.due[rows])
    shares = np.clip(shares, 0.0, table.due)
    waiting = np.flatnonzero(asking & (table.due - shares > DUST * table.due))
    amounts = ((table.due - shares) * table.price)[waiting]
    parties = table.borrower[waiting], table.lender[waiting]
    journal.note_by_pair("redemption_gated", *parties, amounts, "the fund has put up a gate")
    rows = np.flatnonzero(shares)
    claims = table.unsecured_claims(
        table.lender[rows], table.borrower[rows], np.full(len(rows), SENIOR)
    )
    if len(rows):
        batch = ledger.batch(CAUSE).resize(rows, -shares[rows])
        ledger.commit(batch.resize(claims, money[rows]))
    table.amend(np.setdiff1d(rows, waiting), due=0.0)
    return rows, claims, money[rows]
