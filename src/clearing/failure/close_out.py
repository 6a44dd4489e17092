"""Ending a defaulter's contracts: collateral is seized, and the rest is an unsecured claim."""

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.bookkeeping.ledger import DUST, Ledger
from clearing.columns import pro_rata, ratio, total
from clearing.failure.estates import assign
from clearing.failure.regime import FailureRegime
from clearing.journal import Journal
from instruments.arrays import Bools, Floats, Ints


class CloseOut(FailureRegime):
    """The failed are closed out at the end of the step, and their estates are wound up."""

    closes_out = True

    @property
    def impaired(self) -> Bools:
        return self.estates.opened

    def resolve(self) -> None:
        """Close out the failed, and then those whom their failure ruins, until nobody is left."""
        accounts, estates = self._ledger.accounts, self.estates
        if len(estates.claims()):
            estates.revalue()
            estates.pay_out()
        while True:
            self.declare_failures(self.insolvent())
            pending = (accounts.failed & ~estates.opened).nonzero()[0]
            if not len(pending):
                return
            self._open_estates(pending)
            estates.pay_out()

    def _open_estates(self, pending: Ints) -> None:
        ledger, table, estates = self._ledger, self._ledger.contracts, self.estates
        for party in self.parties:
            party.before_close_out(pending)
        claims = close_out(ledger, self._journal, pending)
        self._calls.call_repayment(claims, table.notional[claims], "a counterparty has failed")
        estates.opened[pending] = True
        if not self._channels.counterparty_loss:
            assign(ledger, estates.claims(), OUTSIDE, "close-out")
        for party in self.parties:
            party.after_close_out(pending)
        estates.revalue()

        rows = estates.claims()
        rows = rows[np.isin(table.borrower[rows], pending) & (table.price[rows] < 1 - DUST)]
        for rank in np.unique(table.seniority[rows]):
            for kind, bailed_in in (("creditor_loss", False), ("bail_in", True)):
                part = rows[table.seniority[rows] == rank]
                part = part[self.bailed_in[table.borrower[part]] == bailed_in]
                lost = table.notional[part] - table.value[part]
                parties = table.lender[part], table.borrower[part]
                self._journal.note(kind, *parties, lost, f"claims of seniority {rank}")


def close_out(ledger: Ledger, journal: Journal, defaulters: Ints) -> Ints:
    """Close out everything that these accounts owe, and return the claims that replace it.

    Two parties' derivatives are netted whichever of them is the lender, and then set off against
    the defaulter's loans. A creditor takes the collateral pledged to it, at its mark, up to its
    derivatives and secured loans; the surplus stays with the estate. Loans that a defaulter has
    made run on, as the estate's assets.
    """
    table = ledger.contracts
    borrowed = np.isin(table.borrower, defaulters)
    ending = table.live & (borrowed | (np.isin(table.lender, defaulters) & ~table.funded))
    rows = np.flatnonzero(ending)
    owed, pairs = table.ask("close_out", ending)[rows], table.pair[rows]
    lenders, borrowers, assets = table.lender[rows], table.borrower[rows], table.collateral[rows]
    creditors = np.where(owed < 0, borrowers, lenders)
    debtors = np.where(owed < 0, lenders, borrowers)

    sides, reverse = (
        table.pair_numbers.of(creditors, debtors),
        table.pair_numbers.of(debtors, creditors),
    )
    amounts, loans = np.abs(owed), table.funded[rows] & (owed > 0)
    amounts = _set_off(amounts, sides, reverse, ~loans, ~loans)
    # Shares are no debt: set off, they would be paid ahead of the creditors.
    amounts = _set_off(amounts, sides, reverse, loans & ~table.residual[rows], ~loans)

    secured = amounts * ((assets != UNSECURED) | ~loans)
    cover = table.pledged[rows] * ledger.prices[assets] * borrowed[rows]
    taken = pro_rata(pairs, cover, total(sides, secured, table.pairs))
    amounts -= pro_rata(sides, secured, total(pairs, taken, table.pairs))
    amounts[amounts <= DUST * np.abs(owed)] = 0.0
    seized = taken > 0
    units = (table.pledged[rows] * ratio(taken, cover))[seized]

    batch = ledger.batch("close-out").resize(rows, -table.notional[rows])
    batch.pledge(rows, -table.pledged[rows])
    batch.transfer(borrowers[seized], lenders[seized], assets[seized], units)
    left = amounts > 0
    claims = table.unsecured_claims(creditors[left], debtors[left], table.seniority[rows[left]])
    ledger.commit(batch.resize(claims, ratio(amounts[left], table.price[claims])))
    table.end(np.setdiff1d(rows, claims))
    table.amend(claims[np.isin(debtors[left], defaulters)], due=0.0)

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


def _set_off(amounts: Floats, sides: Ints, reverse: Ints, these: Bools, those: Bools) -> Floats:
    """What is left once these debts are set off against those that run the other way."""
    size = int(max(sides.max(initial=0), reverse.max(initial=0))) + 1
    ours, theirs = amounts * these, amounts * those
    left = amounts - pro_rata(sides, ours, total(reverse, theirs, size))
    if these is not those and (these != those).any():
        left -= pro_rata(sides, theirs, total(reverse, ours, size))
    return left
