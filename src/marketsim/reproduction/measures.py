"""Our estimates with their 95% intervals, and differences and ratios of them, paired by seed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from instruments.arrays import Floats
from instruments.errors import InputError
from marketsim.results import intervals


@dataclass(frozen=True)
class Measure:
    """An estimate. An end of its interval that the runs cannot give is None."""

    value: float | None
    low: float | None = None
    high: float | None = None
    runs: int | None = None
    """How many usable runs it rests on. None if it was not sampled."""
    percent: bool = False

    @classmethod
    def exact(cls, value: float) -> Self:
        """A number with no sampling error, such as a map's fixed point."""
        number = float(value) if math.isfinite(value) else None
        return cls(number, number, number)

    @staticmethod
    def mean(values: ArrayLike, seeds: Sequence[int] | None = None) -> "Statistic":
        """The mean of replicates, leaving out those that are not finite.

        Differences and ratios pair them by seed, which by default is their position.
        """
        kept, sample = _replicates(values, seeds)
        return _statistic(intervals.mean(sample), kept, sample, counted=False)

    @staticmethod
    def median(values: ArrayLike, seeds: Sequence[int] | None = None) -> "Statistic":
        """The median of replicates."""
        return Measure.quantile(values, 0.5, seeds)

    @staticmethod
    def quantile(
        values: ArrayLike, level: float, seeds: Sequence[int] | None = None
    ) -> "Statistic":
        """A quantile of replicates, such as 0.95."""
        kept, sample = _replicates(values, seeds)
        estimate = intervals.quantile(sample, level)
        above = sample > (estimate.value or 0.0)
        return _statistic(estimate, kept, above.astype(np.float64), counted=True)

    @staticmethod
    def share(values: ArrayLike, seeds: Sequence[int] | None = None) -> "Statistic":
        """The share of replicates that are true, or not zero."""
        kept, sample = _replicates(values, seeds)
        estimate = intervals.probability(int(np.count_nonzero(sample)), len(sample))
        return _statistic(estimate, kept, 1.0 * (sample != 0), counted=True).as_percent()

    @property
    def _is_exact(self) -> bool:
        return self.runs is None and self.low == self.high == self.value

    def as_percent(self) -> Self:
        """Print it, and its criterion, as a percentage. The numbers stay fractions."""
        return replace(self, percent=True)

    def _show(self, number: float, digits: int = 3) -> str:
        scaled = (100 * number if self.percent else number) + 0.0
        text = f"{scaled:,.0f}" if abs(scaled) + 0.5 >= 10**digits else f"{scaled:.{digits}g}"
        return f"{text}%" if self.percent else text

    def __str__(self) -> str:
        if self.value is None:
            return "no usable run" if self.runs == 0 else "undefined"
        if self.runs is None and self.low == self.high:
            return self._show(self.value, 5)
        low, high = ("?" if end is None else self._show(end) for end in (self.low, self.high))
        return f"{self._show(self.value)} ({low} to {high})"


@dataclass(frozen=True)
class Statistic(Measure):
    """A measure of one point's runs, which can be subtracted from or divided by another.

    Both combine the two intervals with the correlation that shared seeds bring. For means that
    gives the paired t interval and Fieller's, and for a difference of shares Newcombe's.
    """

    scores: Mapping[int, float] = field(default_factory=dict, repr=False)
    """By seed, how far that run pulls the estimate. They sum to zero."""
    counted: bool = field(default=False, repr=False)
    """Whether each run only counts for or against, as with a share or a quantile."""

    def __sub__(self, other: "Statistic") -> Measure:
        runs = min(len(self.scores), len(other.scores))
        if self.value is None or other.value is None:
            return Measure(None, runs=runs, percent=self.percent)
        centre, link = self.value - other.value, self._correlation(other)

        def end(sign: int, mine: float | None, theirs: float | None) -> float | None:
            if mine is None or theirs is None:
                return None
            variance = mine**2 + theirs**2 - 2 * link * mine * theirs
            return centre + sign * math.sqrt(max(variance, 0.0))

        (down, up), (other_down, other_up) = self._reaches(), other._reaches()
        return Measure(centre, end(-1, down, other_up), end(1, up, other_down), runs, self.percent)

    def __truediv__(self, other: "Statistic") -> Measure:
        """The ratio, with its interval. An end is None where the divisor could be zero."""
        runs = min(len(self.scores), len(other.scores))
        if self.value is None or not other.value:
            return Measure(None, runs=runs)
        ratio, link = self.value / other.value, self._correlation(other)
        top, bottom = math.copysign(self.value, ratio), abs(other.value)
        mine, theirs = (each._reaches()[:: 1 if other.value > 0 else -1] for each in (self, other))
        if theirs[0] is None or theirs[0] > bottom:
            return Measure(ratio, runs=runs)

        def end(sign: int) -> float | None:
            """The r at which the interval of `top - r * bottom` just reaches zero."""
            a = mine[sign > 0]
            if a is None:
                return None
            # Moving away from zero takes a smaller divisor, and towards it a larger one.
            outward = sign * (top + sign * a) > 0
            b = theirs[not outward]
            if b is None or (outward and b >= bottom):
                return None
            square, middle, rest = bottom**2 - b**2, top * bottom - link * a * b, top**2 - a**2
            root = sign * math.sqrt(max(middle**2 - square * rest, 0.0))
            return (middle + root) / square if outward else rest and rest / (middle - root)

        return Measure(ratio, end(-1), end(1), runs)

    def _reaches(self) -> tuple[float | None, float | None]:
        """How far the interval reaches below and above the value."""
        value = self.value or 0.0
        return (
            None if self.low is None else value - self.low,
            None if self.high is None else self.high - value,
        )

    def _correlation(self, other: "Statistic") -> float:
        """The correlation of two statistics, which comes only from the seeds that they share."""
        shared = sum(score * other.scores.get(seed, 0.0) for seed, score in self.scores.items())
        if self.counted and other.counted and shared > 0:
            # Without this, a few runs that happen to agree would claim a difference of exactly 0.
            shared = max(shared - 0.5, 0.0)
        scale = math.hypot(*self.scores.values()) * math.hypot(*other.scores.values())
        return shared / scale if scale else 0.0


def _replicates(values: ArrayLike, seeds: Sequence[int] | None) -> tuple[list[int], Floats]:
    sample = np.asarray(values, dtype=np.float64)
    if sample.ndim != 1:
        raise InputError(f"give one value for each replicate, not an array of shape {sample.shape}")
    labels = np.arange(len(sample)) if seeds is None else np.asarray(seeds)
    if not len(labels) == len(set(labels.tolist())) == len(sample):
        raise InputError(f"give a different seed for each of the {len(sample)} values")
    usable = np.isfinite(sample)
    return labels[usable].tolist(), sample[usable]


def _statistic(
    estimate: intervals.Estimate, seeds: list[int], pulls: Floats, counted: bool
) -> Statistic:
    scores = dict(zip(seeds, (pulls - pulls.mean()).tolist(), strict=True)) if seeds else {}
    return Statistic(*estimate, runs=len(seeds), scores=scores, counted=counted)
