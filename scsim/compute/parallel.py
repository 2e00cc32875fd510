"""Independent tasks on all cores. Results come back in order, whatever the number of workers."""

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from scsim.model import checks

T = TypeVar("T")
R = TypeVar("R")
Map = Callable[..., Iterator[Any]]

WATCH_SECONDS = 0.5  # between a worker's looks at whether its parent still lives
WORKER_VARIABLES = {
    "OPENBLAS_NUM_THREADS": "1",  # the workers already fill the cores
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e9",  # bytes; compiling alone would pass for a leak by default
}


def worker_count(workers: int | None) -> int:
    """One inside a worker of the user's own pool, which may start no processes."""
    wanted = None if workers is None else checks.positive_count(workers, "workers")
    if multiprocessing.current_process().daemon:
        return 1
    if wanted:
        return wanted
    import loky

    return int(loky.cpu_count())


def _serve(parent: int) -> None:
    """Make this worker leave interrupts to its parent, and end if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix":  # Windows gives an orphan no new parent
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """Worker processes that take classes from a script or notebook, and die on Ctrl-C."""
    import loky

    pool = loky.get_reusable_executor(
        workers,
        timeout=30,
        initializer=_serve,
        initargs=(os.getpid(),),
        env=WORKER_VARIABLES,
    )
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


@contextmanager
def thread_pool(workers: int) -> Iterator[Executor]:
    """Threads, for compiled code that releases the interpreter lock."""
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def map_tasks(
    work: Callable[[T], R], tasks: Iterable[T], workers: int, *, threads: bool = False
) -> Iterator[R]:
    if workers == 1:
        yield from map(work, tasks)
        return
    with (thread_pool if threads else process_pool)(workers) as pool:
        # A short queue, so that neither tasks nor unread results pile up in memory.
        pending: deque[Future[R]] = deque()
        for task in tasks:
            pending.append(pool.submit(work, task))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def thread_map(workers: int) -> Iterator[Map]:
    """A `map` for many short calls of compiled code."""
    if workers == 1:
        yield map
        return
    with thread_pool(workers) as pool:
        yield pool.map
