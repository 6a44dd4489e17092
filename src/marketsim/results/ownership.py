"""Which of a folder's files marketsim wrote, and what the folder's result was made from."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from pydantic import Field

from marketsim.inputs.files_read import FilesRead
from marketsim.results import report_seal
from marketsim.results.checksums import checksum
from marketsim.results.manifest import Stored
from marketsim.results.unrecorded import Unrecorded

RECORD_FILE = ".marketsim-files"


class _Record(Stored):
    written: dict[str, list[str]] = Field({})
    """The SHA-256 of each file as written, and of the one that it replaced: the record is moved
    into place first, and must hold wherever a kill stops the rest."""
    inputs: dict[str, str] | None = None


class Ownership:
    """Tells which of a folder's files marketsim wrote. Make a new one after writing there."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._unrecorded = folder, Unrecorded(folder)
        self._sums: dict[str, str] = {}
        try:
            self._record = _Record.model_validate(json.loads((folder / RECORD_FILE).read_bytes()))
        except (OSError, ValueError, RecursionError):
            self._record = _Record()

    @property
    def inputs(self) -> FilesRead:
        """The files that the result in this folder was made from."""
        return self._unrecorded.inputs() if self._record.inputs is None else self._record.inputs

    def checksum(self, name: str) -> str:
        """A file's SHA-256, or "" if it is not a file or cannot be read."""
        if name not in self._sums:
            file = self._folder / name
            try:
                self._sums[name] = checksum(file) if file.is_file() else ""
            except OSError:
                self._sums[name] = ""
        return self._sums[name]

    def is_ours(self, name: str) -> bool:
        """Whether a file can be shown to be just as marketsim wrote it."""
        file = self._folder / name
        if file.is_symlink() or not self.checksum(name):
            return False
        if name in self._written:
            return self.checksum(name) in self._written[name]
        return report_seal.is_intact(file) or self._unrecorded.is_ours(name, self.is_ours)

    def was_ours(self, name: str) -> bool:
        """Whether marketsim wrote a file of this name, whatever has become of it."""
        return (
            name in self._written
            or name in self._unrecorded.listed
            or report_seal.has_seal(self._folder / name)
        )

    def is_part_of_result(self, name: str) -> bool:
        return name in self._unrecorded.listed

    def record(self, new: Mapping[str, str], inputs: FilesRead | None) -> str:
        """The new text of the record, with these files' checksums added and any `inputs` set."""
        written = {name: s for name, s in self._written.items() if (self._folder / name).exists()}
        for name, fresh in new.items():
            written[name] = list(dict.fromkeys(filter(None, [fresh, self.checksum(name)])))
        kept = self._record.inputs if inputs is None else dict(inputs)
        return json.dumps({"written": written, "inputs": kept}, indent=1, sort_keys=True) + "\n"

    @cached_property
    def _written(self) -> dict[str, list[str]]:
        written = dict(self._record.written)
        # A manifest vouches for its tables too, and may be all that an older folder has.
        for name, recorded in self._unrecorded.checksums.items():
            written[name] = list(dict.fromkeys([*written.get(name, ()), recorded]))
        return written
