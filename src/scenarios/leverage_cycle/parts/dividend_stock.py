"""A share whose dividend is a geometric random walk."""

import math

from pydantic import Field

from instruments.securities import Security
from instruments.terms import Share
from instruments.view import MarketView

_LARGEST_EXPONENT = 200.0


class DividendStock(Security):
    """Pays every step. Its fundamental is the price at which it would have its opening yield."""

    type = "dividend_stock"

    persistence: Share = 1.0
    step_yield: float = Field(0.01, gt=0, le=1)
    """A step's dividend, as a share of the fundamental."""
    drift: float = Field(0.0, ge=-0.1, le=0.1)
    """The dividend's expected growth in a step."""

    def value(self, worth: float, market: MarketView) -> float:
        # News that lasts, and is normal in logs, would add half its variance to the growth.
        excess = self.volatility**2 / 2 if self.persistence == 1 and self.news == "log" else 0.0
        trend = (math.log1p(self.drift) - excess) * market.step
        return worth * math.exp(min(trend, _LARGEST_EXPONENT))

    def income(self, fundamental: float, market: MarketView) -> float:
        return self.step_yield * fundamental
