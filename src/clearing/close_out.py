"""Ending a defaulter's contracts: collateral is seized, and the rest is an unsecured claim."""

import numpy as np

from clearing.columns import pro_rata, ratio, total
from clearing.journal import Journal
from clearing.ledger import DUST, Ledger
from instruments.arrays import Ints


def close_out(ledger: Ledger, journal: Journal, defaulters: Ints) -> Ints:
    """Close out everything that these accounts owe, and return the claims that replace it.

    Contracts are netted for each pair of parties. A lender takes collateral at its mark up to
    its secured claims, and the surplus stays with the estate. Loans that a defaulter has made
    run on, as the estate's assets.
    """
    table = ledger.contracts
    borrowed = np.isin(table.borrower, defaulters)
    ending = table.live & (borrowed | (np.isin(table.lender, defaulters) & ~table.funded))
    rows = np.flatnonzero(ending)
    owed, pairs = table.ask("close_out", ending)[rows], table.pair[rows]
    lenders, borrowers, assets = table.lender[rows], table.borrower[rows], table.collateral[rows]

    # What the lender itself owes under the pair's contracts is set off first.
    credit, debit = np.maximum(owed, 0.0), np.maximum(-owed, 0.0)
    set_off = pro_rata(pairs, credit, total(pairs, debit, table.pairs))
    debit -= pro_rata(pairs, debit, total(pairs, set_off, table.pairs))
    credit -= set_off

    secured = np.where((assets >= 0) & borrowed[rows], credit, 0.0)
    cover = table.pledged[rows] * ledger.prices[assets] * borrowed[rows]
    taken = pro_rata(pairs, cover, total(pairs, secured, table.pairs))
    credit -= pro_rata(pairs, secured, total(pairs, taken, table.pairs))
    credit[credit <= DUST * np.abs(owed)] = 0.0
    seized = taken > 0
    units = (table.pledged[rows] * ratio(taken, cover))[seized]

    amounts, rank = np.append(credit, debit), np.tile(table.seniority[rows], 2)
    creditors, debtors = np.append(lenders, borrowers), np.append(borrowers, lenders)
    batch = ledger.batch("close-out").resize(rows, -table.notional[rows])
    batch.pledge(rows, -table.pledged[rows])
    batch.transfer(borrowers[seized], lenders[seized], assets[seized], units)
    left = amounts > 0
    claims = table.claims(creditors[left], debtors[left], rank[left])
    ledger.commit(batch.resize(claims, ratio(amounts[left], table.price[claims])))
    table.end(np.setdiff1d(rows, claims))
    table.due[claims[np.isin(debtors[left], defaulters)]] = 0.0

    for asset in np.unique(assets[seized]):
        part = seized & (assets == asset)
        journal.note(
            "collateral_seized",
            borrowers[part],
            lenders[part],
            taken[part],
            "close-out",
            ledger.assets[asset],
            ledger.prices[asset],
        )
    return np.unique(claims)
