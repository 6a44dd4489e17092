"""The panels that are drawn from balance sheets and contracts."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from marketsim.formatting import brief
from marketsim.report.lines import SPECK, Panel, lines_by, totals_by
from marketsim.report.run_view import RunView


def panels(run: RunView) -> Iterator[Panel]:
    yield from _balance_sheets(run)
    members = run.roster.lazy().select("institution", run.group)
    hidden = run.accounts.unrealised.lazy().join(members, on="institution").collect()
    lines = totals_by(hidden, "group", run.recorded, run.colours)
    caption = "On securities held to maturity. Equity leaves them out until a sale or a failure."
    yield Panel("unrealised_losses", "Unrealised losses", run.money, lines, caption=caption)
    yield from _contracts(run)


def _balance_sheets(run: RunView) -> Iterator[Panel]:
    assets, equity, roles = pl.col("assets"), pl.col("equity"), run.result.manifest.roles
    private = ~pl.col("population").is_in(roles.public)
    failed = pl.col("status") == "failed"
    going = ~failed & (equity > 1e-9 * assets) & private
    sheets = run.accounts.sheets().filter(run.takes_part)
    sheets = sheets.select(
        "step",
        run.group,
        pl.when(failed).then(equity.clip(upper_bound=0)).otherwise(equity).alias("equity"),
        held=pl.when(going).then(assets),
        own=pl.when(going).then(equity),
        highest=pl.when(going).then(assets / equity),
    )
    sums = pl.col("equity", "held", "own").sum()
    grouped = sheets.group_by("step", "group").agg(sums, pl.col("highest").max())
    table = grouped.collect(engine="streaming")
    lines = lines_by(table, "group", pl.col("held") / pl.col("own"), run.colours)
    lines = [each for each in lines if np.nanmax(each.values) > 1.001]
    caption = "Of those that have not failed, and have equity left."
    if lines and len(run.roster) > len(run.colours):
        # One institution close to ruin would flatten every line, so it is told, not drawn.
        step, highest = table.select("step", "highest").top_k(1, by=["highest", "step"]).row(0)
        caption += f" The highest of any one was {brief(highest)}, {run.axis.during(step, step)}."
    caption += " A derivative counts at its value, not its notional." * run.has_derivatives
    yield Panel("leverage", "Leverage", "Assets / equity", lines, caption=caption)
    share = pl.when(equity.first() > 0).then(100 * equity / equity.first())
    lines = lines_by(table, "group", share, run.colours)
    lines = [each for each in lines if np.ptp(each.values) > 1e-6]
    caption = "The failed count for nothing. " * bool(run.result.manifest.failures)
    yield Panel(
        "equity", "Equity", "% of opening", lines, caption=(caption + run.equity_note).strip()
    )


def _contracts(run: RunView) -> Iterator[Panel]:
    # A contract worth less than nothing to its holder is owed the other way.
    owed = run.result.scan("exposures").filter(~run.accounts.is_unrealised)
    sums = owed.group_by("step", "instrument").agg(pl.col("amount").abs().sum())
    table = sums.collect(engine="streaming")
    lines = totals_by(table.filter(~run.unfunded), "instrument", run.recorded)
    largest = max((each.values.max() for each in lines), default=0.0)
    lines = [each for each in lines if each.values.max() >= SPECK * largest]
    caption = "The value of what has been lent or invested."
    if any(each.name == "claim" for each in lines):
        caption += " A claim is an unpaid sum, such as a failed institution's debt."
    yield Panel("funding", "Funding", run.money, lines, caption=caption)
    lines = totals_by(table.filter(run.unfunded), "instrument", run.recorded)
    caption = "Their value, not their notional, whichever party owes it."
    if any(each.name == "variation margin" for each in lines):
        caption += " Variation margin follows what it covers, so their lines may coincide."
    yield Panel("derivatives", "Derivatives and other contracts", run.money, lines, caption=caption)
