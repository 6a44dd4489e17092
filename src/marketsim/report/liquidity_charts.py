"""The section of a run's report on liquidity: needs and sources by sector, and forced sales."""

from dataclasses import replace

import numpy as np
import polars as pl

from clearing.liquidity import NEEDS, REMAINDER, SOURCES
from marketsim.formatting import spaced
from marketsim.report import style
from marketsim.report.lines import Panel, totals_by
from marketsim.report.liquidity import LiquidityView
from marketsim.report.page import Block, Chart, Section
from marketsim.report.run_view import RunView
from marketsim.report.timeline import Timeline

_SET_APART = {REMAINDER: style.PALE, "unmet": "#000000"}


def section(run: RunView) -> Section:
    view, blocks = LiquidityView(run.result, run.axis), list[Block]()
    if view.is_worth_telling:
        blocks = [
            _by_sector(run, view, "needs", "What each sector needed", NEEDS),
            _by_sector(run, view, "sources", "Where it came from", (*SOURCES, REMAINDER)),
            *_through_time(run, view),
        ]
    intro = (
        "Calls for cash and collateral count when they are paid or missed. Each sector's sources "
        "add up to its needs: cash is the remainder, and points left where a buffer was rebuilt."
    )
    return Section(title="Liquidity", intro=intro, blocks=blocks)


def _colours(view: LiquidityView, categories: tuple[str, ...]) -> dict[str, str]:
    """Of the categories that the run has. Black is kept for what went unmet, so some are pale."""
    present = [each for each in categories if each in view.by_sector["category"]]
    bold = style.COLOURS[:-1]
    palette = iter([*bold, *(style.faded(each, 0.45) for each in bold)])
    return {each: _SET_APART.get(each) or next(palette) for each in present}


def _by_sector(
    run: RunView, view: LiquidityView, side: str, title: str, categories: tuple[str, ...]
) -> Chart:
    sectors = view.by_sector["sector"].unique(maintain_order=True).to_list()
    traces = []
    for category, colour in _colours(view, categories).items():
        sums = dict(view.by_sector.filter(category=category).drop("category").iter_rows())
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": spaced(category),
                "x": [sums.get(name, 0.0) for name in sectors],
                "y": list(range(len(sectors))),
                "marker": {"color": colour},
                "hovertemplate": "%{x:,.4~r}",
            }
        )
    figure = style.figure(
        title,
        traces,
        height=170 + 32 * len(sectors),
        barmode="relative",
        showlegend=True,
        xaxis=style.axis(run.money, showgrid=True, zeroline=True, zerolinecolor=style.INK),
        yaxis=style.row_labels([spaced(name) for name in sectors]),
    )
    return Chart(key=f"liquidity_{side}", figure=figure, half=True)


def _through_time(run: RunView, view: LiquidityView) -> list[Chart]:
    needs = run.result.scan("liquidity").filter(side="need").group_by("step", "category")
    colours = _colours(view, NEEDS)
    lines = totals_by(
        needs.agg(pl.col("amount").sum()).collect(), "category", run.recorded, colours
    )
    by_kind = [replace(each, name=spaced(each.name)) for each in lines]
    by_asset = totals_by(view.sales, "asset", np.arange(run.last + 1))
    each = f"Their value in each {run.axis.noun}."
    since = each if run.scenario["record_every"] == 1 else "Their sum since the last recorded step."
    panels = (
        Panel("needs_by_step", "Needs for liquidity", run.money, by_kind, "flow", since),
        Panel("sales_by_asset", "Forced sales by asset", run.money, by_asset, "flow", each),
    )
    timeline = Timeline(run.axis, run.last, run.marks)
    return [timeline.drawn(panel) for panel in panels if panel.lines]
