"""Fill rates from shortfalls, and the least levels that give a fill rate, compiled."""

import math
from typing import NamedTuple

import numpy as np

from scsim.compute.compile import inlined, kernel
from scsim.model.arrays import Floats, Ints


class Shortfalls(NamedTuple):
    """The tagged orders of some streams. An order is on time by the part of it that a level covers.

    Attributes:
        lacking: [batch, stream, row]: the stock that it needs before any of it is on time.
        sizes: The same shape.
        weights: The same shape: what each row counts for.
    """

    lacking: Floats
    sizes: Ints
    weights: Floats

    @classmethod
    def joined(cls, parts: list["Shortfalls"]) -> "Shortfalls":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def on_time(self, levels: Floats) -> Floats:
        """[batch, stream, n]: the weight that is on time at each stream's rising `levels`."""
        sums = np.zeros((*self.weights.shape[:2], levels.shape[1]))
        _sum_on_time(self, np.ascontiguousarray(levels, dtype=float), sums)
        return sums

    @property
    def asked(self) -> Floats:
        """[batch, stream]: the weight of all rows."""
        return np.asarray(self.weights.sum(axis=2, dtype=float))

    @property
    def effective_rows(self) -> Floats:
        """[batch, stream]: how many rows of equal weight would tell as much."""
        squares = np.square(self.weights, dtype=float).sum(axis=2)
        return np.asarray(self.asked**2 / np.where(squares > 0, squares, np.inf))

    def least_levels(self, targets: Floats) -> Floats:
        """Per stream, the least level, as a fraction, at which the sample meets its target."""
        levels = np.zeros(len(targets))
        _least_levels(self, targets, np.empty((3, self.lacking[:, :1].size)), levels)
        return levels


@inlined
def _share(level: float, lacking: float, size: float) -> float:
    return min(max((level - lacking) / size, 0.0), 1.0)


@kernel
def _sum_on_time(orders: Shortfalls, levels: Floats, sums: Floats) -> None:
    batches, streams, rows = orders.lacking.shape
    for b in range(batches):
        for j in range(streams):
            always = 0.0
            for r in range(rows):
                lacking, size = orders.lacking[b, j, r], orders.sizes[b, j, r]
                if lacking + size <= levels[j, 0]:
                    always += orders.weights[b, j, r]
                    continue
                for n in range(levels.shape[1]):
                    sums[b, j, n] += orders.weights[b, j, r] * _share(levels[j, n], lacking, size)
            for n in range(levels.shape[1]):
                sums[b, j, n] += always


@inlined
def _narrow(open_rows: Floats, count: int, low: float, high: float) -> tuple[int, float]:
    """Keep the rows whose share changes between two levels. Also the weight served by `low`."""
    kept, served = 0, 0.0
    for r in range(count):
        lacking, size, weight = open_rows[0, r], open_rows[1, r], open_rows[2, r]
        open_rows[0, kept], open_rows[1, kept], open_rows[2, kept] = lacking, size, weight
        served += weight * (lacking + size <= low)
        kept += (lacking + size > low) & (lacking < high)
    return kept, served


@inlined
def _served(open_rows: Floats, count: int, level: float) -> float:
    total = 0.0
    for r in range(count):
        total += open_rows[2, r] * _share(level, open_rows[0, r], open_rows[1, r])
    return total


@kernel
def _least_levels(orders: Shortfalls, targets: Floats, open_rows: Floats, levels: Floats) -> None:
    batches, _, rows = orders.lacking.shape
    for j in range(len(targets)):
        low, high, count, wanted = 0.0, 1.0, 0, 0.0
        for b in range(batches):
            for r in range(rows):
                lacking, size = orders.lacking[b, j, r], orders.sizes[b, j, r]
                open_rows[0, count], open_rows[1, count] = lacking, size
                open_rows[2, count], count = orders.weights[b, j, r], count + 1
                high, wanted = max(high, lacking + size), wanted + orders.weights[b, j, r]
        high, wanted = math.ceil(high), wanted * targets[j] * (1 - 1e-12)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (low, middle) if _served(open_rows, count, middle) >= wanted else (middle, high)
            )
            count, served = _narrow(open_rows, count, low, high)
            wanted -= served
        # The rate is linear between whole levels wherever the shortfalls are whole.
        at_low = _served(open_rows, count, low)
        at_high = _served(open_rows, count, high)
        levels[j] = low + (min((wanted - at_low) / (at_high - at_low), 1) if at_low < wanted else 0)
