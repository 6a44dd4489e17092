"""The charts of a stress test. Each function yields its chart only if there are data for it."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from marketsim.formatting import brief, percent, spaced
from marketsim.report import network, style
from marketsim.report.distributions import histogram
from marketsim.report.page import Chart
from marketsim.report.style import Spec
from marketsim.report.thinning import evenly
from marketsim.results.stress_data import CHANNELS, StressData

_MOST_BANKS = 30
_MOST_RANKED = 15
_MOST_ROUNDS = 40
_COLOURS = dict(zip((*CHANNELS, "forced", "before_shock"), style.COLOURS, strict=False))


def equity(result: StressData, banks: pl.DataFrame) -> Chart:
    shown = banks.head(_MOST_BANKS).sort("equity_before", descending=True).with_row_index("row")
    bars = (
        ("before", shown, "equity_before", style.PALE, 0.8),
        ("after", shown.filter(~pl.col("failed")), "equity_after", style.BLUE, 0.42),
        ("after, failed (✕)", shown.filter("failed"), "equity_after", style.RED, 0.42),
    )
    traces = [
        _bars(rows[column].to_list(), colour, name=name, y=rows["row"].to_list(), width=width)
        for name, rows, column, colour, width in bars
        if len(rows)
    ]
    labels = style.row_labels(shown["bank"].to_list())
    labels["ticktext"] = [
        f"{text} ✕" if failed else text
        for text, failed in zip(labels["ticktext"], shown["failed"], strict=True)
    ]
    figure = style.figure(
        "Equity before and after",
        traces,
        height=130 + len(shown) * (30 if len(shown) <= 12 else 20),
        barmode="overlay",
        xaxis=style.axis(
            f"Equity ({result._money})", showgrid=True, zeroline=True, zerolinecolor=style.INK
        ),
        yaxis=labels,
    )
    caption = f"Of {len(banks):,} banks: the first to fail, the largest and the worst hit."
    return Chart(key="equity", figure=figure, caption=caption * (len(shown) < len(banks)))


def rounds(result: StressData) -> Iterator[Chart]:
    failed = result.results.filter("failed").group_by("channel", "round").len().sort("round")
    if failed.is_empty():
        return
    traces = [
        {
            "type": "bar",
            "name": spaced(channel),
            "x": rows["round"].to_list(),
            "y": rows["len"].to_list(),
            "marker": {"color": colour},
            "width": 0.6,
        }
        for channel, colour in _COLOURS.items()
        if len(rows := failed.filter(channel=channel))
    ]
    last, most = failed["round"][-1], max(result.failures_by_round)
    figure = style.figure(
        "Failures by round",
        traces,
        barmode="stack",
        showlegend=True,
        xaxis=style.axis("Round", range=[0.4, max(last, 3) + 0.6], dtick=-(-last // 12)),
        yaxis=style.axis("Banks", dtick=1 if most < 8 else None),
    )
    yield Chart(
        key="failures",
        figure=figure,
        caption="By the channel that brought each bank down.",
        half=True,
    )


def channels(result: StressData) -> Iterator[Chart]:
    losses = [result.summary[f"loss_{channel}"] for channel in CHANNELS]
    if not (whole := sum(losses)):
        return
    bars = {
        "type": "bar",
        "x": [spaced(channel) for channel in CHANNELS],
        "y": losses,
        "width": 0.6,
        "text": [f"{brief(loss)} ({percent(loss / whole, 0)})" for loss in losses],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "x+text",
        "marker": {"color": [_COLOURS[channel] for channel in CHANNELS]},
    }
    figure = style.figure(
        "Losses by channel",
        [bars],
        xaxis=style.axis("Channel"),
        yaxis=style.axis(f"Loss ({result._money})"),
    )
    yield Chart(key="losses", figure=figure, caption="Summed over all banks.", half=True)


def ensemble(result: StressData) -> Iterator[Chart]:
    if result.ensemble is not None:
        for column, title in (
            ("failures", "Failures (banks)"),
            ("loss", f"Loss ({result._money})"),
        ):
            values = {column: result.ensemble[column].to_numpy()}
            figure = histogram(
                f"{column.capitalize()} over the possible networks", values, title, "Networks"
            )
            yield Chart(key=f"ensemble {column}", figure=figure, half=True)


def ranking(result: StressData) -> Iterator[Chart]:
    if result.ranking is None:
        return
    top = result.ranking.head(_MOST_RANKED)
    text = [
        brief(loss) + (f", and {more:,} more fail{'s' * (more == 1)}" if more > 0 else "")
        for loss, more in top.select("others_loss", "further_failures").iter_rows()
    ]
    losses = top["others_loss"].to_list()
    bars = _bars(
        losses,
        style.BLUE,
        name="loss",
        y=list(range(len(top))),
        width=0.6,
        text=text,
        textposition="outside",
        cliponaxis=False,
    )
    figure = style.figure(
        "What the others lose if this bank also fails",
        [bars],
        height=100 + 28 * len(top),
        margin={"l": 60, "r": 170, "t": 40, "b": 46},
        xaxis=style.axis(f"Further loss of the other banks ({result._money})", showgrid=True),
        yaxis=style.row_labels(
            [f"{rank}. {bank}" for rank, bank in top.select("rank", "bank").rows()]
        ),
    )
    caption = f"The first {len(top)} of {len(result.ranking):,}." * (len(top) < len(result.ranking))
    yield Chart(key="ranking", figure=figure, caption=caption)


def exposures(result: StressData, banks: pl.DataFrame) -> Iterator[Chart]:
    system = result.banks
    if not len(system.amounts):
        return
    names = pl.Series(system.banks)
    links = pl.DataFrame(
        {
            "lender": names.gather(system.lenders),
            "borrower": names.gather(system.borrowers),
            "amount": system.amounts,
        }
    )
    numbers = evenly(np.unique(banks["round"].drop_nulls().to_numpy()), _MOST_ROUNDS).tolist()
    states = pl.concat(
        banks.select(
            frame=pl.lit(frame),
            institution="bank",
            equity="equity_after" if frame else "equity_before",
            failed=(pl.col("round") <= number).fill_null(False),
        )
        for frame, number in enumerate([0, *(numbers or [0])])
    )
    moments = ["Before the shock", *([f"Round {n}" for n in numbers] or ["After it"])]
    members = banks.select(
        "assets", institution="bank", group=pl.lit("banks"), equity="equity_before"
    )
    yield network.chart(members, states, links, moments, len(moments) - 1)


def _bars(values: list[float], colour: str, **rest: object) -> Spec:
    look = {"marker": {"color": colour}, "hovertemplate": "%{x:,.4~r}"}
    return {"type": "bar", "orientation": "h", "x": values, **look, **rest}
