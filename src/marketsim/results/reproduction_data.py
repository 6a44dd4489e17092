"""The data of a finished reproduction of a paper: its verdicts, its sweeps and its charts."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from marketsim.results.claims_table import JudgedClaim
from marketsim.results.sweep_data import SweepData

if TYPE_CHECKING:
    import plotly.graph_objects as go


class DrawnChart(NamedTuple):
    title: str
    figure: "go.Figure"
    caption: str


@dataclass(frozen=True, kw_only=True)
class ReproductionData:
    """A finished reproduction, as its report and the terminal read it."""

    name: str
    citation: str
    full: bool
    """Whether the paper's own run counts were used."""
    command: str | None
    """The shell command that repeats it, if one can."""
    sweeps: Mapping[str, SweepData]
    runs: int
    errors: Counter[str]
    """How many runs raised each message. Those runs count towards no claim."""
    claims: list[JudgedClaim]
    charts: list[DrawnChart]

    @property
    def extent(self) -> str:
        """How much evidence there is, in words."""
        if not self.sweeps:
            return f"Calculations alone ({'full' if self.full else 'quick'} counts)"
        raised = f", of which {self.errors.total():,} raised an error" if self.errors else ""
        return f"{self.runs:,} runs ({'full' if self.full else 'quick'} counts){raised}"
