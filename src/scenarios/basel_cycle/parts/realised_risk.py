"""Risk as it turned out, measured from gains and losses after the event."""

import math

import numpy as np

from clearing.columns import ratio
from institutions.risk.var_kernels import historical_risk
from instruments.arrays import Floats


def equity_returns(equity: Floats, gains: Floats) -> Floats:
    """log((equity + gain) / equity). Minus infinity where there was no equity, or none is left."""
    growth = ratio(equity + gains, equity)
    return np.log(growth, out=np.full(growth.shape, -np.inf), where=growth > 0)


def realised_shortfall(returns: Floats, quantile: float = 0.05) -> float:
    """The mean loss over exactly the worst `quantile` of the returns: the last counts in part."""
    if np.isneginf(returns).any():
        return math.inf
    return float(historical_risk(returns.reshape(-1, 1), np.ones((1, 1)), 1 - quantile)[1][0])
