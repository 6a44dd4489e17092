"""What instruments may know of institutions."""

import numpy as np

from clearing.bookkeeping.accounts import Accounts
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import Ledger
from clearing.columns import total
from clearing.credit.calls import Calls
from instruments.arrays import Bools, Floats, read_only
from instruments.errors import InputError


class InstitutionsView:
    """Each figure is worked out when it is read, since few instruments ask."""

    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts
        self._ledger: Ledger | None = None

    def open(self, ledger: Ledger, calls: Calls) -> None:
        self._ledger, self._calls = ledger, calls

    @property
    def failed(self) -> Bools:
        return read_only(self._accounts.failed)

    @property
    def assets(self) -> Floats:
        return self._opened.balance_sheet().assets

    @property
    def capital(self) -> Floats:
        return read_only(self._opened.capital())

    @property
    def shares(self) -> Floats:
        table = self._opened.contracts
        return read_only(total(table.borrower, table.notional * table.residual, len(self.failed)))

    @property
    def cash(self) -> Floats:
        ledger = self._opened
        unpledged = np.subtract(ledger.positions[:, CASH], ledger.pledged[:, CASH])
        return read_only(unpledged - self._calls.owed())

    @property
    def _opened(self) -> Ledger:
        if self._ledger is None:
            raise InputError(
                "balance sheets are drawn up from the opening prices, so a security cannot read "
                "them at the opening: read them only if market.step > 0"
            )
        return self._ledger
