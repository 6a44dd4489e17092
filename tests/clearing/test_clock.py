import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from clearing.clock import DAY, HOUR, Clock, Phase, Priority
from clearing.streams import stream
from tiny import holder, simulation


def test_turns_order_equal_times_whenever_they_were_scheduled():
    clock, log = Clock(), []
    for turn in (Priority.DEADLINES, Priority.CLOSING, Priority.INSTITUTIONS, Priority.OPENING):
        clock.call_at(2 * DAY, lambda turn=turn: log.append(turn.name), turn)
    clock.env.run()
    assert log == ["OPENING", "INSTITUTIONS", "CLOSING", "DEADLINES"]


def test_no_simpy_is_admitted_that_is_newer_than_the_one_tested():
    root = Path(__file__).parents[2]
    needs = tomllib.loads((root / "pyproject.toml").read_text())["project"]["dependencies"]
    (simpy,) = (each for each in map(Requirement, needs) if each.name == "simpy")
    (newest,) = (each.version for each in simpy.specifier if each.operator == "<=")
    assert f"simpy=={newest}" in (root / "requirements.lock").read_text().split()


@pytest.mark.parametrize("delay", [0.5, float("nan"), float("inf")])
def test_a_delay_must_be_whole(delay):
    with pytest.raises(ValueError, match="whole number of microseconds"):
        Clock().env.timeout(delay)


def test_a_plain_simpy_process_runs_between_phases_on_integer_time():
    sim, log = simulation({"a": holder()}, steps=2), []

    def watcher():
        yield sim.env.timeout(DAY + 12.0 * HOUR)
        log.append(sim.env.now)
        yield sim.clock.next(Phase.MARGIN)
        log.append(sim.env.now)

    sim.env.process(watcher())
    sim.run()
    assert log == [36 * HOUR, 56 * HOUR]
    assert {type(time) for time in log} == {int}


def test_phases_keep_their_proportions_in_a_shorter_step():
    assert Clock(step_length=HOUR).time_of(Phase.MARGIN, 3) == 3 * HOUR + HOUR // 3


def test_a_stream_depends_on_its_seed_and_key_alone():
    keys = [(1, "a", "b"), (1, "a", "b"), (2, "a", "b"), (1, "ab"), (1, "b", "a")]
    first, again, *others = (stream(*key).random() for key in keys)
    assert first == again
    assert len({first, *others}) == 4


def test_the_clock_skips_ahead_only_if_nothing_is_due_first():
    clock = Clock()
    clock.call_at(HOUR, lambda: None, Priority.INSTITUTIONS)
    assert not clock.skip_to(HOUR + 1, Priority.OPENING)
    assert not clock.skip_to(HOUR, Priority.INSTITUTIONS)
    assert clock.now == 0
    assert clock.skip_to(HOUR, Priority.OPENING)
    assert clock.now == HOUR


def test_a_series_of_calls_keeps_its_place_among_equal_times():
    clock, log = Clock(), []
    clock.call_at(5, lambda: log.append("before"))
    clock.call_at_each([1, 5, 9], lambda place: log.append((place, clock.now)))
    clock.call_at(5, lambda: log.append("after"))
    clock.env.run()
    assert log == [(0, 1), "before", (1, 5), "after", (2, 9)]
