"""Exponentially weighted covariance of returns, whose mean is taken to be zero."""

import numpy as np
from numpy.typing import ArrayLike

from clearing.jit import kernel, kernel_input
from instruments.arrays import Floats
from instruments.errors import InputError
from instruments.labels import column_names, in_order_of, indices_by_name


def update_covariance(covariance: ArrayLike, returns: ArrayLike, decay: float) -> Floats:
    """Take in one row of returns r: decay * covariance + (1 - decay) * r r', as a new array."""
    row = kernel_input(returns)
    if row.ndim != 1:
        raise InputError(
            f"returns has shape {row.shape}: give one number per asset, "
            "or use ewma_covariance for several days"
        )
    return _updated(covariance, row[np.newaxis], decay)


def ewma_covariance(
    returns: ArrayLike, decay: float = 0.94, initial: ArrayLike | None = None
) -> Floats:
    """The covariance after each row of `returns` (days x assets, oldest first) in turn.

    It starts from `initial`, which keeps the weight decay ** days. The default start is the mean
    of r r' over all the days: a start at zero would understate the risk in a short history.
    """
    days = kernel_input(returns)
    if days.ndim != 2:
        raise InputError(f"returns has shape {days.shape}: give a table of days x assets")
    if initial is None:
        if not len(days):
            raise InputError("returns has no days: give at least one, or an initial covariance")
        initial = days.T @ days / len(days)
    elif (names := column_names(initial)) is not None and np.ndim(initial) == 2:
        rows = [str(each) for each in getattr(initial, "index", names)]
        if set(rows) == set(names):
            square = np.asarray(initial)[indices_by_name("initial", rows, "its columns", names)]
        else:
            square = np.asarray(initial)
        wanted = column_names(returns)
        order = in_order_of("initial", {n: i for i, n in enumerate(names)}, "returns", wanted)
        initial = square[np.ix_(order, order)] if square.shape == (len(order),) * 2 else square
    return _updated(initial, days, decay)


def _updated(start: ArrayLike, days: Floats, decay: float) -> Floats:
    covariance = np.array(start, dtype=np.float64, order="C")
    assets = days.shape[1]
    # The kernel checks no bounds.
    if covariance.shape != (assets, assets):
        raise InputError(
            f"the covariance has shape {covariance.shape}: give it shape {(assets, assets)}, "
            "a row and a column for each asset in returns"
        )
    if not 0 <= decay <= 1:
        raise InputError(f"decay is {decay}: give a number from 0 to 1, such as 0.94")
    _absorb(covariance, days, float(decay))
    return covariance


@kernel
def _absorb(covariance: Floats, returns: Floats, decay: float) -> None:
    days, assets = returns.shape
    for day in range(days):
        for i in range(assets):
            for j in range(assets):
                # Multiplying the returns first keeps the matrix symmetric to the last bit.
                product = returns[day, i] * returns[day, j]
                covariance[i, j] = decay * covariance[i, j] + (1.0 - decay) * product
