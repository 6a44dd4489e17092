"""The command line. Commands import what they need when they run, so that help is instant."""

import sys

import typer

from marketsim.cli import (
    compare,
    explain,
    report,
    reproduce,
    reverse,
    scenarios,
    stress,
    sweep,
    systems,
    var,
)
from marketsim.cli.endings import errors_told, sigterm_as_interrupt
from marketsim.cli.terminal import escaped_output

app = typer.Typer(
    help="Simulate financial crises: order books and credit on one audited ledger.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(scenarios.list_scenarios)
for command in (
    *(scenarios.show, scenarios.run, scenarios.new, scenarios.check, scenarios.schema),
    *(sweep.sweep, compare.compare, explain.explain, reverse.reverse),
    *(stress.stress, systems.example, systems.opening, var.var, reproduce.reproduce),
    *(report.report, report.export),
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"marketsim {version('marketsim')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main() -> None:
    """Exit with 0 when done, 2 for bad input, and 1 with a traceback for a fault of ours."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with escaped_output(), sigterm_as_interrupt(), errors_told():
        app(prog_name="marketsim")
