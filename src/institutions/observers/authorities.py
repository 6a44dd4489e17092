"""What the authorities did, and what it cost."""

from typing import Any

import numpy as np

from clearing.clock import Phase
from institutions.authorities.central_bank import AssetPurchases, LastResortLending
from institutions.authorities.deposit_guarantor import DepositGuarantee
from institutions.authorities.forbearance import Forbearing
from institutions.ccp.central_counterparty import CentralClearing
from institutions.ccp.waterfall import SHARED
from institutions.parts import Observer
from institutions.population import Population
from instruments.loans import CentralBankLoan


class CentralBankCosts(Observer):
    """Its peak lending, its purchases, and with lending at par, the most that was uncovered."""

    type = "central_bank_costs"
    watches = (Phase.MATURITIES, Phase.FUNDING, Phase.TRADING)

    def start(self, owner: Population[Any]) -> None:
        self._at_par = any(each.at_par for each in owner.parts_of(LastResortLending))
        self._peak_lending = self._peak_uncovered = 0.0

    def observe(self, owner: Population[Any]) -> None:
        table, rows = owner.system.contracts, owner.claims
        if not table.notional[rows].any():
            return
        rows = rows[table.of_type(CentralBankLoan.type)[rows]]
        self._peak_lending = max(self._peak_lending, float(table.notional[rows].sum()))
        if self._at_par:
            cover = table.pledged[rows] * owner.system.ledger.prices[table.collateral[rows]]
            uncovered = float(np.maximum(table.notional[rows] - cover, 0.0).sum())
            self._peak_uncovered = max(self._peak_uncovered, uncovered)

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        self.observe(owner)
        figures = {
            "central_bank_lending_peak": self._peak_lending,
            "central_bank_purchases": sum((e.spent for e in owner.parts_of(AssetPurchases)), 0.0),
        }
        if self._at_par:
            figures["central_bank_uncovered_peak"] = self._peak_uncovered
        return figures


class GuaranteeCosts(Observer):
    """The deposits that a guarantor has covered, and what it has lost."""

    type = "guarantee_costs"
    watches = ()

    def start(self, owner: Population[Any]) -> None:
        self._guarantee = self._watched(owner, DepositGuarantee)
        self._opening_equity = float(owner.equity[0])

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        cost = self._opening_equity - float(owner.equity[0])
        return {"deposits_guaranteed": self._guarantee.promised, "guarantee_cost": cost}


class SupportCount(Observer):
    """How often forbearance has stepped in."""

    type = "support_count"
    watches = ()

    def start(self, owner: Population[Any]) -> None:
        self._forbearance = self._watched(owner, Forbearing)

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        return {"last_resort_supports": self._forbearance.supports}


class WaterfallUse(Observer):
    """A clearing house's margin and default fund, and what each layer of its waterfall bore."""

    type = "waterfall_use"
    watches = (Phase.FUNDING,)

    def start(self, owner: Population[Any]) -> None:
        self._clearing = self._watched(owner, CentralClearing)
        risk = self._clearing.record.risk
        self._opening_margin = self._peak_margin = float(risk.margins.sum())
        self._opening_fund = float(risk.contributions().sum())

    def observe(self, owner: Population[Any]) -> None:
        self._peak_margin = max(self._peak_margin, float(self._clearing.record.risk.margins.sum()))

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        management, waterfall, _, replenished = self._clearing.record
        used = waterfall.used
        return {
            "opening_initial_margin": self._opening_margin,
            "peak_initial_margin": self._peak_margin,
            "opening_default_fund": self._opening_fund,
            "default_loss": sum((max(e.allocated, 0.0) for e in management.defaults.values()), 0.0),
            "hedging_cost": management.hedging_cost,
            "loss_beyond_defaulters": sum(used[layer] for layer in SHARED) + management.uncovered,
            **{f"waterfall_{layer.name}": amount for layer, amount in used.items()},
            "waterfall_uncovered": management.uncovered,
            "fund_replenished": replenished,
            "estate_recoveries": float(management.recoveries),
        }
