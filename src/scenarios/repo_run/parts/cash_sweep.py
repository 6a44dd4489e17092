"""Keeping idle cash in a liquid asset."""

from typing import Any

import numpy as np

from clearing.bookkeeping.batch import CASH
from institutions.population import Population
from instruments.arrays import Floats
from instruments.terms import ListedAssetName, Share, Terms


class CashSweep(Terms):
    """At a desk with a backstop the asset is as good as cash, since its trades settle at once."""

    asset: ListedAssetName
    """Where it keeps its spare cash."""
    cushion: Share = 0.01
    """Cash kept beyond its needs, as a share of assets. It trades once half as far from that."""

    def liquid(self, owner: Population[Any]) -> Floats:
        """Cash, and the value of the asset."""
        ledger, asset = owner.system.ledger, owner.asset_index(self.asset)
        free = ledger.free()[owner.accounts]
        liquid: Floats = free[:, CASH] + free[:, asset] * ledger.prices[asset]
        return liquid

    def open(self, owner: Population[Any]) -> None:
        """Move opening cash into the asset."""
        ledger, asset = owner.system.ledger, owner.asset_index(self.asset)
        idle = np.maximum(ledger.free()[owner.accounts, CASH] - self.cushion * owner.assets, 0.0)
        owner.endow(CASH, -idle)
        owner.endow(asset, idle / ledger.prices[asset])

    def keep(self, owner: Population[Any], needed: Floats) -> None:
        """Buy or sell the asset so as to have this much cash, and the cushion."""
        system, asset = owner.system, owner.asset_index(self.asset)
        free, cushion = system.ledger.free()[owner.accounts], self.cushion * owner.assets
        idle, price = free[:, CASH] - needed - cushion, system.market.references[asset]
        units = np.maximum(idle / price, -free[:, asset]) * (np.abs(idle) > cushion / 2)
        if np.any(units * owner.active):
            owner.send(asset, units, np.where(units > 0, price, 0.0))
            system.exchange.settle()
