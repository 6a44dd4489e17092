"""Shares in an open-ended fund."""

import numpy as np
from pydantic import Field

from instruments.arrays import Floats
from instruments.contracts import Contract, Contracts
from instruments.terms import Share
from instruments.view import MarketView


class FundShare(Contract):
    """A part of the borrower's net assets, which its holder may redeem. The notional is shares.

    Requests are dealt together each morning, at net asset value, and again if a holder needs cash
    later in the step. A fund with a gate deals only once, and what it holds back waits.
    """

    type = "fund_share"
    funded = True
    residual = True

    seniority: int = Field(9, ge=0, le=9)
    gate: Share = 1.0
    """The most of the fund's shares that are redeemed in a step."""
    suspend_below: Share = 0.0
    """Nothing is redeemed while the fund's cash, net of calls, is under this share of assets."""
    swing: float = Field(0.0, ge=0, lt=1)
    """Redeemers get this much under net asset value, and those who stay keep the difference."""
    swing_threshold: Share = 0.0
    """The price swings when more than this share of the fund is redeemed in a step."""

    @classmethod
    def value(cls, contracts: Contracts, market: MarketView) -> Floats:
        return contracts.notional * _net_asset_values(contracts, market)

    @classmethod
    def redeem(
        cls, contracts: Contracts, asked: Floats, market: MarketView
    ) -> tuple[Floats, Floats]:
        funds, books = contracts["borrower"], market.institutions
        outflow = np.bincount(funds, asked)[funds] / books.shares[funds]
        least = contracts["suspend_below"] * books.assets[funds]
        gate = np.where((least > 0) & (books.cash[funds] < least), 0.0, contracts["gate"])
        shares = asked * np.divide(gate, outflow, out=np.ones(len(asked)), where=outflow > gate)
        swing = contracts["swing"] * (np.minimum(outflow, gate) > contracts["swing_threshold"])
        return shares, shares * _net_asset_values(contracts, market) * (1 - swing)


def _net_asset_values(contracts: Contracts, market: MarketView) -> Floats:
    funds, books = contracts["borrower"], market.institutions
    capital, shares = np.maximum(books.capital[funds], 0.0), books.shares[funds]
    values: Floats = np.divide(capital, shares, out=np.ones(len(funds)), where=shares > 0)
    return values
