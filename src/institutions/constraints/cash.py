"""Cash that must be kept in hand."""

from typing import Any

import numpy as np

from clearing.columns import total
from clearing.credit.redemptions import share_term
from institutions.constraints.constraint import Constraint, Relief
from institutions.population import Population
from instruments.arrays import Floats
from instruments.loans import MoneyFundShare
from instruments.terms import Share


class CashRatio(Constraint):
    """Cash, net of open calls, over total assets. A member that is short uses its pecking order."""

    type = "cash"

    fail_below: Share | None = None
    act_below: Share | None = None
    target: Share | None = None
    recalls: bool = True
    """Whether it calls loans in to restore the ratio. To meet a call, it may in any case."""

    def measure(self, owner: Population[Any]) -> tuple[Floats, Floats]:
        return owner.spare_cash, owner.assets

    def relief(self, owner: Population[Any]) -> Relief:
        return Relief(cash=1.0, borrowing=1.0, recalls=self.recalls)


class RedemptionCover(CashRatio):
    """A fund's cash once waiting redemptions are paid, as a share of the assets that would stay,
    less the share below which its shares are suspended. With no such threshold, the fund just
    covers the redemptions."""

    type = "redemption_cover"

    @property
    def acts(self) -> bool:
        return self.act_below is not None or self.target is not None

    def start(self, owner: Population[Any]) -> None:
        table = owner.system.contracts
        self._shares = np.flatnonzero(table.residual & np.isin(table.borrower, owner.accounts))
        self._issuers = owner.member_of(table.borrower[self._shares])
        self._threshold = np.zeros(len(owner))
        if len(self._shares):
            thresholds = share_term(table, self._shares, "suspend_below")
            np.maximum.at(self._threshold, self._issuers, thresholds)
        elif self._is_written and not table.of_type(MoneyFundShare.type).any():
            self._warn_of_no_effect(owner, "it has issued no fund shares")

    def measure(self, owner: Population[Any]) -> tuple[Floats, Floats]:
        if not len(self._shares):
            return owner.spare_cash, self._threshold
        system, table = owner.system, owner.system.contracts
        waiting = total(self._issuers, (table.due * table.price)[self._shares], len(owner))
        staying = owner.assets - system.calls.owed()[owner.accounts] - waiting
        staying = np.maximum(staying, 0.0) * (self._threshold > 0)
        return owner.spare_cash - waiting - self._threshold * staying, staying
