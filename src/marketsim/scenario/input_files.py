"""The data files that a scenario names."""

import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from instruments.sizes import read_at_most
from marketsim.inputs.files_read import FilesRead, file_read
from marketsim.inputs.grid import MOST_BYTES
from marketsim.results.tables import Spool
from marketsim.scenario.toml_file import named_path

TABLE_FILES = (
    *("banks", "exposures", "holdings", "shock", "liquidity"),
    *("eba", "eba_impairments", "eba_turnover"),
)
_Read = TypeVar("_Read")
_REMEMBERED = 4


class InputFiles:
    """Keeps each file as first read, so that a scenario can travel to a machine that lacks it."""

    def __init__(self) -> None:
        self._contents: dict[str, bytes] = {}
        self._origins: dict[str, FilesRead] = {}
        self._read: dict[str, Any] = {}
        self._spool = Spool()

    def __getstate__(self) -> tuple[dict[str, bytes], dict[str, FilesRead]]:
        return self._contents, self._origins

    def __setstate__(self, state: tuple[dict[str, bytes], dict[str, FilesRead]]) -> None:
        InputFiles.__init__(self)
        self._contents, self._origins = state

    def copy(self) -> "InputFiles":
        """One that has read the same files, and keeps to itself those that it reads next."""
        other = InputFiles()
        other._contents, other._origins = dict(self._contents), dict(self._origins)
        other._read = dict(self._read)
        return other

    def origins(self, given: list[str]) -> FilesRead:
        """Where the files of these names, each with any #Sheet, were read."""
        names = [name for each in given for name in (each, each.rpartition("#")[0])]
        return {path: s for name in names for path, s in self._origins.get(name, {}).items()}

    def digests(self) -> list[str]:
        return sorted(hashlib.sha256(content).hexdigest() for content in self._contents.values())

    def local(self, given: str) -> str:
        """A path, with any #Sheet, at which a reader will find the file as it was."""
        name, mark, sheet = given, "", ""
        if "#" in given and given not in self._contents and _bytes(given) is None:
            name, mark, sheet = given.rpartition("#")
        found = _bytes(name)
        if found is not None and name not in self._contents:
            self._contents[name], self._origins[name] = found, file_read(name, found)
        if self._contents.get(name, found) == found:
            return given
        copy = self._spool.path(f"{list(self._contents).index(name)}-{Path(name).name}")
        copy.write_bytes(self._contents[name])
        return f"{copy}{mark}{sheet}"

    def once(self, key: str, read: Callable[[], _Read]) -> _Read:
        """Read only once what a sweep would otherwise read at every point."""
        if key not in self._read:
            self._read = dict(list(self._read.items())[1 - _REMEMBERED :]) | {key: read()}
        found: _Read = self._read[key]
        return found


def anchor_paths(document: dict[str, Any], folder: Path) -> None:
    """Make the file names in a layer relative to the folder of the file that wrote them."""
    for table, key in _file_places(document):
        if not str(table[key]).startswith("$"):
            table[key] = str(named_path(table[key], folder))


def named_files(document: dict[str, Any]) -> list[str]:
    return [str(table[key]) for table, key in _file_places(document)]


def _file_places(document: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    tables, events = document.get("tables"), document.get("events")
    places = [(tables, key) for key in TABLE_FILES]
    places += [(event, "file") for event in events.values()] if isinstance(events, dict) else []
    for table, key in places:
        if isinstance(table, dict) and isinstance(table.get(key), str | os.PathLike):
            yield table, key


def _bytes(name: str) -> bytes | None:
    try:
        return read_at_most(Path(name).expanduser(), MOST_BYTES)
    except (OSError, ValueError, RuntimeError):
        return None
