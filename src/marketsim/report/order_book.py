"""The order book through the fire sale."""

import numpy as np
import polars as pl

from instruments.arrays import Ints
from marketsim.formatting import brief
from marketsim.report import style
from marketsim.report.page import Block, Chart, Section
from marketsim.report.run_view import RunView
from marketsim.report.thinning import extremes
from marketsim.report.timeline import Timeline

_MOST_BOOKS = 2
_MARGIN = 10


def section(run: RunView) -> Section:
    blocks: list[Block] = []
    if run.result.has("book"):
        book = run.result.scan("book")
        sales = run.result.scan("events").filter(kind="fire_sale").group_by("asset", "step")
        sold = sales.agg(pl.col("amount").sum()).sort("step").collect()
        totals = dict(sold.group_by("asset").agg(pl.col("amount").sum()).iter_rows())
        quoted = book.filter(pl.col("bids") + pl.col("asks") > 0).select("asset").unique().collect()
        assets = sorted(quoted["asset"], key=lambda name: (-totals.get(name, 0.0), name))
        most = max((totals.get(each, 0.0) for each in assets), default=0.0)
        dumped = [each for each in assets if totals.get(each, 0.0) > most / 2]
        for asset in dumped[:_MOST_BOOKS] or assets[:1]:
            blocks.append(_chart(run, asset, book.filter(asset=asset), sold.filter(asset=asset)))
    intro = (
        "The orders resting at each close: bids above the line and asks below it. The darker the "
        "band, the nearer they are to the price."
    )
    return Section(title="The order book", intro=intro, blocks=blocks)


def _chart(run: RunView, asset: str, book: pl.LazyFrame, sold: pl.DataFrame) -> Chart:
    first, last = _window(sold, run.last)
    table = book.filter(pl.col("step").is_between(first, last)).sort("step").collect()
    if table.is_empty():
        first, last, table = 0, run.last, book.sort("step").collect()
    bands = table["within"].unique().sort().to_list()
    rows = [table.filter(within=band) for band in bands]
    ends = (extremes(rows[n][side].to_numpy(), 300) for n in (0, -1) for side in ("bids", "asks"))
    kept: Ints = np.unique(np.concatenate(list(ends)))
    traces = []
    for side, sign, colour in (("bids", 1, style.BLUE), ("asks", -1, "#55606d")):
        for n, (band, each) in enumerate(zip(bands, rows, strict=True)):
            traces.append(
                {
                    "type": "scatter",
                    "mode": "lines",
                    "name": f"{side} within {band:.0%}",
                    "x": each["step"].to_numpy()[kept] * run.axis.per_step,
                    "y": sign * each[side].to_numpy()[kept],
                    "hovertemplate": "%{customdata:,.4~r}",
                    "customdata": each[side].to_numpy()[kept],
                    "fill": "tonexty" if n else "tozeroy",
                    "fillcolor": style.faded(colour, round(0.9 * 0.62**n, 2)),
                    "line": {"width": 0, "shape": "hvh", "color": colour},
                }
            )
    caption = ""
    if len(sold):
        amounts = np.bincount(sold["step"].to_numpy(), sold["amount"].to_numpy(), run.last + 1)
        steps = first + extremes(amounts[first : last + 1].astype(np.float64))
        stroke = {"color": style.RED, "width": 2, "shape": "hvh"}
        where = {"x": steps * run.axis.per_step, "y": amounts[steps]}
        traces.append(
            {"type": "scatter", "mode": "lines", "name": "forced sales", "line": stroke} | where
        )
        caption = (
            "Around the forced sales. Where the dark bands vanish, no orders were left near "
            "the price."
        )
    y = style.axis(run.money, **_mirrored(max(abs(each["y"]).max() for each in traces)))
    layout = Timeline(run.axis, run.last, run.marks).layout(y, 380)
    layout["xaxis"]["range"] = [first * run.axis.per_step, last * run.axis.per_step]
    figure = style.figure(f"Depth of the book in {asset}", traces, **layout)
    return Chart(key=f"order book: {asset}", figure=figure, caption=caption)


def _mirrored(largest: float) -> style.Spec:
    """Axis ticks on both sides of zero, labelled without a sign: asks are not negative."""
    power = 10 ** np.floor(np.log10(largest or 1.0) - 0.5)
    gap = next(each * power for each in (1, 2, 5, 10) if 4 * each * power >= largest)
    ticks = [float(gap * n) for n in range(-4, 5)]
    return {"tickvals": ticks, "ticktext": [brief(abs(each)) for each in ticks]}


def _window(sold: pl.DataFrame, last: int) -> tuple[int, int]:
    """The first and last step to draw: the bulk of the forced sales, plus a margin."""
    if sold.is_empty():
        return 0, last
    so_far = sold["amount"].cum_sum().to_numpy()
    start, end = sold["step"].to_numpy()[
        np.searchsorted(so_far, so_far[-1] * np.array([0.02, 0.9]))
    ]
    margin = max(_MARGIN, (end - start) // 5)
    return int(max(0, start - margin)), int(min(last, end + margin))
