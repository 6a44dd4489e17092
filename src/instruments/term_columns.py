"""Converting a contract's terms to the values that are stored in its columns."""

import datetime
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, get_args

import numpy as np

from instruments.contracts import NO_ONE, Contract
from instruments.errors import InputError, unknown, where_defined
from instruments.terms import Declared


def column_values(
    terms: Contract, assets: Mapping[str, int], institutions: Sequence[str]
) -> dict[str, Any]:
    """Names become indices in the market's arrays, and what is not set becomes -1, NaN or ""."""
    kind, values = type(terms), {}
    for name, value in terms:
        parts = _parts(kind, name)
        named = next((each.what for each in parts if isinstance(each, Declared)), "")
        if named.endswith("asset"):
            value = _index(value, "asset", list(assets))
        elif named == "institution":
            value = _index(value, "single institution", institutions)
        elif isinstance(value, datetime.date) or (value is None and datetime.date in parts):
            value = np.datetime64(value or "NaT", "D")
        elif value is None:
            value = "" if str in parts or any(isinstance(p, str) for p in parts) else np.nan
        elif not isinstance(value, bool | int | float | str):
            raise InputError(
                f"{where_defined(kind)}: the term {name!r} of {kind.__name__} is a "
                f"{type(value).__name__}: make it a number, a boolean, text, a date or a name"
            )
        elif type(value) is int and float in parts:
            value = float(value)
        values[name] = value
    return values


def _index(name: str | None, what: str, names: Sequence[str]) -> int:
    if name is not None and name not in names:
        raise InputError(unknown(what, name, names))
    return NO_ONE if name is None else names.index(name)


@cache
def _parts(kind: type[Contract], name: str) -> list[Any]:
    """The types and metadata in a term's annotation, with each validator as its function."""
    field = kind.model_fields[name]
    parts, unread = [], [field.annotation, *field.metadata]
    while unread:
        part = unread.pop()
        parts.append(getattr(part, "func", part))
        unread += get_args(part)
    return parts
