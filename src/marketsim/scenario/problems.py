"""Collecting a scenario's faults, and wording each with its place and its mend."""

import re
import typing
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date, time
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from instruments.errors import InputError, unknown
from marketsim.scenario.layers import Layer, abridged, locate, plain
from marketsim.scenario.plugin_errors import line_of
from marketsim.scenario.toml_file import Place

ModelT = TypeVar("ModelT", bound=BaseModel)
MOST_SHOWN = 20

_EXPECTED = {
    "finite_number": "a finite number",
    "float_type": "a number, without quotes",
    "int_type": "a whole number, without quotes or a decimal point",
    "bool_type": "true or false",
    "string_type": 'text in "quotes"',
    "list_type": "a list, like [a, b]",
    "dict_type": "a table, like {{ key = value }}",
    "model_type": "a table, like {{ key = value }}",
    "time_type": 'a time of day, like "14:30:00"',
    "greater_than": "more than {gt:.15g}",
    "greater_than_equal": "at least {ge:.15g}",
    "less_than": "less than {lt:.15g}",
    "less_than_equal": "at most {le:.15g}",
    "too_short": "at least {min_length} long",
    "string_too_short": "at least {min_length} long",
    "too_long": "at most {max_length} long",
}


class Problems:
    def __init__(
        self, layers: Sequence[Layer], user_code: Callable[[], Collection[str]] = set
    ) -> None:
        self._layers, self._user_code = layers, user_code
        self._cause: BaseException | None = None
        self._messages: list[str] = []
        self.parameters: dict[Place, str] = {}
        """The parameter that the value at a place came from."""

    def add(self, place: Place, message: str, cause: BaseException | None = None) -> None:
        self._cause = self._cause or cause
        where = locate(self._layers, place)
        if (name := self.parameters.get(place)) is not None:
            where = f"{locate(self._layers, ('params', name))} (used in {where})"
        self._messages.append(f"{where}: {abridged(message)}")

    def stop_if_any(self) -> None:
        if messages := list(dict.fromkeys(self._messages)):
            more = len(messages) - MOST_SHOWN
            rest = [f"... and {more} more"] if more > 0 else []
            raise InputError("\n".join(messages[:MOST_SHOWN] + rest)) from self._cause

    def table(self, value: Any, place: Place) -> dict[str, Any]:
        if isinstance(value, dict):
            return dict(value)
        self.add(place, must_be(_EXPECTED["dict_type"].format(), value))
        return {}

    def check(
        self,
        model: type[ModelT],
        data: Any,
        place: Place,
        names: Mapping[str, Any] | None = None,
        other_keys: Iterable[str] = (),
    ) -> ModelT | None:
        """Validate, and note every fault. `names` are those that the scenario declares."""
        try:
            return model.model_validate(data, context=names)
        except ValidationError as error:
            faults = error.errors()
        misspelt = {each["loc"][:-1] for each in faults if each["type"] == "extra_forbidden"}
        for fault in _choices_joined(faults):
            keys = tuple(key for key in fault["loc"] if key != "[key]")
            if fault["type"] == "extra_forbidden":
                known = [*_fields(model, keys[:-1]), *(other_keys if len(keys) == 1 else ())]
                self.add(place + keys, unknown("key", keys[-1], known))
            # A key that is missing beside an unknown one is most likely the same slip.
            elif fault["type"] != "missing" or keys[:-1] not in misspelt:
                cause, said = fault.get("ctx", {}).get("error"), _wording(fault)
                at = place + _as_written(data, keys, fault["type"] == "missing")
                if isinstance(cause, Exception) and (line := line_of(cause, self._user_code())):
                    self.add(at, f"{said} ({line})", cause)
                else:
                    self.add(at, said)
        return None


def faults_in(
    model: type[ModelT], data: Any, names: Mapping[str, Any]
) -> tuple[ModelT | None, list[tuple[str, str]]]:
    """Validate, and give each fault with its key, or with none if it is of several."""
    try:
        return model.model_validate(data, context=names), []
    except ValidationError as error:
        faults = _choices_joined(error.errors())
    return None, [(str(each["loc"][0]) if each["loc"] else "", _wording(each)) for each in faults]


def checked_options(model: type[ModelT], given: Mapping[str, Any], label: str = "") -> ModelT:
    """Validate a command's options, or a function's, and name each faulty one by its flag."""
    try:
        return model.model_validate(plain(given, label or "options"))
    except ValidationError as error:
        faults = error.errors()
    lines = []
    for fault in faults:
        name, *inner = map(str, fault["loc"])
        where = f"{label} {name}" if label else " ".join([flag(name), *inner])
        extra = fault["type"] == "extra_forbidden"
        lines.append(
            f"{where}: {unknown('option', name, model.model_fields) if extra else _wording(fault)}"
        )
    raise InputError("\n".join(lines))


def flag(option: str) -> str:
    return "--seed" if option == "network_seed" else "--" + option.replace("_", "-")


def must_be(expected: str, value: Any) -> str:
    shown = str(value).lower() if isinstance(value, bool | date | time) else repr(value)
    return f"must be {expected}, not {shown[:60]}"


def _wording(fault: ErrorDetails) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    if kind == "missing":
        return "is missing: add it"
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        if names := re.findall(r"'([^']*)'", context["expected"]):
            return unknown("choice", fault["input"], names)
        return must_be(context["expected"], fault["input"])
    if kind in _EXPECTED:
        return must_be(_EXPECTED[kind].format(**context), fault["input"])
    return fault["msg"]


def _choices_joined(faults: list[ErrorDetails]) -> list[ErrorDetails]:
    """A union of two lists of choices is reported as two faults, each with half of them."""
    joined: dict[object, ErrorDetails] = {}
    for i, fault in enumerate(faults):
        is_half = fault["loc"] and str(fault["loc"][-1]).startswith("literal[")
        first = joined.setdefault(fault["loc"][:-1] if is_half else i, fault)
        if first is not fault:
            first["ctx"]["expected"] += f", {fault['ctx']['expected']}"
    return list(joined.values())


def _as_written(data: Any, keys: Place, missing: bool) -> Place:
    """Drop what validation adds: the member of a union, or an index into a single value."""
    written: Place = ()
    for key in keys[:-1] if missing else keys:
        inside = range(len(data)) if isinstance(data, list) else data
        if isinstance(inside, dict | range) and key in inside:
            data, written = data[key], (*written, key)
    return written + keys[-1:] if missing else written


def _fields(model: type[BaseModel], keys: Place) -> list[str]:
    """The keys that are valid in a table somewhere inside a model."""
    for key in keys:
        if isinstance(key, str) and key in model.model_fields:
            model = next(_models(model.model_fields[key].annotation), model)
    return list(model.model_fields)


def _models(annotation: Any) -> typing.Iterator[type[BaseModel]]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        if issubclass(annotation, BaseModel):
            yield annotation
    else:
        for inner in typing.get_args(annotation):
            yield from _models(inner)
