"""Directions in which several levels move at once.

The cost lies in narrow valleys. Stock at a stage and at its suppliers does nearly the same job, so
each level alone meets a steep wall, while a trade between them is almost flat and may be long.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from scsim_analytic.optimization.problem import Problem

# An assembly gains only when all of its components come sooner, so together they take this many
# times the steps that each takes alone.
TOGETHER = 2

Trade = dict[int, float]


def trades(problem: Problem) -> sparse.csr_array:
    """[trade, stage]: the units by which each level moves, on the scale of the stages' spreads."""
    distinct = list({tuple(sorted(trade.items())): trade for trade in _trades(problem)}.values())
    stages = np.array([k for trade in distinct for k in trade], dtype=int)
    units = np.array([units for trade in distinct for units in trade.values()])
    lengths = np.array([len(trade) for trade in distinct], dtype=int)
    numbers = np.repeat(np.arange(len(distinct)), lengths)
    # A stage that is in many trades would otherwise be thrown about by their sum.
    crowding = np.bincount(numbers, np.bincount(stages)[stages]) / lengths
    shape = (len(distinct), len(problem.spread))
    return sparse.csr_array((units / np.sqrt(crowding[numbers]), (numbers, stages)), shape)


def _trades(problem: Problem) -> Iterator[Trade]:
    graph, spread, rates = problem.network.graph, problem.spread, problem.network.demand_means
    free = set(problem.bounds.free.tolist())
    for k, arcs in enumerate(graph.inbound):
        parts = {graph.supplier[a]: graph.quantity[a] for a in arcs if graph.supplier[a] in free}
        if len(parts) > 1:
            yield {i: TOGETHER * spread[i] for i in parts}
        if k not in free:
            continue
        if parts:
            units = min(spread[k], np.median([spread[i] / each for i, each in parts.items()]))
            yield {k: units} | {i: -units * each for i, each in parts.items()}
        customers = [c for c in graph.customers(k) if c in free]
        if customers and rates[k] and len(graph.outbound[k]) > 1:
            yield {k: spread[k]} | {c: -spread[k] * rates[c] / rates[k] for c in customers}
