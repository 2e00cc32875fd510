"""The industry's method on the real chains.

python -m tests.benchmarks.guaranteed_service [NUMBER ...]

Its plan is *mended* by keeping its inner stages and setting the end stages to meet the targets.
"""

import sys
from statistics import fmean, median

import scsim
from scsim_analytic import evaluate, optimize
from scsim_analytic.baselines.guaranteed_service import solve
from scsim_analytic.bounds import Bounds
from tests.benchmarks.measuring import chain, header, row

SECONDS = 120  # that the solver may take for a chain


def mended(network):
    levels = zip(
        network.graph.names, network.level_array.tolist(), Bounds.of(network).is_end, strict=True
    )
    return optimize(network, bounds={name: level for name, level, is_end in levels if not is_end})


def compare(network):
    theirs, ours = solve(network, SECONDS), optimize(network)
    cost = mended(theirs.network).holding_cost
    delivered = evaluate(theirs.network, samples=10_000).demands
    miss = fmean(max(demand.target - demand.fill_rate, 0) for demand in delivered)
    ratio = cost / ours.holding_cost
    width = ratio * ((cost.ci / cost) ** 2 + (ours.holding_cost.ci / ours.holding_cost) ** 2) ** 0.5
    return theirs.gap, miss, ours, scsim.Estimate(ratio, width)


def main(numbers):
    header(
        "chain",
        "solver's gap",
        "mean miss, points",
        "mended cost over scsim's",
        "scsim's cost",
        "confirmed",
    )
    gaps, misses, ratios = [], [], []
    for number in numbers:
        gap, miss, ours, ratio = compare(chain(number))
        gaps.append(gap)
        misses.append(100 * miss)
        ratios.append(ratio)
        confirmed = sum(entry["confirmed"] for entry in ours.to_dict()["demands"])
        figures = (f"{gap:.1%}", f"{misses[-1]:.1f}", f"{ratio:.2f} ± {ratio.ci:.2f}")
        row(f"{number:02}", *figures, ours.holding_cost, f"{confirmed} of {len(ours.demands)}")
    print(f"\nMedians: {median(misses):.1f} points missed, {median(ratios):.2f} times the cost.")
    print(f"{sum(gap <= 0.01 for gap in gaps)} of {len(gaps)} were solved to within 1%.")


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or range(1, 39))
