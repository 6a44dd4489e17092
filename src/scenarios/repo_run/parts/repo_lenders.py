"""Unleveraged money funds."""

from typing import Any

import numpy as np

from institutions.openings.draws import ParetoDraw
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import TakerSettings
from institutions.strategy import CoreStrategy
from scenarios.repo_run.parts.cash_sweep import CashSweep


class RepoLending(CoreStrategy):
    """Rolls over its opening repos at the market's haircut, and writes no new ones.

    It may hold nothing illiquid, so it offers all seized collateral until it is sold.
    """

    type = "repo_lending"
    raises_own_cash = True

    capital: ParetoDraw | None = None
    """Opening net asset value, in cash until borrowers draw on it."""
    sweep: CashSweep

    def open_assets(self, owner: Population[Any]) -> None:
        if (capital := self.capital) is not None:
            owner.endow("cash", capital.draw(owner.stream("capital"), len(owner)))

    def open_capital(self, owner: Population[Any]) -> None:
        self.sweep.open(owner)

    def fund(self, owner: Population[Any]) -> None:
        self.sweep.keep(owner, owner.system.calls.owed()[owner.accounts])

    def trade(self, owner: Population[Any]) -> None:
        held = owner.system.ledger.positions[owner.accounts]
        for asset in owner.system.exchange.listed.tolist():
            if asset != owner.asset_index(self.sweep.asset) and held[:, asset].any():
                owner.send(asset, -np.maximum(held[:, asset], 0.0), 0.0)


class RepoLenders(Preset):
    """Roll over their opening repos at the market's haircut, and sell what they seize."""

    type = "repo_lender"
    Settings = TakerSettings
    made_of = (RepoLending,)
    systemic = True
