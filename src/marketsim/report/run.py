"""A run's report."""

from marketsim.formatting import plural
from marketsim.report import (
    institutions,
    liquidity_charts,
    losses,
    order_book,
    provenance,
    run_network,
    run_outcome,
    run_story,
    timeline,
)
from marketsim.report.liquidity import LiquidityView
from marketsim.report.page import Block, Page, Section, Text
from marketsim.report.run_view import RunView
from marketsim.report.time_axis import TimeAxis
from marketsim.results.run_data import RunData


def overview(result: RunData) -> Page:
    scenario = result.manifest.scenario
    axis = TimeAxis.of(scenario)
    blocks: list[Block] = [
        Text(
            text=f"{run_story.headline(result, axis)} {run_outcome.early_end(result)}",
            tone="lead",
        ),
        *(Text(text=each) for each in run_story.paragraphs(result, axis)),
        run_outcome.tiles(result),
        *provenance.warnings_and_assumptions(result.manifest),
        *run_outcome.tables(result),
        *LiquidityView(result, axis).tables(),
        *provenance.description(scenario),
    ]
    if not result.has("balance_sheets"):
        blocks.append(
            Text(
                text='This run kept no tables. With record = "all" it would have every chart.',
                tone="note",
            )
        )
    elif (every := scenario["record_every"]) > 1:
        blocks.append(
            Text(
                text=(
                    f"Prices and balance sheets were recorded every {every:,} steps, so charts"
                    " may miss a peak that these figures include."
                ),
                tone="note",
            )
        )
    return Page(
        kind=f"Run · seed {result.seed} · {plural(int(result.summary['steps'] or 0), axis.noun)}",
        title=result.name,
        subtitle=provenance.first_line(scenario),
        sections=[Section(title="Outcome", blocks=blocks)],
    )


def page(result: RunData) -> Page:
    run = RunView(result)
    detailed = (
        (liquidity_charts, run_network, order_book, losses, institutions) if run.has_tables else ()
    )
    return overview(result).extended(
        timeline.section(run),
        *(each.section(run) for each in detailed),
        provenance.section(result.manifest, {"seed": result.seed} | result.params),
    )
