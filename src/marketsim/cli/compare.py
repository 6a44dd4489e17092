"""marketsim compare."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from marketsim.cli.terminal import estimate, number, plural, say, setting, table

if TYPE_CHECKING:
    import polars as pl

    from marketsim.experiments.comparison import Comparison

_MOST_ROWS = 40
_HEADLINES = ("failures", "insolvent", "illiquid", "final_equity", "fire_sales", "lowest_repo")


def compare(
    a: Annotated[Path, typer.Argument(metavar="DIR", help="A: the baseline run or sweep.")],
    b: Annotated[Path, typer.Argument(metavar="DIR", help="B: the one to compare with it.")],
    everything: Annotated[
        bool, typer.Option("--all", help="Print every figure, setting and point.")
    ] = False,
) -> None:
    """Compare two runs, or two sweeps paired by seed."""
    import polars as pl

    from marketsim.experiments import comparison
    from marketsim.results.summary import COSTS

    found = comparison.compare(a, b)
    most = None if everything else _MOST_ROWS
    say(f"A is {a}, and B is {b}.\n", bold=True)
    if found.settings.is_empty():
        say("Their settings are the same.\n")
    else:
        rows = found.settings.fill_null("not set").rows()
        table(["setting that differs", "A", "B"], rows[:most], text="012")
        _note_cut(len(rows), most)
    _print_parting(found)
    figure = pl.col("figure")
    wanted = figure.is_in([*_HEADLINES, *found.own_figures]) | figure.str.starts_with("failed_")
    if not found.keys or everything:
        wanted = ~figure.is_in(COSTS) & (figure != "steps_run")
    if not everything:
        unscathed = (pl.col("a").fill_null(0) + pl.col("b").fill_null(0)).sum().over("figure") == 0
        wanted &= ~(figure.str.starts_with("failed_") & unscathed)
    _print_outcomes("Outcomes", found, found.outcomes.filter(wanted), most)
    _print_outcomes("What policy cost (a negative loss is a gain)", found, found.costs, most)
    for names, side in ((found.only_in_a, "A"), (found.only_in_b, "B")):
        if names:
            more = f" and {len(names) - 10} more" if len(names) > 10 and most else ""
            say(f"Failed in {side} only: {', '.join(names[: most and 10])}{more}")
    if found.outcomes["low"].is_null().all():
        say("One pair of runs gives no interval: sweep both over several seeds, and compare those.")
    else:
        say("In brackets, the 95% confidence interval of the mean difference, paired by seed.")
    if found.unpaired:
        say(f"Left out, for an error or for want of a partner: {plural(found.unpaired, 'run')}.")


def _print_parting(found: "Comparison") -> None:
    parted, pairs = found.partings.drop_nulls("earliest"), len(found.partings)
    steps = sorted(parted["earliest"].to_list() + parted["latest"].to_list())
    if not steps:
        say("They never part: prices, holdings and contracts are the same at every step.\n")
        return
    when = (
        f"at step {steps[0]}"
        if steps[0] == steps[-1]
        else f"between steps {steps[0]} and {steps[-1]}"
    )
    if pairs == 1:
        say(f"They part {when}.\n")
    else:
        median = steps[(len(steps) - 1) // 2]
        say(f"{len(parted):,} of {pairs:,} pairs part, {when} (median {median}).\n")


def _print_outcomes(
    title: str, found: "Comparison", outcomes: "pl.DataFrame", most: int | None
) -> None:
    rows = [
        [
            *(setting(row[key]) for key in found.keys),
            row["figure"],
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
