"""The data of a finished stress test: the engine's run, and tables with a row for each bank."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from marketsim.formatting import plural
from marketsim.inputs.banking_system import BankingSystem
from marketsim.results.folder import read_table
from marketsim.results.run_data import RunData
from marketsim.results.units import unit_of

CHANNELS = ("shock", "fire_sales", "interbank")
TABLES = ("results", "ranking", "ensemble")


@dataclass(frozen=True)
class StressData:
    """A finished stress test, as reports read it. `StressResult` adds saving and rendering."""

    results: pl.DataFrame
    """A row for each bank: its equity, whether, when and how it failed, and its losses."""
    run: RunData
    banks: BankingSystem
    """The balance sheets and the network that were tested."""
    ranking: pl.DataFrame | None = None
    """With `rank`, what the failure of each bank in turn does to the others."""
    ensemble: pl.DataFrame | None = None
    """With an ensemble, a row for each network."""

    @property
    def failures_by_round(self) -> list[int]:
        """How many banks failed in each round."""
        counts = np.bincount(self.results["round"].drop_nulls().to_numpy(), minlength=1)[1:]
        return [*counts.tolist(), *[0] * (int(self.run.summary["steps"] or 0) - len(counts))]

    @property
    def summary(self) -> dict[str, Any]:
        """The figures that `marketsim stress --json` prints."""
        return self.run.summary | {"failures_by_round": self.failures_by_round}

    @property
    def warnings(self) -> list[str]:
        """What looked doubtful in the data or the run."""
        return self.run.warnings

    @property
    def assumptions(self) -> list[str]:
        """What was assumed to fill the gaps in the data."""
        return self.run.assumptions

    @property
    def _unit(self) -> str:
        return unit_of(self.run.scenario)

    @property
    def _money(self) -> str:
        """The unit, for a chart's axis, which needs one."""
        return self._unit or "money units"

    def _is_unharmed(self) -> bool:
        summary = self.run.summary
        return not (summary["failures"] or any(summary[f"loss_{each}"] for each in CHANNELS))

    def _headline(self) -> str:
        failures, banks = int(self.run.summary["failures"] or 0), plural(len(self.results), "bank")
        if self.ranking is not None and self._is_unharmed():
            bank, loss = self.ranking.select("bank", "others_loss").row(0)
            if loss > 0:
                return f"Of {banks}, the failure of {bank} would cost the others most."
            return f"Of {banks}, none would cost the others anything by failing."
        if not failures:
            return f"None of {banks} fail."
        return f"{failures:,} of {banks} {'fails' if failures == 1 else 'fail'}."


def load_run_or_stress(folder: Path) -> StressData | RunData:
    """Read a run's folder, as a stress test if that is what wrote it."""
    run = RunData._load(folder)
    if "results.parquet" not in run.manifest.files or (system := run.banks) is None:
        return run
    tables = {
        name: read_table(folder / f"{name}.parquet")
        for name in TABLES
        if f"{name}.parquet" in run.manifest.files
    }
    return StressData(run=run, banks=system, **tables)
