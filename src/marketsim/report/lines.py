"""Lines through time, and the panels that hold them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from instruments.arrays import Floats, Ints
from marketsim.formatting import spaced
from marketsim.report.run_view import OTHERS
from marketsim.report.style import COLOURS, GREY
from marketsim.report.thinning import extremes

SPECK = 1e-3
"""An amount under this share of the largest of its kind is not drawn."""


@dataclass(frozen=True)
class Line:
    name: str
    steps: Ints
    values: Floats
    colour: str
    aside: bool = False
    """Whether it is the fundamental value of the line of the same name."""


@dataclass(frozen=True)
class Panel:
    key: str
    title: str
    unit: str
    lines: list[Line]
    shape: Literal["level", "flow", "count"] = "level"
    caption: str = ""


def line(name: str, steps: Ints, values: Floats, colour: str) -> Line:
    values = np.where(np.isfinite(values), values, np.nan)
    kept = extremes(values)
    return Line(name, steps[kept], values[kept], colour)


def lines_by(
    table: pl.DataFrame, by: str, value: pl.Expr, colours: Mapping[str, str]
) -> list[Line]:
    """A line for each name in the column `by`, leaving out those that are zero throughout."""
    found = []
    for name, colour in colours.items():
        rows = table.filter(pl.col(by) == name).sort("step").select("step", value.alias("value"))
        each = line(
            name, rows["step"].to_numpy(), rows["value"].cast(pl.Float64).to_numpy(), colour
        )
        found += [each] * bool(np.nan_to_num(each.values).any())
    return found


def totals_by(
    table: pl.DataFrame, by: str, steps: Ints, colours: Mapping[str, str] | None = None
) -> list[Line]:
    """Amounts by name at every one of the steps, with zero where there is no row."""
    if colours is None:
        peaks = table.group_by(by).agg(pl.col("amount").max()).sort("amount", by, descending=True)
        names = {name: spaced(name) for name in peaks[by].head(len(COLOURS))}
        table = table.with_columns(
            pl.col(by).replace_strict(names, default=OTHERS, return_dtype=pl.String)
        )
        colours = dict(zip(names.values(), COLOURS, strict=False)) | {OTHERS: GREY}
    found = []
    for name, colour in colours.items():
        rows = table.filter(pl.col(by) == name)
        indices = np.searchsorted(steps, rows["step"].to_numpy())
        values = np.bincount(indices, rows["amount"].to_numpy(), len(steps)).astype(np.float64)
        found += [line(name, steps, values, colour)] if values.any() else []
    return found
