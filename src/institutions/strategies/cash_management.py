"""Keeping cash near a level, by borrowing and repaying."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.columns import ratio
from clearing.credit.funding import Facility
from institutions.population import Population
from institutions.resolver.intentions import Intentions
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats
from instruments.terms import Share


class CashManagement(CoreStrategy):
    """Borrows back up to a level of cash, and repays credit lines when it has more.

    It keeps any surplus that it opened with, so that a balance sheet stays as it was declared.
    """

    type = "cash_management"

    target: Share | None = None
    """The level, as a share of assets. By default it is the amount of cash that it opens with."""
    accustomed: bool = False
    """Whether each member keeps to its opening share of assets instead."""
    surplus: float = Field(1.0, ge=1, le=1000)
    """It repays only once it has this multiple of the level."""
    borrows: bool = True
    """Whether it borrows up to the level, and not only to meet its needs."""

    def start(self, owner: Population[Any]) -> None:
        self._opening, self._scale = owner.spare_cash, np.ones(len(owner))
        if self.target is not None and self.accustomed:
            self._scale = ratio(self._opening, self.target * owner.assets, 1.0)
        elif self.target is not None and self.borrows:
            short = self._opening < (1 - 1e-9) * self.target * owner.assets
            if len(owner.system.funding.lines(owner.accounts[short], Facility.SECURED)):
                owner.system.journal.warn(
                    f"{owner.key} opens below its target for cash, so it draws on its repo lines "
                    "with no shock"
                )
        level = self._level(owner)
        self._declared_surplus = (self._opening - level) * (self._opening > (1 + 1e-9) * level)

    def state_intentions(self, owner: Population[Any], intentions: Intentions) -> None:
        level = self._level(owner)
        if self.borrows:
            intentions.keep_cash(level)
        kept = level + self._declared_surplus
        if self.surplus > 1:
            kept = np.where(owner.spare_cash > self.surplus * kept, kept, np.inf)
        intentions.repay_above(kept)

    def _level(self, owner: Population[Any]) -> Floats:
        return self._opening if self.target is None else self.target * self._scale * owner.assets
