"""The interface of a scripted event, and when one fires."""

import datetime
from typing import Annotated, ClassVar, Self

import simpy
from pydantic import BeforeValidator, model_validator

from clearing.clock import HOUR, MINUTE, SECOND, Clock, Phase
from clearing.clock import Process as Process
from instruments.terms import Steps, Terms
from marketsim.script.conditions import Condition
from marketsim.script.stage import Stage


def a_step_later(clock: Clock) -> simpy.Event:
    """The same time of day in the next step."""
    return clock.at(clock.now + clock.step_length)


def _time_of_day(value: object) -> object:
    if isinstance(value, str):
        try:
            value = datetime.time.fromisoformat(value.zfill(5))
        except ValueError:
            raise ValueError(f'{value!r} is not a time of day: write it like "14:30:00"') from None
    if isinstance(value, datetime.time) and value.tzinfo is not None:
        raise ValueError("a time of day has no time zone here: leave it out")
    return value


class Event(Terms):
    """A type of scripted event. Subclass it, give it a `type`, and define `apply`."""

    type: ClassVar[str]
    """The name by which a scenario asks for it."""
    is_shock: ClassVar[bool] = True
    """Whether this type is part of the shock, unless a scenario's `shock` says otherwise."""

    step: Steps | None = None
    """The step in which it fires, or with `when`, from which the condition is watched."""
    time: Annotated[datetime.time | None, BeforeValidator(_time_of_day)] = None
    """How far into the step it fires or is checked. By default, in the events phase, and an
    order that cannot wait then reaches a book once the day's quotes are in."""
    when: Condition | None = None
    """It fires once, in the first step in which this holds."""
    enabled: bool = True
    """With false, it is left out."""
    shock: bool | None = None
    """Whether it is part of the shock, and so left out of the baseline that losses are measured
    against. By default all but policy events and transfers are."""

    @model_validator(mode="after")
    def _timed(self) -> Self:
        if self.step is None and self.when is None:
            raise ValueError("say when it fires: add `step = 10`, say, or a condition in `when`")
        return self

    @property
    def part_of_shock(self) -> bool:
        return self.is_shock if self.shock is None else self.shock

    @property
    def duration(self) -> int:
        """The steps that it needs to take full effect."""
        return 1

    @property
    def offset(self) -> int | None:
        """`time` in microseconds."""
        if (time := self.time) is None:
            return None
        return time.hour * HOUR + time.minute * MINUTE + time.second * SECOND + time.microsecond

    def apply(self, stage: Stage) -> Process | None:
        """Act now. An event that unfolds over time is a generator, which yields SimPy events."""
        raise NotImplementedError(f"{type(self).__name__} must define apply(stage)")

    def process(self, stage: Stage) -> Process:
        clock = stage.system.clock
        offset = clock.time_of(Phase.EVENTS, 0) if self.offset is None else self.offset
        yield clock.at((self.step or 1) * clock.step_length + offset)
        while self.when is not None and not self.when.holds(stage):
            yield a_step_later(clock)
        log = stage.log
        if self.part_of_shock and log.failures_at_first_shock is None and not self._is_nil(stage):
            log.failures_at_first_shock = len(stage.system.defaults.failures)
        yield from self.apply(stage) or ()

    def _is_nil(self, stage: Stage) -> bool:
        """Whether its size is zero, as when a scenario's shock parameter is set to 0."""
        return False
