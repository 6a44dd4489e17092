"""A run's time series, as a panel for each quantity that it has data for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from marketsim.report import accounts_series
from marketsim.report.lines import SPECK, Panel, line, lines_by, totals_by
from marketsim.report.narrative import MET_AT_ONCE
from marketsim.report.run_outcome import haircuts_matter
from marketsim.report.run_view import RunView
from marketsim.report.style import COLOURS, MONEY

FLOWS = {
    "margin_call": "Margin calls",
    "repayment_call": "Withdrawals and other calls for repayment",
    "redemption_gated": "Redemptions held back at gates",
    "fire_sale": "Forced sales",
}
_WHOSE = {
    "margin_call": ", by who must pay, beyond what free collateral met at once.",
    "repayment_call": ", by who must pay.",
    "redemption_gated": ": all that is still waiting.",
}
_MOST_LINES = 5


def panels(run: RunView, indexed: bool) -> list[Panel]:
    """Every panel that has something to show. With `indexed`, each price starts at 100."""
    found = (
        [*_markets(run, indexed), *accounts_series.panels(run), *_sizeable(list(_flows(run)))]
        if run.has_tables
        else []
    )
    return [panel for panel in (*found, _failures(run)) if panel.lines]


def prices_differ(run: RunView) -> bool:
    """Whether the assets' prices are too far apart to share an axis."""
    if not run.has_tables:
        return False
    opening = run.moving_assets["opening"].head(_MOST_LINES).to_numpy()
    return bool(len(opening) and 0 < 3 * opening.min() < opening.max())


def _markets(run: RunView, indexed: bool) -> Iterator[Panel]:
    moving, price, haircut = run.moving_assets, pl.col("price"), pl.col("haircut")
    shown = moving.head(_MOST_LINES)
    colours = dict(zip(shown["asset"], COLOURS, strict=False))
    table = run.result.scan("prices").filter(pl.col("asset").is_in(list(colours))).collect()
    unit, scale = (
        ("Opening price = 100", 100 / price.first())
        if indexed
        else ("Price" if run.unit else f"Price ({MONEY.lower()})", pl.lit(1.0))
    )
    lines = lines_by(table, "asset", price * scale, colours)
    worth = lines_by(table, "asset", pl.col("fundamental") * scale, colours)
    lines += [replace(each, aside=True) for each in worth]
    caption = "Dotted lines are fundamental values."
    if len(moving) > len(shown):
        caption += f" Of {len(moving):,} assets that moved, these moved most."
    yield Panel("prices", "Prices against fundamentals", unit, lines, caption=caption)
    spreads = lines_by(table, "asset", 100 * pl.col("spread"), colours)
    yield Panel("spreads", "Bid-ask spreads", "% of the price", spreads)
    depth = lines_by(table, "asset", pl.col("depth") / 100, colours)
    caption = "The sales that would lower the price by 1%, smoothed over recent steps."
    yield Panel("depth", "Market depth", run.money, depth, caption=caption)
    haircuts = lines_by(table, "asset", 100 * haircut, colours)
    if haircuts_matter(run.result):
        yield Panel("haircuts", "Haircuts", "% of value", haircuts)


def _flows(run: RunView) -> Iterator[Panel]:
    events, steps = run.result.scan("events"), np.arange(run.last + 1)
    members = run.roster.lazy().select("institution", run.group)
    for kind, title in FLOWS.items():
        theirs = events.filter(~MET_AT_ONCE, kind=kind).join(members, on="institution")
        table = theirs.group_by("step", "group").agg(pl.col("amount").sum()).collect()
        lines = totals_by(table, "group", steps, run.colours)
        caption = f"Their value in each {run.axis.noun}" + _WHOSE.get(kind, ".")
        yield Panel(f"{kind}s", title, run.money, lines, "flow", caption)


def _sizeable(flows: list[Panel]) -> list[Panel]:
    """The panels of flows that are not tiny beside the largest, since each gets its own axis."""
    peaks = [max((each.values.max() for each in panel.lines), default=0.0) for panel in flows]
    return [panel for panel, peak in zip(flows, peaks, strict=True) if peak >= SPECK * max(peaks)]


def _failures(run: RunView) -> Panel:
    table, lines = run.result.failures.select("step", run.group), []
    for name, colour in run.colours.items():
        if len(failed := np.sort(table.filter(group=name)["step"].to_numpy())):
            steps = np.union1d(failed, [0, run.last])
            so_far = np.searchsorted(failed, steps, "right").astype(np.float64)
            lines.append(line(name, steps, so_far, colour))
    return Panel("failures", "Failures", "Institutions so far", lines, "count")
