"""Recognising marketsim's files by their contents, in a folder that has no record of them.

The first release kept none, and a copy of a folder may leave the hidden file behind.
"""

import json
import shlex
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import polars as pl

from instruments.errors import InputError
from marketsim.inputs.export import write_csv
from marketsim.inputs.files_read import FilesRead, file_read
from marketsim.inputs.stored import INPUTS_FILE, load_system
from marketsim.results.checksums import checksum
from marketsim.results.claims_table import JudgedClaim, markdown
from marketsim.results.graphml import write_graphml
from marketsim.results.scratch import Scratch

_MANIFEST_KEYS = {
    "run.json": {"format_version", "fingerprint", "scenario", "versions"},
    "sweep.json": {"format_version", "identity", "scenario", "versions"},
    "report.json": {"format_version", "kind", "sections", "checksums"},
    "reproduction.json": {"paper", "full"},
}
_CHECKPOINT_FILE = "unfinished.sqlite"


class Unrecorded:
    """What a folder's manifests and tables show about which of its files marketsim wrote."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    @cached_property
    def checksums(self) -> dict[str, str]:
        """The checksum of each table, as the folder's manifests give it."""
        tables = (each for each in self._values("checksums") if isinstance(each, dict))
        return {name: str(s) for each in tables for name, s in each.items() if "/" not in name}

    @cached_property
    def listed(self) -> set[str]:
        """The names of the manifests, and of the files that they list."""
        lists = (each for each in self._values("files") if isinstance(each, list))
        return {*self._manifests, *self.checksums, *(str(name) for each in lists for name in each)}

    def inputs(self) -> FilesRead:
        """Every existing file that a manifest names and that may be an input.

        This is a guess, since the folder in which its command ran is not known.
        """
        named: list[object] = []
        for manifest in self._manifests.values():
            with suppress(AttributeError, KeyError, TypeError, ValueError):
                named += [each["path"] for each in manifest["plugins"]]
                named += (manifest["scenario"].get("tables") or {}).values()
                named += [word.split("=")[-1] for word in shlex.split(manifest["command"] or "")]
        paths = (name for name in named if isinstance(name, str) and "." in name)
        return {k: v for path in paths if "\0" not in path for k, v in file_read(path).items()}

    def is_ours(self, name: str, vouches: Callable[[str], bool]) -> bool:
        """Whether marketsim wrote a file, judged by its contents.

        A file derived from a table is written again and compared, if `vouches(table)` says that the
        table is ours.
        """
        file = self._folder / name
        if name == _CHECKPOINT_FILE:
            return "sweep.json" in self._manifests and _is_checkpoint(file)
        if name in _MANIFEST_KEYS:
            return name in self._manifests
        table, write = self._recipe(name)
        if write is None or not vouches(table):
            return False
        scratch = Scratch("marketsim-")
        try:
            write(pl.read_parquet(self._folder / table, glob=False), scratch.path / name)
            return _lines(file) == _lines(scratch.path / name)
        except (InputError, TypeError, pl.exceptions.PolarsError):
            return False
        finally:
            scratch.remove()

    def _recipe(self, name: str) -> tuple[str, Callable[[pl.DataFrame, Path], object] | None]:
        """The table from which a file that has no checksum was written, and how."""
        if name == "network.graphml":
            return "results.parquet", partial(_write_network, self._folder)
        if name == "claims.md":
            return "claims.parquet", _write_claims
        return f"{name.removesuffix('.csv')}.parquet", write_csv if name.endswith(".csv") else None

    def _values(self, key: str) -> list[object]:
        return [manifest.get(key) for manifest in self._manifests.values()]

    @cached_property
    def _manifests(self) -> dict[str, dict[str, Any]]:
        found = {}
        for name, keys in _MANIFEST_KEYS.items():
            with suppress(OSError, ValueError, RecursionError):
                file = self._folder / name
                stored = json.loads(file.read_bytes()) if file.is_file() else None
                if isinstance(stored, dict) and stored.keys() >= keys:
                    found[name] = stored
        return found


def same_contents(old: Path, new: Path) -> bool:
    """Whether nothing is lost if one file replaces the other. A workbook's date may differ."""
    with suppress(OSError, zipfile.BadZipFile):
        if old.is_file() and not old.is_symlink():
            digest = _workbook_parts if new.suffix.lower() == ".xlsx" else checksum
            return digest(old) == digest(new)
    return False


def _workbook_parts(file: Path) -> list[tuple[str, int, int]]:
    with zipfile.ZipFile(file) as book:
        parts = (each for each in book.infolist() if each.filename != "docProps/core.xml")
        return [(each.filename, each.file_size, each.CRC) for each in parts]


def _is_checkpoint(file: Path) -> bool:
    """Whether a file is a sweep's checkpoint, which changes too often to have a checksum."""
    with file.open("rb") as stream:
        start = stream.read(2**16)
    return not start or (start.startswith(b"SQLite") and b"sweep (identity text)" in start)


def _lines(file: Path) -> bytes:
    """A file's bytes, with Windows line endings made Unix ones."""
    return file.read_bytes().replace(b"\r\n", b"\n")


def _write_network(folder: Path, banks: pl.DataFrame, path: Path) -> None:
    write_graphml(path, load_system(folder / INPUTS_FILE), banks)


def _write_claims(claims: pl.DataFrame, path: Path) -> None:
    path.write_text(markdown([JudgedClaim(**row) for row in claims.to_dicts()]), encoding="utf-8")
