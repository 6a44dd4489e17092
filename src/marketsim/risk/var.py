"""Value at risk and expected shortfall of portfolios, from a history of returns."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from numbers import Integral, Real
from typing import Literal, get_args

import numpy as np

from clearing.market_data.volatility import ewma_covariance
from institutions.risk.var_kernels import VarMethod, historical_risk, monte_carlo_risk, normal_risk
from instruments.arrays import Floats
from instruments.errors import InputError, unknown
from instruments.sizes import MOST_NUMBERS, check_size
from marketsim.risk.portfolios import Portfolios, Positions, Returns, line_up

_Hyphenated = Literal["delta-normal", "monte-carlo"]


def value_at_risk(
    returns: Returns,
    positions: Positions,
    confidence: float = 0.99,
    method: VarMethod | _Hyphenated = "historical",
    *,
    decay: float | None = None,
    draws: int = 10_000,
    seed: int = 0,
) -> Floats:
    """The loss that each portfolio stays within over one period, with probability `confidence`.

    The period is what one return spans. It warns if the returns look like prices or per cent, or
    the confidence like a tail probability.

    Args:
        returns: Simple returns, periods x assets, oldest first, or what `read_prices` gives.
            A flat list is one asset.
        positions: Money held, portfolios x assets, negative if short. A flat list is one
            portfolio. If both name their assets, as frames, pandas Series and dicts do, they
            match by name.
        confidence: Strictly between 0 and 1.
        method: "historical" takes the linearly interpolated quantile of the past losses.
            "delta_normal" (a closed form) and "monte_carlo" (a simulation) take returns to be
            normal, with zero mean and the sample covariance.
        decay: If given, those two use the exponentially weighted covariance instead.
        draws: How many periods Monte Carlo simulates.
        seed: The seed of those draws.

    Returns:
        One number per portfolio. A loss is positive.

    Raises:
        InputError: If an argument makes no sense, a value is missing, or names do not match.
    """
    measure = risk_measure(confidence, method, decay, draws, seed)
    given = checked_portfolios(returns, positions, confidence)
    return measure(given.returns, given.positions)[0]


def expected_shortfall(
    returns: Returns,
    positions: Positions,
    confidence: float = 0.99,
    method: VarMethod | _Hyphenated = "historical",
    *,
    decay: float | None = None,
    draws: int = 10_000,
    seed: int = 0,
) -> Floats:
    """Each portfolio's mean loss over exactly the worst share 1 - `confidence` of outcomes.

    The arguments are those of `value_at_risk`.
    """
    measure = risk_measure(confidence, method, decay, draws, seed)
    given = checked_portfolios(returns, positions, confidence)
    return measure(given.returns, given.positions)[1]


def risk_measure(
    confidence: float, method: str, decay: float | None, draws: int = 10_000, seed: int = 0
) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
    """Check the settings, and give the function from returns and positions to both measures."""
    name = str(method).replace("-", "_")
    if name not in get_args(VarMethod):
        raise InputError(unknown("method", method, get_args(VarMethod)))
    _check_fraction("confidence", confidence, example=0.99)
    check_whole("draws", draws, least=2)
    check_whole("seed", seed, least=0)
    if decay is not None:
        _check_fraction("decay", decay, example=0.94)
        if name == "historical":
            raise InputError(
                "the historical method weighs all days alike: leave out decay, "
                "or choose the method 'delta_normal' or 'monte_carlo'"
            )

    def measure(history: Floats, held: Floats) -> tuple[Floats, Floats]:
        if name == "historical":
            return historical_risk(history, held, confidence)
        assets = history.shape[1]
        check_size(assets**2, MOST_NUMBERS, "returns: the covariances", "use the historical method")
        if name == "monte_carlo":
            check_size(int(draws) * assets, MOST_NUMBERS, "draws: over all assets they", "lower it")
        if decay is None:
            covariance = np.atleast_2d(np.cov(history, rowvar=False))
        else:
            covariance = ewma_covariance(history, decay)
        if name == "delta_normal":
            return normal_risk(covariance, held, confidence)
        normals = np.random.default_rng(seed).standard_normal((draws, len(covariance)))
        return monte_carlo_risk(covariance, held, confidence, normals)

    return measure


def checked_portfolios(returns: Returns, positions: Positions, confidence: float) -> Portfolios:
    """Line the arguments up, and warn the public function's caller of likely mistakes."""
    given = line_up(returns, positions)
    for doubt in given.doubts:
        warnings.warn(doubt, stacklevel=3)
    if confidence < 0.5:
        warnings.warn(
            f"confidence is {confidence:g}, which looks like a tail probability, and measures "
            f"gains: for the worst {100 * confidence:g}% of outcomes give {1 - confidence:.12g}",
            stacklevel=3,
        )
    return given


def _check_fraction(name: str, value: object, *, example: float) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InputError(
            f"{name} is {value!r}: give a number strictly between 0 and 1, such as {example}"
        )


def check_whole(name: str, value: object, *, least: int) -> None:
    if not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} is {value!r}: give a whole number, {least} or more")
