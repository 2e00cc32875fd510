"""Plans to start from. The cost has many local minima, one for each choice of stocking stages."""

from collections.abc import Callable

import numpy as np
from attrs import evolve

from scsim.model import size_alone
from scsim.model.arrays import Floats
from scsim.model.sizing import lead_time_demand
from scsim_analytic.approximate.evaluator import Approximation
from scsim_analytic.baselines.service_times import ServiceTimes
from scsim_analytic.bounds import HIGHEST_QUANTILE
from scsim_analytic.dp.polish import solve_tree
from scsim_analytic.dp.tree_costs import TreeCosts
from scsim_analytic.optimization.problem import Problem

LARGEST_TREE = 60  # stages, beyond which the paper's program takes longer than it is worth here
SAFETY_FACTOR = 1.3  # inner stages are best held to less service than the customers get


def starting_plans(problem: Problem, out_of_time: Callable[[], bool]) -> list[Floats]:
    """Each stage sized alone comes first."""
    network, bounds = problem.network, problem.bounds
    # The plans that know nothing of lots are made for base stock, and moved by what lots add.
    plain = evolve(network, stages=[evolve(stage, policy=None) for stage in network.stages])
    alone = size_alone(network).level_array
    added = alone - size_alone(plain).level_array
    one_for_one = [_planned_delays(problem, out_of_time)]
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


def _planned_delays(problem: Problem, out_of_time: Callable[[], bool]) -> Floats:
    """A quick guaranteed-service plan, which unlike the published one prices waiting components."""
    network, graph = problem.network, problem.network.graph
    own, variance = np.array([(law.mean, law.variance) for law in network.time_laws]).T
    own, variance = own[: len(network.stages)], variance[: len(network.stages)]
    times, rates = ServiceTimes(network, own, 0 * own), network.demand_means

    def safety(net: Floats) -> Floats:
        return SAFETY_FACTOR * lead_time_demand(network, net.clip(0), variance)[1] * (net > 0)

    waiting = problem.holding[graph.supplier] * graph.quantity * rates[graph.customer]
    prices = times.unit * waiting @ times.waits
    net = times.net_times(
        times.good_corner(lambda net: problem.holding * safety(net), prices, out_of_time)
    )
    return np.asarray(np.round(rates * net + safety(net)))
