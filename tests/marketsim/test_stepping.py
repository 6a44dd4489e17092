"""Pausing a run, applying events to it, and forking it."""

import contextlib
import gc
import itertools
import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import marketsim
import worlds
from command import marketsim_command
from marketsim import InputError, Phase, Simulation
from marketsim.results.tables import SCHEMAS
from marketsim.scenario import catalog
from tiny import (
    BOOK,
    CHANNELS_OFF,
    asset,
    equity,
    event,
    events,
    held,
    holder,
    loan,
    near,
    shock,
    simulation,
    world,
)

HALVE = {"type": "fundamental_shock", "asset": "abs", "loss": 0.5}
GIFT = {"type": "transfer", "target": "a", "amount": 10}
PLUGIN = """
import marketsim


class Tax(marketsim.Event):
    type = "tax"
    share: float

    def apply(self, stage):
        market = stage.system.market
        market.worth[market.index["abs"]] *= 1 - 1 / (1 / self.share)
        market.revalue()
"""


def holding(steps=4, **settings):
    """One institution with 100 units at a price of 1, and nothing else."""
    return simulation({"a": holder(abs=100)}, steps=steps, **settings)


def noisy(steps=6, **settings):
    traders = holder(100, "noise_trader", abs=100, count=3)
    assets = {"abs": asset(volatility=0.02, venue=BOOK)}
    return simulation({"a": holder(abs=100), "n": traders}, steps=steps, assets=assets, **settings)


def assert_same(ours, theirs, *, warned_alike=True):
    assert ours.manifest.fingerprint == theirs.manifest.fingerprint
    assert ours.summary == theirs.summary
    assert sorted(ours.warnings) == sorted(theirs.warnings)
    for name in SCHEMAS:
        one, other = ours.scan(name).collect(), theirs.scan(name).collect()
        if name == "events" and not warned_alike:
            one, other = (each.filter(each["kind"] != "warning") for each in (one, other))
        assert_frame_equal(one, other, check_exact=True)


def replayed(result):
    return marketsim.run(result.scenario, seed=result.seed)


# Stepping


def test_each_step_is_complete_when_it_returns():
    sim, seen = holding(events=[shock(0.5, 2), shock(0.5, 4)]), []
    while not sim.ended:
        sim.step()
        seen.append((sim.clock.step, sim.populations["a"].equity.item()))
    assert seen == [(1, 100), (2, 50), (3, 50), (4, 25)]
    assert equity(sim.run(), "a") == 25


def test_any_mixture_of_calls_is_one_run():
    sim, told = noisy(), []
    sim.run_until(0)
    sim.step()
    sim.run_until(np.int64(3))
    sim.run_until(3)
    sim.step()
    assert_same(sim.run(lambda *steps: told.append(steps)), noisy().run())
    assert told == [(5, 6), (6, 6)]


@pytest.mark.parametrize(
    ("step", "said"),
    [
        (1, "step 1 has passed, since step 2 is complete: name a later one"),
        (-1, "step -1 has passed"),
        (5, "step 5 is after the end of the run: use 3 to 4"),
        (3.0, "whole number of a step, like 60, not 3.0"),
        ("3", "whole number"),
        (True, "whole number"),
        (None, "whole number"),
    ],
)
def test_run_until_refuses_what_is_no_step_to_come(step, said):
    sim = holding()
    sim.run_until(2)
    with pytest.raises(InputError, match=said):
        sim.run_until(step)
    assert sim.run().summary["steps"] == 4


def test_a_step_given_to_run_is_refused_before_anything_runs():
    sim = holding()
    with pytest.raises(InputError, match="call run_until"):
        sim.run(2)
    assert sim.run().summary["steps"] == 4


@pytest.mark.parametrize(
    ("settings", "last", "said"),
    [
        ({}, 4, "ended with its last step, 4"),
        ({"stop_at_rest": True}, 2, "stopped early, in step 2 of 4"),
    ],
)
def test_an_ended_run_has_only_its_result_to_give(settings, last, said):
    sim = holding(events=[shock(0.5, 2)], **settings)
    sim.run_until(4)
    assert (sim.ended, sim.clock.step) == (True, last)
    for call in (sim.step, lambda: sim.run_until(last + 1), lambda: sim.apply(HALVE)):
        with pytest.raises(InputError, match=rf"{said}: call run\(\)"):
            call()
    assert_same(sim.run(), holding(events=[shock(0.5, 2)], **settings).run())
    with pytest.raises(InputError, match="runs once"):
        sim.run()
    with pytest.raises(InputError, match="make a new simulation"):
        sim.step()


def test_a_users_process_carries_on_across_pauses_and_can_start_in_one():
    sim, log = holding(), []

    def watch(name):
        while True:
            yield sim.clock.next(Phase.CUT_OFF)
            log.append(f"{name}{sim.clock.step}")

    sim.env.process(watch("x"))
    sim.run_until(2)
    assert log == ["x1", "x2"]
    sim.env.process(watch("y"))
    sim.run()
    assert log == ["x1", "x2", "x3", "y3", "x4", "y4"]


@pytest.mark.parametrize(
    ("error", "said"), [(ZeroDivisionError, "an error"), (KeyboardInterrupt, "Ctrl-C")]
)
@pytest.mark.parametrize("in_process", [True, False])
def test_a_half_done_step_is_never_continued(error, said, in_process):
    sim = holding()

    def fail():
        raise error

    def process():
        yield sim.clock.next(Phase.TRADING)
        fail()

    sim.step()
    if in_process:
        sim.env.process(process())
    else:
        sim.system.settle = fail
    with pytest.raises(error):
        sim.step()
    for call in (sim.step, sim.run, sim.fork, lambda: sim.run_until(3), lambda: sim.apply(HALVE)):
        with pytest.raises(InputError, match=f"step 2 was cut short by {said}.*make a new one"):
            call()


@pytest.mark.parametrize("method", ["step", "run", "fork"])
def test_a_step_cannot_be_taken_inside_another(method):
    sim = holding()
    sim.clock.call_at(sim.clock.time_of(Phase.TRADING, 1), getattr(sim, method))
    with pytest.raises(InputError, match=f"{method}: cannot be called from inside a step"):
        sim.step()


def test_moving_the_environment_by_hand_is_refused_and_harmless():
    sim = noisy()
    for call in (sim.env.step, sim.env.run, lambda: sim.env.run(until=10**12)):
        with pytest.raises(InputError, match=r"call the simulation's step\(\), run_until"):
            call()
        sim.step()
    assert_same(sim.fork().run(), noisy().run())


# Applying


def test_an_event_fires_in_the_next_step_or_in_its_own():
    sim = holding()
    sim.step()
    sim.apply(HALVE)
    sim.apply(GIFT | {"step": 4, "name": "gift"})
    result = sim.run()
    assert [equity(result, "a", step) for step in range(5)] == [100, 100, 50, 50, 60]
    recorded = {name: each["step"] for name, each in result.scenario["events"].items()}
    assert recorded == {"applied-1": 2, "gift": 4}
    assert_same(result, replayed(result))


def test_a_condition_is_watched_from_the_next_step():
    sim = holding(events=[shock(0.5, 1)])
    sim.run_until(2)
    sim.apply(GIFT | {"when": {"figure": "price", "asset": "abs", "below": 0.6}})
    assert events(sim.run(), "scripted", "step")[-1] == (3,)


def test_an_applied_event_follows_scripted_ones_and_precedes_those_that_are_unfolding():
    # SimPy's own order would put it last, since the others were scheduled before it was applied.
    waits = event("haircut", asset="abs", to=0.3, when={"figure": "failures", "above": 1})
    script = [waits, event("haircut", 3, asset="abs", to=0.2)]
    sim = simulation({"a": holder(abs=100), "b": holder(1)}, events=script, steps=3)
    sim.apply({"type": "default", "institution": "b", "step": 2, "time": "12:00"})
    sim.run_until(2)
    sim.apply({"type": "haircut", "asset": "abs", "to": 0.4})
    result = sim.run()
    assert events(result, "scripted", "amount")[1:] == [(0.2,), (0.4,), (0.3,)]
    assert_same(result, replayed(result))


def test_an_applied_event_precedes_the_populations_at_their_own_moment():
    seen = []

    class Watcher(marketsim.Population):
        type = "watcher"

        def lend(self):
            seen.append(self.equity.item())

    sim = simulation({"a": holder(type="watcher")}, steps=2, parts=[Watcher])
    sim.step()
    sim.apply(GIFT | {"time": "07:30"})
    sim.step()
    assert seen == [0, 10]


def test_an_applied_event_keeps_a_run_from_stopping_at_rest():
    sim = holding(9, stop_at_rest=True, events=[shock(0.5, 2)])
    sim.step()
    sim.apply(HALVE | {"step": 4, "over": 2})
    result = sim.run()
    assert (result.summary["steps"], equity(result, "a")) == (5, 25)
    assert_same(result, replayed(result))


def test_a_run_without_shocks_asks_whether_a_shock_is_meant():
    sim = holding(shocks=False)
    with pytest.raises(InputError, match=r'apply: shock: .* "shock": False to fire it'):
        sim.apply(HALVE)
    for applied in (HALVE | {"shock": True}, HALVE | {"shock": False}, GIFT):
        sim.apply(applied)
    result = sim.run()
    assert equity(result, "a") == 60
    assert_same(result, replayed(result))


@pytest.mark.parametrize(
    ("refused", "said"),
    [
        (HALVE | {"loss": 2}, "^apply: loss: must be at most 1, not 2$"),
        (HALVE | {"los": 0.1}, "^apply: los: .*loss"),
        (HALVE | {"asset": "abz"}, "^apply: asset: .*abs"),
        (HALVE | {"type": "shok"}, "^apply: type: "),
        (HALVE | {"step": 2}, "^apply: step: step 2 has passed: use 3 or later"),
        (HALVE | {"step": 0}, "^apply: step: must be at least 1"),
        (HALVE | {"step": 7}, "^apply: step: step 7 is after the end"),
        (HALVE | {"step": "3"}, "^apply: step: must be a whole number"),
        (HALVE | {"time": "noon"}, "^apply: time: "),
        (HALVE | {"when": {"figure": "price", "below": 1}}, "^apply: when: .*needs `asset`"),
        (HALVE | {"name": "first"}, "^apply: name: an event is named 'first' already"),
        (HALVE | {"loss": "$size"}, "^apply: loss: .*size"),
        ({"type": "policy", "population": "a", "policy": "lending"}, "^apply: policy: "),
        ({"type": "price_history", "asset": "abs", "file": "none.csv"}, "^apply: file: "),
        ({"type": "transfer", "amount": 1}, "^apply: name who is paid"),
        ({"loss": 0.1}, "^apply: type: is missing"),
        ([HALVE], "^apply: must be one event as a dict"),
        ("default", "^apply: must be one event as a dict"),
    ],
)
def test_a_refused_event_names_its_key_and_does_no_harm(refused, said):
    sim, usual = (noisy(events=[shock(0.1) | {"name": "first"}]) for _ in range(2))
    sim.run_until(2)
    with pytest.raises(InputError, match=said):
        sim.apply(refused)
    result, expected = sim.fork().run(), usual.run()
    assert result.manifest == expected.manifest == sim.run().manifest


def test_the_callers_dict_is_neither_changed_nor_kept():
    sim, given = holding(), HALVE | {"name": "half"}
    sim.apply(given)
    assert given == HALVE | {"name": "half"}
    given["loss"] = 0.9
    assert equity(sim.fork().run(), "a") == 50


def test_a_replay_can_have_more_events_applied():
    sim = holding()
    sim.apply(HALVE)
    again = Simulation(sim.run().scenario)
    again.apply(HALVE)
    again.apply(HALVE | {"name": "v1.2"})
    result = again.run()
    assert list(result.scenario["events"]) == ["applied-1", "applied-2", "v1.2"]
    assert equity(result, "a") == 12.5


def test_a_policy_is_switched():
    bank = {"type": "central_bank", "lending": False}
    sim = simulation({"a": holder(1), "cb": bank}, steps=3)
    sim.step()
    sim.apply({"type": "policy", "population": "cb", "policy": "lending"})
    assert not sim.populations["cb"].switched_on["lending"]
    sim.step()
    assert sim.fork().populations["cb"].switched_on["lending"]


def test_an_event_that_the_run_cuts_short_is_warned_of():
    sim = holding()
    sim.run_until(2)
    sim.apply(HALVE | {"over": 3})
    twin, result = sim.fork(), sim.run()
    assert result.warnings == ["the run ends before its fundamental_shock has fully unfolded"]
    assert_same(result, twin.run())
    assert_same(result, replayed(result), warned_alike=False)


def test_a_price_file_can_be_mended_and_is_not_needed_again(here):
    sim, file = holding(), here / "prices.csv"
    history = {"type": "price_history", "asset": "abs", "file": file}
    sim.step()
    file.write_text("nothing\n")
    with pytest.raises(InputError, match="apply: file: "):
        sim.apply(history)
    file.write_text("date,close\n2024-01-02,100\n2024-01-03,90\n2024-01-04,81\n")
    sim.apply(history)
    file.write_text("date,close\n2024-01-02,100\n2024-01-03,99\n2024-01-04,98\n")
    with pytest.raises(InputError, match="has changed since this simulation read it"):
        sim.apply(history)
    file.unlink()
    sim.apply(GIFT | {"step": 4})
    result = sim.fork().run()
    assert [equity(result, "a", step) for step in range(1, 5)] == [100, 90, 81, 91]
    assert_same(result, replayed(result))


def test_a_process_can_apply_an_event_for_the_next_step():
    sim = holding()
    sim.clock.call_at(sim.clock.time_of(Phase.TRADING, 2), lambda: sim.apply(HALVE))
    result = sim.run()
    assert [equity(result, "a", step) for step in (2, 3)] == [100, 50]
    assert_same(result, replayed(result))


def test_progress_cannot_apply_an_event_to_a_run_that_has_just_come_to_rest():
    sim = holding(stop_at_rest=True)
    with pytest.raises(InputError, match="stopped early"):
        sim.run(lambda *_: sim.apply(HALVE))


def test_a_plug_ins_event_is_applied_and_its_error_has_its_line(here):
    Path("tax.py").write_text(PLUGIN)
    sim = holding(plugins=["tax.py"])
    sim.step()
    sim.apply({"type": "tax", "share": 0.25})
    sim.step()
    twin = sim.fork()
    assert equity(twin.run(), "a") == 75
    sim.apply({"type": "tax", "share": 0.0})
    with pytest.raises(InputError, match=r"tax\.py, line 11: ZeroDivisionError"):
        sim.step()


@pytest.mark.slow
def test_a_saved_run_is_explained_compared_and_repeated_by_its_command(here):
    Path("bank.toml").write_text(
        'steps = 4\nassets.abs.type = "securitised"\n'
        'populations.a = { type = "bank", holdings.abs = 100 }\n'
    )
    sim = Simulation("bank.toml", CHANNELS_OFF, seed=3)
    sim.run_until(2)
    twin = sim.fork()
    twin.apply(HALVE | {"loss": 0.01, "time": "07:15"})
    result = twin.run()
    result.save("shocked")
    sim.run().save("calm")

    assert marketsim.attribute_losses("shocked", workers=1).loss == near(1)
    assert marketsim.attribute_losses(result, workers=1).loss == near(1)
    assert marketsim_command("explain", "shocked", "--workers", "1").status == 0
    compared = marketsim_command("compare", "calm", "shocked")
    assert compared.status == 0
    assert "applied-1" in compared.out
    assert "step 3" in compared.out
    assert marketsim_command(*shlex.split(result.manifest.command)[1:], "--out", "x").status == 0
    assert marketsim.load("x").manifest.fingerprint == result.manifest.fingerprint


# Forking


def test_forks_of_forks_go_their_own_ways():
    sim = holding()
    sim.apply(HALVE)
    sim.step()
    child = sim.fork()
    child.apply(HALVE)
    child.step()
    child.apply(GIFT | {"step": 4})
    grandchild = child.fork()
    grandchild.apply(HALVE)
    assert [each.clock.step for each in (sim, child, grandchild)] == [1, 2, 2]
    results = [each.run() for each in (grandchild, child, sim)]
    assert [equity(each, "a") for each in results] == [22.5, 35, 50]
    assert [len(each.scenario["events"]) for each in results] == [4, 3, 1]


def test_a_simulation_is_forked_at_its_opening_at_its_end_and_after_its_result():
    sim = noisy()
    twins = [sim.fork()]
    sim.run_until(6)
    twins.append(sim.fork())
    result = sim.run()
    for twin in (*twins, sim.fork()):
        assert_same(twin.run(), result)


def test_a_fork_keeps_the_record_setting():
    sim = Simulation(world({"a": holder(1)}, steps=2), record="summary")
    sim.step()
    assert not sim.fork().run().has("prices")


def pay(sim):
    ledger = sim.system.ledger
    ledger.commit(ledger.batch("gift").transfer(0, sim.accounts_of("a"), 0, 1.0))


@pytest.mark.parametrize("steps_before", [0, 2])
@pytest.mark.parametrize("steps_after", [0, 1])
@pytest.mark.parametrize(
    ("change", "place"),
    [
        (pay, "system"),
        (lambda sim: np.put(sim.system.market.worth, 1, 0.5), "system"),
        (lambda sim: setattr(sim.system.market, "rate", 0.2), "system.market"),
        (lambda sim: sim.populations["a"].switched_on.update(x=True), r"\['a'\].switched_on"),
        (lambda sim: sim.populations["a"]._timing.random(), r"\['a'\]._timing"),
        (lambda sim: sim.populations["a"].settings.holdings.clear(), "settings.holdings"),
        (lambda sim: sim.system.journal.warn("mind"), "journal|the record of earlier steps"),
        (lambda sim: setattr(sim.system, "stopped", True), "system.stopped"),
    ],
)
def test_a_change_by_hand_is_never_forked_in_silence(change, place, steps_before, steps_after):
    sim = holding()
    sim.run_until(steps_before)
    change(sim)
    sim.run_until(steps_before + steps_after)
    with pytest.raises(InputError, match=f"differs from this simulation in .*({place}).*by hand"):
        sim.fork()
    sim.run()


@pytest.mark.parametrize("steps_before", [0, 1])
@pytest.mark.parametrize("then", ["nothing", "step", "apply"])
def test_a_users_process_is_never_left_out_in_silence(steps_before, then):
    sim = holding()
    sim.run_until(steps_before)

    def later():
        yield sim.clock.at(sim.clock.time_of(Phase.TRADING, 4))
        pay(sim)

    sim.env.process(later())
    {"nothing": lambda: None, "step": sim.step, "apply": lambda: sim.apply(HALVE)}[then]()
    for _ in range(2):
        with pytest.raises(InputError, match=r"SimPy process .* fork first"):
            sim.fork()
    assert held(sim.run(), "a") == 1


def test_parts_that_keep_state_are_forked_with_their_own():
    class Tally(marketsim.Strategy):
        type = "tally"

        def start(self, owner):
            self._draws = []

        def trade(self, owner):
            self._draws.append(self.random.random())

        def figures(self, owner):
            return {"draws": len(self._draws), "drawn": sum(self._draws)}

    class Drip(marketsim.Event):
        type = "drip"
        _drops: int = 0

        def apply(self, stage):
            while True:
                self._drops += 1
                stage.system.journal.note("drop", amounts=self._drops)
                yield stage.system.clock.next(Phase.EVENTS)

    owner = holder(1, strategies={"tally": {"type": "tally"}})
    sim = simulation({"a": owner}, steps=4, parts=[Tally, Drip])
    sim.step()
    sim.apply({"type": "drip"})
    sim.step()
    twin, result = sim.fork(), sim.run()
    assert (result.summary["draws"], events(result, "drop", "amount")) == (4, [(1,), (2,), (3,)])
    assert_same(twin.run(), result)


def test_a_plug_in_that_does_not_repeat_itself_is_found_out():
    calls = itertools.count()

    class Fickle(marketsim.Population):
        type = "fickle"

        def trade(self):
            self.mood = next(calls)

    sim = simulation({"a": holder(type="fickle")}, steps=2, parts=[Fickle])
    sim.step()
    with pytest.raises(InputError, match=r"populations\['a'\].mood.*plug-ins keep no state"):
        sim.fork()


@pytest.mark.slow
def test_a_scenario_with_tables_is_forked_after_its_files_have_gone(here):
    example = Path(marketsim.__file__).parent / "stress_tests/example"
    for file in example.glob("*.*"):
        (here / file.name).write_bytes(file.read_bytes())
    sim = Simulation("my_banks.toml")
    for file in list(here.iterdir()):
        file.unlink()
    sim.run_until(2)
    sim.apply({"type": "default", "institution": sim.scenario.plan.given.data.banks[0]})
    twin, result = sim.fork(), sim.run()
    assert_same(twin.run(), result)
    assert_same(marketsim.run(sim.scenario), result)


def test_abandoned_simulations_leave_no_scratch_files(here, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(here))
    monkeypatch.setattr("marketsim.results.tables.ROWS_BUFFERED", 1)
    sim = holding(contracts=[loan("rest_of_world", "a", 1)])
    sim.run_until(2)
    twin = sim.fork()
    assert len(list(here.iterdir())) == 2
    pay(sim)
    with contextlib.suppress(InputError):
        sim.fork()
    del sim, twin
    gc.collect()
    assert list(here.iterdir()) == []


def look_at_everything(sim):
    system, everyone = sim.system, np.arange(len(sim.system.accounts))
    for part in (system, *vars(system).values(), *sim.populations.values(), system.market.view()):
        for name in dir(type(part)):
            if isinstance(getattr(type(part), name), property) and not name.startswith("_"):
                getattr(part, name)
    system.sensitivities(), system.is_at_rest(), system.contracts.ask("value")
    system.graph.debts_of(everyone), system.graph.claims_of(everyone)


@pytest.mark.slow
@pytest.mark.parametrize("name", catalog.installed())
def test_every_installed_scenario_is_forked_however_closely_it_was_watched(name):
    """A new cache fails this until `state_comparison` is told of it."""
    sim = Simulation(name, seed=1)
    for step in (0, 1, 3):
        sim.run_until(step)
        look_at_everything(sim)
        twin = sim.fork()
    for each in (sim, twin):
        each.run_until(5)
    assert np.array_equal(twin.system.ledger.positions, sim.system.ledger.positions)


# Whatever is done, the live run is its replay

# The moments at which the engine or the populations act, and the ends of the day.
MOMENTS = ["00:00", "07:00", "07:30", "08:30", "09:00", "16:30", "18:00", "23:59:59.999999"]


@st.composite
def awkward_events(draw, document):
    names, keys = list(document["assets"]), list(document["populations"])
    venue = document["assets"]["a"]["venue"]["type"]
    drawn = worlds.scaled(draw(worlds.events(names, keys, document["steps"], venue)), 1.0)
    drawn.pop("time", None)
    conditions = [
        {"figure": "failures", "above": 1},
        {"figure": "price", "asset": "a", "below": 0.95 * document["assets"]["a"]["price"]},
        {"figure": "haircut", "asset": "a", "above": 0.0},
    ]
    extras = {
        "time": st.sampled_from(MOMENTS),
        "when": st.sampled_from(conditions),
        "shock": st.booleans(),
    }
    if drawn["type"] in ("fundamental_shock", "yield_shock"):
        extras["over"] = st.sampled_from([2, 5])
    return drawn | draw(st.fixed_dictionaries({}, optional=extras))


@pytest.mark.slow
@given(worlds.worlds(), st.data())
def test_a_live_run_equals_its_replay_and_its_forks(document, data):
    document = worlds.scaled(document, 1.0) | {"steps": 6}
    awkward, rarely = awkward_events(document), st.sampled_from([False, False, True])
    document["events"] = data.draw(worlds.several(awkward))
    document |= {"stop_at_rest": data.draw(rarely), "shocks": not data.draw(rarely)}
    sim = Simulation(document, seed=data.draw(st.integers(0, 3)))
    while not sim.ended:
        for applied in data.draw(st.lists(awkward, max_size=3)):
            if applied["step"] <= sim.clock.step or not data.draw(rarely):
                del applied["step"]
            sim.apply(applied if document["shocks"] else {"shock": True} | applied)
        if data.draw(rarely):
            look_at_everything(sim)
            sim = sim.fork()
        sim.run_until(min(6, sim.clock.step + data.draw(st.integers(1, 2))))
    result = sim.run()
    assert_same(result, replayed(result), warned_alike=False)
