"""The event that leads yields, spreads, prices, haircuts and outflows along given paths."""

import math
from collections.abc import Iterator, Mapping
from itertools import count, pairwise
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from clearing.bookkeeping.accounts import OUTSIDE_NAME
from clearing.failure.regime import SCRIPTED
from instruments.terms import Declared, Steps
from marketsim.formatting import plural
from marketsim.inputs.drivers import LAST_STEP, LIMITS, Driver
from marketsim.script.event import Event, Process, a_step_later
from marketsim.script.path_moves import Course, moves_of
from marketsim.script.path_words import in_words
from marketsim.script.stage import Stage

_Times = TypeVar("_Times", bound=list[Any])


def rising(times: _Times) -> _Times:
    for earlier, later in pairwise(times):
        if later <= earlier:
            shown = [f"{each:g}" if isinstance(each, float) else each for each in (later, earlier)]
            raise ValueError(f"{shown[0]} follows {shown[1]}: list each once, earliest first")
    return times


def columns_of(drivers: object, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each driver as written, through the tables that TOML makes of a dotted name."""
    for key, value in drivers.items() if isinstance(drivers, Mapping) else ():
        if isinstance(value, Mapping):
            yield from columns_of(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            # TOML has no null, so a gap is `false` or `nan`.
            yield f"{prefix}{key}", [None if v is False or v != v else v for v in value]
        else:
            yield f"{prefix}{key}", value


def flat(drivers: object) -> object:
    """A table with one key for each dotted name. `false` removes an inherited one."""
    found: dict[str, Any] = {}
    for name, values in columns_of(drivers):
        if name in found:
            raise ValueError(
                f"{name} is written both as one key and as nested tables: use one way, such as "
                f'{{ "{name}" = ... }}'
            )
        found[name] = values
    kept = {name: values for name, values in found.items() if values is not False}
    return kept if isinstance(drivers, Mapping) else drivers


def declared(name: str, info: ValidationInfo) -> str:
    driver = Driver.named(name)
    if driver == ("outflow", OUTSIDE_NAME):
        raise ValueError("the rest of the world has no outflows: name an institution")
    if driver.names is not None:
        Declared(driver.names)(driver.subject, info)
    return name


class Paths(Event):
    """Yields, spreads, prices, haircuts and outflows follow paths, on top of all else that happens.

    A value is the change since the opening: zero at step 0, linear between rows, and level after
    the last. In place of `steps`, give `dates`, or name a `file`.
    """

    type = "paths"

    step: Steps | None = 1
    """The step of the run that is the path's step 1. A later one delays the whole path."""
    steps: Annotated[
        list[Annotated[float, Field(ge=0, le=LAST_STEP)]],
        Field(min_length=1),
        AfterValidator(rising),
    ]
    """The step of each row."""
    drivers: Annotated[
        dict[Annotated[str, AfterValidator(declared)], list[float | None]],
        BeforeValidator(flat),
    ]
    """For each of `yield.YEARS`, `spread.ASSET`, `price.ASSET`, `haircut.ASSET` and
    `outflow.INSTITUTION` that moves, a value for each row, or `false` for a gap."""
    scale: float = Field(1.0, ge=-100, le=100)
    """Multiplies every driver."""
    wait_for_roll_over: bool = False
    """Whether a loan keeps its haircut until it rolls over. By default it changes at once."""
    notes: list[str] = Field([])
    """What was assumed in reading the rows. The run repeats each as a warning."""

    @field_validator("drivers")
    @classmethod
    def _sound(
        cls, drivers: dict[str, list[float | None]], info: ValidationInfo
    ) -> dict[str, list[float | None]]:
        if not drivers:
            raise ValueError('is empty: add a driver, like "yield.10" = [0.005, 0.01]')
        seen: dict[Driver, str] = {}
        for name, values in drivers.items():
            if (first := seen.setdefault(driver := Driver.named(name), name)) != name:
                raise ValueError(f"{first} and {name} are the same driver: keep one")
            if "steps" in info.data and (fault := _fault(driver, values, info.data["steps"])):
                raise ValueError(f"{name} {fault}")
        return drivers

    @model_validator(mode="after")
    def _scalable(self) -> Self:
        for driver, course in self._courses().items():
            (low, high), values = LIMITS[driver.kind], course.values
            if driver.kind == "outflow" and values.min() < 0:
                raise ValueError(f"a negative `scale` would make {driver} fall: use 0 or more")
            if driver.is_rate and not low <= values.min() <= values.max() <= high:
                raise ValueError(
                    f"`scale` takes {driver} to {course.furthest:g}, and it must be from {low:g} "
                    f"to {high:g}: use a smaller one"
                )
        return self

    @property
    def duration(self) -> int:
        """The step of the last row."""
        return max(1, math.ceil(self.steps[-1]))

    @property
    def scaled(self) -> dict[str, list[float | None]]:
        """The drivers, multiplied by `scale`."""
        return {
            name: [each and each * self.scale for each in values]
            for name, values in self.drivers.items()
        }

    def _courses(self) -> dict[Driver, Course]:
        steps = np.array(self.steps)
        return {Driver.named(name): Course.of(steps, each) for name, each in self.scaled.items()}

    def _is_nil(self, stage: Stage) -> bool:
        return not any(map(any, self.scaled.values()))

    def apply(self, stage: Stage) -> Process:
        system, courses = stage.system, self._courses()
        system.journal.note(SCRIPTED, reason=in_words(courses, self.duration))
        if not self.scale:
            return
        for note in self.notes:
            system.journal.warn(note)
        moves = moves_of(stage, courses, self.wait_for_roll_over)
        for step in count(1):
            for move in moves:
                move.advance(step)
            if step >= self.duration and not any(move.is_waiting() for move in moves):
                return
            yield a_step_later(system.clock)


def _fault(driver: Driver, values: list[float | None], steps: list[float]) -> str | None:
    if len(values) != len(steps):
        return (
            f"has {plural(len(values), 'value')} for {plural(len(steps), 'row')}: give one for "
            "each, with false for a gap"
        )
    given = [each for each in values if each is not None]
    if not given:
        return "has only gaps: give it a value, or remove it"
    if steps[0] == 0 and values[0]:
        return f"is {values[0]:g} at step 0: write 0, since a value is the change since the opening"
    low, high = LIMITS[driver.kind]
    if beyond := [each for each in given if not low <= each <= high]:
        example = "0.0045 for 45 basis points" if driver.is_rate else "0.1 for 10%"
        return f"must be from {low:g} to {high:g}, not {beyond[0]:g}: write {example}"
    if driver.kind == "outflow" and (falls := [(a, b) for a, b in pairwise(given) if b < a]):
        return (
            f"falls from {falls[0][0]:g} to {falls[0][1]:g}: write the share withdrawn since the "
            "opening, which cannot fall"
        )
    return None
