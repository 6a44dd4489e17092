"""A system's holdings and contracts, which are too many to be a scenario's settings."""

import gzip
import hashlib
import json
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from instruments.errors import InputError
from marketsim.inputs.grid import MOST_BYTES, ROW
from marketsim.inputs.system.sheets import Sheet

POSITIONS_FILE = "positions.json.gz"
HOLDING_COLUMNS: dict[str, Any] = {
    ROW: pl.Int64,
    **dict.fromkeys(("institution", "asset"), pl.String),
    **dict.fromkeys(("amount", "cost", "held_to_maturity"), pl.Float64),
}
CONTRACT_COLUMNS: dict[str, Any] = {
    ROW: pl.Int64,
    **dict.fromkeys(("type", "lender", "borrower", "cleared_by"), pl.String),
    **dict.fromkeys(("amount", "pledged"), pl.Float64),
    "drawable": pl.Boolean,
    **dict.fromkeys(("matures_in", "terms"), pl.Int64),
}


@dataclass(frozen=True)
class Positions:
    """A run's folder keeps them, so that it can be replayed without the workbook."""

    holdings: Sheet
    contracts: Sheet
    terms: list[dict[str, Any]]
    """The distinct sets of terms, which the contracts' column `terms` counts in."""
    equity: dict[str, float]
    """Of the institutions that state theirs."""
    sectors: dict[str, list[str]]
    """The populations of each sector that had to be split, since its members' settings differ."""

    @cached_property
    def digest(self) -> str:
        content = self._content()
        for table in ("holdings", "contracts"):
            content[table] = content[table]["frame"] | {ROW: None}
        return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()

    def save(self, path: Path) -> None:
        text = json.dumps(self._content(), default=str)
        path.write_bytes(gzip.compress(text.encode(), compresslevel=1, mtime=0))

    @classmethod
    def load(cls, path: Path) -> "Positions":
        try:
            with gzip.open(path) as file:
                content = json.loads(file.read(4 * MOST_BYTES))
            for table, schema in (("holdings", HOLDING_COLUMNS), ("contracts", CONTRACT_COLUMNS)):
                frame = pl.DataFrame(content[table]["frame"], schema)
                content[table] = Sheet(content[table]["name"], frame)
            return cls(**content)
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError):
            raise InputError(f"{path}: is missing or damaged: restore it, or run again") from None
        except pl.exceptions.PolarsError:
            raise InputError(f"{path}: is damaged: restore it, or run again") from None

    def _content(self) -> dict[str, Any]:
        sheets = {"holdings": self.holdings, "contracts": self.contracts}
        return {
            table: {"name": sheet.name, "frame": sheet.frame.to_dict(as_series=False)}
            for table, sheet in sheets.items()
        } | {"terms": self.terms, "equity": self.equity, "sectors": self.sectors}
