"""Table 3: the DP with adjusted targets, against the paper's simulation-based search."""

from itertools import product

import numpy as np

import scsim
from scenarios.studies.accuracy import beside, table
from scsim import Network
from scsim.compute.parallel import map_tasks, worker_count
from scsim.compute.progress import Progress
from scsim.model.arrays import Floats
from scsim.model.sizing import lead_time_demand
from scsim_analytic import evaluate, optimize
from scsim_analytic.optimization.gradient.calibration import CommonSample
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.sampling.batches import Sampler

PRINTED = {  # the search's cost, then the DP's
    (0.90, 0.90): (133.66, 140.77),
    (0.90, 0.96): (153.68, 161.43),
    (0.95, 0.90): (156.33, 163.60),
    (0.96, 0.96): (175.90, 182.90),
    (0.98, 0.95): (203.40, 208.90),
    (0.95, 0.99): (220.60, 222.80),
    (0.98, 0.99): (248.03, 255.47),
}


def grid_search(network: Network, cases: list[tuple[float, float]], small: bool) -> list[Floats]:
    """Try eleven levels at each inner stage, with the end stages set to meet each pair of targets.

    The paper does not give its upper bounds. These are the demand over the whole time from the
    sources, plus three deviations. The best few points are settled on a larger sample.
    """
    problem = Problem(Sampler(network))
    moments = np.array([(law.mean, law.variance) for law in network.time_laws])
    mean, sd = lead_time_demand(network, *network.longest_path(moments).T)
    tenths = np.linspace(0, 1, 3 if small else 11)
    plans = np.zeros((len(tenths) ** 4, 6))
    plans[:, 2:] = np.floor(np.array(list(product(tenths, repeat=4))) * (mean + 3 * sd)[2:])
    batch = problem.sampler.draw(5000, "table 3")

    def costs_at(plan: Floats) -> Floats:
        orders = problem.shortfalls(batch, plan, problem.targeted)
        on_order, upstream, _ = problem.costs(batch, plan, problem.roots, slice(0, None, 4))
        ends = [problem.by_stage(orders.least_levels(np.array(c))) for c in cases]
        return np.asarray(upstream.sum() + problem.end_costs(np.array(ends), on_order).sum(axis=1))

    costs = np.zeros((len(plans), len(cases)))
    with Progress("Table 3, search", True) as bar:
        for number, row in enumerate(map_tasks(costs_at, plans, worker_count(None), threads=True)):
            costs[number] = row
            bar.step(number, len(plans))
        rows, best = 10_000 if small else 300_000, []
        for case, column in zip(cases, costs.T, strict=True):
            leaders = list(plans[np.argsort(column)[:12]])
            samples = CommonSample(problem, leaders, rows, ("table 3",), 2).grow(1, bar)
            settled = [sample.settle(np.array(case)) for sample in samples]
            best.append(min(settled, key=lambda plan: plan.cost).levels)
    return best


def run(small: bool) -> str:
    base, rows = scsim.example("six-stage"), []
    cases = list(PRINTED)[: 1 if small else None]
    for case, levels in zip(cases, grid_search(base, cases, small), strict=True):
        network = base.with_targets(dict(zip("12", case, strict=True)))
        searched = evaluate(network.with_level_array(levels), samples=10_000 if small else None)
        plan = optimize(network, method="dp", effort=0.05 if small else 1, progress=True)
        row = [f"{case[0]}, {case[1]}"]
        for result, printed in zip((searched, plan), PRINTED[case], strict=True):
            row.append(" ".join(str(stage.base_stock) for stage in result.stages.values()))
            row.append(beside(result.holding_cost, printed))
        rows.append([*row, ", ".join(f"{demand.fill_rate:.3f}" for demand in plan.demands)])
    header = ["targets", "search: levels", "cost", "DP: levels", "cost", "DP: fill rates"]
    return table("Table 3: the DP against a search", header, rows)
