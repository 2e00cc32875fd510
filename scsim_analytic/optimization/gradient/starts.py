"""Plans for the descent to start from.

The cost has a valley for each choice of the stages that hold stock, and of the whole reviews'
orders that each of them covers. So a start is told by the delay that each stage *promises* its
customers, as in the guaranteed-service model, and a stage covers the rest of its time.
"""

from collections.abc import Callable, Iterator

import numpy as np

from scsim.model import Network, size_alone
from scsim.model.arrays import ROUND_OFF, Flags, Floats, ceilings
from scsim.model.sizing import cover_times, lead_time_demand, lot_allowance, stage_lead_times
from scsim_analytic.baselines.service_times import NO_TIME, ServiceTimes
from scsim_analytic.optimization.parameters import StartParams
from scsim_analytic.optimization.problem import Problem


def starting_plans(problem: Problem, out_of_time: Callable[[], bool]) -> list[Floats]:
    """Different ones, of which the first sizes each stage alone."""
    network, bounds = problem.network, problem.bounds
    promises = _best_promises(problem, out_of_time)
    plans = [size_alone(network).level_array]
    plans += [_covering(network, promises, rounds_up) for rounds_up in (False, True)]
    if problem.sampler.in_lots and len(bounds.free) <= StartParams.most_levels_for_draws:
        plans += _drawn_plans(network, out_of_time)
    if network.level_array.any():
        plans.append(network.level_array)
    plans = [plan.clip(bounds.low, bounds.high) for plan in plans]
    distinct = np.unique([plan[bounds.free] for plan in plans], axis=0, return_index=True)[1]
    return [plans[number] for number in sorted(distinct)]


def _covering(
    network: Network,
    promises: Floats,
    rounds_up: Flags | bool,
    safety_factor: float = StartParams.safety_factor,
) -> Floats:
    """The levels that keep these promises.

    Where its customers review, a stage covers whole reviews' orders. Unless it `rounds_up`, it
    passes what is left over on to them.
    """
    graph, count = network.graph, len(network.stages)
    processing_times, transit_times = np.split(network.mean_times, [count])
    delays = np.zeros(count)
    for _ in range(max(graph.depth) + 1):  # each pass settles one more level, from the top
        waits = np.zeros(count)
        np.maximum.at(waits, graph.customer, delays[graph.supplier] + transit_times)
        longest, cycle, step = cover_times(network, waits + processing_times)
        times = waits + processing_times + cycle
        net_times = (times - promises).clip(0)
        steps = net_times / np.where(step, step, 1)
        steps = np.where(rounds_up, ceilings(steps), np.floor(steps + ROUND_OFF))
        covered = np.where(step, np.minimum(step * steps, longest), net_times)
        delays = (times - covered).clip(0)
    mean, deviation = lead_time_demand(network, covered, stage_lead_times(network)[1])
    lot_mean, lot_variance = lot_allowance(network)
    levels = mean + lot_mean + safety_factor * np.sqrt(deviation**2 + lot_variance)
    # A stage that is to hold nothing still orders as soon as it owes a unit.
    empty = [rule.first_headroom - 1.0 for rule in network.fixed_rules]
    return np.where(covered > NO_TIME * times.max(), levels.round(), empty)


def _best_promises(problem: Problem, out_of_time: Callable[[], bool]) -> Floats:
    """A quick guaranteed-service plan, which unlike the published one prices waiting components."""
    network, graph = problem.network, problem.network.graph
    laws = [stage.processing_time for stage in network.stages]
    mean, variance = np.array([(law.mean, law.variance) for law in laws]).T
    times = ServiceTimes(network, mean + cover_times(network, mean).cycle, 0 * mean)

    def safety_cost(net_times: Floats) -> Floats:
        deviation = lead_time_demand(network, net_times.clip(0), variance)[1]
        return np.asarray(problem.holding * StartParams.safety_factor * deviation * (net_times > 0))

    flows = network.demand_means[graph.customer] * graph.quantity
    prices = times.unit * (problem.holding[graph.supplier] * flows) @ times.waits
    return times.unit * times.good_corner(safety_cost, prices, out_of_time)[: len(laws)]


def _drawn_plans(network: Network, out_of_time: Callable[[], bool]) -> Iterator[Floats]:
    """Lots and reviews make many valleys, and no model ranks them well. These are for a sample to.

    Some stages hold nothing, and the others cover all but a part of their review cycle.
    """
    params, rng, count = StartParams, np.random.default_rng(0), len(network.stages)
    cycles = cover_times(network, stage_lead_times(network)[0]).cycle
    for _ in range(params.draws):
        if out_of_time():
            return
        is_empty = rng.random(count) < rng.uniform(*params.empty_shares)
        uncovered = cycles * rng.uniform(0, params.most_uncovered, count)
        promises = np.where(is_empty, np.inf, uncovered)
        rounds_up = rng.random(count) < rng.random()
        yield _covering(network, promises, rounds_up, params.drawn_safety_factor)
