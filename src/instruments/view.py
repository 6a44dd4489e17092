"""What an instrument may know of the market."""

from collections.abc import Mapping
from dataclasses import dataclass

from instruments.arrays import Floats


@dataclass(frozen=True, slots=True)
class MarketView:
    """The market at one moment. Arrays are read-only, with one entry an asset."""

    step: int
    year_fraction: float
    """The length of a step in years."""
    rate: float
    """The policy rate, a year."""
    opening_rate: float
    assets: Mapping[str, int]
    """Each asset's place in the arrays."""
    prices: Floats
    fundamentals: Floats
    volatility: Floats
    """Of returns over one step."""
    haircuts: Floats
