"""Capital as a share of assets."""

from typing import Any

import numpy as np

from institutions.constraints.constraint import Constraint, Relief, Repays
from institutions.population import Population
from instruments.arrays import Floats
from instruments.terms import Share


class LeverageRatio(Constraint):
    """Capital over total assets. A member that is short repays debt, and sells to repay more."""

    type = "leverage_ratio"
    breach = "capital fell below its minimum"

    fail_below: Share | None = None
    act_below: Share | None = None
    target: Share | None = None
    repays: Repays = "short_term"
    """The debts that it repays: all that are on demand, overnight or maturing, or only its credit
    lines among them. With "nothing" it just sells."""

    def start(self, owner: Population[Any]) -> None:
        least = owner.system.defaults.least_capital
        least[owner.accounts] = np.maximum(least[owner.accounts], self.fail_below or 0.0)

    def measure(self, owner: Population[Any]) -> tuple[Floats, Floats]:
        return owner.equity, owner.assets

    def relief(self, owner: Population[Any]) -> Relief:
        return Relief(sale=1.0, repayment=1.0, repays=self.repays)
