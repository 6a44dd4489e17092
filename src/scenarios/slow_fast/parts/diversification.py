"""Choosing leverage and the number of assets together, when each asset held has a cost."""

from typing import NamedTuple

import numpy as np
from pydantic import Field, field_validator

from institutions.policies.leverage import LeveragePolicy
from instruments.arrays import Bools
from instruments.terms import Amount, Positive, Terms
from scenarios.slow_fast.parts.autoregression import Risk


class Choice(NamedTuple):
    leverage: float
    assets: float
    """Need not be whole: it is then the mean over those who choose it."""


class Diversification(Terms):
    """Maximise margin * leverage - cost * assets, at the leverage that the portfolio's risk allows.

    More assets make a safer portfolio, which the limit lets its holder lever further.
    """

    margin: Amount = 0.08
    """The expected return on assets in a period, less the cost of debt."""
    cost: Amount = 0.1
    """The cost of holding one more asset for a period, as a share of equity."""
    quantile: Positive = Field(1.64, ge=1e-6)
    """Value at risk, in standard deviations. The limit takes the square of that loss as risk."""
    limit: LeveragePolicy = LeveragePolicy(alpha=1.0, b=-0.5, sigma0_squared=0.0)
    """By default, leverage at which the value at risk equals equity."""
    leverage: float = Field(0.0, ge=0, le=1e6)
    """Leverage to keep whatever the risk; 0 leaves it to be chosen."""
    assets: Amount = 0.0
    """A number of assets to hold whatever the risk; 0 leaves it to be chosen."""

    @field_validator("leverage", "assets")
    @classmethod
    def _free_or_at_least_one(cls, value: float) -> float:
        if 0 < value < 1:
            raise ValueError(
                f"is {value:g}: give 1 or more to hold it fixed, or 0 to leave it free"
            )
        return value

    def choose(self, risk: Risk, available: int) -> Choice:
        """Leverage is at least 1, and the number of assets from 1 to those available."""
        # An estimated covariance can be negative, but the variance of a common factor cannot.
        risk = Risk(risk.diversifiable, max(risk.systematic, 0.0))
        assets = min(self.assets or self._best_count(risk, available), available)
        allowed = self.limit.target(self.quantile**2 * risk.of_portfolio(assets))
        return Choice(max(self.leverage or float(allowed), 1.0), float(assets))

    def _best_count(self, risk: Risk, available: int) -> float:
        """Where one more asset earns what it costs. A cap on leverage is applied afterwards."""
        from scipy.optimize import brentq

        limit, scale = self.limit.model_copy(update={"most": None}), self.quantile**2

        def gain(assets: float) -> float:
            variance = scale * risk.of_portfolio(assets)
            slope = limit.b * limit.target(variance) / (variance + limit.sigma0_squared)
            return -self.margin * slope * scale * risk.diversifiable / assets**2 - self.cost

        if not risk.diversifiable or gain(1.0) <= 0:
            return 1.0
        return available if gain(available) >= 0 else brentq(gain, 1.0, available)


def pick_portfolios(
    random: np.random.Generator, holders: int, available: int, assets: float
) -> Bools:
    """Who holds what, at random. A fraction of an asset is the chance of holding one more."""
    counts = np.floor(assets + random.random(holders))
    ranks = random.permuted(np.tile(np.arange(available), (holders, 1)), axis=1)
    picked: Bools = ranks < np.minimum(counts, available)[:, None]
    return picked
