"""What a pension scheme owes its members."""

import numpy as np

from instruments.arrays import Floats
from instruments.contracts import Contract, Contracts
from instruments.terms import AssetName
from instruments.view import MarketView


class PensionPromise(Contract):
    """Pensions that fall due as a bond's payments do, and so are worth less as its yield rises.

    The borrower is the scheme. The notional is the units of the bond that would match them.
    """

    type = "pension_promise"
    counts_units = True

    benchmark: AssetName
    """The matching bond, at whose market price they are valued."""

    @classmethod
    def value(cls, contracts: Contracts, market: MarketView) -> Floats:
        value: Floats = contracts.notional * market.prices[contracts["benchmark"]]
        return value

    @classmethod
    def flows(cls, contracts: Contracts, market: MarketView) -> Floats:
        bonds, which = np.unique(contracts["benchmark"], return_inverse=True)
        paid = [market.securities[b].income(float(market.fundamentals[b]), market) for b in bonds]
        due: Floats = contracts.notional * np.array(paid)[which]
        return due

    @classmethod
    def close_out(cls, contracts: Contracts, market: MarketView) -> Floats:
        """The members' claim, at the bond's fundamental value, so a fire sale does not cut it."""
        claim: Floats = contracts.notional * market.fundamentals[contracts["benchmark"]]
        return claim
