"""The runs of an experiment, in a form that can be sent to another process or machine."""

import pickle
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from instruments.errors import InputError
from instruments.sizes import out_of_memory
from marketsim.experiments.design import MOST_RUNS, Design, Point
from marketsim.results.manifest import PluginPackage, library_versions
from marketsim.results.summary import Summary
from marketsim.scenario.packages import require
from marketsim.scenario.scenario import Scenario
from marketsim.simulation import Simulation

TASK_SECONDS = 0.3
"""Quick runs are sent in batches of about this much work."""
BAD_INPUT = "InputError: "
_DECISIVE = ("marketsim", "numpy", "scipy", "numba")
# A Dask worker runs tasks on threads, and loading plug-ins is not safe on two at once.
_LOADING = threading.Lock()


def decisive_versions() -> dict[str, str]:
    """The versions that could change a result."""
    return {name: library_versions()[name] for name in _DECISIVE}


def changed_versions(recorded: Mapping[str, str], present: Mapping[str, str]) -> list[str]:
    """The recorded library versions that differ from those installed now."""
    return [f"{name} {then}" for name, then in recorded.items() if present.get(name) != then]


class Outcome(NamedTuple):
    """What a worker returns for one run: its parameters and summary, or its error."""

    run: int
    params: dict[str, Any]
    summary: Summary
    fingerprint: bytes = b""
    error: str | None = None


@dataclass(frozen=True)
class Job:
    """All the runs of an experiment: a scenario, the points to visit and the seeds.

    Run number n is point n // len(seeds), with seed number n % len(seeds).
    """

    scenario: Scenario
    design: Design
    seeds: range
    versions: dict[str, str] = field(default_factory=decisive_versions)

    @property
    def size(self) -> int:
        return self.design.size * len(self.seeds)

    def check(self) -> None:
        """Refuse a bad value now, rather than once for each of its runs."""
        if self.size > MOST_RUNS:
            raise InputError(
                f"that is {self.size:,} runs, and the most is {MOST_RUNS:,}: use fewer values or "
                "seeds, or sample ranges with --samples"
            )
        _ = self.packages

    @cached_property
    def packages(self) -> list[PluginPackage]:
        """The plug-in packages that any point uses. Once found, they travel with the job."""
        plans = (self.at(point).plan for point in self.design.probes())
        return list(dict.fromkeys(package for plan in plans for package in plan.packages))

    def at(self, point: Point) -> Scenario:
        return self.scenario.set(point, label="--vary").set({"record": "summary"})

    def point_of(self, run: int) -> Point:
        return self.design.point(run // len(self.seeds))

    def seed_of(self, run: int) -> int:
        return self.seeds[run % len(self.seeds)]

    def failure(self, run: int, error: str) -> Outcome:
        return Outcome(run, self.point_of(run), {}, error=error)


def perform(packed: bytes, runs: list[int]) -> tuple[list[Outcome], float]:
    """A worker's task: do the first of these runs of a pickled job, and more while time allows."""
    started = time.perf_counter()
    outcomes: list[Outcome] = []
    with _LOADING:
        job = _unpacked(packed)
    if job.versions != decisive_versions():
        raise InputError(
            f"a worker has {decisive_versions()} and this machine has {job.versions}, so their "
            "results could differ: install the same versions on both"
        )
    for run in runs:
        if outcomes and time.perf_counter() - started > 2 * TASK_SECONDS:
            break
        params = job.point_of(run)
        try:
            with _LOADING:
                scenario = _scenario_at(packed, run // len(job.seeds))
                params = params | scenario.params
            result = Simulation(scenario, seed=job.seed_of(run)).run()
            fingerprint = bytes.fromhex(result.manifest.fingerprint)
            outcomes.append(Outcome(run, params, result.summary, fingerprint))
        except (Exception, SystemExit) as error:
            said = out_of_memory(error)
            said = BAD_INPUT + said if said else f"{type(error).__name__}: {error}"
            outcomes.append(Outcome(run, params, {}, error=said))
    return outcomes, time.perf_counter() - started


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Job:
    try:
        job: Job = pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"a worker cannot import one of the scenario's `parts` or figures ({error}): install "
            "its module there, or name its file under `plugins`, which sends it along"
        ) from error
    require(job.packages, "a worker", "install the same on every machine, and restart the workers")
    return job


@lru_cache(maxsize=1)
def _scenario_at(packed: bytes, point: int) -> Scenario:
    job = _unpacked(packed)
    return job.at(job.design.point(point))
