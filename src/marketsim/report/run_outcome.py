"""A run's outcome in figures and small tables, for the report and the terminal."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import polars as pl

from marketsim.formatting import brief, headed, percent, plural, setting
from marketsim.report.page import Table, Tiles
from marketsim.report.run_story import change, listed_assets
from marketsim.results.run_data import RunData
from marketsim.results.summary import is_own
from marketsim.results.units import labelled, unit_of

_FIRST_FAILURES = 5
_MOST_ROWS = 10


def early_end(result: RunData) -> str:
    summary, planned = result.summary, result.manifest.scenario
    if summary["steps"] == planned["steps"] or planned["stop_at_rest"]:
        return ""
    flags = [name for name, value in summary.items() if value is True]
    why = f": {', '.join(flags)}" if flags and not summary.get("diverged") else ""
    return f"The run ended early, at step {summary['steps']:,} of {planned['steps']:,}{why}."


def haircuts_matter(result: RunData) -> bool:
    """Whether any security was pledged or, if the run kept no tables, could have been."""
    if not result.has("positions"):
        return bool(result.summary["margin_calls"]) or "lowest_repo" in result.summary
    pledged = result.scan("positions").filter(pl.col("pledged") > 0, pl.col("asset") != "cash")
    return not pledged.head(1).collect().is_empty()


def tiles(result: RunData) -> Tiles:
    summary: dict[str, Any] = result.summary
    unit = unit_of(result.manifest.scenario)
    count = sum(each["count"] for each in result.manifest.scenario["populations"].values())
    found = [("Failures", f"{summary['failures']:,}", f"of {plural(count, 'institution')}")]
    if summary.get("diverged"):
        found.append(("Diverged", f"by step {summary['steps']:,}", "so final figures mean nothing"))
    elif (opening := summary["opening_equity"]) > 0:
        found.append(("Equity", change(opening, summary["final_equity"]), "of banks and funds"))
    if assets := listed_assets(result):
        ratio = summary[f"lowest_price_ratio_{assets[0]}"]
        found.append(("Lowest price", percent(ratio, 0), f"of fundamental, for {assets[0]}"))
    if summary["margin_calls"]:
        found.append(("Margin calls", f"{summary['margin_calls']:,}", "over the run"))
    if summary["fire_sales"]:
        found.append(("Forced sales", brief(summary["fire_sales"]), unit or "money units"))
    if len(found) < 4 and summary["trades"]:
        found.append(("Trades", brief(summary["trades"]), f"in {plural(summary['steps'], 'step')}"))
    return Tiles(tiles=found)


def tables(result: RunData) -> list[Table]:
    found = (*_failures(result), _markets(result), _own_figures(result))
    return [table for table in found if table.rows]


def _failures(result: RunData) -> list[Table]:
    failures, populations = result.manifest.failures, result.manifest.scenario["populations"]
    causes = list(dict.fromkeys(["insolvent", "illiquid", *sorted(f.cause for f in failures)]))
    worst = Counter(each.population for each in failures).most_common()
    rows = []
    for key, count in sorted(worst[:_MOST_ROWS]):
        theirs = [failure for failure in failures if failure.population == key]
        counts, steps = Counter(each.cause for each in theirs), [each.step for each in theirs]
        cells = [*(counts[cause] for cause in causes), steps[0], steps[(count - 1) // 2], steps[-1]]
        rows.append([key, f"{count:,} of {populations[key]['count']:,}", *map(str, cells)])
    first = [
        [f.institution, str(f.step), f.reason, brief(f.equity)] for f in failures[:_FIRST_FAILURES]
    ]
    return [
        Table(
            title="Who failed",
            headers=["population", "failed", *causes, "first step", "half by", "last"],
            rows=rows + _more(len(worst)),
            note="Insolvent: no equity left. Illiquid: missed a call while it still had equity.",
            half=True,
        ),
        Table(
            title="The first failures",
            headers=[
                "first to fail",
                "step",
                "why",
                headed("equity", unit_of(result.manifest.scenario)),
            ],
            rows=first,
            text=[0, 2],
            half=True,
        ),
    ]


def _markets(result: RunData) -> Table:
    summary, assets = result.summary, listed_assets(result)
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "final_price": ("final price", brief),
        "lowest_price_ratio": ("lowest price / fundamental", percent),
    }
    if any(summary[f"peak_spread_{name}"] for name in assets):
        columns["peak_spread"] = "peak spread", lambda share: percent(share, 2)
    if haircuts_matter(result):
        columns["peak_haircut"] = "peak haircut", percent
    rows = [
        [name, *(show(summary[f"{figure}_{name}"]) for figure, (_, show) in columns.items())]
        for name in assets[:_MOST_ROWS]
    ]
    headers = ["asset", *(header for header, _ in columns.values())]
    return Table(title="Markets", headers=headers, rows=rows + _more(len(assets)), half=True)


def _own_figures(result: RunData) -> Table:
    unit = unit_of(result.manifest.scenario)
    rows = [
        [labelled(name, unit), setting(value) if isinstance(value, bool) else brief(value)]
        for name, value in result.summary.items()
        if is_own(name)
    ]
    return Table(
        title="The scenario's own figures", headers=["figure", "value"], rows=rows, half=True
    )


def _more(count: int) -> list[list[str]]:
    return [[f"and {count - _MOST_ROWS:,} more"]] if count > _MOST_ROWS else []
