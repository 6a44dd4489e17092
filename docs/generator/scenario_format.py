"""The page of the scenario format."""

import json
from collections.abc import Iterator
from typing import Any

from clearing.venues.venue import Venue
from generator.markdown import flowed, table
from institutions.constraints.constraint import Constraint
from institutions.parts import SECTIONS, Observer, Opening
from institutions.population import Population
from institutions.strategy import Strategy
from instruments.contracts import Contract
from instruments.securities import Security
from marketsim.scenario.keys import Keys, Schema
from marketsim.scenario.parameters import Reference
from marketsim.scenario.registry import TypeRegistry
from marketsim.script.event import Event

_BASES = {
    "asset": Security,
    "venue": Venue,
    "population": Population,
    "constraint": Constraint,
    "strategy": Strategy,
    "opening": Opening,
    "observer": Observer,
    "contract": Contract,
    "event": Event,
}
_WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false", "null": ""}
_INTRODUCTION = """
# The scenario format

Every key of a scenario file, in format 1. Later releases add keys, and keep these and their
defaults. Any value may be a [reference](#table-reference) to a parameter. `false` unsets a key that
is optional, and removes an inherited asset, population, part, contract or event. Very large
upper limits are not shown.

For completion and checks in an editor that uses Taplo, such as VS Code with Even Better TOML, run
`marketsim schema > marketsim.schema.json`, and begin your file with the line
`#:schema ./marketsim.schema.json`. `marketsim schema FILE` adds the types of that file's plug-ins.
The schema finds unknown keys and types, and wrong values. Only `marketsim check` finds a missing
key, or a name that nothing declares.
"""


def page() -> Iterator[str]:
    return _Page().blocks()


class _Page:
    def __init__(self) -> None:
        built_in = {label: family.own for label, family in TypeRegistry().families.items()}
        self.keys = Keys(built_in, _BASES.values())
        self.linked = [Reference.__name__]
        """The tables that the page has linked to so far."""

    def blocks(self) -> Iterator[str]:
        yield _INTRODUCTION.strip()
        yield from ("## Top-level keys", self.settings(self.keys.top()))
        for family, base in _BASES.items():
            kinds, shared = self.keys.families[family], self.keys.of_type(family, base)
            yield f"## {_plural(family).capitalize()}"
            links = ", ".join(f"[`{name}`](#{family}-{name})" for name in sorted(kinds))
            yield f"`type` is one of {links}."
            if shared["properties"]:
                yield from (f"Every {family} has these keys.", self.settings(shared))
            elif family == "venue":
                yield f'`{family} = "book"` is short for `{family} = {{ type = "book" }}`.'
            for name in sorted(kinds):
                yield f"### {family.capitalize()} `{name}`"
                yield from self.own(self.keys.of_type(family, kinds[name]), shared)
        yield "## Tables within these"
        found = {}
        for name in self.linked:
            found[name] = list(self.own(self.keys.tables[name], {"properties": {}}))
        for name in sorted(found):
            yield from (f"### Table `{name}`", *found[name])

    def own(self, schema: Schema, shared: Schema) -> Iterator[str]:
        """What a type adds to the keys that its family shares, or changes in them."""
        common, added, changed = shared["properties"], {}, []
        for key, each in schema["properties"].items():
            if key not in common or each.get("description") != common[key].get("description"):
                added[key] = each
            elif self.cells(each) != self.cells(common[key]):
                kind, default = self.cells(each)
                narrower = f" ({kind})" * (kind != self.cells(common[key])[0])
                unset = "required" if key in schema.get("required", ()) else "not set"
                changed.append(f"`{key}`{narrower} is {default or unset}")
        defaults = f" By default, {', '.join(changed)}." if changed else ""
        if said := flowed(schema.get("description")) + defaults:
            yield said.strip()
        if added:
            yield self.settings(schema | {"properties": added})

    def settings(self, schema: Schema) -> str:
        rows = []
        for key, each in schema["properties"].items():
            kind, default = self.cells(each)
            default = "required" if key in schema.get("required", ()) else default
            rows.append([f"`{key}`", kind, default, self.meaning(each)])
        return table(["Key", "Type", "Default", "Meaning"], rows)

    def meaning(self, schema: Schema) -> str:
        inner = (self.inner(each) for each in schema.get("anyOf", [schema]))
        said = (each.get("description") for each in (schema, *inner))
        return flowed(next(filter(None, said), "").partition("\n\n")[0])

    def inner(self, schema: Schema) -> Schema:
        return self.keys.tables.get(schema.get("$ref", "").rpartition("/")[2], {})

    def cells(self, schema: Schema) -> tuple[str, str]:
        default = schema.get("default")
        if isinstance(default, dict) and default:
            choices = schema.get("anyOf", [schema])
            usual = {k: v for c in choices for k, v in self.inner(c).get("properties", {}).items()}
            default = {k: v for k, v in default.items() if v != usual.get(k, {}).get("default")}
        return self.kind(schema), "" if default is None else f"`{_toml(default)}`"

    def kind(self, schema: Any) -> str:
        if "$ref" in schema:
            name = schema["$ref"].rpartition("/")[2]
            if name not in self.keys.tables:
                return f"[{name}](#{_plural(name)})" if name in _BASES else name
            self.linked += [name] * (name not in self.linked)
            return f"[{name}](#table-{name.lower()})"
        if "anyOf" in schema:
            return " or ".join(filter(None, map(self.kind, schema["anyOf"])))
        if "enum" in schema or "const" in schema:
            return ", ".join(f"`{_toml(v)}`" for v in schema.get("enum") or [schema["const"]])
        kind = schema.get("format") or schema.get("type", "any")
        if isinstance(kind, list):
            return ", ".join(_WORDS.get(each, each) for each in kind)
        if kind == "array":
            pair = schema.get("minItems") == schema.get("maxItems") == 2
            return f"{'pair' if pair else 'list'} of {self.kind(schema['items'])}"
        if kind == "object":
            return f"table of {self.kind(schema['additionalProperties'])}"
        signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
        limits = (f"{s} {schema[k]:g}" for k, s in signs.items() if abs(schema.get(k, 1e6)) < 1e6)
        return " ".join([_WORDS.get(kind, kind), *limits])


def _plural(family: str) -> str:
    return next((section for section, one in SECTIONS.items() if one == family), f"{family}s")


def _toml(value: Any) -> str:
    if not isinstance(value, dict):
        return json.dumps(value)
    pairs = ", ".join(f"{key} = {_toml(each)}" for key, each in value.items() if each is not None)
    return f"{{ {pairs} }}" if pairs else "{}"
