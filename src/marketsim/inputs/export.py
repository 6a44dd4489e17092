"""CSV files that are safe to open in a spreadsheet."""

import os
import re
from pathlib import Path

import polars as pl

from marketsim.inputs.names import FORMULA_START


def write_csv(frame: pl.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a frame so that no text becomes a formula, and accents survive in Excel.

    Text that would be evaluated gets an apostrophe before it, which our readers take off.
    """
    start = f"^({FORMULA_START})"
    guarded = pl.DataFrame(
        (column.cast(pl.String).str.replace(start, "'${1}") if _is_text(column) else column).alias(
            re.sub(start, r"'\1", column.name)
        )
        for column in frame
    )
    text = guarded.write_csv()
    # Excel needs a byte-order mark to see UTF-8; it trips some scripts, so ASCII goes without.
    Path(path).write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _is_text(column: pl.Series) -> bool:
    return isinstance(column.dtype, pl.String | pl.Categorical | pl.Enum)
