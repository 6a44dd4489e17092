"""Writing a folder so that nothing is lost, and half of one never looks whole."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from instruments.errors import InputError
from marketsim.results.checksums import damaged
from marketsim.results.manifest import RUN_FILE
from marketsim.results.scratch import Scratch

REPORT_FILE = "report.html"
PAGE_FILE = "report.json"
"""A report's contents, kept where they cannot be worked out again from the folder's tables."""
SWEEP_FILE = "sweep.json"
MARKS = (RUN_FILE, SWEEP_FILE, PAGE_FILE)
"""Each marks a folder as one kind of result, so whatever writes one removes the others."""
_DRAFT = ".marketsim-draft-"
_DRAFT_IDLE_SECONDS = 24 * 3600
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")


def contents(folder: Path) -> list[str]:
    """What a folder to be written already holds. Raises `InputError` if it cannot be written."""
    existing = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not existing.is_dir():
        raise InputError(
            f"{existing}: is a file, not a folder: choose another place for the output"
        )
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing}: cannot be written to: choose another place for the output")
    names = [each.name for each in folder.iterdir()] if existing == folder else []
    return sorted(name for name in names if not name.startswith(_DRAFT) and name not in _LITTER)


def occupied(folder: Path, what: str) -> InputError:
    return InputError(
        f"{folder}: already holds {what}: choose another folder, or pass --overwrite "
        "(overwrite=True in Python)"
    )


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turn a full disk or a refused write into a message."""
    try:
        yield
    except (OSError, pl.exceptions.ComputeError) as error:
        why = error.strerror if isinstance(error, OSError) and error.strerror else error
        raise InputError(
            f"{folder}: cannot be written ({why}): make room, or choose another folder"
        ) from error


@contextmanager
def draft(folder: Path, last: str, replaces: Iterable[str]) -> Iterator[Path]:
    """Yield a scratch folder, and move its files into `folder` once all are written.

    A new folder appears all at once. In one that exists, the file `last` marks it as whole, and
    of what was there only `replaces` is removed.
    """
    with writing(folder):
        new = not folder.exists()
        home = folder.parent if new else folder
        home.mkdir(parents=True, exist_ok=True)
        private = Scratch(_DRAFT, home, _DRAFT_IDLE_SECONDS)
        try:
            yield (scratch := private.path)
            if new and not folder.exists():
                scratch.replace(folder)
                return
            stale = list(replaces)
            for name in filter(None, [last, *stale] if stale else []):
                (folder / name).unlink(missing_ok=True)
            for file in sorted(scratch.iterdir(), key=lambda file: file.name == last):
                file.replace(folder / file.name)
        finally:
            private.remove()


@contextmanager
def draft_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path, and move what is written there to `path` once it is whole."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder: name a file")
    with draft(path.parent, path.name, ()) as scratch:
        yield scratch / path.name


def read_table(file: Path) -> pl.DataFrame:
    try:
        return pl.read_parquet(file, glob=False, hive_partitioning=False)
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise damaged(file) from None
