"""The SimPy loop, which can be paused between steps, given more events, and forked."""

import copy
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from clearing.clock import Bookmark, Driver, Phase, Priority
from institutions.authorities.liquidator import Liquidator
from instruments.errors import InputError
from marketsim.opening import set_stage
from marketsim.opening_warnings import unfelt_shocks
from marketsim.run_record import RunRecord
from marketsim.run_result import Result
from marketsim.run_warnings import DivergenceWatch, closing_warnings
from marketsim.scenario.problems import must_be
from marketsim.scenario.scenario import Scenario, Source
from marketsim.scenario.schema import Plan, Record
from marketsim.script.event import Event, Process
from marketsim.state_comparison import first_difference

Progress = Callable[[int, int], None]
"""Is told the steps done and the steps in all."""

_NOT_BY_HAND = (
    "would run the institutions without the engine's phases: call the simulation's step(), "
    "run_until(step) or run() instead. To act in the middle of a step, start a process with "
    "env.process"
)


class _Applied(NamedTuple):
    after_step: int
    event: Event
    warnings: list[str]


class Simulation:
    """One run of a scenario, at its opening state until `step`, `run_until` or `run` is called.

    Add your own SimPy processes to `env`; they reach the market through `system` and
    `populations`. Only the simulation moves `env` on.
    """

    def __init__(
        self,
        scenario: Source,
        params: Mapping[str, Any] | None = None,
        seed: int = 0,
        *,
        record: Record | None = None,
    ) -> None:
        self.scenario = Scenario.load(scenario).set(params or {})
        if record is not None:
            self.scenario = self.scenario.set({"record": record}, label="record")
        self.seed, plan = checked_seed(seed), self.scenario.plan
        with self.scenario._opening() as warnings, self.scenario._locating_plugin_errors():
            self._open(plan)
        for warning in warnings:
            self.system.journal.warn(warning)
        self._driver = Driver(self.clock, _NOT_BY_HAND)
        self._opening_scenario = self.scenario
        self._applied: list[_Applied] = []
        self._unsaid: list[str] = []
        """Warnings about applied events, which wait for the next audit."""
        self._running = self._ended = self._reported = self._has_own_processes = False
        self._broken_by = ""

    def _open(self, plan: Plan) -> None:
        self._settings = settings = plan.settings
        self._stage = stage = set_stage(plan, self.seed)
        self.system, self.populations = stage.system, stage.populations
        self.clock, self.env = stage.system.clock, stage.system.clock.env
        self.accounts_of = stage.accounts_of
        stage.log.opening_notional = stage.system.contracts.notional.copy()
        self._record = RunRecord(stage, plan)
        self._divergence = DivergenceWatch(stage, settings.diverges_at)

        events = plan.events.values()
        self._script = [self.env.process(self._process_of(e)) for e in events if self._fires(e)]
        self._after_script = Bookmark(self.clock)
        for warning in (said for event in events for said in self._cut_short(event)):
            self.system.journal.warn(warning)
        for assembly in stage.assemblies.values():
            assembly.start_processes()
        self.env.process(Liquidator(settings.bankruptcy, self.system).process())

    @property
    def ended(self) -> bool:
        """Whether the run has no step left: it has taken its last, or has stopped early."""
        return self._ended

    def step(self) -> None:
        """Run the next step, up to and including its audit. `clock.step` is then its number."""
        self._require_whole_step("step")
        self._require_next_step("step")
        self._advance(self.clock.step + 1)

    def run_until(self, step: int) -> None:
        """Run until this step is complete and audited, or until the run stops early.

        `ended` and `clock.step` tell which of the two has happened.
        """
        self._require_whole_step("run_until")
        now, last = self.clock.step, self._settings.steps
        if isinstance(step, bool) or not isinstance(step, numbers.Integral):
            raise InputError(f"run_until: {must_be('the whole number of a step, like 60', step)}")
        if step < now:
            raise InputError(
                f"run_until: step {step} has passed, since step {now} is complete: name a later "
                "one. To come back to a step, keep a fork() of it"
            )
        if step == now:
            return
        self._require_next_step("run_until")
        if step > last:
            raise InputError(
                f"run_until: step {step} is after the end of the run: use {now + 1} to {last}, or "
                f"make the simulation with steps raised to {step}"
            )
        self._advance(int(step))

    def run(self, progress: Progress | None = None) -> Result:
        """Run whatever steps are left, and return the result of the whole run, once."""
        self._require_whole_step("run")
        if self._reported:
            raise InputError("a simulation runs once: make a new one to run it again")
        if progress is not None and not callable(progress):
            expected = "a function of the steps done and the steps in all"
            raise InputError(
                f"run: progress: {must_be(expected, progress)}. To stop at a step, call run_until"
            )
        if not self._ended:
            self._advance(self._settings.steps, progress)
        self._reported = True
        with self.scenario._locating_plugin_errors():
            return self._record.result(self.scenario, self.seed)

    def apply(self, event: Mapping[str, Any]) -> None:
        """Add an event, given as a dict with a scenario file's keys.

        Without a `step`, it fires in the next step. It becomes the last event of `scenario`, and
        acts exactly as if it had been there from the start, so the run can be replayed.
        """
        if not self._running:
            self._require_whole_step("apply")
        self._require_next_step("apply")
        if not isinstance(event, Mapping):
            example = '{"type": "rate", "to": 0.05}'
            raise InputError(f"apply: {must_be(f'one event as a dict, like {example}', event)}")
        now, table = self.clock.step, dict(event)
        if table.get("step") is None or table["step"] is False:
            table["step"] = now + 1
        scenario, name = self.scenario._with_event(table, "apply")
        checked = scenario.plan.events[name]
        if (checked.step or 1) <= now:
            raise InputError(
                f"apply: step: step {checked.step} has passed: use {now + 1} or later, or leave "
                "`step` out for the next"
            )
        if checked.enabled and checked.shock is None and not self._fires(checked):
            raise InputError(
                "apply: shock: this run has shocks = false, which would leave the event out: add "
                '"shock": False to fire it all the same, or "shock": True to have it left out'
            )
        warnings = self._cut_short(checked)
        if (given := scenario.plan.given) is not None:
            said = unfelt_shocks(self.scenario.plan, given)
            warnings += [each for each in unfelt_shocks(scenario.plan, given) if each not in said]
        self._add(_Applied(now, checked, warnings))
        self.scenario = scenario

    def fork(self) -> "Simulation":
        """An independent simulation in the same state, with the same events applied.

        It is made by a replay from the opening, which is then compared with this simulation. So
        one that was changed by hand, or given a SimPy process of your own, is refused.
        """
        self._require_whole_step("fork")
        self._note_own_processes()
        if self._has_own_processes:
            raise InputError(
                "fork: a SimPy process or event has been added to this simulation by hand, which a "
                "replay cannot repeat: fork first and add it to each, or make it a Strategy or an "
                "Event in the scenario's `parts`"
            )
        # A copy is checked afresh, so the two share no settings.
        twin = Simulation(copy.copy(self._opening_scenario), seed=self.seed)
        for applied in self._applied:
            twin._catch_up(applied.after_step)
            twin._add(applied)
        twin._catch_up(self.clock.step)
        twin.scenario = self.scenario
        # Making the result empties the recorder.
        with_tables = not self._reported
        if place := first_difference(self._state(with_tables), twin._state(with_tables)):
            raise InputError(
                f"fork: a replay to step {self.clock.step} differs from this simulation in "
                f"{place}. A replay cannot repeat a change made by hand: fork before making it, or "
                "make it with apply(). If you made none, see that your plug-ins keep no state "
                "outside the run, and draw only from its random streams"
            )
        return twin

    def _require_whole_step(self, method: str) -> None:
        if self._running:
            raise InputError(
                f"{method}: cannot be called from inside a step: call it between steps, as in a "
                "loop around step()"
            )
        if self._broken_by:
            raise InputError(
                f"{method}: step {self.clock.step} was cut short by {self._broken_by}, and a "
                "simulation runs once: make a new one, with Simulation(sim.scenario, "
                "seed=sim.seed) to keep what was applied"
            )

    def _require_next_step(self, method: str) -> None:
        if self._ended:
            now, last = self.clock.step, self._settings.steps
            how = f"stopped early, in step {now} of {last}"
            how = f"ended with its last step, {last}" if now == last else how
            mend = "make a new simulation" if self._reported else "call run() for its result"
            raise InputError(f"{method}: the run has {how}: {mend}. `ended` tells you beforehand")

    def _fires(self, event: Event) -> bool:
        return event.enabled and (self._settings.shocks or not event.part_of_shock)

    def _cut_short(self, event: Event) -> list[str]:
        late = event.enabled and (event.step or 1) + event.duration - 1 > self._settings.steps
        return [f"the run ends before its {event.type} has fully unfolded"] if late else []

    def _process_of(self, event: Event) -> Process:
        # A plug-in's event may keep state, and other runs share the plan.
        return copy.deepcopy(event).process(self._stage)

    def _add(self, applied: _Applied) -> None:
        self._note_own_processes()
        if self._fires(applied.event):
            self._script.append(self._after_script.start(self._process_of(applied.event)))
        self._applied.append(applied)
        self._unsaid += applied.warnings
        # So that the process just started is not taken for a user's.
        self._driver.anything_scheduled()

    def _note_own_processes(self) -> None:
        """Between steps, whatever has been scheduled since the engine last acted is the user's."""
        self._has_own_processes |= self._driver.anything_scheduled() and not self._running

    def _catch_up(self, step: int) -> None:
        if self.clock.step < step and not self._ended:
            self._advance(step)

    def _state(self, with_tables: bool) -> dict[str, object]:
        """All that decides the rest of the run and its result."""
        return {
            "system": self.system,
            "populations": self.populations,
            "the script": self._stage,
            "the waiting SimPy events": self._driver.waiting(),
            "the record of earlier steps": (self._divergence, *self._record.contents(with_tables)),
        }

    def _advance(self, until: int, progress: Progress | None = None) -> None:
        self._note_own_processes()
        try:
            self._running = True
            with self.scenario._locating_plugin_errors():
                if not self.clock.step:
                    self._audit_and_record()
                self._driver.run(self._steps(until, progress))
        except BaseException as error:
            self._broken_by = "Ctrl-C" if isinstance(error, KeyboardInterrupt) else "an error"
            raise
        finally:
            self._running = False
        self._driver.anything_scheduled()

    def _steps(self, until: int, progress: Progress | None) -> Process:
        """Institutions act at each phase's time, between the engine's opening and closing turns."""
        system, clock = self.system, self.clock
        schedule = (
            (Phase.EVENTS, Priority.OPENING, system.market.draw_news),
            (Phase.MATURITIES, Priority.OPENING, system.pay_flows),
            (Phase.MATURITIES, Priority.CLOSING, system.funding.mature),
            (Phase.MARKING, Priority.OPENING, system.mark),
            (Phase.MARGIN, Priority.OPENING, system.call_margin),
            (Phase.FUNDING, Priority.CLOSING, system.funding.match),
            (Phase.TRADING, Priority.OPENING, system.exchange.open),
            (Phase.SETTLEMENT, Priority.OPENING, system.settle),
            (Phase.DEFAULTS, Priority.CLOSING, system.defaults.resolve),
            (Phase.AUDIT, Priority.LAST, self._audit_and_record),
        )
        for step in range(clock.step + 1, until + 1):
            for phase, turn, action in schedule:
                if not clock.skip_to(time := clock.time_of(phase, step), turn):
                    yield clock.at(time, turn)
                action()
            # Known before `progress` is told, so that it cannot apply an event too late.
            self._ended = system.stopped
            if progress is not None:
                progress(step, self._settings.steps)
            if system.stopped:
                self._ended = True
                return

    def _audit_and_record(self) -> None:
        system, settings = self.system, self._settings
        pnl = system.audit()
        self._divergence.review(pnl)
        system.stopped |= self.clock.step == settings.steps
        if settings.stop_at_rest and self.clock.step and not system.stopped:
            system.stopped = not any(e.is_alive for e in self._script) and system.is_at_rest()
        while self._unsaid:
            system.journal.warn(self._unsaid.pop(0))
        for warning in closing_warnings(self._stage) if system.stopped else ():
            system.journal.warn(warning)
        self._record.add_step(pnl)


def run(
    scenario: Source,
    params: Mapping[str, Any] | None = None,
    seed: int = 0,
    *,
    record: Record | None = None,
) -> Result:
    """Run a scenario: an installed one's name, a TOML file's path, a dict, or a `Scenario`.

    `params` sets parameters by name, or any other key by its dotted path. With
    `record="summary"` no tables are kept.
    """
    return Simulation(scenario, params, seed, record=record).run()


def checked_seed(seed: object) -> int:
    if (
        isinstance(seed, bool)
        or not isinstance(seed, numbers.Integral)
        or not 0 <= int(seed) < 2**63
    ):
        raise InputError(f"seed: must be a whole number from 0 to 2**63 - 1, not {seed!r}")
    return int(seed)
