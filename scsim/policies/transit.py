"""The built-in alternatives to sequential transit times."""

import heapq
from collections.abc import Iterator

from attrs import field, frozen
from numpy.random import Generator

from scsim.model import Law, TransitModel, checks
from scsim.model.laws import block_sizes
from scsim.model.rules import Route


def _draws(law: Law, rng: Generator) -> Iterator[float]:
    for count in block_sizes():
        yield from law.sample(rng, count).tolist()


@frozen
class Independent(TransitModel):
    """Each lot draws its own time, and may overtake the lots before it."""

    def start(self, law: Law, rng: Generator) -> Route:
        times = _draws(law, rng)
        return lambda now, units: [(now + next(times), units)]


@frozen
class HeldInLine(TransitModel):
    """Each lot draws its own time, but waits for the lots before it. Times grow with the load."""

    def start(self, law: Law, rng: Generator) -> Route:
        times, latest = _draws(law, rng), 0.0

        def route(now: float, units: int) -> list[tuple[float, int]]:
            nonlocal latest
            latest = max(latest, now + next(times))
            return [(latest, units)]

        return route


@frozen
class Capacitated(TransitModel):
    """Units queue for `servers` machines, and each unit takes its own draw of the time."""

    servers: int = field(
        default=1, converter=checks.clean, metadata=checks.by(checks.positive_count)
    )

    def max_throughput(self, law: Law) -> float:
        return self.servers / law.mean if law.mean else float("inf")

    def start(self, law: Law, rng: Generator) -> Route:
        times = _draws(law, rng)
        busy_until: list[float] = []

        def route(now: float, units: int) -> Iterator[tuple[float, int]]:
            for _ in range(units):
                reuse = busy_until and (busy_until[0] <= now or len(busy_until) == self.servers)
                done = max(heapq.heappop(busy_until) if reuse else now, now) + next(times)
                heapq.heappush(busy_until, done)
                yield done, 1

        return route
