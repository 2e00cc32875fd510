"""The optimizer against the best known plans: python -m tests.benchmarks.plans"""

from functools import partial
from itertools import cycle

import numpy as np

import scsim
from scsim_analytic import evaluate, optimize
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.sampling.batches import Sampler
from tests.benchmarks.measuring import header, row, timed
from tests.exhaustive import best_exact_cost, inner_ranges
from tests.helpers import random_network
from tests.test_units import rescaled

# By targets: the cost, and the levels that give it.
BEST_KNOWN = {
    (0.90, 0.90): (132.4, (24, 17, 22, 0, 0, 27)),
    (0.90, 0.96): (155.3, (22, 22, 27, 0, 0, 29)),
    (0.95, 0.90): (152.2, (26, 15, 30, 1, 0, 30)),
    (0.96, 0.96): (178.8, (28, 21, 32, 2, 0, 28)),
    (0.98, 0.95): (192.9, (32, 19, 35, 4, 0, 28)),
    (0.95, 0.99): (205.3, (24, 27, 36, 3, 0, 32)),
    (0.98, 0.99): (228.7, (30, 27, 38, 4, 0, 31)),
}
TIME_UNITS, COMMON_BATCHES = (1, 7, 1 / 365, 24), 24
MOST_PLANS = 150


def common_costs(network, plans):
    """Each plan's cost on the same random numbers, which no search has seen."""
    problem = Problem(Sampler(network, frozen_times=False))
    costs = np.zeros(len(plans))
    for number in range(COMMON_BATCHES):
        batch = problem.sampler.draw(problem.sampler.most_rows, "benchmark", number)
        for n, plan in enumerate(np.array(plans, dtype=float)):
            on_order, upstream, _ = problem.costs(batch, plan, problem.roots, slice(None))
            costs[n] += upstream.sum() + problem.end_costs(plan[None], on_order).sum()
    return costs / COMMON_BATCHES


def table_3(seeds=range(10)):
    """Each seed has the network in another time unit."""
    header("targets", "best known cost", "seconds", "mean excess", "largest", "confirmed")
    for targets, (best, levels) in BEST_KNOWN.items():
        network = scsim.example("six-stage").with_targets(dict(zip("12", targets, strict=True)))
        runs = [
            timed(partial(optimize, rescaled(network, unit, 1), seed=seed))
            for seed, unit in zip(seeds, cycle(TIME_UNITS), strict=False)
        ]
        plans, seconds = zip(*runs, strict=True)
        known, *found = common_costs(network, [levels, *(p.network.level_array for p in plans)])
        excess = np.array(found) / known - 1
        row(
            f"{targets[0]}, {targets[1]}",
            best,
            f"{np.median(seconds):.1f}",
            f"{excess.mean():+.2%}",
            f"{excess.max():+.2%}",
            f"{sum(plan.confirmed for plan in plans)} of {len(plans)}",
        )


def small_networks(count=5):
    header("networks", "count", "mean excess cost", "largest", "worst exact fill rate less target")
    for shape in ("distribution", "two-level"):
        networks = (random_network(seed, shape, 3, "zcu", targets=True) for seed in range(1000))
        excess, gaps = [], []
        for network in networks:
            ranges = inner_ranges(network)
            if not ranges or np.prod([len(levels) for levels in ranges.values()]) > MOST_PLANS:
                continue
            result = evaluate(optimize(network).network, method="exact")
            excess.append(result.holding_cost / best_exact_cost(network) - 1)
            gaps += [demand.fill_rate - demand.target for demand in result.demands]
            if len(excess) == count:
                break
        row(shape, count, f"{np.mean(excess):+.2%}", f"{max(excess):+.2%}", f"{min(gaps):+.4f}")


def against_the_program():
    header("network", "auto", "dp, adjusted to the targets", "difference")
    for name in ("bulldozer", "battery"):
        auto, dp = (optimize(scsim.example(name), method=method) for method in ("auto", "dp"))
        row(
            name,
            auto.holding_cost,
            dp.holding_cost,
            f"{auto.holding_cost / dp.holding_cost - 1:+.1%}",
        )


if __name__ == "__main__":
    optimize(scsim.example("planner"), effort=0.01)  # compile first
    table_3()
    small_networks()
    against_the_program()
