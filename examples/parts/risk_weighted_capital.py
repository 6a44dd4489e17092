"""A constraint of your own: capital over risk-weighted assets."""

import numpy as np

import marketsim


class RiskWeightedCapital(marketsim.Constraint):
    """Capital over holdings times their risk weights. What weighs most is sold first."""

    type = "risk_weighted_capital"

    weights: dict[marketsim.AssetName, float]

    def start(self, owner):
        self._weights = np.zeros(len(owner.system.market.prices))
        for asset, weight in self.weights.items():
            self._weights[owner.asset_index(asset)] = weight

    def measure(self, owner):
        values = owner.system.ledger.positions[owner.accounts] * owner.system.market.prices
        return owner.equity, values @ self._weights

    def relief(self, owner):
        return marketsim.Relief(sale=np.tile(self._weights, (len(owner), 1)))
