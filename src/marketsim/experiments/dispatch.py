"""Opening a pool of workers, feeding it a job's runs, and retrying those whose worker dies."""

import itertools
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager
from typing import Any

import cloudpickle
import loky

from instruments.errors import InputError
from marketsim._forks import require_polars
from marketsim.experiments.job import BAD_INPUT, TASK_SECONDS, Job, Outcome, perform
from marketsim.experiments.pools import LocalPool, Pool, unreachable
from marketsim.simulation import Progress

TRIES_ALONE = 2
_DIED = "its worker died each time it ran: it may need more memory than a worker can have"


@contextmanager
def open_pool(workers: int | None, scheduler: str | None) -> Iterator[Pool]:
    """A pool of workers: by default a process for each core, and with 0 this process alone."""
    if workers is not None and scheduler is not None:
        raise InputError("--workers and --scheduler: give one of the two")
    if workers is not None and not 0 <= workers <= 1024:
        raise InputError(f"--workers: must be from 0 to 1024, not {workers}")
    require_polars()
    if scheduler is not None:
        from marketsim.experiments.cluster import DaskPool

        pool: Pool = DaskPool(scheduler)
    else:
        pool = Pool() if workers == 0 else LocalPool(workers or loky.cpu_count())
    try:
        yield pool
    finally:
        pool.close()


def dispatch(job: Job, runs: Iterable[int], pool: Pool) -> Iterator[list[Outcome]]:
    """Yield outcomes as they arrive, in no order.

    When a worker dies, the runs that were in hand are tried again one at a time, so that only
    one which itself kills workers becomes an error. A pool itself never starts a task twice.
    """
    packed, waiting, batch = cloudpickle.dumps(job), iter(runs), 1
    in_hand: dict[Future[Any], list[int]] = {}
    suspects: deque[int] = deque()
    returned: deque[int] = deque()
    deaths: Counter[int] = Counter()
    while True:
        if suspects and not in_hand:
            alone = [suspects.popleft()]
            deaths[alone[0]] += 1
            in_hand[pool.submit(perform, packed, alone)] = alone
        while not suspects and not deaths and len(in_hand) < pool.width():
            task = [returned.popleft() for _ in range(min(batch, len(returned)))]
            if not (task := task or list(itertools.islice(waiting, batch))):
                break
            in_hand[pool.submit(perform, packed, task)] = task
        if not in_hand:
            return
        pool.check_workers()
        # polars handles SIGINT in a way that restarts a wait, so an endless one would miss Ctrl-C.
        for future in wait(in_hand, timeout=0.2, return_when=FIRST_COMPLETED).done:
            task = in_hand.pop(future)
            try:
                outcomes, seconds = future.result()
            except (CancelledError, OSError) as error:
                raise unreachable(error) from None
            except Exception as error:
                if not pool.lost_worker(error):
                    raise
                if deaths[task[0]] < TRIES_ALONE:
                    suspects.extendleft(task)
                    continue
                outcomes, seconds = [job.failure(task[0], _DIED)], 1.0
            deaths.pop(task[0], None)
            returned.extend(task[len(outcomes) :])
            batch = max(1, min(2 * batch, int(TASK_SECONDS * len(outcomes) / max(seconds, 1e-6))))
            yield outcomes


def run_all(job: Job, pool: Pool, progress: Progress | None = None) -> list[Outcome]:
    """Every outcome in order, for an analysis that cannot do without any of them."""
    job.check()
    done: list[Outcome] = []
    for outcomes in dispatch(job, range(job.size), pool):
        for run, _, _, _, error in outcomes:
            if error is not None:
                kind = InputError if error.startswith((BAD_INPUT, _DIED)) else RuntimeError
                where = f"the run with {job.point_of(run)} and seed {job.seed_of(run)}"
                raise kind(f"{where} stopped: {error.removeprefix(BAD_INPUT)}")
        done += outcomes
        if progress is not None:
            progress(len(done), job.size)
    return sorted(done, key=lambda outcome: outcome.run)
