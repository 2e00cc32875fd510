"""The periodic reviews of all stages, as one list in the order that the SimPy engine holds them.

Of the stages that review at one instant, customers go before their suppliers. Those that are
equally far down the network take turns in a fresh random order.
"""

from typing import Any, NamedTuple

import numpy as np

from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.simulation.draws.seeds import Named

# Times that differ by less than this share, as 3 * 0.1 and 0.3 do, are one instant.
ONE_INSTANT = 1e-13
# Each review of an instant is listed later than the one before it by this share of its time.
TURN_SPACING = 2e-15
_64_BITS = 2**64 - 1


def turn_seed(stage: str, named: Named) -> int:
    return int(named("turn", stage).integers(2**63))


def turn_draw(seed: Any, review: Any) -> Any:
    """A stage's random number for its nth review, by SplitMix64 (Steele, Lea and Flood 2014).

    It needs no state, so the engines agree however they cut up time. It takes ints or uint64s.
    """
    bits = (seed + review * 0x9E3779B97F4A7C15) & _64_BITS
    bits = ((bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9) & _64_BITS
    bits = ((bits ^ (bits >> 27)) * 0x94D049BB133111EB) & _64_BITS
    return bits ^ (bits >> 31)


class Reviews(NamedTuple):
    """Reviews in order. Each of the `turns` is a little later than the last of its instant."""

    turns: Floats
    times: Floats
    stages: Ints


class ReviewSchedule:
    """The reviews of one replication, and the changes of levels under continuous review."""

    def __init__(self, network: Network, named: Named) -> None:
        rules, graph = network.fixed_rules, network.graph
        stages = [k for k, rule in enumerate(rules) if rule.step]
        self._stages = np.array(stages, dtype=np.int64)
        self._periods = np.array([rules[k].step for k in stages], dtype=float)
        self._offsets = np.array([rules[k].offset for k in stages])
        self._depths = np.array([graph.depth[k] for k in stages])
        self._seeds = np.array([turn_seed(graph.names[k], named) for k in stages], dtype=np.uint64)

    def between(self, start: float, stop: float) -> Reviews:
        """The reviews whose turn comes at or after `start`, and before `stop`."""
        if not len(self._stages):
            return Reviews(np.zeros(0), np.zeros(0), self._stages)
        which, numbers = self._around(start, stop)
        times = self._offsets[which] + numbers * self._periods[which]
        by_time = np.argsort(times, kind="stable")
        which, numbers, times = which[by_time], numbers[by_time], times[by_time]
        begins_instant = np.diff(times, prepend=-np.inf) > ONE_INSTANT * times
        instant = np.cumsum(begins_instant) - 1
        first = np.flatnonzero(begins_instant)[instant]
        turns = times[first] * (1 + TURN_SPACING * (np.arange(len(times)) - first + 1))
        draws = turn_draw(self._seeds[which], numbers.astype(np.uint64))
        wanted = (turns >= start) & (turns < stop)
        deepest = self._depths.max()
        order = _by_group(instant * (deepest + 1) + deepest - self._depths[which], draws)[wanted]
        return Reviews(turns[wanted], times[order], self._stages[which[order]])

    def _around(self, start: float, stop: float) -> tuple[Ints, Ints]:
        """Each review's place in `_stages`, and its number, with one to spare at either end."""
        first, last = (
            np.floor((time - self._offsets) / self._periods).astype(np.int64)
            for time in (start, stop)
        )
        first = np.maximum(first - 1, 0)
        counts = np.maximum(last + 2 - first, 0)
        which = np.repeat(np.arange(len(counts)), counts)
        return which, np.arange(len(which)) + (first - np.cumsum(counts) + counts)[which]


def _by_group(groups: Ints, draws: Ints) -> Ints:
    """The order by group, and then by draw. One key sorts ten times as fast as two.

    The group takes the place of a draw's last bits, which decide about one turn in a billion.
    """
    bits = np.uint64(int(groups.max(initial=1)).bit_length() or 1)
    keys = groups.astype(np.uint64) << (np.uint64(64) - bits) | draws >> bits
    return np.argsort(keys, kind="stable")  # which is far quicker where keys are nearly in order
