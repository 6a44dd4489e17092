"""A scenario's parameters, and the references to them. Nothing here is evaluated as code."""

import math
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

from instruments.errors import unknown
from instruments.terms import Terms
from marketsim.scenario.layers import Layer
from marketsim.scenario.problems import Problems, must_be
from marketsim.scenario.toml_file import Place

Value = bool | int | float | str
_REFERENCE = re.compile(r"\$([A-Za-z_]\w*)")


class Parameter(Terms):
    """A value that `--set` can change, and that "$name" stands for."""

    default: Any
    """A number, boolean or text, which sets the type; or a reference to an earlier parameter."""
    unit: str = ""
    """What it is measured in, for `marketsim show`."""
    about: str = ""
    """What it means, for `marketsim show`."""
    min: float | None = None
    """The least value allowed."""
    max: float | None = None
    """The greatest value allowed."""
    choices: list[str] | None = None
    """The values allowed, if it is text."""
    from_tables: Literal["count", "mean_assets"] | None = None
    """With [tables] in use, the default is this measure of the user's banks."""


class Reference(Terms):
    """A multiple of a parameter. "$name" is short for { param = "name" }."""

    param: str
    """The parameter's name."""
    times: float | None = None
    """A number to multiply it by."""
    by: str | None = None
    """A second parameter to multiply it by."""
    at_least: float | None = None
    """A floor under the product."""
    whole: bool = False
    """Whether to round to a whole number."""


class Parameters:
    """Every declared parameter, with the value that the last layer to set it gave."""

    def __init__(
        self,
        layers: Sequence[Layer],
        problems: Problems,
        measures: Mapping[str, Value] | None = None,
    ) -> None:
        self._problems = problems
        self.declared: dict[str, Parameter] = {}
        self.values: dict[str, Value] = {}
        self._used: set[str] = set()
        self._given: dict[str, Any] = {}
        for layer in layers:
            self._read(layer)
        problems.stop_if_any()
        for name, parameter in self.declared.items():
            default = self.substitute(parameter.default, ("params", name))
            if measures and parameter.from_tables:
                # A setting that merely repeats the default, as a new file's do, is no choice.
                if self._given.get(name) == default:
                    del self._given[name]
                default = measures[parameter.from_tables]
                if parameter.from_tables == "count" and self._given.get(name, default) != default:
                    problems.add(
                        ("params", name), f"the tables have {default}: remove this setting"
                    )
            self.values[name] = self._checked(name, default, self._given.get(name, default))
        problems.parameters.clear()
        problems.stop_if_any()

    def substitute(self, value: Any, place: Place) -> Any:
        """Replace every reference in a value. Text that really begins with $ is written $$."""
        if isinstance(value, str) and value.startswith("$$"):
            return value[1:]
        if isinstance(value, str) and (found := _REFERENCE.fullmatch(value)):
            if place == ("unit",) and found[1] not in self.declared:
                # "$bn" is dollars.
                return value
            value = {"param": found[1]}
        if isinstance(value, list):
            return [self.substitute(each, (*place, index)) for index, each in enumerate(value)]
        if not isinstance(value, dict):
            return value
        if "param" not in value:
            return {key: self.substitute(each, (*place, key)) for key, each in value.items()}
        reference = self._problems.check(Reference, value, place)
        return None if reference is None else self._follow(reference, place)

    def refuse_idle_settings(self) -> None:
        for name in self._given:
            if name not in self._used and self._given[name] != self.declared[name].default:
                message = "is set, but nothing in the scenario uses it any more: remove the setting"
                self._problems.add(("params", name), message)

    def _read(self, layer: Layer) -> None:
        mentioned = set(_mentions(layer.document))
        for name, value in self._problems.table(
            layer.document.get("params", {}), ("params",)
        ).items():
            place = ("params", name)
            if isinstance(value, dict):
                earlier = self.declared[name].model_dump() if name in self.declared else {}
                if parameter := self._problems.check(Parameter, earlier | value, place):
                    self.declared[name] = parameter
                    if "default" in value:
                        self._given.pop(name, None)
            elif name in self.declared:
                self._given[name] = value
            elif name in mentioned:
                self.declared[name] = Parameter(default=value)
            else:
                self._problems.add(place, unknown("parameter", name, [*self.declared, *mentioned]))

    def _follow(self, reference: Reference, place: Place) -> Any:
        name = reference.param
        if name not in self.values:
            self._problems.add(place, unknown("parameter", name, self.values))
            return None
        self._used.add(name)
        self._problems.parameters[place] = name
        value = self.values[name]
        if reference == Reference(param=name):
            return value
        if isinstance(value, bool | str):
            self._problems.add(place, must_be("a number, since it is scaled", value))
            return None
        if abs(value) > sys.float_info.max:
            self._problems.add(place, f"{reference.param} is too large to be multiplied: lower it")
            return None
        scaled = value * (1.0 if reference.times is None else reference.times)
        if reference.by is not None:
            scaled *= self._follow(Reference(param=reference.by, times=1.0), place) or 0.0
        scaled = scaled if reference.at_least is None else max(scaled, reference.at_least)
        return round(scaled) if reference.whole and math.isfinite(scaled) else scaled

    def _checked(self, name: str, default: Any, value: Any) -> Any:
        parameter, fault = self.declared[name], None
        if not isinstance(default, Value):
            fault, value = must_be("a number, true, false or text", default), default
        elif isinstance(default, bool):
            fault = None if isinstance(value, bool) else must_be("true or false", value)
        elif isinstance(default, str):
            if not isinstance(value, str):
                fault = must_be('text in "quotes"', value)
            elif parameter.choices is not None and value not in parameter.choices:
                fault = unknown("choice", value, parameter.choices)
        elif isinstance(value, bool) or not isinstance(value, int | float):
            fault = must_be("a number, like " + repr(default), value)
        elif not abs(value) < 1e300:
            fault = must_be("a finite number", value)
        elif parameter.min is not None and value < parameter.min:
            fault = must_be(f"at least {parameter.min:.15g}", value)
        elif parameter.max is not None and value > parameter.max:
            fault = must_be(f"at most {parameter.max:.15g}", value)
        elif isinstance(default, float):
            value = float(value)
        elif value == int(value):
            # A fraction is left for the setting that uses it to accept or refuse.
            value = int(value)
        if fault is not None:
            self._problems.parameters.pop(("params", name), None)
            self._problems.add(("params", name), fault)
            return default if isinstance(default, Value) else 0
        return value


def _mentions(value: Any) -> Iterator[str]:
    if isinstance(value, str) and (found := _REFERENCE.fullmatch(value)):
        yield found[1]
    elif isinstance(value, Mapping) and isinstance(value.get("param"), str):
        yield from (value[key] for key in ("param", "by") if isinstance(value.get(key), str))
    elif isinstance(value, Mapping | list):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _mentions(each)
