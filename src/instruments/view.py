"""What an instrument may know of the market."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

from instruments.arrays import Bools, Floats
from instruments.curve import YieldCurve
from instruments.day_counts import DAYS_A_YEAR

if TYPE_CHECKING:
    from instruments.securities import Security

_SAME_MOMENT = 1e-7
"""In days: rounding must not move a payment into the next step."""
_WIDEST_SHIFT = 1.0
_MOST_SHIFTS = 20_000
_SHIFTS: dict[tuple[object, ...], float | None] = {}


class Institutions(Protocol):
    """The state of every institution. Arrays are read-only, with one entry an account."""

    @property
    def failed(self) -> Bools: ...

    @property
    def assets(self) -> Floats: ...

    @property
    def capital(self) -> Floats:
        """Equity, and the value of any shares that it has issued as contracts."""

    @property
    def shares(self) -> Floats:
        """The number of those shares."""

    @property
    def cash(self) -> Floats:
        """Cash that is neither pledged nor called for; negative if calls exceed it."""


@dataclass(frozen=True, slots=True)
class MarketView:
    """The market at one moment. Arrays are read-only, with one entry an asset."""

    step: int
    year_fraction: float
    """The length of a step in years."""
    start: datetime.date
    """The date of step 0."""
    rate: float
    """The policy rate, a year."""
    opening_rate: float
    curve: YieldCurve
    opening_curve: YieldCurve
    assets: Mapping[str, int]
    """Each asset's index in the arrays."""
    securities: "Sequence[Security]"
    prices: Floats
    fundamentals: Floats
    worth: Floats
    """The opening price, less what fundamental shocks have taken."""
    volatility: Floats
    """Of returns over one step."""
    haircuts: Floats
    institutions: Institutions

    @property
    def days(self) -> float:
        """Calendar days since the start."""
        return self.step * self.year_fraction * DAYS_A_YEAR

    @property
    def date(self) -> datetime.date:
        """This step's date."""
        return self.start + datetime.timedelta(math.floor(self.days + _SAME_MOMENT))

    def years_to(self, days: Floats) -> Floats:
        """Years from now to each of these days since the start; 0 once it has come."""
        ahead = days - self.days
        return ahead * (ahead > _SAME_MOMENT) / DAYS_A_YEAR

    def falls_due(self, days: Floats) -> Bools:
        """Which of these days since the start have come in this step."""
        now = self.days + _SAME_MOMENT
        return (days <= now) & (days > now - self.year_fraction * DAYS_A_YEAR)

    def implied_curve(self, asset: int) -> YieldCurve:
        """The curve, shifted in parallel until it gives an asset's market price.

        An asset whose value does not depend on the curve implies no shift.
        """
        security, curves = self.securities[asset], (self.curve, self.opening_curve)
        if not type(security).__module__.startswith("instruments."):
            shift = self._implied_shift(asset)
        else:
            # Our own types read nothing else, and each swap on a bond asks for the same shift.
            points = (each.tobytes() for curve in curves for each in (curve.years, curve.yields))
            key = (security, float(self.prices[asset]), self.days, self.start, *points)
            if (shift := _SHIFTS.get(key, math.inf)) == math.inf:
                if len(_SHIFTS) >= _MOST_SHIFTS:
                    _SHIFTS.clear()
                shift = _SHIFTS[key] = self._implied_shift(asset)
        return self.curve if shift is None else self.curve.shifted(shift)

    def _implied_shift(self, asset: int) -> float | None:
        from scipy.optimize import brentq

        security = self.securities[asset]

        def excess(shift: float) -> float:
            moved = replace(self, curve=self.curve.shifted(shift))
            return security.value(security.price, moved) - float(self.prices[asset])

        low, high = excess(-_WIDEST_SHIFT), excess(_WIDEST_SHIFT)
        if low == high:
            return None
        if low * high > 0:
            return _WIDEST_SHIFT if abs(high) < abs(low) else -_WIDEST_SHIFT
        return float(brentq(excess, -_WIDEST_SHIFT, _WIDEST_SHIFT, xtol=1e-15))
