"""A file of paths: a table of changes, as in a workbook, or an official file of levels."""

from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from instruments.errors import InputError
from marketsim.inputs.drivers import FORMS, Driver
from marketsim.inputs.options import ReadOptions
from marketsim.inputs.path_headings import Headings
from marketsim.inputs.path_levels import Choice, Window, changes_in, government_yields, rows_within
from marketsim.inputs.paths import PATHS, paths_in, with_gaps
from marketsim.inputs.sources import Reading
from marketsim.inputs.table import Table, open_table


def read_path_file(
    path: str, options: ReadOptions, headings: Headings, window: Window, choice: Choice
) -> dict[str, Any]:
    """The `steps` or `dates` of a paths event, its `drivers` and its `notes`."""
    reading = Reading(options, [PATHS])
    table = open_table(path, PATHS, reading)
    if choice.columns or (government_yields(table) and not _has_drivers(table, headings)):
        found = changes_in(table, window, choice)
    else:
        found = _as_written(table, headings, window, choice)
    reading.diagnostics.raise_faults()
    return found | {"notes": [*reading.diagnostics.warnings, *reading.diagnostics.assumptions]}


def _has_drivers(table: Table, headings: Headings) -> bool:
    for i in table.spare():
        with suppress(ValueError):
            if headings.read(table.header[i]):
                return True
    return False


def _as_written(table: Table, headings: Headings, window: Window, choice: Choice) -> dict[str, Any]:
    found = paths_in(table, headings)
    table.diagnostics.raise_faults()
    del found["type"]
    if not found["drivers"]:
        raise InputError(
            f"{table.name}: it needs rows, and columns such as {FORMS}. If it holds levels, name "
            'a heading for each driver, as in columns = { "yield.10" = "HEADING" }'
        )
    if choice.opening:
        raise InputError(f"{table.name}: it holds changes already; remove `opening`")
    if "steps" in found:
        if any(window):
            raise InputError(f"{table.name}: its rows have no dates; remove `start` and `end`")
        return found
    if any(each[0] for each in found["drivers"].values()):
        table.diagnostics.assume(
            f"{table.name}: its values are read as changes since the opening. If they are levels, "
            "name their headings in `columns`."
        )
    return _between(table, found["dates"], found["drivers"], window) if any(window) else found


def _between(
    table: Table, dates: list[date], drivers: dict[str, list[float | None]], window: Window
) -> dict[str, Any]:
    """A part of a table of changes, measured from `start`."""
    rows = rows_within(table, dates, window, opens=True)
    if rows.start < 0:
        # A table that begins with zeros has its own opening.
        lead = window.start if any(each[0] for each in drivers.values()) else None
        kept = {name: [0.0] * bool(lead) + each[: rows.stop] for name, each in drivers.items()}
        return {"dates": [lead] * bool(lead) + dates[: rows.stop], "drivers": kept}
    days, kept = np.array([each.toordinal() for each in dates]), {}
    for name, each in drivers.items():
        values = np.array(each, dtype=np.float64)
        values[0] = np.nan_to_num(values[0])
        given = ~np.isnan(values)
        values = np.interp(days[rows.start : rows.stop], days[given], values[given])
        if not (whole := 1 + values[0] if Driver.named(name).kind == "price" else 1.0):
            raise InputError(f"{table.name}: {name} is -100% at `start`; choose an earlier one")
        kept[name] = with_gaps(((values - values[0]) / whole).round(12))
    return {"dates": dates[rows.start : rows.stop], "drivers": kept}
