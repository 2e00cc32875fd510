"""Moves that slopes do not show: across a plateau, and along a ridge."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from scsim.model.arrays import Ints
from scsim_analytic.optimization.parameters import SlopeParams
from scsim_analytic.optimization.simulated.grid import ParameterGrid


def far_moves(grid: ParameterGrid, point: Ints) -> Iterator[Ints]:
    """Each parameter alone, by ever larger distances.

    A cap that never binds, or a source that is never used, has no slope until it is moved far.
    """
    for n, (parameter, unit) in enumerate(
        zip(grid.all, np.eye(len(point), dtype=int), strict=True)
    ):
        own = [abs(point[m]) for m, other in enumerate(grid.all) if other.stage == parameter.stage]
        span = max(*own, SlopeParams.least_span * parameter.reach)
        distances = np.unique(np.ceil(span * np.array(SlopeParams.far_shares)).astype(int))
        for distance, way in product(distances, (1, -1)):
            if parameter.low <= point[n] + way * distance <= parameter.high:
                yield way * distance * unit


def joint_moves(grid: ParameterGrid, far: bool) -> Iterator[Ints]:
    """Two parameters of one stage together, and stock from a stage to its supplier or back."""
    graph, units = grid.network.graph, np.eye(len(grid.all), dtype=int)
    for m, n in combinations(range(len(grid.all)), 2):
        if grid.all[m].stage == grid.all[n].stage:
            sizes = product(*([1, 2] if far else [1],) * 2)
            for (a, b), (c, d) in product(sizes, product((1, -1), repeat=2)):
                if min(a, b) == 1:
                    yield a * c * units[m] + b * d * units[n]
    for supplier, customer, quantity in zip(
        graph.supplier, graph.customer, graph.quantity, strict=True
    ):
        if supplier in grid.levels and customer in grid.levels:
            up, down = grid.levels[supplier], grid.levels[customer]
            if grid.low[up] < grid.high[up]:
                reach = max(round(grid.all[down].reach), 1)
                for size, way in product({1, reach, 3 * reach} if far else {1}, (1, -1)):
                    yield way * size * (units[down] - quantity * units[up])
