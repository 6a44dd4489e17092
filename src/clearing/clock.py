"""Integer time, and the one place where the order of a step's phases is written.

SimPy's public interface has no timeout with a priority, and no way to move time on without an
event, which is what keeps a step cheap. So this module works on its queue and clock directly, and
pyproject.toml admits only the releases of SimPy that have been tested.
"""

from collections.abc import Callable, Generator
from enum import IntEnum
from heapq import heappush
from itertools import count
from math import inf
from typing import Any

import numpy as np
import simpy
from simpy.events import NORMAL

from instruments.arrays import Ints
from instruments.errors import InputError

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NEVER = 2**63 - 1
"""Later than any time or step."""
_BOOKMARKED = 2**24
"""How many processes a bookmark has room for."""

Process = Generator[simpy.Event, None, None]


class Phase(IntEnum):
    """The phases of a step, each with its time of day when a step is a day."""

    EVENTS = 7 * HOUR
    MATURITIES = 7 * HOUR + 30 * MINUTE
    MARKING = 7 * HOUR + 45 * MINUTE
    MARGIN = 8 * HOUR
    FUNDING = 8 * HOUR + 30 * MINUTE
    TRADING = 9 * HOUR
    SETTLEMENT = 16 * HOUR + 30 * MINUTE
    CUT_OFF = 17 * HOUR
    DEFAULTS = 18 * HOUR
    AUDIT = DAY - 1


class Priority(IntEnum):
    """Who goes first within one microsecond. A plain SimPy timeout has the institutions' turn."""

    OPENING = 0
    INSTITUTIONS = 1
    CLOSING = 2
    DEADLINES = 3
    LAST = 4


class _Environment(simpy.Environment):
    refusal = ""
    """What anyone is told who moves time on, once that is a `Driver`'s job."""

    def run(self, until: simpy.core.SimTime | simpy.Event | None = None) -> Any:
        if self.refusal:
            raise InputError(f"env.run: {self.refusal}")
        return super().run(until)

    def step(self) -> None:
        if self.refusal:
            raise InputError(f"env.step: {self.refusal}")
        super().step()

    def schedule(
        self,
        event: simpy.Event,
        priority: simpy.events.EventPriority = NORMAL,
        delay: simpy.core.SimTime = 0,
    ) -> None:
        # SimPy would take a fraction or a NaN, and the order of events would be lost with it.
        if type(delay) is not int:
            if delay != delay // 1:
                raise ValueError(f"a delay is a whole number of microseconds, not {delay!r}")
            delay = int(delay)
        heappush(self._queue, (self._now + delay, priority, next(self._eid), event))


class _Series(simpy.Event):
    """One event that fires at each of many times, and keeps its place among equal times."""

    def __init__(
        self, env: simpy.Environment, times: list[int], action: Callable[[int], None]
    ) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        self._times, self._action, self._order, self._index = times, action, next(env._eid), 0
        self._queue_up()

    def _queue_up(self) -> None:
        self.callbacks = [self._fire]
        heappush(self.env._queue, (self._times[self._index], NORMAL, self._order, self))

    def _fire(self, _: simpy.Event) -> None:
        self._index = after = self._index + 1
        if after < len(self._times):
            self._queue_up()
        self._action(after - 1)


class Clock:
    """Time in microseconds. Step n starts at n times the step length; step 0 is the opening."""

    def __init__(self, step_length: int = DAY, steps_per_year: float = 252) -> None:
        self.env: simpy.Environment = _Environment(0)
        self.step_length = step_length
        self.year_fraction = 1 / steps_per_year
        self._offsets = {phase: phase.value * step_length // DAY for phase in Phase}

    @property
    def now(self) -> int:
        """Microseconds since the start."""
        return int(self.env._now)

    @property
    def step(self) -> int:
        """The current step. Step 0 is the opening."""
        return int(self.env._now) // self.step_length

    def time_of(self, phase: Phase, step: int | None = None) -> int:
        """When a phase of a step begins; by default, of this step."""
        return (self.step if step is None else step) * self.step_length + self._offsets[phase]

    def through_session(self, count: int) -> Ints:
        """So many times, spread evenly over this step's trading session."""
        opens, closes = self.time_of(Phase.TRADING), self.time_of(Phase.SETTLEMENT)
        shares = np.arange(1, count + 1) / (count + 1)
        return opens + (shares * (closes - opens)).astype(np.int64)

    def at(self, time: int, turn: Priority = Priority.INSTITUTIONS) -> simpy.Event:
        """An event for a process to yield, which fires at a time."""
        if time < (now := self.now):
            raise ValueError(f"time {time} has passed: it is now {now}")
        return self._after(time - now, turn)

    def call_at(
        self, time: int, action: Callable[[], None], turn: Priority = Priority.INSTITUTIONS
    ) -> None:
        self.at(time, turn).callbacks.append(lambda _: action())

    def call_at_each(self, times: list[int], action: Callable[[int], None]) -> None:
        """As `call_at` for each of these rising times. `action` is told the place of each."""
        if times[0] < (now := self.now):
            raise ValueError(f"time {times[0]} has passed: it is now {now}")
        _Series(self.env, times, action)

    def next(self, phase: Phase, turn: Priority = Priority.INSTITUTIONS) -> simpy.Event:
        """An event that fires when the phase next begins."""
        now, length = self.now, self.step_length
        delay = (now // length or 1) * length + self._offsets[phase] - now
        return self._after(delay if delay > 0 else delay + length, turn)

    def skip_to(self, time: int, turn: Priority = Priority.INSTITUTIONS) -> bool:
        """Move on to a time, unless anything is due first: as waiting for it, without an event.

        Only for a process or callback that has its event to itself.
        """
        env = self.env
        if env._queue and env._queue[0] < (time, turn, inf):
            return False
        if time < env._now:
            raise ValueError(f"time {time} has passed: it is now {env._now}")
        env._now = time
        return True

    def _after(self, delay: int, turn: Priority) -> simpy.Event:
        """A timeout with a priority: SimPy's own has none, so longer timers would fire first."""
        event = simpy.Event(self.env)
        event._ok, event._value = True, None
        self.env.schedule(event, turn, delay)  # type: ignore[arg-type]
        return event


class Driver:
    """Moves a clock on. Anyone else who tries is refused, with these words."""

    def __init__(self, clock: Clock, refusal: str) -> None:
        assert isinstance(clock.env, _Environment)
        self._env = clock.env
        self._env.refusal = refusal
        self._last_seen = next(self._env._eid)

    def run(self, process: Process) -> None:
        """Run until this process ends, and leave all later events waiting."""
        env, step = self._env, simpy.Environment.step
        done = env.process(process)
        # Its own error is raised below, and not SimPy's copy of it.
        done.defused = True
        while done.callbacks is not None:
            step(env)
        if not done.ok:
            raise done._value

    def anything_scheduled(self) -> bool:
        """Whether any process has been started, or any event scheduled, since this last asked."""
        before, self._last_seen = self._last_seen, next(self._env._eid)
        return self._last_seen != before + 1

    def waiting(self) -> list[tuple[float, int, simpy.Event]]:
        """The scheduled events, each with its time and turn, in the order in which they fire."""
        return [(time, turn, event) for time, turn, _, event in sorted(self._env._queue)]


class Bookmark:
    """A place among the processes that are being started, kept for some that start later.

    Events of one time and turn fire in the order in which they were scheduled. So a process that
    starts late would otherwise act after others that it would have preceded.
    """

    def __init__(self, clock: Clock) -> None:
        self._env, self._orders = clock.env, count()
        # As soon as the processes that were started before it have scheduled their first events.
        clock.call_at(clock.now, self._keep, Priority.OPENING)

    def start(self, process: Process) -> simpy.Process:
        """Start a process as if at the bookmark. It must begin by waiting for a time to come."""
        return self._env.process(self._backdated(process))

    def _keep(self) -> None:
        first = next(self._env._eid)
        self._orders, self._env._eid = count(first), count(first + _BOOKMARKED)

    def _backdated(self, process: Process) -> Process:
        yield self._first_event(process)
        yield from process

    def _first_event(self, process: Process) -> simpy.Event:
        usual, self._env._eid = self._env._eid, self._orders
        try:
            return next(process)
        finally:
            self._env._eid = usual
