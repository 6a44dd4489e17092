"""What a population's strategies want in one step, before the resolver nets it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from institutions.population import Population
from institutions.resolver.liquidation import Liquidation
from instruments.arrays import Floats
from instruments.errors import InputError


class Purchase(NamedTuple):
    amounts: Floats
    """Money, by member."""
    weights: Floats
    """How each member divides it among the assets."""
    max_premium: float | None = None
    borrows: bool = True
    """Whether it borrows first. If not, it spends only cash that it has."""


class Intentions:
    """What a population's strategies want in this step. Amounts are money: one for all members,
    or one for each."""

    def __init__(self, owner: Population[Any], liquidation: Liquidation) -> None:
        self._owner, self._liquidation = owner, liquidation
        self.needed: Floats | float = 0.0
        self.borrowed_up_to: Floats | float = 0.0
        self.kept: Floats | float = 0.0
        self.repaid_above: Floats | None = None
        self.offered: Floats | None = None
        self.trades: Floats | None = None
        self.purchases: list[Purchase] = []
        self.sales: dict[str, Floats] = {}

    def need_cash(self, amounts: ArrayLike) -> None:
        """Raise this much beyond its calls, by the whole pecking order. Needs add up."""
        self.needed = self.needed + np.maximum(self._checked(amounts), 0.0)

    def keep_cash(self, amounts: ArrayLike, *, borrow: bool = True) -> None:
        """Lend none of this much cash, and with `borrow`, borrow up to it. The largest counts."""
        levels = self._checked(amounts)
        self.kept = np.maximum(self.kept, levels)
        if borrow:
            self.borrowed_up_to = np.maximum(self.borrowed_up_to, levels)

    def offer_cash(self, shares: ArrayLike = 1.0) -> None:
        """Offer this share of the cash that nothing else wants, over its credit lines."""
        offered = self._checked(shares) + (0.0 if self.offered is None else self.offered)
        self.offered = np.minimum(offered, 1.0)

    def repay_above(self, amounts: ArrayLike) -> None:
        """Repay credit lines with whatever cash it has beyond this much. The largest counts."""
        levels, before = self._checked(amounts, finite=False), self.repaid_above
        self.repaid_above = levels if before is None else np.maximum(before, levels)

    def trade(self, asset: str | int, amounts: ArrayLike) -> None:
        """Buy so much of an asset, or sell if negative. Strategies' trades in an asset are netted.

        A purchase is borrowed for where need be, and is cut to what the constraints allow.
        """
        system, index = self._owner.system, self._owner.asset_index(asset)
        system.exchange.venue(index)
        if self.trades is None:
            self.trades = np.zeros((len(self._owner), len(system.market.names)))
        self.trades[:, index] += self._checked(amounts)

    def shed(self, values: Floats, reason: str) -> None:
        """A forced sale: values by member and asset, or by member, to spread over its holdings."""
        if values.ndim == 1:
            held = np.maximum(self._owner.tradable, 0.0)
            values = self._liquidation.spread(self._owner, held, values)
        self.sales[reason] = np.maximum(self.sales.get(reason, 0.0), values)

    def _checked(self, amounts: ArrayLike, finite: bool = True) -> Floats:
        values, count = np.asarray(amounts, dtype=np.float64), len(self._owner)
        sound = np.isfinite(values) if finite else values == values
        if values.shape not in ((), (1,), (count,)) or not sound.all():
            raise InputError(
                f"an intention of {self._owner.key} must be one number, or one for each of its "
                f"{count} members, not {amounts!r}"
            )
        return values
