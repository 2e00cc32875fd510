"""Work on many subnetworks: within a time limit, on all cores or a cluster, and resumable."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from scsim.compute.cluster import Failure
from scsim.compute.progress import Progress
from scsim.compute.subnetworks import FEW_SUBNETWORKS, Work, solve_each
from scsim.experiments.identity import fingerprint
from scsim.files.journal import Journal
from scsim.model import Network
from scsim.model.graph import Subnetwork
from scsim_analytic.optimization.settings import Settings, TimeBudget

R = TypeVar("R")
Read = Callable[[dict[str, Any], Network], R]

# To plan a stage directly takes about this long when it is alone, and when it is one of several.
SECONDS_ALONE, SECONDS_AMONG_OTHERS = 2e-4, 4e-3
BLOCK_SECONDS = 0.5  # of the subnetworks that are planned directly as one task


class Tasks:
    """Tasks on all cores or on a cluster, of which the journal may already hold some."""

    def __init__(
        self, settings: Settings, bar: Progress, scheduler: str | None, journal: Journal | None
    ) -> None:
        self._settings = settings
        self._bar = bar
        self._scheduler = scheduler
        self._journal = journal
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
        read: Read[dict[str, R]] | None = None,
    ) -> dict[str, R]:
        """Quick work on many subnetworks. It is saved in the journal if it can be `read` again."""
        seconds = np.cumsum(
            [len(e.stages) * (SECONDS_AMONG_OTHERS if e.arcs else SECONDS_ALONE) for e in wanted]
        )
        self.require(seconds[-1], f"even the quickest plan of {len(wanted):,} subnetworks")
        if seconds[-1] <= FEW_SUBNETWORKS * BLOCK_SECONDS and not self._scheduler:
            return work(network.restricted(wanted), 1, None)
        ends = np.flatnonzero(np.diff(seconds // BLOCK_SECONDS, append=-1)) + 1
        blocks = [network.restricted(wanted[a:b]) for a, b in pairwise([0, *ends])]
        # A block that fails is left to the search, which tells of the subnetwork at fault.
        found = self.solved(work, blocks, None, dict, read)
        return {name: own for each in found if isinstance(each, dict) for name, own in each.items()}

    def by_name(self, work: Work[R], networks: Mapping[str, Network], time: float) -> dict[str, R]:
        """Those that succeed. They get this share of what is left of a time limit."""
        limit = self.time_left(time)
        found = dict(zip(networks, self.solved(work, list(networks.values()), limit), strict=True))
        self.failures |= {name: own for name, own in found.items() if isinstance(own, Failure)}
        return {name: own for name, own in found.items() if not isinstance(own, Failure)}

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
        save: Callable[[R], dict[str, Any]] | None = None,
        read: Read[R] | None = None,
    ) -> list[R | Failure]:
        """In the networks' order. With `save` and `read`, the journal keeps each outcome."""
        journal = self._journal if read else None
        found = dict[int, R | Failure]()
        options = self._settings.bearing_on_the_plan() | {"task": read and read.__name__}
        keys = [fingerprint(network, options) for network in networks] if journal else []
        for number, key in enumerate(keys):
            if journal and read and (saved := journal.read(key)):
                found[number] = read(saved, networks[number])
                self.reused += len(networks[number].graph.subnetworks)
        todo = {n: network for n, network in enumerate(networks) if n not in found}
        workers, scheduler = self._settings.workers, self._scheduler
        for number, outcome in solve_each(work, todo, workers, self._bar, scheduler, limit):
            found[number] = outcome
            if journal and save and not isinstance(outcome, Failure):
                journal.write(keys[number], save(outcome))
        return [found[number] for number in range(len(networks))]
