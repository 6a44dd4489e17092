"""Whether two simulations are in the same state, down to the last attribute of a plug-in.

The fingerprint covers only the books. A change to a fundamental, a policy or a random stream shows
there later, if at all. So this follows every reference, and needs no list of what the state is.
"""

import warnings
import weakref
from collections import deque
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import cache, cached_property
from types import CodeType, FunctionType, GeneratorType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import simpy

from clearing.bookkeeping.contract_table import ContractTable
from clearing.bookkeeping.graph import ExposureGraph
from clearing.bookkeeping.ledger import Ledger
from clearing.clock import Bookmark, _Series
from clearing.market_data.market import Market
from clearing.system import System
from institutions.population import Population
from marketsim.results.tables import Spool, TableBuffer

_NOT_STATE: dict[type, tuple[str, ...]] = {
    # Caches, which merely looking at a simulation fills.
    Ledger: ("_sheet",),
    ContractTable: ("_rows_by_type",),
    Market: ("_view", "_viewed"),
    System: ("_sensitivities",),
    Population: ("_claims",),
    ExposureGraph: ("_graph", "_drawn", "_version", "_into", "_out_of"),
    # Each pause uses up some of SimPy's serial numbers. Only the order that they give matters.
    simpy.Environment: ("_eid", "_queue"),
    _Series: ("_order",),
    Bookmark: ("_orders",),
    # Each run has its own scratch files.
    Spool: ("_scratch",),
    TableBuffer: ("_parts",),
}
_PLAIN = {type(None), bool, int, float, complex, str, bytes}
_Parts = list[tuple[str, Any]]
"""What an object refers to, each with what it adds to the name of a place."""


class _Place(NamedTuple):
    outer: "_Place | None"
    name: str

    def __str__(self) -> str:
        place, names = self, [self.name]
        while place.outer is not None:
            place = place.outer
            names.append(place.name)
        return "".join(reversed(names))


def first_difference(ours: Mapping[str, object], theirs: Mapping[str, object]) -> str | None:
    """The shortest path to something that differs, like `system.market.worth`, if anything does."""
    pairs = deque((_Place(None, name), ours[name], theirs[name]) for name in ours)
    # The objects are kept, so that no other is given the id of one that has been seen.
    seen: dict[tuple[int, int], object] = {}
    while pairs:
        place, one, other = pairs.popleft()
        if one is other or (id(one), id(other)) in seen:
            continue
        if type(one).__qualname__ != type(other).__qualname__:
            return str(place)
        (value, parts), (other_value, other_parts) = _taken_apart(one), _taken_apart(other)
        if value != other_value or len(parts) != len(other_parts):
            return str(place)
        if parts:
            seen[id(one), id(other)] = one, other
        for (name, mine), (other_name, its) in zip(parts, other_parts, strict=True):
            if name != other_name:
                return str(place)
            pairs.append((_Place(place, name), mine, its))
    return None


def _taken_apart(thing: Any) -> tuple[object, _Parts]:
    """What can be compared at once, and what must be taken apart in its turn."""
    kind = type(thing)
    if kind in _PLAIN or isinstance(thing, Enum | CodeType | ModuleType):
        return thing if thing == thing else "nan", []
    if isinstance(thing, np.ndarray | np.generic):
        if thing.dtype.hasobject:
            return thing.shape, [("", thing.tolist())]
        return (thing.dtype, thing.shape, thing.tobytes()), []
    if isinstance(thing, tuple) or kind is list:
        if _PLAIN.issuperset(map(type, thing)):
            return repr(tuple(thing)), []
        return None, [(f"[{index}]", each) for index, each in enumerate(thing)]
    if kind is dict:
        entries = ((f"[{k!r}]" if type(k) in _PLAIN else "[...]", v) for k, v in thing.items())
        return None, [("", list(thing)), *entries]
    if isinstance(thing, set | frozenset):
        # Members that are known only by their identity cannot be paired.
        return (len(thing), {each for each in thing if _has_value(each)}), []
    return _code_taken_apart(thing) or (None, list(_contents(thing)))


def _has_value(thing: object) -> bool:
    if isinstance(thing, tuple):
        return all(map(_has_value, thing))
    return type(thing) in _PLAIN or isinstance(thing, np.generic | Enum)


def _code_taken_apart(thing: Any) -> tuple[object, _Parts] | None:
    if isinstance(thing, type):
        return (thing.__module__, thing.__qualname__), []
    if isinstance(thing, MethodType):
        return None, [("", thing.__func__), ("", thing.__self__)]
    if isinstance(thing, FunctionType):
        return thing.__code__, [("", thing.__defaults__), ("", list(_enclosed(thing)))]
    if isinstance(thing, GeneratorType):
        if (frame := thing.gi_frame) is None:
            return thing.gi_code, []
        variables = [(f".{name}", each) for name, each in sorted(frame.f_locals.items())]
        return (thing.gi_code, frame.f_lineno), [*variables, ("", thing.gi_yieldfrom)]
    if isinstance(thing, weakref.ref):
        return None, [("", thing())]
    return None


def _enclosed(function: FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:
            yield None


def _contents(thing: Any) -> Iterator[tuple[str, Any]]:
    """What pickle would save, which reaches the state of objects that are written in C."""
    try:
        with warnings.catch_warnings(action="ignore"):
            saved = thing.__reduce_ex__(4)
    except Exception:
        # An open file, say, or a read-only view of a dict.
        items = list(thing.items()) if isinstance(thing, Mapping) else None
        saved = None, items, getattr(thing, "__dict__", None)
    if isinstance(saved, str):
        yield "", saved
        return
    _, arguments, state, members, entries = (*saved, None, None, None)[:5]
    yield "", arguments
    yield "", [*(members or ()), *(entries or ())]
    kind: type = type(thing)
    ignored = _ignored(kind)
    # A class with slots gives two dicts, and pydantic gives its fields and private ones apart.
    tables = list(state) if type(state) is tuple else [state]
    if type(state) is dict and "__pydantic_private__" in state:
        tables = [state["__dict__"], state["__pydantic_private__"]]
    for table in tables:
        if type(table) is dict and all(type(name) is str for name in table):
            yield from ((f".{name}", table[name]) for name in sorted(table.keys() - ignored))
        else:
            yield "", table


@cache
def _ignored(kind: type) -> frozenset[str]:
    members = (each for base in kind.__mro__ for each in vars(base).items())
    cached = (name for name, member in members if isinstance(member, cached_property))
    return frozenset(cached).union(*(_NOT_STATE.get(base, ()) for base in kind.__mro__))
