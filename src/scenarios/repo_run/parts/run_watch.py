"""The summary figures of a run on repo."""

from typing import Any

import numpy as np

from clearing.columns import ratio
from institutions.parts import Observer
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import TakerSettings
from instruments.arrays import Floats, Ints
from instruments.loans import Repo
from instruments.terms import Steps
from scenarios.repo_run.parts.repo_banks import RepoBanking

GONE = 0.01
"""Repo has vanished once less than this share of it is left."""


class RunWatch(Observer):
    """Follows repo banks' defaults and leverage, and their repo, from the opening."""

    type = "repo_run_watch"

    shock_step: Steps = 1
    """The step from which the summary counts immediate defaults and the time to a freeze."""

    def start(self, owner: Population[Any]) -> None:
        self._system, self._banks = owner.system, np.concatenate([e.accounts for e in self.peers])
        self._collateral = owner.asset_index(self._watched(owner, RepoBanking).risky)
        banks = self._banks
        self._opening_repo = self._repo()
        self._opening_leverage = float(self._leverage(banks).mean())
        self._in_default = np.zeros(len(banks), dtype=bool)
        self._ever_troubled = self._in_default.copy()
        self._figures: dict[str, float] = {}

    def observe(self, owner: Population[Any]) -> None:
        # Shares and means do not add up over populations, so the first reports for them all.
        if self.peers[0] is not owner:
            return
        system, banks, step = self._system, self._banks, self._system.clock.step
        late, failed = system.calls.in_default()[banks], system.accounts.failed[banks]
        new, cured = banks[late & ~self._in_default], banks[self._in_default & ~late & ~failed]
        owed = system.calls.owed()[new]
        system.journal.note("default", new, amounts=owed, reason="a call is unpaid")
        system.journal.note("default_cured", cured, reason="its calls are paid")
        self._in_default = late
        self._ever_troubled |= late | failed
        if step == self.shock_step:
            self._figures["immediate_defaults"] = int(np.sum(late | failed))
        if step >= self.shock_step and self._repo() < GONE * self._opening_repo:
            self._figures.setdefault("steps_to_freeze", step - self.shock_step)

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        """Those that do not apply, such as the survivors' leverage if none survives, are absent."""
        if self.peers[0] is not owner:
            return {}
        system, banks = self._system, self._banks
        alive, sheet = banks[~system.accounts.failed[banks]], system.ledger.balance_sheet()
        figures = {
            "bankrupt_banks": len(banks) - len(alive),
            "defaulted_banks": int(self._in_default.sum()),
            "ever_defaulted_banks": int(self._ever_troubled.sum()),
            **self._figures,
            "final_haircut": float(system.market.haircuts[self._collateral]),
            "repo_remaining": self._repo() / self._opening_repo if self._opening_repo else 0.0,
            "opening_leverage": self._opening_leverage,
        }
        if len(alive) and (equity := system.ledger.capital()[alive].sum()) > 0:
            leverage = self._leverage(alive)
            figures["final_leverage"] = float(leverage.mean())
            figures["final_leverage_median"] = float(np.median(leverage))
            figures["final_leverage_pooled"] = float(sheet.assets[alive].sum() / equity)
        return figures

    def _leverage(self, banks: Ints) -> Floats:
        ledger = self._system.ledger
        return ratio(ledger.balance_sheet().assets[banks], ledger.capital()[banks])

    def _repo(self) -> float:
        table = self._system.contracts
        rows = table.of_type(Repo.type) & np.isin(table.borrower, self._banks)
        return float(table.notional[rows].sum())


class RepoBanks(Preset):
    """Meet calls from cash, then by sales, then from other banks; and flee to liquidity."""

    type = "repo_bank"
    Settings = TakerSettings
    made_of = (RepoBanking, RunWatch)
    systemic = True
