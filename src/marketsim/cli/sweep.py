"""marketsim sweep."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from instruments.errors import InputError, unknown
from marketsim.cli import options, report
from marketsim.cli.options import (
    FirstSeedOption,
    NoReportOption,
    OpenOption,
    OverwriteOption,
    ScenarioArgument,
    SchedulerOption,
    SetOption,
    WorkersOption,
)
from marketsim.cli.terminal import progress, say, table, warn
from marketsim.formatting import estimate, percent, plural, setting
from marketsim.results.units import labelled, unit_of

if TYPE_CHECKING:
    from marketsim.experiments.sweep_result import Sweep

MOST_POINTS_SHOWN = 30


def sweep(
    scenario: ScenarioArgument,
    seeds: Annotated[int, typer.Option(help="Runs at each point. Every point has the same seeds.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The same command resumes here.")],
    settings: SetOption = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="Values for a grid, or KEY=LOW:HIGH to sample."),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(help="Points in a Latin hypercube over the ranges.")
    ] = None,
    show: Annotated[
        list[str] | None, typer.Option(metavar="FIGURE", help="Also print this summary figure.")
    ] = None,
    first_seed: FirstSeedOption = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
    no_report: NoReportOption = False,
    open_report: OpenOption = False,
) -> None:
    """Run a scenario over many parameter values and seeds."""
    from marketsim.experiments import sweeps
    from marketsim.experiments.job import BAD_INPUT
    from marketsim.scenario.scenario import Scenario

    report.check_options(no_report, open_report)
    fixed, varied = options.settings(settings), varied_values(vary)
    if twice := sorted(fixed.keys() & varied.keys()):
        raise InputError(f"{twice[0]}: is in both --set and --vary: remove one of the two")
    loaded = Scenario.load(scenario).set(fixed, label="--set")
    report.check_report_path(out, no_report)
    try:
        with progress(loaded.name) as advance:
            result = sweeps.sweep(
                loaded,
                varied,
                seeds=seeds,
                samples=samples,
                first_seed=first_seed,
                out=out,
                overwrite=overwrite,
                workers=workers,
                scheduler=scheduler,
                progress=advance,
            )
    except KeyboardInterrupt:
        print(
            f"\nStopped. Finished runs are kept in {out}: the same command resumes.",
            file=sys.stderr,
        )
        raise typer.Exit(130) from None

    errors = result.scan().select("error").drop_nulls().collect()["error"]
    _print_sweep(result, show or [])
    warn(result.warnings)
    for message, count in errors.value_counts(sort=True).head(5).iter_rows():
        warn([f"{plural(count, 'run')} raised {message}"])
    row = result.scan().sort("error", nulls_last=True, maintain_order=True).head(1).collect()
    point = [f"{key}={row[key].cast(str).item()}" for key in result.varied]
    sets = [part for each in [*(settings or []), *point] for part in ("--set", each)]
    command = shlex.join(["marketsim", "run", scenario, *sets, "--seed", str(row["seed"].item())])
    report.finish(out, no_report, open_report)
    say(f"Every run is a row of {out / 'runs.parquet'}. To repeat one in full:\n  {command}")
    if len(errors):
        raise typer.Exit(2 if errors.str.starts_with(BAD_INPUT).all() else 1)


def varied_values(items: list[str] | None) -> dict[str, Any]:
    from marketsim.experiments.design import Between

    pairs = options.pairs(items, "--vary", "shock=0.1,0.2,0.3")
    if len(pairs) < len(items or []):
        raise InputError(
            "--vary: names a key twice: give all its values at once, like shock=0.1,0.2"
        )
    varied: dict[str, Any] = {}
    for key, text in pairs.items():
        ends = [options.value_of(end.strip()) for end in text.split(":")]
        if len(ends) == 2 and all(type(end) in (int, float) for end in ends):
            varied[key] = Between(*ends)
        else:
            varied[key] = [options.value_of(each.strip()) for each in text.split(",")]
    return varied


def _print_sweep(result: "Sweep", extra: list[str]) -> None:
    manifest = result.manifest
    points, runs = manifest.runs // manifest.seeds, plural(manifest.runs, "run")
    counts = f"{plural(points, 'point')} x {plural(manifest.seeds, 'seed')}"
    say(
        f"{result.name}: {runs} ({counts}), {plural(result.errors, 'error')}",
        bold=True,
    )
    if not result.figures:
        return
    shown = (
        f" The first {MOST_POINTS_SHOWN} points are shown." if points > MOST_POINTS_SHOWN else ""
    )
    say(f"In brackets, 95% confidence intervals; ? marks an end that needs more seeds.{shown}\n")
    for figure in dict.fromkeys(["failures", "final_equity", *manifest.own_figures, *extra]):
        if figure not in result.figures:
            warn(
                [f"--show: {unknown('figure', figure, result.figures)} Nothing need be run again."]
            )
            continue
        say(labelled(figure, unit_of(manifest.scenario)), bold=True)
        rows = [
            [*(setting(row[key]) for key in result.varied), row["runs"]]
            + [_estimate(row, name) for name in ("mean", "q05", "median", "q95")]
            for row in result.statistics(figure, points=MOST_POINTS_SHOWN).iter_rows(named=True)
        ]
        table([*result.varied, "runs", "mean", "5%", "median", "95%"], rows, text="")
    _print_scenarios_figures(result)
    say("probability of at least one failure", bold=True)
    most = (
        result.scan().select(n for n in result.figures if n.startswith("failed_")).max().collect()
    )
    groups = ["failures", *(column.name for column in most if column.item())]
    chances = [result.probability(name, points=MOST_POINTS_SHOWN).to_dicts() for name in groups]
    rows = [
        [setting(each[0][key]) for key in result.varied]
        + [_estimate(row, "probability", lambda share: percent(share, 0)) for row in each]
        for each in zip(*chances, strict=True)
    ]
    headers = ["anyone", *(name.removeprefix("failed_") for name in groups[1:])]
    table([*result.varied, *headers], rows, text="")


def _print_scenarios_figures(result: "Sweep") -> None:
    from marketsim.results.summary import is_own

    rows, kinds = [], result.scan().collect_schema()
    for name in result.figures:
        if not is_own(name) or name in result.manifest.own_figures:
            continue
        if kinds[name].to_python() is bool:
            found = result.probability(name, points=MOST_POINTS_SHOWN).to_dicts()
            shown = [_estimate(row, "probability", lambda x: percent(x, 0)) for row in found]
        else:
            found = result.statistics(name, points=MOST_POINTS_SHOWN).to_dicts()
            shown = [_estimate(row, "mean") for row in found]
        label = labelled(name, unit_of(result.manifest.scenario))
        for row, text in zip(found, shown, strict=True):
            rows.append([label, *(setting(row[key]) for key in result.varied), row["runs"], text])
    if rows:
        table(["figure", *result.varied, "runs", "mean, or share of runs"], rows)


def _estimate(row: dict[str, Any], name: str, *show: Any) -> str:
    return estimate(row[name], row[f"{name}_low"], row[f"{name}_high"], *show)
