"""Unleveraged traders: slow value investors, and noise traders."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.columns import ratio
from institutions.population import Population
from institutions.strategy import CoreStrategy
from instruments.terms import Amount, ListedAssetName, Share


def _rising(rungs: list[float]) -> list[float]:
    if rungs != sorted(set(rungs)):
        raise ValueError(f"list the rungs from nearest to furthest: {sorted(set(rungs))}")
    return rungs


class ValueInvesting(CoreStrategy):
    """Posts ladders around the fundamental, lower as its cash runs down. New money is slow."""

    type = "value_investing"

    asset: ListedAssetName
    """What it trades."""
    discount: float = Field(0.3, gt=0, le=1)
    """How far below its valuation the price must be for it to spend all its cash."""
    rungs: Annotated[list[Share], Field(min_length=1), AfterValidator(_rising)] = Field(
        [0.002, 0.005, 0.01, 0.02, 0.035, 0.06, 0.1, 0.16]
    )
    """Distances of its quotes from their centre, on each side."""
    shown: Amount = 0.4
    """The share of its demand at each distance that it puts in the book in one step."""
    noise: Share = 0.001
    """Standard deviation of the error in its valuation."""
    refill: Share = 0.025
    """The share of the gap to its opening cash that outside money closes in a step."""

    def start(self, owner: Population[Any]) -> None:
        self._opening_cash = owner.spare_cash
        self._errors = owner.stream("valuation")

    def fund(self, owner: Population[Any]) -> None:
        ledger = owner.system.ledger
        inflow = self.refill * (self._opening_cash - owner.spare_cash) * owner.active
        inflow = np.maximum(inflow, -ledger.spendable()[owner.accounts])
        ledger.commit(ledger.batch("capital flows").transfer(OUTSIDE, owner.accounts, CASH, inflow))

    def trade(self, owner: Population[Any]) -> None:
        asset = owner.asset_index(self.asset)
        spent = 1 - ratio(owner.spare_cash, self._opening_cash, 1.0)
        errors = np.exp(self.noise * self._errors.standard_normal(len(owner)))
        centre = owner.system.market.valuations[asset] * (1 - self.discount * spent) * errors
        rungs = np.array(self.rungs)
        values = self.shown / self.discount * np.diff(rungs, prepend=0.0)
        prices = centre[:, None] * (1 + np.append(-rungs, rungs))
        sizes = ratio(self._opening_cash[:, None] * np.append(values, -values), prices)
        if np.count_nonzero(full := owner.room() <= 0):
            sizes[full] = np.minimum(sizes[full], 0.0)
        owner.send(asset, sizes, prices, time_in_force="day")


class NoiseTrading(CoreStrategy):
    """Sends one order of random size and side in each asset, every step."""

    type = "noise_trading"

    activity: Amount = 0.01
    """Standard deviation of its order in each asset, as a share of its opening holding."""
    max_discount: Share = 0.1
    """It accepts no bid further than this below the reference price."""
    max_premium: Share = 0.02
    """It pays no more than this above the reference price."""

    def start(self, owner: Population[Any]) -> None:
        self._usual = self.activity * owner.system.ledger.positions[owner.accounts]
        names = owner.system.market.names
        self._streams = {
            asset: owner.stream(f"orders in {names[asset]}")
            for asset in owner.system.exchange.listed
        }

    def trade(self, owner: Population[Any]) -> None:
        references = owner.system.market.references
        full = owner.room() <= 0
        for asset, random in self._streams.items():
            units = self._usual[:, asset] * random.standard_normal(len(owner))
            units = np.where(full, np.minimum(units, 0.0), units)
            reach = np.where(units > 0, self.max_premium, -self.max_discount)
            owner.send(asset, units, references[asset] * (1 + reach))
