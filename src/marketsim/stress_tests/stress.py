"""The stress test, from tables to results."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from clearing.failure.write_downs import PAID_IN_FULL
from instruments.errors import InputError
from marketsim.inputs.banking_system import BankingSystem
from marketsim.inputs.export import write_csv
from marketsim.inputs.options import DEFAULT_OPTIONS, ReadOptions
from marketsim.inputs.sources import Source
from marketsim.inputs.stored import INPUTS_FILE
from marketsim.inputs.stress_tables import read_banking_system
from marketsim.report.reported import Reported
from marketsim.results.graphml import write_graphml
from marketsim.results.stress_data import CHANNELS, TABLES, StressData
from marketsim.results.tables import SCHEMAS
from marketsim.run_result import Result, run_files
from marketsim.scenario.problems import checked_options
from marketsim.simulation import Progress
from marketsim.stress_tests import model, repeats
from marketsim.stress_tests.cascade import Cascade, run_cascade
from marketsim.stress_tests.options import StressOptions
from marketsim.stress_tests.warnings import stress_warnings

if TYPE_CHECKING:
    from marketsim.report.page import Page

_NETWORK_FILE = "network.graphml"


@dataclass(frozen=True)
class StressResult(StressData, Reported):
    """Who failed in a stress test, when and why."""

    run: Result
    """The engine's run, with its tables, warnings and assumptions."""

    def save(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False, report: bool = True
    ) -> Path:
        """Write a run's folder, with results.csv and network.graphml in it."""
        files: dict[str, Callable[[Path], None]] = {}
        for name in TABLES:
            if (table := getattr(self, name)) is not None:
                files[f"{name}.csv"] = partial(write_csv, table)
                files[f"{name}.parquet"] = table.write_parquet
        files[_NETWORK_FILE] = lambda path: write_graphml(path, self.banks, self.results)
        return self.run._save(folder, overwrite, report, files)

    def _overview(self) -> "Page":
        from marketsim.report import stress

        return stress.overview(self)

    def _full_page(self) -> "Page":
        from marketsim.report import stress

        return stress.page(self)

    def __repr__(self) -> str:
        return f"<StressResult: {self.run.summary['failures']} of {len(self.results)} banks fail>"


def stress(
    banks: Source | BankingSystem,
    exposures: Source | None = None,
    holdings: Source | None = None,
    shock: Source | None = None,
    *,
    liquidity: Source | None = None,
    cash_share: float | None = None,
    short_term_share: float | None = None,
    reading: ReadOptions = DEFAULT_OPTIONS,
    progress: Progress | None = None,
    **options: Any,
) -> StressResult:
    """Find who fails, in which round and through which channel.

    Each table is a path, a polars frame or a pandas frame; or `banks` is what `read_eba` returned.
    `options` are those of `marketsim stress`, such as `rule="furfine"`, `impact=0.05`,
    `price_shock={"bonds": 0.2}` and `fail=["Alder"]`.
    """
    chosen = checked_options(StressOptions, options)
    if not isinstance(banks, BankingSystem):
        shares = {"cash_share": cash_share, "short_term_share": short_term_share}
        data = read_banking_system(
            banks, exposures, holdings, shock, liquidity=liquidity, reading=reading, **shares
        )
    elif any(
        x is not None for x in (exposures, holdings, shock, liquidity, cash_share, short_term_share)
    ):
        raise InputError("a banking system that has been read takes no further tables or shares")
    elif reading != DEFAULT_OPTIONS:
        raise InputError(
            "reading: has no effect on a banking system that has been read: give it to "
            "read_banking_system or read_eba"
        )
    else:
        data = banks
    model.check(data, chosen)

    report, ensemble, ranges = progress or (lambda done, total: None), None, None
    if chosen.reconstruct == "ensemble":
        ensemble, ranges = repeats.over_networks(data, chosen, report)
        middle = ensemble.sort("loss", maintain_order=True)["network_seed"][
            (len(ensemble) - 1) // 2
        ]
        system = chosen.model_copy(update={"network_seed": middle}).place(data)
    else:
        system = chosen.place(data)
    cascade = run_cascade(model.scenario_for(system, chosen))
    ranking = repeats.rank_banks(system, chosen, cascade.banks, report) if chosen.rank else None

    warnings = stress_warnings(data, system, chosen, cascade)
    unshocked = repeats.failures_without_shock(system, chosen, cascade)
    if unshocked > max(cascade.run.summary["failures_before_shock"], _doomed(cascade)):
        warnings.append(
            f"with no shock at all, {unshocked:,} of the {len(system.banks):,} banks would fail, "
            "so do not put all the failures down to the shock"
        )
    if not all(t is None or t[:, -1].all() for t in (ensemble, ranking)):
        warnings.append(
            "a limit cut some of the repeated runs short: see the last column of their table"
        )
    run = cascade.run._amended(
        summary={
            **cascade.run.summary,
            "failures_before_shock": unshocked,
            **_figures(system, cascade, ensemble),
        },
        # The engine's word on solvent failures gives way to ours, which counts them.
        warnings=[*(each for each in cascade.run.warnings if each != PAID_IN_FULL), *warnings],
        params={
            name: _plain(value)
            for name, value in chosen.model_dump().items()
            if name in chosen.model_fields_set | {"rule"}
        },
    )
    results = cascade.banks if ranges is None else cascade.banks.hstack(ranges)
    return StressResult(results, run, system, ranking, ensemble)


def _doomed(cascade: Cascade) -> int:
    """How many banks were already failing before the shock."""
    return len(cascade.banks.filter(channel="before_shock"))


def stress_files(ranked: bool, ensemble: bool, report: bool) -> list[str]:
    """What `StressResult.save` will write."""
    tables = compress(TABLES, (True, ranked, ensemble))
    own = (f"{name}.{suffix}" for name in tables for suffix in ("csv", "parquet"))
    return [*run_files(SCHEMAS, report), INPUTS_FILE, _NETWORK_FILE, *own]


def _plain(option: object) -> bool | int | float | str:
    return (
        option
        if isinstance(option, bool | int | float | str)
        else json.dumps(option, ensure_ascii=False)
    )


def _figures(
    system: BankingSystem, cascade: Cascade, ensemble: pl.DataFrame | None
) -> Mapping[str, int | float]:
    banks, held = cascade.banks, float(system.holdings.sum())
    sums = ("equity_before", "equity_after", *(f"loss_{channel}" for channel in CHANNELS))
    sold = cascade.run.scan("trades").select(pl.col("quantity").sum()).collect().item()
    figures = {"banks": len(banks), **banks.select(sums).sum().row(0, named=True)}
    figures["share_sold"] = sold / held if held else 0.0
    if ensemble is not None:
        for name in ("failures", "loss"):
            values = ensemble[name].to_numpy()
            spread = {"min": values.min(), "median": np.median(values), "max": values.max()}
            figures |= {f"ensemble_{name}_{end}": value.item() for end, value in spread.items()}
    return figures
