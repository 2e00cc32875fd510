"""The periodic reviews of all stages, as one list in the order that the SimPy engine holds them."""

from typing import NamedTuple

import numpy as np

from scsim.model import Network
from scsim.model.arrays import Floats, Ints

# Times that differ by less than this share, as 3 * 0.1 and 0.3 do, are one instant.
ONE_INSTANT = 1e-13
# Reviews whose times differ by less than this share, which is rounding, run customers first.
ROUNDING = 2e-15


class Reviews(NamedTuple):
    """`turns` are the times, each a hair later by its stage's rank. They put the list in order."""

    turns: Floats
    times: Floats
    stages: Ints


class ReviewSchedule:
    def __init__(self, network: Network) -> None:
        rules = network.fixed_rules
        stages = [k for k in reversed(network.graph.order) if rules[k].review_period]
        self._stages = np.array(stages, dtype=np.int64)
        self._periods = np.array([rules[k].review_period for k in stages], dtype=float)
        self._offsets = np.array([rules[k].offset for k in stages])
        self._lateness = 1 + ROUNDING * np.arange(1, len(stages) + 1)

    def between(self, start: float, stop: float) -> Reviews:
        """Those whose turn comes at or after `start`, and before `stop`."""
        first, last = (
            np.floor((time - self._offsets) / self._periods).astype(np.int64)
            for time in (start, stop)
        )
        first = np.maximum(first - 1, 0)
        counts = np.maximum(last + 1 - first, 0)
        which = np.repeat(np.arange(len(counts)), counts)
        number = np.arange(len(which)) + (first - np.cumsum(counts) + counts)[which]
        times = self._offsets[which] + number * self._periods[which]
        turns = times * self._lateness[which]
        order = np.argsort(turns, kind="stable")
        order = order[(turns[order] >= start) & (turns[order] < stop)]
        return Reviews(turns[order], times[order], self._stages[which[order]])
