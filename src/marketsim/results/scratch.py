"""Scratch folders that do not pile up, even if their owners are killed.

An owner holds a lock on a file in its folder. The operating system frees that lock however the
process ends, which tells more than a process number, since those are used again.
"""

import os
import shutil
import socket
import sys
import tempfile
import time
import weakref
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_OWNER_FILE = "marketsim-owner"


class Scratch:
    """An empty folder at `path`, which goes on `remove()` or when nothing refers to this object.

    Making one clears those with the same prefix and parent whose owners have died. The parent is
    by default the system's temporary folder. A folder whose owner cannot be asked, such as one
    made on another machine, stays, unless nothing in it has changed for `idle_seconds`.
    """

    def __init__(
        self, prefix: str, parent: Path | None = None, idle_seconds: float | None = None
    ) -> None:
        parent = Path(tempfile.gettempdir()) if parent is None else parent
        clear_leftovers(prefix, parent, idle_seconds)
        home = Path(tempfile.mkdtemp(prefix=prefix, dir=parent)).absolute()
        self.path = home / "files"
        try:
            self.path.mkdir()
            owner = _claim(home)
        except BaseException:
            shutil.rmtree(home, ignore_errors=True)
            raise
        self._release = weakref.finalize(self, _release, home, owner, os.getpid())

    def remove(self) -> None:
        self._release()


def clear_leftovers(prefix: str, parent: Path, idle_seconds: float | None = None) -> None:
    """Remove the scratch folders of dead owners. One that cannot be examined is left alone."""
    with suppress(OSError):
        for home in [each for each in parent.iterdir() if each.name.startswith(prefix)]:
            with suppress(OSError):
                if home.is_dir() and not home.is_symlink() and _is_abandoned(home, idle_seconds):
                    _remove(home)


def _claim(home: Path) -> BinaryIO:
    owner = (home / _OWNER_FILE).open("wb", buffering=0)
    # Signed only once it is locked, so that a folder which is being made never looks abandoned.
    # On a disk that has no locks it stays unsigned.
    with suppress(OSError):
        _lock(owner)
        owner.write(_signature())
    return owner


def _is_abandoned(home: Path, idle_seconds: float | None) -> bool:
    with suppress(FileNotFoundError), (home / _OWNER_FILE).open("r+b", buffering=0) as owner:
        if owner.read(1024) == _signature():
            owner.seek(0)
            _lock(owner)
            return True
    if idle_seconds is None:
        return False
    changed = max(each.lstat().st_mtime for each in (home, *home.rglob("*")))
    return time.time() - changed > idle_seconds


def _signature() -> bytes:
    """This machine's name, which is stored since locks may not show across a shared disk."""
    return f"{socket.gethostname()}\n".encode(errors="replace")


def _lock(file: BinaryIO) -> None:
    """Hold the file until it is closed. Raises `OSError` if it is held already."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _release(home: Path, owner: BinaryIO, process: int) -> None:
    owner.close()
    # A forked child has a copy of the object, but the folder is still its parent's.
    if process == os.getpid():
        _remove(home)


def _remove(home: Path) -> None:
    # The owner's file goes last, so that a removal which is cut short is finished by the next.
    shutil.rmtree(home / "files", ignore_errors=True)
    shutil.rmtree(home, ignore_errors=True)
