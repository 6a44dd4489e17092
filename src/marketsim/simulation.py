"""The SimPy loop."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any

from clearing.clock import Phase, Priority
from institutions.authorities.liquidator import Liquidator
from instruments.errors import InputError
from marketsim.opening import set_stage
from marketsim.results.fingerprint import Fingerprint
from marketsim.results.manifest import (
    FailedInstitution,
    Manifest,
    PluginFile,
    Roles,
    library_versions,
)
from marketsim.results.recorder import Recorder
from marketsim.results.summary import YIELDING, RunningSummary
from marketsim.run_result import Result
from marketsim.run_warnings import DivergenceWatch, closing_warnings
from marketsim.scenario.scenario import Scenario, Source
from marketsim.scenario.schema import Plan, Record
from marketsim.script.event import Process

Progress = Callable[[int, int], None]
"""Is told the steps done and the steps in all."""


class Simulation:
    """One run of a scenario, at its opening state until `run` is called.

    Add your own SimPy processes to `env`; they reach the market through `system` and
    `populations`.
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

    def _open(self, plan: Plan) -> None:
        self._settings = settings = plan.settings
        self._stage = stage = set_stage(plan, self.seed)
        self.system, self.populations = stage.system, stage.populations
        self.clock, self.env = stage.system.clock, stage.system.clock.env
        self.accounts_of = stage.accounts_of
        self._summary = RunningSummary(stage)
        self._divergence = DivergenceWatch(stage, settings.diverges_at)
        self._assumptions = [
            *(plan.given.assumptions if plan.given else ()),
            *(said for each in self.populations.values() for said in each.assumptions()),
        ]
        self._fingerprint = Fingerprint(self.system)
        # A user's figure may read the tables, even if they are then dropped.
        keep = settings.record == "all" or bool(plan.figures)
        self._recorder = Recorder(stage, settings.record_every) if keep else None
        self._started = False

        self._script = [
            self.env.process(event.process(stage))
            for event in plan.events.values()
            if event.enabled and (settings.shocks or not event.part_of_shock)
        ]
        for event in plan.events.values():
            if event.enabled and (event.step or 1) + event.duration - 1 > settings.steps:
                reason = f"the run ends before its {event.type} has fully unfolded"
                self.system.journal.warn(reason)
        for population in self.populations.values():
            self.env.process(population.process())
        self.env.process(Liquidator(settings.bankruptcy, self.system).process())

    def run(self, progress: Progress | None = None) -> Result:
        """Run to the end, once."""
        if self._started:
            raise InputError("a simulation runs once: make a new one to run it again")
        self._started = True
        with self.scenario._locating_plugin_errors():
            self._audit_and_record()
            self.env.run(until=self.env.process(self._steps(progress)))
            return self._result()

    def _steps(self, progress: Progress | None) -> Process:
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
        for step in range(1, self._settings.steps + 1):
            for phase, turn, action in schedule:
                if not clock.skip_to(time := clock.time_of(phase, step), turn):
                    yield clock.at(time, turn)
                action()
            if progress is not None:
                progress(step, self._settings.steps)
            if system.stopped:
                return

    def _audit_and_record(self) -> None:
        system, settings = self.system, self._settings
        pnl = system.audit()
        self._divergence.review(pnl)
        system.stopped |= self.clock.step == settings.steps
        if settings.stop_at_rest and self.clock.step and not system.stopped:
            system.stopped = not any(e.is_alive for e in self._script) and system.is_at_rest()
        for warning in closing_warnings(self._stage) if system.stopped else ():
            system.journal.warn(warning)
        events, trades = self.system.journal.take()
        self._summary.record(pnl, events, trades)
        self._fingerprint.record()
        if self._recorder is not None:
            self._recorder.record(pnl, events, trades)

    def _result(self) -> Result:
        names, groups = self.system.accounts.names, self._stage.groups
        keys = {account: key for key, accounts in groups.items() for account in accounts.tolist()}
        populations, types = self.populations.items(), self.system.contracts.types
        manifest = Manifest(
            name=self.scenario.name,
            seed=self.seed,
            params=self.scenario.params,
            summary=self._summary.summary(),
            warnings=self._summary.warnings,
            assumptions=self._assumptions,
            failures=[
                FailedInstitution(
                    step=failure.step,
                    institution=names[failure.account],
                    population=keys[failure.account],
                    cause=failure.cause,
                    reason=failure.reason,
                    equity=failure.equity,
                )
                for failure in self.system.defaults.failures
            ],
            versions=library_versions(),
            plugins=[PluginFile(path=p.path, sha256=p.digest) for p in self.scenario.plugins],
            packages=self.scenario.plan.packages,
            roles=Roles(
                systemic=[key for key, each in populations if each.systemic and len(each)],
                public=[key for key, each in populations if each.public],
                unfunded=[each.type for each in types if not each.funded],
                shares=[each.type for each in types if each.residual],
            ),
            fingerprint=self._fingerprint.checkpoints.hex(),
            scenario=self.scenario.plan.document(),
        )
        if self._recorder is None:
            return Result(manifest, {}, source=self.scenario)
        tables, spool = self._recorder.finish(), self._recorder.spool
        summary = dict(manifest.summary)
        for name, figure in self.scenario.plan.figures.items():
            if name in summary and name not in YIELDING:
                raise InputError(f"the summary already has a figure named {name!r}: rename yours")
            summary[name] = figure(Result(manifest, tables, spool))
        manifest = manifest.model_copy(update={"summary": summary})
        if self._settings.record == "summary":
            return Result(manifest, {}, source=self.scenario)
        return Result(manifest, tables, spool, self.scenario)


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
