"""A run's outcome, for the terminal."""

from marketsim.cli.terminal import filled, print_assumptions, say, table
from marketsim.formatting import plural, setting
from marketsim.report import run_outcome, run_story
from marketsim.report.liquidity import LiquidityView
from marketsim.report.time_axis import TimeAxis
from marketsim.run_result import Result


def print_run(result: Result) -> None:
    steps = plural(int(result.summary["steps"] or 0), "step")
    say(f"{result.name}, seed {result.seed}, {steps}", bold=True)
    if result.params:
        say(", ".join(f"{name}={setting(value)}" for name, value in result.params.items()))
    say()
    if ending := run_outcome.early_end(result):
        say(ending, bold=True)
    print_assumptions(result.assumptions)
    say(f"{run_story.headline(result, TimeAxis())}\n", bold=True)
    for paragraph in run_story.paragraphs(result, TimeAxis()):
        say(f"{filled(paragraph)}\n")
    for each in (*run_outcome.tables(result), *LiquidityView(result, TimeAxis()).tables()):
        table(each.headers, each.rows, text="".join(map(str, each.text)))
        if each.note:
            say(f"{each.note}\n")
