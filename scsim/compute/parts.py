"""The connected parts of a network, each worked out as if it were alone, on all cores."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple, TypeVar

from scsim.compute import deadlines
from scsim.compute.cluster import Failure, run_locally, run_on_dask
from scsim.compute.progress import Progress
from scsim.errors import ScsimError
from scsim.model import Network

R = TypeVar("R")
# Up to so many parts are done before worker processes would have started.
FEW_PARTS = 4
# With more parts than this, totals are precise anyway, so each is measured with less work.
MANY_PARTS = 20
LEAST_SHARE_OF_WORK = 0.05


class Task(NamedTuple):
    """A part, the cores that it may use, and its share of any time limit."""

    part: Network
    workers: int
    time_limit: float | None


def share_of_work(parts: int) -> float:
    """How much of its usual work a measurement of one of so many parts does by default."""
    return min(max(MANY_PARTS / parts, LEAST_SHARE_OF_WORK), 1)


def solve_parts(
    work: Callable[[Task], R],
    parts: Mapping[int, Network],
    workers: int,
    bar: Progress,
    scheduler: str | None = None,
    time_limit: float | None = None,
) -> Iterator[tuple[int, R | Failure]]:
    """Each part's outcome, as soon as it is ready. `work` must not depend on its workers."""
    total = left = sum(len(part.stages) for part in parts.values())
    end = time_limit and deadlines.now() + time_limit

    def tasks(numbers: list[int], cores: int) -> Iterator[tuple[int, Task]]:
        """A part gets its share of the time that is left when its turn comes."""
        nonlocal left
        for number in numbers:
            stages, limit = len(parts[number].stages), None
            if time_limit and end:
                share = min(stages * (workers / cores) / (total if scheduler else left), 1)
                limit = share * max(end - deadlines.now(), time_limit / total)
            left -= stages
            yield number, Task(parts[number], cores, limit)

    by_size = sorted(parts, key=lambda number: -len(parts[number].stages))
    guarded = partial(_guarded, work)
    if scheduler:
        runs = [run_on_dask(guarded, tasks(by_size, 1), scheduler)]
    else:
        # A part that would keep one core busy long after the rest gets them all. So does the
        # first in any case, which leaves the compiled code on disk for the workers.
        large = sum(len(part.stages) * 2 * workers > total for part in parts.values())
        here = len(parts) if len(parts) <= FEW_PARTS else max(large, 1)
        runs = [run_locally(guarded, tasks(by_size[:here], workers), 1)]
        if by_size[here:]:
            runs.append(run_locally(guarded, tasks(by_size[here:], 1), workers))
    done = 0
    for run in runs:
        for number, outcome in run:
            done += len(parts[number].stages)
            bar.step(done, total)
            yield number, outcome


def _guarded(work: Callable[[Task], R], task: Task) -> R | Failure:
    try:
        with warnings.catch_warnings(action="ignore"):  # the notes carry them
            return work(task)
    except ScsimError as error:
        return Failure(error)
    except Exception as error:
        return Failure(ScsimError(f"it failed with {error!r}"))


def solve_all(
    work: Callable[[Task], R], parts: tuple[Network, ...], workers: int, bar: Progress
) -> list[R]:
    """The outcomes in the parts' order. The first failure is raised."""
    outcomes: dict[int, R] = {}
    for number, outcome in solve_parts(work, dict(enumerate(parts)), workers, bar):
        if isinstance(outcome, Failure):
            raise outcome.error
        outcomes[number] = outcome
    return [outcomes[number] for number in range(len(parts))]
