"""The evaluators and the DP, and how the engines scale: python -m tests.benchmarks.methods"""

import subprocess
import sys

import numpy as np
from attrs import evolve

import scsim
from scsim_analytic import ExactAnalysis, evaluate
from scsim_analytic.approximate.evaluator import Approximation
from scsim_analytic.dp.polish import solve_tree
from scsim_analytic.dp.program import TreeCosts
from tests.benchmarks.measuring import (
    best_time,
    chain,
    header,
    in_new_process,
    peak_megabytes,
    row,
    timed,
)
from tests.exhaustive import best_approximate_cost, inner_ranges
from tests.helpers import random_network, serial_chain


def costs_of(network):
    return TreeCosts(Approximation(network), [demand.fill_rate for demand in network.demands])


def single_tasks():
    figure = scsim.example("figure-2a").with_levels({2: 10, 3: 12, 4: 8})
    tenfold = figure.with_levels({2: 100, 3: 120, 4: 80})
    tenfold = evolve(tenfold, demands=[evolve(d, rate=10 * d.rate) for d in figure.demands])
    bulldozer = scsim.example("bulldozer")
    tasks = {
        "`scsim --help`": lambda: subprocess.check_output(
            [sys.executable, "-m", "scsim", "--help"]
        ),
        "exact, Figure 2(a) at (10, 12, 8), the whole curve": lambda: ExactAnalysis(
            figure
        ).delay_cdf("2", range(8)),
        "the same at ten times the stock and demand": lambda: ExactAnalysis(tenfold).delay_cdf(
            "2", range(8)
        ),
        "bulldozer to ±0.002, `sample`": lambda: evaluate(bulldozer, precision=0.002),
        "bulldozer to ±0.002, fast engine": lambda: scsim.simulate(bulldozer, precision=0.002),
    }
    trees = {name: scsim.example(name) for name in ("six-stage", "bulldozer", "battery")}
    trees["a random tree of 500 stages"] = random_network(0, "tree", 500, targets=True)
    tasks |= {
        f"the DP alone, {name}": lambda n=n: solve_tree(costs_of(n)) for name, n in trees.items()
    }
    header("task", "seconds")
    for name, task in tasks.items():
        row(name, f"{best_time(task, 1 if '500' in name else 5):.2f}")


def grid_accuracy():
    networks = [
        random_network(seed, shape, 5, targets=True)
        for shape in ("assembly", "distribution", "tree")
        for seed in range(50)
    ]
    networks = [n for n in networks if np.prod([len(r) for r in inner_ranges(n).values()]) < 60_000]
    best = np.array([best_approximate_cost(network) for network in networks])
    header(f"the DP against exhaustive search, {len(networks)} trees", "mean excess", "largest")
    for name, options in {
        "the grid alone": (1, False),
        "a grid four times as fine": (4, False),
        "as shipped": (1, True),
    }.items():
        excess = (
            np.array([solve_tree(costs_of(network), *options)[1] for network in networks]) / best
            - 1
        )
        row(name, f"{excess.mean():.2%}", f"{excess.max():.2%}")


def scaled(engine, stages, horizon):
    network = serial_chain(stages, 3, scsim.Erlang(1, 4))
    scsim.simulate(network, engine=engine, horizon=1, warmup=0, replications=1)
    options = {"engine": engine, "horizon": horizon, "warmup": 0, "replications": 1}
    seconds = min(timed(lambda: scsim.simulate(network, **options))[1] for _ in range(3))
    return f"{seconds:.2f}", f"{peak_megabytes():.0f}"


def scaling():
    header("engine", "stages in series", "horizon", "seconds", "MB")
    for engine, horizon in (("simpy", 5_000), ("fast", 300_000)):
        for stages, factor in ((10, 1), (10, 10), (100, 1)):
            row(
                engine,
                stages,
                f"{horizon * factor:,}",
                *in_new_process(scaled, engine, stages, horizon * factor),
            )


def largest_chain(method):
    network = chain(38)
    run = (
        (lambda: evaluate(network, precision=0.01))
        if method == "sample"
        else lambda: scsim.simulate(network)
    )
    result, seconds = timed(run)
    widths = np.array([demand.fill_rate.ci for demand in result.demands])
    return (
        method,
        f"{seconds:.0f}",
        f"{peak_megabytes():,.0f}" if method == "sample" else "not measured",  # it uses processes
        f"{(widths <= 0.01).sum()} of {len(widths)}",
        f"{np.median(widths):.4f}",
    )


if __name__ == "__main__":
    single_tasks()
    grid_accuracy()
    scaling()
    header("chain 38", "seconds", "MB", "fill rates within ±0.01", "median half-width")
    for name in ("sample", "fast"):
        row(*in_new_process(largest_chain, name))
