"""A run's outcome, as a risk manager would ask for it."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from marketsim.cli.terminal import number, percent, plural, print_assumptions, say, setting, table
from marketsim.results.result import Result
from marketsim.results.summary import is_own

_FIRST_FAILURES = 5
_MOST_ASSETS = 10


def print_run(result: Result) -> None:
    summary: dict[str, Any] = result.summary
    say(f"{result.name}, seed {result.seed}, {plural(summary['steps'], 'step')}", bold=True)
    if result.params:
        say(", ".join(f"{name}={setting(value)}" for name, value in result.params.items()))
    say()
    planned = result.manifest.scenario
    if summary["steps"] < planned["steps"] and not planned["stop_at_rest"]:
        flags = [name for name, value in summary.items() if value is True]
        why = f": {', '.join(flags)}" if flags else ""
        say(
            f"The run ended early, at step {summary['steps']:,} of {planned['steps']:,}{why}.",
            bold=True,
        )
    print_assumptions(result.assumptions)
    _print_failures(result)
    _print_markets(result)
    _print_own_figures(result)
    opening, final = summary["opening_equity"], summary["final_equity"]
    if opening > 0:
        change = f"{(final / opening - 1) * 100:+.1f}%"
        say(f"Equity of banks and funds went from {number(opening)} to {number(final)} ({change}).")
    if "lowest_repo" in summary:
        say(f"Repo was at its lowest {percent(summary['lowest_repo'], 0)} of its opening size.")
    if summary["margin_calls"] or summary["fire_sales"] or summary["halts"]:
        say(
            f"There were {plural(summary['margin_calls'], 'margin call')}, forced sales worth "
            f"{number(summary['fire_sales'])}, and {plural(summary['halts'], 'trading halt')}."
        )
    if summary.get("central_bank_lending_peak"):
        say(f"Central bank lending peaked at {number(summary['central_bank_lending_peak'])}.")
    if summary.get("central_bank_purchases"):
        say(f"The central bank bought assets for {number(summary['central_bank_purchases'])}.")
    if losses := summary["public_losses"]:
        say(f"The authorities {'lost' if losses > 0 else 'gained'} {number(abs(losses))}.")
    say("The books balanced at every step.")


def _print_failures(result: Result) -> None:
    failures = result.manifest.failures
    if not failures:
        say("No institution failed.\n", bold=True)
        return
    first, last = failures[0].step, failures[-1].step
    when = f"in step {first}" if first == last else f"between steps {first} and {last}"
    say(f"{plural(len(failures), 'institution')} failed, {when}.\n", bold=True)
    causes = [
        "insolvent",
        "illiquid",
        *sorted({f.cause for f in failures} - {"insolvent", "illiquid"}),
    ]
    rows, populations = [], result.manifest.scenario["populations"]
    for key in sorted({failure.population for failure in failures}):
        theirs = [failure for failure in failures if failure.population == key]
        counts, steps = Counter(each.cause for each in theirs), [each.step for each in theirs]
        failed = f"{len(theirs):,} of {populations[key]['count']:,}"
        timing = steps[0], steps[(len(steps) - 1) // 2], steps[-1]
        rows.append([key, failed, *(counts[cause] for cause in causes), *timing])
    table(["population", "failed", *causes, "first", "half by", "last"], rows)
    say("Insolvent: no equity left. Illiquid: missed a call while it still had equity.\n")
    rows = [[f.institution, f.step, f.reason, number(f.equity)] for f in failures[:_FIRST_FAILURES]]
    table(["first to fail", "step", "why", "equity"], rows, text="02")


def _print_markets(result: Result) -> None:
    summary = result.summary
    assets = [
        name for name in result.manifest.scenario["assets"] if f"final_price_{name}" in summary
    ]
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "final_price": ("final price", number),
        "lowest_price_ratio": ("lowest price / fundamental", percent),
    }
    if any(summary[f"peak_spread_{name}"] for name in assets):
        columns["peak_spread"] = "peak spread", lambda share: percent(share, 2)
    if summary["margin_calls"] or "lowest_repo" in summary:
        columns["peak_haircut"] = "peak haircut", percent
    rows = [
        [name, *(show(summary[f"{figure}_{name}"]) for figure, (_, show) in columns.items())]
        for name in assets[:_MOST_ASSETS]
    ]
    if len(assets) > _MOST_ASSETS:
        rows.append([f"and {len(assets) - _MOST_ASSETS} more"])
    if rows:
        table(["asset", *(header for header, _ in columns.values())], rows)


def _print_own_figures(result: Result) -> None:
    values = {name: value for name, value in result.summary.items() if is_own(name)}
    if values:
        rows = [[n, setting(v) if isinstance(v, bool) else number(v)] for n, v in values.items()]
        table(["figure", "value"], rows)
