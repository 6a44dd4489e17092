"""The data of a finished run: its manifest and its tables."""

import copy
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import polars as pl

from instruments.errors import InputError, unknown
from marketsim.inputs.banking_system import BankingSystem
from marketsim.inputs.files_read import FilesRead
from marketsim.inputs.stored import INPUTS_FILE, load_system
from marketsim.results import folder as folders
from marketsim.results.checksums import damaged, verify
from marketsim.results.manifest import RUN_FILE, Manifest, read_manifest
from marketsim.results.tables import ROWS_IN_MEMORY, SCHEMAS

if TYPE_CHECKING:
    import networkx as nx

_FAILURE_COLUMNS = {
    "step": pl.Int64,
    **dict.fromkeys(("institution", "population", "cause", "reason"), pl.String),
    "equity": pl.Float64,
}


class RunData:
    """A finished run, as reports read it. `Result` adds saving and rendering."""

    def __init__(
        self, manifest: Manifest, tables: dict[str, pl.LazyFrame], folder: Path | None = None
    ) -> None:
        self.manifest = manifest
        self.name, self.seed = manifest.name, manifest.seed
        self.summary: dict[str, Any] = dict(manifest.summary)
        """The figures that `marketsim run --json` prints."""
        self.params, self.warnings = dict(manifest.params), list(manifest.warnings)
        self.assumptions = list(manifest.assumptions)
        """What was assumed to fill the gaps in the user's data."""
        self._tables, self._folder = tables, folder

    @classmethod
    def _load(cls, folder: str | os.PathLike[str]) -> Self:
        path = Path(folder).expanduser().absolute()
        manifest, tables = read_manifest(path), {}
        verify(path, manifest.checksums)
        for name in SCHEMAS.keys() & manifest.tables.keys():
            file, rows = path / f"{name}.parquet", manifest.tables[name]
            try:
                table = scan_table(file)
                table = table.collect().lazy() if rows <= ROWS_IN_MEMORY else table
                present = table.collect_schema()
            except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
                raise damaged(file) from None
            # A column that is newer than the folder is null.
            tables[name] = table.with_columns(
                pl.lit(None, kind).alias(key)
                for key, kind in SCHEMAS[name].items()
                if key not in present
            )
        return cls(manifest, tables, folder=path)

    @property
    def scenario(self) -> dict[str, Any]:
        """The scenario as it ran, with every default written out."""
        return copy.deepcopy(self.manifest.scenario)

    @property
    def failures(self) -> pl.DataFrame:
        """Who failed, when and why, with their equity at that moment."""
        rows = [each.model_dump() for each in self.manifest.failures]
        return pl.DataFrame(rows, schema=_FAILURE_COLUMNS)

    @property
    def prices(self) -> pl.DataFrame:
        """Each asset's price, fundamental, spread, depth, volatility and haircut, by step."""
        return self.scan("prices").collect()

    @property
    def book(self) -> pl.DataFrame:
        """The bids and asks near the price at each close."""
        return self.scan("book").collect()

    @property
    def balance_sheets(self) -> pl.DataFrame:
        """Each institution's assets, liabilities, equity and status, by step."""
        return self.scan("balance_sheets").collect()

    @property
    def positions(self) -> pl.DataFrame:
        """Each institution's holdings, by step. Cash is an asset."""
        return self.scan("positions").collect()

    @property
    def pnl(self) -> pl.DataFrame:
        """Each institution's profit by cause and step, which sums to its change in equity."""
        return self.scan("pnl").collect()

    @property
    def liquidity(self) -> pl.DataFrame:
        """Each institution's needs for cash and collateral by step, and what met them."""
        return self.scan("liquidity").collect()

    @property
    def repo_refused(self) -> pl.DataFrame:
        """The repo that private lenders did not renew, or did not grant, by borrower and step."""
        return self.scan("repo_refused").collect()

    @property
    def trades(self) -> pl.DataFrame:
        """Every trade, with its buyer and seller."""
        return self.scan("trades").collect()

    @property
    def exposures(self) -> pl.DataFrame:
        """What each borrower owes each lender, by instrument and step."""
        return self.scan("exposures").collect()

    @property
    def events(self) -> pl.DataFrame:
        """Calls, refusals, forced sales, failures and scripted events, with their reasons."""
        return self.scan("events").collect()

    def graph(self, step: int = 0) -> "nx.MultiDiGraph[str]":
        """A step's exposures as a networkx graph, with an edge from lender to borrower.

        A pair has one edge for each instrument.
        """
        import networkx as nx

        sheets = self.scan("balance_sheets").filter(step=step).drop("step").collect()
        if sheets.is_empty():
            raise InputError(
                f"step {step} was not recorded: choose from 0 to {self.summary['steps']}"
            )
        graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
        graph.add_nodes_from((row.pop("institution"), row) for row in sheets.to_dicts())
        exposures = self.scan("exposures").filter(step=step).drop("step").collect()
        for lender, borrower, instrument, amount in exposures.iter_rows():
            graph.add_edge(lender, borrower, key=instrument, amount=amount)
        return graph

    def has(self, table: str) -> bool:
        """Whether the run kept a table."""
        return table in self._tables

    def scan(self, table: str) -> pl.LazyFrame:
        """A table as a lazy frame, for runs too large to read whole.

        Keep a reference to the result for as long as the frame is in use.
        """
        if table not in SCHEMAS:
            raise InputError(unknown("table", table, SCHEMAS))
        if self._tables and table not in self._tables:
            raise InputError(f"this run was saved before there was a {table} table: run it again")
        if table not in self._tables:
            raise InputError(f'this run kept no {table} table: run it again with record="all"')
        return self._tables[table]

    @property
    def banks(self) -> BankingSystem | None:
        """The user's own data that the run opened from, if it did."""
        if self._folder is not None and INPUTS_FILE in self.manifest.files:
            return load_system(self._folder / INPUTS_FILE)
        return None

    @property
    def _inputs(self) -> FilesRead:
        """The files that the run was made from, and those that it was loaded from."""
        if self._folder is None:
            return {}
        return folders.files_behind(self._folder, [RUN_FILE, *self.manifest.checksums])


def scan_table(file: Path) -> pl.LazyFrame:
    return pl.scan_parquet(file, glob=False, hive_partitioning=False)
