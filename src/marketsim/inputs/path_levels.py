"""A history or a supervisor's scenario, which gives levels, as the changes that a path holds."""

import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from instruments.arrays import Floats
from instruments.errors import InputError, unknown
from instruments.periods import CALENDARS, LONGEST_CLOSURE, period_of
from marketsim.inputs.amounts import Block
from marketsim.inputs.dates import read_dates
from marketsim.inputs.diagnostics import listed, quoted
from marketsim.inputs.drivers import Driver
from marketsim.inputs.names import key
from marketsim.inputs.path_dates import weekday_before
from marketsim.inputs.paths import gaps_in, in_order, with_gaps
from marketsim.inputs.table import Table
from marketsim.inputs.yield_headings import government_yield

_IS_SPREAD = re.compile(r"spread|(?<![a-z])oas(?![a-z])", re.IGNORECASE)
_IN_POINTS = re.compile(r"(?<![a-z])(?:bps?|basis points?)(?![a-z])", re.IGNORECASE)


class Window(NamedTuple):
    """The dates between which a file is played."""

    start: date | None
    end: date | None


class Choice(NamedTuple):
    """What to take from a file of levels."""

    columns: Mapping[Driver, str]
    all_yields: bool
    """Whether to add every government yield that the file has."""
    opening: Mapping[str, float]
    """By heading or by driver, the level before the first row."""
    spread_over: float


def government_yields(table: Table) -> list[tuple[Driver, int]]:
    found = ((government_yield(table.header[i]), i) for i in table.spare())
    return [(Driver.at_tenor(each.years), i) for each, i in found if each]


def changes_in(table: Table, window: Window, choice: Choice) -> dict[str, Any]:
    """The `dates` and `drivers` of a path, whose first row is the opening."""
    asked = {driver: _column(table, heading) for driver, heading in choice.columns.items()}
    named = {driver: i for driver, i in asked.items() if driver.kind == "yield"}
    over_curve = [
        driver
        for driver, i in asked.items()
        if driver.kind == "spread" and not _IS_SPREAD.search(table.header[i])
    ]
    curve = named or (_whole_curve(table) if choice.all_yields or over_curve else {})
    used = asked | curve
    if not used:
        raise InputError(
            f"{table.header_place}: no government yield is among its headings; name one for each "
            'driver, as in columns = { "yield.10" = "HEADING" }'
        )
    dates, levels = _levels(table, used, window, choice.opening)
    changes = {}
    for j, (driver, i) in enumerate(used.items()):
        if not np.isnan(levels[0, j]) and not np.isnan(levels[1:, j]).all():
            now, then = levels[:, j], levels[0, j]
            changes[driver] = now / then - 1 if driver.kind == "price" else now - then
        elif driver in asked:
            raise InputError(
                f"{table.name}: the column {table.label(i)} needs a value on {dates[0]} and a "
                "later one; choose another `start`, or take it out of `columns`"
            )
    if not changes:
        raise InputError(f"{table.name}: it has no yield on {dates[0]}; choose another `start`")
    _say_what_was_read(table, used, changes)
    for driver in over_curve:
        changes[driver] -= _government_change(table, used[driver], dates, changes, choice)
    # Levels have few digits, so whatever lies beyond the twelfth is the subtraction's.
    drivers = {
        str(driver): with_gaps(each.round(12))
        for driver, each in changes.items()
        if driver in asked or choice.all_yields
    }
    return {"dates": dates, "drivers": drivers}


def rows_within(table: Table, dates: Sequence[date], window: Window, opens: bool) -> range:
    """The opening row and those up to the end. Row -1 is an opening before the first row.

    `opens` says whether the levels of such an opening are known.
    """
    (start, end), first, last = window, dates[0], dates[-1]
    opening = -1 if start is None else bisect_right(dates, start) - 1
    if opening < 0 and not opens:
        if start is not None and start < _period_before(dates) - timedelta(LONGEST_CLOSURE):
            raise InputError(f"{table.name}: `start` must be from {first} to {last}, not {start}")
        opening = 0
        table.diagnostics.assume(
            f"{table.name}: its first row, of {first}, is taken as the opening, so any move up to "
            "then is left out. Give the levels before it in `opening`, or a later `start`."
        )
    rows = range(opening, len(dates) if end is None else bisect_right(dates, end))
    if len(rows) < 2:
        raise InputError(
            f"{table.name}: it has no row after the opening{f' and up to {end}' if end else ''}; "
            f"choose `start` and `end` from {first} to {last}"
        )
    if end is not None and end > last + timedelta(4):
        table.diagnostics.warn(f"{table.name}: it ends on {last}, before `end`.")
    return rows


def _column(table: Table, heading: str) -> int:
    """The column with this heading, or else the one that has it in its own."""
    spare, wanted = table.spare(), key(heading)
    found = (
        [i for i in spare if table.header[i] == heading]
        or [i for i in spare if key(table.header[i]) == wanted]
        or [i for i in spare if wanted and wanted in key(table.header[i])]
    )
    if not found:
        raise InputError(f"{table.name}: {unknown('column', heading, map(table.label, spare))}")
    if len(found) > 1:
        labels = listed([quoted(table.label(i)) for i in found])
        raise InputError(f"{table.name}: {heading!r} could be any of {labels}; write more of it")
    return found[0]


def _whole_curve(table: Table) -> dict[Driver, int]:
    curve: dict[Driver, int] = {}
    for driver, i in government_yields(table):
        if (first := curve.setdefault(driver, i)) != i:
            raise InputError(
                f"{table.header_place}: columns {table.grid.letter(first)} and "
                f"{table.grid.letter(i)} are both {driver}; choose the yields in `columns`"
            )
    return curve


def _levels(
    table: Table, used: Mapping[Driver, int], window: Window, opening: Mapping[str, float]
) -> tuple[list[date], Floats]:
    """From the opening to the end, with a column for each driver, and rates as fractions."""
    if not table.has("date"):
        raise InputError(f"{table.header_place}: a file of levels needs a column headed date")
    written = read_dates(table, table.columns["date"])
    order = in_order(table, written, table.columns["date"], "date")
    table.diagnostics.raise_faults()
    table.cells = table.cells[order]
    block = Block(table, list(used.values()))
    # Some publishers give a holiday a row, with no values.
    filled = np.asarray(~gaps_in(block).all(axis=1))
    if not (dates := written.gather(order[filled]).to_list()):
        raise InputError(f"{table.name}: it has no row with a value; download it again")
    rows = rows_within(table, dates, window, bool(opening))
    if opening and rows[0] >= 0:
        raise InputError(
            f"{table.name}: `opening` gives the levels before its first row, of {dates[0]}, and "
            "`start` names a row that has its own; remove one of the two"
        )
    if window.start and not opening:
        usual = np.median(np.diff([each.toordinal() for each in dates]))
        if (window.start - dates[rows[0]]).days > usual + LONGEST_CLOSURE:
            raise InputError(
                f"{table.name}: it has no value from {dates[rows[0]]} to {dates[rows[1]]}; "
                "choose a `start` outside that gap"
            )
    # A fault outside the window does not matter.
    filled[np.flatnonzero(filled)[[i not in rows for i in range(len(dates))]]] = False
    table.keep(filled)
    levels = _numbers(table, used)
    if not opening:
        return dates[rows.start : rows.stop], levels
    before = window.start or _period_before(dates)
    return [before, *dates[: rows.stop]], np.vstack([_given(table, used, opening), levels])


def _units(table: Table, used: Mapping[Driver, int]) -> Floats:
    """How many of each column's unit make 1."""
    rates = [1e4 if _IN_POINTS.search(table.header[i]) else 100.0 for i in used.values()]
    return np.where([each.is_rate for each in used], rates, 1.0)


def _numbers(table: Table, used: Mapping[Driver, int]) -> Floats:
    block = Block(table, list(used.values()))
    is_rate, every = np.array([each.is_rate for each in used]), block.columns
    block.checked(signed=every, shares=every, excused=gaps_in(block), if_none="or leave it blank")
    block.fault(
        ~is_rate & ((block.values <= 0) | block.percent),
        lambda text: f"{text} is not the level of a price; name a column of prices or an index",
    )
    table.diagnostics.raise_faults()
    return block.values / np.where(block.percent, 100.0, _units(table, used))


def _given(table: Table, used: Mapping[Driver, int], opening: Mapping[str, float]) -> Floats:
    by_column = {}
    for name, level in opening.items():
        try:
            column = used[Driver.named(name)]
        except (ValueError, KeyError):
            column = _column(table, name)
        if column not in used.values():
            raise InputError(f"`opening` gives {name!r}, which drives nothing: add it to `columns`")
        by_column[column] = level
    if missing := [quoted(table.label(i)) for i in used.values() if i not in by_column]:
        raise InputError(f"`opening` has no level for {listed(missing, 20)}: add each")
    for driver, i in used.items():
        if driver.kind == "price" and by_column[i] <= 0:
            raise InputError(f"`opening` must give {quoted(table.label(i))} a level above 0")
    levels: Floats = np.array([by_column[i] for i in used.values()]) / _units(table, used)
    rates = np.abs(levels[[each.is_rate for each in used]])
    if len(rates) and 0 < rates.max() < 0.001:
        table.diagnostics.warn(
            "`opening` is in the file's units, so its rates were read as under 0.1%: "
            "write 4.3 for 4.3%."
        )
    return levels


def _period_before(dates: Sequence[date]) -> date:
    """The date that a row before the first would have."""
    period, first = period_of(np.array(dates[:100])) if len(dates) > 1 else "day", dates[0]
    if period in ("day", "irregular"):
        return weekday_before(first)
    if (a_year := CALENDARS[period].a_year) > 12 or (first + timedelta(1)).day != 1:
        return first - (dates[1] - first)
    month = np.datetime64(first, "M") + 1 - 12 // a_year
    return date.fromisoformat(f"{month}-01") - timedelta(1)


def _government_change(
    table: Table, column: int, dates: list[date], changes: Mapping[Driver, Floats], choice: Choice
) -> Floats:
    """What the curve accounts for in a corporate yield, and so must not count as spread too."""
    tenors = sorted((each for each in changes if each.kind == "yield"), key=lambda d: d.years)
    if not tenors:
        raise InputError(
            f"{table.name}: the column {table.label(column)} is taken for a yield, and there is no "
            "government yield to take off it; name one in `columns`, or if it is a spread "
            "already, put that word in its heading"
        )
    days = np.array([each.toordinal() for each in dates])
    known = [~np.isnan(changes[each]) for each in tenors]
    curves = [np.interp(days, days[k], changes[d][k]) for d, k in zip(tenors, known, strict=True)]
    years = [each.years for each in tenors]
    table.diagnostics.assume(
        f"{table.name}: the spread is {table.label(column)} less the government yield at "
        f"{np.clip(choice.spread_over, years[0], years[-1]):g} years."
    )
    return np.array([np.interp(choice.spread_over, years, row) for row in np.transpose(curves)])


def _say_what_was_read(
    table: Table, used: Mapping[Driver, int], changes: Mapping[Driver, Floats]
) -> None:
    say, name = table.diagnostics.assume, table.name
    yields = [government_yield(table.header[used[d]]) for d in changes if d.kind == "yield"]
    if any(each and each.is_par for each in yields):
        say(f"{name}: the changes in its par yields are used as changes in zero rates.")
    strange = [table.label(i) for d, i in used.items() if d.is_rate and not _has_unit(table, i)]
    if strange:
        say(f"{name}: read as levels in per cent: {listed(strange)}.")
    if left := [table.label(i) for driver, i in used.items() if driver not in changes]:
        say(f"{name}: left out, for want of a value at the opening or after it: {listed(left)}.")
    if gaps := [table.label(used[d]) for d, each in changes.items() if np.isnan(each).any()]:
        say(f"{name}: gaps are bridged, or kept level at the end, in {listed(gaps)}.")


def _has_unit(table: Table, column: int) -> bool:
    heading = table.header[column]
    return bool(government_yield(heading) or _IN_POINTS.search(heading) or "%" in heading)
