"""Settings as the cells that will be read as them."""

import datetime
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from marketsim.inputs.system.cells import is_plain_text
from marketsim.scenario.commands import toml_value


def leaves(table: Mapping[str, Any], *outer: str) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each setting with its keys. A table has no null, so None becomes false."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, *outer, key)
        else:
            yield (*outer, key), _without_nulls(value)


def text_of(value: Any) -> str:
    if isinstance(value, str) and (is_plain_text(value) or re.fullmatch(r"\d{4}(-\d\d){2}", value)):
        return value
    return toml_value(value)


def frame_of(rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """A column of one kind of value keeps it, and a mixed one becomes text."""
    columns = []
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row.get(name) for row in rows]
        kinds = {type(each) for each in values} - {type(None)}
        if kinds == {int, float}:
            values = [each if each is None else float(each) for each in values]
        elif len(kinds) > 1 or not kinds <= {int, float, bool, str}:
            values = [each if each is None else _as_text(each) for each in values]
        if kinds:
            columns.append(pl.Series(name, values))
    return pl.DataFrame(columns)


def _as_text(value: Any) -> str:
    return str(value) if isinstance(value, str | datetime.date) else toml_value(value)


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_without_nulls(each) for each in value]
    return False if value is None else value
