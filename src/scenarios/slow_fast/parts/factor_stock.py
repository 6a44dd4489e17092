"""A security whose news is partly its own and partly the whole market's."""

import math

from pydantic import Field

from instruments.securities import Security
from instruments.terms import Share


class FactorStock(Security):
    """A share that pays nothing. Its news is sized by the year, so steps can be of any length."""

    type = "factor_stock"

    own_volatility: float = Field(0.0, ge=0, le=1)
    """Standard deviation of a year's news about it alone, on top of any `volatility` a step."""
    factor_ratio: float = Field(0.0, ge=0, le=10)
    """Standard deviation of the news that all such shares have in common, over that of its own."""
    persistence: Share = 1.0

    def news_sizes(self, year_fraction: float) -> tuple[float, float]:
        own = self.own_volatility * math.sqrt(year_fraction)
        return math.hypot(own, self.volatility), self.factor_ratio * own
