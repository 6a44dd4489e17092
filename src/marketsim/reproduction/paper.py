"""A paper, as declared: its experiments, claims and charts."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from instruments.errors import InputError
from marketsim.reproduction.criteria import Criterion, Ours
from marketsim.reproduction.evidence import Evidence
from marketsim.reproduction.measures import Measure
from marketsim.results.claims_table import JudgedClaim, Verdict
from marketsim.run_result import Result
from marketsim.scenario.scenario import Source


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A sweep of the paper's scenario, or of its own."""

    scenario: Source | None = None
    seeds: int
    full_seeds: int | None = None
    """The paper's own count of runs at each point, if it is not `seeds`."""
    first_seed: int = 0
    params: Mapping[str, Any] = field(default_factory=dict)
    vary: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    figures: Mapping[str, Callable[[Result], object]] = field(default_factory=dict)
    """Functions of a run's tables. With any, every run records its tables, which is slower."""


@dataclass(frozen=True)
class Claim:
    """What a paper says, how we measure it, and what would count as agreeing."""

    text: str
    paper: str
    """The paper's value or direction, as printed."""
    ours: Callable[[Evidence], Ours]
    criterion: Criterion
    _: KW_ONLY
    calibrated: bool = False
    """Whether a parameter was fitted to this value, so that meeting it is no evidence."""
    note: str = ""

    def judge(self, evidence: Evidence) -> JudgedClaim:
        try:
            ours = self.ours(evidence)
            verdict, shown, words = self.criterion.judge(ours)
        except InputError as error:
            raise InputError(f"the claim {self.text!r}: {error}") from error
        if self.calibrated and verdict is not Verdict.INCONCLUSIVE:
            met = verdict is Verdict.REPRODUCED
            verdict = Verdict.CALIBRATED if met else Verdict.NOT_REPRODUCED
        one = ours if isinstance(ours, Measure) else Measure(None)
        numbers = (one.value, one.low, one.high, one.runs)
        return JudgedClaim(self.text, self.paper, shown, words, verdict, self.note, *numbers)


@dataclass(frozen=True)
class Chart:
    """`data` returns a plotly figure, or the series to draw by name.

    A series is a dict of measures from `Runs.by`, which is drawn with its intervals, or a pair
    of arrays (x, y), or for a histogram one array. For a heat map, `data` returns a frame whose
    first three columns are x, y and the cell's number or label.
    """

    title: str
    data: Callable[[Evidence], Any]
    _: KW_ONLY
    x: str
    """An axis's title, with its unit."""
    y: str
    kind: Literal["lines", "points", "bars", "histogram", "heatmap"] = "lines"
    z: str = ""
    """The title of a heat map's colours."""
    log_x: bool = False
    log_y: bool = False
    caption: str = ""


@dataclass(frozen=True, kw_only=True)
class Paper:
    """A published model: its scenario, its experiments, and the claims that they test."""

    scenario: Source
    citation: str
    experiments: Mapping[str, Experiment] = field(default_factory=dict)
    claims: Sequence[Claim]
    charts: Sequence[Chart] = ()

    def __post_init__(self) -> None:
        for name in self.experiments:
            if not re.fullmatch(r"\w[\w-]*", name):
                raise InputError(
                    f"the experiment {name!r} names a folder: use letters, digits, - and _"
                )
        if len({chart.title for chart in self.charts}) < len(self.charts):
            raise InputError("two charts have the same title: rename one")
