"""Scripted events that strike the market: values, haircuts, rates and liquidity."""

import math
from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from clearing.failure.regime import SCRIPTED
from clearing.system import System
from instruments.arrays import Bools, Floats
from instruments.curve import Tenor, Yield, YieldCurve, check_points
from instruments.terms import (
    AssetName,
    ListedAssetName,
    Positive,
    Rate,
    Share,
    Steps,
    listed,
)
from marketsim.formatting import plural
from marketsim.script.event import Event, Process, a_step_later
from marketsim.script.stage import Stage


class AssetEvent(Event):
    asset: AssetName
    """The asset that it strikes."""

    @model_validator(mode="after")
    def _not_cash(self) -> Self:
        if self.asset == "cash":
            raise ValueError("cash is the unit of account, and cannot be shocked: name a security")
        return self


class FundamentalShock(AssetEvent):
    """An asset loses part of its fundamental value for good."""

    type = "fundamental_shock"

    loss: float = Field(ge=-100, le=1)
    """The fraction lost; negative for a gain."""
    over: Steps = 1
    """Steps over which it unfolds, at an even rate."""

    @property
    def duration(self) -> int:
        return self.over

    def _is_nil(self, stage: Stage) -> bool:
        return not self.loss

    def apply(self, stage: Stage) -> Process:
        system, market = stage.system, stage.system.market
        span = f" over {self.over} steps" if self.over > 1 else ""
        change = f"{'gains' if self.loss < 0 else 'loses'} {abs(self.loss) * 100:.4g}%"
        reason = f"{self.asset} {change} of its value{span}"
        system.journal.note(SCRIPTED, amounts=self.loss, reason=reason, asset=self.asset)
        for day in range(self.over):
            if day:
                yield a_step_later(system.clock)
            market.worth[market.index[self.asset]] *= (1 - self.loss) ** (1 / self.over)
            market.revalue()


class PriceShock(AssetEvent):
    """Traders mark an asset down for a while, though its fundamental is unchanged."""

    type = "price_shock"

    loss: float = Field(ge=-100, lt=1)
    """The fraction by which their valuation falls; negative for a rise."""
    half_life: Positive = 10.0
    """Steps in which half of it fades."""

    def _is_nil(self, stage: Stage) -> bool:
        return not self.loss

    def apply(self, stage: Stage) -> None:
        market = stage.system.market
        market.sentiment[market.index[self.asset]] += math.log1p(-self.loss)
        market.sentiment_decay[market.index[self.asset]] = 0.5 ** (1 / self.half_life)
        reason = f"traders' valuation of {self.asset} moves by {-self.loss * 100:+.4g}%"
        stage.system.journal.note(SCRIPTED, amounts=self.loss, reason=reason, asset=self.asset)


class HaircutChange(AssetEvent):
    """An asset's haircut, and the base that it returns to, are set anew.

    A loan takes the new haircut when it next rolls over, unless it has a fixed one of its own.
    """

    type = "haircut"

    to: float = Field(ge=0, lt=1)
    """The new haircut."""

    def _is_nil(self, stage: Stage) -> bool:
        market = stage.system.market
        return bool(self.to == market.haircuts[market.index[self.asset]])

    def apply(self, stage: Stage) -> None:
        market = stage.system.market
        asset = market.index[self.asset]
        market.base_haircuts[asset] = market.haircuts[asset] = self.to
        reason = f"the haircut on {self.asset} is set to {self.to * 100:.4g}%"
        stage.system.journal.note(SCRIPTED, amounts=self.to, reason=reason, asset=self.asset)
        for why in self._unfelt(stage):
            stage.system.journal.warn(f"the haircut event on {self.asset} {why}")

    def _unfelt(self, stage: Stage) -> Iterator[str]:
        system, table = stage.system, stage.system.contracts
        secured = table.live & (table.collateral == system.market.index[self.asset])
        if not secured.any():
            yield "reaches no contract, since none has that asset as its `collateral`"
        # A lender of last resort sets its own haircuts, as a matter of policy.
        private = secured & ~system.funding.last_resort[table.lender]
        rows = private if private.any() else secured
        if fixed := int(np.sum(rows & table.fixed_haircut)):
            yield (
                f"does not reach {plural(fixed, 'contract')} with a fixed `haircut`: remove that "
                f"term, and give the opening haircut in assets.{self.asset}.haircut.base"
            )
        drawn = rows & ~table.fixed_haircut & table.funded & (table.notional > 0)
        if locked := int(np.sum(drawn & ~renewed_in_run(stage))):
            yield (
                f"does not reach {plural(locked, 'loan')} that will not roll over before the run "
                "ends, since a loan keeps its haircut for its `term`"
            )


class RateChange(Event):
    """The policy rate is set anew. The curve moves with it, and loans at their next roll-over."""

    type = "rate"

    to: Rate
    """The new rate, a year."""

    def _is_nil(self, stage: Stage) -> bool:
        return self.to == stage.system.market.rate

    def apply(self, stage: Stage) -> None:
        system, market, table = stage.system, stage.system.market, stage.system.contracts
        reached = self._is_nil(stage) or (table.live & table.funded & renewed_in_run(stage)).any()
        before = None if reached else rate_sensitive(system)
        market.curve, market.rate = market.curve.shifted(self.to - market.rate), self.to
        market.revalue()
        if before is not None and np.array_equal(before, rate_sensitive(system)):
            system.journal.warn(
                "a rate event changes no asset or contract, since a loan keeps its rate for its "
                "`term`, and none rolls over before the run ends"
            )
        reason = f"the policy rate is set to {self.to * 100:.4g}%"
        stage.system.journal.note(SCRIPTED, amounts=self.to, reason=reason)


class YieldShock(Event):
    """The yield curve moves for good. The policy rate stays where it is."""

    type = "yield_shock"

    by: Annotated[list[Yield], BeforeValidator(listed), Field(min_length=1)]
    """The rise, 0.01 for 100 basis points: one for the whole curve, or one for each of `years`."""
    years: list[Tenor] = Field([0.0])
    """The maturities at which `by` is given."""
    over: Steps = 1
    """Steps over which it unfolds, at an even rate."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        check_points(self.years, self.by, "by")
        return self

    @property
    def duration(self) -> int:
        return self.over

    def _is_nil(self, stage: Stage) -> bool:
        return not any(self.by)

    def apply(self, stage: Stage) -> Process:
        system, market = stage.system, stage.system.market
        largest = max(self.by, key=abs)
        span = f" over {self.over} steps" if self.over > 1 else ""
        size = f"{'up to ' if len(set(self.by)) > 1 else ''}{abs(largest) * 1e4:.4g} basis points"
        reason = f"yields {'fall' if largest < 0 else 'rise'} by {size}{span}"
        system.journal.note(SCRIPTED, amounts=largest, reason=reason)
        move = YieldCurve.through(self.years, np.array(self.by) / self.over)
        for day in range(self.over):
            if day:
                yield a_step_later(system.clock)
            before = None if day or not largest else rate_sensitive(system)
            market.curve = market.curve.shifted(move)
            market.revalue()
            if before is not None and np.array_equal(before, rate_sensitive(system)):
                system.journal.warn(
                    "a yield_shock changes the value of no asset or contract: use a bond with "
                    "such a maturity, or a `rate` event, which also moves the interest on loans"
                )


def rate_sensitive(system: System) -> Floats:
    """Everything that interest rates could move at once."""
    market, table = system.market, system.contracts
    assets = market.fundamentals, market.incomes()
    return np.concatenate([*assets, table.ask("value"), table.ask("flows")])


def renewed_in_run(stage: Stage) -> Bools:
    """Which loans will have their rate and haircut set anew before the run ends."""
    table = stage.system.contracts
    renewed: Bools = (table.term == 0) | (table.matures <= stage.last_step)
    return renewed


class LiquidityShock(Event):
    """An asset's probability of sale falls. Later orders then mend it, or make it worse."""

    type = "liquidity_shock"

    asset: ListedAssetName
    """The asset that it strikes."""
    loss: Share
    """The fraction by which the probability falls."""

    def _is_nil(self, stage: Stage) -> bool:
        return not self.loss

    def apply(self, stage: Stage) -> None:
        market = stage.system.market
        market.sale_probability.shock(market.index[self.asset], self.loss)
        reason = f"the probability of selling {self.asset} falls by {self.loss * 100:.4g}%"
        stage.system.journal.note(SCRIPTED, amounts=self.loss, reason=reason, asset=self.asset)
