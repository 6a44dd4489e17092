"""Maximum-likelihood estimates of the risk of alike assets whose returns follow a VAR(1).

If assets are interchangeable, the likelihood splits into two AR(1) problems: one for the mean
return over assets, and one for the deviations from that mean. Each has a closed form.
"""

from typing import NamedTuple

import numpy as np

from instruments.arrays import Floats

MOST_PERSISTENCE = 0.999
"""A short sample can put the coefficient outside the stationary range, where no variance exists."""


class Risk(NamedTuple):
    """The covariance of returns: `systematic` between any two assets, and the sum for each."""

    diversifiable: float
    systematic: float

    def of_portfolio(self, assets: float) -> float:
        """The variance of the return on equal amounts of so many assets."""
        return self.diversifiable / assets + self.systematic

    def blend(self, estimate: "Risk", memory: float) -> "Risk":
        return Risk(
            memory * self.diversifiable + (1 - memory) * estimate.diversifiable,
            memory * self.systematic + (1 - memory) * estimate.systematic,
        )


def estimate_risk(returns: Floats, horizon: int) -> Risk:
    """The covariance of returns summed over `horizon` steps, taking their mean as zero.

    `returns` is steps by assets, and its first row serves only as the second's lag. A single step
    cannot identify a coefficient, so its squared return is the estimate. With one asset, all risk
    is systematic.
    """
    assets = returns.shape[1]
    market = returns.mean(axis=1, keepdims=True)
    common = _summed_variance(market, horizon)
    if assets == 1:
        return Risk(0.0, common)
    # Deviations from a mean have one degree of freedom fewer than there are assets.
    own = _summed_variance(returns - market, horizon) * assets / (assets - 1)
    return Risk(own, common - own / assets)


def _summed_variance(series: Floats, horizon: int) -> float:
    """Fit one AR(1) to all columns, and give the variance of a sum of `horizon` of its terms."""
    now, before = series[1:], series[:-1]
    spread = float(np.sum(before**2))
    slope = float(np.sum(now * before)) / spread if spread and len(now) > 1 else 0.0
    slope = min(max(slope, -MOST_PERSISTENCE), MOST_PERSISTENCE)
    variance = float(np.mean((now - slope * before) ** 2)) / (1 - slope**2)
    ends = 2 * slope * (1 - slope**horizon) / (1 - slope) ** 2
    return variance * (horizon * (1 + slope) / (1 - slope) - ends)
