"""Options with which a user says how to read ambiguous files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from instruments.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    """How to read what the files leave ambiguous. It applies to every table of one call."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """Our name for a column, and the user's. `holdings.amount` maps it in one table only."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of numbers written as text."""
    encoding: str | None = None
    """The encoding of text files that are not UTF-8 and have no byte-order mark."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether the day or the month comes first in 01/02/2024."""
    matrix_rows: Literal["lenders", "borrowers"] | None = None
    """Who the rows of an exposure matrix are. By default, the lenders."""
    where: Mapping[str, str] = field(default_factory=dict)
    """A heading, and the value that a row of banks' data must have under it to be read, like
    `{"date": "2024-12-31"}`. `exposures.date` chooses in one table only."""

    def __post_init__(self) -> None:
        for flag, value, choices in (
            ("--decimal", self.decimal, (".", ",", None)),
            ("--date-order", self.date_order, ("dmy", "mdy", None)),
            ("--matrix-rows", self.matrix_rows, ("lenders", "borrowers", None)),
        ):
            if value not in choices:
                raise InputError(f"{flag} {value}: give {choices[0]!r} or {choices[1]!r}")
        if not isinstance(self.columns, Mapping) or not all(
            isinstance(name, str) for pair in self.columns.items() for name in pair
        ):
            raise InputError("columns: give our names and yours as text, like {'bank': 'Name'}")
        if not isinstance(self.where, Mapping) or not all(
            isinstance(text, str) and text.strip() for pair in self.where.items() for text in pair
        ):
            raise InputError("where: give headings and values as text, like {'date': '2024-12-31'}")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding, "replace").decode(self.encoding, "replace")
            except (LookupError, ValueError, TypeError):
                raise InputError(
                    f"--encoding {self.encoding}: unknown encoding; give one such as "
                    "cp1252, cp1251, gbk or utf-16"
                ) from None


DEFAULT_OPTIONS = ReadOptions()
