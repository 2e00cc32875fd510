"""Exhaustive searches, as the truth that the optimizers are held to."""

import itertools

import numpy as np

import scsim
from scsim_analytic import evaluate
from scsim_analytic.approximate.evaluator import Approximation
from scsim_analytic.dp.program import TreeCosts


def inner_ranges(network):
    """For each stage with customers, every level that could be of use."""
    means = np.array([law.mean + 2 * law.sd for law in network.time_laws])
    lead = network.longest_path(means)
    top = network.demand_means * lead + 3 * np.sqrt(network.demand_variances * lead) + 4
    return {k: range(int(top[k])) for k, arcs in enumerate(network.graph.outbound) if arcs}


def best_approximate_cost(network):
    costs = TreeCosts(Approximation(network), [demand.fill_rate for demand in network.demands])
    ranges = inner_ranges(network)
    grid = np.array(list(itertools.product(*ranges.values()))).T
    plans = np.zeros((len(network.stages), grid.shape[1]))
    plans[list(ranges)] = grid
    return min(
        costs.settle(part)[1].min()
        for part in np.array_split(plans, 1 + plans.size // 200_000, axis=1)
    )


def best_exact_cost(network, bound=np.inf):
    """End stages get their least sufficient levels, found by stepping from the last plan's."""
    ranges, graph = inner_ranges(network), network.graph
    ends = {
        name: scsim.size_alone(network).levels[name]
        for k, name in enumerate(graph.names)
        if k not in ranges
    }
    best = bound
    for plan in itertools.product(*ranges.values()):
        inner = {graph.names[k]: level for k, level in zip(ranges, plan, strict=True)}
        low, high = dict.fromkeys(ends, -1), dict.fromkeys(ends, np.inf)
        while True:
            result = evaluate(network.with_levels(inner | ends), method="exact")
            short = {d.stage for d in result.demands if d.fill_rate < d.target}
            if not short:
                best = min(best, result.holding_cost)
            for name, level in ends.items():
                (low if name in short else high)[name] = level
            step = {n: low[n] + 1 if n in short else max(low[n] + 1, high[n] - 1) for n in ends}
            if step == ends or short - set(ends):
                break
            ends = step
    return best
