"""Value at risk, and the capital that must cover it."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.clock import Phase
from clearing.columns import ratio
from clearing.market_data.impact import ImpactLaw, liquidation_cost
from institutions.constraints.constraint import Constraint, Relief
from institutions.parts import from_settings
from institutions.population import Population
from institutions.risk.var_kernels import VarMethod, historical_risk, monte_carlo_risk, normal_risk
from instruments.arrays import Floats
from instruments.sizes import MOST_NUMBERS, check_size
from instruments.terms import Positive, Terms


class RiskMeasure(Terms):
    """One step's risk, plus the cost of getting out."""

    confidence: float = Field(0.99, gt=0.5, lt=1)
    """The confidence level of the VaR."""
    method: VarMethod = "delta_normal"
    """How the VaR is estimated."""
    expected_shortfall: bool = False
    """Whether to limit the mean loss beyond the VaR, not the VaR itself."""
    draws: int = Field(500, ge=10, le=10**6)
    """Scenarios a step, for monte_carlo."""
    liquidation: ImpactLaw | None = None
    """The price-impact law by which selling everything into today's depth is costed, if any."""

    def risk(self, owner: Population[Any], values: Floats, random: np.random.Generator) -> Floats:
        """The risk of portfolios, given in money by asset."""
        market = owner.system.market
        if self.method == "historical":
            measures = historical_risk(market.returns, values, self.confidence)
        elif self.method == "monte_carlo":
            what = "var_limit.draws: over all assets they"
            check_size(self.draws * values.shape[1], MOST_NUMBERS, what, "lower it")
            normals = random.standard_normal((self.draws, values.shape[1]))
            measures = monte_carlo_risk(market.covariance, values, self.confidence, normals)
        else:
            measures = normal_risk(market.covariance, values, self.confidence)
        risk: Floats = np.maximum(measures[self.expected_shortfall], 0.0)
        return risk + self.exit_cost(owner, values)

    def exit_cost(self, owner: Population[Any], values: Floats) -> Floats | float:
        if self.liquidation is None:
            return 0.0
        return liquidation_cost(values, owner.system.market.depth, self.liquidation)


class VarLimit(RiskMeasure):
    """One step's risk, plus the cost of getting out, must be within a share of capital."""

    capital_share: Positive = 0.25
    """That share of capital."""

    def as_constraint(self, **terms: Any) -> "VarCover":
        levels = {"act_below": 1 / self.capital_share, "reason": "over its VaR limit"}
        return from_settings(VarCover, self, **levels, **terms)


class VarCover(RiskMeasure, Constraint):
    """Capital over one step's value at risk: at a level of 4, a quarter of capital may be at risk.

    A member that is short sells the same share of all its tradable holdings.
    """

    type = "var"
    breach = "its capital no longer covered its value at risk"

    def start(self, owner: Population[Any]) -> None:
        self._scenarios, self._known_at = owner.stream("risk"), (-1, False)

    def install(self, owner: Population[Any]) -> None:
        held, clock = owner.at_risk, owner.system.clock
        self._risk = self.risk(owner, held, owner.stream("opening risk"))
        self._known_at = 0, False
        super().install(owner)
        if self.accustomed and self.liquidation is not None:
            capital, risk = owner.equity, self._risk
            # Only the first close shows what a sale would cost.
            first_close = clock.time_of(Phase.AUDIT, 1)
            clock.call_at(
                first_close, lambda: self.ease(capital, risk + self.exit_cost(owner, held))
            )

    def measure(self, owner: Population[Any]) -> tuple[Floats, Floats]:
        clock = owner.system.clock
        closed = clock.now >= clock.time_of(Phase.SETTLEMENT)
        # Before the close, the morning's estimate serves for both funding and trading.
        if closed or self._known_at != (clock.step, closed):
            self._risk = self.risk(owner, owner.at_risk, self._scenarios)
            self._known_at = clock.step, closed
        return owner.equity, self._risk

    def relief(self, owner: Population[Any]) -> Relief:
        held = np.maximum(owner.tradable, 0.0)
        return Relief(sale=ratio(self._risk, held.sum(axis=1))[:, None] * (held > 0))
