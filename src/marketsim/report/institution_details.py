"""The details that open when an institution is clicked in a report's table."""

import math
from typing import Any

import polars as pl

from marketsim import formatting
from marketsim.formatting import cause, clipped
from marketsim.report import balance_sheets
from marketsim.report.narrative import matters, narrate, time_of_day, weigh_steps
from marketsim.report.run_view import RunView
from marketsim.results.adjusted_accounts import NOT_LOSSES

_MOST_CAUSES = 8
_STORY_STEPS = 4
_STORY_LINES = 16
_PATH_POINTS = 60_000
"""For all the paths of equity together."""


def rounded(value: float | None, digits: int = 6) -> float | None:
    """A number rounded to keep its JSON short, or None if it is not finite."""
    if value is None or not math.isfinite(value):
        return None
    short = float(f"{value:.{digits}g}")
    return int(short) if short.is_integer() and abs(short) < 1e15 else short


def details_of(
    run: RunView, members: pl.DataFrame, told: pl.DataFrame, words: dict[str, int]
) -> dict[str, dict[str, Any]]:
    """Each institution's balance sheet, profit by cause, path of equity and story, by name.

    To keep the page small, each label is added to `words` and referred to by its number there.
    """
    details: dict[str, dict[str, Any]] = {
        name: {"sheet": [], "pnl": []} for name in members["institution"]
    }
    for name, side, label, *amounts in balance_sheets.lines(run, members).iter_rows():
        details[name]["sheet"].append(
            [side, words.setdefault(label, len(words)), *map(rounded, amounts)]
        )
    for name, why, amount in _causes(run, members).iter_rows():
        details[name]["pnl"].append([words.setdefault(cause(why), len(words)), rounded(amount)])
    for name, steps, equity in _paths(run, told).iter_rows():
        details[name]["path"] = [
            [rounded(s * run.axis.per_step, 7) for s in steps],
            [rounded(e) for e in equity],
        ]
    for name, story in _stories(run, told).items():
        details[name]["story"] = story
    return details


def fate(run: RunView, member: dict[str, Any]) -> str:
    if (step := member["failed"]) is None:
        return "It did not fail."
    when = run.axis.during(step, step)
    left = formatting.amount(member["left"], run.unit)
    return f"It failed {when}, with equity of {left} ({member['reason']})."


def largest_loss(causes: list[list[Any]], words: dict[str, int]) -> int | None:
    """The index of the largest true loss among an institution's causes, sorted worst first."""
    skipped = {words.get(cause(each)) for each in NOT_LOSSES}
    losses = (n for n, (word, amount) in enumerate(causes) if amount < 0 and word not in skipped)
    return next(losses, None)


def _causes(run: RunView, members: pl.DataFrame) -> pl.DataFrame:
    amount, keys = pl.col("amount"), ("institution", "cause")
    table = run.pnl.join(members, on="institution", how="semi", maintain_order="left")
    named = amount.abs().rank("ordinal", descending=True).over("institution") <= _MOST_CAUSES
    table = table.with_columns(cause=pl.when(named).then("cause").otherwise(pl.lit("all others")))
    return table.group_by(keys).sum().sort("amount", "cause")


def _paths(run: RunView, members: pl.DataFrame) -> pl.DataFrame:
    """Each institution's equity over time, thinned to its ends and each stretch's extremes."""
    stretches = min(200, _PATH_POINTS // (2 * max(1, len(members))))
    step, equity = pl.col("step"), pl.col("equity")
    sheets = run.accounts.sheets().select("institution", "step", "equity")
    sheets = sheets.filter(pl.col("institution").is_in(members["institution"].to_list()))
    stretch = pl.when(step == run.last).then(-2).otherwise((step - 1) // -(-run.last // stretches))
    groups = sheets.group_by("institution", stretch.alias("stretch")).agg(
        step=pl.concat_list(step.get(equity.arg_min()), step.get(equity.arg_max())),
        equity=pl.concat_list(equity.min(), equity.max()),
    )
    points = groups.explode("step", "equity").unique(["institution", "step"]).sort("step")
    return points.group_by("institution").agg("step", "equity").collect()


def _stories(run: RunView, members: pl.DataFrame) -> dict[str, list[list[str]]]:
    """Each institution's events as sentences: its last steps if it failed, else its main ones."""
    known = members.lazy().select("institution", "failed", "equity")
    events = run.result.scan("events").join(known, on="institution", maintain_order="left")
    events = events.filter(
        pl.col("step") <= pl.col("failed").fill_null(run.last), matters(pl.col("equity"))
    )
    weight = pl.when(pl.col("failed").is_null()).then("weight").otherwise("step")
    steps = weigh_steps(events).join(known, on="institution").with_columns(weight=weight)
    steps = steps.sort("weight", "step", descending=True)
    chosen = steps.group_by("institution").head(_STORY_STEPS)
    table = events.join(
        chosen, on=["institution", "step"], how="semi", maintain_order="left"
    ).collect()
    stories: dict[str, list[list[str]]] = {name: [] for name in members["institution"]}
    hours = run.scenario["step_hours"]
    for name, step, time, text in narrate(table.sort("time", maintain_order=True), 2):
        clock = time_of_day(time, hours) if run.axis.noun.endswith("day") else ""
        stories[name].append([f"{run.axis.noun} {step:,}".capitalize(), clock, clipped(text, 240)])
    failed = {each.institution for each in run.result.manifest.failures}
    return {
        name: story[-_STORY_LINES:] if name in failed else story[: 2 * _STORY_LINES]
        for name, story in stories.items()
    }
