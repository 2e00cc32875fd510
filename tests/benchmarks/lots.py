"""Lots and reviews: python -m tests.benchmarks.lots [engines] [exhaustive] [chains] [NUMBER ...]"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from attrs import evolve

import scsim
from scsim_analytic import optimize
from tests.benchmarks.chains import agreeing, gap, worst
from tests.benchmarks.measuring import (
    best_time,
    chain,
    header,
    in_new_process,
    peak_megabytes,
    row,
    timed,
)
from tests.helpers import case
from tests.unit_by_unit import cheapest_cost, mixed_network, true_figures

CHAINS, CROSS_CHECKED = (3, 7, 12, 16, 24, 30), (3, 7, 12)
NETWORKS = 20


def one_run(engine, horizon):
    def run():
        scsim.simulate(case("mixed-lots.yaml"), engine=engine, horizon=horizon, replications=1)

    return best_time(run), peak_megabytes()


def engines():
    header("engine", "horizon", "seconds", "time units a second", "MB")
    for engine, horizon in (("simpy", 50_000), ("fast", 1_000_000), ("fast", 10_000_000)):
        seconds, megabytes = in_new_process(one_run, engine, horizon)
        row(
            engine,
            f"{horizon:,}",
            f"{seconds:.2f}",
            f"{horizon / seconds:,.0f}",
            f"{megabytes:.0f}",
        )


def against_exhaustive(seed):
    cost, margin = true_figures(optimize(mixed_network(seed), workers=1).network)
    least = cheapest_cost(mixed_network(seed), 1.02 * cost)
    return cost / least - 1, margin


def exhaustive():
    with ProcessPoolExecutor(2) as pool:
        excess, margins = np.transpose(list(pool.map(against_exhaustive, range(NETWORKS))))
    header("networks", "mean excess cost", "least", "largest", "worst fill rate less target")
    figures = (f"{value:+.2%}" for value in (excess.mean(), excess.min(), excess.max()))
    row(NETWORKS, *figures, f"{margins.min():+.4f}")


def in_lots(network):
    """Weekly reviews at the stages that sell, and two weeks' demand at those with no supplier."""
    graph, stages = network.graph, []
    for k, stage in enumerate(network.stages):
        multiple = 1 if graph.inbound[k] else max(round(14 * network.demand_means[k]), 1)
        policy = scsim.BaseStock(multiple=multiple) if multiple > 1 else None
        if graph.streams[k]:
            policy = scsim.PeriodicReview(7, 0, multiple=multiple)
        stages.append(evolve(stage, policy=policy, base_stock=0))
    return scsim.size_alone(evolve(network, stages=stages))


def chains(numbers):
    optimize(in_lots(scsim.example("planner")), effort=0.01)  # compile first
    header(
        "chain",
        "seconds",
        "without lots",
        "verified cost",
        "saving",
        "confirmed",
        "worst fill rate less target",
    )
    plans = {}
    for number in numbers:
        network = chain(number)
        plain_seconds = timed(lambda network=network: optimize(network, workers=2))[1]
        plan, seconds = timed(lambda network=network: optimize(in_lots(network), workers=2))
        confirmed = sum(entry["confirmed"] for entry in plan.to_dict()["demands"])
        row(
            f"{number:02}",
            f"{seconds:.1f}",
            f"{plain_seconds:.1f}",
            plan.holding_cost,
            f"{plan.saving(plan.sized_alone) / plan.sized_alone.holding_cost:.0%}",
            f"{confirmed} of {len(plan.demands)}",
            gap(worst(plan.demands)),
        )
        plans[number] = plan
    header(
        "chain",
        "verified cost",
        "cost by SimPy",
        "worst fill rate less target",
        "fill rates that agree",
    )
    for number in (number for number in numbers if number in CROSS_CHECKED):
        plan = plans[number]
        result = scsim.simulate(plan.network, engine="simpy", horizon=420, replications=256)
        claims = [demand.fill_rate for demand in plan.demands]
        row(
            f"{number:02}",
            plan.holding_cost,
            result.holding_cost,
            gap(worst(result.demands)),
            agreeing(result, claims),
        )


if __name__ == "__main__":
    parts = {word for word in sys.argv[1:] if not word.isdigit()}
    if not parts or "engines" in parts:
        engines()
    if not parts or "exhaustive" in parts:
        exhaustive()
    if not parts or "chains" in parts:
        chains([int(word) for word in sys.argv[1:] if word.isdigit()] or CHAINS)
