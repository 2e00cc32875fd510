"""The subnetworks that no arc joins, each worked out as if it were alone, on all cores."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TypeVar

from scsim.compute import deadlines
from scsim.compute.cluster import Failure, run_locally, run_on_dask
from scsim.compute.progress import Progress
from scsim.errors import ScsimError
from scsim.model import Network

R = TypeVar("R")
# This few are done before worker processes would have started.
FEW_SUBNETWORKS = 4
# With more subnetworks than this, totals are precise anyway, so each is measured with less work.
MANY_SUBNETWORKS = 20
LEAST_SHARE_OF_WORK = 0.05


# It is given a subnetwork, the cores that it may use, and its share of any time limit.
Work = Callable[[Network, int, float | None], R]
_Arguments = tuple[Network, int, float | None]


def share_of_work(subnetworks: int) -> float:
    """How much of its usual work a measurement of one among these subnetworks does by default."""
    return min(max(MANY_SUBNETWORKS / subnetworks, LEAST_SHARE_OF_WORK), 1)


def solve_each(
    work: Work[R],
    subnetworks: Mapping[int, Network],
    workers: int,
    bar: Progress,
    scheduler: str | None = None,
    time_limit: float | None = None,
) -> Iterator[tuple[int, R | Failure]]:
    """Each subnetwork's outcome, as soon as it is ready. `work` must not depend on its workers."""
    if not subnetworks:
        return
    total = left = sum(len(subnetwork.stages) for subnetwork in subnetworks.values())
    end = time_limit and deadlines.now() + time_limit

    def tasks(numbers: list[int], cores: int) -> Iterator[tuple[int, _Arguments]]:
        """A subnetwork gets its share of the time that is left when its turn comes."""
        nonlocal left
        for number in numbers:
            stages, limit = len(subnetworks[number].stages), None
            if time_limit and end:
                share = min(stages * (workers / cores) / (total if scheduler else left), 1)
                limit = share * max(end - deadlines.now(), time_limit / total)
            left -= stages
            yield number, (subnetworks[number], cores, limit)

    by_size = sorted(subnetworks, key=lambda number: -len(subnetworks[number].stages))
    guarded = partial(_guarded, work)
    if scheduler:
        runs = [run_on_dask(guarded, tasks(by_size, 1), scheduler)]
    else:
        # A subnetwork that would keep one core busy long after the rest gets them all. So does the
        # first in any case, which leaves the compiled code on disk for the workers.
        large = sum(
            len(subnetwork.stages) * 2 * workers > total for subnetwork in subnetworks.values()
        )
        here = len(subnetworks) if len(subnetworks) <= FEW_SUBNETWORKS else max(large, 1)
        runs = [run_locally(guarded, tasks(by_size[:here], workers), 1)]
        if by_size[here:]:
            runs.append(run_locally(guarded, tasks(by_size[here:], 1), workers))
    done = 0
    for run in runs:
        for number, outcome in run:
            done += len(subnetworks[number].stages)
            bar.step(done, total)
            yield number, outcome


def _guarded(work: Work[R], arguments: _Arguments) -> R | Failure:
    try:
        with warnings.catch_warnings(action="ignore"):  # the notes carry them
            return work(*arguments)
    except ScsimError as error:
        return Failure(error)
    except Exception as error:
        return Failure(ScsimError(f"it failed with {error!r}"))


def solve_all(
    work: Work[R], subnetworks: tuple[Network, ...], workers: int, bar: Progress
) -> list[R]:
    """The outcomes in the subnetworks' order. The first failure is raised."""
    outcomes: dict[int, R] = {}
    for number, outcome in solve_each(work, dict(enumerate(subnetworks)), workers, bar):
        if isinstance(outcome, Failure):
            raise outcome.error
        outcomes[number] = outcome
    return [outcomes[number] for number in range(len(subnetworks))]
