"""A run's exposure network, at the moments that show distress spreading."""

import numpy as np
import polars as pl

from clearing.bookkeeping.accounts import OUTSIDE_NAME
from instruments.arrays import Ints
from marketsim.report import network
from marketsim.report.network_layout import FEW, MOST_ON_A_RING
from marketsim.report.page import Section
from marketsim.report.run_view import RunView
from marketsim.report.thinning import evenly

_MOST_MOMENTS = 48
_MOST_CLUSTERS = 8
_TITLE = "The exposure network"


def section(run: RunView) -> Section:
    steps = _moments(run)
    frames = pl.LazyFrame({"step": steps, "frame": np.arange(len(steps))})
    shown = pl.col("step").is_in(steps.tolist())
    claims = run.result.scan("exposures").filter(shown, ~run.accounts.is_unrealised)
    links = claims.collect()
    if links.n_unique(["lender", "borrower"]) < 2:
        return Section(title=_TITLE, blocks=[])
    inner = links.filter(pl.col("lender") != OUTSIDE_NAME, pl.col("borrower") != OUTSIDE_NAME)
    members = network.notable_first(run.roster, "failed")
    everyone = len(members)
    if everyone > FEW:
        linked = pl.concat([inner["lender"], inner["borrower"]]).unique().to_list()
        takes_part = pl.col("institution").is_in(linked) | pl.col("failed").is_not_null()
        members = members.filter(takes_part)
    few = members["population"].n_unique() <= _MOST_CLUSTERS
    group = pl.col("population").str.replace_all("_", " ").alias("group") if few else run.group
    members = members.select("institution", group, "assets", "equity")
    unlinked = everyone - len(members)
    # The rest of the world would tower over a system, unless it is most of the story.
    if (
        (everyone <= FEW or len(inner))
        and len(members) < MOST_ON_A_RING
        and len(inner) < len(links)
        and inner.n_unique(["lender", "borrower"]) < min(len(members), FEW)
    ):
        members = members.vstack(
            pl.DataFrame([(OUTSIDE_NAME, OUTSIDE_NAME, 0.0, 0.0)], members.schema, orient="row")
        )
    elif inner.is_empty():
        return Section(title=_TITLE, blocks=[])
    links = _netted(links.lazy(), run.unfunded).join(frames, on="step").collect()
    sheets = run.accounts.sheets().filter(shown).join(frames, on="step")
    states = sheets.select("frame", "institution", "equity", failed=pl.col("status") == "failed")
    failures = run.result.manifest.failures
    start = np.searchsorted(steps, failures[len(failures) // 2].step if failures else run.last)
    moments = [run.axis.when(step).capitalize() for step in steps.tolist()]
    chart = network.chart(members, states.collect(), links, moments, int(start))
    intro = "Move the slider, or press play, to see distress spread."
    if len(steps) < len(run.recorded):
        intro += f" It has {len(steps)} stops" + (
            ", closest together where institutions fail." if failures else "."
        )
    if unlinked:
        intro += f" Those with no contract with another, {unlinked:,} in all, are left out."
    intro += f" Amounts are in {run.unit}." * bool(run.unit)
    intro += " Derivatives count at their value, net of variation margin." * run.has_derivatives
    intro += " A fund's colour counts redemptions as equity lost." * bool(run.accounts.funds)
    return Section(title=_TITLE, intro=intro, blocks=[chart])


def _netted(claims: pl.LazyFrame, unfunded: pl.Expr) -> pl.LazyFrame:
    """Claims with the `unfunded` ones netted by pair, so that margin offsets its swap."""
    ends, amount = ("lender", "borrower"), pl.col("amount")
    sign = pl.when(pl.col("lender") < pl.col("borrower")).then(1).otherwise(-1)
    pairs = claims.filter(unfunded).group_by(
        "step", first=pl.min_horizontal(ends), second=pl.max_horizontal(ends), maintain_order=True
    )
    net = pairs.agg(amount=(amount * sign).sum())
    net = net.rename({"first": "lender", "second": "borrower"})
    return pl.concat([claims.filter(~unfunded).drop("instrument"), net])


def _moments(run: RunView) -> Ints:
    if len(run.recorded) <= _MOST_MOMENTS:
        return run.recorded
    failed = np.array([each.step for each in run.result.manifest.failures], np.int64)
    marked = np.array([mark.step + n for mark in run.marks[:3] for n in (-1, 0)], np.int64)
    wanted = np.concatenate([evenly(np.unique(failed), 16), evenly(failed, 10), marked])
    busy = np.unique(run.recorded[np.searchsorted(run.recorded, wanted)])
    return np.union1d(busy, evenly(run.recorded, _MOST_MOMENTS - len(busy)))
