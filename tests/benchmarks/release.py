"""The optimizer beside that of an earlier release, on the real chains.

python -m tests.benchmarks.release FOLDER [NUMBER ...]

FOLDER holds that release's source, as from `git archive COMMIT | tar x -C FOLDER`. Both plan the
file that it converts, with frozen times, which is all that the first release could do.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import scsim
from scsim.compute.parallel import map_tasks
from scsim_analytic import optimize
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.sampling.batches import Sampler
from tests.benchmarks.chains import gap, worst
from tests.benchmarks.measuring import header, in_new_process, peak_megabytes, row, timed

PLANS = Path("build/release").resolve()
THEIRS = """
import sys, time, scsim
from scsim_analytic import optimize
network = scsim.convert_willems(sys.argv[1], sys.argv[2]).network
scsim.save(network, sys.argv[3])
optimize(scsim.example("planner"), effort=0.01)
start = time.perf_counter()
plan = optimize(network, workers=2)
print(time.perf_counter() - start)
scsim.save(plan.network, sys.argv[4])
"""


def their_run(folder, number):
    """The converted file, the file of their plan, and their seconds."""
    files = [PLANS / f"{number:02}{part}.json" for part in ("", "-theirs")]
    words = [sys.executable, "-c", THEIRS, os.environ["SCSIM_WILLEMS"], str(number), *files]
    return *files, float(subprocess.check_output(words, cwd=folder))


def cost_ratio(ours, theirs, seconds):
    """Both plans on the same random numbers, which neither has seen."""
    problem = Problem(Sampler(ours, frozen_times=True))
    sampler, plans = problem.sampler, [plan.level_array.astype(float) for plan in (ours, theirs)]
    rows = sampler.most_rows
    each = sampler.seconds(rows) + problem.cost_seconds(problem.roots, rows / 2)

    def costs(number):
        batch = sampler.draw(rows, "side by side", number)
        for plan in plans:
            on_order, upstream, _ = problem.costs(batch, plan, problem.roots, slice(0, None, 4))
            yield upstream.sum() + problem.end_costs(plan[None], on_order).sum()

    numbers = range(max(int(2 * seconds / each), 12))
    mine, others = np.transpose(list(map_tasks(lambda n: [*costs(n)], numbers, 2, threads=True)))
    ratio = mine.sum() / others.sum()
    return ratio, stats.t.ppf(0.975, len(mine) - 1) * stats.sem(
        mine - ratio * others
    ) / others.mean()


def our_run(file, their_file):
    network = scsim.load(file)
    optimize(scsim.example("planner"), effort=0.01)  # load the compiled code first
    plan, seconds = timed(lambda: optimize(network, workers=2, frozen_times=True))
    megabytes = peak_megabytes()
    confirmed = sum(entry["confirmed"] for entry in plan.to_dict()["demands"])
    service = f"{confirmed} of {len(plan.demands)}", gap(worst(plan.demands))
    ratio = cost_ratio(plan.network, scsim.load(their_file), max(seconds / 10, 0.5))
    return len(network.stages), seconds, megabytes, ratio, service


def main(folder, numbers):
    PLANS.mkdir(parents=True, exist_ok=True)
    columns = ("chain", "stages", "seconds", "times as fast", "MB", "cost against theirs")
    header(*columns, "confirmed", "worst fill rate less target")
    speeds, costs = [], []
    for number in numbers:
        *files, their_seconds = their_run(folder, number)
        stages, seconds, megabytes, (ratio, width), service = in_new_process(our_run, *files)
        speeds.append(their_seconds / seconds)
        costs.append(ratio - 1)
        figures = (f"{stages:,}", f"{seconds:.1f}", f"{speeds[-1]:.1f}", f"{megabytes:,.0f}")
        row(f"{number:02}", *figures, f"{ratio - 1:+.1%} ± {width:.1%}", *service)
    print(f"\nGeometric mean speed {stats.gmean(speeds):.2f}; mean cost {np.mean(costs):+.2%}.")


if __name__ == "__main__":
    main(sys.argv[1], [int(word) for word in sys.argv[2:]] or range(1, 39))
