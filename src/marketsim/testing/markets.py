"""Ordinary and extreme markets, each of which a scenario could bring about."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from instruments.arrays import Bools, Floats
from instruments.curve import YieldCurve
from instruments.view import MarketView

WORTHLESS = 1e-12
"""The share of its price that the engine leaves to an asset that has lost everything."""


@dataclass(frozen=True)
class InstitutionArrays:
    """A plain copy of `MarketView.institutions`, whose arrays the check can replace."""

    failed: Bools
    assets: Floats
    capital: Floats
    shares: Floats
    cash: Floats


def detached(market: MarketView) -> MarketView:
    """A copy that shares no array with the original, and is read-only as the engine's is."""

    def own(holder: Any, names: Iterable[str]) -> dict[str, Any]:
        found = {name: getattr(holder, name) for name in names}
        arrays = {name: a.copy() for name, a in found.items() if isinstance(a, np.ndarray)}
        for array in arrays.values():
            array.flags.writeable = False
        return arrays

    return replace(
        market,
        **own(market, _names(MarketView)),
        curve=YieldCurve(**own(market.curve, _names(YieldCurve))),
        opening_curve=YieldCurve(**own(market.opening_curve, _names(YieldCurve))),
        institutions=InstitutionArrays(**own(market.institutions, _names(InstitutionArrays))),
    )


def contents(market: MarketView) -> list[object]:
    """Everything in a market, in a form that can be compared."""
    holders: list[Any] = [market, market.curve, market.opening_curve, market.institutions]
    values = (getattr(each, name) for each in holders for name in _names(type(each)))
    return [each.tobytes() if isinstance(each, np.ndarray) else id(each) for each in values]


def priced(market: MarketView, factor: float) -> MarketView:
    scale = np.append(1.0, np.full(len(market.prices) - 1, factor))
    worth = market.worth * np.where(scale == WORTHLESS, 0.0, scale)
    return replace(
        market, prices=market.prices * scale, fundamentals=market.fundamentals * scale, worth=worth
    )


def at_rate(market: MarketView, rate: float) -> MarketView:
    return replace(market, rate=rate, curve=market.curve.shifted(rate - market.rate))


def with_failed(market: MarketView, accounts: list[int]) -> MarketView:
    institutions = market.institutions
    failed = np.isin(np.arange(len(institutions.failed)), accounts)
    left = ~failed
    ruined = InstitutionArrays(
        failed,
        institutions.assets * left,
        institutions.capital * left,
        institutions.shares,
        institutions.cash * left,
    )
    return replace(market, institutions=ruined)


def moves(opening: MarketView, named: list[int]) -> dict[str, MarketView]:
    """Large moves that are not out of the ordinary in a crisis."""
    found = {
        "when nothing has moved": opening,
        "when prices have fallen by 30%": priced(opening, 0.7),
        "when prices have risen by 30%": priced(opening, 1.3),
        "when rates have risen by 3 points": at_rate(opening, opening.rate + 0.03),
    }
    if named:
        found["when the institution that it names has failed"] = with_failed(opening, named)
    return {when: detached(each) for when, each in found.items()}


def markets(opening: MarketView, named: list[int], steps: Iterable[int]) -> dict[str, MarketView]:
    """The opening, then moves and extremes in step 1, and a few of them in later steps too."""
    day = replace(opening, step=1)
    risky = np.append(0.0, np.ones(len(opening.prices) - 1))
    found = {"at the opening": opening} | moves(day, named)
    found |= {
        "when assets are worthless": priced(day, WORTHLESS),
        "when prices have risen a hundredfold": priced(day, 100.0),
        "when rates are zero": at_rate(day, 0.0),
        "when rates are -5%": at_rate(day, -0.05),
        "when rates are 50%": at_rate(day, 0.5),
        "when volatility is zero": replace(day, volatility=0 * risky),
        "when volatility is 100% a step": replace(day, volatility=risky),
        "when haircuts are zero": replace(day, haircuts=0 * risky),
        "when haircuts are 99%": replace(day, haircuts=0.99 * risky),
        "when everyone has failed": with_failed(day, [*range(1, len(day.institutions.failed))]),
    }
    for step in steps:
        found[f"in step {step}"] = later = replace(opening, step=step)
        found[f"in step {step}, when prices have fallen by 30%"] = priced(later, 0.7)
    return {when: detached(each) for when, each in found.items()}


def _names(holder: Any) -> list[str]:
    return [each.name for each in fields(holder)]
