"""Drawing a paper's charts."""

import html
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import plotly.graph_objects as go

from instruments.errors import InputError
from marketsim.reproduction.evidence import Evidence
from marketsim.reproduction.measures import Measure
from marketsim.reproduction.paper import Chart

# Okabe and Ito's colours, which the colour-blind can tell apart. Dashes and symbols serve print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("solid", "dash", "dot", "dashdot")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x")


def draw(chart: Chart, evidence: Evidence) -> go.Figure:
    try:
        data = chart.data(evidence)
        if not isinstance(data, go.Figure | Mapping):
            raise InputError("must return a plotly figure, or a dict of series by name")
    except InputError as error:
        raise InputError(f"the chart {chart.title!r}: {error}") from error
    figure = data if isinstance(data, go.Figure) else _figure(chart, data)
    figure.update_layout(
        template="simple_white",
        colorway=COLOURS,
        title_text=_plain(chart.title),
        xaxis_title_text=_plain(chart.x),
        yaxis_title_text=_plain(chart.y),
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    )
    return figure.update_layout(yaxis_type="log") if chart.log_y else figure


def _figure(chart: Chart, data: Mapping[Any, Any]) -> go.Figure:
    figure = go.Figure(layout={"showlegend": len(data) > 1})
    styles = zip(itertools.cycle(_DASHES), itertools.cycle(_SYMBOLS))
    for (label, series), (dash, symbol) in zip(data.items(), styles, strict=False):
        name, measured = _plain(label), isinstance(series, Mapping)
        if chart.kind == "histogram":
            figure.add_histogram(x=np.asarray(series), name=name, opacity=0.7, bingroup="all")
            figure.update_layout(barmode="overlay")
            continue
        if measured:
            columns = _with_intervals(series)
            if all(each.percent for each in series.values()):
                figure.update_yaxes(tickformat=".3~%")
        else:
            columns = {"x": _positions(series[0]), "y": np.asarray(series[1], dtype=float)}
        if chart.kind == "bars":
            figure.add_bar(name=name, **columns)
            continue
        mode = "markers" if chart.kind == "points" else "lines+markers" if measured else "lines"
        marker = {"symbol": symbol, "size": 8 if measured else 4}
        figure.add_scatter(name=name, mode=mode, line_dash=dash, marker=marker, **columns)
    return figure


def _with_intervals(series: Mapping[Any, Measure]) -> dict[str, Any]:
    ends = [(each.value, each.low, each.high) for each in series.values()]
    value, low, high = np.array(ends, dtype=float).reshape(-1, 3).T
    bars = {"array": high - value, "arrayminus": value - low, "thickness": 1}
    return {"x": _positions(list(series)), "y": value, "error_y": bars}


def _positions(values: Any) -> Any:
    array = np.asarray(values)
    return array if array.dtype.kind in "iufM" else [_plain(each) for each in array.tolist()]


def _plain(text: object) -> str:
    """plotly reads tags and links in its labels."""
    return html.escape(str(text), quote=False)
