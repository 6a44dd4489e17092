"""A run's scripted events as text, grouped by step, to be marked on its charts."""

from typing import NamedTuple

import polars as pl

from clearing.failure.regime import SCRIPTED
from marketsim.formatting import clipped, plural, spaced
from marketsim.results.run_data import RunData

_MOST_REASONS = 3


class Mark(NamedTuple):
    step: int
    text: str


def marks_of(result: RunData) -> list[Mark]:
    scenario, last = result.manifest.scenario, result.summary["steps"] or 0
    said: dict[int, list[str]] = {}
    if result.has("events"):
        notes = result.scan("events").filter(kind=SCRIPTED)
        who = pl.col("institution").drop_nulls()
        grouped = notes.group_by("step", "reason", maintain_order=True)
        found = grouped.agg(who.first(), count=who.n_unique()).collect()
        for step, reason, name, count in found.iter_rows():
            whom = name if count == 1 else plural(count, "institution")
            said.setdefault(step, []).append(f"for {whom}, {reason}" if count else reason)
    # A plug-in's event need not leave a note.
    noted = set(said)
    for event in scenario["events"].values():
        fires = event["enabled"] and (scenario["shocks"] or not event["shock"])
        step = None if event["when"] else event["step"]
        if fires and step is not None and step <= last and step not in noted:
            said.setdefault(step, []).append(spaced(event["type"]))
    return [Mark(step, _listed(said[step])) for step in sorted(said)]


def _listed(reasons: list[str]) -> str:
    reasons = list(dict.fromkeys(reasons))
    more = len(reasons) - _MOST_REASONS
    text = "; ".join(clipped(each, 200) for each in reasons[:_MOST_REASONS])
    return f"{text}; and {more:,} more" if more > 0 else text
