"""Running a paper's experiments, or resuming them."""

import json
import math
import os
import shlex
from pathlib import Path
from typing import TypedDict, Unpack, overload

from marketsim.experiments.sweeps import FILES as SWEEP_FILES
from marketsim.experiments.sweeps import sweep
from marketsim.reproduction import catalog
from marketsim.reproduction.outcome import FILES, STALE, Reproduction
from marketsim.reproduction.paper import Paper
from marketsim.results import folder as folders
from marketsim.scenario.scenario import Scenario
from marketsim.simulation import Progress

MARK_FILE = "reproduction.json"


class Options(TypedDict, total=False):
    full: bool
    out: str | os.PathLike[str] | None
    overwrite: bool
    workers: int | None
    scheduler: str | None
    progress: Progress | None
    report: bool


@overload
def reproduce(paper: str | Paper, **options: Unpack[Options]) -> Reproduction: ...
@overload
def reproduce(paper: None = None, **options: Unpack[Options]) -> dict[str, Reproduction]: ...
def reproduce(
    paper: str | Paper | None = None,
    *,
    full: bool = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    report: bool = True,
) -> Reproduction | dict[str, Reproduction]:
    """Run a paper's experiments, judge its claims, and write the table and the report.

    `full` uses the paper's run counts. Finished runs are kept in `out`, by default under runs/,
    and the same call resumes. With no paper, returns every installed one's reproduction by name.
    """
    if paper is None:
        return {
            name: reproduce(
                name,
                full=full,
                out=None if out is None else Path(out) / name,
                overwrite=overwrite,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                report=report,
            )
            for name in catalog.installed()
        }
    chosen = paper if isinstance(paper, Paper) else catalog.find(paper)
    scenario = Scenario.load(chosen.scenario)
    name = paper if isinstance(paper, str) else scenario.name
    folder = default_folder(name, full) if out is None else Path(out).expanduser()
    experiments = chosen.experiments
    scenarios = {
        key: scenario if each.scenario is None else Scenario.load(each.scenario)
        for key, each in experiments.items()
    }
    folders.check(folder, [MARK_FILE, *FILES, *[folders.REPORT_FILE] * report], STALE)
    for key in experiments:
        folders.check(folder / key, SWEEP_FILES, folders.MARKS)
    _take(folder, name, full, overwrite)

    seeds = {key: (full and each.full_seeds) or each.seeds for key, each in experiments.items()}
    total = sum(seeds[key] * math.prod(map(len, e.vary.values())) for key, e in experiments.items())
    sweeps, before = {}, 0

    def advance(done: int, _: int) -> None:
        if progress is not None:
            progress(before + done, total)

    for key, experiment in experiments.items():
        sweeps[key] = sweep(
            scenarios[key],
            experiment.vary,
            seeds=seeds[key],
            params=experiment.params,
            first_seed=experiment.first_seed,
            figures=experiment.figures,
            out=folder / key,
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            progress=advance,
        )
        before += sweeps[key].manifest.runs
    words = ["marketsim", "reproduce", name, *["--full"] * full]
    command = shlex.join(words) if isinstance(paper, str) else None
    reproduction = Reproduction(name, chosen, full, folder, sweeps, workers, command)
    reproduction.write(report=report)
    return reproduction


def default_folder(name: str, full: bool) -> Path:
    return Path("runs") / f"reproduce-{name}{'-full' if full else ''}"


def _take(folder: Path, name: str, full: bool, overwrite: bool) -> None:
    """Mark the folder as this reproduction's, unless it holds something else."""
    mark, names = json.dumps({"paper": name, "full": full}).encode(), folders.contents(folder)
    with folders.writing(folder):
        if MARK_FILE in names and (folder / MARK_FILE).read_bytes() == mark:
            return
        if names and not overwrite:
            other = "a reproduction of another paper, or with other run counts"
            files = f"other files ({', '.join(names[:3])})"
            raise folders.occupied(folder, other if MARK_FILE in names else files)
    # An earlier table must not stand beside runs that it does not describe.
    with folders.draft(folder, MARK_FILE, STALE) as scratch:
        (scratch / MARK_FILE).write_bytes(mark)
