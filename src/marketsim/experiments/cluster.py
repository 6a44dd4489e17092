"""A pool of workers on a Dask cluster."""

import logging
import shlex
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

from instruments.errors import InputError
from marketsim.experiments.pools import Pool, unreachable

CONNECT_SECONDS = 20
WORKERLESS_SECONDS = 60
"""How long to wait for a worker while the cluster has none."""
_COUNT_SECONDS = 1.0


class _StartedBefore(Exception):
    """Dask has handed a task to a second worker, since the first is lost."""


class DaskPool(Pool):
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs Dask: install the extra, with pip install ".[cluster]" in '
                "marketsim's folder"
            ) from None
        self._address, self._losses = address, (_StartedBefore, distributed.KilledWorker)
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {address}: no scheduler answers ({error}): start one with "
                "`dask scheduler`, and give its address, like tcp://127.0.0.1:8786"
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._counted = 0, -float("inf")
        self._workerless_since: float | None = None
        self._marks: dict[Future[Any], Any] = {}
        self._new_mark = partial(distributed.Event, client=self._client)
        try:
            self.check_workers()
            while not self._threads:
                time.sleep(0.2)
                self.check_workers()
        except BaseException:
            self.close()
            raise

    def width(self) -> int:
        return 2 * max(self._threads, 1)

    def submit(self, task: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        mark = self._new_mark()
        future: Future[Any] = self._executor.submit(_once, mark.name, task, *arguments)
        self._marks[future] = mark
        return future

    def lost_worker(self, error: BaseException) -> bool:
        return isinstance(error, self._losses)

    def check_workers(self) -> None:
        if (now := time.monotonic()) < self._counted + _COUNT_SECONDS:
            return
        try:
            if self._client.status != "running":
                raise ConnectionError("the scheduler has gone")
            self._threads, self._counted = sum(self._client.nthreads().values()), now
            for future in [each for each in self._marks if each.done()]:
                self._marks.pop(future).clear()
        except OSError as error:
            raise unreachable(error) from None
        start = f"`dask worker {shlex.quote(self._address)}`"
        if self._threads:
            self._workerless_since = None
        elif self._workerless_since is None:
            self._workerless_since = now
            logging.getLogger("marketsim").warning(
                "The cluster has no workers. Waiting up to %g seconds for one: %s starts one.",
                WORKERLESS_SECONDS,
                start,
            )
        elif now > self._workerless_since + WORKERLESS_SECONDS:
            raise InputError(
                f"--scheduler {self._address}: has had no workers for {WORKERLESS_SECONDS:g} "
                f"seconds: start one with {start}, and run the same command again. A sweep that "
                "has a folder keeps its finished runs there, and resumes"
            )

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._executor.shutdown(wait=False)
                for mark in self._marks.values():
                    mark.clear()
        self._client.close()


def _once(mark: str, task: Callable[..., Any], *arguments: Any) -> Any:
    """Do a task, unless the mark on the scheduler says that a worker has begun it before.

    Dask would try a task that kills its worker on three more, and only the scheduler's own
    settings can forbid that.
    """
    import distributed

    started = distributed.Event(mark)
    if started.is_set():
        raise _StartedBefore
    started.set()
    return task(*arguments)
