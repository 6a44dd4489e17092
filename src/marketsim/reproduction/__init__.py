"""Testing a published model against the claims of its paper."""

from marketsim.reproduction.criteria import (
    Above,
    AllOf,
    AtLeast,
    AtMost,
    Below,
    Each,
    Falls,
    Rises,
    Within,
)
from marketsim.reproduction.evidence import Evidence, Runs
from marketsim.reproduction.measures import Measure, Statistic
from marketsim.reproduction.paper import Chart, Claim, Experiment, Paper
from marketsim.results.claims_table import Verdict

__all__ = [
    "Above",
    "AllOf",
    "AtLeast",
    "AtMost",
    "Below",
    "Chart",
    "Claim",
    "Each",
    "Evidence",
    "Experiment",
    "Falls",
    "Measure",
    "Paper",
    "Rises",
    "Runs",
    "Statistic",
    "Verdict",
    "Within",
]
