"""The `paths` table: a row for each step or date, and a column for each driver."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import polars as pl

from instruments.arrays import Bools, Floats, Ints
from instruments.errors import InputError, nearest
from marketsim.inputs.amounts import Block
from marketsim.inputs.date_spellings import bare, parse
from marketsim.inputs.dates import read_dates
from marketsim.inputs.diagnostics import listed, quoted
from marketsim.inputs.drivers import FORMS, LAST_STEP, LIMITS, Driver
from marketsim.inputs.numbers import Cell
from marketsim.inputs.path_headings import Headings
from marketsim.inputs.sources import Layout, Reading, Source
from marketsim.inputs.table import Table, open_table

PATHS = Layout(
    "paths",
    ("step", "date"),
    {"step": ("steps", "day", "days"), "date": ("dates", "time period", "observation date")},
)
_GAPS = ("na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nd", ".", "..")
"""What programs and publishers write where there is no value."""

_LARGE_RATE = 0.15
"""A yield or spread that moves by more, and has no unit, was probably meant in per cent."""


class _InSteps(Protocol):
    @property
    def steps(self) -> Sequence[float]: ...
    @property
    def scaled(self) -> Mapping[str, Sequence[float | None]]: ...
    @property
    def step(self) -> int | None: ...


def read_paths(
    source: Source,
    reading: Reading,
    assets: Sequence[str] | None,
    institutions: Sequence[str] | None,
) -> dict[str, Any]:
    """The table of a `paths` event, with `steps` or `dates`, and None for each gap.

    Faults go to `reading.diagnostics`, and the table means nothing if there are any. Its `drivers`
    are empty if the sheet drives nothing, and the event must then be left out. `institutions`
    should include the keys of populations. With None, names are not checked.

    Dates become steps when the scenario is checked, which adds what was assumed to the event's
    `notes`. The checked event, `plan.events[name]`, gives its length in steps as `duration`. It
    ends in step `step + duration - 1`, which is `duration` unless it has been delayed.
    """
    with reading.diagnostics.carrying_on():
        return paths_in(open_table(source, PATHS, reading), Headings(assets, institutions))
    return {"type": "paths", "steps": [], "drivers": {}}


def paths_in(table: Table, headings: Headings) -> dict[str, Any]:
    """As `read_paths`, for a table that is open."""
    axis, column = time_column(table)
    drivers = _drivers(table, headings, column)
    if not len(table) or not drivers:
        if not table.diagnostics.count:
            table.diagnostics.warn(
                f"{table.name}: it drives nothing; it needs a row for each step or date, and "
                f"columns such as {FORMS}."
            )
        return {"type": "paths", "steps": [], "drivers": {}}
    times = _steps(table, column) if axis == "step" else read_dates(table, column)
    order = in_order(table, times, column, axis)
    block = Block(table, list(drivers))
    values = _changes(block, list(drivers.values()))
    if axis == "step":
        block.fault(
            (times == 0).fill_null(False).to_numpy()[:, None] & (np.nan_to_num(values) != 0),
            lambda text: (
                f"{text} is in step 0, the opening; write 0 there, and in later rows the change "
                "since then"
            ),
        )
    found = {}
    for j, (driver, _) in enumerate(drivers.values()):
        if driver.kind == "outflow":
            _refuse_falls(block, j, values[:, j], order)
        if not gaps_in(block)[:, j].all():
            found[str(driver)] = with_gaps(values[order, j])
        else:
            label = table.label(block.columns[j])
            table.diagnostics.warn(f"{table.name}: the column {label} is empty, and was ignored.")
    rows = times.gather(order).to_list()
    if axis == "step":
        rows = [int(each) if each.is_integer() else each for each in rows]
    return {"type": "paths", f"{axis}s": rows, "drivers": found}


def paths_table(event: _InSteps | Mapping[str, Any]) -> pl.DataFrame:
    """The sheet that `read_paths` would read as this checked event, or as this table of one.

    A sheet has no `scale` and no delay, so an event's are worked into the rows.
    """
    if isinstance(event, Mapping):
        axis, scale = "date" if event.get("dates") else "step", event.get("scale", 1)
        times, delay = list(event[f"{axis}s"]), (event.get("step") or 1) - 1
        drivers = {
            name: [each and each * scale for each in values]
            for name, values in event["drivers"].items()
        }
    else:
        axis, times, delay = "step", list(event.steps), (event.step or 1) - 1
        drivers = {name: list(values) for name, values in event.scaled.items()}
    if axis == "step":
        if delay:
            skip = int(times[0] == 0)
            times = [delay, *(each + delay for each in times[skip:])]
            drivers = {name: [0.0, *values[skip:]] for name, values in drivers.items()}
        whole = all(float(each).is_integer() for each in times)
        times = [int(each) if whole else float(each) for each in times]
    columns = [pl.Series(name, values, dtype=pl.Float64) for name, values in drivers.items()]
    return pl.DataFrame([pl.Series(axis, times), *columns])


def time_column(table: Table) -> tuple[str, int]:
    """Whether rows are by step or by date, and the column that says."""
    if table.has("step"):
        column = table.columns["step"]
        first = table.text(column).drop_nulls().first()
        # A column headed "day" may hold either.
        is_date = first and not str(first).replace(".", "", 1).isdigit() and parse(bare(str(first)))
        if table.has("date"):
            table.diagnostics.assume(
                f"{table.name}: rows are placed by {table.label(column)}, and the column "
                f"{table.label(table.columns['date'])} is not used."
            )
        return "date" if is_date else "step", column
    if table.has("date"):
        return "date", table.columns["date"]
    found = listed([quoted(each) for each in table.header if each], 12)
    raise InputError(
        f"{table.header_place}: no column step or date among {found or 'its headings'}; "
        "give that heading to the column that says when each row applies"
    )


def in_order(table: Table, times: pl.Series, column: int, what: str) -> Ints:
    """The rows that have a time, earliest first. A time that is repeated is a fault."""
    written = times.cast(pl.String).str.strip_suffix(".0")
    table.refuse_repeats(written, column, what)
    return times.arg_sort(nulls_last=True).to_numpy()[: times.count()].astype(np.int64)


def with_gaps(values: Floats) -> list[float | None]:
    # Dividing by 100 leaves noise in the last digit, which a saved scenario would show.
    return [None if np.isnan(each) else float(f"{each:.15g}") + 0.0 for each in values.tolist()]


def _drivers(table: Table, headings: Headings, time: int) -> dict[int, tuple[Driver, float | None]]:
    """By column, its driver and the unit in its heading."""
    found: dict[int, tuple[Driver, float | None]] = {}
    first: dict[Driver, int] = {}
    for i in table.spare():
        place = f"{table.header_place}, column {table.label(i)}"
        try:
            read = headings.read(table.header[i])
        except ValueError as error:
            table.diagnostics.fault(f"{place}: {error}")
            continue
        if read is None:
            # A frame is often saved with its row numbers, in a first column without a name.
            if table.header[i] or i > time:
                table.diagnostics.warn(
                    f"{place}: it is no driver, and was ignored. {_hint(table, i)}"
                )
        elif first.setdefault(read[0], i) != i:
            letters = " and ".join(table.grid.letter(each) for each in (first[read[0]], i))
            table.diagnostics.fault(f"{place}: columns {letters} are both {read[0]}; keep one")
        else:
            found[i] = read
    return found


def _hint(table: Table, column: int) -> str:
    word, *rest = re.split(r"[._ ]", table.header[column], maxsplit=1)
    meant = nearest(word, LIMITS) if rest else None
    return f"Did you mean {meant}.{rest[0]}?" if meant else f"A driver is {FORMS}."


def _steps(table: Table, column: int) -> pl.Series:
    block = Block(table, [column])
    steps = block.checked(expected="a step is a count, like 5", if_none="or delete the row")
    block.fault(steps > LAST_STEP, lambda text: f"{text} is too late; the most is {LAST_STEP:,}")
    return pl.Series(steps[:, 0] + 0.0).fill_nan(None)


def gaps_in(block: Block) -> Bools:
    gaps: Bools = (block.kinds == Cell.BLANK) | block.spelled(_GAPS)
    return gaps


def _changes(block: Block, drivers: Sequence[tuple[Driver, float | None]]) -> Floats:
    """Each cell as a fraction, with NaN for a gap or a fault."""
    every = block.columns
    read = block.checked(
        signed=every, shares=every, excused=gaps_in(block), if_none="or leave the cell blank"
    )
    units = np.where(block.percent, 100.0, [unit or 1.0 for _, unit in drivers])
    values: Floats = np.where(np.isnan(read), np.nan, block.values / units)
    for j, (driver, unit) in enumerate(drivers):
        wrong = _check_sizes(block, j, driver, values[:, j], units[:, j] == 1)
        values[wrong, j] = np.nan
        if unit and not block.percent[:, j].any():
            _doubt_unit(block, j, driver, np.abs(np.nan_to_num(values[:, j])))
    return values


def _check_sizes(block: Block, j: int, driver: Driver, values: Floats, plain: Bools) -> Bools:
    """Report the values that cannot be meant, and return which they are."""
    (low, high), sizes = LIMITS[driver.kind], np.abs(values)
    unit = "bp" if driver.is_rate else "%"
    here = np.arange(len(block.columns)) == j
    slips = plain & ((sizes >= 1) if driver.is_rate else (sizes > 1) & ((values < 0) | (high == 1)))
    block.fault(
        slips[:, None] & here,
        lambda text: (
            f"{text} has no unit, and as a fraction it is too large; write "
            f"{text.strip(chr(39))}{unit}, or put the unit in the heading, as in {driver} ({unit})"
        ),
    )
    beyond = ~slips & ((values < low) | (values > high))
    block.fault(
        beyond[:, None] & here,
        lambda text: f"{text} is out of range; write a change from {low:.0%} to {high:.0%}",
    )
    wrong: Bools = slips | beyond
    large = np.flatnonzero(plain & (sizes > (_LARGE_RATE if driver.is_rate else 1)))
    if len(large) and not wrong.any():
        value = values[large[0]]
        block.table.diagnostics.warn(
            f"{block.place(large[0], j)}: {value:g} has no unit, and was read as a change of "
            f"{value:.0%}. If it is in per cent, head the column {driver} (%)."
        )
    return wrong


def _doubt_unit(block: Block, j: int, driver: Driver, sizes: Floats) -> None:
    """A spreadsheet shows 0.012 as 1.2%, so a heading's unit may be applied twice."""
    row = int(sizes.argmax())
    if 0 < sizes[row] < (0.0005 if driver.is_rate else 0.005):
        block.table.diagnostics.warn(
            f"{block.place(row, j)}: by the unit in its heading, the column's largest change is "
            f"only {sizes[row]:.4%}. If its cells are fractions, or are formatted as percentages, "
            "take the unit out of the heading."
        )


def _refuse_falls(block: Block, j: int, values: Floats, order: Ints) -> None:
    rows = order[~np.isnan(values[order])]
    wrong = np.zeros(block.values.shape, dtype=bool)
    wrong[rows[1:][np.diff(values[rows]) < -1e-15], j] = True
    block.fault(
        wrong,
        lambda text: (
            f"{text} is less than the outflow before it; write the share withdrawn since the "
            "opening, which cannot fall"
        ),
    )
