"""Tune (r, nQ) with scipy. One seed makes the simulated cost a fixed function of the parameters."""

from collections.abc import Sequence
from functools import cache

from scipy.optimize import minimize

import scsim
from scsim import DemandStream, Network, ReorderBatch, Stage

SHOP = Network(
    [Stage("shop", 1, processing_time=scsim.Erlang(4, 4), backorder_cost=9, ordering_cost=50)],
    demands=[DemandStream("shop", rate=1, size=scsim.Geometric(3))],
)


def with_policy(point: Sequence[float]) -> Network:
    return SHOP.with_stage("shop", policy=ReorderBatch(round(point[0]), max(round(point[1]), 1)))


def main(horizon: float = 1500) -> tuple[Network, scsim.Estimate]:
    @cache
    def cost(network: Network) -> float:
        result = scsim.simulate(network, horizon=horizon, warmup=100, replications=8, seed=1)
        assert result.total_cost is not None
        return result.total_cost

    start = [[5, 5], [15, 5], [5, 15]]  # steps far above one unit, as the cost is a staircase
    options = {"initial_simplex": start, "xatol": 0.5, "fatol": 0.05}
    best = minimize(lambda x: cost(with_policy(x)), start[0], method="Nelder-Mead", options=options)
    # The search has seen seed 1, so the gain is measured on another.
    tuned = with_policy(best.x)
    check = scsim.compare({"start": with_policy(start[0]), "tuned": tuned}, horizon=horizon, seed=2)
    return tuned, check.difference("tuned")


if __name__ == "__main__":
    network, change = main()
    print(f"{network.stage('shop').policy} changes the total cost by {change}")
