"""Meeting the constraints that want a smaller or safer balance sheet: by repaying and selling."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from clearing.bookkeeping.ledger import TOLERANCE
from clearing.clock import Phase
from clearing.columns import ratio
from institutions.constraints.constraint import Constraint, Relief
from institutions.population import Population
from institutions.resolver.liquidation import Liquidation
from instruments.arrays import Floats


class Shrinking:
    """Arrays are by member, and an excess is in the units of its constraint's denominator."""

    def __init__(
        self, owner: Population[Any], liquidation: Liquidation, constraints: Sequence[Constraint]
    ) -> None:
        self._owner, self._liquidation, self._constraints = owner, liquidation, constraints
        self.after_close = any(each.after_close for each in constraints)

    def room(self, for_debt: bool = False) -> Floats | float:
        """The assets that each may add within its targets, or if negative, should shed now.

        `for_debt` counts only the constraints that would have it repay what it borrows.
        """
        owner = self._owner
        room: Floats | float = np.inf
        for constraint in self._constraints:
            if for_debt and (constraint.after_close or not _repays(constraint.relief(owner))):
                continue
            above, excess = constraint.position(owner)
            relief, allowed = constraint.relief(owner), np.full(len(owner), np.inf)
            if np.any(relief.repayment):
                allowed = ratio(np.maximum(-above, 0.0), np.asarray(relief.repayment), np.inf)
                shed = ratio(excess, np.asarray(relief.repayment))
            elif excess.any():
                shed = self._sales(excess, relief).sum(axis=1)
            else:
                continue
            room = np.minimum(room, np.where(excess > 0, -constraint.pace * shed, allowed))
        return room

    def act(self, cash: Floats, after_close: bool) -> dict[str, Floats]:
        """Repay debt with this cash, and return the values still to sell, by reason and asset."""
        owner, system = self._owner, self._owner.system
        sales: dict[str, Floats] = {}
        cash = np.maximum(cash, 0.0)
        for constraint in self._constraints:
            if constraint.after_close != after_close or not constraint.pace:
                continue
            excess = constraint.position(owner)[1] * owner.active
            if not excess.any():
                continue
            relief, acting = constraint.relief(owner), excess > 0
            under_way = system.exchange.forced_sales()[owner.accounts] * system.ledger.prices
            rates = relief.sale if np.ndim(relief.sale) == 2 else np.reshape(relief.sale, (-1, 1))
            eased = (under_way * rates).sum(axis=1)
            if _repays(relief):
                planned = constraint.pace * ratio(excess, np.asarray(relief.repayment))
                used = np.minimum(planned, cash)
                cash = cash - self._repay(constraint, relief, used)
                # Cash that it cannot use, for want of debt to repay, is no reason to sell more.
                eased = eased + used * relief.repayment
                if not after_close:
                    self._repay_at_close(constraint, (planned - used) * acting)
            left = excess - eased / constraint.pace
            left *= left > TOLERANCE * owner.assets * (eased > 0)
            values = self._sales(left, relief, constraint.pace)
            if np.any((left > 0) & ~values.any(axis=1)):
                constraint.warn(
                    owner, "it holds nothing that a venue trades and whose sale would help"
                )
            reason = constraint.reason_to_sell
            sales[reason] = np.maximum(sales.get(reason, 0.0), values)
        return sales

    def _sales(self, excess: Floats, relief: Relief, pace: float = 1.0) -> Floats:
        """What to sell to be rid of a share of an excess: first whatever relieves most."""
        owner, rates = self._owner, np.asarray(relief.sale, dtype=np.float64)
        held = np.maximum(owner.tradable, 0.0)
        if rates.ndim < 2:
            amounts = pace * np.minimum(ratio(excess, rates), held.sum(axis=1))
            return self._liquidation.spread(owner, held, amounts)
        rates, values = rates * (held > 0), np.zeros_like(held)
        excess = pace * np.minimum(excess, (np.maximum(rates, 0.0) * held).sum(axis=1))
        while np.any((excess > 0) & ((best := rates.max(axis=1)) > 0)):
            chosen = held * (rates == best[:, None]) * (best > 0)[:, None]
            whole = chosen.sum(axis=1) * best
            values += chosen * np.minimum(ratio(excess, whole), 1.0)[:, None]
            excess, rates = np.maximum(excess - whole, 0.0), rates * (rates < best[:, None])
        return values

    def _repay(self, constraint: Constraint, relief: Relief, amounts: Floats) -> Floats:
        """Returns what each has repaid."""
        owner, table = self._owner, self._owner.system.contracts
        if not amounts.any():
            return amounts
        before = owner.spare_cash
        debts = table.funded & ~table.residual if relief.repays == "short_term" else None
        owner.system.funding.repay_now(owner.accounts, amounts, debts)
        repaid = before - owner.spare_cash
        if np.any(repaid < (1 - 1e-6) * amounts - TOLERANCE * owner.assets):
            constraint.warn(owner, "it has no debt left that is on demand, overnight or maturing")
        return np.maximum(repaid, 0.0)

    def _repay_at_close(self, constraint: Constraint, most: Floats) -> None:
        """The proceeds repay debt as they settle, so that the close shows the better ratio."""
        owner, clock, before = self._owner, self._owner.system.clock, self._owner.spare_cash

        def repay() -> None:
            relief = constraint.relief(owner)
            wanted = ratio(constraint.position(owner)[0], np.asarray(relief.repayment))
            raised = np.minimum(
                owner.spare_cash - np.maximum(before, 0.0), np.minimum(wanted, most)
            )
            self._repay(constraint, relief, np.maximum(raised, 0.0) * owner.active)

        if most.any():
            clock.call_at(clock.time_of(Phase.SETTLEMENT), repay)


def _repays(relief: Relief) -> bool:
    return relief.repays != "nothing" and bool(np.any(relief.repayment))
