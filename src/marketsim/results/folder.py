"""Writing a results folder so that no file is lost, and a partial folder never looks complete."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from instruments.errors import InputError
from marketsim.inputs.files_read import FilesRead, file_read, is_among
from marketsim.results.checksums import checksum, damaged
from marketsim.results.manifest import RUN_FILE
from marketsim.results.ownership import RECORD_FILE, Ownership
from marketsim.results.scratch import Scratch
from marketsim.results.unrecorded import same_contents

REPORT_FILE = "report.html"
PAGE_FILE = "report.json"
"""A report's contents, kept where they cannot be worked out again from the folder's tables."""
SWEEP_FILE = "sweep.json"
MARKS = (RUN_FILE, SWEEP_FILE, PAGE_FILE)
"""Each marks a folder as one kind of result, so whatever writes one removes the others."""
_DRAFT = ".marketsim-draft-"
_DRAFT_IDLE_SECONDS = 24 * 3600
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini", RECORD_FILE)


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


def files_behind(folder: Path, names: Iterable[str] = ()) -> FilesRead:
    """The input files of the result saved in a folder, plus the folder's own files in `names`."""
    files = dict(Ownership(folder).inputs)
    for name in names:
        files |= file_read(folder / name)
    return files


def check(
    folder: Path,
    writes: Collection[str],
    replaces: Iterable[str] = (),
    inputs: FilesRead | None = None,
    *,
    may_repeat: bool = False,
) -> None:
    """Raise, before any work is done, the error that `draft` would raise when saving it.

    With `may_repeat`, a file that is not known to be ours is allowed, as the new one may be
    identical to it.
    """
    if contents(folder):
        with writing(folder):
            repeats = writes if may_repeat else ()
            _to_remove(folder, Ownership(folder), writes, replaces, inputs or {}, repeats)


@contextmanager
def draft(
    folder: Path,
    last: str,
    replaces: Iterable[str],
    inputs: FilesRead | None = None,
    *,
    recorded: bool = True,
) -> Iterator[Path]:
    """Yield a scratch folder, and move its files into `folder` once all are written.

    A new folder appears all at once. In one that exists, the file `last` marks it as whole, and
    of what was there only `replaces` is removed. Nothing is moved if that would lose one of the
    `inputs`, or a file that is not as marketsim wrote it. Files that are not `recorded` become
    the user's own, unless they carry a seal.
    """
    with writing(folder):
        new = not folder.exists()
        home = folder.parent if new else folder
        home.mkdir(parents=True, exist_ok=True)
        private = Scratch(_DRAFT, home, _DRAFT_IDLE_SECONDS)
        try:
            yield private.path
            _move(private.path, folder, last, list(replaces), inputs or {}, recorded)
        finally:
            private.remove()


@contextmanager
def draft_file(
    path: Path, inputs: FilesRead | None = None, *, recorded: bool = True
) -> Iterator[Path]:
    """Yield a scratch path, and move what is written there to `path` once it is whole."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder: name a file")
    with draft(path.parent, path.name, (), inputs, recorded=recorded) as scratch:
        yield scratch / path.name


def _move(
    scratch: Path, folder: Path, last: str, replaces: list[str], inputs: FilesRead, recorded: bool
) -> None:
    names = sorted((file.name for file in scratch.iterdir()), key=lambda name: name == last)
    owner = Ownership(folder)
    repeats = [
        name
        for name in names
        if not owner.is_ours(name) and same_contents(folder / name, scratch / name)
    ]
    # The mark goes first, so that half of a folder never looks whole.
    stale = [last, *replaces] if last and replaces else replaces
    stale = _to_remove(folder, owner, names, stale, inputs, repeats)
    if recorded:
        sums = {name: checksum(scratch / name) for name in names}
        record = owner.record(sums, inputs if set(MARKS) & set(names) else None)
        (scratch / RECORD_FILE).write_text(record, encoding="utf-8")
    if not folder.exists():
        scratch.replace(folder)
        return
    if recorded:
        (scratch / RECORD_FILE).replace(folder / RECORD_FILE)
    for name in stale:
        (folder / name).unlink(missing_ok=True)
    for name in names:
        (scratch / name).replace(folder / name)


def _to_remove(
    folder: Path,
    owner: Ownership,
    writes: Collection[str],
    replaces: Iterable[str],
    inputs: FilesRead,
    repeats: Collection[str],
) -> list[str]:
    """Those of `replaces` that are ours to remove. Raises `InputError` if a file is at risk."""
    replaces, earlier = list(replaces), owner.inputs
    removable, risks = set(), []
    for name in dict.fromkeys([*writes, *replaces]):
        file = folder / name
        if not os.path.lexists(file):
            continue
        # A stranger that merely has the name of one of our files can stay, but not as a mark.
        if not (name in writes or name in MARKS or owner.is_ours(name) or owner.was_ours(name)):
            continue
        # A folder may have been renamed to where its own inputs once were.
        needed = inputs if owner.is_part_of_result(name) else {**earlier, **inputs}
        if is_among(file, owner.checksum(name), needed):
            risks.append(f"{file}: is an input, from which a result is made")
        elif owner.is_ours(name) or name in repeats or (len(writes) == 1 and _is_blank(file)):
            removable.add(name)
        elif owner.was_ours(name):
            risks.append(f"{file}: has been changed since marketsim wrote it")
        else:
            risks.append(f"{file}: is not known to be a file that marketsim wrote")
    if risks:
        them = "these files" if len(risks) > 1 else "this file"
        raise InputError(
            "\n  ".join([f"nothing was written, as {them} would be lost:", *risks])
            + f"\nChoose another place for the output, or move {them} away. marketsim replaces "
            "only its own unchanged files, even with --overwrite."
        )
    return [name for name in dict.fromkeys(replaces) if name in removable]


def _is_blank(file: Path) -> bool:
    """Whether a file is empty, as one is that `tempfile` has made for a report to go in."""
    return file.is_file() and not file.is_symlink() and not file.stat().st_size


def read_table(file: Path) -> pl.DataFrame:
    try:
        return pl.read_parquet(file, glob=False, hive_partitioning=False)
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise damaged(file) from None
