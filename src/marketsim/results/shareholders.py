"""Summary figures on funds' shareholders, who bear the losses that a fund's equity never shows."""

import numpy as np

from clearing.columns import grand_total, ratio, total
from clearing.credit.redemptions import CAUSE
from clearing.failure.estates import ESTATES_CAUSE
from clearing.journal import Events
from instruments.arrays import Floats
from marketsim.script.stage import Stage


class Shareholders:
    """Tracks the losses and redemptions of funds' shareholders through a run.

    Losses are counted only for holders other than banks and funds, whose own equity already shows
    them. A redemption at net asset value is no loss.
    """

    def __init__(self, stage: Stage) -> None:
        self._system = system = stage.system
        table, count = system.contracts, len(system.accounts)
        self._rows = np.flatnonzero(table.residual & (table.notional > 0))
        self._outsiders = np.ones(count, dtype=bool)
        for population in stage.populations.values():
            self._outsiders[population.accounts] = not population.systemic
        self._causes = [CAUSE, *(f"value of {kind.type}" for kind in table.types if kind.residual)]
        self._shares, self._prices = table.notional[self._rows], table.price[self._rows]
        self._latest = self._shares.copy()
        self._stakes, self._whole, self._written_down = np.zeros((3, count))
        self._gated: set[int] = set()
        self._gains = self._most_redeemed = self._most_waiting = 0.0
        self._worst_value = self._worst_liquidity = 1.0
        self._observe()
        self.opening = grand_total(self._stakes)

    @property
    def losses(self) -> float:
        # Shares rank last, so they take the first of whatever an estate cannot pay.
        in_estates = np.clip(ratio(self._written_down, self._whole), 0.0, 1.0) * self._stakes
        return grand_total(in_estates) - self._gains

    def record(self, pnl: dict[str, Floats], events: list[Events]) -> None:
        if not len(self._rows) or not self._system.clock.step:
            return
        table = self._system.contracts
        holders = np.unique(table.lender[table.residual])
        holders = holders[self._outsiders[holders]]
        self._gains += sum(float(pnl[c][holders].sum()) for c in self._causes if c in pnl)
        self._written_down += pnl.get(ESTATES_CAUSE, 0.0)
        for event in events:
            if event.kind == "redemption_gated":
                self._gated.update(event.institutions.tolist())
        self._observe()

    def figures(self) -> dict[str, int | float]:
        if not len(self._rows):
            return {}
        return {
            "shares_redeemed": self._most_redeemed,
            "shares_held_at_gates": self._most_waiting,
            "funds_gated": len(self._gated),
            "worst_fund_liquidity": self._worst_liquidity,
            "worst_net_asset_value": self._worst_value,
            "shareholder_losses": self.losses,
        }

    def _observe(self) -> None:
        """Update the figures from the latest close. A failed fund keeps those of its last one."""
        system, table, rows = self._system, self._system.contracts, self._rows
        funds, count = table.borrower[rows], len(system.accounts)
        working = ~system.defaults.impaired
        held = table.value * table.residual
        self._whole[working] = total(table.borrower, held, count)[working]
        outside = total(table.borrower, held * self._outsiders[table.lender], count)
        self._stakes[working] = outside[working]
        self._latest = np.where(working[funds], table.notional[rows], self._latest)
        if opening := self._shares @ self._prices:
            redeemed = (self._shares - self._latest) @ self._prices / opening
            self._most_redeemed = max(self._most_redeemed, float(redeemed))
            waiting = table.due[rows] @ self._prices / opening
            self._most_waiting = max(self._most_waiting, float(waiting))
        issued = table.notional[rows] > 0
        values = ratio(table.price[rows], self._prices, 1.0)[issued]
        institutions = system.market.institutions
        liquidity = ratio(institutions.cash, institutions.assets)[funds[issued]]
        self._worst_value = float(values.min(initial=self._worst_value))
        self._worst_liquidity = float(liquidity.min(initial=self._worst_liquidity))
