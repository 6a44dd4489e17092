"""A comparison's report: both runs, or both sweeps, on the same axes."""

import polars as pl

from marketsim.formatting import brief, clipped, estimate, headed, plural, setting
from marketsim.report import (
    comparison_charts,
    provenance,
)
from marketsim.report.page import Block, Page, Section, Table, Text, Tiles
from marketsim.results.comparison_data import ComparisonData
from marketsim.results.run_data import RunData
from marketsim.results.sweep_data import SweepData
from marketsim.results.units import is_money, labelled

_MOST_ROWS = 400
_OPEN_ROWS = 60
_FACE_VALUE = (
    "These figures keep a failed bank's debts at face value, as each stress test does. The charts "
    "show those debts written down to what its creditors expect."
)
_TILES = {
    "failures": "Failures",
    "final_equity": "Final equity",
    "equity_after": "Equity after",
    "fire_sales": "Forced sales",
    "margin_calls": "Margin calls",
}


def overview(found: ComparisonData) -> Page:
    a, b = found._subjects
    blocks: list[Block] = [Text(text=found._parting_sentence(), tone="lead")]
    if not found.keys:
        blocks = [Text(text=found._headline(), tone="lead"), Text(text=found._parting_sentence())]
        rows = found._main_outcomes().filter(
            pl.col("figure").is_in(list(_TILES)), (pl.col("a") != 0) | (pl.col("b") != 0)
        )
        tiles = [
            (
                headed(_TILES[r["figure"]], found._unit * is_money(r["figure"])),
                brief(r["b"]),
                f"in B, against {brief(r['a'])} in A",
            )
            for r in rows.to_dicts()
            if r["figure"] == "failures" or not found._divergences
        ]
        blocks.append(Tiles(tiles=tiles))
    blocks += [Text(text=f"Warning: {each}", tone="warning") for each in found._warnings]
    if found._of_stress_tests:
        blocks.append(Text(text=_FACE_VALUE, tone="note"))
    for names, side in ((found.only_in_a, "A"), (found.only_in_b, "B")):
        more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
        blocks += [Text(text=f"Failed in {side} only: {', '.join(names[:8])}{more}.")] * bool(names)
    if found.unpaired:
        left = f"Left out, for an error or for want of a partner: {plural(found.unpaired, 'run')}."
        blocks.append(Text(text=left, tone="warning"))
    settings, in_full = (
        [[clipped(cell, 120) for cell in row] for row in found._setting_rows(everything)]
        for everything in (False, True)
    )
    blocks.append(
        _table("Settings that differ", ["setting", "A", "B"], settings, [0, 1, 2])
        if settings
        else Text(text="Their settings are the same.")
    )
    if len(in_full) > len(settings):
        full = _table("The same settings, in full", ["setting", "A", "B"], in_full, [0, 1, 2])
        blocks.append(full.model_copy(update={"folded": True}))
    differences = [f"{key} is {in_a} in A and {in_b} in B." for key, in_a, in_b in settings[:1]]
    if others := settings[1:]:
        differences.append(f"The table below has {plural(len(others), 'more difference')}.")
    return Page(
        kind=f"Comparison of two {'runs' if isinstance(a, RunData) else 'sweeps'}",
        title=f"{a.name}: A against B"
        if a.name == b.name
        else f"{a.name} (A) against {b.name} (B)",
        subtitle=" ".join(differences),
        sections=[Section(title="Outcome", blocks=blocks)],
    )


def page(found: ComparisonData) -> Page:
    a, b = found._subjects
    commands: list[Block] = []
    for side, each in zip("AB", found._subjects, strict=True):
        commands += [Text(text=f"{side}:"), provenance.command(each.manifest.command)[0]]
    if isinstance(a, RunData) and isinstance(b, RunData):
        sections = list(comparison_charts.of_runs(a, b, found._unit))
    else:
        assert isinstance(a, SweepData)
        assert isinstance(b, SweepData)
        intro = "Means, with 95% confidence intervals over the seeds." * bool(found.keys)
        sections = [
            Section(
                title="Both sweeps",
                intro=intro,
                blocks=list(comparison_charts.of_sweeps(found, a, b)),
            )
        ]
    return overview(found).extended(
        *sections, _outcomes(found), Section(title=provenance.TITLE, blocks=commands)
    )


def _outcomes(found: ComparisonData) -> Section:
    outcomes = [
        [
            *(setting(r[key]) for key in found.keys),
            labelled(r["figure"], found._unit),
            brief(r["a"]),
            brief(r["b"]),
            estimate(r["difference"], r["low"], r["high"], brief),
        ]
        for r in pl.concat(
            [found._main_outcomes(), found.costs.filter((pl.col("a") != 0) | (pl.col("b") != 0))]
        ).to_dicts()
    ]
    note = "In brackets, the 95% confidence interval of the mean difference, paired by seed."
    if found.outcomes["low"].is_null().all():
        note = "One pair of runs gives no interval: some of each difference may be chance."
    if found._of_stress_tests:
        note = ""
    table = _table(
        "Each figure",
        [*found.keys, "figure", "A", "B", "B - A"],
        outcomes,
        list(range(len(found.keys) + 1)),
        note,
    )
    return Section(title="The differences", blocks=[table])


def _table(
    title: str, headers: list[str], rows: list[list[str]], text: list[int], note: str = ""
) -> Table:
    note += f" The first {_MOST_ROWS} of {len(rows):,} rows." * (len(rows) > _MOST_ROWS)
    return Table(
        title=title,
        headers=headers,
        rows=rows[:_MOST_ROWS],
        text=text,
        note=note,
        folded=len(rows) > _OPEN_ROWS,
    )
