"""Profit and loss by cause."""

import polars as pl

from marketsim import formatting
from marketsim.formatting import brief
from marketsim.report import style
from marketsim.report.page import Chart, Section
from marketsim.report.run_view import RunView
from marketsim.report.style import Spec
from marketsim.results.adjusted_accounts import SHARE_FLOWS

_MOST_CAUSES = 16
_REST = "all other causes"


def by_cause(run: RunView) -> pl.DataFrame:
    """Each group's profit by cause. The rest of the world is left out."""
    members = run.roster.filter(run.takes_part).select("institution", run.group)
    # A fund's losses are shown once, as its own, and a redemption is no loss.
    passed_on = [SHARE_FLOWS, *(f"value of {each}" for each in run.result.manifest.roles.shares)]
    pnl = run.pnl.filter(~pl.col("cause").is_in(passed_on))
    grouped = pnl.join(members, on="institution", maintain_order="left").group_by("group", "cause")
    return grouped.agg(pl.col("amount").sum())


def section(run: RunView) -> Section:
    table = by_cause(run)
    intro = "Every change in equity over the run, as the ledger booked it. Losses point left."
    intro += " What a fund passes on to its shareholders is shown once." * bool(run.accounts.funds)
    intro = f"{intro} {run.onlookers_note}".strip()
    charts = [chart(table, run.colours, run.unit, stacked=True)] if len(table) else []
    return Section(title="Losses by cause", intro=intro, blocks=[*charts])


def chart(table: pl.DataFrame, colours: dict[str, str], unit: str, stacked: bool) -> Chart:
    amount = pl.col("amount")
    sizes = table.group_by("cause").agg(amount.abs().sum()).sort("amount", "cause", descending=True)
    named = pl.col("cause").is_in(sizes["cause"].head(_MOST_CAUSES).to_list())
    table = table.with_columns(cause=pl.when(named).then("cause").otherwise(pl.lit(_REST)))
    net = dict(table.group_by("cause").agg(amount.sum()).sort("amount", "cause").iter_rows())
    causes, traces = list(net), list[Spec]()
    for group, colour in colours.items():
        theirs = dict(table.filter(group=group).group_by("cause").agg(amount.sum()).iter_rows())
        if theirs:
            traces.append(
                {
                    "type": "bar",
                    "orientation": "h",
                    "name": style.plain(group, 26),
                    "x": [theirs.get(cause, 0.0) for cause in causes],
                    "y": list(range(len(causes))),
                    "marker": {"color": colour, "line": {"color": "white", "width": 0.5}},
                    "hovertemplate": "%{x:,.4~r}",
                }
            )
    noise = 1e-9 * sizes["amount"][0]
    sums = [(-0.9, "net"), *enumerate(brief(n if abs(n) > noise else 0) for n in net.values())]
    place = {"x": 1, "xref": "paper", "xanchor": "right", "xshift": 90, "showarrow": False}
    figure = style.figure(
        "Profit and loss by cause",
        traces,
        height=130 + (30 if stacked else 38) * len(causes),
        margin={"l": 120, "r": 100 if stacked else 20, "t": 66, "b": 46},
        barmode="relative" if stacked else "group",
        showlegend=True,
        xaxis=style.axis(
            f"Profit ({unit or style.MONEY.lower()})",
            showgrid=True,
            zeroline=True,
            zerolinecolor=style.INK,
        ),
        yaxis=style.row_labels([formatting.cause(each) for each in causes]),
        annotations=[
            place
            | ({"y": y} if y >= 0 else {"y": 1, "yref": "paper", "yanchor": "bottom"})
            | {"text": text}
            for y, text in (sums if stacked else [])
        ],
    )
    return Chart(key="losses", figure=figure)
