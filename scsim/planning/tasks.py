"""Work on many subnetworks: within a time limit, on all cores or a cluster, and resumable."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from scsim.compute.cluster import Failure, run_on_dask
from scsim.compute.parallel import map_tasks
from scsim.compute.progress import Progress
from scsim.compute.subnetworks import FEW_SUBNETWORKS, Work, solve_each
from scsim.experiments.identity import fingerprint
from scsim.files.journal import Journal, task_key
from scsim.model import Network
from scsim.model.graph import Subnetwork
from scsim_analytic.optimization.settings import Settings, TimeBudget

R = TypeVar("R")
T = TypeVar("T")

# To plan a stage directly takes about this long when it is alone, and when it is one of several.
SECONDS_ALONE, SECONDS_AMONG_OTHERS = 2e-4, 4e-3
SECONDS_WITH_LOST_SALES = 0.06  # for one of several
BLOCK_SECONDS = 0.5  # of the subnetworks that are planned directly as one task


class Workplace(NamedTuple):
    """The cluster on which tasks run, and the journal that keeps their outcomes, if any."""

    scheduler: str | None = None
    journal: Journal | None = None

    def outcomes(
        self, work: Callable[[T], R], tasks: Sequence[T], workers: int, threads: bool = False
    ) -> Iterator[R]:
        """The outcomes, in the tasks' order.

        Each is kept as soon as it is ready, and a failure is raised.
        """
        journal = self.journal
        keys = list(map(partial(task_key, task_key(work)), tasks)) if journal else []
        found: dict[int, R] = journal.saved(keys) if journal else {}
        todo = {number: task for number, task in enumerate(tasks) if number not in found}
        ready: Iterator[tuple[int, R | Failure]]
        if self.scheduler and todo:
            ready = run_on_dask(work, todo.items(), self.scheduler)
        else:
            ready = zip(todo, map_tasks(work, todo.values(), workers, threads=threads), strict=True)
        for number in range(len(tasks)):
            while number not in found:
                done, outcome = next(ready)
                if isinstance(outcome, Failure):
                    raise outcome.error
                found[done] = outcome
                if journal:
                    journal.save(keys[done], outcome)
            yield found.pop(number)
        next(ready, None)  # which lets it close its connection


HERE = Workplace()


class Tasks:
    """Tasks on all cores or on a cluster, of which the journal may already hold some."""

    def __init__(self, settings: Settings, bar: Progress, place: Workplace) -> None:
        self._settings = settings
        self._bar = bar
        self._scheduler, self._journal = place
        self._budget = TimeBudget(settings.time_limit)
        self.failures: dict[str, Failure] = {}
        self.reused = 0

    @property
    def reasons(self) -> dict[str, str]:
        return {name: str(failure.error) for name, failure in self.failures.items()}

    def by_blocks(
        self,
        network: Network,
        wanted: list[Subnetwork],
        work: Work[dict[str, R]],
    ) -> dict[str, R]:
        """Quick work on many subnetworks."""
        seconds = np.cumsum([_seconds(network, each) for each in wanted])
        self.require(seconds[-1], f"even the quickest plan of {len(wanted):,} subnetworks")
        if seconds[-1] <= FEW_SUBNETWORKS * BLOCK_SECONDS and not self._scheduler:
            return work(network.restricted(wanted), 1, None)
        ends = np.flatnonzero(np.diff(seconds // BLOCK_SECONDS, append=-1)) + 1
        blocks = [network.restricted(wanted[a:b]) for a, b in pairwise([0, *ends])]
        # A block that fails is left to the search, which tells of the subnetwork at fault.
        found = self.solved(work, blocks, None)
        return {
            name: outcome
            for each in found
            if isinstance(each, dict)
            for name, outcome in each.items()
        }

    def by_name(self, work: Work[R], networks: Mapping[str, Network], time: float) -> dict[str, R]:
        """The outcomes of the tasks that succeed.

        They get this share of what is left of a time limit.
        """
        limit = self.time_left(time)
        found = dict(zip(networks, self.solved(work, list(networks.values()), limit), strict=True))
        self.failures |= {
            name: outcome for name, outcome in found.items() if isinstance(outcome, Failure)
        }
        return {
            name: outcome for name, outcome in found.items() if not isinstance(outcome, Failure)
        }

    def time_left(self, share: float = 1) -> float | None:
        """A share of what is left of any time limit."""
        self._budget.restart()
        return self._settings.time_limit and share * self._budget.limit

    def require(self, seconds: float, work: str) -> None:
        """Refuse a time limit that this much work, on one core, would overrun."""
        self._budget.require(seconds / self._settings.workers, work)

    def solved(
        self,
        work: Work[R],
        networks: list[Network],
        limit: float | None,
    ) -> list[R | Failure]:
        """The outcomes, in the networks' order. The journal keeps each outcome."""
        journal = self._journal
        options = {"work": task_key(work)} if journal else {}
        keys = [fingerprint(network, options) for network in networks] if journal else []
        found: dict[int, R | Failure] = journal.saved(keys) if journal else {}
        self.reused += sum(len(networks[number].graph.subnetworks) for number in found)
        todo = {n: network for n, network in enumerate(networks) if n not in found}
        workers, scheduler = self._settings.workers, self._scheduler
        for number, outcome in solve_each(work, todo, workers, self._bar, scheduler, limit):
            found[number] = outcome
            if journal and not isinstance(outcome, Failure):
                journal.save(keys[number], outcome)
        return [found[number] for number in range(len(networks))]


def _seconds(network: Network, subnetwork: Subnetwork) -> float:
    if not subnetwork.arcs:
        return SECONDS_ALONE
    loses_sales = any(network.stages[k].unmet == "lost" for k in subnetwork.stages)
    return len(subnetwork.stages) * (
        SECONDS_WITH_LOST_SALES if loses_sales else SECONDS_AMONG_OTHERS
    )
