"""A security whose fundamental has a trend."""

import math

from pydantic import Field

from instruments.securities import Security
from instruments.view import MarketView


class GrowthStock(Security):
    """A share that pays nothing. News moves its fundamental about an exponential trend."""

    type = "growth_stock"

    growth: float = Field(0.0, ge=-1, le=1)
    """The trend's log return, a year."""

    def value(self, worth: float, market: MarketView) -> float:
        return worth * math.exp(self.growth * market.step * market.year_fraction)
