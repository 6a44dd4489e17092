"""Securities: held in units, issued by the rest of the world."""

import math
from typing import ClassVar, Literal

from pydantic import Field

from instruments.terms import Positive, Share, Steps, Terms
from instruments.view import MarketView


class Security(Terms):
    """A type of security. Subclass it, give it a `type`, and override `value` or `income`."""

    type: ClassVar[str]
    """The name by which a scenario asks for it."""
    accrues: ClassVar[bool] = False
    """True if its price includes the income that has accrued, and so drops when that is paid."""

    price: Positive = 1.0
    """Face value of one unit, and its opening price unless its type values it otherwise."""
    volatility: float = Field(0.0, ge=0, le=1)
    """Standard deviation of a step's news about the log of the fundamental."""
    persistence: Share = 0.97
    """Share of past news that is still in the fundamental a step later."""
    news: Literal["log", "level"] = "log"
    """With level, news adds a share of its worth, so the fundamental itself is autoregressive."""

    def value(self, worth: float, market: MarketView) -> float:
        """The fundamental value of a unit, given its worth after news and shocks."""
        return worth

    def income(self, fundamental: float, market: MarketView) -> float:
        """Cash paid to the holder of a unit in this step."""
        return 0.0

    def amortised_cost(self, market: MarketView) -> float:
        """What a unit is carried at if it is held to maturity, before any fundamental shock."""
        return self.price

    def _life_left(self, market: MarketView) -> float:
        """The share of its time from the opening to maturity that is still to come."""
        return 1.0

    def news_sizes(self, year_fraction: float) -> tuple[float, float]:
        """Standard deviations of a step's news: its own, and its part in the market's."""
        return self.volatility, 0.0


class Cash(Security):
    """The unit of account. It earns nothing."""

    type = "cash"


class PayingSecurity(Security):
    """A security that pays income once in every `pays_every` steps."""

    pays_every: Steps = 1
    """Steps between payments."""

    def _payment(self, yearly: float, market: MarketView) -> float:
        if market.step % self.pays_every:
            return 0.0
        return yearly * self.pays_every * market.year_fraction


class Equity(PayingSecurity):
    """A share, whose dividend moves with its fundamental."""

    type = "equity"

    dividend_yield: Share = 0.0
    """Dividends a year, as a share of the fundamental."""

    def income(self, fundamental: float, market: MarketView) -> float:
        return self._payment(self.dividend_yield * fundamental, market)


class GovernmentBond(PayingSecurity):
    """A bond of constant duration that always pays its coupon."""

    type = "government_bond"

    coupon: Share = 0.0
    """Interest a year, as a share of face value."""
    duration: float = Field(5.0, ge=0, le=50)
    """Years: the log of the value falls by this times a rise in the yield at that maturity."""

    def value(self, worth: float, market: MarketView) -> float:
        if market.curve is market.opening_curve:
            return worth
        now, before = (
            each.zero_rate(self.duration) for each in (market.curve, market.opening_curve)
        )
        return worth * math.exp(-self.duration * float(now - before))

    def income(self, fundamental: float, market: MarketView) -> float:
        return self._payment(self.coupon * self.price, market)


class Securitised(PayingSecurity):
    """A claim on a pool of loans, of which only the performing part pays interest."""

    type = "securitised"

    coupon: Share = 0.0
    """Interest a year on the performing part: the fundamental, up to face value."""

    def income(self, fundamental: float, market: MarketView) -> float:
        return self._payment(self.coupon * min(fundamental, self.price), market)


class LoanBook(Security):
    """Floating-rate loans to firms and households, which usually have no market."""

    type = "loan_book"

    spread: Share = 0.0
    """Interest a year above the policy rate."""

    def income(self, fundamental: float, market: MarketView) -> float:
        return max(0.0, market.rate + self.spread) * fundamental * market.year_fraction
