"""The look of every chart."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import plotly.graph_objects as go

from marketsim.formatting import clipped

Spec = dict[str, Any]
"""A trace or a layout, in plotly's terms."""

# Okabe and Ito's colours, which the colour-blind can tell apart. Dashes and symbols serve print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]
INK, GREY, PALE = "#1c2530", "#7d8793", "#c5ccd4"
DASHES = ("solid", "dash", "dot", "dashdot")
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x")
MONEY = "Money units"
LEGEND_ON_TOP = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"}

_AXIS = {
    "automargin": True,
    "exponentformat": "B",
    "minexponent": 5,
    "minorloglabels": "complete",
    "separatethousands": True,
    "gridcolor": "#e9ecf0",
    "linecolor": PALE,
    "tickcolor": PALE,
    "zerolinecolor": PALE,
    "title": {"font": {"size": 12, "color": "#55606d"}, "standoff": 8},
}
TEMPLATE = {
    "layout": {
        "colorway": COLOURS,
        "font": {"family": "system-ui, Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "title": {"x": 0.01, "y": 0.98, "yanchor": "top", "font": {"size": 15}},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS
        | {"showgrid": False, "showline": True, "ticks": "outside", "zeroline": False},
        "yaxis": _AXIS | {"ticklabelstandoff": 5},
    }
}


def plain(text: object, most: int = 200) -> str:
    """Text escaped and shortened for a plotly label, in which tags and links would be live."""
    return html.escape(clipped(str(text), most), quote=False)


def axis(title: str, **rest: Any) -> Spec:
    return {"title": {"text": plain(title)}, **rest}


def row_labels(names: Sequence[str]) -> Spec:
    """Axis settings with a row for each name. Rows are numbered, as names may look alike."""
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [plain(name, 44) for name in names],
        "range": [len(names) - 0.5, -0.5],
        "showgrid": False,
        "zeroline": False,
    }


def figure(
    title: str, traces: Sequence[Spec], frames: Sequence[Spec] = (), /, **layout: Any
) -> go.Figure:
    defaults: Mapping[str, Any] = {
        "template": TEMPLATE,
        "title": {"text": plain(title)},
        "height": 340,
        "margin": {"l": 60, "r": 20, "t": 66, "b": 46},
        "legend": LEGEND_ON_TOP,
        "showlegend": len(traces) > 1,
    }
    return go.Figure(list(traces), {**defaults, **layout}, list(frames))


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
