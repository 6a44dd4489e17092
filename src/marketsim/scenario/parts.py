"""The types that a scenario can name: ours, and those of its plug-ins."""

import importlib
import inspect
import pkgutil
import re
from collections.abc import Iterable
from functools import cache, partial
from types import ModuleType
from typing import Any

import numpy as np

from clearing.venues.venue import Venue
from institutions.population import Population
from instruments.contracts import Contract
from instruments.errors import InputError
from instruments.securities import Cash, Security
from marketsim.scenario.figures import Figure
from marketsim.script.event import Event

Part = type | Figure

_BASES: dict[str, type] = {
    "asset type": Security,
    "contract type": Contract,
    "venue type": Venue,
    "population type": Population,
    "event type": Event,
}


@cache
def _built_in() -> list[ModuleType]:
    """Every module of the packages that hold types, so that a new one needs no registering."""
    return [
        importlib.import_module(f"{package}.{module.name}")
        for package in ("instruments", "clearing.venues", "institutions", "marketsim.script")
        for module in pkgutil.iter_modules(importlib.import_module(package).__path__)
    ]


class Parts:
    """Classes by family and `type`. Each scenario has its own, so plug-ins affect no other."""

    def __init__(self, modules: Iterable[ModuleType] = (), given: Iterable[Part] = ()) -> None:
        self.families: dict[str, dict[str, Any]] = {family: {} for family in _BASES}
        self.figures: dict[str, Figure] = {}
        for module in (*_built_in(), *modules):
            for part in vars(module).values():
                defined_here = isinstance(part, type) and part.__module__ == module.__name__
                typed = defined_here and _family(part) and "type" in vars(part)
                if (typed and part is not Cash) or isinstance(part, Figure):
                    self._add(part, str(module.__file__))
        for part in given:
            self._add(part, "parts")

    def _add(self, part: Part, origin: str) -> None:
        if isinstance(part, Figure):
            if self.figures.setdefault(part.name, part) is not part:
                raise InputError(f"{origin}: two figures are named {part.name!r}: rename one")
            return
        family = _family(part) if isinstance(part, type) else None
        name = vars(part).get("type") if family else None
        if family is None or not isinstance(name, str):
            bases = ", ".join(base.__name__ for base in _BASES.values())
            raise InputError(
                f'{origin}: {part!r} must subclass one of {bases}, and name itself: type = "..."'
            )
        if self.families[family].setdefault(name, part) is not part:
            raise InputError(
                f"{origin}: the {family} {name!r} is taken: give {part.__name__} another"
            )


def source_of(part: Part) -> str:
    """Its name, with its code and the values that the code uses, as far as they can be found."""
    return (
        part.name + _code(part.function) if isinstance(part, Figure) else repr(part) + _code(part)
    )


def _code(thing: Any, depth: int = 0) -> str:
    if isinstance(thing, partial):
        used = [thing.func, *thing.args, *thing.keywords.items()]
    elif inspect.isfunction(thing):
        found = inspect.getclosurevars(thing)
        used = [*found.nonlocals.values(), *found.globals.values(), thing.__defaults__]
        used.append([each for each in thing.__code__.co_consts if not inspect.iscode(each)])
    elif isinstance(
        thing, bool | int | float | str | list | tuple | dict | np.ndarray | np.generic
    ):
        return re.sub(r" at 0x\w+", "", repr(thing))
    else:
        used = []
    try:
        text = "" if inspect.ismodule(thing) else inspect.getsource(thing)
    except (OSError, TypeError):
        text = thing.__code__.co_code.hex() if inspect.isfunction(thing) else ""
    return text + "".join(_code(each, depth + 1) for each in used if depth < 2)


def _family(part: type) -> str | None:
    return next((family for family, base in _BASES.items() if issubclass(part, base)), None)
