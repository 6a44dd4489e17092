"""Installed packages that add types. They are imported only when a scenario names a new type."""

import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from instruments.errors import InputError
from marketsim.results.manifest import PluginPackage
from marketsim.scenario.plugin_errors import describe, line_of

ENTRY_POINT_GROUP = "marketsim.plugins"


@dataclass(frozen=True)
class Package:
    record: PluginPackage
    contents: Any
    """What its entry point names: a module, or one class."""
    files: frozenset[str]


_imported: dict[tuple[str, str], tuple[Any, Package]] = {}
"""As first imported, since that is the code which runs, whatever has become of its files."""


def imported_files() -> set[str]:
    return {file for _, package in list(_imported.values()) for file in package.files}


def installed() -> tuple[list[Package], list[InputError]]:
    """Every plug-in package that can be imported, and the fault of each that cannot."""
    packages, faults = [], []
    for entry in _entries(_state_of_path()):
        try:
            packages.append(_load(entry))
        except InputError as fault:
            faults.append(fault)
    return packages, faults


def require(wanted: Iterable[PluginPackage], holder: str, mend: str) -> None:
    """Refuse unless this process has the very code that a run used, or is to use."""
    for record in wanted:
        entries = [
            entry
            for entry in _entries(_state_of_path())
            if (_distribution(entry)[0], entry.value) == (record.name, record.module)
        ]
        if not entries:
            raise InputError(f"{holder} lacks the plug-in package {record}: {mend}")
        if (found := _load(entries[0]).record) != record:
            other = (
                f"version {found.version}" if found.version != record.version else "changed code"
            )
            raise InputError(
                f"{holder} has {other} in place of the plug-in package {record}: {mend}"
            )


def _state_of_path() -> tuple[tuple[str, int], ...]:
    folders = [os.path.abspath(each) for each in sys.path]  # noqa: PTH100 - this one is quick
    return tuple((each, Path(each).stat().st_mtime_ns) for each in folders if os.path.isdir(each))  # noqa: PTH112


@lru_cache(maxsize=1)
def _entries(state_of_path: object) -> list[EntryPoint]:
    """Searched for again only after an installation, since a sweep asks at every point."""
    importlib.invalidate_caches()
    found = entry_points(group=ENTRY_POINT_GROUP)
    return sorted(found, key=lambda entry: (_distribution(entry), entry.value))


def _distribution(entry: EntryPoint) -> tuple[str, str]:
    return (str(entry.dist.name), str(entry.dist.version)) if entry.dist else (entry.name, "")


def _load(entry: EntryPoint) -> Package:
    name, version = _distribution(entry)
    top = entry.value.partition(":")[0].partition(".")[0].strip()
    module, package = _imported.get((name, entry.value), (None, None))
    if package is not None and sys.modules.get(top) is module:
        return package
    try:
        contents = entry.load()
    except (Exception, SystemExit) as error:
        place = line_of(error, _sources(top)) or f"its entry point {entry.value!r}"
        raise InputError(
            f"the plug-in package {name} {version} cannot be imported, so mend or uninstall it: "
            f"{place}: {describe(error)}"
        ) from error
    files, digest = _sources(top), hashlib.sha256()
    for file in files:
        digest.update(hashlib.sha256(Path(file).read_bytes().replace(b"\r\n", b"\n")).digest())
    record = PluginPackage(
        name=name, version=version, module=entry.value, sha256=digest.hexdigest()
    )
    package = Package(record, contents, frozenset(files))
    _imported[name, entry.value] = sys.modules.get(top), package
    return package


def _sources(top: str) -> list[str]:
    """The Python files of a top-level module or package, in the same order on every machine."""
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    folders = map(Path, spec.submodule_search_locations or ())
    files = [file for each in folders for file in sorted(each.rglob("*.py"), key=Path.as_posix)]
    return [str(file) for file in files or [Path(spec.origin or "")] if file.is_file()]
