"""Carrying a security at its cost."""

import numpy as np

from instruments.arrays import Floats
from instruments.contracts import Contract, Contracts
from instruments.terms import AssetName
from instruments.view import MarketView


class HeldToMaturity(Contract):
    """The gain or loss that a holder keeps out of its equity by carrying units at cost.

    Its notional is those units, and the other party is the rest of the world. Nobody would pay
    for it, so a failure brings the loss to light.
    """

    type = "held_to_maturity"

    asset: AssetName
    """The security that is carried at cost."""
    above_price: float = 0.0
    """How far a unit's cost is above its opening price. A bond's holder writes this off evenly
    until maturity."""

    @classmethod
    def value(cls, contracts: Contracts, market: MarketView) -> Floats:
        assets, which = np.unique(contracts["asset"], return_inverse=True)
        securities = [market.securities[asset] for asset in assets]
        costs = np.array([each.amortised_cost(market) / each.price for each in securities])
        hidden: Floats = costs * market.worth[assets] - market.prices[assets]
        left = np.array([each._life_left(market) / each.price for each in securities])
        unamortised = contracts["above_price"] * (left * market.worth[assets])[which]
        value: Floats = contracts.notional * (hidden[which] + unamortised)
        return value

    @classmethod
    def close_out(cls, contracts: Contracts, market: MarketView) -> Floats:
        return np.zeros(len(contracts))
