"""Which points a sweep visits."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from clearing.streams import stream
from instruments.errors import InputError
from instruments.sizes import check_size
from marketsim.scenario.layers import plain
from marketsim.scenario.scenario import Scenario

Point = dict[str, Any]
MOST_RUNS = 10_000_000


@dataclass(frozen=True)
class Between:
    """A range of values to sample."""

    low: float
    high: float


@dataclass(frozen=True)
class Design:
    """Every combination of the listed values, at each point of a Latin hypercube of the ranges."""

    grid: dict[str, list[Any]] = field(default_factory=dict)
    ranges: dict[str, list[float]] = field(default_factory=dict)
    """A range with whole bounds is sampled in whole numbers."""
    samples: int = 1

    @classmethod
    def of(
        cls, scenario: Scenario, vary: Mapping[str, Sequence[Any] | Between], samples: int | None
    ) -> "Design":
        grid = {
            key: _listed(key, each) for key, each in vary.items() if not isinstance(each, Between)
        }
        spans = {key: each for key, each in vary.items() if isinstance(each, Between)}
        if bool(spans) != (samples is not None):
            raise InputError(
                "a Latin hypercube needs both a range and a number of points: "
                "--vary shock=0.05:0.3 --samples 20"
            )
        samples = None if samples is None else count_of("--samples", samples)
        return cls(
            grid, {key: bounds(scenario, key, each) for key, each in spans.items()}, samples or 1
        )

    @property
    def keys(self) -> list[str]:
        return [*self.grid, *self.ranges]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.grid.values())) * self.samples

    def point(self, index: int) -> Point:
        rest, sample = divmod(index, self.samples)
        chosen = {}
        for key, values in reversed(self.grid.items()):
            rest, value_index = divmod(rest, len(values))
            chosen[key] = values[value_index]
        sampled = {key: column[sample].item() for key, column in self._hypercube.items()}
        return dict(reversed(chosen.items())) | sampled

    def probes(self) -> Iterator[Point]:
        """Points that between them try every listed value and both ends of every range."""
        axes = self.grid | self.ranges
        first = {key: values[0] for key, values in axes.items()}
        yield first
        for key, values in axes.items():
            yield from (first | {key: value} for value in values[1:])

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_hypercube"}

    @cached_property
    def _hypercube(self) -> dict[str, Any]:
        # A stream for each key, so that two sweeps over one range can be paired.
        columns: dict[str, Any] = {}
        for key, (low, high) in self.ranges.items():
            random = stream(0, "hypercube", key)
            shares = (random.permutation(self.samples) + random.random(self.samples)) / self.samples
            if isinstance(low, int):
                columns[key] = low + (shares * (high - low + 1)).astype(np.int64)
            else:
                columns[key] = low + shares * (high - low)
        return columns


def count_of(option: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"{option}: must be a count of at least 1, not {value!r}")
    check_size(int(value), MOST_RUNS, f"{option}: these", "ask for fewer")
    return int(value)


def bounds(scenario: Scenario, key: str, span: Between) -> list[float]:
    """A range's ends, as whole numbers if the setting takes only those."""
    if not isinstance(span, Between):
        raise InputError(f"{key}: give its range as marketsim.Between(low, high), not {span!r}")
    ends = plain([span.low, span.high], key)
    if (
        not all(type(end) in (int, float) and abs(end) < 1e300 for end in ends)
        or ends[0] >= ends[1]
    ):
        raise InputError(f"--vary {key}: a range is two numbers, the lower first, like 0.05:0.3")
    trial = scenario.set({key: ends[0]}, label="--vary")
    value: Any = trial.params.get(key)
    if value is None:
        value = trial.plan.document()
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
    whole = isinstance(value, int) and all(end == int(end) for end in ends)
    return [int(end) if whole else float(end) for end in ends]


def _listed(key: str, values: Sequence[Any]) -> list[Any]:
    if isinstance(values, range):
        count = (values.stop - values.start) // values.step
        check_size(count, MOST_RUNS, f"--vary {key}: its values", "sample a range with --samples")
    listed = plain(list(values) if isinstance(values, range) else values, key)
    if not isinstance(listed, list) or not listed:
        raise InputError(f"--vary {key}: needs a list of values, like 0.1,0.2,0.3")
    if not all(isinstance(each, bool | int | float | str) for each in listed):
        raise InputError(
            f"--vary {key}: takes numbers, text, true and false: vary one key of the table"
        )
    if len(set(listed)) < len(listed):
        raise InputError(f"--vary {key}: lists a value twice: remove the repeat")
    return listed
