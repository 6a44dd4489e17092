"""The shell commands that repeat a run or a sweep. What only Python can say has none."""

import datetime
import json
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from marketsim.scenario.scenario import Scenario

_BARE = re.compile(r"(?!(true|false|inf|infinity|nan)\Z)[a-z_][\w./-]*", re.IGNORECASE)


def run_command(scenario: Scenario, seed: int) -> str | None:
    try:
        return shlex.join(["marketsim", "run", *_arguments(scenario), "--seed", str(seed)])
    except ValueError:
        return None


def sweep_command(
    scenario: Scenario,
    grid: Mapping[str, Sequence[Any]],
    ranges: Mapping[str, Sequence[float]],
    counts: Mapping[str, int],
) -> str | None:
    if any("," in str(value) for values in grid.values() for value in values):
        return None
    try:
        words = ["marketsim", "sweep", *_arguments(scenario)]
        for varied, between in ((grid, ","), (ranges, ":")):
            for key, values in varied.items():
                words += ["--vary", _pair(key, between.join(map(_value, values)))]
    except ValueError:
        return None
    words += [word for name, count in counts.items() if count for word in (f"--{name}", str(count))]
    return shlex.join([*words, "--out", "sweep-again"])


def _arguments(scenario: Scenario) -> list[str]:
    if scenario.origin is None or scenario.parts:
        raise ValueError("it was built in Python")
    settings: dict[str, Any] = {}
    for key, value in scenario.changes:
        # Tables that are set in turn merge, whereas the later of two --set options wins.
        if isinstance(settings.pop(key, None), dict):
            raise ValueError("a table was set twice")
        settings[key] = value
    words = [f"./{scenario.origin}" if scenario.origin.startswith("-") else scenario.origin]
    for key, value in settings.items():
        words += ["--set", _pair(key, _value(value))]
    return words


def _pair(key: str, text: str) -> str:
    if "=" in key or key != key.strip():
        raise ValueError("--set would read another key")
    return f"{key}={text}"


def _value(value: object) -> str:
    """Text is quoted only where it would be read as something else."""
    return value if isinstance(value, str) and _BARE.fullmatch(value) else toml_value(value)


def toml_value(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float | datetime.time | datetime.date):
        return str(value)
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fspath(value), ensure_ascii=False)
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(f"{toml_value(k)} = {toml_value(each)}" for k, each in value.items())
            + "}"
        )
    raise ValueError(f"TOML has no {value!r}")
