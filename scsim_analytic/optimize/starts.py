"""Plans to start from. The cost has many local minima, one for each choice of stocking stages."""

from collections.abc import Callable

import numpy as np
from attrs import evolve
from scipy import sparse
from scipy.optimize import linprog

from scsim.model import size_alone
from scsim.model.arrays import Floats
from scsim.model.sizing import lead_time_demand
from scsim_analytic.approximate.evaluator import Approximation
from scsim_analytic.dp.polish import solve_tree
from scsim_analytic.dp.tree_costs import TreeCosts
from scsim_analytic.optimize.problem import HIGHEST_QUANTILE, Problem

LARGEST_TREE = 60
SAFETY_FACTOR = 1.3
LINEARISATIONS = 8


def starting_plans(problem: Problem, out_of_time: Callable[[], bool]) -> list[Floats]:
    """Each stage sized alone comes first."""
    network, bounds = problem.network, problem.bounds
    # The plans that know nothing of lots are made for base stock, and moved by what lots add.
    plain = evolve(network, stages=[evolve(stage, policy=None) for stage in network.stages])
    alone = size_alone(network).level_array
    added = alone - size_alone(plain).level_array
    one_for_one = [_guaranteed_service(problem, out_of_time)]
    if "tree" in network.classes and len(network.stages) <= LARGEST_TREE and not out_of_time():
        ratios = problem.critical_ratio[network.graph.stream_stage]
        targets = [
            min(max(d.fill_rate or 0, ratio), HIGHEST_QUANTILE)
            for d, ratio in zip(network.demands, ratios, strict=True)
        ]
        one_for_one.append(solve_tree(TreeCosts(Approximation(plain), targets), polish=False)[0])
    # A stage that is to hold nothing still orders as soon as it owes a unit.
    empty = np.array([rule.first_headroom - 1.0 for rule in network.fixed_rules])
    plans = [alone, *(np.where(plan > 0, plan + added, empty) for plan in one_for_one), empty]
    plans.append(np.zeros(len(empty)))
    if network.level_array.any():
        plans.append(network.level_array)
    plans = [plan.clip(bounds.low, bounds.high) for plan in plans]
    distinct = np.unique([plan[bounds.free] for plan in plans], axis=0, return_index=True)[1]
    return [plans[number] for number in sorted(distinct)]


def _guaranteed_service(problem: Problem, out_of_time: Callable[[], bool]) -> Floats:
    """Plan a fixed delay at each stage, and hold stock for the rest of its lead time.

    Safety stock is concave in the time covered, so the best delays lie at a corner of their
    polytope. Linear programs with the last solution's slopes walk to a good one. Unlike a
    gradient, they can move a whole lead time's stock from one stage to another.
    """
    network, graph = problem.network, problem.network.graph
    count, arcs = len(network.stages), np.arange(len(network.arcs))
    means, variances = np.array([(law.mean, law.variance) for law in network.time_laws]).T
    # The solver's tolerances are absolute, so times are counted in the network's longest.
    unit = float(network.longest_path(means).max()) or 1.0
    means = means / unit
    own, own_variance, rate = means[:count], variances[:count], unit * network.demand_means
    supplier, customer = np.array(graph.supplier, dtype=int), np.array(graph.customer, dtype=int)
    # Variables: each stage's delay, then the time at which its components are all in.
    covered = sparse.hstack([-sparse.eye_array(count), sparse.eye_array(count)])
    ends = (np.tile(arcs, 2), np.concatenate([supplier, count + customer]))
    waits = sparse.csr_array(
        (np.repeat([-1.0, 1.0], len(arcs)), ends), shape=(len(arcs), 2 * count)
    )
    waiting_cost = (problem.holding[supplier] * graph.quantity * rate[customer]) @ waits
    longest = network.longest_path(means)
    promised = longest.copy()
    promised[problem.backorder > 0] = 0
    np.minimum.at(
        promised,
        problem.target_stage,
        [network.demands[j].service_time / unit for j in problem.targeted],
    )
    limits = np.column_stack(
        [np.zeros(2 * count), np.concatenate([promised, longest - own + 1e-9])]
    )
    empty = problem.bounds.high == 0

    def safety(time: Floats) -> Floats:
        return (
            SAFETY_FACTOR * lead_time_demand(network, unit * time, own_variance)[1] * (time > 1e-7)
        )

    best, best_cost = own, np.inf
    for time in (np.maximum(own, 0.02 * longest), longest):
        time = np.maximum(time, 1e-6)
        for _ in range(LINEARISATIONS):
            if best_cost < np.inf and out_of_time():
                break
            slopes = problem.holding * safety(time) / time
            costs = waiting_cost + (slopes + 1e3 * slopes.max() * empty) @ covered
            solution = linprog(
                costs / max(np.abs(costs).max(), 1e-300),
                A_ub=-sparse.vstack([covered, waits]),
                b_ub=np.concatenate([own, -means[count:]]),
                bounds=limits,
            )
            if not solution.success:
                break
            found = np.maximum(covered @ solution.x + own, 0)
            cost = waiting_cost @ solution.x + problem.holding @ safety(found)
            if cost < best_cost:
                best, best_cost = found, cost
            previous, time = time, np.where(found > 1e-6, found, time)
            if np.allclose(previous, time):
                break
    return np.asarray(np.round(rate * best + safety(best)))
