"""Moving estimates of the covariance of returns, by observers whose memories differ."""

import numpy as np

from instruments.arrays import Floats
from instruments.sizes import MOST_NUMBERS, check_size


class MovingCovariance:
    """One estimate for each distinct memory. A return enters it a step after it is seen."""

    def __init__(self, memories: Floats, variance: float, prices: Floats) -> None:
        distinct, self.used_by = np.unique(memories, return_inverse=True)
        """Which estimate each observer uses."""
        what = f"the covariances of {len(prices):,} assets under {len(distinct):,} memories"
        check_size(len(distinct) * len(prices) ** 2, MOST_NUMBERS, what, "lower one of the two")
        self._memories = distinct[:, None]
        self.matrices: Floats = np.tile(variance * np.eye(len(prices)), (len(distinct), 1, 1))
        self._means = np.zeros((len(distinct), len(prices)))
        self._prices, self._returns = prices, np.zeros(len(prices))

    def observe(self, prices: Floats) -> None:
        self._means += self._memories * (self._returns - self._means)
        surprise = self._returns - self._means
        products = surprise[:, :, None] * surprise[:, None, :]
        self.matrices += self._memories[:, :, None] * (products - self.matrices)
        self._returns, self._prices = np.log(prices / self._prices), prices

    def variances(self, portfolios: Floats) -> Floats:
        """The variance of one portfolio under each estimate."""
        variances: Floats = np.einsum("ki,kij,kj->k", portfolios, self.matrices, portfolios)
        return variances
