"""Distributions, summed up before they are drawn, so that a chart's size is bounded."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from instruments.arrays import Floats
from marketsim.report import style

_MOST_BINS = 30


def histogram(title: str, samples: Mapping[str, Floats], unit: str, counted: str) -> go.Figure:
    values = np.concatenate(list(samples.values())).astype(np.float64)
    low, high = values.min(), values.max()
    whole = bool((values == values.round()).all() and high - low < _MOST_BINS and abs(high) < 1e6)
    if whole:
        edges = np.arange(low - 0.5, high + 1)
    elif high - low <= 1e-9 * abs(high):
        edges = np.array([low - 0.01 * abs(low), high + 0.01 * abs(high)])
    else:
        edges = np.linspace(low, high, min(_MOST_BINS, 2 + round(len(values) ** 0.5)) + 1)
    counts = {name: np.histogram(each, edges)[0] for name, each in samples.items()}
    traces = [
        {"type": "bar", "name": style.plain(name), "x": (edges[1:] + edges[:-1]) / 2, "y": count}
        for name, count in counts.items()
    ]
    x = style.axis(unit, dtick=1 if whole and high - low < 10 else None)
    y = style.axis(counted, dtick=1 if max(each.max() for each in counts.values()) < 8 else None)
    return style.figure(title, traces, xaxis=x, yaxis=y, bargap=0.08 if len(edges) > 3 else 0.6)


def boxes(title: str, samples: Mapping[str, Floats], across: str, unit: str) -> go.Figure:
    """A box plot of each sample, with whiskers that reach its lowest and highest value."""
    parts = np.array([np.quantile(each, [0, 0.25, 0.5, 0.75, 1]) for each in samples.values()])
    trace = dict(
        zip(("lowerfence", "q1", "median", "q3", "upperfence"), parts.T.tolist(), strict=True)
    )
    look = {"line": {"color": style.BLUE, "width": 1.5}, "fillcolor": style.faded(style.BLUE, 0.2)}
    box = {"type": "box", "x": [style.plain(name) for name in samples], "name": "", **trace, **look}
    x, y = style.axis(across, type="category"), style.axis(unit, hoverformat=",.4~r")
    return style.figure(title, [box], xaxis=x, yaxis=y, boxgap=0.5)
