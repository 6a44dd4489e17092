"""What the sections of a run's report share: who took part, and what was scripted."""

from functools import cached_property

import numpy as np
import polars as pl

from clearing.bookkeeping.accounts import OUTSIDE_NAME
from instruments.arrays import Ints
from marketsim.formatting import clipped, listed, spaced
from marketsim.report.marks import Mark, marks_of
from marketsim.report.style import COLOURS, GREY, MONEY
from marketsim.report.time_axis import TimeAxis
from marketsim.results.adjusted_accounts import AdjustedAccounts
from marketsim.results.run_data import RunData
from marketsim.results.units import unit_of

OTHERS = "all others"
INSIDE = pl.col("institution") != OUTSIDE_NAME


class RunView:
    """A run, with the derived tables that several sections of its report share."""

    def __init__(
        self, result: RunData, axis: TimeAxis | None = None, unit: str | None = None
    ) -> None:
        self.result, self.scenario = result, result.manifest.scenario
        self.axis = axis or TimeAxis.of(self.scenario)
        self.unit = unit_of(self.scenario) if unit is None else unit
        self.money = self.unit or MONEY
        """The title of an axis of money."""
        self.last = int(result.summary["steps"] or 0)
        self.has_tables = result.has("balance_sheets")
        self.accounts = AdjustedAccounts(result)
        self.unfunded = pl.col("instrument").is_in(result.manifest.roles.unfunded)
        self.recorded: Ints = np.union1d(
            np.arange(0, self.last, self.scenario["record_every"]), [self.last]
        )

    @cached_property
    def roster(self) -> pl.DataFrame:
        """A row for each institution: its opening and closing state, and any failure."""
        sheets = self.accounts.sheets().filter(INSIDE)
        opening = sheets.filter(step=0).select("institution", "population", "assets", "equity")
        closing = sheets.filter(step=self.last).select("institution", "status", final="equity")
        failures = self.result.failures.lazy().unique("institution", keep="first")
        failures = failures.select("institution", "reason", failed="step", left="equity")
        joined = opening.join(closing, on="institution", how="left", maintain_order="left")
        joined = joined.join(failures, on="institution", how="left", maintain_order="left")
        return joined.with_columns(loss=pl.col("equity") - pl.col("final")).collect()

    @cached_property
    def onlookers(self) -> list[str]:
        """Populations that only trade with the system: no bank, fund or authority, no contract."""
        roles = self.result.manifest.roles
        if not (self.has_tables and roles.systemic):
            return []
        pairs = self.result.scan("exposures").select("lender", "borrower").unique()
        parties = pairs.collect(engine="streaming").unpivot()["value"].unique().to_list()
        involved = pl.col("institution").is_in(parties) | pl.col("failed").is_not_null()
        inside = {*roles.systemic, *roles.public, *self.roster.filter(involved)["population"]}
        return sorted(set(self.roster.filter(pl.col("assets") > 0)["population"]) - inside)

    @property
    def takes_part(self) -> pl.Expr:
        return INSIDE & ~pl.col("population").is_in(self.onlookers)

    @property
    def onlookers_note(self) -> str:
        names = clipped(listed([spaced(key) for key in self.onlookers]), 200)
        return f"Left out are outside investors and traders: {names}." if names else ""

    @property
    def equity_note(self) -> str:
        funds = "A fund's equity is its net assets, which redemptions lower too. "
        return (funds * bool(self.accounts.funds) + self.onlookers_note).strip()

    @cached_property
    def has_derivatives(self) -> bool:
        other = self.unfunded & ~self.accounts.is_unrealised
        return not self.result.scan("exposures").filter(other).head(1).collect().is_empty()

    @cached_property
    def groups(self) -> dict[str, str]:
        """Each population's name in the charts. If colours run out, the least affected merge."""
        failed = dict(self.result.failures["population"].value_counts().iter_rows())
        moved = dict.fromkeys(failed, 0.0)
        if self.has_tables:
            losses = self.roster.group_by("population").agg(pl.col("loss").abs().sum())
            moved = dict(losses.iter_rows())
        ranked = sorted(
            moved, key=lambda key: (-failed.get(key, 0), key in self.onlookers, -moved[key], key)
        )
        named = len(COLOURS) - (len(ranked) > len(COLOURS))
        return {key: spaced(key) if n < named else OTHERS for n, key in enumerate(ranked)}

    @cached_property
    def colours(self) -> dict[str, str]:
        names = dict.fromkeys(self.groups.values())
        return {name: GREY if name == OTHERS else COLOURS[n] for n, name in enumerate(names)}

    @property
    def group(self) -> pl.Expr:
        return pl.col("population").replace(self.groups).alias("group")

    @cached_property
    def pnl(self) -> pl.DataFrame:
        """Each institution's profit by cause, over the whole run."""
        grouped = self.accounts.pnl().filter(INSIDE).group_by("institution", "cause")
        table = grouped.agg(pl.col("amount").sum()).collect(engine="streaming")
        return table.sort("institution", "cause")

    @cached_property
    def moving_assets(self) -> pl.DataFrame:
        """The assets whose price, haircut or spread moved, the most first, with opening prices."""
        price, haircut = pl.col("price"), pl.col("haircut")
        swing = ((price.max() - price.min()) / price.abs().max()).fill_nan(0.0)
        swing += haircut.max() - haircut.min() + pl.col("spread").max()
        table = self.result.scan("prices").group_by("asset").agg(swing=swing, opening=price.first())
        return table.filter(pl.col("swing") > 0).sort(-pl.col("swing"), "asset").collect()

    @cached_property
    def marks(self) -> list[Mark]:
        return marks_of(self.result)
