"""The traces and the layout of the network's chart."""

import numpy as np
import polars as pl

from instruments.arrays import Floats
from marketsim.formatting import plural
from marketsim.report import network_layout, style
from marketsim.report.style import Spec, plain

MOST_LINKS = 300
_DISTRESS = [[0, "#cfe2f0"], [0.2, "#fdf0c4"], [0.6, "#f5b942"], [1, "#e0620d"]]
_WIDTHS = ((0.0, 0.1, 0.6), (0.1, 0.4, 1.4), (0.4, np.inf, 3.0))
"""Links between two shares of the largest, and how thick they are drawn."""


def link_traces(
    links: pl.DataFrame,
    positions: network_layout.Positions,
    gone: Floats,
    largest: float,
    small: bool,
) -> list[Spec]:
    # A link is drawn if it is large for both its ends, or one hub's would crowd out all others.
    on_failed = gone[links["head"].to_numpy()]
    order = np.argsort(links["rank"].to_numpy() / np.where(on_failed, 2, 1), kind="stable")
    links = links[order[:MOST_LINKS]]
    tails, heads = links["tail"].to_numpy(), links["head"].to_numpy()
    shares, traces = links["amount"].to_numpy() / largest, []
    for doubtful in (False, True):
        for low, high, _ in _WIDTHS:
            chosen = (gone[heads] == doubtful) & (low <= shares) & (shares < high)
            trace: Spec = {}
            for name, along in (("x", positions.x), ("y", positions.y)):
                start, end = along[tails[chosen]], along[heads[chosen]]
                arrow = [start + 0.68 * (end - start)] if small else []
                points = np.column_stack([start, *arrow, end, start * np.nan])
                trace[name] = points.ravel().astype(np.float32)
            traces.append(trace)
    return traces


def link_looks(small: bool) -> list[Spec]:
    looks = []
    for name, colour in (("claim", style.GREY), ("claim on a failed institution", style.RED)):
        for _, _, width in _WIDTHS:
            arrows = np.tile(np.array([0, 9 + 2 * width, 0, 0], np.int8), MOST_LINKS)
            marker = {
                "symbol": "arrow",
                "angleref": "previous",
                "size": arrows,
                "color": colour,
                "opacity": 1,
                "line": {"width": 0},
            }
            stroke = {
                "color": style.faded(colour, 0.8 if small else 0.4),
                "width": width * (1.4 if small else 1),
            }
            looks.append(
                {"mode": "lines+markers" if small else "lines", "name": name, "showlegend": False}
                | {"line": stroke, "hoverinfo": "skip", "marker": marker if small else {}}
            )
    return looks


def node_looks(nodes: pl.DataFrame, positions: network_layout.Positions, small: bool) -> list[Spec]:
    alone, assets = nodes["alone"].is_not_null().to_numpy(), nodes["assets"].to_numpy().clip(0)
    names = [
        name or f"{group}: {plural(count, 'institution')}"
        for name, group, count in nodes.select("alone", "group", "len").iter_rows()
    ]
    least, most = (
        (16, 44)
        if len(nodes) <= 12
        else (13, 26)
        if small
        else (6, 10)
        if len(nodes) > 450
        else (7, 13)
        if len(nodes) > 150
        else (11, 28)
    )
    sizes = (most * np.sqrt(assets / (np.quantile(assets, 0.95) or 1.0))).clip(least, 1.3 * most)
    bar = {
        "title": {"text": "Share of equity lost", "side": "right", "font": {"size": 12}},
        "ticksuffix": "%",
        "thickness": 10,
        "len": 0.5,
        "outlinewidth": 0,
    }
    marker = {
        "size": sizes,
        "colorscale": _DISTRESS,
        "cmin": 0,
        "cmax": 100,
        "colorbar": bar,
        "opacity": 1,
    }
    marker |= {"line": {"color": "#55606d", "width": 0.6}, "symbol": np.where(alone, 0, 1)}
    circles = {
        "x": positions.x,
        "y": positions.y,
        "mode": "markers+text" if small else "markers",
        "text": [plain(name, 28) for name in names],
        "hovertext": [plain(name) for name in names],
        "textposition": _label_positions(positions) if small else None,
        "hovertemplate": "%{hovertext}<br>equity %{customdata:,.4~r}<extra></extra>",
        "marker": marker,
        "showlegend": False,
        "cliponaxis": False,
    }
    cross = {
        "symbol": "x-thin",
        "size": 11 if small else 6,
        "line": {"color": "black", "width": 2.2 if small else 1.5},
    }
    return [circles, {"mode": "markers", "marker": cross, "hoverinfo": "skip", "showlegend": False}]


def _label_positions(positions: network_layout.Positions) -> list[str]:
    if np.count_nonzero(positions.x**2 + positions.y**2) <= network_layout.FEW:
        return ["top center" if y > 0 else "bottom center" for y in positions.y]
    return [("middle left", "top center", "middle right")[int(np.sign(x)) + 1] for x in positions.x]


def layout(positions: network_layout.Positions, frames: list[Spec], start: int, count: int) -> Spec:
    at_once = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
    stops = [
        {"label": each["name"], "method": "animate", "args": [[each["name"]], at_once]}
        for each in frames
    ]
    slider = {
        "active": start,
        "steps": stops,
        "font": {"color": "white"},
        "currentvalue": {"font": {"color": style.INK}},
    }
    pad, heights = 0.3 if count <= 30 else 0.1, [*positions.y, *(y for _, _, y in positions.labels)]
    room = 0.9 if network_layout.FEW < count <= 30 else 0.4
    across = [positions.x.min() - room, positions.x.max() + room]
    up = [min(heights) - pad, max(heights) + pad]
    tallest = 380 if count <= 6 else 520 if count <= 30 else 660
    hidden = {"visible": False, "fixedrange": True}
    return {
        "height": np.clip(60 + 950 * np.ptp(up) / np.ptp(across), 300, tallest),
        "margin": {"l": 10, "r": 10, "t": 40, "b": 10},
        "xaxis": hidden | {"range": across},
        "yaxis": hidden | {"range": up, "scaleanchor": "x"},
        "annotations": [
            {
                "text": f"<b>{plain(name, 28)}</b>",
                "x": x,
                "y": y,
                "showarrow": False,
                "bgcolor": "rgba(255,255,255,0.8)",
            }
            for name, x, y in positions.labels
        ],
        "sliders": [slider],
        "showlegend": False,
        "hovermode": "closest",
    }
