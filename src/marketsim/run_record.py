"""What is kept of each step, and the result that it comes to."""

from instruments.arrays import Floats
from instruments.errors import InputError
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
from marketsim.scenario.scenario import Scenario
from marketsim.scenario.schema import Plan
from marketsim.script.stage import Stage


class RunRecord:
    """The summary, the fingerprint and the tables of the steps so far."""

    def __init__(self, stage: Stage, plan: Plan) -> None:
        self._stage, settings = stage, plan.settings
        self._summary = RunningSummary(stage)
        self.assumptions = [
            *(plan.given.assumptions if plan.given else ()),
            *plan.assumptions,
            *stage.log.assumed,
            *(said for each in stage.assemblies.values() for said in each.assumptions()),
        ]
        self._fingerprint = Fingerprint(stage.system)
        # A user's figure may read the tables, even if they are then dropped.
        keep = settings.record == "all" or bool(plan.figures)
        self._recorder = Recorder(stage, settings.record_every) if keep else None

    def add_step(self, pnl: dict[str, Floats]) -> None:
        events, trades = self._stage.system.journal.take()
        liquidity = self._stage.system.journal.liquidity.take()
        self._summary.record(pnl, events, trades, liquidity)
        self._fingerprint.record()
        if self._recorder is not None:
            self._recorder.record(pnl, events, trades, liquidity)

    def contents(self, with_tables: bool) -> tuple[object, ...]:
        return self._summary, self._fingerprint, self._recorder if with_tables else None

    def result(self, scenario: Scenario, seed: int) -> Result:
        """The finished run. It takes the tables, and so is made once."""
        system = self._stage.system
        names, groups = system.accounts.names, self._stage.groups
        keys = {account: key for key, accounts in groups.items() for account in accounts.tolist()}
        populations, types = self._stage.populations.items(), system.contracts.types
        manifest = Manifest(
            name=scenario.name,
            seed=seed,
            params=scenario.params,
            summary=self._summary.summary(),
            warnings=self._summary.warnings,
            assumptions=self.assumptions,
            failures=[
                FailedInstitution(
                    step=failure.step,
                    institution=names[failure.account],
                    population=keys[failure.account],
                    cause=failure.cause,
                    reason=failure.reason,
                    equity=failure.equity,
                )
                for failure in system.defaults.failures
            ],
            versions=library_versions(),
            plugins=[PluginFile(path=p.path, sha256=p.digest) for p in scenario.plugins],
            packages=scenario.plan.packages,
            roles=Roles(
                systemic=[key for key, each in populations if each.systemic and len(each)],
                public=[key for key, each in populations if each.public],
                unfunded=[each.type for each in types if not each.funded],
                shares=[each.type for each in types if each.residual],
            ),
            fingerprint=self._fingerprint.checkpoints.hex(),
            scenario=scenario.plan.document(),
        )
        if self._recorder is None:
            return Result(manifest, {}, source=scenario)
        tables, spool = self._recorder.finish(), self._recorder.spool
        summary = dict(manifest.summary)
        for name, figure in scenario.plan.figures.items():
            if name in summary and name not in YIELDING:
                raise InputError(f"the summary already has a figure named {name!r}: rename yours")
            summary[name] = figure(Result(manifest, tables, spool))
        manifest = manifest.model_copy(update={"summary": summary})
        if scenario.plan.settings.record == "summary":
            return Result(manifest, {}, source=scenario)
        return Result(manifest, tables, spool, scenario)
