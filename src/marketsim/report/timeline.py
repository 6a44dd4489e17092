"""Drawing panels on one time axis, with the scripted events marked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from clearing.failure.regime import SCRIPTED
from marketsim.formatting import brief, spaced
from marketsim.report import style
from marketsim.report.lines import Line, Panel
from marketsim.report.marks import Mark
from marketsim.report.page import Block, Chart, Items, Section
from marketsim.report.run_view import RunView
from marketsim.report.series import FLOWS, panels, prices_differ
from marketsim.report.style import Spec, plain
from marketsim.report.thinning import MOST_POINTS
from marketsim.report.time_axis import TimeAxis

MOST_MARKS = 12
_MOST_BARS = 400
_MOST_KINDS = 16
_DRAWN_ELSEWHERE = (SCRIPTED, "warning", "failure", *FLOWS)


class Timeline:
    """Draws panels that share a time axis and its marks for scripted events."""

    def __init__(self, axis: TimeAxis, last: int, marks: Sequence[Mark]) -> None:
        self.axis, self.last, self._marks = axis, last, marks

    def section(self, charts: Sequence[Chart]) -> Section:
        intro = "Drag across any chart to zoom them all, and double-click to go back."
        if self.last >= MOST_POINTS:
            intro += " Long paths are thinned to the lowest and highest point of each stretch."
        items = [f"{self.axis.when(step).capitalize()}: {text}" for step, text in self._marks]
        title = "Scripted events, marked on each chart"
        if len(items) > MOST_MARKS:
            title += f" (the first {MOST_MARKS} of {len(items):,})"
        key = Items(title=title, items=items[:MOST_MARKS], numbered=True)
        blocks: list[Block] = [key, *charts] if charts and items else [*charts]
        return Section(title="How it unfolded", intro=intro, blocks=blocks)

    def trace(self, panel: Panel, line: Line, **look: Any) -> Spec:
        stroke = {"color": line.colour, "width": 1.2 if line.aside or self.last > 600 else 1.8}
        stroke |= {"dash": "dot", "color": style.faded(line.colour, 0.7)} if line.aside else {}
        stroke |= {"shape": "hv"} if panel.shape == "count" else {}
        return {
            "type": "scatter",
            "mode": "lines+markers"
            if self.last <= 20 and panel.shape != "count" and not line.aside
            else "lines",
            "name": plain(line.name, 24) + ", fundamental" * line.aside,
            "legendgroup": line.name,
            "showlegend": not line.aside,
            "x": line.steps * self.axis.per_step,
            "y": line.values,
            "line": stroke | look,
            "marker": {"size": 5},
        }

    def drawn(self, panel: Panel) -> Chart:
        """One run's panel: as lines, or as stacked bars for a flow over few enough steps."""
        traces = [self.trace(panel, line) for line in panel.lines]
        if panel.shape == "flow" and self.last <= _MOST_BARS:
            traces = [
                {"type": "bar", "marker": {"color": each["line"]["color"], "line": {"width": 0}}}
                | {key: each[key] for key in ("name", "x", "y")}
                for each in traces
            ]
        return self.chart(panel, traces)

    def chart(self, panel: Panel, traces: list[Spec]) -> Chart:
        values = np.concatenate([line.values for line in panel.lines])
        low, high = np.nanmin(values), np.nanmax(values)
        y = style.axis(panel.unit, hoverformat=",.4~r", nticks=6)
        caption, peaks = panel.caption, np.array([np.nanmax(e.values) for e in panel.lines])
        if panel.key == "equity" and high > 400 and np.median(peaks) < 150:
            # One population with a sliver of equity would flatten all the others.
            y |= {"range": [min(low, 0) - 5, 1.1 * peaks[peaks <= 400].max()]}
            name = panel.lines[peaks.argmax()].name
            caption = f"{caption} Off the chart, {name} reaches {brief(high)}%.".strip()
        elif (
            panel.shape == "level" and low > 0 and high > (5 if panel.key == "depth" else 100) * low
        ):
            ticks = "D2" if high < 100 * low else max(1, int(np.log10(high / low) / 4))
            y = style.axis(
                f"{panel.unit}, log",
                type="log",
                hoverformat=",.4~r",
                dtick=ticks,
            )
        elif panel.key not in ("prices", "equity"):
            y |= {"rangemode": "tozero"} | (
                {"dtick": 1} if panel.shape == "count" and high < 6 else {}
            )
        height = max(
            290 if panel.key == "prices" else 225,
            112 + 20 * sum(not each.aside for each in panel.lines),
        )
        figure = style.figure(panel.title, traces, **self.layout(y, height))
        return Chart(key=panel.key, figure=figure, caption=caption, linked=True)

    def layout(self, y: Spec, height: int) -> Spec:
        """A panel's plotly layout. Margins are fixed, so that all the time axes line up."""
        scale, shapes, notes = self.axis.per_step, [], []
        for number, (step, _) in enumerate(self._marks[:MOST_MARKS], 1):
            x, dotted = step * scale, {"color": style.GREY, "width": 1, "dash": "dash"}
            shapes.append(
                {
                    "type": "line",
                    "x0": x,
                    "x1": x,
                    "y0": 0,
                    "y1": 1,
                    "yref": "paper",
                    "line": dotted,
                    "layer": "below",
                }
            )
            label = {
                "text": str(number),
                "font": {"size": 10, "color": "white"},
                "bgcolor": "#55606d",
                "width": 12,
            }
            notes.append(
                {"x": x, "y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False} | label
            )
        pad = 0.5 if self.last <= _MOST_BARS else 0.0
        span = [-pad * scale, (self.last + pad) * scale]
        ticks = {"dtick": 1} if self.last < 8 and scale == 1 else {}
        return {
            "height": height,
            "margin": {"l": 84, "r": 200, "t": 54, "b": 44, "autoexpand": False},
            "xaxis": style.axis(
                self.axis.title, range=span, automargin=False, hoverformat=",.7~r", **ticks
            ),
            "yaxis": y | {"automargin": False, "fixedrange": True},
            "legend": {
                "x": 1.01,
                "y": 1,
                "font": {"size": 11},
                "traceorder": "normal",
                "tracegroupgap": 0,
            },
            "showlegend": True,
            "hovermode": "x unified",
            "barmode": "relative",
            "bargap": 0.1,
            "shapes": shapes,
            "annotations": notes,
        }


def section(run: RunView) -> Section:
    timeline = Timeline(run.axis, run.last, run.marks)
    charts = [timeline.drawn(panel) for panel in panels(run, prices_differ(run))]
    return timeline.section([*charts, *(_other_events(run, timeline) if run.has_tables else ())])


def _other_events(run: RunView, timeline: Timeline) -> list[Chart]:
    """A row of dots for each kind of event that has no panel, a plug-in's own included."""
    width = -(-(run.last + 1) // 250)
    events = run.result.scan("events").filter(~pl.col("kind").is_in(_DRAWN_ELSEWHERE))
    counts = events.group_by("kind", stretch=pl.col("step") // width).agg(
        pl.col("step").min(), pl.len()
    )
    table = counts.sort("step", "kind").collect()
    if table.is_empty():
        return []
    # The rarest kinds say most.
    rarest = table.group_by("kind").agg(pl.col("len").sum()).sort("len", "kind")["kind"]
    kinds = [k for k in table["kind"].unique(maintain_order=True) if k in rarest[:_MOST_KINDS]]
    traces = []
    for row, kind in enumerate(kinds):
        steps, count = table.filter(kind=kind).select("step", "len").to_numpy().T
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": plain(spaced(kind)),
                "x": steps * run.axis.per_step,
                "y": np.full(len(steps), row),
                "customdata": count,
                "hovertemplate": "%{customdata:,}",
                "marker": {
                    "size": 2.5 + 9 * np.sqrt(count / count.max()),
                    "color": style.BLUE,
                    "opacity": 0.5,
                    "line": {"width": 0},
                },
            }
        )
    rows = style.row_labels([spaced(kind) for kind in kinds]) | {
        "showgrid": True,
        "side": "right",
        "ticklabelstandoff": 12,
    }
    layout = timeline.layout(rows, 104 + 22 * len(kinds)) | {"showlegend": False}
    caption = "Larger dots are more events, each kind on its own scale."
    if len(rarest) > len(kinds):
        caption += f" The {len(kinds)} rarest of {len(rarest):,} kinds are shown."
    figure = style.figure("Other events", traces, **layout)
    return [Chart(key="events", figure=figure, caption=caption, linked=True)]
