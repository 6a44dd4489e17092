"""A stress test's outcome, for the terminal."""

import polars as pl

from marketsim.cli.terminal import print_assumptions, say, table
from marketsim.formatting import amount, headed, number, percent
from marketsim.results.stress_data import CHANNELS
from marketsim.stress_tests.stress import StressResult

_SHOWN = 15


def print_stress(result: StressResult) -> None:
    summary, banks, unit = result.summary, result.results, result._unit
    say(result._headline(), bold=True)
    if result._is_unharmed():
        say(f"The equity of all banks is {amount(summary['equity_before'], unit, number)}.\n")
    else:
        _print_losses(result)
    if summary["failures"]:
        rounds = [
            f"{count:,} in round {n}"
            for n, count in enumerate(result.failures_by_round, 1)
            if count
        ]
        say(f"Failures: {', '.join(rounds[:_SHOWN])}{', ...' if len(rounds) > _SHOWN else ''}.\n")
        first = banks.filter("failed").sort("round", pl.col("equity_after")).head(_SHOWN)
        columns = first.select("bank", "round", "channel", "equity_before", "equity_after")
        rows = [[*row[:3], *map(number, row[3:])] for row in columns.iter_rows()]
        headings = ["first to fail", "round", "channel", headed("equity before", unit), "after"]
        table(headings, rows, text="02")
    if summary["share_sold"]:
        sold = [name for name in result.banks.assets if f"final_price_{name}" in summary]
        prices = sorted((summary[f"final_price_{name}"], name) for name in sold)[:_SHOWN]
        say(
            f"Banks sell {percent(summary['share_sold'])} of their holdings. From 1, prices end at:"
        )
        say(", ".join(f"{name} {price:.3f}" for price, name in prices) + ".\n")
    if result.ensemble is not None:
        failures, loss = (
            "from {} to {} (median {})".format(
                *(number(summary[f"ensemble_{name}_{end}"]) for end in ("min", "max", "median"))
            )
            for name in ("failures", "loss")
        )
        say(f"Over {len(result.ensemble)} networks, failures range {failures},", bold=True)
        say(
            f"and {headed('the loss', unit)} {loss}. "
            "The figures above are for the network of median loss.\n"
        )
    if result.ranking is not None:
        top = result.ranking.head(10).select("bank", "others_loss", "further_failures")
        rows = [[bank, number(loss), more] for bank, loss, more in top.iter_rows()]
        headings = ["if this bank also fails", headed("the others lose", unit), "further failures"]
        table(headings, rows)
    print_assumptions(result.assumptions)


def _print_losses(result: StressResult) -> None:
    summary, banks = result.summary, result.results
    before = number(summary["equity_before"])
    after = amount(summary["equity_after"], result._unit, number)
    say(f"The equity of all banks goes from {before} to {after}.\n")
    lost = {channel: summary[f"loss_{channel}"] for channel in CHANNELS}
    counts, whole = dict(banks["channel"].value_counts().iter_rows()), sum(lost.values())
    rows = [
        [name, number(loss), percent(loss / whole if whole else None), counts.get(name, 0)]
        for name, loss in lost.items()
    ]
    rows += [[name, "", "", counts[name]] for name in ("forced", "before_shock") if name in counts]
    table(["channel", headed("loss", result._unit), "share", "failures"], rows)
