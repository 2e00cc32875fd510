"""Sequential transit times that keep their stated law at any load.

Each stage and arc has a stationary process L(t), read on entry. For a bounded unimodal density,
L saws down through one level set of the density after another, so the time that it spends at x is
proportional to the density there. `motion` says what becomes of any other law.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from scsim.model import Network
from scsim.model.arrays import Floats
from scsim.model.laws import block_sizes
from scsim.model.time_laws import ContinuousLaw
from scsim.simulation.draws.motion import Motion, leg_key
from scsim.simulation.draws.seeds import Seeds

# Beyond this many cycles for each order, a gentler slope saves drawing cycles that nobody reads.
MAX_CYCLES_PER_ORDER = 16


class Sawtooth:
    """The process L(t). What enters at t, in a cycle, leaves at its `base + drift * t`."""

    def __init__(self, law: ContinuousLaw, rng: Generator, start: float, order_rate: float) -> None:
        self._law, self._rng = law, rng
        self._peak = float(law.log_density(law.mode))
        cycle_rate = math.exp(self._peak)
        excess = cycle_rate / (MAX_CYCLES_PER_ORDER * max(order_rate, 1e-12))
        self._stretch = 2.0 ** max(0, math.ceil(math.log2(excess)))
        self.drift = 1 - 1 / self._stretch
        self.cycle_rate = cycle_rate / self._stretch
        self._age = 0.0  # of the cycle that is under way at time zero
        self._blocks = self._draw(float(law.quantile(start)))
        self.ends, self.bases = next(self._blocks)
        self._end, self._base = -math.inf, 0.0

    def _draw(self, start: float) -> Iterator[tuple[Floats, Floats]]:
        clock = None
        for count in block_sizes():
            drop = self._rng.standard_exponential(count)
            if clock is None:
                # A height uniform under the density at L(0) gives a length-biased first cycle.
                drop[0] += max(self._peak - float(self._law.log_density(start)), 0)
            low, high = self._law.level_set(drop)
            if clock is None:
                start = max(start, low[0])
                self._age = max(high[0] - start, 0) * self._stretch
                clock, high[0] = 0.0, start
            edges = np.cumsum(np.concatenate([[clock], (high - low) * self._stretch]))
            clock = edges[-1]
            yield edges[1:], edges[:-1] / self._stretch + high

    def whole_cycles(self, count: int) -> tuple[Floats, Floats]:
        """The `ends` and `bases` of the first cycles, with time zero moved to where they begin."""
        parts = [(self.ends, self.bases)]
        while sum(len(ends) for ends, _ in parts) < count:
            parts.append(next(self._blocks))
        ends, bases = (np.concatenate(arrays)[:count] for arrays in zip(*parts, strict=True))
        return ends + self._age, bases + self._age / self._stretch

    def cover(self, start: float, stop: float) -> None:
        """Make `ends` and `bases` span these entry times, and forget the cycles before them."""
        parts = [(self.ends, self.bases)]
        while parts[-1][0][-1] <= stop:
            parts = [part for part in parts if part[0][-1] > start] + [next(self._blocks)]
        if len(parts) > 1 or parts[0][0] is not self.ends:
            self.ends, self.bases = map(np.concatenate, zip(*parts, strict=True))
        first = self.ends.searchsorted(start, side="right")
        self.ends, self.bases = self.ends[first:], self.bases[first:]

    def exit_time(self, entry: float) -> float:
        """The exit time of one lot. Entry times must not fall from call to call."""
        if entry >= self._end:
            if entry >= self.ends[-1]:
                self.cover(entry, entry)
            cycle = self.ends.searchsorted(entry, side="right")
            self._end, self._base = self.ends.item(cycle), self.bases.item(cycle)
        return max(self._base + self.drift * entry, entry)

    def longest_after(self, first: float, last: float) -> float:
        """The longest time that an entry between `first` and `last` takes, within the span."""
        low, high = self.ends.searchsorted([first, last], side="right")
        # L falls within a cycle, so it peaks at `first` or where a later cycle begins.
        entries = np.concatenate([[first], self.ends[low:high]])
        return float((self.bases[low : high + 1] + (self.drift - 1) * entries).max())

    def exit_times(self, entries: Floats) -> Floats:
        """The exit times for entries within the span covered."""
        cycles = self.ends.searchsorted(entries, side="right")
        return np.asarray(np.maximum(self.bases[cycles] + self.drift * entries, entries))


def sawtooth(network: Network, leg: int, rng: Generator, start: float) -> Sawtooth:
    """A moving leg's process, which begins at the quantile `start` of its law."""
    law = network.time_laws[leg]
    assert isinstance(law, ContinuousLaw)
    return Sawtooth(law, rng, start, float(network.order_rates[network.leg_stages[leg]]))


def transit_process(network: Network, leg: int, seeds: Seeds, motion: Motion) -> Sawtooth | float:
    """A sequential leg's process in one replication. A constant or frozen time is its number."""
    law = network.time_laws[leg]
    if motion is Motion.CONSTANT:
        return law.mean
    key = leg_key(network, leg)
    rng = seeds.generator(*key)
    start = seeds.stratified(rng, *key)
    if motion is Motion.FROZEN:
        return float(law.quantile(start))
    return sawtooth(network, leg, rng, start)
