"""The paper's test of its approximation: plan by the DP, then see what the plan really gives."""

from functools import partial

import numpy as np

from scsim import Network
from scsim.compute.parallel import map_tasks, worker_count
from scsim.compute.progress import Progress
from scsim.model.arrays import Floats
from scsim_analytic import evaluate
from scsim_analytic.approximate.evaluator import Approximation
from scsim_analytic.dp.adjusting import tree_plan

METHODS = ("two-moment", "one-moment")


def _errors(samples: int, numbered: tuple[int, Network]) -> Floats:
    seed, network = numbered
    plan = tree_plan(Approximation(network), np.array([d.fill_rate for d in network.demands]))
    truth = evaluate(plan, method="sample", samples=samples, seed=seed, workers=1)
    rows = []
    for method in METHODS:
        result = evaluate(plan, method=method)
        pairs = zip(result.demands, truth.demands, strict=True)
        rates = [ours.fill_rate - true.fill_rate for ours, true in pairs]
        rows.append([result.holding_cost / truth.holding_cost - 1, *rates])
    return 100 * np.abs(rows)


def errors(label: str, networks: list[Network], samples: int) -> Floats:
    """[network, method, (cost in percent, then each fill rate in points)], as absolute errors."""
    found = []
    workers = worker_count(None) if len(networks) > 8 else 1
    with Progress(label, True) as bar:
        for result in map_tasks(partial(_errors, samples), enumerate(networks), workers):
            found.append(result)
            bar.step(len(found), len(networks))
    return np.array(found)


def table(title: str, header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def beside(ours: float, printed: float | None) -> str:
    return f"{ours:.2f} ({'lost' if printed is None else format(printed, 'g')})"
