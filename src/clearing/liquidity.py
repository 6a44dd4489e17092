"""Who had to find cash or collateral in a step, and where it came from.

It only watches: nothing in the engine reads it back.
"""

from typing import NamedTuple

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.bookkeeping.ledger import Ledger
from clearing.columns import pro_rata, ratio, total
from instruments.arrays import Bools, Floats, Ints
from instruments.loans import Receivable

NEEDS = (
    *("variation_margin", "initial_margin", "repo_margin", "funding_withdrawn", "redemptions"),
    *("credit_lines", "other"),
)
SOURCES = (
    *("collateral", "fund_redemptions", "loans_recalled", "repo", "unsecured", "sponsor"),
    *("central_bank", "sales", "margin_received", "unmet"),
)
REMAINDER = "cash"
"""The source that makes the two sides equal. It is worked out, and never noted."""
NOT_RENEWED, NOT_GRANTED = REFUSED = "not_renewed", "not_granted"
"""The two parts of the repo that private lenders refused."""

Tally = dict[str, Floats]
"""Amounts by account, under the name of a need, a source, or a part of the repo refused."""


class Repaid(NamedTuple):
    """Debt that is repaid because the units that secure it are sold, or pledged elsewhere."""

    rows: Ints
    amounts: Floats
    cover_lost: Floats
    """The value after haircuts of those units."""


class Liquidity:
    """Adds up a step's flows. Repayments are noted before they are posted, while still due."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._count = ledger, len(ledger.accounts)
        self._tally: Tally = {}
        self._routine: Tally = {}
        self._net_payments: Floats | None = None
        self._share_claims: Ints = np.zeros(0, dtype=np.int64)
        self.last_resort: Bools = np.zeros(self._count, dtype=bool)
        """The lenders that are not private."""
        self.margin_called: Floats = np.zeros(0)
        """By pair of parties, the open calls for collateral. Empty if there are none."""

    def note(self, category: str, accounts: Ints, amounts: Floats) -> None:
        """Add to a need or a source of these accounts."""
        if np.count_nonzero(amounts):
            self.add(category, total(accounts, amounts, self._count))

    def add(self, category: str, amounts: Floats) -> None:
        """As `note`, by account. An estate has no needs, and what it raises is no source."""
        amounts = np.where(self._ledger.accounts.failed, 0.0, amounts)
        amounts[OUTSIDE] = 0.0
        self._tally[category] = self._tally.get(category, 0.0) + amounts

    def payments(self, payers: Ints, payees: Ints, amounts: Floats) -> None:
        """Note the step's interest, coupons and contract payments. A net outflow is a need."""
        net = total(payers, amounts, self._count) - total(payees, amounts, self._count)
        net[OUTSIDE] = 0.0
        if net.max() > 0:
            self._net_payments = np.where(self._ledger.accounts.failed, 0.0, net.clip(0.0))

    def shares_dealt(self, claims: Ints) -> None:
        """Remember that these claims are the price of redeemed shares."""
        if len(claims):
            self._share_claims = np.union1d(self._share_claims, claims)

    def is_private_repo(self, loans: Ints) -> Bools:
        table = self._ledger.contracts
        secured: Bools = (table.collateral[loans] != UNSECURED) & ~table.arrears[loans]
        return secured & ~self.last_resort[table.lender[loans]]

    def called_in(self, rows: Ints, amounts: Floats) -> None:
        """Note calls for repayment, or their waiver if negative."""
        borrowers = self._ledger.contracts.borrower[rows]
        self.note(NOT_RENEWED, borrowers, amounts * self.is_private_repo(rows))

    def not_granted(self, amounts: Floats) -> None:
        """Note new repo that was refused. Asking again in the step is the same request."""
        self._tally[NOT_GRANTED] = np.maximum(self._tally.get(NOT_GRANTED, 0.0), amounts)

    def calls_ended(self, rows: Ints, amounts: Floats, paid: bool) -> None:
        """Note calls for repayment that are paid, or else missed."""
        if not np.count_nonzero(amounts):
            return
        table = self._ledger.contracts
        kinds, borrowers, lenders = table.kind[rows], table.borrower[rows], table.lender[rows]
        shares = np.array([kind.fund_share for kind in table.types])[kinds]
        if len(self._share_claims):
            shares |= np.isin(rows, self._share_claims)
        # A bare claim was never lent: it is an assessment, say, or a payment that came late.
        claims = np.array([kind is Receivable for kind in table.types])[kinds] & ~shares
        redeemed, withdrawn = amounts * shares, amounts * ~(shares | claims)
        self.note("redemptions", borrowers, redeemed)
        self.note("funding_withdrawn", borrowers, withdrawn)
        self.note("other", borrowers, amounts * claims)
        if paid:
            self.note("fund_redemptions", lenders, redeemed)
            self.note("loans_recalled", lenders, withdrawn)
        else:
            self.note("unmet", borrowers, amounts)

    def repaying(self, rows: Ints, amounts: Floats, cover_lost: Floats | float = 0.0) -> Floats:
        """Note the part of any other repayment that answers a call, and return that part."""
        table, open_calls = self._ledger.contracts, self.margin_called
        called: Floats = np.minimum(amounts, table.due[rows])
        self.calls_ended(rows, called, paid=True)
        if len(open_calls):
            pairs = table.pair[rows]
            open_calls = np.append(open_calls, np.zeros(table.pairs - len(open_calls)))
            relief = (amounts - np.maximum(called, cover_lost)).clip(0.0)
            margin = pro_rata(pairs, relief * (table.collateral[rows] != UNSECURED), open_calls)
            self.margin_called = open_calls - total(pairs, margin, table.pairs)
            self.note("repo_margin", table.borrower[rows], margin)
            called = called + margin
        return called

    def changing_debt(self, rows: Ints, changes: Floats) -> None:
        """Note changes in the lines that finance trading: only a call that they meet counts."""
        if len(self.margin_called) or np.count_nonzero(self._ledger.contracts.due):
            self.repaying(rows, np.maximum(-changes, 0.0))

    def sold(self, proceeds: Floats, forced: Floats | None, repaid: Repaid | None) -> None:
        """Note sales of one asset: by account, all that they raise, and the part that is forced.

        A sale by choice is a source only as far as it repays debt that has been called.
        """
        raised = forced
        if repaid is not None:
            called, uncalled = self._split(repaid)
            share = 0.0 if forced is None else np.minimum(ratio(forced, proceeds), 1.0)
            raised = share * (proceeds - uncalled).clip(0.0) + (1 - share) * called
        if raised is not None and np.count_nonzero(raised):
            self.add("sales", raised)

    def borrowed(self, rows: Ints, lent: Floats, urgent: Bools, repaid: list[Repaid]) -> None:
        """Note new loans, less any uncalled debt that they replace. `urgent` is by account."""
        table = self._ledger.contracts
        borrowers, public = table.borrower[rows], self.last_resort[table.lender[rows]]
        secured = table.collateral[rows] != UNSECURED
        if repaid:
            replaced = np.sum([self._split(each)[1] for each in repaid], axis=0)
            lent = lent - pro_rata(borrowers, lent * secured, replaced)
        for source, part in (
            ("central_bank", public),
            ("repo", secured & ~public),
            ("unsecured", ~secured & ~public),
        ):
            if np.count_nonzero(part):
                amounts = total(borrowers, lent * part, self._count)
                self.add(source, amounts * urgent)
                self._routine[source] = self._routine.get(source, 0.0) + amounts * ~urgent

    def take(self) -> Tally:
        """The step's amounts, after which the next step's begin."""
        if self._routine:
            self._count_routine_loans()
        tally, payments = self._tally, self._net_payments
        if payments is not None:
            tally["other"] = tally["other"] + payments if "other" in tally else payments
        self._tally, self._net_payments = {}, None
        return tally

    def _split(self, repaid: Repaid) -> tuple[Floats, Floats]:
        """By account, the debt repaid that had been called, and the rest."""
        called, borrowers = self.repaying(*repaid), self._ledger.contracts.borrower[repaid.rows]
        uncalled = repaid.amounts - called
        return total(borrowers, called, self._count), total(borrowers, uncalled, self._count)

    def _count_routine_loans(self) -> None:
        """Loans taken at leisure also buy assets, so count them only for calls still to cover."""
        routine, self._routine = self._routine, {}
        lent = np.sum(list(routine.values()), axis=0)
        share = np.minimum(ratio(remainder(self._tally, self._count).clip(0.0), lent), 1.0)
        for source, amounts in routine.items():
            self.add(source, amounts * share)


def remainder(tally: Tally, count: int) -> Floats:
    """By account, the needs less the sources."""
    left = np.zeros(count)
    for category, amounts in tally.items():
        if category in NEEDS:
            left += amounts
        elif category in SOURCES:
            left -= amounts
    return left
