"""A network as plain arrays, for kernels."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scsim.compute.compile import inlined, kernel
from scsim.model import Network
from scsim.model.arrays import Flags, Floats, Ints


def indices(values: ArrayLike) -> Ints:
    """Places in other arrays. Being unsigned, they spare a kernel the test for a negative index."""
    return np.asarray(values).astype(np.uint32)


def ragged(rows: Sequence[Sequence[int] | Ints]) -> tuple[Ints, Ints]:
    """Lists of unequal length, end to end: row i is `items[starts[i] : starts[i + 1]]`."""
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    return indices(starts), indices(np.fromiter(chain.from_iterable(rows), np.int64, starts[-1]))


def sparse_rows(usage: Ints) -> tuple[Ints, Ints, Ints]:
    """Row by row, the columns that are not zero, and their values."""
    return *ragged([np.flatnonzero(row) for row in usage]), usage[usage > 0]


class Layout(NamedTuple):
    supplier: Ints
    customer: Ints
    quantity: Ints
    inbound_start: Ints
    inbound: Ints
    outbound_start: Ints
    outbound: Ints
    order: Ints
    usage: Ints
    stream_stage: Ints
    service_time: Floats

    @classmethod
    def of(cls, network: Network) -> "Layout":
        graph = network.graph
        return cls(
            indices(graph.supplier),
            indices(graph.customer),
            np.array(graph.quantity, dtype=np.int64),
            *ragged(graph.inbound),
            *ragged(graph.outbound),
            indices(graph.order),
            graph.usage,
            indices(graph.stream_stage),
            np.array([demand.service_time for demand in network.demands]),
        )


@kernel
def longest_way(net: Layout, lengths: Floats, total: Floats) -> None:
    """Fill `total` as `Network.longest_path` would, but never below zero."""
    for k in net.order:
        longest = 0.0
        for slot in range(net.inbound_start[k], net.inbound_start[k + 1]):
            arc = net.inbound[slot]
            longest = max(longest, total[net.supplier[arc]] + lengths[len(total) + arc])
        total[k] = max(longest + lengths[k], 0.0)


class Rules(NamedTuple):
    """The fields of each stage's `LotRule` that decide how much it orders."""

    gap: Ints
    min_order: Ints
    multiple: Ints
    periodic: Flags

    @classmethod
    def of(cls, network: Network) -> "Rules":
        rules = network.fixed_rules
        sizes = np.array(
            [(rule.gap, rule.min_order, rule.multiple) for rule in rules], dtype=np.int64
        )
        gap, min_order, multiple = np.ascontiguousarray(sizes.T)
        return cls(gap, min_order, multiple, np.array([bool(rule.review_period) for rule in rules]))


@inlined
def review(rules: Rules, headroom: Ints, k: int) -> int:
    """What stage k orders on looking at its headroom, which then rises by as much."""
    if headroom[k] > 0:
        return 0
    units, multiple = max(rules.gap[k] - headroom[k], rules.min_order[k]), rules.multiple[k]
    if multiple > 1:
        units = (units + multiple - 1) // multiple * multiple
    headroom[k] += units
    return int(units)
