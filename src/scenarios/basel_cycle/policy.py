"""The search for the cyclicality with the least risk, at a given mean leverage and bank size."""

import math
from collections.abc import Iterable

import numpy as np
import polars as pl

from marketsim import stability
from scenarios.basel_cycle.map import DEFAULTS, MAP
from scenarios.basel_cycle.parts.realised_risk import equity_returns, realised_shortfall
from scenarios.basel_cycle.thresholds import (
    Params,
    opening_on,
    relative_size,
    riskiness,
    target_leverage,
)

LEVERAGE = 5.8
_STEPS, _BURN_IN = 5000, 1000
_TOLERANCE, _MOST_TRIES, _MOST_DIVERGENCES = 0.003, 200, 8
_FIRST_GUESS_AT_VARIANCE = 3e-5


def shortfall(path: stability.Orbit, params: Params, quantile: float = 0.05) -> float:
    """The bank's realised shortfall. It is infinite if a loss ever takes all its equity."""
    price, share = path["price"], path["share"]
    equity = price * share / (DEFAULTS | params)["bank_weight"] - path["debt"]
    return realised_shortfall(equity_returns(equity[:-1], share[:-1] * np.diff(price)), quantile)


def calibrate(
    params: Params, size: float, seed: int, leverage: float = LEVERAGE
) -> tuple[Params, stability.Orbit] | None:
    """Find the alpha and equity that give this mean target leverage and relative size, to 0.3%.

    The means of a chaotic path jump about as the parameters move, so this rescales both until it
    lands on the targets, and does not look for a root. None if it never does.
    """
    given = DEFAULTS | params
    alpha = riskiness(leverage, params, _FIRST_GUESS_AT_VARIANCE)
    equity = size * given["mu"] / (0.5 + size * given["bank_weight"]) / leverage
    divergences = 0
    for _ in range(_MOST_TRIES):
        trial = opening_on(leverage, params | {"alpha": alpha, "equity": equity})
        path = stability.orbit(MAP, _STEPS, trial, burn_in=_BURN_IN, seed=seed)
        if path.diverged:
            if (divergences := divergences + 1) == _MOST_DIVERGENCES:
                return None
            alpha *= 0.8
            continue
        over = float(target_leverage(path, trial).mean()) / leverage
        larger = float(relative_size(path.states, trial).mean()) / size
        if max(abs(over - 1), abs(larger - 1)) <= _TOLERANCE:
            return trial, path
        if larger <= 0:
            return None
        # A countercyclical bank's leverage feeds on itself, so a full correction overshoots.
        alpha /= over ** (1.0 if given["b"] <= 0 else 0.5)
        equity *= math.sqrt(over / larger)
    return None


def shortfall_by_cyclicality(
    size: float,
    cyclicalities: Iterable[float],
    seeds: Iterable[int],
    params: Params | None = None,
    *,
    leverage: float = LEVERAGE,
    quantile: float = 0.05,
    workers: int | None = None,
) -> pl.DataFrame:
    """Seed, b, the calibrated alpha and equity, and shortfall: NaN where nothing calibrates."""

    def score(point: Params) -> Params:
        found = calibrate((params or {}) | {"b": point["b"]}, size, int(point["seed"]), leverage)
        if found is None:
            return dict.fromkeys(("alpha", "equity", "shortfall"), math.nan)
        fitted, path = found
        risk = shortfall(path, fitted, quantile)
        return {"alpha": fitted["alpha"], "equity": fitted["equity"], "shortfall": risk}

    return stability.scan(score, {"seed": seeds, "b": cyclicalities}, workers=workers)


def best_cyclicality(table: pl.DataFrame) -> pl.DataFrame:
    """Each seed's row with the least shortfall."""
    usable = table.filter(pl.col("shortfall").is_finite())
    return usable.sort("seed", "shortfall").unique("seed", keep="first", maintain_order=True)
