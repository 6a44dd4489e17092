"""Converting a contract's terms to the values that are stored in its columns."""

import datetime
from collections.abc import Mapping, Sequence
from functools import cache
from types import NoneType
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from instruments.contracts import NO_ONE, Contract
from instruments.errors import InputError, unknown, where_defined
from instruments.terms import Declared


def term_columns(
    terms: Sequence[Contract], assets: Mapping[str, int], institutions: Sequence[str]
) -> dict[str, NDArray[Any]]:
    """A column for each term of contracts of one type.

    Names become indices in the market's arrays, and what is not set becomes -1, NaN or "".
    """
    kind, columns = type(terms[0]), {}
    for name in kind.model_fields:
        written = [getattr(each, name) for each in terms]
        for each in {type(value) for value in written}:
            if not issubclass(each, bool | int | float | str | datetime.date | NoneType):
                raise InputError(
                    f"{where_defined(kind)}: the term {name!r} of {kind.__name__} is a "
                    f"{each.__name__}: make it a number, a boolean, text, a date or a name"
                )
        stored = {v: _stored(v, _parts(kind, name), assets, institutions) for v in set(written)}
        columns[name] = np.array([stored[value] for value in written])
    return columns


def written_terms(
    kind: type[Contract],
    columns: Mapping[str, NDArray[Any]],
    assets: Sequence[str],
    institutions: Sequence[str],
) -> dict[str, list[Any]]:
    """The reverse of `term_columns`: None where a term has its default, and False if it is off."""
    written = {}
    for name, field in kind.model_fields.items():
        named = _named(_parts(kind, name))
        values = columns[name].tolist()
        if named.endswith("asset") or named == "institution":
            names = institutions if named == "institution" else assets
            values = [None if each == NO_ONE else names[each] for each in values]
        values = [None if each != each or each == "" else each for each in values]
        written[name] = [
            None if each == field.default else False if each is None else each for each in values
        ]
    return written


def asset_terms(kind: type[Contract]) -> list[str]:
    return [name for name in kind.model_fields if _named(_parts(kind, name)).endswith("asset")]


def _named(parts: list[Any]) -> str:
    return next((each.what for each in parts if isinstance(each, Declared)), "")


def _stored(
    value: Any, parts: list[Any], assets: Mapping[str, int], institutions: Sequence[str]
) -> Any:
    named = _named(parts)
    if named.endswith("asset"):
        return _index(value, "asset", list(assets))
    if named == "institution":
        return _index(value, "single institution", institutions)
    if isinstance(value, datetime.date) or (value is None and datetime.date in parts):
        return np.datetime64(value or "NaT", "D")
    if value is None:
        return "" if str in parts or any(isinstance(p, str) for p in parts) else np.nan
    return float(value) if type(value) is int and float in parts else value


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
