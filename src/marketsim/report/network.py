"""The exposure network, with a frame for each of several moments."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from marketsim.report import network_drawing as drawing
from marketsim.report import network_layout, style
from marketsim.report.page import Chart

_MOST_NODES = 600
_ALWAYS_ALONE = 60


def chart(
    members: pl.DataFrame,
    states: pl.DataFrame,
    links: pl.DataFrame,
    moments: Sequence[str],
    start: int,
) -> Chart:
    """The network as an animated chart, with a frame for each of `moments`.

    `members` has institution, group, assets and equity, the most notable first. `states` has frame,
    institution, equity and failed. `links` has lender, borrower and amount, and frame if they
    change over time.
    """
    members, nodes = _nodes(members, states)
    number = members.select("institution", "node")
    sums = states.join(number, on="institution").group_by("frame", "node")
    states = sums.agg(pl.col("equity", "failed").sum(), gone=pl.col("failed").mean() >= 0.5).sort(
        "node"
    )
    links = _between_nodes(links, number)
    small, sizes = len(nodes) <= network_layout.MOST_ON_A_RING, nodes["assets"].to_numpy()
    positions = (
        network_layout.ring(len(nodes), _hub(links))
        if small
        else network_layout.clusters(nodes["group"].to_list(), sizes)
    )
    largest = float(links["amount"].to_numpy().max(initial=0.0)) or 1.0
    opening, frames, most_links = nodes["equity"].to_numpy(), list[style.Spec](), 0
    for frame, moment in enumerate(moments):
        state = states.filter(frame=frame)
        now = links.filter(frame=frame) if "frame" in links.columns else links
        most_links = max(most_links, len(now))
        equity, gone = state["equity"].to_numpy(), state["gone"].to_numpy()
        lost = np.divide(opening - equity, opening, out=np.zeros(len(nodes)), where=opening > 0)
        traces = drawing.link_traces(now, positions, gone, largest, small)
        traces += [
            {
                "marker": {"color": (100 * lost.clip(0, 1)).round().astype(np.int8)},
                "customdata": equity.astype(np.float32),
            },
            {"x": positions.x[gone].astype(np.float32), "y": positions.y[gone].astype(np.float32)},
        ]
        name = f"{moment}: {state['failed'].sum():,} failed"
        frames.append({"name": name, "data": [each | {"type": "scatter"} for each in traces]})

    looks = [*drawing.link_looks(small), *drawing.node_looks(nodes, positions, small)]
    traces = [
        look | data | {"marker": look.get("marker", {}) | data.get("marker", {})}
        for look, data in zip(looks, frames[start]["data"], strict=True)
    ]
    figure = style.figure(
        "Who has claims on whom",
        traces,
        frames,
        **drawing.layout(positions, frames, start, len(nodes)),
    )
    caption = (
        "Larger circles opened with more assets, and thicker lines are larger claims. A cross "
        "marks a failure, and claims on the failed are orange."
    )
    caption += " Arrows point from lender to borrower." * small
    if most_links > drawing.MOST_LINKS:
        caption += (
            f" The {drawing.MOST_LINKS} claims that matter most to both their parties are drawn."
        )
    if len(nodes) < len(members):
        caption += (
            f" A square is up to {nodes['len'].to_numpy().max()} institutions that fared alike, "
            "crossed once half have failed. The largest, the worst hit and the first to fail "
            "stand alone."
        )
    return Chart(key="network", figure=figure, caption=caption)


def notable_first(table: pl.DataFrame, failed: str) -> pl.DataFrame:
    """Sort rows by their best rank among three: earliest failure, `assets` and `loss`."""
    ranks = (pl.col(failed), -pl.col("assets"), -pl.col("loss"))
    return table.sort(
        pl.min_horizontal(each.rank("ordinal") for each in ranks), maintain_order=True
    )


def _nodes(members: pl.DataFrame, states: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Assign institutions to the nodes of the chart.

    If there are too many, the most notable keep a node each, and the rest share nodes with members
    of their group that fared alike.
    """
    count = len(members)
    fates = states.sort("frame").group_by("institution")
    ends = fates.agg(time_failed=pl.col("failed").sum(), final=pl.col("equity").last())
    alone = pl.int_range(pl.len()) < (count if count <= _MOST_NODES else _ALWAYS_ALONE)
    members = members.with_columns(alone=pl.when(alone).then("institution"))
    kept = (pl.col("final") / pl.col("equity")).round(9)
    members = members.join(ends, on="institution", how="left").sort(
        "group", "alone", "time_failed", kept, "institution", nulls_last=True
    )
    cohort = pl.int_range(pl.len()).over("group", "alone") // -(
        -count // (_MOST_NODES - _ALWAYS_ALONE)
    )
    members = members.with_columns(cohort=cohort)
    members = members.with_columns(
        node=pl.struct("group", "alone", "cohort").rle_id().cast(pl.Int64)
    )
    firsts, sums = pl.col("group", "alone").first(), pl.col("assets", "equity").sum()
    return members, members.group_by("node").agg(firsts, sums, pl.len()).sort("node")


def _hub(links: pl.DataFrame) -> int | None:
    """The node, if there is one, that is party to most pairs, as a central counterparty is."""
    pairs = np.unique(np.sort(links.select("tail", "head").to_numpy(), axis=1), axis=0)
    degrees = np.bincount(pairs.ravel(), minlength=1)
    return int(degrees.argmax()) if degrees.max() >= max(4, 0.7 * len(pairs)) else None


def _between_nodes(links: pl.DataFrame, number: pl.DataFrame) -> pl.DataFrame:
    """The links summed by pair of nodes, the largest first. A negative one is reversed."""
    for party in ("lender", "borrower"):
        links = links.join(number.rename({"institution": party, "node": f"{party} node"}), on=party)
    owed, ends = pl.col("amount") > 0, ("lender node", "borrower node")
    frame = {"frame"} & set(links.columns)
    pairs = links.group_by(
        *frame,
        tail=pl.when(owed).then(ends[0]).otherwise(ends[1]),
        head=pl.when(owed).then(ends[1]).otherwise(ends[0]),
    )
    sums = pairs.agg(pl.col("amount").abs().sum()).filter(pl.col("tail") != pl.col("head"))
    ranks = (pl.int_range(1, pl.len() + 1).over(*frame, end) for end in ("tail", "head"))
    ranked = sums.sort("amount", "tail", "head", descending=True)
    return ranked.with_columns(rank=pl.max_horizontal(ranks))
