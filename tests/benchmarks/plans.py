"""The optimizer against the best known plans: python -m tests.benchmarks.plans"""

import numpy as np

import scsim
from scsim_analytic import evaluate, optimize
from tests.benchmarks.measuring import header, row, timed
from tests.exhaustive import best_exact_cost, inner_ranges
from tests.helpers import random_network

BEST_KNOWN = {
    (0.90, 0.90): 132.4,
    (0.90, 0.96): 155.3,
    (0.95, 0.90): 152.2,
    (0.96, 0.96): 178.8,
    (0.98, 0.95): 192.9,
    (0.95, 0.99): 205.3,
    (0.98, 0.99): 228.7,
}
MOST_PLANS = 150


def table_3():
    header(
        "targets", "levels", "seconds", "cost", "against best known", "fill rates, simulated afresh"
    )
    for targets, best in BEST_KNOWN.items():
        network = scsim.example("six-stage").with_targets(dict(zip("12", targets, strict=True)))
        plan, seconds = timed(lambda network=network: optimize(network))
        truth = scsim.simulate(plan.network, seed=1, precision=0.0005)
        levels, rates = (
            " ".join(map(str, plan.levels.values())),
            ", ".join(str(d.fill_rate) for d in truth.demands),
        )
        row(
            f"{targets[0]}, {targets[1]}",
            levels,
            f"{seconds:.1f}",
            plan.holding_cost,
            f"{plan.holding_cost / best - 1:+.1%}",
            rates,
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
