"""Default plans against the best known: python -m tests.benchmarks.shapes [odd | even | NUMBER ...]

The search was tuned on the odd ones of the 200 random networks. With `real`, some real chains are
given weekly reviews instead. The best known plans are kept in build/best-known.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from attrs import evolve

import scsim
from scsim.compute.parallel import map_tasks
from scsim.compute.progress import SILENT
from scsim.model.sizing import cover_times, lot_allowance, stage_lead_times
from scsim_analytic import evaluate, optimize
from scsim_analytic.optimization import phases
from scsim_analytic.optimization.effort import Effort
from scsim_analytic.optimization.gradient.calibration import CommonSample
from scsim_analytic.optimization.gradient.search import Search
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.optimization.settings import Settings, TimeBudget
from scsim_analytic.sampling.batches import Sampler
from tests.benchmarks.measuring import chain, header, row, timed
from tests.random_chains import kind_of, random_chain

KNOWN = Path("build/best-known")
STARTS, FINISHED, HIGH_EFFORT = 32, 2, 2
JUDGING_SECONDS = 3


class Outcome(NamedTuple):
    name: str
    shape: str
    excess: float
    worst_gap: float  # of a fill rate, less its target
    is_exact: bool
    seconds: float


def random_start(problem, rng):
    """From the top, each stage covers all, some or none of its time, and passes the rest on."""
    network, graph = problem.network, problem.network.graph
    rates, lead_times = network.demand_means, stage_lead_times(network)[0]
    delays, levels = np.zeros((2, len(rates)))
    lot_mean, lot_variance = lot_allowance(network)
    chances = rng.dirichlet([2, 1, 1, 0.3])
    for k in graph.order:
        lead_times[k] += delays[graph.suppliers(k)].max(initial=0)
        longest, _, step = (times[k] for times in cover_times(network, lead_times))
        whole_steps = step * (lead_times[k] // step) if step else lead_times[k]
        covered = rng.choice([longest, 0, whole_steps, rng.uniform(0, longest)], p=chances)
        deviation = np.sqrt(network.demand_variances[k] * covered + lot_variance[k])
        levels[k] = rates[k] * covered + lot_mean[k] + rng.uniform(-0.5, 1.5) * deviation
        levels[k] *= covered > 0
        delays[k] = max(lead_times[k] - covered, 0)
    return levels.round().clip(problem.bounds.low, problem.bounds.high)


def best_of_many_starts(problem, planned):
    """A descent from each start; then the whole search, at a high effort, from the best ends."""
    rng = np.random.default_rng(0)
    effort = Effort(problem, Settings(seed=1, effort=HIGH_EFFORT), TimeBudget(None))
    search, share = Search(effort), phases.DESCENT._replace(work=phases.DESCENT.work / 6)
    starts = [random_start(problem, rng) for _ in range(STARTS)]
    ends = [planned, *(search.descend(share, [start])[0] for start in starts)]
    samples = search.sampled(phases.CALIBRATION, ends)
    ranks = [sample.settle(problem.targets).relaxed for sample in samples]
    found = [Search(effort, start=ends[n]).run() for n in np.argsort(ranks)[:FINISHED]]
    return [each.plan.levels if each.exact_levels is None else each.exact_levels for each in found]


def judged(problem, plan, others, seconds):
    """The plan's cost and worst gap, and the best plan of all, on one large sample.

    The plan keeps its levels. The best one's end stages are set to meet the targets in the sample.
    """
    effort = Effort(problem, Settings(), TimeBudget(None))
    rows = int(min(seconds / effort.row_seconds(3), 2e6, 4e7 / len(problem.roots) / 4))
    plans = [plan.network.level_array.astype(float), *others]
    samples = CommonSample(problem, plans, rows, ("judge",), 1).grow(1, SILENT)
    best = min((sample.settle(problem.targets) for sample in samples), key=lambda each: each.cost)
    cost = samples[0].upstream_cost + problem.end_costs(plans[0][None], samples[0].on_order).sum()
    gaps = samples[0].fill_rates_at(plans[0][problem.target_stage]) - problem.targets
    return cost, gaps.min(initial=np.inf), best


def judged_exactly(plan, others):
    """As `judged`, for a plan with exact figures. Another plan counts if it meets the targets."""
    results = [evaluate(plan.network.with_level_array(each), method="exact") for each in others]
    costs = [each.cost for each in results if all(d.verdict != "missed" for d in each.demands)]
    gaps = [demand.fill_rate - demand.target for demand in plan.demands if demand.target]
    return plan.cost, min(gaps, default=np.inf), min([plan.cost, *costs])


def measured(name, shape, network, judging_seconds=JUDGING_SECONDS):
    plan, seconds = timed(lambda: optimize(network, workers=1))
    problem, path = Problem(Sampler(network)), KNOWN / f"{name}.json"
    if path.exists():
        known = [np.array(json.loads(path.read_text()))]
    else:
        known = best_of_many_starts(problem, plan.network.level_array.astype(float))
    cost, gap, best = judged(problem, plan, known, judging_seconds)
    path.write_text(json.dumps(best.levels.tolist()))
    least = best.cost
    if is_exact := not plan.cost.ci:
        cost, gap, least = judged_exactly(plan, [*known, best.levels])
    # A plan that is cheaper for lying a little under a target makes up for no other.
    return Outcome(name, shape, max(cost / least - 1, 0), gap, is_exact, seconds)


def random_outcome(number):
    return measured(str(number), kind_of(number)[0], random_chain(number))


def real_outcome(number):
    network = chain(number)
    stages = [evolve(s, base_stock=0, policy=scsim.PeriodicReview(7, 0)) for s in network.stages]
    return measured(f"chain-{number:02}", "real", evolve(network, stages=stages), 60)


def summary(outcomes):
    header("shape", "networks", "with exact figures", "mean excess", "largest", "worst gap")
    shapes = list(dict.fromkeys(each.shape for each in outcomes))
    for shape in [*shapes, "all"] if len(shapes) > 1 else shapes:
        group = [each for each in outcomes if shape in (each.shape, "all")]
        excess = np.array([each.excess for each in group])
        error = 2 * excess.std() / np.sqrt(len(group))
        row(
            shape,
            len(group),
            sum(each.is_exact for each in group),
            f"{excess.mean():+.2%} ± {error:.2%}",
            f"{excess.max():+.2%}",
            f"{min(each.worst_gap for each in group):+.4f}",
        )


def main(words):
    KNOWN.mkdir(parents=True, exist_ok=True)
    optimize(random_chain(2), effort=0.01)  # compile first
    halves = {"odd": range(1, 200, 2), "even": range(0, 200, 2), "real": (7, 17, 29)}
    numbers = [int(word) for word in words if word.isdigit()] or halves[(words or ["even"])[0]]
    outcomes = []
    header("network", "shape", "excess", "worst fill rate less target", "seconds")
    for each in map_tasks(real_outcome if "real" in words else random_outcome, numbers, 2):
        outcomes.append(each)
        gap = f"{each.worst_gap:+.4f}" if np.isfinite(each.worst_gap) else ""
        row(each.name, each.shape, f"{each.excess:+.2%}", gap, f"{each.seconds:.1f}")
    summary(outcomes)


if __name__ == "__main__":
    main(sys.argv[1:])
