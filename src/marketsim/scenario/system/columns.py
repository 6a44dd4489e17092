"""Matching what people type, in headings and in cells, to the names of types and terms."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any, get_args

import polars as pl
from pydantic import BaseModel

from clearing.bookkeeping.accounts import OUTSIDE_NAME
from instruments.errors import nearest
from marketsim.inputs.diagnostics import Diagnostics, listed
from marketsim.inputs.names import key, split_unit, unknown_among
from marketsim.inputs.system.cells import dotted, structured
from marketsim.inputs.system.sheets import Column, Sheet
from marketsim.inputs.table import respelled
from marketsim.scenario.registry import Family

_OUTSIDE = r"(?i)^rest[ _-]of[ _-](?:the[ _-])?world$"
_SECTORS = {
    **dict.fromkeys(("ldi", "ldi_fund"), "pension_fund"),
    **dict.fromkeys(("insurance", "insurance_company"), "insurer"),
    **dict.fromkeys(("mmf", "money_market_fund"), "money_fund"),
    "oef": "open_ended_fund",
    **dict.fromkeys(("ccp", "clearing_house"), "central_counterparty"),
}
_SPOKEN = _SECTORS | {"irs": "interest_rate_swap", "trs": "total_return_swap"}
_ALSO = {"dailyvolatility": "volatility"}


def types_of(sheet: Sheet, column: str, family: Family, found: Diagnostics) -> dict[str, Any]:
    """The class for each spelling in a column of types. An unknown one is reported once."""
    kinds, written = {}, sheet.frame[column]
    for text in written.drop_nulls().unique(maintain_order=True):
        name = text if text in family.own else re.sub(r"[ -]+", "_", text.lower())
        others = (text, _SPOKEN.get(name, name), name.removesuffix("s"))
        if (kind := next(filter(None, map(family.get, (name, *others))), None)) is not None:
            kinds[text] = kind
    strange = written.is_first_distinct() & ~written.is_in(list(kinds))

    def say(i: int) -> str:
        if column == "sector" and nearest(written[i], family) is None:
            usual = ", ".join(dict.fromkeys(["bank", "hedge_fund", *_SECTORS.values()]))
            return f"unknown sector {written[i]!r}: choose from {usual}, or any type of population"
        return family.missing(written[i])[0]

    sheet.fault(found, strange, column, say)
    return kinds


def term_columns(
    sheet: Sheet, terms: Iterable[str], found: Diagnostics
) -> dict[tuple[str, ...], Column]:
    """The other columns, each under the keys of the term that it sets. The rest draw a warning."""
    known = {key(term): term for term in terms}
    known |= {other: term for other, term in _ALSO.items() if term in known}
    used: dict[tuple[str, ...], Column] = {}
    unused = []
    for column in sheet.others:
        first, *rest = dotted(split_unit(column.heading)[0]) or ("",)
        if key(first) not in known:
            meant = nearest(first, known.values())
            unused.append(column.heading + f" (is it {meant}?)" * bool(meant))
        elif used.setdefault((known[key(first)], *rest), column) is not column:
            found.fault(f"{sheet.name}: two columns are {column.heading}; keep one")
    if unused:
        found.warn(f"{sheet.name}: columns not used: {listed(unused, 20)}.")
    return used


def term_value(model: type[BaseModel], keys: tuple[str, ...], value: Any, text: str | None) -> Any:
    """A cell as its term takes it: a name stays text, and a choice is taken in any case."""
    parts = _takes(model, keys[0])
    if len(keys) == 1 and text is not None:
        if choices := {each.lower(): each for each in parts if isinstance(each, str)}:
            return choices.get(text.lower(), value)
        if str in parts and list not in parts and not {int, float, bool} & {*parts}:
            return value if value is False else text
        if bool in parts and float not in parts and value in (0, 1):
            return bool(value)
    value = structured(value)
    return [value] if list in parts and len(keys) == 1 and isinstance(value, str) else value


def known_names(
    sheet: Sheet, column: str, what: str, known: Collection[str], found: Diagnostics
) -> pl.Series:
    """A column of names, with slips of case mended. An unknown one is reported, and is null."""
    among, names = pl.Series(list(known), dtype=pl.String), sheet.frame[column]
    if (names.is_not_null() & ~names.is_in(among.implode())).any():
        if OUTSIDE_NAME in known:
            names = names.str.replace(_OUTSIDE, OUTSIDE_NAME)
        names = respelled(names, among)
    strange = names.is_not_null() & ~names.is_in(among.implode()).fill_null(False)

    def say(i: int) -> str:
        others = int((names == names[i]).sum()) - 1
        also = f" It is in {others:,} more of the rows." if others else ""
        return unknown_among(what, names[i], among) + also

    sheet.fault(found, strange & names.is_first_distinct(), column, say)
    return names.set(strange, None)


def nested(settings: Mapping[tuple[str, ...], Any]) -> dict[str, Any]:
    """Values by their keys, as tables within tables."""
    document: dict[str, Any] = {}
    for keys in sorted(settings, key=len):
        table = document
        for name in keys[:-1]:
            if not isinstance(table.get(name), dict):
                table[name] = {}
            table = table[name]
        table[keys[-1]] = settings[keys]
    return _in_order(document, list(settings))


def _in_order(document: dict[str, Any], paths: list[tuple[str, ...]]) -> dict[str, Any]:
    """Events fire in the order in which they are first written."""
    if isinstance(events := document.get("events"), dict):
        named = (keys[1] for keys in paths if keys[0] == "events" and len(keys) > 1)
        document["events"] = {name: events[name] for name in (*named, *events)}
    return document


@lru_cache(maxsize=1024)
def _takes(model: type[BaseModel], term: str) -> list[Any]:
    """The types and the choices in a term's annotation."""
    return _parts(field.annotation) if (field := model.model_fields.get(term)) else []


def _parts(annotation: Any) -> list[Any]:
    inner = [part for each in get_args(annotation) for part in _parts(each)]
    origin = getattr(annotation, "__origin__", annotation)
    return [*inner, *[origin] * isinstance(origin, type | str)]
