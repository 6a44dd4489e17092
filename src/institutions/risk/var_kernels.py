"""Value at risk and expected shortfall for the engine's inner loop, with no checks.

Each function takes positions as (portfolios, assets) in money, and returns the pair
(value at risk, expected shortfall), one entry per portfolio. A loss is positive.
"""

import math
from statistics import NormalDist
from typing import Literal

import numpy as np

from clearing.jit import kernel, kernel_input
from institutions.risk.worst_losses import worst_losses
from instruments.arrays import Floats

VarMethod = Literal["historical", "delta_normal", "monte_carlo"]

_STANDARD_NORMAL = NormalDist()


def normal_risk(covariance: Floats, positions: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Risk under zero-mean normal returns. A variance below zero counts as zero."""
    held = kernel_input(positions)
    quantile = _STANDARD_NORMAL.inv_cdf(confidence)
    tail_mean = _STANDARD_NORMAL.pdf(quantile) / (1.0 - float(confidence))
    var, shortfall = np.empty(len(held)), np.empty(len(held))
    _scale_deviations(held, np.dot(held, covariance), quantile, tail_mean, var, shortfall)
    return var, shortfall


def historical_risk(returns: Floats, positions: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Risk if each row of `returns` (days x assets) is equally likely.

    Value at risk is the linearly interpolated quantile of the losses. Expected shortfall is the
    tail mean of Acerbi and Tasche (2002): the mean of exactly the worst share 1 - `confidence` of
    the days, in which the day on the boundary counts in part.
    """
    falls = -np.asarray(returns, dtype=np.float64)
    days, portfolios = len(falls), len(positions)
    rank = (days - 1) - (days - 1) * float(confidence)  # of the quantile; the worst day's is 0
    # 100 - 100 * 0.55 is just under 45, which must not cost the tail a day.
    tail = math.floor(rank + 1e-14 * days) + 1
    weight = max(0.0, rank - (tail - 1))
    kept = min(tail + 1, days)
    mass = days * (1.0 - float(confidence))  # of the tail, in days; within one day of `tail`

    var, shortfall = np.empty(portfolios), np.empty(portfolios)
    for block, worst in worst_losses(falls, positions, kept):
        _summarise_tail(worst, min(tail, days), weight, mass, var[block], shortfall[block])
    return var, shortfall


def monte_carlo_risk(
    covariance: Floats, positions: Floats, confidence: float, normals: Floats
) -> tuple[Floats, Floats]:
    """Risk over the returns that `normals`, (draws, assets) standard normal draws, stand for.

    Negative eigenvalues of the covariance count as zero.
    """
    # Transforming the positions rather than the draws saves a product the size of the draws.
    return historical_risk(normals, positions @ _square_root(covariance), confidence)


def _square_root(covariance: Floats) -> Floats:
    """The symmetric root, which is unique: LAPACK's choice of eigenvectors changes no result."""
    values, vectors = np.linalg.eigh(covariance)
    # Rounding must not lend risk to an asset that has none.
    vectors[covariance.diagonal() == 0.0] = 0.0
    root: Floats = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return root


@kernel
def _summarise_tail(
    worst: Floats, tail: int, weight: float, mass: float, var: Floats, shortfall: Floats
) -> None:
    """The last `tail` losses of a row reach the quantile, and the first is the next in rank."""
    portfolios, kept = worst.shape
    for portfolio in range(portfolios):
        total, mildest = 0.0, math.inf
        for column in range(kept - tail, kept):
            loss = worst[portfolio, column]
            total += loss
            mildest = loss if loss < mildest else mildest
        var[portfolio] = mildest + weight * (worst[portfolio, 0] - mildest)
        boundary = worst[portfolio, 0] if mass > tail else mildest
        shortfall[portfolio] = boundary + (total - tail * boundary) / mass


@kernel
def _scale_deviations(
    positions: Floats,
    weighted: Floats,
    quantile: float,
    tail_mean: float,
    var: Floats,
    shortfall: Floats,
) -> None:
    """Scale each portfolio's standard deviation. `weighted` is positions @ covariance."""
    portfolios, assets = positions.shape
    for portfolio in range(portfolios):
        variance = 0.0
        for asset in range(assets):
            variance += positions[portfolio, asset] * weighted[portfolio, asset]
        deviation = 0.0 if variance < 0.0 else math.sqrt(variance)
        var[portfolio] = quantile * deviation
        shortfall[portfolio] = tail_mean * deviation
