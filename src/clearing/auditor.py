"""The independent check on the ledger, made at the end of every step."""

import numpy as np

from clearing.batch import CASH
from clearing.columns import total
from clearing.contract_table import UNSECURED
from clearing.ledger import TOLERANCE, AuditError, Ledger
from instruments.arrays import Floats


class Auditor:
    """Counts holdings and contracts afresh, and compares them with the ledger's running books."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._equity = np.zeros(len(ledger.accounts))
        self._step = 0

    def audit(self, step: int, open_orders: Floats) -> dict[str, Floats]:
        """Raise `AuditError`, or close the step's books and return its profit and loss by cause.

        `open_orders` is what the venues need set aside, by account and asset.
        """
        ledger, self._step = self._ledger, step
        sheet = ledger.count_balance_sheet()
        ledger.size = np.maximum(ledger.size, sheet.assets + sheet.liabilities)
        allowed = TOLERANCE * ledger.size
        # Equity comes first, because it can name the account that a stray posting went to.
        booked = sum(ledger.pnl.values(), np.zeros(len(allowed)))
        self._require(
            sheet.equity - self._equity - booked,
            allowed,
            "has a change in equity that differs from its profit and loss",
        )
        self._check_conservation()
        self._check_contracts(allowed)
        self._check_holdings(allowed, open_orders)
        self._equity = sheet.equity
        pnl, ledger.pnl = ledger.pnl, {}
        return pnl

    def _check_conservation(self) -> None:
        ledger = self._ledger
        holdings = ledger.positions.T.copy()  # Sums along a row are several times faster.
        # Rounding from large postings stays in the total after the holdings have shrunk.
        gross = np.maximum(ledger.turnover, np.abs(holdings).sum(axis=1))
        residue = holdings.sum(axis=1)
        for asset in (~(np.abs(residue) <= TOLERANCE * gross)).nonzero()[0]:
            raise AuditError(
                f"step {self._step}: {ledger.assets[asset]} is not conserved: the holdings of "
                f"all accounts differ from its issue by {residue[asset]:.6g}"
            )

    def _check_contracts(self, allowed: Floats) -> None:
        ledger, table = self._ledger, self._ledger.contracts
        lent = total(table.lender, table.value, len(allowed))
        owed = total(table.borrower, table.value, len(allowed))
        self._require(lent - ledger.lent, allowed, "has claims that differ from the obligations")
        self._require(owed - ledger.owed, allowed, "has obligations that differ from the claims")
        ledger.lent, ledger.owed = lent, owed

    def _check_holdings(self, allowed: Floats, open_orders: Floats) -> None:
        ledger, table = self._ledger, self._ledger.contracts
        count, width = ledger.positions.shape
        strict = ~ledger.may_go_negative
        short = np.minimum(ledger.positions, 0.0) * strict
        self._require(short @ ledger.prices, allowed, "is short without permission")
        if not (table.pledged.any() or ledger.reserved.any() or open_orders.any()):
            return
        secured = table.collateral != UNSECURED
        cells = table.borrower[secured] * width + table.collateral[secured]
        pledged = total(cells, table.pledged[secured], count * width).reshape(count, width)
        held = np.maximum(ledger.positions, 0.0)
        room = held.copy()
        room[:, CASH] -= pledged[:, CASH]
        for problem, units in (
            ("has pledged more than it holds", np.maximum(pledged - held, 0.0)),
            ("has set aside another amount than its orders need", ledger.reserved - open_orders),
            ("has orders that it cannot cover", np.maximum(open_orders - room, 0.0) * strict),
        ):
            self._require(np.abs(units) @ ledger.prices, allowed, problem)

    def _require(self, gap: Floats, allowed: Floats, problem: str) -> None:
        if not (within := np.abs(gap) <= allowed).all():
            account = int(np.argmin(within))
            name = self._ledger.accounts.names[account]
            raise AuditError(f"step {self._step}: {name} {problem}, by {gap[account]:.6g}")
