"""Reverse stress tests: the smallest value of a parameter at which a bad outcome occurs."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from instruments.errors import InputError, unknown
from marketsim.experiments.design import Between, Design, bounds
from marketsim.experiments.dispatch import open_pool, run_all
from marketsim.experiments.job import Job
from marketsim.experiments.sweeps import seed_range
from marketsim.formatting import brief
from marketsim.report.reported import summary_html
from marketsim.results import intervals
from marketsim.scenario.scenario import Scenario, Source
from marketsim.simulation import Progress


@dataclass(frozen=True)
class ReverseStress:
    """Where a figure crosses its threshold, as `reverse_stress` found it."""

    outcome: Literal["found", "never reached", "already reached"]
    value: float | None
    """The smallest value tried at which the probability is reached."""
    below: float | None
    """The value tried next below it."""
    plausible: tuple[float | None, float | None]
    """Where the crossing lies, allowing for the number of seeds: above the last value that is
    clearly short of the probability, and up to the first clearly past it. None if there is none."""
    falls: list[tuple[float, float]]
    """Neighbouring values between which the share of seeds falls as the value rises."""
    tried: pl.DataFrame
    """Each value, with its hits, their share and that share's 95% interval."""

    @property
    def monotone(self) -> bool:
        """Whether the share of seeds never fell as the value rose."""
        return not self.falls

    def _repr_html_(self) -> str:
        said = f"The threshold is reached at {brief(self.value)}, and not at {brief(self.below)}."
        said = said if self.outcome == "found" else f"The threshold is {self.outcome}."
        return summary_html("Reverse stress test", said, self.tried)


def reverse_stress(
    scenario: Source,
    parameter: str,
    between: Between,
    figure: str = "failures",
    *,
    at_least: float | None = None,
    at_most: float | None = None,
    probability: float = 0.5,
    seeds: int = 20,
    first_seed: int = 0,
    params: Mapping[str, Any] | None = None,
    scan: int = 6,
    tolerance: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> ReverseStress:
    """Find the smallest value at which a figure crosses a threshold in a share of the seeds.

    It tries `scan` even steps across the range, which is how it sees a response that is not
    monotone, and halves the first crossing down to `tolerance`: by default 1% of the range.
    """
    threshold = at_least if at_most is None else at_most
    if threshold is None or None not in (at_least, at_most) or math.isnan(threshold):
        raise InputError("give one threshold, a number: --at-least or --at-most")
    if not 0 < probability <= 1:
        raise InputError(f"--probability: must be above 0 and at most 1, not {probability}")
    if not 2 <= scan <= 10_000 or (tolerance is not None and not 0 < tolerance < math.inf):
        raise InputError("--scan must be from 2 to 10,000, and --tolerance above 0")
    if parameter in (params or {}):
        raise InputError(f"{parameter}: is both set and varied: remove one of the two")
    base = Scenario.load(scenario).set(params or {})
    low, high = bounds(base, parameter, between)
    tidy: Callable[[float], float] = round if isinstance(low, int) else lambda x: float(f"{x:.12g}")
    width = max(tolerance or (high - low) / 100, 1 if isinstance(low, int) else 0)
    values = sorted({tidy(float(value)) for value in np.linspace(low, high, scan)})
    halvings = max(0, math.ceil(math.log2((high - low) / (len(values) - 1) / width)))
    repeats, planned = seed_range(first_seed, seeds), (len(values) + halvings) * seeds
    hits: dict[float, int] = {}

    def crosses(summary: Mapping[str, float | None]) -> bool:
        if figure not in summary:
            raise InputError(f"--figure: {unknown('figure', figure, summary)}")
        value = summary[figure]
        return value is not None and (value >= threshold if at_most is None else value <= threshold)

    def report(done: int, total: int) -> None:
        if progress is not None:
            progress(len(hits) * seeds + done, max(planned, len(hits) * seeds + total))

    Job(base, Design({parameter: values}), repeats).check()
    with open_pool(workers, scheduler) as pool:
        while values:
            for value in values:
                outcomes = run_all(Job(base, Design({parameter: [value]}), repeats), pool, report)
                hits[value] = sum(crosses(outcome.summary) for outcome in outcomes)
            below, first = _crossing(hits, seeds, probability)
            values = []
            if below is not None and first is not None and first - below > width:
                values = list({tidy((below + first) / 2)} - set(hits))
    return _conclude(parameter, dict(sorted(hits.items())), seeds, probability)


def _crossing(
    hits: dict[float, int], seeds: int, share: float
) -> tuple[float | None, float | None]:
    first = min((value for value, count in hits.items() if count / seeds >= share), default=None)
    return max((v for v in hits if first is None or v < first), default=None), first


def _conclude(parameter: str, hits: dict[float, int], seeds: int, share: float) -> ReverseStress:
    below, first = _crossing(hits, seeds, share)
    estimates = {value: intervals.probability(count, seeds) for value, count in hits.items()}
    short = itertools.takewhile(lambda value: (estimates[value].high or 0) < share, hits)
    past = (value for value, each in estimates.items() if (each.low or 0) >= share)
    rows = [(value, hits[value], *estimate) for value, estimate in estimates.items()]
    return ReverseStress(
        "never reached" if first is None else "already reached" if below is None else "found",
        first,
        below,
        (max(short, default=None), min(past, default=None)),
        [(a, b) for a, b in itertools.pairwise(hits) if hits[b] < hits[a]],
        pl.DataFrame(rows, schema=[parameter, "hits", "probability", "low", "high"], orient="row"),
    )
