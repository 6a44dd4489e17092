"""A sweep's report."""

from typing import Any

import polars as pl

from marketsim.formatting import amount, brief, estimate, percent, plural, setting, spaced
from marketsim.report import provenance, sweep_charts
from marketsim.report.page import Block, Page, Section, Table, Text, Tiles
from marketsim.report.sweep_view import ANY_FAILURE, SweepView
from marketsim.results.sweep_data import SweepData
from marketsim.results.units import is_money

_MOST_FIGURES = 8
_MOST_KEYS = 4
_MOST_POINTS = 300
_OPEN_POINTS = 20


def overview(sweep: SweepData) -> Page:
    return _overview(SweepView(sweep))


def page(sweep: SweepData) -> Page:
    data, manifest = SweepView(sweep), sweep.manifest
    figures, keys = data.figures[:_MOST_FIGURES], data.keys[:_MOST_KEYS]
    # A key that already tells the lines apart needs no charts of its own.
    across = [key for n, key in enumerate(keys) if n != 1 or data.runs[key].n_unique() > 6]
    curves = [sweep_charts.against(data, each, key) for key in across for each in figures]
    maps = [sweep_charts.heat_map(data, each) for each in figures[:4] if len(keys) > 1]
    spreads = [sweep_charts.distribution(data, e) for e in figures if not data.is_chance(e)]
    intro = (
        "Means, with 95% confidence intervals over the seeds."
        if manifest.seeds > 1
        else "One seed gives no interval for a mean: sweep with more."
    )
    if len(data.figures) > len(figures):
        intro += f" The first {len(figures)} of {len(data.figures)} figures are drawn."
    seeds = f"{manifest.first_seed} to {manifest.first_seed + manifest.seeds - 1}"
    varied = {key: ", ".join(map(setting, values)) for key, values in manifest.grid.items()}
    varied |= {key: f"{low} to {high}" for key, (low, high) in manifest.ranges.items()}
    return _overview(data).extended(
        Section(title="Outcome against parameter", intro=intro, blocks=[*curves]),
        Section(title="Two parameters at once", blocks=[*maps]),
        Section(title="Distributions", blocks=[*spreads]),
        provenance.section(manifest, {"seeds": seeds} | manifest.params | varied),
    )


def _overview(data: SweepView) -> Page:
    manifest = data.sweep.manifest
    points = manifest.runs // manifest.seeds
    counts = f"{plural(points, 'point')} with {plural(manifest.seeds, 'seed')} each"
    tiles = [("Runs", f"{manifest.runs:,}", counts)]
    blocks: list[Block] = [Text(text="No run finished.", tone="lead")]
    if len(data.runs):
        failures = data.values("failures")
        lead = (
            f"At least one institution failed in {int((failures > 0).sum()):,} of "
            f"{plural(len(failures), 'run')}."
        )
        blocks = [
            Text(text=lead if failures.any() else "No institution failed in any run.", tone="lead")
        ]
        blocks += [Text(text=said)] if (said := _trend(data)) else []
        tiles.append(
            (
                "Runs with a failure",
                percent(float((failures > 0).mean()), 0),
                "of those that finished",
            )
        )
        tiles.append(
            ("Failures", brief(failures.mean()), f"on average, and at most {brief(failures.max())}")
        )
    blocks.append(Tiles(tiles=tiles))
    blocks += [Text(text=f"Warning: {each}", tone="warning") for each in data.sweep.warnings]
    errors = data.sweep.scan().select("error").drop_nulls().collect()["error"].value_counts()
    for message, count in errors.sort("count", "error", descending=True).head(5).iter_rows():
        blocks.append(
            Text(text=f"Left out: {plural(count, 'run')} raised {message}", tone="warning")
        )
    return Page(
        kind=f"Sweep · {plural(manifest.runs, 'run')}",
        title=manifest.name,
        subtitle=provenance.first_line(manifest.scenario),
        sections=[
            Section(title="Outcome", blocks=[*blocks, *([_points(data)] if len(data.runs) else [])])
        ],
    )


def _trend(data: SweepView) -> str:
    if not data.keys:
        return ""
    key, changes, ends = data.keys[0], [], list[str]()
    for figure in [each for each in data.figures if not data.is_chance(each)][:2]:
        rows = data.means(figure, [data.level(key, data.most_levels(key, 1))])
        span = [setting(row["at"][0]) for row in (rows[0], rows[-1])]
        if len(rows) > 1 and span == (ends := ends or span):
            last = amount(rows[-1]["mean"], data.unit * is_money(figure))
            changes.append(f"{spaced(figure)} goes from {brief(rows[0]['mean'])} to {last}")
    if not changes:
        return ""
    return (
        f"As {key} goes from {ends[0]} to {ends[1]}, the mean of {', and that of '.join(changes)}."
    )


def _points(data: SweepView) -> Table:
    figures = (data.figures or [ANY_FAILURE])[:4]
    shown = SweepView(data.sweep, _MOST_POINTS)
    points = (
        shown.runs.group_by("point", maintain_order=True).agg(
            pl.col(data.keys).first(), runs=pl.len()
        )
        if data.keys
        else shown.runs.group_by("point").len()
    )
    cells: list[dict[Any, str]] = [
        {
            r["at"][0]: estimate(r["mean"], r["low"], r["high"], brief)
            for r in shown.means(each, [pl.col("point")])
        }
        for each in figures
    ]
    rows = [
        [*map(setting, rest), *(each.get(point, "-") for each in cells)]
        for point, *rest in points.iter_rows()
    ]
    count = data.sweep.manifest.runs // data.sweep.manifest.seeds
    cut = f" The first {len(rows):,} of {count:,} points." * (count > _MOST_POINTS)
    return Table(
        title="Each point",
        headers=[*map(spaced, data.keys), "runs", *map(data.label, figures)],
        rows=rows,
        text=list(range(len(data.keys))),
        note=f"Means, with 95% confidence intervals in brackets.{cut}",
        folded=len(rows) > _OPEN_POINTS,
    )
