"""The types that a scenario can name: ours, those of its plug-ins, and those of packages."""

import importlib
import pkgutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property
from importlib.metadata import distribution
from types import ModuleType
from typing import Any

from clearing.venues.venue import Venue
from institutions.constraints.constraint import Constraint
from institutions.parts import Observer, Opening
from institutions.population import Population
from institutions.settings import PopulationSettings
from institutions.strategy import Strategy
from instruments.contracts import Contract
from instruments.errors import InputError, unknown
from instruments.securities import Cash, Security
from instruments.terms import Terms
from marketsim.results.manifest import PluginPackage
from marketsim.scenario import packages
from marketsim.scenario.figures import Figure
from marketsim.scenario.plugin_errors import files_of, place_of
from marketsim.script.event import Event

Extension = type | Figure

_BASES: dict[str, type] = {
    "asset type": Security,
    "contract type": Contract,
    "venue type": Venue,
    "population type": Population,
    "constraint type": Constraint,
    "strategy type": Strategy,
    "opening type": Opening,
    "observer type": Observer,
    "event type": Event,
}
_SETTINGS = {"venue type": Terms, "population type": PopulationSettings}


@cache
def built_in() -> list[type]:
    """The types in these packages, at any depth, so that a new one needs no registering."""
    # The papers' institutions live above this package, so they are named by entry points.
    papers = distribution("marketsim").entry_points.select(group="marketsim.presets")
    ours = "instruments", "clearing.venues", "institutions", "marketsim.script"
    modules = (
        importlib.import_module(module.name)
        for package in (*ours, *sorted(entry.value for entry in papers))
        for module in pkgutil.walk_packages(
            importlib.import_module(package).__path__, f"{package}."
        )
    )
    found = dict.fromkeys(part for module in modules for part in _parts_in(module))
    return [each for each in found if isinstance(each, type) and _name(each) and each is not Cash]


class Family(Mapping[str, Any]):
    """One family's classes by `type`. A name that it lacks is looked for in the packages."""

    def __init__(self, label: str, registry: "TypeRegistry") -> None:
        self.label, self._registry = label, registry
        self.own: dict[str, Any] = {}
        self.named: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.named.add(name)
        if name in self.own and not self.yields(name):
            return self.own[name]
        if not (offers := self.offers(name)) and name in self.own:
            return self.own[name]
        if len(offers) > 1:
            rivals = " and in ".join(f"{each.record} ({place_of(kind)})" for kind, each in offers)
            raise InputError(
                f"the {self.label} {name!r} is defined in {rivals}: uninstall or rename one, or "
                "name the file that you mean under `plugins`"
            )
        if not offers:
            raise KeyError(name)
        self._registry.use(offers[0][1])
        return _sound(offers[0][0])

    def __iter__(self) -> Iterator[str]:
        offered = (
            _name(part) for part, _ in self._registry.offered if family_of(part) == self.label
        )
        return iter(dict.fromkeys([*self.own, *filter(None, offered)]))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def yields(self, name: str) -> bool:
        """Whether a built-in type gives way to a user's: their strategies may be the older."""
        return self.label == "strategy type" and self.own.get(name) in built_in()

    def offers(self, name: str) -> list[tuple[Any, packages.Package]]:
        found = {
            part: package
            for part, package in self._registry.offered
            if family_of(part) == self.label and _name(part) == name
        }
        return list(found.items())

    def missing(self, name: object) -> tuple[str, BaseException | None]:
        """Say that a type is unknown, with whatever may have kept it out."""
        faults = self._registry.installed[1]
        untyped = (
            f'{place_of(kind)}: {kind.__name__} does not name itself: write type = "..." in it'
            for kind in self._registry.untyped
            if family_of(kind) == self.label and not kind.__subclasses__()
        )
        lines = [unknown(self.label, name, self), *untyped, *map(str, faults)]
        return "\n  ".join(lines), faults[0].__cause__ if faults else None


class TypeRegistry:
    """Classes by family and `type`. Each scenario has its own, so plug-ins affect no other."""

    def __init__(self, modules: Iterable[ModuleType] = (), given: Iterable[Extension] = ()) -> None:
        self.families = {label: Family(label, self) for label in _BASES}
        self.figures: dict[str, Figure] = {}
        self.packages: list[PluginPackage] = []
        """Those whose types have been asked for."""
        self.untyped: list[type] = []
        for kind in built_in():
            self._add(kind)
        for module in modules:
            for part in _parts_in(module):
                if isinstance(part, Figure) or _name(part):
                    self._add(part, str(module.__file__))
                else:
                    self.untyped.append(part)
        for part in given:
            self._add(part)

    @cached_property
    def installed(self) -> tuple[list[packages.Package], list[InputError]]:
        return packages.installed()

    @cached_property
    def offered(self) -> list[tuple[Extension, packages.Package]]:
        return [(part, each) for each in self.installed[0] for part in _parts_in(each.contents)]

    def use(self, package: packages.Package) -> None:
        """A package's figures come with its types."""
        if package.record not in self.packages:
            self.packages.append(package.record)
            self.packages.sort(key=lambda record: (record.name, record.module))
            for part in _parts_in(package.contents):
                # The scenario's own figures, like its own types, come before a package's.
                if isinstance(part, Figure):
                    self.figures.setdefault(part.name, part)

    @contextmanager
    def minding_clashes(self) -> Iterator[None]:
        """A package cannot replace a built-in type: say so if the scenario may have meant it to."""
        try:
            yield
        except InputError as error:
            if clashes := self._clashes(used_only=False):
                raise InputError("\n".join([str(error), *clashes])) from error.__cause__
            raise
        if self.packages and (clashes := self._clashes(used_only=True)):
            raise InputError("\n".join(clashes))

    def _clashes(self, used_only: bool) -> list[str]:
        return [
            f"{place_of(kind)}: the {family.label} {name!r} is built in, so that of the package "
            f"{package.record} cannot be used: give {kind.__name__} another"
            for family in self.families.values()
            for name in sorted(family.named)
            if family.own.get(name) in built_in() and not family.yields(name)
            for kind, package in family.offers(name)
            if package.record in self.packages or not used_only
        ]

    def _add(self, part: Extension, origin: str = "parts") -> None:
        if isinstance(part, Figure):
            if self.figures.setdefault(part.name, part) is not part:
                raise InputError(f"{origin}: two figures are named {part.name!r}: rename one")
            return
        family, name = family_of(part), _name(part)
        if family is None or name is None:
            public = (base for base in _BASES.values() if base not in (Opening, Observer))
            bases = ", ".join(base.__name__ for base in public)
            place = place_of(part) if isinstance(part, type) and files_of(part) else origin
            raise InputError(
                f'{place}: {part!r} must subclass one of {bases}, and name itself: type = "..."'
            )
        if self.families[family].yields(name):
            del self.families[family].own[name]
        if self.families[family].own.setdefault(name, _sound(part)) is not part:
            raise InputError(
                f"{place_of(part)}: the {family} {name!r} is taken: give {part.__name__} another"
            )


def family_of(part: object) -> str | None:
    if not isinstance(part, type):
        return None
    return next((family for family, base in _BASES.items() if base in part.__mro__), None)


def _name(part: object) -> str | None:
    name = vars(part).get("type") if isinstance(part, type) else None
    return name if isinstance(name, str) else None


def _sound(kind: Any) -> type:
    base = _SETTINGS.get(family_of(kind) or "")
    if base and not (isinstance(kind.Settings, type) and issubclass(kind.Settings, base)):
        raise InputError(
            f"{place_of(kind)}: the Settings of {kind.__name__} must subclass "
            f"marketsim.{base.__name__}"
        )
    return kind  # type: ignore[no-any-return]


def _parts_in(contents: object) -> list[Extension]:
    """The types that a module defines, or gathers from the rest of its package, and its figures."""
    if not isinstance(contents, ModuleType):
        return [each for each in [contents] if isinstance(each, type | Figure)]
    top = contents.__name__.partition(".")[0]
    return [
        part
        for part in vars(contents).values()
        if isinstance(part, Figure) or (family_of(part) and part.__module__.split(".")[0] == top)
    ]
