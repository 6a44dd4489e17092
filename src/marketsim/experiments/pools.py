"""Pools that do runs in this process or in local worker processes."""

import gc
import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import loky

from instruments.errors import InputError

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)


class Pool:
    """Does each task at once, in this process. Subclasses hand tasks to workers."""

    def width(self) -> int:
        """How many tasks to keep in hand."""
        return 1

    def submit(self, task: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        future.set_result(task(*arguments))
        return future

    def lost_worker(self, error: BaseException) -> bool:
        """Whether a task failed because a worker died."""
        return False

    def check_workers(self) -> None:
        """Called while tasks are waited for. Raises `InputError` if nobody is left to do them."""

    def close(self) -> None:
        pass


class LocalPool(Pool):
    """A pool of loky processes on this machine.

    They are never forked, need no `__main__` guard, and report a dead worker.
    """

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._executor: Any = None
        # Nothing is sent. The workers see the pipe close when this process ends, however it ends.
        self._lifeline: tuple[Connection, ...] = ()

    def width(self) -> int:
        return 2 * self._workers

    def submit(self, task: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        if self._executor is None:
            self._lifeline = multiprocessing.Pipe(duplex=False)
            self._executor = loky.ProcessPoolExecutor(
                self._workers, initializer=_serve, initargs=self._lifeline[:1], env=_ONE_THREAD
            )
        try:
            future: Future[Any] = self._executor.submit(task, *arguments)
        except loky.BrokenProcessPool:
            self.close()
            return self.submit(task, *arguments)
        return future

    def lost_worker(self, error: BaseException) -> bool:
        return isinstance(error, loky.process_executor.TerminatedWorkerError)

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None
            for end in self._lifeline:
                end.close()


def unreachable(error: BaseException) -> InputError:
    return InputError(
        f"the workers cannot be reached ({error!r}): bring them back, and run the same command "
        "again"
    )


def _serve(lifeline: Connection) -> None:
    """Set up a worker: it leaves Ctrl-C to its parent, and exits if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    # loky may collect garbage every second, and need not look through the libraries each time.
    importlib.import_module("marketsim.experiments.job")
    gc.freeze()
