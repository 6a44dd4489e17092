"""Whether value at risk would have been exceeded as seldom as it claims."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy  # loads `special` at its first use, which spares every run that tests nothing
from numpy.typing import ArrayLike

from institutions.risk.var_kernels import VarMethod
from instruments.arrays import Bools, Floats, read_only
from instruments.errors import InputError
from marketsim.risk.portfolios import Positions, Returns
from marketsim.risk.var import (
    _Hyphenated,
    check_whole,
    checked_portfolios,
    risk_measure,
)

Zone = Literal["green", "yellow", "red"]

BASEL_DAYS = 250
# A zone begins where so many exceptions or fewer are this likely under a correct model.
_YELLOW, _RED = 0.95, 0.9999


@dataclass(frozen=True, eq=False)
class Backtest:
    """The record of a rolling forecast. A small p-value speaks against the model."""

    var: Floats
    """The forecast for each day after the first window, from the days before it alone."""
    losses: Floats
    """The loss on each of those days."""
    exceptions: int
    """The number of days on which the loss was greater than the forecast."""
    expected_exceptions: float
    kupiec: float
    """The likelihood-ratio statistic for the proportion of exceptions."""
    kupiec_p_value: float
    christoffersen: float
    """The likelihood-ratio statistic for an exception being independent of the day before."""
    christoffersen_p_value: float
    zone: Zone | None
    """The Basel traffic light for the last 250 days, or for all of them if there are fewer.
    None if the returns come with dates, and those are not daily."""


def backtest_var(
    returns: Returns,
    positions: Positions,
    confidence: float = 0.99,
    method: VarMethod | _Hyphenated = "historical",
    *,
    window: int = 250,
    decay: float | None = None,
) -> Backtest:
    """Forecast each day's value at risk from the `window` days before it, and judge the record.

    The other arguments are those of `value_at_risk`, for one portfolio, whose positions stay the
    same in money. Both p-values are from the chi-squared limit with one degree of freedom, which
    is rough when few exceptions are expected. If the returns are not daily, read "period" for
    "day".

    Raises:
        InputError: If an argument makes no sense, or no day is left after the first window.
    """
    check_whole("window", window, least=2)
    measure = risk_measure(confidence, method, decay)
    history, held, period, _ = checked_portfolios(returns, positions, confidence)
    if len(held) != 1:
        raise InputError(f"positions has {len(held)} portfolios: backtest one at a time")
    if len(history) <= window:
        raise InputError(
            f"returns has {len(history)} days, and the window takes {window}: "
            "give more days, or a shorter window"
        )
    var = np.concatenate(
        [measure(history[day - window : day], held)[0] for day in range(window, len(history))]
    )
    losses = -history[window:] @ held[0]
    # Forecast and loss are summed in different orders, and a tie must not count by rounding.
    rounding = 1e-14 * np.abs(history[window:]) @ np.abs(held[0])
    exceeded = losses > var + rounding
    chance = 1.0 - float(confidence)
    kupiec, christoffersen = _kupiec(exceeded, chance), _christoffersen(exceeded)
    return Backtest(
        var=read_only(var),
        losses=read_only(losses),
        exceptions=int(exceeded.sum()),
        expected_exceptions=chance * len(exceeded),
        kupiec=kupiec,
        kupiec_p_value=float(scipy.special.chdtrc(1, kupiec)),
        christoffersen=christoffersen,
        christoffersen_p_value=float(scipy.special.chdtrc(1, christoffersen)),
        zone=_zone(exceeded[-BASEL_DAYS:], chance) if period in (None, "day") else None,
    )


def _kupiec(exceeded: Bools, chance: float) -> float:
    counts = np.bincount(exceeded, minlength=2)
    return _likelihood_ratio(counts, len(exceeded) * np.array([1 - chance, chance]))


def _christoffersen(exceeded: Bools) -> float:
    transitions = np.bincount(2 * exceeded[:-1] + exceeded[1:], minlength=4).reshape(2, 2)
    margins = np.outer(transitions.sum(axis=1), transitions.sum(axis=0))
    return _likelihood_ratio(transitions, margins / max(transitions.sum(), 1))


def _likelihood_ratio(observed: ArrayLike, expected: Floats) -> float:
    return max(
        0.0, 2 * float(scipy.special.rel_entr(np.asarray(observed, np.float64), expected).sum())
    )


def _zone(exceeded: Bools, chance: float) -> Zone:
    count = int(exceeded.sum())
    likelihood = scipy.special.bdtr(count, len(exceeded), chance)
    # Over a few days even a clean record is more likely than the yellow bound.
    if count == 0 or likelihood < _YELLOW:
        return "green"
    return "yellow" if likelihood < _RED else "red"
