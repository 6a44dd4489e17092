"""What our estimate must do to bear a claim out, and the verdict that follows."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

from instruments.errors import InputError
from marketsim.reproduction.measures import Measure, Statistic
from marketsim.results.claims_table import Verdict

FEWEST_RUNS = 5
Ours = Measure | Mapping[Any, Any]
"""One measure, or several by point or by the name of a part."""


class Judgement(NamedTuple):
    """A verdict, with our estimate and the criterion in words."""

    verdict: Verdict
    ours: str
    criterion: str


class Criterion(ABC):
    """A test that our estimate must pass for a claim to count as reproduced."""

    @abstractmethod
    def judge(self, ours: Ours) -> Judgement:
        """The verdict, with our estimate and this criterion in words."""


class _Region(Criterion):
    """A criterion that is met if our whole interval is in a range, and missed if none of it is."""

    @abstractmethod
    def _words(self, measure: Measure) -> str: ...

    @abstractmethod
    def _side(self, value: float) -> int:
        """0 inside the range, -1 below it and 1 above it."""

    def judge(self, ours: Ours) -> Judgement:
        if not isinstance(ours, Measure):
            raise InputError(f"{self} takes one measure: for several, use Each or AllOf")
        low = self._side(-math.inf if ours.low is None else ours.low)
        high = self._side(math.inf if ours.high is None else ours.high)
        if low != high or not _usable(ours):
            verdict = Verdict.INCONCLUSIVE
        else:
            verdict = Verdict.NOT_REPRODUCED if low else Verdict.REPRODUCED
        return Judgement(verdict, _shown(ours), self._words(ours))


@dataclass(frozen=True)
class Within(_Region):
    """The whole interval is within a distance of a value."""

    value: float
    distance: float

    def _words(self, measure: Measure) -> str:
        distance = measure._show(self.distance, 6).replace("%", " points")
        return f"within {distance} of {measure._show(self.value, 6)}"

    def _side(self, value: float) -> int:
        return (value > self.value + self.distance) - (value < self.value - self.distance)


@dataclass(frozen=True)
class _Bound(_Region):
    bound: float
    phrase: ClassVar[str]

    def _words(self, measure: Measure) -> str:
        return f"{self.phrase} {measure._show(self.bound, 6)}"


class Above(_Bound):
    """The whole interval is above a bound."""

    phrase = "above"

    def _side(self, value: float) -> int:
        return -(value <= self.bound)


class AtLeast(_Bound):
    """The whole interval is at or above a bound."""

    phrase = "at least"

    def _side(self, value: float) -> int:
        return -(value < self.bound)


class Below(_Bound):
    """The whole interval is below a bound."""

    phrase = "below"

    def _side(self, value: float) -> int:
        return +(value >= self.bound)


class AtMost(_Bound):
    """The whole interval is at or below a bound."""

    phrase = "at most"

    def _side(self, value: float) -> int:
        return +(value > self.bound)


class _Trend(Criterion):
    """A criterion that compares the last point with the first, paired by seed.

    A clear move the other way between them lowers the verdict to "partly".
    """

    rising: ClassVar[bool]

    def judge(self, ours: Ours) -> Judgement:
        points = _several(self, ours)
        series = list(points.values())
        sampled = all(isinstance(each, Statistic) for each in series)
        exact = all(isinstance(each, Measure) and each._is_exact for each in series)
        if len(series) < 2 or not (sampled or exact):
            raise InputError(
                "a rise or a fall takes two or more points, from Runs.by(), or all of replicates, "
                "or all exact"
            )
        forward, back = (Above(0), Below(0)) if self.rising else (Below(0), Above(0))
        change = _change(series[0], series[-1])
        verdict = forward.judge(change).verdict
        if verdict is Verdict.REPRODUCED:
            steps = (back.judge(_change(a, b)).verdict for a, b in itertools.pairwise(series))
            if Verdict.REPRODUCED in steps:
                verdict = Verdict.PARTLY
            elif not all(map(_usable, series)):
                verdict = Verdict.INCONCLUSIVE
        first, *between, last = map(_label, points)
        words = f"{'rises' if self.rising else 'falls'} from {first} to {last}"
        words += ", with no clear step back" if between else ""
        shown = [f"{_label(point)}: {_shown(each)}" for point, each in points.items()]
        return Judgement(verdict, "; ".join([*shown, f"change: {change}"]), words)


class Rises(_Trend):
    """The measure is higher at the last point than at the first, paired by seed."""

    rising = True


class Falls(_Trend):
    """The measure is lower at the last point than at the first, paired by seed."""

    rising = False


@dataclass(frozen=True)
class AllOf(Criterion):
    """A criterion for each named part. Ours is a dict with the same names."""

    parts: Mapping[Any, Criterion]

    def judge(self, ours: Ours) -> Judgement:
        found = _several(self, ours)
        if found.keys() != self.parts.keys():
            raise InputError(f"the parts are {list(self.parts)}, but ours has {list(found)}")
        judged = {_label(name): part.judge(found[name]) for name, part in self.parts.items()}
        verdict = _together({each.verdict for each in judged.values()})
        # Where the parts disagree, a reader needs to see which of them hold.
        mixed = len({each.verdict for each in judged.values()}) > 1
        shown = (
            f"{name}: {each.ours}{f' [{each.verdict}]' if mixed else ''}"
            for name, each in judged.items()
        )
        words = {each.criterion for each in judged.values()}
        if len(words) == 1 and len(judged) > 1:
            return Judgement(verdict, "; ".join(shown), f"each {words.pop()}")
        listed = (f"{name}: {each.criterion}" for name, each in judged.items())
        return Judgement(verdict, "; ".join(shown), "; ".join(listed))


@dataclass(frozen=True)
class Each(Criterion):
    """One criterion for every part or point."""

    criterion: Criterion

    def judge(self, ours: Ours) -> Judgement:
        return AllOf(dict.fromkeys(_several(self, ours), self.criterion)).judge(ours)


def _change(before: Measure, after: Measure) -> Measure:
    if isinstance(before, Statistic) and isinstance(after, Statistic):
        return after - before
    if before.value is None or after.value is None:
        return Measure(None)
    return replace(Measure.exact(after.value - before.value), percent=after.percent)


def _together(verdicts: set[Verdict]) -> Verdict:
    if Verdict.PARTLY in verdicts or {Verdict.REPRODUCED, Verdict.NOT_REPRODUCED} <= verdicts:
        return Verdict.PARTLY
    if Verdict.NOT_REPRODUCED in verdicts:
        return Verdict.NOT_REPRODUCED
    return Verdict.INCONCLUSIVE if Verdict.INCONCLUSIVE in verdicts else Verdict.REPRODUCED


def _several(criterion: Criterion, ours: Ours) -> Mapping[Any, Any]:
    if not isinstance(ours, Mapping) or not ours:
        raise InputError(f"{type(criterion).__name__} takes a dict of measures, not {ours!r}")
    return ours


def _usable(measure: Measure) -> bool:
    return measure.value is not None and (measure.runs is None or measure.runs >= FEWEST_RUNS)


def _shown(measure: Measure) -> str:
    few = measure.value is not None and not _usable(measure)
    return f"{measure}, only {measure.runs} usable" if few else str(measure)


def _label(point: object) -> str:
    if isinstance(point, bool):
        return "on" if point else "off"
    return f"{point:g}" if isinstance(point, float) else str(point)
