"""The other ways to give a path's rows, which become steps when a scenario is checked."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from instruments.terms import Date, Terms
from marketsim.inputs.path_dates import opening_of, steps_of
from marketsim.script.paths import columns_of, rising


class PathSource(Terms):
    """Where a paths event finds its rows, if it has no `steps`."""

    dates: Annotated[list[Date], Field(min_length=1), AfterValidator(rising)] | None = None
    """The date of each row, in place of `steps`."""


def dated(
    dates: Sequence[date], event: Mapping[str, Any], start: date | None, steps_per_year: float
) -> dict[str, Any]:
    """The `steps` and `notes` of an event, as yet unchecked, whose rows have these dates."""
    columns = columns_of(event.get("drivers"))
    moved = any(each[0] for _, each in columns if isinstance(each, list) and each)
    opening, why = opening_of(dates[0], not moved, start)
    steps, how = steps_of(dates, opening, steps_per_year)
    note = f"the path opens on {opening}, {why}, and {how}: {dates[-1]} is its step {steps[-1]:.6g}"
    notes = event.get("notes", [])
    return {"steps": steps, "notes": [*notes, note] if isinstance(notes, list) else notes}
