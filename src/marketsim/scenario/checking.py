"""From a merged document to a plan, or to a list of everything wrong with it."""

from collections import ChainMap, Counter
from collections.abc import Sequence
from typing import Any

from clearing.bookkeeping.accounts import OUTSIDE_NAME
from clearing.market_data.haircuts import HaircutRule
from institutions.population import Population
from institutions.presets.banks import Banks
from institutions.settings import MOST_MEMBERS, PopulationSettings
from instruments.errors import InputError, unknown
from marketsim.inputs.banking_system import BankingSystem
from marketsim.scenario.compositions import Composer, sections_of
from marketsim.scenario.depth import Depth, with_book
from marketsim.scenario.event_data import EventData
from marketsim.scenario.idle_terms import NEWER, idle_terms
from marketsim.scenario.input_files import InputFiles
from marketsim.scenario.layers import Layer, locate, merge
from marketsim.scenario.members import clearing_houses
from marketsim.scenario.problems import Problems, must_be
from marketsim.scenario.registry import TypeRegistry
from marketsim.scenario.schema import (
    AssetPlan,
    ContractPlan,
    Placement,
    Plan,
    RunSettings,
)
from marketsim.scenario.sizes import MOST_ASSETS, check_sizes
from marketsim.scenario.system.layers import usual_steps
from marketsim.scenario.system.source import SystemSource
from marketsim.scenario.table_settings import GivenBanks, TableSettings
from marketsim.scenario.toml_file import Place
from marketsim.script.data_events import PriceHistory, TableLosses
from marketsim.script.event import Event
from marketsim.script.institution_events import PolicyChange

SECTIONS = ("assets", "populations", "contracts", "events")
TOP_KEYS = (*RunSettings.model_fields, *SECTIONS, "tables", "extends", "plugins", "params")
_BESIDE_TERMS = ("venue", "haircut", *Depth.model_fields)
_LAST_TIME = 2**62
_MOST_UNSTATED_STEPS = 100_000
MOST_COPIES = 1_000


class _Unchecked:
    """Admits any name, and notes that it has."""

    asked = False

    def __contains__(self, name: object) -> bool:
        self.asked = True
        return True


class Checker:
    def __init__(
        self, registry: TypeRegistry, layers: Sequence[Layer], problems: Problems, files: InputFiles
    ) -> None:
        self._registry, self._layers, self._problems, self._files = (
            registry,
            layers,
            problems,
            files,
        )
        self._names: dict[str, Any] = {"contract type": registry.families["contract type"]}

    def plan(
        self, document: dict[str, Any], data: BankingSystem | None, system: SystemSource | None
    ) -> Plan:
        problems, top = self._problems, dict(document)
        self._sectors = system.positions.sectors if system else {}
        assets, populations, contracts, events = (
            _kept(problems.table(top.pop(section, {}), (section,))) for section in SECTIONS
        )
        tables = top.pop("tables", {})
        settings = problems.check(RunSettings, top, (), other_keys=TOP_KEYS)
        if settings and (settings.steps + 1) * settings.step_length > _LAST_TIME:
            problems.add(("steps",), "runs past the clock's 146,000 years: shorten it")
        # With tables, one more stands for the rest of the balance sheets.
        assets, written_as = self._numbered(assets, MOST_ASSETS + (data is not None))
        kinds = self._registry.families["asset type"]
        for name, each in assets.items():
            assets[name] = with_book(each, kinds, problems, ("assets", written_as.get(name, name)))
        traded = [
            name for name, each in assets.items() if isinstance(each, dict) and each.get("venue")
        ]
        self._names |= {
            "asset": ["cash", *assets],
            "traded asset": traded,
            "population": ChainMap(populations, self._sectors),
            "institution": (unchecked := _Unchecked()),
        }
        given = None if data is None else self._given(tables, data, populations, events)
        # Sorted, so that the order in which a file lists them changes no result.
        planned_assets = {
            name: self._asset(written_as.get(name, name), assets[name]) for name in sorted(assets)
        }
        planned = {key: self._population(key, populations[key]) for key in sorted(populations)}
        if not populations:
            problems.add((), 'declares no populations: add one, or extends = "credit-crunch"')
        members = {key: each for key, each in planned.items() if each}
        self._houses, positions = clearing_houses(populations), None
        if system is not None:
            unit = settings.unit if settings else ""
            positions = system.check(self._names, populations, members, planned_assets, unit)
        if None in planned.values():
            problems.stop_if_any()
        self._name_institutions(members)
        if unchecked.asked:
            # Terms that name institutions were read before those had names.
            problems.stop_if_any()
            for name in sorted(assets):
                self._asset(written_as.get(name, name), assets[name])
            for key in members:
                self._population(key, populations[key])
        planned_contracts = {key: self._contract(key, each) for key, each in contracts.items()}
        composer = Composer(self._typed, self._layers, problems, self._names)
        made_of = {k: composer.compose(k, *members[k], populations[k]) for k in members}
        timing = settings
        if timing is None and type(top.get("steps")) is int:
            timing = RunSettings.model_construct(steps=top["steps"])
        if open_ended := bool(system and timing and "steps" not in top):
            timing = timing and timing.model_copy(update={"steps": _MOST_UNSTATED_STEPS})
        script = {key: self._event(key, each, timing, made_of) for key, each in events.items()}
        problems.stop_if_any()
        assert settings is not None
        if system and open_ended:
            ends = [(e.step or 1) + e.duration - 1 for e in script.values() if e and e.enabled]
            settings = settings.model_copy(update={"steps": (steps := usual_steps(ends))})
            system.found.assume(f"The run has {steps:,} steps.")
        plan = Plan(
            settings,
            {name: each for name, each in planned_assets.items() if each},
            members,
            {key: each for key, each in planned_contracts.items() if each},
            {key: each for key, each in script.items() if each},
            made_of,
            self._registry.figures,
            self._registry.packages,
            given,
            [*composer.warnings, *(system.warnings if system else ())],
            positions,
            system.found.assumptions if system else (),
        )
        check_sizes(plan, problems)
        return plan

    def _given(
        self, tables: Any, data: BankingSystem, populations: dict[str, Any], events: dict[str, Any]
    ) -> GivenBanks | None:
        """Fit the user's banks to the scenario, and make them the members of their population."""
        problems, place = self._problems, ("tables",)
        # Written out, so that the defaults' names are checked too.
        settings = problems.check(
            TableSettings, {"population": "banks"} | tables, place, self._names
        )
        if settings is None:
            return None
        banks = problems.table(
            populations[settings.population], ("populations", settings.population)
        )
        kind = self._registry.families["population type"].get(str(banks.get("type")), Banks)
        if not issubclass(kind, Banks):
            problems.add((*place, "population"), f"must name banks, not a {kind.type} population")
        members = {"count": len(data.banks), "names": data.banks}
        # The opening completes the given balance sheets, so there always is one.
        opening = {"opening": banks.get("opening") or {}} if issubclass(kind, Banks) else {}
        populations[settings.population] = banks | members | opening
        scripted = (
            isinstance(e, dict) and e.get("type") == TableLosses.type for e in events.values()
        )
        if data.losses.any() and not any(scripted):
            problems.add(
                place,
                f'give a shock that nothing applies: add an event of type "{TableLosses.type}"',
            )
        for key in settings.unmatched(data, self._layers):
            message = f"{unknown('holding', key, data.assets)} Correct this entry, or remove it"
            problems.add((*place, "assets", key), message)
        try:
            return settings.fit(data, self._names["asset"])
        except InputError as error:
            problems.add(place, str(error))
            return None

    def _typed(self, family: str, value: Any, place: Place) -> tuple[Any, dict[str, Any]]:
        """The class that a table's `type` names, and the rest of the table."""
        table, known = self._problems.table(value, place), self._registry.families[family]
        name = table.pop("type", None)
        try:
            if isinstance(name, str) and name in known:
                return known[name], table
        except InputError as error:
            self._problems.add((*place, "type"), str(error), error.__cause__)
            return None, table
        if name is not None:
            self._problems.add((*place, "type"), *known.missing(name))
        elif isinstance(value, dict):
            inherited = [
                key
                for layer in self._layers[:-1]
                if isinstance(siblings := layer.document.get(str(place[0])), dict)
                for key, sibling in siblings.items()
                if isinstance(sibling, dict) and "type" in sibling
                if key != place[1] and len(place) == 2 and (place[0], key) not in self._unnamed()
            ]
            slip = f"{unknown('name', place[1], inherited)} If it is new, " if inherited else ""
            message = f"{slip}it needs a `type`, one of: {', '.join(sorted(known))}"
            self._problems.add(place, message)
        return None, table

    def _unnamed(self) -> set[Place]:
        return {
            key for layer in self._layers for key in layer.positions if str(key[1])[0].isdigit()
        }

    def _numbered(self, tables: dict[str, Any], most: int) -> tuple[dict[str, Any], dict[str, str]]:
        """Replace each asset that has a `count` with that many, numbered as members are.

        A table with the name of one of them changes that one alone. Also returns the table that
        each of the others came from, which is where its faults are reported.
        """
        assets, written_as = dict(tables), {}
        for key, table in tables.items():
            if not isinstance(table, dict) or "count" not in table or key == "cash":
                continue
            shared = dict(assets.pop(key))
            count = shared.pop("count")
            if type(count) is not int or not 1 <= count <= MOST_COPIES:
                expected = f"a whole number from 1 to {MOST_COPIES:,}"
                self._problems.add(("assets", key, "count"), must_be(expected, count))
                self._problems.stop_if_any()
            for name in PopulationSettings(count=count).member_names(key):
                if name != key and name in assets:
                    assets[name] = merge(shared, assets[name])
                else:
                    assets[name], written_as[name] = shared, key
            if len(assets) > most:
                break
        if len(assets) > most:
            self._problems.add(("assets",), f"declares over {MOST_ASSETS:,} assets: use fewer")
            self._problems.stop_if_any()
        return assets, written_as

    def _asset(self, name: str, value: Any) -> AssetPlan | None:
        problems, place = self._problems, ("assets", name)
        if name == "cash":
            problems.add(place, "cash is built in: remove this table, or give it another name")
            return None
        kind, table = self._typed("asset type", value, place)
        haircut = problems.check(HaircutRule, table.pop("haircut", {}), (*place, "haircut"))
        venue, written = None, table.pop("venue", None)
        if written is not None and written is not False:
            written = {"type": written} if isinstance(written, str) else written
            venue_type, rest = self._typed("venue type", written, (*place, "venue"))
            if venue_type is not None:
                # Settings under a type's name apply to it alone, so a parameter can pick the type.
                kinds, own = self._registry.families["venue type"], venue_type.Settings.model_fields
                tables = [k for k, v in rest.items() if isinstance(v, dict) and k not in own]
                apart = {key: rest.pop(key) for key in tables if key in kinds}
                rest = apart.get(venue_type.type, {}) | rest
                terms = problems.check(venue_type.Settings, rest, (*place, "venue"), self._names)
                venue = terms and (venue_type, terms)
        security = kind and problems.check(kind, table, place, self._names, _BESIDE_TERMS)
        return AssetPlan(security, haircut, venue) if security and haircut else None

    def _population(
        self, key: str, value: Any
    ) -> tuple[type[Population[Any]], PopulationSettings] | None:
        place = ("populations", key)
        kind, table = self._typed("population type", value, place)
        if kind is None:
            return None
        sections = sections_of(kind)
        table = {key: each for key, each in table.items() if key not in sections}
        settings = self._problems.check(kind.Settings, table, place, self._names, sections)
        return (kind, settings) if settings else None

    def _name_institutions(self, populations: dict[str, tuple[Any, PopulationSettings]]) -> None:
        if sum(settings.count for _, settings in populations.values()) > MOST_MEMBERS:
            message = f"have more than {MOST_MEMBERS:,} members in all: lower their counts"
            self._problems.add(("populations",), message)
            self._problems.stop_if_any()
        names = {key: settings.member_names(key) for key, (_, settings) in populations.items()}
        uses = Counter([OUTSIDE_NAME, *self._sectors])
        for key, members in names.items():
            uses.update(members if members == [key] else [key, *members])
        for key, members in names.items():
            if twice := next((name for name in (key, *members) if uses[name] > 1), None):
                message = f"the name {twice!r} is used twice: give each institution its own"
                self._problems.add(("populations", key), message)
        self._names["institution"] = uses

    def _contract(self, key: str, value: Any) -> ContractPlan | None:
        problems, place = self._problems, ("contracts", key)
        kind, table = self._typed("contract type", value, place)
        if kind is None:
            return None
        ours = (n for n in Placement.model_fields if n not in NEWER or n not in kind.model_fields)
        placed = {name: table.pop(name) for name in ours if name in table}
        terms = problems.check(kind, table, place, self._names, Placement.model_fields)
        if terms is None and table.keys() - kind.model_fields.keys():
            return None
        placement = problems.check(Placement, placed, place, self._names)
        if terms is None or placement is None:
            return None
        if (
            placement.lender == placement.borrower
            and placement.lender not in self._names["population"]
        ):
            problems.add((*place, "borrower"), "is also the lender: name another institution")
        if placement.cleared_by not in (None, *self._houses):
            message = unknown("clearing house", placement.cleared_by, self._houses)
            problems.add((*place, "cleared_by"), message)
        for term, message in idle_terms(terms, placement):
            problems.add((*place, term), message)
        return ContractPlan(terms, placement, locate(self._layers, place))

    def _event(
        self, key: str, value: Any, settings: RunSettings | None, populations: dict[str, Any]
    ) -> Event | None:
        problems, place = self._problems, ("events", key)
        kind, table = self._typed("event type", value, place)
        if not EventData(problems, self._files, settings, self._names).fill_in(kind, table, place):
            return None
        event: Event | None = kind and problems.check(kind, table, place, self._names, ["name"])
        if event is None or settings is None:
            return event
        if event.enabled and event.step is not None and event.step > settings.steps:
            problems.add(
                (*place, "step"),
                f"step {event.step} is after the end of the run: use 1 to {settings.steps}, or "
                f"raise steps to {event.step}",
            )
        if (event.offset or 0) >= settings.step_length:
            problems.add(
                (*place, "time"), f"must be within a step of {settings.step_hours:g} hours"
            )
        if isinstance(event, PriceHistory):
            event = event.model_copy(update={"returns": event.returns[: settings.steps]})
        if isinstance(event, PolicyChange) and event.population in self._sectors:
            parts = ", ".join(self._sectors[event.population])
            problems.add((*place, "population"), f"has several populations: name one of {parts}")
        elif isinstance(event, PolicyChange):
            switches = populations[event.population].switches
            if event.policy not in switches:
                problems.add((*place, "policy"), unknown("policy", event.policy, switches))
        return event


def _kept(section: dict[str, Any]) -> dict[str, Any]:
    """`dealers = false` removes what a parent scenario declared."""
    return {key: value for key, value in section.items() if value is not False}
