"""Local search on the approximation itself, which wins back what the program's grid loses."""

from itertools import combinations, product

import numpy as np

from scsim.model.arrays import Floats
from scsim_analytic.dp.program import TreeCosts, TreeProgram

PAIRED_STAGES = 8  # up to this many free stages, every pair of them is moved together
# The work is bounded in cases, which are stages times plans over all rounds, and in rounds.
MOST_CASES, MOST_ROUNDS = 4e7, 12
STEPS_PER_DEVIATION = 25  # of the demand in a lead time; the cost hardly tells finer steps apart
# The steps by which a level is moved. With MANY_STAGES free, only FEW_SIZES are affordable.
SIZES, FEW_SIZES, MANY_STAGES = (-8, -5, -3, -2, -1, 1, 2, 3, 5, 8), (-3, -1, 1, 3), 50
PAIRED_SIZES = (-3, -2, -1, 1, 2, 3)
MOST_JOINED = 256  # moves that gain, and are tried together
LEAST_GAIN = 1e-7  # of the cost; less is only rounding


def solve_tree(costs: TreeCosts, grid: int = 1, polish: bool = True) -> tuple[Floats, float]:
    """The cheapest levels that the approximation allows, and their cost."""
    program = TreeProgram(costs, grid)
    starts = [program.plan()]
    if polish and len(costs.bounds.free) <= PAIRED_STAGES:
        # In a small tree one unit weighs much, so runners-up and a finer grid get their chance.
        starts += [program.plan(1), program.plan(2), TreeProgram(costs, 2 * grid).plan()]
    plans, values = costs.settle(np.unique(starts, axis=0).T)
    found = [(plans[:, n], float(values[n])) for n in np.argsort(values)]
    if polish:
        seen: set[bytes] = set()
        found = [_polish(costs, plan, value, seen) for plan, value in found]
    return min(found, key=lambda end: end[1])


def _polish(costs: TreeCosts, plan: Floats, value: float, seen: set[bytes]) -> tuple[Floats, float]:
    moves = _moves(costs, plan)
    rounds = int(min(MOST_CASES / max(moves.size, 1), MOST_ROUNDS)) if moves.size else 0
    for _ in range(rounds):
        if plan.tobytes() in seen:  # another start has gone on from here
            break
        seen.add(plan.tobytes())
        plans, values = costs.settle(plan[:, None] + moves)
        gains = np.count_nonzero(values < value * (1 - LEAST_GAIN))
        better = np.argsort(values)[: min(gains, MOST_JOINED)]
        if not len(better):
            break
        # Gains in different parts of a tree add up, so the best few are also tried together.
        changed = moves[:, better] != 0
        fresh = ~(changed & (np.cumsum(changed, axis=1) > 1)).any(axis=0)
        if fresh.sum() > 1:
            plans, values = costs.settle(plan[:, None] + np.cumsum(moves[:, better[fresh]], axis=1))
        plan, value = plans[:, values.argmin()], float(values.min())
    return plan, value


def _moves(costs: TreeCosts, plan: Floats) -> Floats:
    free = costs.bounds.free
    stages = costs.approximation.stages(plan)
    variances = [
        costs.approximation.demand[k].lead_time_demand(stages[k].lead_time)[1]
        for k in range(len(plan))
    ]
    steps = np.diag(np.maximum(np.round(np.sqrt(variances) / STEPS_PER_DEVIATION), 1))
    small = len(free) <= PAIRED_STAGES
    sizes = SIZES if len(free) < MANY_STAGES else FEW_SIZES
    moves = [size * steps[k] for k in free for size in sizes]
    if small:
        pairs = product(combinations(free, 2), PAIRED_SIZES, PAIRED_SIZES)
        moves += [a * steps[i] + b * steps[k] for (i, k), a, b in pairs]
    return np.reshape(moves, (-1, len(plan))).T
