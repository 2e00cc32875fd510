"""The approximation for lost sales against the simulator: python -m tests.benchmarks.lost_sales

With SCSIM_SPARES, it also plans the air force's parts as if their sales were lost.
"""

import os
from pathlib import Path

import numpy as np
from attrs import evolve

import scsim
from scsim_analytic import optimize
from scsim_analytic.optimization.direct import choose_levels
from tests.benchmarks.measuring import header, row, timed
from tests.numerical_cases import losing_stage

CASES, PARTS_SIMULATED, PRECISION = 150, 100, 0.0005


def simulated(network, level):
    network = network.with_level_array(np.array([level]))
    return scsim.simulate(network, precision=PRECISION, seed=1)


def compare(name, networks):
    """The best level is the least whose simulated fill rate reaches the target."""
    errors, costs, least_costs = [], [], []
    for network in networks:
        for choice in choose_levels(network).values():
            level, target = choice.planned.level, network.demands[0].fill_rate
            ours = best = simulated(network, level)
            errors.append(choice.planned.fill_rates[0] - ours.demands[0].fill_rate)
            while best.demands[0].fill_rate < target:
                best = simulated(network, level := level + 1)
            while level and (lower := simulated(network, level - 1)).demands[0].fill_rate >= target:
                best, level = lower, level - 1
            costs.append(ours.holding_cost / (best.holding_cost or 1))
            least_costs.append(float(bool(best.holding_cost)))
    excess = f"{sum(costs) / sum(least_costs) - 1:+.2%}"
    worst = f"{max(np.abs(errors)):.4f}"
    row(name, f"{len(errors)} of {len(networks)}", f"{np.mean(errors):+.4f}", worst, excess)


def main():
    header("cases", "approximated", "mean error", "largest", "mean cost over the best level's")
    compare("random", [losing_stage(seed) for seed in range(1000, 1000 + CASES)])
    if "SCSIM_SPARES" in os.environ:
        file = Path(os.environ["SCSIM_SPARES"], "air-force-spares.xls")
        waiting = scsim.load(file, fill_rate=0.95, holding_rate=0.25)
        losing = evolve(waiting, stages=[evolve(stage, unmet="lost") for stage in waiting.stages])
        parts = losing.subnetworks
        compare("air force", parts[:: len(parts) // PARTS_SIMULATED])
        seconds = [timed(lambda n=network: optimize(n))[1] for network in (waiting, losing)]
        print("\nAll parts take {:.1f} s with backorders, and {:.1f} s without.".format(*seconds))


if __name__ == "__main__":
    main()
