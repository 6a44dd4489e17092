"""How to divide an investment among assets, given their expected returns and covariance."""

from typing import Literal

import numpy as np
from pydantic import Field

from instruments.arrays import Floats
from instruments.terms import Terms

_LEAST_VARIANCE = 1e-300
_RIDGE = 1e-10
"""A covariance from a short memory is singular. This share of the mean variance mends it."""


class PortfolioChoice(Terms):
    """How it shares its portfolio among assets."""

    rule: Literal["sharpe", "optimised"] = "sharpe"
    """Favour high Sharpe ratios, or take the most return for the risk with no short sales."""
    intensity: float = Field(0.1, ge=0, le=1e6)
    """With sharpe, shares are in proportion to exp(intensity * Sharpe ratio)."""

    def shares(self, returns: Floats, covariances: Floats) -> Floats:
        """A row of shares that add up to 1, for each of a stack of covariance matrices."""
        if self.rule == "optimised":
            scores = np.array([_most_return_for_risk(returns, each) for each in covariances])
        else:
            variances = np.maximum(covariances.diagonal(axis1=1, axis2=2), _LEAST_VARIANCE)
            appeal = self.intensity * returns / np.sqrt(variances)
            scores = np.exp(appeal - appeal.max(axis=1, keepdims=True))
        shares: Floats = scores / scores.sum(axis=1, keepdims=True)
        return shares


def _most_return_for_risk(returns: Floats, covariance: Floats) -> Floats:
    """The direction of the best long portfolio, which is the same under any limit on variance.

    It minimises y'Cy / 2 - r'y over y >= 0, which is least squares in a Cholesky factor of C.
    """
    from scipy.optimize import nnls  # Slow to import, and most scenarios never need it.

    count, scale = len(returns), covariance.trace() / len(returns)
    if returns.max() <= 0:
        return np.ones(count)
    factor = np.linalg.cholesky(covariance / max(scale, _LEAST_VARIANCE) + _RIDGE * np.eye(count))
    target = np.linalg.solve(factor, returns / returns.max())
    best: Floats = nnls(factor.T, target, maxiter=100 * count)[0]
    return best
