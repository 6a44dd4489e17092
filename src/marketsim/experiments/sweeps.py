"""Running a sweep, or resuming one that was cut short."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from instruments.errors import InputError
from marketsim.experiments.checkpoint import CHECKPOINT_FILE, open_checkpoint
from marketsim.experiments.design import Between, Design, count_of
from marketsim.experiments.dispatch import dispatch, open_pool
from marketsim.experiments.job import Job, changed_versions
from marketsim.experiments.runs_table import write_tables
from marketsim.experiments.sweep_result import Sweep, load_sweep
from marketsim.inputs.files_read import FilesRead
from marketsim.results import folder as folders
from marketsim.results.checksums import checksums
from marketsim.results.folder import MARKS, REPORT_FILE, SWEEP_FILE
from marketsim.results.manifest import PluginFile
from marketsim.results.sweep_data import (
    FINGERPRINTS_FILE,
    RUNS_FILE,
    SweepManifest,
    read_sweep_manifest,
)
from marketsim.results.tables import Spool
from marketsim.run_result import Result
from marketsim.scenario.commands import sweep_command
from marketsim.scenario.figures import Figure
from marketsim.scenario.scenario import Scenario, Source
from marketsim.simulation import Progress, checked_seed

FILES = (SWEEP_FILE, CHECKPOINT_FILE, RUNS_FILE, FINGERPRINTS_FILE)
_STALE = (*MARKS, REPORT_FILE, *FILES)


def sweep(
    scenario: Source,
    vary: Mapping[str, Sequence[Any] | Between] | None = None,
    *,
    seeds: int,
    params: Mapping[str, Any] | None = None,
    samples: int | None = None,
    first_seed: int = 0,
    figures: Mapping[str, Callable[[Result], object]] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run a scenario at every point, with the same seeds at each.

    `vary` gives a list of values for a grid, or `Between(low, high)` for a Latin hypercube of
    `samples` points. `figures` adds your own functions of a result to each row. With `out`,
    finished runs are kept there, and the same call resumes a sweep that was cut short.
    """
    if twice := sorted(set(vary or {}) & set(params or {})):
        raise InputError(f"{twice[0]}: is both set and varied: remove one of the two")
    if not isinstance(figures or {}, Mapping):
        raise InputError('figures: must name each function, like {"worst": my_function}')
    own = [Figure(name, function) for name, function in (figures or {}).items()]
    base = Scenario.load(scenario).set(params or {}).with_parts(own)
    job = Job(base, Design.of(base, vary or {}, samples), seed_range(first_seed, seeds))
    job.check()
    spool = Spool()
    folder = (spool.path("sweep") if out is None else Path(out).expanduser()).absolute()
    manifest = _describe(job)
    inputs = {k: v for point in job.design.probes() for k, v in job.at(point)._inputs.items()}
    state = _state(folder, manifest, inputs, overwrite)
    if state == "done":
        return load_sweep(folder)

    with open_pool(workers, scheduler) as pool:
        if state == "new":
            _write_manifest(folder, manifest, inputs, _STALE)
        with open_checkpoint(folder, manifest.identity) as checkpoint:
            succeeded = checkpoint.succeeded(job.size)
            done, report = succeeded.count(1), progress or (lambda done, total: None)
            report(done, job.size)
            for outcomes in dispatch(job, (n for n, ok in enumerate(succeeded) if not ok), pool):
                checkpoint.add(outcomes)
                done += len(outcomes)
                report(done, job.size)
            with folders.draft(folder, RUNS_FILE, [REPORT_FILE], inputs) as scratch:
                columns = write_tables(scratch, job, checkpoint.outcomes)
                sums = checksums(scratch)
            ending = {"figures": list(columns.figures.values()), "errors": columns.errors}
            manifest = manifest.model_copy(update=ending | {"checksums": sums})
            _write_manifest(folder, manifest, inputs)
    if not columns.errors:
        (folder / CHECKPOINT_FILE).unlink()
    return Sweep(folder, manifest, spool)


def seed_range(first_seed: int, seeds: int) -> range:
    first = checked_seed(first_seed)
    return range(first, checked_seed(first + count_of("--seeds", seeds) - 1) + 1)


def _describe(job: Job) -> SweepManifest:
    first, seeds = job.at(job.design.point(0)), job.seeds
    decisive = [job.scenario.digest(), asdict(job.design), seeds.start, len(seeds)]
    decisive += [each.model_dump() for each in job.packages]
    counts = {"seeds": len(seeds), "first-seed": seeds.start}
    counts |= {"samples": job.design.samples} if job.design.ranges else {}
    return SweepManifest(
        name=job.scenario.name,
        identity=hashlib.sha256(json.dumps(decisive).encode()).hexdigest(),
        command=sweep_command(job.scenario, job.design.grid, job.design.ranges, counts),
        **asdict(job.design),
        first_seed=seeds.start,
        seeds=len(seeds),
        versions=job.versions,
        plugins=[PluginFile(path=each.path, sha256=each.digest) for each in first.plugins],
        packages=job.packages,
        own_figures=list(first.plan.figures),
        params=first.params,
        units={name: each.unit for name, each in first.parameters.items() if each.unit},
        scenario=first.plan.document(),
        runs=job.size,
    )


def _state(
    folder: Path, manifest: SweepManifest, inputs: FilesRead, overwrite: bool
) -> Literal["new", "begun", "done"]:
    """How far this sweep has come in a folder. One that holds anything else may be refused."""
    if not (names := folders.contents(folder)):
        return "new"
    try:
        if SWEEP_FILE not in names:
            raise folders.occupied(folder, f"other files ({', '.join(names[:3])})")
        earlier = read_sweep_manifest(folder)
        _require_same(folder, earlier, manifest)
        if earlier.figures is not None and not earlier.errors:
            load_sweep(folder)
            return "done"
        if changed := changed_versions(earlier.versions, manifest.versions):
            raise folders.occupied(folder, f"this sweep as begun with {', '.join(changed)}")
    except InputError:
        folders.check(folder, FILES, _STALE, inputs)
        # Even then the same sweep is resumed, never begun again.
        if not overwrite:
            raise
        return "new"
    # A damaged checkpoint has a message of its own.
    folders.check(folder, [SWEEP_FILE, RUNS_FILE, FINGERPRINTS_FILE], [REPORT_FILE], inputs)
    return "begun"


def _require_same(folder: Path, earlier: SweepManifest, manifest: SweepManifest) -> None:
    if earlier.identity == manifest.identity:
        return
    parts = {
        "seeds": ("seeds", "first_seed"),
        "varied values": ("grid", "ranges", "samples"),
        "parameters": ("params",),
    }
    differs = (
        label
        for label, keys in parts.items()
        if any(getattr(earlier, key) != getattr(manifest, key) for key in keys)
    )
    what = next(differs, "scenario settings, plug-ins or figures")
    raise folders.occupied(folder, f"a different sweep of {earlier.name} (other {what})")


def _write_manifest(
    folder: Path, manifest: SweepManifest, inputs: FilesRead, replaces: Sequence[str] = ()
) -> None:
    with folders.draft(folder, SWEEP_FILE, replaces, inputs) as scratch:
        (scratch / SWEEP_FILE).write_text(
            manifest.model_dump_json(indent=1) + "\n", encoding="utf-8"
        )
