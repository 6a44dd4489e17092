"""The result tables' columns, and a buffer that fills one without holding all of it in memory."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from instruments.errors import InputError
from marketsim._forks import require_polars
from marketsim.results.scratch import Scratch, clear_leftovers

_INT, _FLOAT, _TEXT = pl.Int64(), pl.Float64(), pl.String()


def _schema(ints: str, *rest: tuple[str, pl.DataType]) -> dict[str, pl.DataType]:
    groups = ((ints, _INT), *rest)
    return {name: dtype for names, dtype in groups for name in names.split()}


SCHEMAS = {
    "prices": _schema(
        "step time",
        ("asset", _TEXT),
        ("price fundamental spread depth volatility haircut volume", _FLOAT),
    ),
    "book": _schema("step", ("asset", _TEXT), ("within bids asks", _FLOAT)),
    "balance_sheets": _schema(
        "step",
        ("institution kind", _TEXT),
        ("assets liabilities equity", _FLOAT),
        ("status population", _TEXT),
    ),
    "positions": _schema("step", ("institution asset", _TEXT), ("quantity pledged", _FLOAT)),
    "pnl": _schema("step", ("institution cause", _TEXT), ("amount", _FLOAT)),
    "liquidity": _schema("step", ("institution side category", _TEXT), ("amount", _FLOAT)),
    "repo_refused": _schema("step", ("institution", _TEXT), ("not_renewed not_granted", _FLOAT)),
    "trades": _schema(
        "step time", ("asset", _TEXT), ("price quantity", _FLOAT), ("buyer seller", _TEXT)
    ),
    "exposures": _schema("step", ("lender borrower instrument", _TEXT), ("amount", _FLOAT)),
    "events": _schema(
        "step time",
        ("kind institution counterparty", _TEXT),
        ("amount", _FLOAT),
        ("reason asset", _TEXT),
        ("price", _FLOAT),
    ),
}

ROWS_IN_MEMORY = 1_000_000
"""A finished table with more rows than this stays on disk."""
ROWS_BUFFERED = 250_000
# Holding a chunk, however short, takes about as much memory as so many rows.
_CHUNK_ROWS = 30
_SPOOL_PREFIX = "marketsim-"


class Labels:
    """Codes text as small integers, so that recording a step copies no strings. -1 is null."""

    def __init__(self, names: Sequence[str]) -> None:
        self._codes = {name: code for code, name in enumerate(names)}

    def code(self, text: str | None) -> int:
        return -1 if text is None else self._codes.setdefault(text, len(self._codes))

    def decode(self, codes: NDArray[Any]) -> pl.Series:
        return pl.Series([None, *self._codes], dtype=_TEXT).gather(codes + 1)


class Spool:
    """A scratch folder, made when first needed, that lasts as long as something refers to it."""

    def __init__(self) -> None:
        self._scratch: Scratch | None = None
        _clear_once()

    def path(self, name: str) -> Path:
        if self._scratch is None:
            self._scratch = Scratch(_SPOOL_PREFIX)
        return self._scratch.path / name


@cache
def _clear_once() -> None:
    """Remove the scratch folders that killed processes left, once in each process."""
    with suppress(OSError):
        clear_leftovers(_SPOOL_PREFIX, Path(tempfile.gettempdir()))


class TableBuffer:
    """Collects the rows of one table, and moves them to disk when there are too many."""

    def __init__(self, name: str, labels: Labels, spool: Spool) -> None:
        require_polars()
        self._name, self._labels, self._spool = name, labels, spool
        self._schema = SCHEMAS[name]
        self._chunks: list[tuple[int, Mapping[str, ArrayLike]]] = []
        self._rows = self._spilled = 0
        self._parts: list[Path] = []

    def add(self, rows: int, /, **columns: ArrayLike) -> None:
        """Add rows. A column is an array that will not change, or one value for all of them."""
        if rows:
            self._chunks.append((rows, columns))
            self._rows += rows
        if self._rows + _CHUNK_ROWS * len(self._chunks) >= ROWS_BUFFERED:
            self._spill()

    def finish(self) -> pl.LazyFrame:
        parts = [pl.scan_parquet(part, glob=False) for part in self._parts]
        small = self._spilled + self._rows <= ROWS_IN_MEMORY
        table = pl.concat([*parts, self._take().lazy()])
        return table.collect().lazy() if small else table

    def _spill(self) -> None:
        self._spilled += self._rows
        part = self._take()
        try:
            self._parts.append(self._spool.path(f"{self._name}-{len(self._parts)}.parquet"))
            part.write_parquet(self._parts[-1], compression="lz4")
        except (OSError, pl.exceptions.ComputeError) as error:
            raise InputError(
                f"the table {self._name} cannot be written to a temporary folder ({error}): set "
                'TMPDIR to a folder with room, or keep less with record_every or record="summary"'
            ) from None

    def _take(self) -> pl.DataFrame:
        columns = []
        for name, dtype in self._schema.items():
            values = np.empty(self._rows, dtype=np.float64 if dtype == _FLOAT else np.int64)
            start = 0
            for rows, chunk in self._chunks:
                values[start : start + rows] = chunk[name]
                start += rows
            if dtype == _TEXT:
                columns.append(self._labels.decode(values).alias(name))
            else:
                columns.append(pl.Series(name, values, nan_to_null=True))
        self._chunks, self._rows = [], 0
        return pl.DataFrame(columns)
