"""Unleveraged funds that lean towards an asset while it is cheap."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import OUTSIDE, Permission
from clearing.bookkeeping.batch import CASH
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import TakerSettings
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats
from instruments.terms import Amount, ListedAssetName, Positive
from scenarios.basel_cycle.parts.fixed_weight import FixedWeight
from scenarios.basel_cycle.parts.garch import Garch, GarchNoise
from scenarios.basel_cycle.parts.ladder import Ladder
from scenarios.basel_cycle.parts.schedule_desk import ScheduleDesk


class FundamentalistWeight(CoreStrategy):
    """The fund of Aymanns, Caccioli, Farmer and Tan (2016). Nothing bounds its weight."""

    type = "fundamentalist_weight"
    needs_permissions = Permission.OVERDRAFT | Permission.SHORT | Permission.NEGATIVE_EQUITY
    policy_switches = ("noise",)
    raises_own_cash = True

    asset: ListedAssetName
    """The asset that it trades."""
    supply: Positive | None = None
    """Units in existence. With it, the funds open with all that others do not hold, and with the
    cash that their weight implies."""
    opening_weight: float = Field(0.5, gt=0, le=1)
    """The share of its wealth that it first wants in the asset."""
    reversion: Amount = 0.1
    """The weight's growth a year, for each unit of (value - price) / price."""
    noise: bool = True
    """Whether shocks move the weight too."""
    garch: Garch = Garch()
    """The shocks, in money a square root of a year. They are divided by the price."""
    ladder: Ladder = Ladder()
    """How it bids on a venue that takes only orders."""

    @property
    def weights(self) -> Floats:
        return self._weights

    def open_borrowing(self, owner: Population[Any]) -> None:
        ledger = owner.system.ledger
        self._asset = owner.asset_index(self.asset)
        if self.supply is None:
            return
        units = (self.supply + ledger.positions[OUTSIDE, self._asset]) / len(owner)
        if units <= 0:
            reason = f"others hold all the {self.asset} there is, so {owner.key} opens short"
            owner.system.journal.warn(reason)
        owner.endow(self._asset, units)
        owner.endow(CASH, units * ledger.prices[self._asset] * (1 / self.opening_weight - 1))

    def start(self, owner: Population[Any]) -> None:
        self._weights = np.full(len(owner), self.opening_weight)
        self._noise = GarchNoise(self.garch, len(owner), owner.stream("noise"))
        self._desk = ScheduleDesk(owner, self._asset, self.ladder)

    def trade(self, owner: Population[Any]) -> None:
        system, step = owner.system, owner.system.clock.year_fraction
        price, value = system.ledger.prices[self._asset], system.market.valuations[self._asset]
        # Drawn even while switched off, so that a step's shock does not depend on the switch.
        shocks = math.sqrt(step) * self._noise.draw() * owner.switched_on["noise"]
        pull = step * self.reversion * (value - price)
        self._weights = self._weights * (1 + (pull + shocks) / price)
        units, cash = self._desk.holdings()
        self._desk.post(FixedWeight(owner.accounts, self._weights, units, cash, owner.active))


class FundamentalistFunds(Preset):
    """The fund of Aymanns, Caccioli, Farmer and Tan (2016). Nothing bounds its weight."""

    type = "fundamentalist_fund"
    Settings = TakerSettings
    made_of = (FundamentalistWeight,)
    systemic = True
