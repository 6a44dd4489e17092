"""The layers of settings that a system's institutions, assets, paths and settings come to."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from institutions.parts import SECTIONS
from marketsim.inputs.diagnostics import Diagnostics, listed
from marketsim.inputs.system.sheets import Setting, Sheet, Sheets
from marketsim.scenario.depth import Depth
from marketsim.scenario.layers import Layer, literal, merge
from marketsim.scenario.registry import TypeRegistry
from marketsim.scenario.system import defaults
from marketsim.scenario.system.columns import nested, term_columns, term_value, types_of
from marketsim.scenario.toml_file import Place

FILL_GAPS = "fill_gaps"
PATHS_EVENT, HISTORY_EVENT, PATH_SCALE = "paths", "history", "path_scale"
_STEPS_AFTER_PATHS = 5
_FROM_ROWS = ("count", "name", "names", "cash", "shared")
Keys = tuple[str, ...]
_SHORT_FOR: dict[Keys, Keys] = {("haircut",): ("haircut", "base"), ("venue",): ("venue", "type")}


def settings_of(sheets: Sheets) -> tuple[dict[str, Any], dict[Place, str]]:
    """The document of the sheets of settings and paths, and the cell behind each of its keys."""
    values: dict[Keys, Any] = {}
    cells: dict[Place, str] = {(): sheets.name}
    declared = {f"${each.keys[1]}" for each in sheets.settings if each.keys[:-2] == ("params",)}
    declared |= {f"${each.keys[1]}" for each in sheets.settings if each.keys[:-1] == ("params",)}
    scaled = []
    if sheets.paths is not None and sheets.paths["drivers"]:
        values["events", PATHS_EVENT] = literal(sheets.paths)
        cells["events", PATHS_EVENT] = sheets.paths_name
        scaled.append(PATHS_EVENT)
    for setting in sheets.settings:
        keys, value, place = setting
        if keys[0] == HISTORY_EVENT:
            keys = ("events", *keys)
            values.setdefault(("events", HISTORY_EVENT, "type"), "paths")
            cells.setdefault(("events", HISTORY_EVENT), place)
            scaled.append(HISTORY_EVENT)
        if keys == ("plugins",) and isinstance(value, str):
            value = [value]
        if not _asks_about_gaps(setting):
            refers = isinstance(value, str) and value in declared
            values[(("params", *keys) if keys == (PATH_SCALE,) else keys)] = (
                value if refers else literal(value)
            )
            cells[keys] = f"{place}: {'.'.join(keys)}"
            cells.setdefault(keys[:2], f"{place}: {'.'.join(keys[:2])}")
    for name in scaled:
        values.setdefault(("events", name, "scale"), f"${PATH_SCALE}")
    if scaled:
        given = values.pop(("params", PATH_SCALE), 1.0)
        about = {"about": "Multiplies every driver of the paths", "min": 0}
        values["params", PATH_SCALE] = about | {
            "default": float(given) if type(given) is int else given
        }
    return nested(values), cells


class Members(NamedTuple):
    """The rows of one population."""

    sector: str
    rows: list[int]
    settings: dict[Keys, Any]


class SystemLayers:
    """Lowest first: defaults, assets, settings, institutions, and then whatever extends them."""

    def __init__(self, sheets: Sheets, registry: TypeRegistry, found: Diagnostics) -> None:
        self._sheets, self._registry, self._found = sheets, registry, found
        self.sectors: dict[str, list[str]] = {}
        self._headings: dict[Keys, str] = {}
        self.populations = self._group(sheets.institutions)
        self.assets: dict[str, dict[str, Any]] = {}
        self._asset_cells: dict[Place, str] = {}
        self._read_assets(sheets.assets)

    def around(self, layers: Sequence[Layer], gaps: Sequence[defaults.Default]) -> list[Layer]:
        """All the layers of a scenario, whose own begin with the sheet of settings."""
        name, at = self._sheets.name, next(i for i, each in enumerate(layers) if each.cells)
        shared = [self._shared_out(layer) for layer in layers]
        assets = Layer(name, {"assets": literal(self.assets)}, cells=self._asset_cells)
        given = [*shared[:at], assets, shared[at], self._institutions(), *shared[at + 1 :]]
        told: dict[str, list[str]] = {}
        for keys, _, said, subject in gaps:
            if said and not any(_sets(layer, keys) for layer in given):
                told.setdefault(said, []).append(subject)
        for said, subjects in told.items():
            self._found.assume(f"{said}: {listed(subjects)}." if subjects[0] else said)
        filled = nested({each.keys: each.value for each in gaps if each.value is not None})
        shares = (("populations", key, "openings", "outside_shares") for key in self.populations)
        cells: dict[Place, str] = dict.fromkeys(shares, self._sheets.contracts.name)
        return [Layer(f"{name}, by default", filled, cells=cells), *given]

    def gaps(
        self, issuers: set[str], cleared: set[str], lent_on: set[str]
    ) -> list[defaults.Default]:
        """The defaults that fill the system's gaps."""
        as_written = self._as_written()
        gaps, names = defaults.of_run(), self._sheets.institutions.frame["institution"].to_list()
        for key, (sector, rows, _) in self.populations.items():
            if key in as_written:
                continue
            own = list(defaults.of_sector(sector, key))
            if sector not in defaults.FUNDS and any(names[row] in issuers for row in rows):
                own.append(defaults.of_issuer(key))
            # With its type, so that the defaults go if a scenario gives the population another.
            gaps += [defaults.Default(("populations", key, "type"), sector), *own]
        for name, terms in self.assets.items():
            gaps.append(defaults.Default(("assets", name, "type"), terms["type"]))
            gaps += defaults.of_asset(name, terms, cleared, lent_on)
        return gaps

    def _as_written(self) -> set[str]:
        """The populations whose settings ask for none of a system's defaults."""
        keys = set()
        for path, value, place in filter(_asks_about_gaps, self._sheets.settings):
            if not isinstance(value, bool):
                self._found.fault(f"{place}: {FILL_GAPS} must be true or false")
            elif not value:
                keys.update(self.sectors.get(path[1], [path[1]]))
        return keys

    def _group(self, sheet: Sheet) -> dict[str, Members]:
        family = self._registry.families["population type"]
        kinds = types_of(sheet, "sector", family, self._found)
        models = (each.Settings for each in (*family.own.values(), *kinds.values()))
        terms = {term for model in models for term in model.model_fields} - {*_FROM_ROWS}
        columns = term_columns(sheet, sorted({*terms, *SECTIONS}), self._found)
        self._headings = {keys: column.heading for keys, column in columns.items()}
        funds = [text for text, kind in kinds.items() if kind.type in defaults.FUNDS]
        sheet.fault(
            self._found,
            sheet.frame["sector"].is_in(funds) & (sheet.frame["equity"] <= 0),
            "equity",
            "for a fund this is its net assets; write those, or clear the cell",
        )
        groups: dict[str, dict[str, Members]] = {}
        entries = sheet.frame.select("institution", "sector", "population").iter_rows()
        seen = {None}
        for row, (name, sector, key) in enumerate(entries):
            if name in seen:
                continue
            seen.add(name)
            # One of an unknown sector is kept, so that its name is known in the other tables.
            kind = kinds.get(sector, family["passive"])
            settings = {
                keys: term_value(kind.Settings, keys, column.values[row], column.texts[row])
                for keys, column in columns.items()
                if column.values[row] is not None and sector in kinds
            }
            likeness = json.dumps([kind.type, list(settings.items())], default=str)
            alike, label = groups.setdefault(key or kind.type, {}), likeness
            if _stands_alone(kind):
                label = name
            alike.setdefault(label, Members(kind.type, [], settings)).rows.append(row)
        populations: dict[str, Members] = {}
        for key, alike in groups.items():
            parts = (
                [key] if len(alike) == 1 else [f"{key}_group_{n + 1}" for n in range(len(alike))]
            )
            populations |= dict(zip(parts, alike.values(), strict=True))
            if len(parts) > 1:
                self.sectors[key] = parts
        return populations

    def _institutions(self) -> Layer:
        values: dict[Keys, Any] = {}
        cells: dict[Place, str] = {}
        sheet = self._sheets.institutions
        names, cash = sheet.frame["institution"], sheet.frame["cash"].fill_null(0.0)
        for key, (sector, rows, settings) in self.populations.items():
            own: dict[Keys, Any] = {("type",): sector, ("count",): len(rows), **settings}
            own |= {("names",): names[rows].to_list(), ("cash",): cash[rows].to_list()}
            values |= {("populations", key, *keys): value for keys, value in own.items()}
            several = f"{sheet.name}, the rows of {key}"
            cells["populations", key] = several if rows[1:] else sheet.place(rows[0])
            for keys in settings:
                cells[("populations", key, *keys)] = sheet.place(rows[0], self._headings[keys])
        return Layer(self._sheets.name, literal(nested(values)), cells=cells)

    def _read_assets(self, sheet: Sheet) -> None:
        family = self._registry.families["asset type"]
        kinds = types_of(sheet, "type", family, self._found)
        terms = {
            term for kind in (*family.own.values(), *kinds.values()) for term in kind.model_fields
        }
        columns = term_columns(sheet, sorted({*terms, "haircut", "venue"}), self._found)
        entries = sheet.frame.select("asset", "type", "depth", "turnover").iter_rows()
        for row, (name, written, depth, turnover) in enumerate(entries):
            if name is None or name in self.assets:
                continue
            kind = kinds.get(written, family["equity"])
            own: dict[Keys, Any] = {}
            cells: list[tuple[Keys, str, Any]] = [
                (("depth",), "depth", depth),
                (("turnover",), "turnover", turnover),
            ]
            for keys, (heading, values, texts) in columns.items() if written in kinds else ():
                value = (
                    None if values[row] is None else term_value(kind, keys, values[row], texts[row])
                )
                is_short = keys in _SHORT_FOR and not isinstance(value, dict | bool)
                cells.append((_SHORT_FOR[keys] if is_short else keys, heading, value))
            for keys, heading, value in cells:
                if value is not None:
                    own[keys] = value
                    self._asset_cells[("assets", name, *keys)] = sheet.place(row, heading)
            self.assets[name] = {"type": kind.type, **nested(own)}
            self._asset_cells["assets", name] = sheet.place(row)

    def _shared_out(self, layer: Layer) -> Layer:
        """What a layer sets for a sector that was split, it sets for each of its populations."""
        document, lines, cells = dict(layer.document), dict(layer.lines), dict(layer.cells)
        if isinstance(tables := document.get("populations"), dict):
            document["populations"] = tables = dict(tables)
            for sector in self.sectors.keys() & tables.keys():
                table = tables.pop(sector)
                for key in self.sectors[sector]:
                    tables[key] = merge(table, tables[key]) if key in tables else table
                    lines |= _repeated(layer.lines, sector, key)
                    cells |= _repeated(layer.cells, sector, key)
        if isinstance(tables := document.get("assets"), dict):
            document["assets"] = {
                n: _like_row(t, self.assets.get(n, {})) for n, t in tables.items()
            }
        return replace(layer, document=document, lines=lines, cells=cells)


def usual_steps(durations: Sequence[int]) -> int:
    """The length of a run whose system does not give one."""
    return max(durations) + _STEPS_AFTER_PATHS if durations else defaults.STEPS


def _asks_about_gaps(setting: Setting) -> bool:
    return setting.keys[::2] == ("populations", FILL_GAPS) and len(setting.keys) == 3


def _repeated(places: Mapping[Place, Any], sector: str, key: str) -> dict[Place, Any]:
    inside = (place for place in places if place[:2] == ("populations", sector))
    return {("populations", key, *place[2:]): places[place] for place in inside}


def _like_row(table: Any, row: Mapping[str, Any]) -> Any:
    """An asset's settings as its row would give them, so that they replace the row's."""
    if not isinstance(table, dict):
        return table
    if type(table.get("haircut")) in (int, float, str):
        table = table | {"haircut": {"base": table["haircut"]}}
    if not row.keys() & Depth.model_fields:
        return table
    if isinstance(venue := table.get("venue"), dict) and "depth" in venue and "depth" not in table:
        rest = {key: value for key, value in venue.items() if key != "depth"}
        table = table | {"depth": venue["depth"], "venue": rest}
    given = table.keys() & Depth.model_fields
    return dict.fromkeys(Depth.model_fields, False) | table if given else table


def _sets(layer: Layer, keys: Keys) -> bool:
    """Whether a layer gives this setting, or switches off the table that it is in."""
    value: Any = layer.document
    for key in keys:
        if not isinstance(value, dict) or key not in value:
            return value is False
        value = value[key]
    return True


def _stands_alone(kind: Any) -> bool:
    return any(
        getattr(each, "le", None) == 1 for each in kind.Settings.model_fields["count"].metadata
    )
