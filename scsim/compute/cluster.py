"""Where many independent tasks run: here, in local processes, or on a Dask cluster.

Each task comes with a key. Its outcome is given back under that key as soon as it is ready.
"""

import socket
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import islice
from typing import Any, TypeVar

from attrs import frozen

from scsim.compute import sources
from scsim.compute.parallel import process_pool
from scsim.errors import InputError, ScsimError, UnsupportedError, listing, warn

K = TypeVar("K")
T = TypeVar("T")
R = TypeVar("R")
CONNECT_SECONDS, WORKER_SECONDS = 10, 20
OTHER_SOURCE = "has no scsim, or other scsim source than this one; install the same version there"


@frozen
class Failure:
    """What stands for the outcome of a task that has none."""

    error: ScsimError

    @classmethod
    def of_worker(cls, error: BaseException) -> "Failure":
        reason = str(error).partition("\n")[0]
        return cls(ScsimError(f"its worker failed: {type(error).__name__}: {reason}"))


def run_locally(
    work: Callable[[T], R], tasks: Iterable[tuple[K, T]], workers: int
) -> Iterator[tuple[K, R | Failure]]:
    """A task is taken from `tasks` only when a worker is nearly free for it."""
    if workers == 1:
        yield from ((key, work(task)) for key, task in tasks)
        return
    tasks = iter(tasks)
    while lost := (yield from _until_a_crash(work, tasks, workers)):
        # A crash takes the whole pool down, so those that were in hand run one at a time.
        for key, task in lost:
            with process_pool(workers) as pool:
                future = pool.submit(work, task)
                error = future.exception()
            yield key, Failure.of_worker(error) if error else future.result()


def _until_a_crash(
    work: Callable[[T], R], tasks: Iterator[tuple[K, T]], workers: int
) -> Generator[tuple[K, R], None, list[tuple[K, T]]]:
    """Run the tasks until a worker crashes, and return those that were lost."""
    running: dict[Future[R], tuple[K, T]] = {}
    lost: list[tuple[K, T]] = []
    with process_pool(workers) as pool:
        while True:
            for key, task in islice(tasks, 0 if lost else 2 * workers - len(running)):
                try:
                    running[pool.submit(work, task)] = key, task
                except BrokenExecutor:
                    lost.append((key, task))
            if not running:
                return lost
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, task = running.pop(future)
                if future.exception():
                    lost.append((key, task))
                else:
                    yield key, future.result()


def run_on_dask(
    work: Callable[[T], R], tasks: Iterable[tuple[K, T]], scheduler: str
) -> Iterator[tuple[K, R | Failure]]:
    with _client(scheduler) as client:
        import distributed

        _await_workers(client, scheduler, WORKER_SECONDS)
        fingerprint = sources.source_fingerprint()
        # Dask runs a lost worker's tasks again elsewhere by itself.
        futures = {
            client.submit(_with_source, fingerprint, work, task, pure=False): key
            for key, task in tasks
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Failure.of_worker(error)
            yield futures.pop(future), outcome


def cluster_threads(scheduler: str, time_limit: float | None) -> int:
    """How many tasks the cluster runs at a time."""
    with _client(scheduler) as client:
        _await_workers(client, scheduler, min(time_limit or WORKER_SECONDS, WORKER_SECONDS))
        return max(sum(client.nthreads().values()), 1)


def _client(scheduler: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise UnsupportedError(
            "a scheduler needs Dask; run: pip install 'dask[distributed]'"
        ) from None
    try:
        return distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler!r} ({error}); check the address"
        ) from None


def _await_workers(client: Any, scheduler: str, seconds: float) -> None:
    """Refuse a cluster that has none, or one whose scsim is not this one."""
    if not client.nthreads():
        warn(f"the Dask cluster at {scheduler} has no workers yet")
        try:  # a task makes an adaptive cluster start one
            client.submit(int, pure=False).result(timeout=seconds)
        except TimeoutError:
            raise InputError(
                f"the Dask cluster at {scheduler} has had no workers for {seconds:g} s; start "
                f"some with: dask worker {scheduler}"
            ) from None
    fingerprint = sources.source_fingerprint()
    found = client.run(_source_here, on_error="return")
    if others := [worker for worker, theirs in found.items() if theirs != fingerprint]:
        raise InputError(f"the Dask worker {listing(others)} {OTHER_SOURCE}")


def _source_here() -> str:
    return sources.source_fingerprint()


def _with_source(expected: str, work: Callable[[T], R], task: T) -> R:
    """A worker may join after the cluster was checked."""
    if _source_here() != expected:
        raise InputError(f"the worker on {socket.gethostname()} {OTHER_SOURCE}")
    return work(task)
