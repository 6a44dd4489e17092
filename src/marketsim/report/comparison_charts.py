"""Two runs, or two sweeps, on the same axes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from marketsim.formatting import spaced
from marketsim.report import distributions, losses, style, sweep_charts
from marketsim.report.lines import Line, Panel
from marketsim.report.marks import Mark
from marketsim.report.page import Chart, Section
from marketsim.report.run_view import RunView
from marketsim.report.series import panels, prices_differ
from marketsim.report.sweep_view import SweepView
from marketsim.report.time_axis import TimeAxis
from marketsim.report.timeline import Timeline
from marketsim.results.comparison_data import ComparisonData
from marketsim.results.run_data import RunData
from marketsim.results.sweep_data import SweepData

_MOST_LINES = 3
_MOST_FIGURES = 6


def of_runs(a: RunData, b: RunData, unit: str) -> Iterator[Section]:
    axes = {TimeAxis.of(each.manifest.scenario) for each in (a, b)}
    axis = axes.pop() if len(axes) == 1 else TimeAxis()
    runs = {"A": RunView(a, axis, unit), "B": RunView(b, axis, unit)}
    both = set(runs["A"].marks) & set(runs["B"].marks)
    own = {
        Mark(m.step, f"in {side} only, {m.text}")
        for side, run in runs.items()
        for m in run.marks
        if m not in both
    }
    said: dict[int, list[str]] = {}
    for step, text in sorted(both | own):
        said.setdefault(step, []).append(text)
    marks = [Mark(step, "; ".join(texts)) for step, texts in said.items()]
    timeline = Timeline(axis, max(run.last for run in runs.values()), marks)
    paired: dict[str, dict[str, Panel]] = {}
    indexed = any(map(prices_differ, runs.values()))
    for side, run in runs.items():
        for panel in panels(run, indexed):
            paired.setdefault(panel.key, {})[side] = panel
    yield timeline.section([_overlay(timeline, sides) for sides in paired.values()])

    if all(run.has_tables for run in runs.values()):
        table = pl.concat(
            losses.by_cause(run).with_columns(group=pl.lit(side)) for side, run in runs.items()
        )
        charts = (
            [losses.chart(table, {"A": style.GREY, "B": style.BLUE}, unit, stacked=False)]
            if len(table)
            else []
        )
        intro = f"Summed over the institutions. {runs['A'].onlookers_note}".strip()
        yield Section(title="Losses by cause", intro=intro, blocks=[*charts])


def _overlay(timeline: Timeline, sides: dict[str, Panel]) -> Chart:
    """One panel of both runs. A line has the same colour in each: pale in A, and sharp in B."""
    names = list(
        dict.fromkeys(
            line.name for panel in sides.values() for line in panel.lines if not line.aside
        )
    )
    names.sort(key=lambda name: -_gap(sides, name))
    traces, drawn = [], list[Line]()
    for name in names[:_MOST_LINES]:
        # A name keeps its colour from panel to panel, unless another here has taken it.
        wanted = next(each.colour for p in sides.values() for each in p.lines if each.name == name)
        colour = next(c for c in (wanted, *style.COLOURS) if all(c != e.colour for e in drawn))
        for side, panel in sides.items():
            for line in (each for each in panel.lines if each.name == name and not each.aside):
                drawn.append(replace(line, name=f"{side}: {name}", colour=colour))
                look = (
                    {"color": style.faded(colour, 0.35), "width": 4}
                    if side == "A"
                    else {"width": 1.5}
                )
                traces.append(timeline.trace(panel, drawn[-1], **look))
    notes = [f"The {_MOST_LINES} of {len(names)} that differ most are drawn."] * (
        len(names) > _MOST_LINES
    )
    notes += [f"Only {next(iter(sides))} has any to show."] * (len(sides) == 1)
    panel = next(iter(sides.values()))
    # Those two captions tell of what only one run's chart shows.
    if panel.caption and panel.key not in ("prices", "leverage"):
        notes.insert(0, panel.caption)
    title = "Prices" if panel.key == "prices" else panel.title
    return timeline.chart(replace(panel, title=title, lines=drawn, caption=" ".join(notes)), traces)


def _gap(sides: dict[str, Panel], name: str) -> float:
    """The largest difference between A's and B's line of one name. A missing line is zero."""
    lines = [
        each for p in sides.values() for each in p.lines if each.name == name and not each.aside
    ]
    steps = np.concatenate([each.steps for each in lines])
    one, other, *_ = (*(np.interp(steps, e.steps, np.nan_to_num(e.values)) for e in lines), 0.0)
    return float(np.abs(one - other).max())


def of_sweeps(found: ComparisonData, a: SweepData, b: SweepData) -> Iterator[Chart]:
    sides = {
        side: data
        for side, each in (("A", a), ("B", b))
        if len((data := SweepView(each, unit=found._unit)).runs)
    }
    figures = dict.fromkeys(figure for data in sides.values() for figure in data.figures)
    shared = [key for key in sides["A"].keys if key in sides["B"].keys]
    for figure in list(figures)[:_MOST_FIGURES]:
        having = {
            side: data
            for side, data in sides.items()
            if figure in data.runs.columns and len(data.values(figure))
        }
        first, title = next(iter(having.values())), spaced(figure).capitalize()
        if shared:
            key, numeric = shared[0], all(data.is_numeric(shared[0]) for data in having.values())
            traces = [
                sweep_charts.with_intervals(
                    side,
                    data.means(figure, [data.level(key, data.most_levels(key, 1))]),
                    "AB".index(side),
                    numeric,
                )
                for side, data in having.items()
            ]
            drawn = style.figure(
                f"{title} against {key}",
                traces,
                showlegend=True,
                **sweep_charts.axes(first, figure, key),
            )
            rest = [each for each in found.keys if each != key]
            yield Chart(
                key=figure,
                figure=drawn,
                caption=f"Averaged over {', '.join(rest)}." * bool(rest),
                half=True,
            )
        elif not first.is_chance(figure):
            samples = {side: data.values(figure) for side, data in having.items()}
            drawn = distributions.histogram(
                f"{title} over all runs", samples, first.label(figure), "Runs"
            )
            yield Chart(key=figure, figure=drawn, half=True)
