"""A scenario is layers: those that it extends, its own, and the settings of one run."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from instruments.errors import InputError
from marketsim.scenario.toml_file import Place

LISTS = ("events", "contracts")
"""Written as lists of tables. An entry is added to its parents', or changes one of its name."""
MOST_NESTING = 20


@dataclass(frozen=True)
class Layer:
    label: str
    """Where the user wrote it: a file, or an option."""
    document: dict[str, Any]
    lines: Mapping[Place, int] = field(default_factory=dict)
    positions: Mapping[Place, int] = field(default_factory=dict)
    """Where each entry of `LISTS` stands in this layer's list."""
    cells: Mapping[Place, str] = field(default_factory=dict)
    """For a layer that comes from a table, the row or the cell behind each place."""

    @classmethod
    def of(
        cls, label: str, document: Mapping[str, Any], lines: Mapping[Place, int], depth: int
    ) -> "Layer":
        """Copy a document, and key its lists. `depth` keeps unnamed entries' keys apart."""
        own = plain(document, label)
        positions: dict[Place, int] = {}
        for kind in LISTS:
            entries = own.get(kind)
            if not isinstance(entries, list):
                continue
            own[kind] = {}
            for position, entry in enumerate(entries):
                name = entry.pop("name", None) if isinstance(entry, dict) else None
                key = f"{depth + 1}-{position + 1}" if name is None else str(name)
                if key in own[kind]:
                    raise InputError(f"{label}: two {kind} are named {key!r}: rename one")
                own[kind][key], positions[kind, key] = entry, position
        return cls(label, own, lines, positions)

    def reach(self, place: Place) -> int:
        """How many of a place's keys this layer has."""
        value: Any = self.document
        for length, key in enumerate(place):
            if isinstance(value, dict) and key in value:
                value = value[key]
            else:
                return len(place) if isinstance(value, list) else length
        return len(place)

    def describe(self, place: Place) -> str:
        for length in range(len(place), 0, -1):
            if (cell := self.cells.get(place[:length])) is not None:
                inner = ".".join(key for key in place[length:] if isinstance(key, str))
                return f"{cell}: {inner}" if inner else cell
        if place[:2] in self.positions:
            place = (place[0], self.positions[place[:2]], *place[2:])
        known = (place[:length] for length in range(len(place), 0, -1))
        line = next((f", line {self.lines[each]}" for each in known if each in self.lines), "")
        keys = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in place)
        return f"{self.label}{line}: {keys[1:]}" if keys else self.label


def locate(layers: Sequence[Layer], place: Place) -> str:
    """Name the file, line and key where the value in force at a place was written."""
    return max(reversed(layers), key=lambda layer: layer.reach(place)).describe(place)


def placed(layers: Sequence[Layer], message: str) -> str:
    """Put a file and line before a message, by the table that it begins with, if any."""
    message = abridged(message)
    if found := re.match(r"((?:assets|populations)(?:\.[\w-]+)+|tables(?=:)):? ", message):
        return f"{locate(layers, tuple(found[1].split('.')))}: {message[found.end() :]}"
    return f"{', '.join(dict.fromkeys(layer.label for layer in layers))}: {message}"


def abridged(message: str) -> str:
    """Cut short a value so long that it would bury the rest of the message."""
    return re.sub(r"\S{300,}", lambda found: f"{found[0][:100]}...{found[0][-100:]}", message)


def merge(base: Any, change: Any) -> Any:
    """Lay one value over another. Tables merge, unless their type changes."""
    if not (_is_table(base) and _is_table(change)):
        return change
    if "type" in base and change.get("type", base["type"]) != base["type"]:
        return change
    return base | {key: merge(base.get(key), value) for key, value in change.items()}


def plain(value: Any, label: str, depth: int = 0) -> Any:
    """A deep copy in the types that TOML has, so that numpy values and tuples are welcome."""
    if depth > MOST_NESTING:
        raise InputError(f"{label}: is nested more than {MOST_NESTING} deep, which no setting is")
    if isinstance(value, Mapping):
        return {str(key): plain(each, label, depth + 1) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(each, label, depth + 1) for each in value]
    return value


def literal(value: Any) -> Any:
    """Keep text that begins with $ from being read as a parameter."""
    if isinstance(value, dict):
        return {key: literal(each) for key, each in value.items()}
    if isinstance(value, list):
        return [literal(each) for each in value]
    return f"${value}" if isinstance(value, str) and value.startswith("$") else value


def flattened(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting with its dotted path."""
    for key, value in document.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{prefix}{key}.")
        elif prefix or key != "description":
            yield f"{prefix}{key}", value


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and "param" not in value
