"""Unleveraged funds whose weight in one asset wanders about a usual value."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import Permission
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import TakerSettings
from institutions.strategy import CoreStrategy
from instruments.terms import ListedAssetName, Share
from scenarios.basel_cycle.parts.fixed_weight import FixedWeight
from scenarios.basel_cycle.parts.ladder import Ladder
from scenarios.basel_cycle.parts.schedule_desk import ScheduleDesk


class WanderingWeight(CoreStrategy):
    """The noise trader of the variable-equity model of Aymanns and Farmer (2015).

    Nothing bounds its weight.
    """

    type = "wandering_weight"
    needs_permissions = Permission.OVERDRAFT | Permission.SHORT | Permission.NEGATIVE_EQUITY
    policy_switches = ("noise",)
    raises_own_cash = True

    asset: ListedAssetName
    """The asset that it trades."""
    weight: float = Field(0.5, gt=0, le=1)
    """The share of its wealth that it first wants in the asset, and returns to."""
    reversion: Share = 0.9
    """The weight's relative growth in a step, for each unit that it is short of that."""
    noise: bool = True
    """Whether shocks move the weight."""
    volatility: Share = 0.01
    """The standard deviation of a step's relative change in the weight."""
    ladder: Ladder = Ladder()
    """How it bids on a venue that takes only orders."""

    def start(self, owner: Population[Any]) -> None:
        self._asset = owner.asset_index(self.asset)
        self._weights = np.full(len(owner), self.weight)
        self._random = owner.stream("noise")
        self._desk = ScheduleDesk(owner, self._asset, self.ladder)

    def trade(self, owner: Population[Any]) -> None:
        # Drawn even while switched off, so that a step's shock does not depend on the switch.
        shocks = self._random.standard_normal(len(owner)) * owner.switched_on["noise"]
        pull = self.reversion * (self.weight - self._weights)
        self._weights = self._weights * (1 + pull + self.volatility * shocks)
        units, cash = self._desk.holdings()
        self._desk.post(FixedWeight(owner.accounts, self._weights, units, cash, owner.active))


class NoiseFunds(Preset):
    """The noise trader of the variable-equity model of Aymanns and Farmer (2015)."""

    type = "noise_fund"
    Settings = TakerSettings
    made_of = (WanderingWeight,)
