"""Compound Poisson demand as arrays: order sizes, unit indices and totals over a window."""

from collections.abc import Iterable

import numpy as np
from attrs import frozen
from scipy import special

from scsim.model import DemandStream, Network
from scsim.model.arrays import Floats

SIZE_TAIL = 1e-10


def largest_order(demands: Iterable[DemandStream]) -> int:
    """U_k. A law without a largest size is cut where almost nothing is left."""
    return max((int(demand.size.quantile(1 - SIZE_TAIL)) for demand in demands), default=1)


@frozen(eq=False)
class CompoundPoisson:
    """The sum of some Poisson streams, without the orders that ask for nothing."""

    rate: float
    sizes: Floats  # the probabilities of 0, 1, ..., U

    @classmethod
    def of(cls, demands: Iterable[DemandStream]) -> "CompoundPoisson":
        demands = list(demands)
        largest = max(largest_order(demands), 1)
        rates = sum((d.order_rate * d.size.pmf(largest) for d in demands), np.zeros(largest + 1))
        rates[0] = 0
        rate = float(rates.sum())
        return cls(rate, rates / rate if rate else np.eye(largest + 1)[1])

    @classmethod
    def at(cls, network: Network, stage: int) -> "CompoundPoisson":
        return cls.of(network.demands[j] for j in np.flatnonzero(network.graph.usage[:, stage]))

    @property
    def largest(self) -> int:
        return len(self.sizes) - 1

    @property
    def index_shares(self) -> Floats:
        """p_n for n = 1..U: the share of all units that are the nth of their order (eq. 29)."""
        at_least = np.cumsum(self.sizes[::-1])[::-1][1:]
        return np.asarray(at_least / at_least.sum())

    def sums(self, most: int, count: int | None = None) -> Floats:
        """[j, x]: the probability that j orders add up to x, for x up to `most`."""
        table = np.zeros((min(most, most if count is None else count) + 1, most + 1))
        table[0, 0] = 1
        for j in range(1, len(table)):
            table[j] = np.convolve(table[j - 1], self.sizes[: most + 1])[: most + 1]
        return table


def poisson_weights(mean: Floats | float, terms: int) -> Floats:
    """The probabilities of 0 .. terms - 1, along a new last axis."""
    counts, means = np.arange(terms), np.asarray(mean)[..., None]
    return np.asarray(np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1)))


def likely_count(mean: float) -> int:
    """A Poisson count that is exceeded with probability below 1e-12."""
    return int(mean + 7.5 * mean**0.5 + 9)
