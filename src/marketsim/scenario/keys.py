"""Every key that a scenario can have, with its type, default and meaning."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from clearing.market_data.haircuts import HaircutRule
from instruments.terms import listed
from marketsim.scenario.checking import MOST_COPIES
from marketsim.scenario.depth import Depth
from marketsim.scenario.parameters import Parameter, Reference
from marketsim.scenario.schema import Placement, RunSettings
from marketsim.scenario.table_settings import TableSettings
from marketsim.script.data_events import PriceFile, PriceHistory
from marketsim.script.path_sources import PathSource
from marketsim.script.paths import Paths

Schema = dict[str, Any]
Families = Mapping[str, Mapping[str, Any]]

_OWN: tuple[type[BaseModel], ...] = (
    RunSettings,
    TableSettings,
    Parameter,
    Reference,
    HaircutRule,
    Depth,
    Placement,
    PriceFile,
    PathSource,
)


def to(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _each(family: str) -> Schema:
    return {"type": "object", "additionalProperties": to(family)}


def _entries(family: str) -> Schema:
    return {"anyOf": [{"type": "array", "items": to(family)}, _each(family)]}


# Keys that are read before a table reaches its model.
_TOP: dict[str, Schema] = {
    "extends": {"type": "string", "description": "The name or path of a scenario to start from."},
    "plugins": {
        "type": "array",
        "items": {"type": "string"},
        "description": "Python files that add types. They are executed.",
    },
    "params": {
        "type": "object",
        "additionalProperties": {
            "anyOf": [{"type": ["number", "boolean", "string"]}, to("Parameter")]
        },
        "description": "A table declares a parameter, and a plain value sets it.",
    },
    "assets": _each("asset") | {"description": "Securities, by name. Cash is built in."},
    "populations": _each("population") | {"description": "Groups of institutions, by key."},
    "contracts": _entries("contract") | {"description": "Contracts and credit lines at step 0."},
    "events": _entries("event") | {"description": "What is scripted to happen."},
    "tables": to("TableSettings") | {"description": "Banks that open from your own data."},
}
_NAME = {"type": "string", "description": "Lets `--set`, or a file that extends this, change it."}
_BESIDE: dict[str, dict[str, Schema]] = {
    "asset": {
        "count": {
            "type": "integer",
            "minimum": 1,
            "maximum": MOST_COPIES,
            "description": "Makes this many such assets, with numbered names.",
        },
        "haircut": to("HaircutRule") | {"description": "Its haircut as collateral."},
        "venue": to("venue") | {"description": "Where it trades. Without one, it cannot."},
    },
    "population": {
        "constraints": _each("constraint") | {"description": "Ratios that it keeps to, by name."},
        "strategies": _each("strategy") | {"description": "Added behaviour, by name."},
        "openings": _each("opening") | {"description": "Rules for its opening balance sheets."},
        "observers": _each("observer") | {"description": "Summary figures and stop rules."},
    },
    "contract": {"name": _NAME},
    "event": {"name": _NAME},
}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
        return {}

    def sort(self, value: Any, parent_key: str | None = None) -> Any:
        return value

    def function_before_schema(self, schema: Any) -> Schema:
        found = super().function_before_schema(schema)
        if schema["function"]["function"] is listed:
            return {"anyOf": [found["items"], found]}
        return found

    def model_schema(self, schema: Any) -> Schema:
        """A setting that a subclass only gives another default keeps its meaning."""
        found = super().model_schema(schema)
        for key, setting in found.get("properties", {}).items():
            fields = (getattr(base, "model_fields", {}).get(key) for base in schema["cls"].__mro__)
            if said := next((each.description for each in fields if each and each.description), ""):
                setting["description"] = said
        return found


class Keys:
    """Every table's keys, as a scenario that has no references and no parent would write them."""

    def __init__(self, families: Families, bases: Iterable[type] = ()) -> None:
        self.families = {label.removesuffix(" type"): dict(f) for label, f in families.items()}
        kinds = [*bases, *(kind for family in self.families.values() for kind in family.values())]
        references, found = models_json_schema(
            [(model, "validation") for model in [*_OWN, *map(settings_of, kinds)]],
            ref_template="#/definitions/{model}",
            schema_generator=_Generator,
        )
        self.tables: dict[str, Schema] = found["$defs"]
        self._names = {m: each["$ref"].rpartition("/")[2] for (m, _), each in references.items()}

    def top(self) -> Schema:
        return joined(self.table(RunSettings), {"properties": _TOP})

    def table(self, model: type[BaseModel]) -> Schema:
        return self.tables[self._names[model]]

    def of_type(self, family: str, kind: Any) -> Schema:
        tables = [self.table(settings_of(kind)), {"properties": _BESIDE.get(family, {})}]
        tables[:0] = [self.table(Depth)] * (family == "asset")
        tables += [self.table(Placement)] * (family == "contract")
        tables += [self.table(PriceFile) | {"required": []}] * (kind is PriceHistory)
        tables += [self.table(PathSource)] * (kind is Paths)
        return joined(*tables) | {"description": inspect.cleandoc(kind.__doc__ or "")}


def settings_of(kind: Any) -> type[BaseModel]:
    return getattr(kind, "Settings", kind)  # type: ignore[no-any-return]


def joined(*tables: Schema) -> Schema:
    return tables[0] | {
        "properties": {key: each for t in tables for key, each in t["properties"].items()},
        "required": [key for table in tables for key in table.get("required", ())],
    }
