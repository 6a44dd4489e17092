"""Coupon bonds, priced off the yield curve."""

from functools import lru_cache
from typing import Literal

import numpy as np

from instruments.arrays import Floats
from instruments.curve import Yield, YieldCurve
from instruments.day_counts import DAYS_A_YEAR, DayCount, Frequency, coupons, roll
from instruments.securities import Security
from instruments.terms import Maturity, Share
from instruments.view import MarketView


class CouponBond(Security):
    """Pays fixed coupons, and its face value at maturity. Its price includes accrued interest."""

    type = "coupon_bond"
    accrues = True

    maturity: Maturity
    """A date, or years from the start."""
    coupon: Share = 0.0
    """Interest a year, as a share of face value."""
    frequency: Frequency = 2
    """Coupons a year."""
    day_count: DayCount | Literal["act/act icma"] = "act/act icma"
    """The convention by which its coupon accrues."""
    end_of_month: bool = True
    """If it matures on a month's last day, whether every coupon falls on a month's last day."""
    spread: Yield = 0.0
    """Its yield above the curve."""

    def value(self, worth: float, market: MarketView) -> float:
        days, amounts = self._payments(market)
        return worth * _present_value(amounts, market.years_to(days), market.curve, self.spread)

    def income(self, fundamental: float, market: MarketView) -> float:
        """The coupon and any face value due in this step, cut by any fundamental shock."""
        days, amounts = self._payments(market)
        index = next(i for i, each in enumerate(market.securities) if each is self)
        return float(market.worth[index] * amounts[market.falls_due(days)].sum())

    def amortised_cost(self, market: MarketView) -> float:
        """Its payments, discounted at the yield that it had at the opening."""
        days, amounts = self._payments(market)
        years = days / DAYS_A_YEAR
        paid = _present_value(amounts, years, market.opening_curve, self.spread)
        flat = YieldCurve.through(0, _yield(tuple(amounts), tuple(years), paid))
        return self.price * _present_value(amounts, market.years_to(days), flat)

    def _life_left(self, market: MarketView) -> float:
        days = self._payments(market)[0]
        return max(0.0, 1 - market.days / float(days[-1])) if len(days) else 0.0

    def _payments(self, market: MarketView) -> tuple[Floats, Floats]:
        """Days from the start, and amounts for a face value of 1."""
        dates = roll(self.maturity, market.start, self.end_of_month)
        days, accruals = coupons(market.start, dates, self.frequency, self.day_count)
        amounts = self.coupon * accruals
        amounts[-1:] += 1.0
        return days, amounts


def _present_value(amounts: Floats, years: Floats, curve: YieldCurve, spread: float = 0.0) -> float:
    return float((amounts * (years > 0)) @ (curve.discount(years) * np.exp(-spread * years)))


@lru_cache(maxsize=1024)
def _yield(amounts: tuple[float, ...], years: tuple[float, ...], price: float) -> float:
    from scipy.optimize import brentq

    if not amounts:
        return 0.0
    paid, times = np.array(amounts), np.array(years)
    return brentq(lambda rate: paid @ np.exp(-rate * times) - price, -3.0, 20.0, xtol=1e-15)
