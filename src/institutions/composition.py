"""What one population of a scenario is made of, once its preset and its own tables are joined."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

from clearing.bookkeeping.accounts import Permission
from institutions.constraints.cash import CashRatio
from institutions.parts import Part, defines
from institutions.population import Population
from institutions.preset import Preset
from institutions.resolver.pecking_order import DEFAULT_ORDER, Source
from institutions.settings import PopulationSettings
from institutions.strategy import CoreStrategy, Strategy


class Entry(NamedTuple):
    name: str
    part: Part
    written: Mapping[str, Any] | None
    """The terms that the scenario gave it, or None if it comes from the preset unchanged."""


@dataclass(frozen=True)
class Composition:
    kind: type[Population[Any]]
    settings: PopulationSettings
    entries: list[Entry]
    """By section, and then by name."""
    removed: list[tuple[str, str]]
    """The section and name of each of the preset's parts that the scenario has taken out."""

    def tables(self) -> dict[str, dict[str, Any]]:
        """What a scenario must write, beside the settings, to have these parts."""
        tables: dict[str, dict[str, Any]] = {}
        for section, name in self.removed:
            tables.setdefault(section, {})[name] = False
        for name, part, written in self.entries:
            if written is not None:
                tables.setdefault(part.in_section, {})[name] = dict(written)
        return tables

    def spelt_out(self) -> dict[str, Any]:
        """The keys with which a `passive` population would have the same parts."""
        table: dict[str, Any] = {}
        if (order := self.pecking_order) is not None:
            table["pecking_order"] = list(order)
        if self.kind.systemic if (chosen := self.setting("systemic")) is None else chosen:
            table["systemic"] = True
        for name, part, _ in self.entries:
            terms = {"type": part.type, **part.model_dump(mode="json")}
            table.setdefault(part.in_section, {})[name] = terms
        return table

    @property
    def parts(self) -> list[Part]:
        return [entry.part for entry in self.entries]

    @property
    def strategies(self) -> list[Strategy]:
        return [part for part in self.parts if isinstance(part, Strategy)]

    @property
    def permissions(self) -> Permission:
        needed = [part.needs_permissions for part in self.parts]
        granted = [Permission[name.upper()] for name in self.settings.permissions]
        return reduce(or_, [*needed, *granted], self.kind.permissions)

    @property
    def switches(self) -> dict[str, bool]:
        own = {name: getattr(self.settings, name) for name in self.kind.switches}
        return own | {name: getattr(p, name) for p in self.parts for name in p.policy_switches}

    @property
    def pecking_order(self) -> tuple[Source, ...] | None:
        """None if no resolver raises its cash."""
        if (chosen := self.setting("pecking_order")) is not None:
            return tuple(chosen)
        keeps_cash = any(isinstance(part, CashRatio) and part.acts for part in self.parts)
        if any(each.raises_own_cash for each in self.strategies) and not keeps_cash:
            return None
        if issubclass(self.kind, Preset):
            return self.kind.order_for(self.settings)
        resolved = (
            part.in_section == "constraints"
            or isinstance(part, CoreStrategy)
            or (isinstance(part, Strategy) and defines(part, "state_intentions", Strategy))
            for part in self.parts
        )
        return DEFAULT_ORDER if any(resolved) or self.setting("liquidation") else None

    def setting(self, name: str) -> Any:
        """One of the resolver's settings, unless a plug-in's type has its own of that name."""
        ours, theirs = PopulationSettings.model_fields, self.kind.Settings.model_fields
        same = issubclass(self.kind, Preset) or theirs[name].annotation == ours[name].annotation
        return getattr(self.settings, name) if same else None
