"""Vendors' minimums in a replay: the run halts at their reviews, and their orders are decided."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from scsim.model.arrays import Floats
from scsim.model.lots import NO_ORDER
from scsim.planning.minimum_orders import MinimumOrder

if TYPE_CHECKING:  # numba is slow to load
    from scsim.simulation.next_event.engine import NextEventEngine
    from scsim.simulation.next_event.state import Records

JUST_AFTER = 1 + 1e-11  # a halt comes after all else at its instant

Advance = Callable[[Sequence[Floats], "Records", float], None]
"""Takes an engine through some orders and marks, until a time."""


def advance_with_minimums(
    engine: "NextEventEngine",
    advance: Advance,
    orders: Sequence[Floats],
    marks: "Records",
    stop: float,
    minimums: Sequence[MinimumOrder],
) -> None:
    """Advance a replay in which these vendors' stages order what their minimum decides."""
    from scsim.simulation.next_event.marks import in_order

    graph = engine.network.graph
    vendors = {graph.index[name]: n for n, each in enumerate(minimums) for name in each.places}
    is_joint = np.isin(marks["stage"], list(vendors))
    reviews = marks[is_joint & (marks["reorder_point"] != NO_ORDER)]
    marks = in_order(engine.network, [marks[~is_joint]])
    decided, start = marks[:0], -math.inf
    for end, at_once in [*_by_instant(reviews), (stop, reviews[:0])]:
        first, last = marks["key"].searchsorted([start, end], "right")
        passed = marks[first:last].copy()
        passed["first"] += len(decided) - first
        demand = slice(*orders[0][0].searchsorted([start, end], "right"))
        advance([values[:, demand] for values in orders], np.append(decided, passed), end)
        numbers = np.array([vendors[k] for k in at_once["stage"].tolist()])
        parts = [_decided(engine, minimums[n], at_once[numbers == n]) for n in np.unique(numbers)]
        decided, start = np.concatenate([marks[:0], *parts], dtype=marks.dtype), end


def _by_instant(reviews: "Records") -> Iterator[tuple[float, "Records"]]:
    """Each instant's reviews, with the time of their halt."""
    firsts = np.flatnonzero(reviews["time"][1:] > reviews["time"][:-1] * JUST_AFTER) + 1
    for at_once in filter(len, np.split(reviews, firsts)):
        yield float(at_once["time"].max() * JUST_AFTER), at_once


def _decided(engine: "NextEventEngine", minimum: MinimumOrder, reviews: "Records") -> "Records":
    """Reviews that order just what is decided."""
    positions = engine.positions[reviews["stage"]]
    names = [engine.network.graph.names[k] for k in reviews["stage"].tolist()]
    states = np.array([positions, reviews["reorder_point"], reviews["gap"]], float)
    reviews["gap"], _ = minimum.decide(names, *states)
    reviews["reorder_point"], reviews["peers"] = positions, 1
    return reviews[reviews["gap"] > 0]
