"""How much a VaR limit wants sold, which the paper's firms weigh against their own rules."""

from typing import Any

import numpy as np

from clearing.columns import ratio
from institutions.constraints.var import VarLimit
from institutions.population import Population
from instruments.arrays import Floats


def over_var(limit: VarLimit, owner: Population[Any], random: np.random.Generator) -> Floats:
    """The share of its tradable holdings that each member holds beyond the limit."""
    allowed = limit.capital_share * np.maximum(owner.equity, 0.0)
    return np.maximum(1 - ratio(allowed, limit.risk(owner, owner.at_risk, random), 1.0), 0.0)
