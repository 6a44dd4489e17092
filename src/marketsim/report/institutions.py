"""The table of institutions."""

import json

import numpy as np
import polars as pl

from marketsim.formatting import headed, spaced
from marketsim.report.institution_details import details_of, fate, largest_loss, rounded
from marketsim.report.network import notable_first
from marketsim.report.page import Explorer, Section
from marketsim.report.run_view import RunView

MOST_ROWS = 12_000
_MOST_LETTERS = 6_500_000
_MOST_STORIES = 600


def section(run: RunView) -> Section:
    members = notable_first(run.roster, "failed").head(MOST_ROWS)
    told = members.head(_MOST_STORIES)
    before = np.searchsorted(run.recorded, members["failed"].fill_null(0).to_numpy()) - 1
    eve = pl.lit(pl.Series(run.recorded[before]))
    members = members.with_columns(eve=pl.when(pl.Series(before > 0)).then(eve))
    words: dict[str, int] = {}
    details = details_of(run, members, told, words)

    rows = []
    for each in members.iter_rows(named=True):
        final = 0.0 if abs(each["final"]) < 1e-9 * abs(each["assets"]) else each["final"]
        change = final / each["equity"] - 1 if each["equity"] > 1e-9 * each["assets"] else None
        amounts = [rounded(value) for value in (each["assets"], each["equity"], final, change)]
        rows.append(
            [
                each["institution"],
                spaced(each["population"]),
                each["status"],
                each["failed"],
                *amounts,
            ]
        )
        detail = details[each["institution"]]
        worst = largest_loss(detail["pnl"], words)
        detail |= {"fate": fate(run, each), "eve": each["eve"], "worst": worst}
    # The most notable come first, so they are the ones that fit.
    letters = np.cumsum(
        [
            len(json.dumps(each, separators=(",", ":")))
            for each in zip(rows, details.values(), strict=True)
        ]
    )
    listed = members.with_row_index().filter(pl.Series(letters <= _MOST_LETTERS))
    keys = "failed", ~run.takes_part, -pl.col("loss")
    order = listed.sort(keys, nulls_last=True, maintain_order=True)
    explorer = Explorer(
        columns=[
            *(("Institution", "text"), ("Population", "text"), ("Status", "text")),
            (f"Failed ({run.axis.noun})", "whole"),
            *(
                (headed("Opening assets", run.unit), "number"),
                (headed("Opening equity", run.unit), "number"),
            ),
            *((headed("Final equity", run.unit), "number"), ("Change", "percent")),
        ],
        rows=[rows[index] for index in order["index"]],
        details=[details[name] for name in order["institution"]],
        words=list(words),
        time_title=run.axis.title,
        unit=run.unit,
    )
    intro = (
        "Click a heading to sort, and a row for its balance sheet and what happened to it. "
        f"Amounts are in {run.unit or 'money units'}."
    )
    intro += " A fund's equity is its net assets, after redemptions." * bool(run.accounts.funds)
    if len(order) < len(run.roster):
        intro += f" {len(order):,} of {len(run.roster):,} are listed."
    if len(told) < len(run.roster):
        intro += (
            f" To keep this file small, events are told for only {len(told)}: the first to fail, "
            "the largest and the worst hit. The command marketsim explain tells any other's."
        )
    return Section(title="Institutions", intro=intro, blocks=[explorer] * bool(rows))
