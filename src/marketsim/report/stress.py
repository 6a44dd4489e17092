"""A stress test's report."""

import polars as pl

from marketsim.formatting import amount, brief, percent, plural, spaced
from marketsim.report import provenance, stress_charts
from marketsim.report.institution_details import rounded
from marketsim.report.institutions import MOST_ROWS
from marketsim.report.network import notable_first
from marketsim.report.page import Block, Explorer, Page, Section, Text, Tiles
from marketsim.results.stress_data import CHANNELS, StressData


def overview(result: StressData) -> Page:
    summary, count = result.summary, len(result.results)
    before, after = summary["equity_before"], summary["equity_after"]
    loss = sum(summary[f"loss_{channel}"] for channel in CHANNELS)
    spread = summary["loss_fire_sales"] + summary["loss_interbank"]
    unit = result._unit
    said = [f"The equity of all banks goes from {brief(before)} to {amount(after, unit)}."]
    if result._is_unharmed():
        said = [f"The equity of all banks is {amount(before, unit)}."]
    if loss:
        shock, sales, interbank = (amount(summary[f"loss_{each}"], unit) for each in CHANNELS)
        said.append(
            f"The shock itself costs {shock}, fire sales {sales}, and claims on other "
            f"banks {interbank}."
        )
    if result.ensemble is not None:
        low, high = (summary[f"ensemble_failures_{end}"] for end in ("min", "max"))
        said.append(
            f"Over {len(result.ensemble):,} possible networks, failures range from {low:,} to "
            f"{high:,}. The figures here are for the network of median loss."
        )
    tiles = [("Failures", f"{summary['failures']:,}", f"of {plural(count, 'bank')}")]
    if before > 0:
        tiles.append(
            ("Equity lost", percent(1 - after / before), amount(before - after, result._money))
        )
    if loss:
        tiles.append(("Contagion", percent(spread / loss, 0), "of the loss"))
    if summary["failures"]:
        tiles.append(("Last failure", f"Round {result.results['round'].max()!s}", "of the cascade"))
    if summary["share_sold"]:
        tiles.append(("Sold", percent(summary["share_sold"], 0), "of the banks' holdings"))
    blocks: list[Block] = [
        Text(text=result._headline(), tone="lead"),
        Text(text=" ".join(said)),
        *([] if result._is_unharmed() else [Tiles(tiles=tiles)]),
        *provenance.warnings_and_assumptions(result.run.manifest),
    ]
    return Page(
        kind=f"Stress test · {plural(count, 'bank')}",
        title="Contagion stress test",
        subtitle=(
            f"Claims between banks are valued by the {result.run.scenario['network']['rule']} rule."
        ),
        sections=[Section(title="Outcome", blocks=blocks)],
    )


def page(result: StressData) -> Page:
    banks = result.results.with_columns(
        assets=result.banks.total_assets, loss=pl.col("equity_before") - pl.col("equity_after")
    )
    banks = notable_first(banks, "round")
    cascade = [*stress_charts.rounds(result), *stress_charts.channels(result)]
    ranking = Section(title="Systemic importance", blocks=[*stress_charts.ranking(result)])
    # With no shock, the ranking is the whole result.
    first, last = ([ranking], []) if result._is_unharmed() else ([], [ranking])
    return overview(result).extended(
        *first,
        Section(title="Equity by bank", blocks=[stress_charts.equity(result, banks)]),
        Section(title="Failures and losses", blocks=[*cascade, *stress_charts.ensemble(result)]),
        Section(
            title="The network",
            intro=(
                "Move the slider to follow the failures. After the opening, colours show the "
                "loss by the end."
            ),
            blocks=[*stress_charts.exposures(result, banks)],
        ),
        *last,
        _banks(result, banks),
        provenance.section(result.run.manifest, result.run.params),
    )


def _banks(result: StressData, banks: pl.DataFrame) -> Section:
    shown = banks.head(MOST_ROWS).sort(
        "round", -pl.col("loss"), nulls_last=True, maintain_order=True
    )
    amounts = ["equity_before", "equity_after", *(f"loss_{channel}" for channel in CHANNELS)]
    columns = [("Bank", "text"), ("Failed in round", "whole"), ("Through", "text")]
    columns += [
        (spaced(name.replace("loss_", "loss: ")).capitalize(), "number") for name in amounts
    ]
    if "failure_probability" in banks.columns:
        amounts, columns = (
            [*amounts, "failure_probability"],
            [*columns, ("Fails, of networks", "share")],
        )
    rows = [
        [bank, number, channel and spaced(channel), *map(rounded, rest)]
        for bank, number, channel, *rest in shown.select(
            "bank", "round", "channel", *amounts
        ).rows()
    ]
    intro = f"Click a heading to sort. Amounts are in {result._money}."
    if result.ranking is None:
        intro += " With --rank, the report also ranks the banks by systemic importance."
    if len(shown) < len(banks):
        intro += (
            f" Of {len(banks):,} banks, these are the first to fail, the largest and the worst hit."
        )
    return Section(
        title="Banks",
        intro=intro,
        blocks=[Explorer.model_validate({"columns": columns, "rows": rows})],
    )
