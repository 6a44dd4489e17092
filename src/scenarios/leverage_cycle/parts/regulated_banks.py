"""Basel banks whose regulator limits their leverage, or moves their riskiness against prices."""

import math
from typing import Any, Self

from pydantic import model_validator

from clearing.bookkeeping.accounts import Permission
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import TakerSettings
from instruments.terms import Amount, Positive
from scenarios.basel_cycle.parts.basel_banks import BaselTargeting, BaselWatch
from scenarios.leverage_cycle.parts.riskiness import Riskiness, RiskinessRule


class RegulatedTargeting(BaselTargeting):
    """The bank of the variable-equity model of Aymanns and Farmer (2015)."""

    type = "regulated_targeting"
    needs_permissions = Permission.OVERDRAFT | Permission.SHORT

    opening_leverage: Positive | None = None
    """Assets over equity at the opening; by default its target."""
    rule: RiskinessRule = RiskinessRule()
    leverage_limit: Amount = 0.0
    """Its target when it sees no risk at all, which sets sigma0_squared. 0 for no limit."""

    @model_validator(mode="after")
    def _limit_applies(self) -> Self:
        policy = self.leverage_policy
        if self.leverage_limit and (policy.b >= 0 or policy.sigma0_squared):
            raise ValueError(
                "leverage_limit works by setting sigma0_squared, which limits leverage only if b "
                "is negative: set sigma0_squared = 0 and b below 0, or leverage_limit = 0"
            )
        if self.leverage_limit and math.log(self.leverage_limit / policy.alpha) / policy.b > 700:
            raise ValueError("no sigma0_squared gives so low a leverage_limit: raise it")
        return self

    @property
    def target_leverage(self) -> float:
        if not self._owner.system.clock.step and self.opening_leverage is not None:
            return self.opening_leverage
        return float(self._policy.target(self._variance, self._riskiness.alpha))

    def open_assets(self, owner: Population[Any]) -> None:
        self._policy = policy = self.leverage_policy
        if self.leverage_limit:
            offset = (self.leverage_limit / policy.alpha) ** (1 / policy.b)
            self._policy = policy.model_copy(update={"sigma0_squared": offset})
        self._riskiness = Riskiness(self.rule, policy.alpha)
        super().open_assets(owner)

    def review(self, owner: Population[Any]) -> None:
        # The regulator reads the same return as the bank, the one before the last.
        self._riskiness.observe(math.log(self._price / self._last_price))
        super().review(owner)


class RegulatedWatch(BaselWatch):
    """As `basel_watch`, and with `stops_run` the last bank's failure ends the run too."""

    type = "regulated_watch"

    def observe(self, owner: Population[Any]) -> None:
        super().observe(owner)
        owner.system.stopped |= self.stops_run and not owner.active.any()


class RegulatedBanks(Preset):
    """The bank of the variable-equity model of Aymanns and Farmer (2015).

    It fails when a close leaves it no equity, and with `stops_run` the last failure ends the run.
    """

    type = "regulated_bank"
    Settings = TakerSettings
    made_of = (RegulatedTargeting, RegulatedWatch)
    systemic = True
