"""The files that a result was made from, noted as they are read so that none is written over."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path

FilesRead = Mapping[str, str]
"""Each file's real path, and its SHA-256 if that is known, by which it is found if it moves."""


def file_read(path: str | os.PathLike[str], content: bytes | None = None) -> dict[str, str]:
    real = os.path.realpath(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises on ~nobody)
    return {real: "" if content is None else hashlib.sha256(content).hexdigest()}


def is_among(file: Path, checksum: str, files: FilesRead) -> bool:
    """Whether a file is one of these under any name, or has the contents of one that is gone."""
    for path, known in files.items():
        try:
            if file.samefile(path):
                return True
        except (OSError, ValueError):
            if known and known == checksum:
                return True
    return False
