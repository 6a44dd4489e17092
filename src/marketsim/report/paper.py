"""A paper's report: its table of claims, and its figures."""

from collections import Counter

from marketsim.formatting import plural
from marketsim.report import provenance
from marketsim.report.page import Block, Chart, Page, Section, Table, Text, Tiles
from marketsim.results import claims_table
from marketsim.results.claims_table import Verdict
from marketsim.results.manifest import library_versions
from marketsim.results.reproduction_data import ReproductionData


def overview(found: ReproductionData) -> Page:
    judged = found.claims
    counts = Counter(each.verdict for each in judged)
    whole = f"of {plural(len(judged), 'claim')}"
    outcome: list[Block] = [
        Text(text=f"Claims: {claims_table.verdict_counts(judged)}. {found.extent}.", tone="lead"),
        Tiles(
            tiles=[
                (each.capitalize(), str(counts[each]), whole) for each in Verdict if counts[each]
            ]
        ),
    ]
    if counts[Verdict.CALIBRATED]:
        outcome.append(
            Text(
                text="A calibrated claim is no evidence: a parameter was fitted to it.", tone="note"
            )
        )
    for message, count in found.errors.most_common(5):
        outcome.append(
            Text(text=f"Left out: {plural(count, 'run')} raised {message}", tone="warning")
        )
    claims = Table(
        headers=list(claims_table.HEADERS),
        rows=[
            [each.claim, *(text.replace("; ", ";\n") for text in claims_table.cells(each)[1:])]
            for each in judged
        ],
        text=list(range(len(claims_table.HEADERS))),
        remarks={row: each.note for row, each in enumerate(judged) if each.note},
        badges=True,
    )
    return Page(
        kind="Reproduction of a paper",
        title=found.name,
        subtitle=found.citation,
        sections=[
            Section(title="Outcome", blocks=outcome),
            Section(title="Claims", blocks=[claims]),
        ],
    )


def page(found: ReproductionData) -> Page:
    charts = [
        Chart(key=each.title, figure=each.figure, caption=each.caption) for each in found.charts
    ]
    experiments = [
        [
            name,
            f"{each.manifest.runs:,}",
            f"{each.manifest.first_seed} to {each.manifest.first_seed + each.manifest.seeds - 1}",
        ]
        for name, each in found.sweeps.items()
    ]
    tables = [
        Table(
            title="Experiments",
            headers=["experiment", "runs", "seeds"],
            rows=experiments,
            half=True,
        ),
        Table(
            title="Made with",
            headers=["software", "version"],
            rows=[[*each] for each in library_versions().items()],
            half=True,
        ),
    ]
    blocks = [provenance.command(found.command)[0], *(table for table in tables if table.rows)]
    return overview(found).extended(
        Section(title="Figures", blocks=[*charts]), Section(title=provenance.TITLE, blocks=blocks)
    )
