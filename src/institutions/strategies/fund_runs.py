"""Fund investors who try to get out ahead of a gate."""

from collections import deque
from typing import Any

import numpy as np
from pydantic import Field

from clearing.columns import ratio
from clearing.credit.redemptions import share_term
from institutions.population import Population
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats
from instruments.terms import Amount, Share


class GateWatching(CoreStrategy):
    """Redeems fund shares in proportion to the cost of staying, less the cost of leaving.

    Staying costs the risk of a suspension, and a further fall in value. Leaving costs the swing,
    which they count on paying whatever its threshold, since they expect others to leave too.
    """

    type = "gate_watching"

    gate_cost: Share = 0.005
    """What they would pay, as a share of their holding, not to be caught by a suspension."""
    watch: float = Field(0.08, gt=0, le=1)
    """The chance that they give a suspension rises from 0, when the fund's share of cash is this
    far above its threshold, to 1 at the threshold."""
    memory: int = Field(5, ge=1, le=10**5)
    """They expect the fall in net asset value from its high over so many steps to be repeated."""
    tolerance: Share = 0.0002
    """The gain from leaving that is not worth the trouble."""
    sensitivity: Amount = 10.0
    """The share of their holding that they redeem in a step, for each unit of gain from leaving."""
    most: Share = 0.1
    """The largest share of their holding that they redeem in a step."""

    def start(self, owner: Population[Any]) -> None:
        table, rows = owner.system.contracts, owner.claims
        self._rows = rows = rows[table.residual[rows]]
        self._threshold = share_term(table, rows, "suspend_below")
        self._swing = share_term(table, rows, "swing")
        self._values: deque[Floats] = deque(maxlen=self.memory + 1)
        if not len(rows):
            self._warn_of_no_effect(owner, "it opens with no fund shares that float")
        self.review(owner)

    def review(self, owner: Population[Any]) -> None:
        """Funds publish their cash and their value at the close."""
        table, rows = owner.system.contracts, self._rows
        books = owner.system.market.institutions
        above = ratio(books.cash, books.assets)[table.borrower[rows]] - self._threshold
        chance = (1 - np.clip(above, 0.0, self.watch) / self.watch) * (self._threshold > 0)
        self._values.append(table.price[rows])
        self._gate_risk = self.gate_cost * chance
        self._fall = 1 - ratio(table.price[rows], np.max(self._values, axis=0), 1.0)

    def lend(self, owner: Population[Any]) -> None:
        funding, table = owner.system.funding, owner.system.contracts
        rows = self._rows
        gain = self._gate_risk + self._fall - self._swing - self.tolerance
        shares = np.clip(self.sensitivity * gain, 0.0, self.most)
        shares *= (table.notional - table.due)[rows] * np.isin(rows, funding.callable(owner.claims))
        for reason, part in (
            ("investors fear a gate", self._gate_risk > self._fall),
            ("the net asset value is falling", self._gate_risk <= self._fall),
        ):
            if (leaving := part & (shares > 0)).any():
                funding.withdraw(rows[leaving], shares[leaving], reason)
