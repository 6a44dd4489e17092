"""The commands that list, show, run, create and check scenarios, and print their schema."""

import itertools
import json
import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from instruments.errors import InputError
from marketsim.cli import options, report
from marketsim.cli.options import (
    JsonOption,
    NoReportOption,
    OpenOption,
    OverwriteOption,
    ScenarioArgument,
    SetOption,
)
from marketsim.cli.terminal import print_assumptions, progress, say, table, warn
from marketsim.formatting import plural


def list_scenarios() -> None:
    """List the shipped and installed scenarios."""
    from marketsim.scenario import catalog

    names = catalog.installed()
    for name in names:
        try:
            title = catalog.title(name)
        except InputError as error:
            title = f"cannot be used: {error}"
        say(f"{name:{max(map(len, names))}}  {title}")


def show(
    scenario: ScenarioArgument,
    everything: Annotated[
        bool, typer.Option("--all", help="List every setting, for --set.")
    ] = False,
) -> None:
    """Say what a scenario models, and list its parameters."""
    from institutions.preset import Preset
    from marketsim.scenario.layers import flattened
    from marketsim.scenario.scenario import Scenario

    loaded = Scenario.load(scenario)
    plan = loaded.plan
    if everything:
        for key, value in flattened({k: v for k, v in plan.document().items() if k != "system"}):
            shown = json.dumps(value, ensure_ascii=False)
            print(f"# {key} is not set" if value is None else f"{key} = {shown}")
        for name, composition in plan.compositions.items():
            if issubclass(composition.kind, Preset):
                # As comments: written out in a scenario, they would hide the preset's settings.
                print(f"\n# {name}, of the preset {composition.kind.type}, is made of:")
                for key, value in flattened(composition.spelt_out(), f"populations.{name}."):
                    shown = "false" if value is None else json.dumps(value, ensure_ascii=False)
                    print(f"# {key} = {shown}")
        return
    say(loaded.name, bold=True)
    say(f"{plan.settings.description.strip()}\n")
    if loaded.parameters:
        rows = [
            [name, json.dumps(loaded.params[name]), each.unit, each.about]
            for name, each in loaded.parameters.items()
        ]
        table(["parameter", "default", "unit", "meaning"], rows, text="023")
    rows = [[key, kind.type, f"{each.count:,}"] for key, (kind, each) in plan.populations.items()]
    table(["population", "type", "members"], rows, text="01")
    alike: dict[tuple[str, str], list[str]] = {}
    for name, asset in plan.assets.items():
        venue = asset.venue[0].type if asset.venue else "none"
        alike.setdefault((asset.security.type, venue), []).append(name)
    rows = [
        [label, *kinds]
        for kinds, names in alike.items()
        for label in (names if len(names) <= 5 else [f"{names[0]} and {len(names) - 1:,} more"])
    ]
    table(["asset", "type", "venue"], rows, text="012")
    rows = [
        [key, each.type, f"on {each.when.figure}" if each.when else f"step {each.step}"]
        for key, each in plan.events.items()
        if each.enabled
    ]
    if rows:
        table(["event", "type", "fires"], rows, text="012")


def run(
    scenario: ScenarioArgument,
    settings: SetOption = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same run on one machine.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, a new folder under runs/.")
    ] = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
    no_report: NoReportOption = False,
    open_report: OpenOption = False,
) -> None:
    """Run a scenario, print what happened, and save its tables."""
    from marketsim.cli.run_summary import print_run
    from marketsim.inputs.stored import INPUTS_FILE
    from marketsim.inputs.system.positions import POSITIONS_FILE
    from marketsim.results.tables import SCHEMAS
    from marketsim.run_result import earlier_run, require_same_run, run_files
    from marketsim.scenario.scenario import Scenario
    from marketsim.simulation import Simulation

    report.check_options(no_report, open_report)
    loaded = Scenario.load(scenario).set(options.settings(settings), label="--set")
    plan = loaded.plan
    folder = out or _unused(Path("runs") / f"{loaded.name}-seed-{seed}")
    files = run_files(SCHEMAS if plan.settings.record == "all" else (), not no_report)
    files += [INPUTS_FILE] * (plan.given is not None)
    files += [POSITIONS_FILE] * (plan.system is not None)
    earlier = earlier_run(folder.expanduser(), files, loaded._inputs, overwrite)
    if not overwrite:
        require_same_run(folder, earlier, plan.document(), seed)
    with progress(loaded.name) as advance:
        result = Simulation(loaded, seed=seed).run(advance)
        result.save(folder, overwrite=overwrite, report=False)
    warn(result.warnings)
    if as_json:
        print(json.dumps(result.summary, indent=1))
    else:
        print_run(result)
        say(f"The files are in {folder}")
    report.finish(folder, no_report, open_report, quiet=as_json)


def new(
    file: Annotated[Path, typer.Argument(help="The TOML file to write.")],
    source: Annotated[
        str, typer.Option("--from", metavar="SCENARIO", help="The scenario to start from.")
    ] = "credit-crunch",
) -> None:
    """Write a commented scenario file to edit."""
    from marketsim.results.folder import contents, draft_file
    from marketsim.scenario.template import template

    text = template(source, file)
    if os.path.lexists(file):
        raise InputError(f"{file}: cannot be created (File exists): choose another name")
    contents(file.parent)
    with draft_file(file, recorded=False) as scratch:
        scratch.write_text(text, encoding="utf-8")
    say(f"Wrote {file}. Edit it, then: marketsim run {shlex.quote(str(file))}")


def check(
    file: Annotated[str, typer.Argument(help="A TOML file, a system's tables, or a name.")],
    settings: SetOption = None,
) -> None:
    """Validate a scenario without running it."""
    from marketsim.scenario.scenario import Scenario
    from marketsim.simulation import Simulation

    scenario = Scenario.load(file).set(options.settings(settings), label="--set")
    plan, simulation = scenario.plan, Simulation(scenario)
    system = simulation.system
    warn(event.reason for event in system.journal.events if event.kind == "warning")
    if plan.system is not None:
        print_assumptions(simulation._record.assumptions)
    counts = (
        plural(len(system.accounts) - 1, "institution"),
        plural(len(plan.assets), "asset"),
        plural(len(plan.events), "event"),
        plural(plan.settings.steps, "step"),
    )
    say(f"{file} is valid: {', '.join(counts)}.")


def schema(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="Add the types of this scenario's plug-ins."),
    ] = None,
) -> None:
    """Print the JSON Schema of scenario files, for an editor."""
    from marketsim.scenario.json_schema import json_schema
    from marketsim.scenario.registry import TypeRegistry
    from marketsim.scenario.scenario import Scenario

    plugins = () if scenario is None else Scenario.load(scenario).plugins
    print(
        json.dumps(json_schema(TypeRegistry([each.load() for each in plugins]).families), indent=1)
    )


def _unused(folder: Path) -> Path:
    numbered = (folder.with_name(f"{folder.name}-{n}") for n in itertools.count(2))
    return next(each for each in itertools.chain([folder], numbered) if not each.exists())
