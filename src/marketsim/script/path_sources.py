"""The other ways to give a path's rows, which become steps when a scenario is checked."""

from collections.abc import Sequence
from datetime import date
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from instruments.curve import Tenor
from instruments.errors import InputError
from instruments.terms import Date, Terms
from marketsim.inputs.drivers import Driver
from marketsim.inputs.options import ReadOptions
from marketsim.inputs.path_dates import opening_of, steps_of
from marketsim.inputs.path_headings import Headings
from marketsim.script.data_events import in_keys
from marketsim.script.paths import columns_of, declared, flat, rising


def _has_levels(name: str) -> str:
    if Driver.named(name).kind not in ("yield", "spread", "price"):
        raise ValueError(f"{name} cannot be read from levels: give it a paths event of its own")
    return name


class PathSource(Terms):
    """Where a paths event finds its rows, if it has no `steps`."""

    dates: Annotated[list[Date], Field(min_length=1), AfterValidator(rising)] | None = None
    """The date of each row, in place of `steps`."""
    file: str | None = None
    """In place of `steps` and `drivers`: a table of paths, or a file of levels such as the US
    Treasury's, the ECB's or the Federal Reserve's."""
    start: Date | None = None
    """The file's last row on or before this date is the opening."""
    end: Date | None = None
    """The last date to read. By default, the file's last."""
    columns: Annotated[
        dict[Annotated[str, AfterValidator(declared), AfterValidator(_has_levels)], str],
        BeforeValidator(flat),
    ] = Field({})
    """For a driver, the heading of its levels in the file, or a part that no other heading has."""
    yields: bool = True
    """Whether the file's government yields drive the curve, if `columns` names no yield."""
    opening: Annotated[dict[str, float], BeforeValidator(flat)] = Field({})
    """For each heading or driver, its level before the file's first row, in the file's units."""
    spread_over: Tenor = 10.0
    """The maturity of the government yield that is taken off a corporate yield."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if the numbers are ambiguous."""
    encoding: str | None = None
    """The encoding of text that is not UTF-8, like cp1251."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether the day or the month comes first, if the dates are ambiguous."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = list(self.model_dump(exclude_defaults=True, exclude={"dates", "file"}))
        if self.file is None and given:
            raise ValueError(f"`{given[0]}` says how to read a `file`: name one, or remove it")
        if self.start and self.end and self.end <= self.start:
            raise ValueError(f"`end` must be after `start`, {self.start}, and is {self.end}")
        if len(set(map(Driver.named, self.columns))) < len(self.columns):
            raise ValueError("`columns` has two names for one maturity: keep one")
        if not self.yields and (not self.columns or self._names_a_yield):
            raise ValueError("with yields = false, `columns` must name spreads or prices alone")
        return self

    @property
    def _names_a_yield(self) -> bool:
        return any(Driver.named(name).kind == "yield" for name in self.columns)

    def read(self, path: str, headings: Headings) -> dict[str, Any]:
        """The file's `steps` or `dates`, `drivers` and `notes`. `path` is where it is now."""
        from marketsim.inputs.path_files import read_path_file
        from marketsim.inputs.path_levels import Choice, Window

        columns = {Driver.named(name): heading for name, heading in self.columns.items()}
        all_yields = self.yields and not self._names_a_yield
        choice = Choice(columns, all_yields, self.opening, self.spread_over)
        try:
            options = ReadOptions(
                decimal=self.decimal, encoding=self.encoding, date_order=self.date_order
            )
            found = read_path_file(path, options, headings, Window(self.start, self.end), choice)
        except InputError as error:
            raise InputError(in_keys(str(error))) from None
        # Notes are saved with the scenario, which must be the same on every machine.
        read, name = (str(each).partition("#")[0] for each in (path, self.file))
        notes = [in_keys(each.replace(read, PurePath(name).name)) for each in found["notes"]]
        return found | {"notes": notes}


def dated(
    dates: Sequence[date], drivers: object, start: date | None, steps_per_year: float
) -> tuple[list[float], str]:
    """The steps of rows with these dates, and what was assumed. `drivers` are as yet unchecked."""
    moved = any(each[0] for _, each in columns_of(drivers) if isinstance(each, list) and each)
    opening, why = opening_of(dates[0], not moved, start)
    steps, how = steps_of(dates, opening, steps_per_year)
    last = f"{dates[-1]} is its step {steps[-1]:.6g}"
    return steps, f"the path opens on {opening}, {why}, and {how}: {last}"
