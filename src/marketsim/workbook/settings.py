"""A checked scenario's settings, as rows of a system's tables. Defaults are left unwritten."""

from pathlib import Path
from typing import Any

import polars as pl

from clearing.venues.book_venue import BookVenue
from institutions.composition import Composition
from institutions.parts import Opening, Part, defines
from institutions.preset import Preset
from instruments.arrays import Floats
from instruments.terms import Terms
from marketsim.inputs.paths import paths_table
from marketsim.inputs.system.cells import dotted_path
from marketsim.scenario.depth import Depth
from marketsim.scenario.scenario import Scenario
from marketsim.scenario.schema import AssetPlan
from marketsim.scenario.system.layers import FILL_GAPS, PATHS_EVENT
from marketsim.script.data_events import TableLosses
from marketsim.script.paths import Paths
from marketsim.script.stage import Stage
from marketsim.workbook.cells import frame_of, leaves, text_of

_IN_ROWS = {"count", "name", "names", "cash", "holdings", "shared", "held_to_maturity"}
_STAGES = ("open_assets", "open_borrowing", "open_capital")
_IN_PATHS_SHEET = {"type", "step", "steps", "drivers", "scale", "notes"}
Keys = tuple[str, ...]


class WrittenSettings:
    def __init__(self, scenario: Scenario) -> None:
        self._plan = plan = scenario.plan
        self.left_out: list[str] = []
        self.paths = pl.DataFrame()
        self._rows: dict[Keys, Any] = {("steps",): plan.settings.steps}
        self._rows["market", "news"] = plan.settings.market.news
        self._rows |= dict(leaves(_brief(plan.settings)))
        if scenario.plugins:
            self._rows["plugins",] = [str(Path(each.path).absolute()) for each in scenario.plugins]
        split = plan.system.positions.sectors if plan.system else {}
        self._groups = {
            sector: [key for key in keys if key in plan.populations]
            for sector, keys in split.items()
        }
        grouped = {key for keys in self._groups.values() for key in keys}
        self._groups |= {key: [key] for key in plan.populations if key not in grouped}
        self._own: dict[str, dict[Keys, Any]] = {}
        for name, keys in self._groups.items():
            self._add_populations(name, keys)
        self._add_events()

    def table(self) -> pl.DataFrame:
        as_typed = (("description",), ("unit",))
        texts = [v if keys in as_typed else text_of(v) for keys, v in self._rows.items()]
        return pl.DataFrame({"setting": list(map(dotted_path, self._rows)), "value": texts})

    def institutions(self, stage: Stage, cash: Floats) -> pl.DataFrame:
        names, rows = stage.system.accounts.names, []
        for name, keys in self._groups.items():
            for key in keys:
                own = {dotted_path(at): value for at, value in self._own[key].items()}
                sector = self._plan.populations[key][0].type
                rows += [
                    {"institution": names[i], "sector": sector, "cash": float(cash[i])}
                    | {"population": None if name == sector else name}
                    | own
                    for i in stage.groups[key].tolist()
                ]
        return frame_of(rows)

    def assets(self) -> pl.DataFrame:
        return frame_of([_asset(name, each) for name, each in self._plan.assets.items()])

    def _add_populations(self, name: str, keys: list[str]) -> None:
        """What a sector's populations share is a setting, and the rest is in their rows."""
        tables = {key: dict(leaves(_population(self._plan.compositions[key]))) for key in keys}
        first = next(iter(tables.values()), {})
        shared = {k: v for k, v in first.items() if all(t.get(k) == v for t in tables.values())}
        for key, table in tables.items():
            self._own[key] = {at: value for at, value in table.items() if at not in shared}
            kind, settings = self._plan.populations[key]
            if not settings.count and key == name:
                shared = {("type",): kind.type, ("count",): 0} | shared
            else:
                shared = {(FILL_GAPS,): False} | shared
        self._rows |= {("populations", name, *at): value for at, value in shared.items()}

    def _add_events(self) -> None:
        for name, event in self._plan.events.items():
            table, given = {"type": event.type, **_brief(event)}, self._plan.given
            if isinstance(event, TableLosses):
                if given is not None and given.data.losses.any():
                    self.left_out.append(
                        "the banks' losses, from their table of shocks, are not in the system's "
                        "tables: script a shock to take their place"
                    )
                continue
            if event.shock == event.is_shock:
                del table["shock"]
            is_ours = name == PATHS_EVENT or PATHS_EVENT not in self._plan.events
            if isinstance(event, Paths) and is_ours and self.paths.is_empty():
                self.paths, name = paths_table(event), PATHS_EVENT
                table = {key: each for key, each in table.items() if key not in _IN_PATHS_SHEET}
            self._rows |= dict(leaves(table, "events", name))


def _brief(terms: Terms) -> dict[str, Any]:
    return terms.model_dump(mode="json", exclude_defaults=True)


def _asset(name: str, asset: AssetPlan) -> dict[str, Any]:
    terms = {
        key: False if value is None else value for key, value in _brief(asset.security).items()
    }
    row = {"asset": name, "type": asset.security.type, **terms, "haircut": asset.haircut.base}
    # Where a system's default differs from a scenario's, a blank would say something else.
    row["volatility"] = asset.security.volatility
    weights = asset.haircut.model_dump(include={"volatility_weight", "spread_weight"})
    inner = dict(leaves(weights | _brief(asset.haircut), "haircut"))
    inner.pop(("haircut", "base"), None)
    if asset.venue is not None:
        kind, settings = asset.venue
        venue = {"type": kind.type, **_brief(settings)}
        if (
            kind is BookVenue
            and "depth" in venue
            and "depth" not in type(asset.security).model_fields
        ):
            row["depth"], whole = venue["depth"], {"type": kind.type, **settings.model_dump()}
            usual = Depth(depth=venue["depth"]).book(terms, None)
            venue = {key: whole[key] for key in (*venue, *usual) if whole[key] != usual.get(key)}
        row["venue"] = venue.pop("type", None)
        inner |= dict(leaves(venue, "venue"))
    return row | {dotted_path(keys): value for keys, value in inner.items()}


def _population(composition: Composition) -> dict[str, Any]:
    """Its settings and parts, without the rules that drew what the tables now list."""
    settings, kind = composition.settings, composition.kind
    parts: dict[str, dict[str, Any]] = {}
    preset = {}
    if issubclass(kind, Preset):
        settings = _without_draws(kind, settings)
        preset = {name: part for name, part in kind.parts(settings).items() if part is not None}
    for section, name in composition.removed:
        if name in preset:
            parts.setdefault(section, {})[name] = False
    for name, part, written in composition.entries:
        if _draws(part):
            if name in preset:
                parts.setdefault(part.in_section, {})[name] = False
        elif written is not None:
            changes = type(preset.get(name)) is type(part)
            table = dict(written) if changes else {"type": part.type, **_brief(part)}
            parts.setdefault(part.in_section, {})[name] = table
    return {key: value for key, value in _brief(settings).items() if key not in _IN_ROWS} | parts


def _without_draws(kind: type[Preset], settings: Any) -> Any:
    """Reset each setting that shapes nothing but the drawing of balance sheets."""

    def parts(of: Any, drawing: bool) -> dict[str, Part]:
        return {n: p for n, p in kind.parts(of).items() if p is not None and _draws(p) == drawing}

    for key in _brief(settings) if parts(settings, True) else ():
        field = kind.Settings.model_fields[key]
        if not field.is_required():
            reset = settings.model_copy(update={key: field.get_default()})
            same_behaviour = parts(reset, False) == parts(settings, False)
            if same_behaviour and parts(reset, True) != parts(settings, True):
                settings = reset
    return settings


def _draws(part: Part) -> bool:
    return isinstance(part, Opening) and any(defines(part, stage, Part) for stage in _STAGES)
