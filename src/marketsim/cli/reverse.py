"""marketsim reverse."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from instruments.errors import InputError
from marketsim.cli import options
from marketsim.cli.options import (
    FirstSeedOption,
    JsonOption,
    ScenarioArgument,
    SchedulerOption,
    SetOption,
    WorkersOption,
)
from marketsim.cli.sweep import varied_values
from marketsim.cli.terminal import progress, say, table
from marketsim.formatting import estimate, percent, setting
from marketsim.results.units import is_money, unit_of

if TYPE_CHECKING:
    from marketsim.experiments.reverse import ReverseStress


def reverse(
    scenario: ScenarioArgument,
    vary: Annotated[str, typer.Option(metavar="KEY=LOW:HIGH", help="What to search, and where.")],
    figure: Annotated[str, typer.Option(help="The summary figure to watch.")] = "failures",
    at_least: Annotated[float | None, typer.Option(help="The figure must reach this.")] = None,
    at_most: Annotated[float | None, typer.Option(help="Or it must fall to this.")] = None,
    probability: Annotated[float, typer.Option(help="In this share of the seeds.")] = 0.5,
    seeds: Annotated[int, typer.Option(help="Runs at each value.")] = 20,
    scan: Annotated[int, typer.Option(help="Even steps to try before halving.")] = 6,
    tolerance: Annotated[
        float | None, typer.Option(help="How close to get; by default 1% of the range.")
    ] = None,
    settings: SetOption = None,
    first_seed: FirstSeedOption = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the smallest value at which a figure crosses a threshold."""
    from marketsim.experiments.design import Between
    from marketsim.experiments.reverse import reverse_stress
    from marketsim.scenario.scenario import Scenario

    ((key, span),) = varied_values([vary]).items()
    if not isinstance(span, Between):
        raise InputError(f"--vary {vary}: give a range to search, like {key}=0:0.5")
    if key in options.settings(settings):
        raise InputError(f"{key}: is in both --set and --vary: remove one of the two")
    loaded = Scenario.load(scenario).set(options.settings(settings), label="--set")
    with progress(loaded.name) as advance:
        found = reverse_stress(
            loaded,
            key,
            span,
            figure,
            at_least=at_least,
            at_most=at_most,
            probability=probability,
            seeds=seeds,
            first_seed=first_seed,
            scan=scan,
            tolerance=tolerance,
            workers=workers,
            scheduler=scheduler,
            progress=advance,
        )
    if as_json:
        fields = vars(found) | {"monotone": found.monotone, "tried": found.tried.to_dicts()}
        print(json.dumps(fields, indent=1))
        return
    test = f"at least {at_least:g}" if at_most is None else f"at most {at_most:g}"
    if (unit := unit_of(loaded.plan.document())) and is_money(figure):
        test += f" {unit}"
    _print(found, key, f"{figure} is {test} in {probability * 100:g}% of {seeds} seeds")


def _print(found: "ReverseStress", key: str, goal: str) -> None:
    value, below = setting(found.value), setting(found.below)
    if found.outcome == "found":
        say(f"The smallest {key} at which {goal} is {value} (at {below} it is not).", bold=True)
        say(_allowing_for_chance(*found.plausible))
    elif found.outcome == "never reached":
        say(f"The threshold is never reached: at no {key} tried, up to {below}, {goal}.", bold=True)
    else:
        say(
            f"The threshold is already reached at the low end: at {key} {value}, {goal}.", bold=True
        )
    if not found.monotone:
        spans = ", ".join(f"{setting(a)} to {setting(b)}" for a, b in found.falls)
        say(
            f"The response is not monotone: the share of seeds falls from {key} {spans}. A smaller "
            "crossing may lie between the values tried: raise --scan, or --seeds if it is chance."
        )
    say()
    rows = [
        [setting(tried), hits, estimate(share, low, high, lambda each: percent(each, 0))]
        for tried, hits, share, low, high in found.tried.iter_rows()
    ]
    table([key, "seeds that cross", "share (95% interval)"], rows, text="")


def _allowing_for_chance(low: float | None, high: float | None) -> str:
    if low is not None and high is not None:
        return f"Allowing for chance, the crossing lies between {setting(low)} and {setting(high)}."
    if low is None and high is None:
        return "So few seeds cannot bound the crossing against chance: raise --seeds."
    bound = f"above {setting(low)}" if high is None else f"at or below {setting(high)}"
    return (
        f"Allowing for chance, the crossing lies {bound}. "
        "To bound it on both sides, raise --seeds or widen the range."
    )
