"""Joining a preset's parts with those that a population's own tables add, change and remove."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from institutions.composition import Composition, Entry
from institutions.parts import SECTIONS, Part
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import PopulationSettings
from institutions.strategy import CoreStrategy
from instruments.errors import unknown
from marketsim.scenario.layers import Layer, merge
from marketsim.scenario.problems import Problems
from marketsim.scenario.toml_file import Place

Typed = Callable[[str, Any, Place], tuple[Any, dict[str, Any]]]
"""Gives the class that a table's `type` names in a family, and the rest of the table."""


def sections_of(kind: type[Population[Any]]) -> list[str]:
    """A plug-in's type may have a setting of its own with the name of a newer section."""
    return [s for s in SECTIONS if s == "strategies" or s not in kind.Settings.model_fields]


class Composer:
    def __init__(
        self, typed: Typed, layers: Sequence[Layer], problems: Problems, names: Mapping[str, Any]
    ) -> None:
        self._typed, self._layers, self._problems, self._names = typed, layers, problems, names
        self.warnings: list[str] = []

    def compose(
        self,
        key: str,
        kind: type[Population[Any]],
        settings: PopulationSettings,
        table: Mapping[str, Any],
    ) -> Composition:
        preset = kind.parts(settings) if issubclass(kind, Preset) else {}
        entries, removed = [], []
        for section in sections_of(kind):
            own = {
                name: part for name, part in preset.items() if part and part.in_section == section
            }
            outer, written = ("populations", key, section), table.get(section, False)
            tables = {} if written is False else self._problems.table(written, outer)
            for name in sorted({*own, *tables}):
                place, given = (*outer, name), tables.get(name)
                if given is None and name in own:
                    entries.append(Entry(name, own[name], None))
                elif given is not False:
                    entries += self._written(place, given, own.get(name))
                elif name in own:
                    removed.append((section, name))
                elif not self._is_inherited(place):
                    self.warnings.append(
                        f"{'.'.join(place)} = false removes nothing: {unknown('name', name, own)}"
                    )
        for name, part, terms in entries:
            try:
                part.check_members(settings.count)
            except ValueError as error:
                inner = () if terms is None else (part.in_section, name)
                self._problems.add(("populations", key, *inner), str(error))
        return Composition(kind, settings, entries, removed)

    def _written(self, place: tuple[str, ...], given: Any, preset: Part | None) -> list[Entry]:
        name, family = place[-1], f"{SECTIONS[place[-2]]} type"
        kind: Any
        if preset is not None and isinstance(given, dict) and "type" not in given:
            kind, terms = type(preset), dict(given)
        else:
            kind, terms = self._typed(family, given, place)
        changes = preset is not None and kind is type(preset)
        if preset is not None and changes:
            terms = merge(preset.model_dump(exclude_unset=True), terms)
        if (part := kind and self._problems.check(kind, terms, place, self._names)) is None:
            return []
        # A plug-in's strategy is always an addition, whatever its name.
        adds = place[-2] == "strategies" and not isinstance(part, CoreStrategy)
        kept = [Entry(name, preset, None)] if preset is not None and adds else []
        whole = {"type": kind.type, **part.model_dump(mode="json")}
        # A change is kept as it was written, so that the preset's settings still reach the rest.
        stored = {key: value for key, value in whole.items() if key in given} if changes else whole
        return [*kept, Entry(name, part, stored)]

    def _is_inherited(self, place: Sequence[str]) -> bool:
        for layer in self._layers:
            found: Any = layer.document
            for key in place:
                found = found.get(key) if isinstance(found, dict) else None
            if found:
                return True
        return False
