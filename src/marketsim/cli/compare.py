"""marketsim compare."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from instruments.errors import InputError
from marketsim.cli import report
from marketsim.cli.options import OpenOption, OverwriteOption
from marketsim.cli.terminal import say, table, warn
from marketsim.formatting import estimate, number, plural, setting
from marketsim.results.units import labelled

if TYPE_CHECKING:
    import polars as pl

    from marketsim.experiments.comparison_result import Comparison

_MOST_ROWS = 40


def compare(
    a: Annotated[Path, typer.Argument(metavar="DIR", help="A: the baseline run, sweep or system.")],
    b: Annotated[Path, typer.Argument(metavar="DIR", help="B: the one to compare with it.")],
    everything: Annotated[
        bool, typer.Option("--all", help="Print every figure, setting and point.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the tables and a report here.")
    ] = None,
    open_report: OpenOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Compare two runs, or two sweeps paired by seed."""
    from marketsim.experiments import comparison

    if open_report and out is None:
        raise InputError("--open: needs a folder for the report: add --out DIR")
    if out is not None:
        report.check_report_path(out, no_report=False)
    found = comparison.compare(a, b)
    if out is not None:
        found.save(out, overwrite=overwrite, report=False)
    warn(found._warnings)
    most = None if everything else _MOST_ROWS
    say(f"A is {a}, and B is {b}.\n", bold=True)
    if headline := found._headline():
        say(f"{headline}\n", bold=True)
    if found.settings.is_empty():
        say("Their settings are the same.\n")
    else:
        rows = found._setting_rows(everything)
        table(["setting that differs", "A", "B"], rows[:most], text="012")
        _note_cut(len(rows), most)
        if len(rows) < len(found.settings):
            say("What only one side has is shown by its type: pass --all for its settings.\n")
    say(f"{found._parting_sentence()}\n")
    _print_outcomes("Outcomes", found, found._main_outcomes(everything), most)
    if everything or any(found.costs["a"]) or any(found.costs["b"]):
        _print_outcomes("What policy cost (a negative loss is a gain)", found, found.costs, most)
    for names, side in ((found.only_in_a, "A"), (found.only_in_b, "B")):
        if names:
            more = f" and {len(names) - 10} more" if len(names) > 10 and most else ""
            say(f"Failed in {side} only: {', '.join(names[: most and 10])}{more}")
    if not found.outcomes["low"].is_null().all():
        say("In brackets, the 95% confidence interval of the mean difference, paired by seed.")
    elif not found._of_stress_tests:
        say("One pair of runs gives no interval: sweep both over several seeds, and compare those.")
    if found.unpaired:
        say(f"Left out, for an error or for want of a partner: {plural(found.unpaired, 'run')}.")
    if out is not None:
        report.finish(out, False, open_report)


def _print_outcomes(
    title: str, found: "Comparison", outcomes: "pl.DataFrame", most: int | None
) -> None:
    rows = [
        [
            *(setting(row[key]) for key in found.keys),
            labelled(row["figure"], found._unit),
            number(row["a"]),
            number(row["b"]),
            estimate(row["difference"], row["low"], row["high"]),
        ]
        for row in outcomes.iter_rows(named=True)
    ]
    say(title, bold=True)
    most = most and 2 * most
    table([*found.keys, "figure", "A", "B", "B - A"], rows[:most], text=str(len(found.keys)))
    _note_cut(len(rows), most)


def _note_cut(count: int, most: int | None) -> None:
    if most is not None and count > most:
        say(f"... and {count - most:,} more rows: pass --all to see them.\n")
