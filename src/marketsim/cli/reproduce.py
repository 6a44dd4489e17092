"""marketsim reproduce."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from marketsim.cli import report
from marketsim.cli.options import (
    JsonOption,
    NoReportOption,
    OpenOption,
    OverwriteOption,
    SchedulerOption,
    WorkersOption,
)
from marketsim.cli.terminal import progress, say, table, warn
from marketsim.formatting import plural

if TYPE_CHECKING:
    from marketsim.reproduction.outcome import Reproduction


def reproduce(
    paper: Annotated[
        str | None, typer.Argument(metavar="[PAPER]", help="A published model; by default, all.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Use the paper's run counts.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="By default under runs/. The same command resumes here."),
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
    no_report: NoReportOption = False,
    open_report: OpenOption = False,
) -> None:
    """Run a paper's experiments, and judge each of its claims."""
    from marketsim.experiments.job import BAD_INPUT
    from marketsim.reproduction import catalog, running

    report.check_options(no_report, open_report)
    summaries, errors = {}, set[str]()
    for name in catalog.installed() if paper is None else [paper]:
        folder = out / name if out is not None and paper is None else out
        report.check_report_path(folder or running.default_folder(name, full), no_report)
        try:
            with progress(name) as advance:
                result = running.reproduce(
                    name,
                    full=full,
                    out=folder,
                    overwrite=overwrite,
                    workers=workers,
                    scheduler=scheduler,
                    progress=advance,
                    report=False,
                )
        except KeyboardInterrupt:
            print("\nStopped. Finished runs are kept: the same command resumes.", file=sys.stderr)
            raise typer.Exit(130) from None
        summaries[name] = result.summary
        errors.update(result._data.errors)
        if not as_json:
            _print_reproduction(result)
        for message, count in result._data.errors.most_common(5):
            warn([f"{name}: {plural(count, 'run')} raised {message}"])
        report.finish(result.folder, no_report, open_report, quiet=as_json)
    if as_json:
        print(json.dumps(summaries, indent=2))
    if errors:
        raise typer.Exit(2 if all(each.startswith(BAD_INPUT) for each in errors) else 1)


def _print_reproduction(result: "Reproduction") -> None:
    from marketsim.results import claims_table
    from marketsim.results.claims_table import Verdict

    claims = result._data.claims
    say(result.name, bold=True)
    say(f"{result.paper.citation}\n")
    rows = ([text.replace("; ", ";\n") for text in claims_table.cells(each)] for each in claims)
    table([header.lower() for header in claims_table.HEADERS], rows, text="01234")
    for row in claims:
        if row.note:
            say(f"{row.claim}: {row.note}")
    say(f"Claims: {claims_table.verdict_counts(claims)}. {result._data.extent}.", bold=True)
    if not result.full and any(each.verdict is Verdict.INCONCLUSIVE for each in claims):
        say("--full uses the paper's run counts, which may settle what is inconclusive.")
    say(f"The files are in {result.folder}")
