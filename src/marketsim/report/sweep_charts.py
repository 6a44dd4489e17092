"""The charts of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from marketsim.formatting import brief, setting, spaced
from marketsim.report import distributions, style
from marketsim.report.page import Chart
from marketsim.report.style import Spec, plain
from marketsim.report.sweep_view import SweepView

_MOST_LINES = 6
_MOST_BOXES = 16
_MOST_LABELLED_CELLS = 64


def against(data: SweepView, figure: str, key: str) -> Chart:
    """A chart of a figure's mean against one varied key.

    There is a line for each value of one other key, if that has few values. Any further keys are
    averaged over.
    """
    others = [each for each in data.keys if each != key]
    split = [each for each in others if data.runs[each].n_unique() <= _MOST_LINES][:1]
    level = data.level(key, data.most_levels(key, 1))
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in data.means(figure, [level, *map(pl.col, split)]):
        lines.setdefault(setting(row["at"][1]) if split else "mean", []).append(row)
    traces = [
        with_intervals(name, rows, n, data.is_numeric(key))
        for n, (name, rows) in enumerate(lines.items())
    ]
    notes = (
        [f"Averaged over {', '.join(rest)}."]
        if (rest := [e for e in others if e not in split])
        else []
    )
    if data.runs.select(level.n_unique()).item() < data.runs[key].n_unique():
        notes.append(f"Values of {key} are gathered into equal bins.")
    drawn = style.figure(
        f"{spaced(figure).capitalize()} against {key}", traces, **axes(data, figure, key)
    )
    drawn.layout.legend.title = {
        "text": plain(f"{split[0]}:" if split else "", 36),
        "font": {"size": 12},
    }
    return Chart(key=f"{figure} against {key}", figure=drawn, caption=" ".join(notes), half=True)


def axes(data: SweepView, figure: str, key: str) -> Spec:
    y = style.axis(data.label(figure), hoverformat=",.4~r")
    unit = data.sweep.manifest.units.get(key)
    return {
        "xaxis": style.axis(
            f"{key} ({unit})" if unit else key,
            type="linear" if data.is_numeric(key) else "category",
        ),
        "yaxis": y | ({"range": [-4, 104]} if data.is_chance(figure) else {}),
        "scattermode": "overlay" if data.is_numeric(key) else "group",
        "scattergap": 0.7,
    }


def with_intervals(name: str, rows: Sequence[dict[str, Any]], index: int, numeric: bool) -> Spec:
    mean, low, high = np.array([[r["mean"], r["low"], r["high"]] for r in rows], dtype=float).T
    colour = style.COLOURS[index]
    return {
        "type": "scatter",
        "name": plain(name, 36),
        "mode": "lines+markers" if numeric else "markers",
        "x": [row["at"][0] if numeric else plain(setting(row["at"][0])) for row in rows],
        "y": mean,
        "error_y": {"array": high - mean, "arrayminus": mean - low, "thickness": 1, "width": 3},
        "line": {"color": colour, "width": 1.8, "dash": style.DASHES[index % len(style.DASHES)]},
        "marker": {"size": 7, "symbol": style.SYMBOLS[index % len(style.SYMBOLS)]},
    }


def heat_map(data: SweepView, figure: str) -> Chart:
    keys = data.keys[:2]
    rows = data.means(figure, [data.level(key, data.most_levels(key, 2)) for key in keys])
    xs, ys = (sorted({row["at"][n] for row in rows}) for n in (0, 1))
    cells: list[list[float | None]] = [[None] * len(xs) for _ in ys]
    for row in rows:
        cells[ys.index(row["at"][1])][xs.index(row["at"][0])] = row["mean"]
    trace = {
        "type": "heatmap",
        "x": [plain(label) for label in _labels(xs)],
        "y": [plain(label) for label in _labels(ys)],
        "z": cells,
        "text": [["" if cell is None else brief(cell) for cell in line] for line in cells],
        "texttemplate": "%{text}" if len(xs) * len(ys) <= _MOST_LABELLED_CELLS else None,
        "hovertemplate": "%{x}, %{y}: %{text}<extra></extra>",
        "hoverongaps": False,
        "colorscale": [[0, "#f1f6fa"], [0.5, "#5ba7d4"], [1, "#12385c"]],
        "xgap": 1,
        "ygap": 1,
        "colorbar": {
            "title": {"text": plain(data.label(figure)), "side": "right", "font": {"size": 12}},
            "thickness": 10,
            "outlinewidth": 0,
            "exponentformat": "B",
        },
    }
    x, y = (
        axes(data, figure, key)["xaxis"] | {"type": "category", "showgrid": False} for key in keys
    )
    drawn = style.figure(
        f"{spaced(figure).capitalize()}, on average",
        [trace],
        xaxis=x,
        yaxis=y,
        margin={"l": 60, "r": 20, "t": 44, "b": 46},
    )
    caption = f"Averaged over {', '.join(data.keys[2:])}." if data.keys[2:] else ""
    return Chart(key=f"{figure} heat map", figure=drawn, caption=caption, half=True)


def distribution(data: SweepView, figure: str) -> Chart:
    title, key = spaced(figure).capitalize(), f"{figure} distribution"
    if not data.keys or data.sweep.manifest.seeds == 1:
        drawn = distributions.histogram(
            f"{title} over all runs", {figure: data.values(figure)}, data.label(figure), "Runs"
        )
        return Chart(key=key, figure=drawn, half=True)
    across = data.keys[0]
    runs = data.runs.with_columns(data.level(across, _MOST_BOXES).alias("\0level")).sort("\0level")
    groups = runs.partition_by("\0level")
    labels = _labels([each["\0level"][0] for each in groups])
    samples = {label: data.values(figure, each) for label, each in zip(labels, groups, strict=True)}
    samples = {label: values for label, values in samples.items() if len(values)}
    drawn = distributions.boxes(f"{title}, run by run", samples, across, data.label(figure))
    drawn.layout.xaxis.title.text = axes(data, figure, across)["xaxis"]["title"]["text"]
    pooled = f" Pooled over {', '.join(data.keys[1:])}." if data.keys[1:] else ""
    return Chart(key=key, figure=drawn, caption=f"Quartiles and extremes.{pooled}", half=True)


def _labels(values: Sequence[Any]) -> list[str]:
    """Values as labels, rounded unless that would make two of them alike."""
    short = [brief(each) if isinstance(each, float) else setting(each) for each in values]
    return short if len(set(short)) == len(short) else [str(each) for each in values]
