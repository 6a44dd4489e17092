"""Who needed cash and where it came from, in sentences and tables, for report and terminal."""

import re
from collections.abc import Iterator
from functools import cached_property

import polars as pl

from clearing.liquidity import NEEDS, NOT_GRANTED, NOT_RENEWED, REFUSED, REMAINDER, SOURCES
from marketsim.formatting import amount, brief, clipped, headed, listed, percent, spaced
from marketsim.report.page import Table
from marketsim.report.time_axis import TimeAxis
from marketsim.results.run_data import RunData
from marketsim.results.units import unit_of

OTHERS = "all others"
_MOST_SECTORS = 10
_MOST_COLUMNS = 5
"""Of sectors in one table, so that it fits a terminal."""
_MOST_ASSETS = 5
_MOST_STEPS = 6
_LEAST_CALLS = 1e-4
"""As a share of all opening assets. Less is not worth telling."""
_LEAST_PAYMENT = 0.01
"""As a share of the payer's opening assets, in a step. Less is routine, like interest."""
_CAPACITY = "capacity_used_by_"
_AMOUNT = pl.col("amount")


def sector(population: str, kind: str) -> str:
    """Populations that are only numbered parts of a type merge. Those with names stay apart."""
    return kind if re.fullmatch(rf"{re.escape(kind)}_(group_)?\d+", population) else population


class LiquidityView:
    """A run's `liquidity` table by sector. All is empty unless its needs are worth telling."""

    def __init__(self, result: RunData, axis: TimeAxis) -> None:
        self._result, self._axis = result, axis
        self._unit = unit_of(result.manifest.scenario)

    @cached_property
    def is_worth_telling(self) -> bool:
        result = self._result
        if not result.has("liquidity"):
            return False
        size, other = pl.col("assets"), pl.col("category") == "other"
        routine = _LEAST_PAYMENT * result.manifest.scenario["record_every"] * size
        rows = result.scan("liquidity").join(self._members.lazy(), on="institution")
        called, unmet = (
            rows.select(
                called=_AMOUNT.filter(pl.col("side") == "need", ~other | (routine < _AMOUNT)).sum(),
                unmet=_AMOUNT.filter(category="unmet").sum(),
            )
            .collect()
            .row(0)
        )
        return bool(unmet or called > _LEAST_CALLS * float(self._members["assets"].sum()))

    @cached_property
    def by_sector(self) -> pl.DataFrame:
        """`sector`, `category` and `amount`, for the sectors with needs: the largest come first."""
        refused = self._result.scan("repo_refused").unpivot(
            REFUSED, index="institution", variable_name="category", value_name="amount"
        )
        rows = pl.concat([self._result.scan("liquidity").drop("step", "side"), refused])
        sums = rows.join(self._members.lazy(), on="institution").group_by("sector", "category")
        table = sums.agg(_AMOUNT.sum()).filter(_AMOUNT != 0).collect()
        pressed = table.filter(pl.col("category").is_in([*NEEDS, *REFUSED]))
        needs = _AMOUNT.filter(pl.col("category").is_in(NEEDS)).sum()
        ranked = pressed.group_by("sector").agg(needs).sort(-_AMOUNT, "sector").select("sector")
        table = ranked.join(table, on="sector", maintain_order="left")
        return _merged(table, "sector", "category", _MOST_SECTORS)

    @cached_property
    def sales(self) -> pl.DataFrame:
        """Forced sales by `asset` and `step`, the most sold asset first."""
        events = self._result.scan("events").filter(_AMOUNT > 0, kind="fire_sale")
        named = pl.col("asset").fill_null(OTHERS)
        table = events.group_by(named, "step").agg(_AMOUNT.sum()).collect()
        table = table.sort(-_AMOUNT.sum().over("asset"), "asset", "step")
        return _merged(table, "asset", "step", _MOST_ASSETS)

    def paragraph(self) -> str:
        return " ".join(self._sentences()) if self.is_worth_telling else ""

    def tables(self) -> list[Table]:
        if not self.is_worth_telling:
            return []
        sectors = self.by_sector["sector"].unique(maintain_order=True).to_list()
        half = -(-len(sectors) // 2)
        parts = [sectors[:half], sectors[half:]] if len(sectors) > _MOST_COLUMNS else [sectors]
        tables = [self._sectors_table(part, part is parts[-1]) for part in parts]
        return [*tables, self._sales_table()] if len(self.sales) else tables

    @cached_property
    def _members(self) -> pl.DataFrame:
        sheets = self._result.scan("balance_sheets").filter(pl.col("status") != "outside", step=0)
        table = sheets.select("institution", "population", "kind", "assets").collect()
        names = {key: sector(key, kind) for key, kind in table["population", "kind"].iter_rows()}
        return table.select("institution", "assets", sector=pl.col("population").replace(names))

    def _total(self, *categories: str) -> float:
        return float(self.by_sector.filter(pl.col("category").is_in(categories))["amount"].sum())

    def _sentences(self) -> Iterator[str]:
        unit, unmet = self._unit, self._total("unmet")
        missed = f", of which {amount(unmet, unit)} went unmet" if unmet else ""
        yield f"Needs for cash and collateral came to {amount(self._total(*NEEDS), unit)}{missed}."
        parts = (NOT_RENEWED, "did not renew {} of repo"), (NOT_GRANTED, "refused {} of new repo")
        if said := [text.format(amount(n, unit)) for k, text in parts if (n := self._total(k))]:
            yield f"Private lenders {' and '.join(said)}."
        yield from self._capacity()

    def _capacity(self) -> Iterator[str]:
        summary = self._result.summary
        if (share := summary.get("dealer_capacity_used")) is not None:
            room = summary.get("dealer_capacity")
            of = f" of {amount(room, self._unit)}" if room else ""
            yield f"Dealers used up to {percent(share, 0)} of their capacity{of}."
            return
        shares = [
            (share, name.removeprefix(_CAPACITY))
            for name, share in summary.items()
            if name.startswith(_CAPACITY) and share is not None
        ]
        if len(shares) == 1:
            yield f"Dealers used up to {percent(shares[0][0], 0)} of their capacity."
        elif shares:
            most = sorted(shares, reverse=True)[:_MOST_COLUMNS]
            each = listed([f"{percent(share, 0)} for {key}" for share, key in most])
            yield f"The share of dealers' capacity in use peaked at {each}."

    def _sectors_table(self, sectors: list[str], last: bool) -> Table:
        sums = {(name, category): value for name, category, value in self.by_sector.iter_rows()}
        rows: list[list[str]] = []
        for title, categories in (
            ("needs", NEEDS),
            ("met by", (*SOURCES, REMAINDER)),
            ("repo refused", REFUSED),
        ):
            present = [c for c in categories if any((name, c) in sums for name in sectors)]
            for number, category in enumerate(present):
                cells = (brief(sums.get((name, category))) for name in sectors)
                rows.append(["" if number else title, spaced(category), *cells])
        note = "Sums over the run, for sectors with needs. Negative cash is a buffer rebuilt."
        return Table(
            title="Liquidity by sector",
            headers=["liquidity", self._unit, *(clipped(spaced(name), 24) for name in sectors)],
            rows=rows,
            text=[0, 1],
            note=note * last,
        )

    def _sales_table(self) -> Table:
        """A column for each of the steps with most sales, and one for all the others."""
        by_step = self.sales.group_by("step").agg(_AMOUNT.sum()).sort(-_AMOUNT, "step")
        steps, noun = sorted(by_step["step"].head(_MOST_STEPS)), self._axis.noun
        headers = [headed("sold", self._unit), *(f"{noun.split()[-1]} {n:,}" for n in steps)]
        more, rows = len(by_step) > len(steps), []
        for asset in self.sales["asset"].unique(maintain_order=True):
            sold = dict(self.sales.filter(asset=asset).select("step", "amount").iter_rows())
            whole, cells = sum(sold.values()), [sold.pop(step, None) for step in steps]
            cells += [sum(sold.values()) or None] * more
            rows.append([clipped(asset, 30), *map(brief, cells), brief(whole)])
        note = "Forced sales before any debt is repaid, with those of estates and authorities."
        headers += [*["others"] * more, "in all"]
        return Table(title="Forced sales", headers=headers, rows=rows, note=note)


def _merged(table: pl.DataFrame, key: str, by: str, most: int) -> pl.DataFrame:
    """Keep the first values of `key`, and add the others together if they are too many."""
    names = table[key].unique(maintain_order=True)
    if len(names) > most:
        kept = pl.col(key).is_in(names.head(most - 1).to_list())
        table = table.with_columns(pl.when(kept).then(key).otherwise(pl.lit(OTHERS)).alias(key))
    return table.group_by(key, by, maintain_order=True).agg(_AMOUNT.sum())
