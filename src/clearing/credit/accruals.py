"""Dividends, coupons, interest, and whatever else instruments pay."""

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import Ledger
from clearing.credit.arrears import claims_for
from clearing.credit.calls import Calls
from clearing.credit.payments import clear_payments
from clearing.journal import Journal
from clearing.market_data.market import Market
from instruments.arrays import Bools
from instruments.loans import SENIOR
from instruments.margin_accounts import VariationMargin


def pay_flows(ledger: Ledger, market: Market, calls: Calls, journal: Journal) -> None:
    """Clear the step's flows together.

    Interest that a borrower cannot pay is added to its loan, and negative interest is taken off
    it. Any other missed payment becomes a claim, which is called at once, with its contract's
    grace. A contract that is not a loan pays its remaining value when it ends.
    """
    table, step, failed = ledger.contracts, market.view().step, ledger.accounts.failed
    rates = market.incomes()
    income = ledger.positions @ rates
    income[OUTSIDE] = 0.0
    for asset, price in market.go_ex(rates):
        ledger.mark(asset, price)
    paying = ~failed[table.borrower]
    expiring = derivatives = table.live & ~table.funded
    if np.count_nonzero(derivatives):
        # Close-out settles the derivatives of the failed, on whichever side they are.
        paying &= ~(derivatives & failed[table.lender])
        # A type may be valued by its time to maturity, so that moves no further than it must.
        table.amend(derivatives & ~paying & (table.matures <= step), matures=step + 1)
        early = table.ask("ends", derivatives & paying) != 0
        expiring = derivatives & (early | (table.matures <= step))
    flows = table.ask("flows", paying)
    if np.count_nonzero(expiring):
        for kind, rows in table.by_type(expiring):
            ledger.reprice(rows, table.unit_values(kind, rows), f"value of {kind.type}")
        flows += table.value * expiring
        table.amend(expiring, matures=step)
    if len(negative := (table.funded & (flows < 0)).nonzero()[0]):
        less = np.maximum(flows[negative], -table.notional[negative])
        ledger.commit(ledger.batch("interest").resize(negative, less))
        flows[negative] = 0.0
    if not (np.count_nonzero(flows) or np.count_nonzero(income)):
        return

    holders, rows = np.flatnonzero(income), np.flatnonzero(flows)
    signed = np.append(flows[rows], income[holders])
    debtors = np.append(table.borrower[rows], np.full(len(holders), OUTSIDE))
    creditors = np.append(table.lender[rows], holders)
    payers, payees = (
        np.where(signed > 0, debtors, creditors),
        np.where(signed > 0, creditors, debtors),
    )
    owed = np.abs(signed)
    paid = clear_payments(payers, payees, owed, np.zeros_like(payers), ledger.spendable()).noted(
        journal
    )
    journal.liquidity.payments(payers, payees, paid)
    unpaid = owed - paid
    is_interest = np.append(table.funded[rows], np.zeros(len(holders), dtype=bool))
    is_income = np.arange(len(signed)) >= len(rows)
    added = is_interest & (unpaid > 0)
    missed = (unpaid > 0) & ~added
    claims = np.zeros(len(signed), dtype=np.int64)
    if (late := missed & ~is_income).any():
        claims[late] = claims_for(table, rows[late[: len(rows)]], payers[late], payees[late])
    if (late := missed & is_income).any():
        ranks = np.full(late.sum(), SENIOR)
        claims[late] = table.unsecured_claims(payees[late], payers[late], ranks)

    batch = ledger.batch("interest").resize(rows[added[: len(rows)]], unpaid[added])
    for cause, part in (
        ("interest", is_interest),
        ("income from securities", is_income),
        ("contract payments", ~is_interest & ~is_income),
    ):
        if part.any():
            batch.transfer(payers[part], payees[part], CASH, paid[part], cause)
            if (late := part & missed).any():
                batch.resize(claims[late], unpaid[late], cause)
    ledger.commit(batch)
    if missed.any():
        # The strictest of the contracts behind a claim sets its deadline.
        behind = np.append(rows, claims[len(rows) :])[missed]
        order = table.strictest_first(behind)
        owing, first = np.unique(claims[missed][order], return_index=True)
        reason = "a payment was missed"
        calls.call_repayment(owing, table.notional[owing], reason, behind[order][first])


def accrue_unpaid(ledger: Ledger, closing: Bools) -> None:
    """Keep the step's flows that a failure has stopped, for the close-out of these accounts.

    A loan's are added to it. A derivative's join the margin account, to be netted with the rest.
    """
    table = ledger.contracts
    stopped = closing[table.borrower] | (closing[table.lender] & ~table.funded)
    flows = table.ask("flows", stopped & ~table.residual)
    loans, rows = (np.flatnonzero(flows * part) for part in (table.funded, ~table.funded))
    sides = table.lender[rows], table.borrower[rows]
    payees, payers = np.where(flows[rows] > 0, sides, sides[::-1])
    accounts = table.between(VariationMargin(), payees, payers, table.seniority[rows])
    if len(loans):
        interest = np.maximum(flows[loans], -table.notional[loans])
        ledger.commit(ledger.batch("interest").resize(loans, interest))
    if len(rows):
        ledger.commit(ledger.batch("contract payments").resize(accounts, np.abs(flows[rows])))
