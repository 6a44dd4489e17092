"""Payments that were missed, and the collateral that goes on securing them."""

import numpy as np

from clearing.bookkeeping.batch import CASH, Batch
from clearing.bookkeeping.contract_table import UNSECURED, ContractTable
from instruments.arrays import Ints
from instruments.loans import Receivable


def claims_for(table: ContractTable, rows: Ints, payers: Ints, payees: Ints) -> Ints:
    """The claims that hold payments missed under these contracts, each of its contract's rank.

    Whatever a payer has pledged to a payee for their derivatives secures such a claim too.
    """
    pledging = np.flatnonzero(table.live & ~table.funded & (table.collateral != UNSECURED))
    secured = np.isin(table.pair_numbers.of(payees, payers), table.pair[pledging])
    claims, bare = np.empty(len(rows), dtype=np.int64), ~secured
    claims[bare] = table.unsecured_claims(payees[bare], payers[bare], table.seniority[rows[bare]])
    claims[secured] = _secured_claims(table, rows[secured], payers[secured], payees[secured])
    return claims


def keep_collateral(table: ContractTable, batch: Batch, ending: Ints) -> None:
    """Add to a batch the pledge of these contracts' collateral for their borrowers' arrears."""
    owing = table.pair[table.arrears & (table.notional > 0)]
    rows = ending[(table.pledged[ending] > 0) & np.isin(table.pair[ending], owing)]
    if len(rows):
        claims = _secured_claims(table, rows, table.borrower[rows], table.lender[rows])
        batch.pledge(claims, table.pledged[rows])


def _secured_claims(table: ContractTable, rows: Ints, payers: Ints, payees: Ints) -> Ints:
    """Claims that value collateral as these contracts do. Cash stands in where they name none."""
    names, assets = list(table.market().assets), np.maximum(table.collateral[rows], CASH)
    claims = np.empty(len(rows), dtype=np.int64)
    for asset in np.unique(assets).tolist():
        part, terms = assets == asset, Receivable(collateral=names[asset])
        claims[part] = table.between(terms, payees[part], payers[part], table.seniority[rows[part]])
    copied = {term: table.columns[term][rows] for term in ("haircut", "fixed_haircut", "at_par")}
    table.amend(claims, arrears=True, **copied)
    return claims
