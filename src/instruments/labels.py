"""Names on the axes of users' arrays, so that two arrays match by name and not by order.

Neither pandas nor polars is imported: whoever holds a frame has done that already.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from instruments.errors import InputError, unknown

_ZONE = r"(?<=:\d\d)(Z|[+-]\d\d:\d\d)$"


def column_names(values: Any) -> list[str] | None:
    """The names along the last axis: a frame's columns, a pandas Series' index, a dict's keys."""
    if isinstance(values, Mapping):
        return [str(each) for each in values]
    if hasattr(values, "columns"):
        return [str(each) for each in values.columns]
    if hasattr(values, "iloc"):
        return [str(each) for each in values.index]
    return None


def row_dates(values: Any) -> NDArray[np.datetime64] | None:
    """The dates in a pandas index, which may be ISO text, by the local clock."""
    if not hasattr(values, "iloc"):
        return None
    index = values.index
    if index.inferred_type == "period":
        index = index.to_timestamp()
    if index.inferred_type == "string" and index.str.match(r"\d{4}-\d\d(-\d\d|$)").all():
        # As read_csv leaves them, unless it is told to parse dates.
        with suppress(ValueError):
            return np.array(index.str.replace(_ZONE, "", regex=True).tolist(), "datetime64[us]")
    if index.inferred_type not in ("datetime64", "date") or index.hasnans:
        return None
    local = index.tz_localize(None) if index.inferred_type == "datetime64" else index
    return np.asarray(local, "datetime64[us]")


def in_order_of(what: str, values: Any, other: str, wanted: Sequence[str] | None) -> Any:
    """`values` with its last axis in the order of `wanted`, if both name their assets."""
    names = column_names(values)
    if names is None:
        return values
    array = np.array(list(values.values())).T if isinstance(values, Mapping) else np.asarray(values)
    if wanted is None or ((only_count(names) or only_count(wanted)) and set(names) != set(wanted)):
        return array
    return array[..., indices_by_name(what, names, other, wanted)]


def only_count(names: Sequence[str]) -> bool:
    """Whether these are the names that pandas or polars gives to columns that have none."""
    return any(
        all(name == f"{stem}{index}" for index, name in enumerate(names))
        for stem in ("", "column_")
    )


def indices_by_name(
    what: str, names: Sequence[str], other: str, wanted: Sequence[str]
) -> list[int]:
    """The index in `names` of each name in `wanted`. Errors call them `what` and `other`.

    Raises:
        InputError: Unless both have the same names, once each.
    """
    for owner, labels in ((what, names), (other, wanted)):
        for name, count in Counter(labels).items():
            if count > 1:
                raise InputError(f"{owner} names {name!r} {count} times: give each asset once")
    indices, known = {name: index for index, name in enumerate(names)}, set(wanted)
    for name in names:
        if name not in known:
            raise InputError(
                f"{what}: {unknown('asset', name, wanted)} It is matched with {other} by name."
            )
    for name in wanted:
        if name not in indices:
            raise InputError(f"{what} has no column {name!r}: add it, or drop it from {other}")
    return [indices[name] for name in wanted]
