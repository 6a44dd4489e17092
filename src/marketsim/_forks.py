"""Refusing to work on tables in a forked process, where polars would wait for ever.

A fork copies polars' pools of threads, but not the threads, and a pool cannot be started again.
"""

import functools
import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

_POOL_THREAD = re.compile(r"polars-\d|async-executor")
_PACKAGES = ("marketsim", "scenarios")
_had_threads = _lost_threads = False


def watch_forks() -> None:
    if sys.platform != "win32":
        os.register_at_fork(before=_note_threads, after_in_child=_guard_polars)


def require_polars() -> None:
    """For work that would otherwise go on for long before it first needed a table."""
    if _lost_threads:
        # Not at the top, since this module loads before our packages are known not to be hidden.
        from instruments.errors import InputError

        raise InputError(
            "this process was forked from one that had already worked on tables, and polars would "
            'hang in it: start your processes with spawn, as in multiprocessing.get_context("spawn"'
            ').Pool() under `if __name__ == "__main__":`, or use marketsim.sweep'
        )


def _note_threads() -> None:
    global _had_threads
    _had_threads = "polars" in sys.modules and _pool_has_started()


def _pool_has_started() -> bool:
    threads = Path("/proc/self/task")
    if not threads.is_dir():
        return True  # There is no telling, and a refusal is better than a hang.
    for name in threads.glob("*/comm"):
        with suppress(OSError):
            if _POOL_THREAD.match(name.read_text(errors="replace")):
                return True
    return False


def _guard_polars() -> None:
    """Put the guard on polars itself, which is the one place that all our uses of it pass through.

    This happens only in a child whose pool is dead, and other programs' calls go on as before.
    """
    global _lost_threads
    if _lost_threads or not _had_threads:
        return
    _lost_threads = True
    polars = sys.modules["polars"]
    for owner in polars, polars.DataFrame, polars.LazyFrame, polars.Series:
        for name, member in list(vars(owner).items()):
            # Of the module's own functions, the others only put expressions or frames together.
            works = owner is not polars or name.startswith(("read_", "scan_", "collect_"))
            if works and inspect.isfunction(member) and not name.startswith("_"):
                setattr(owner, name, _guarded(member))


def _guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        stack = traceback.walk_stack(inspect.currentframe())
        callers = {str(frame.f_globals.get("__name__")) for frame, _ in stack}
        if any(each.partition(".")[0] in _PACKAGES for each in callers - {__name__}):
            require_polars()
        return function(*arguments, **options)

    return call
