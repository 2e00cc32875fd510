"""The optimizer's time and memory on the real chains.

python -m tests.benchmarks.speed [NUMBER ...]
"""

import os
import sys

import scsim
from scsim_analytic import optimize
from tests.benchmarks.chains import gap, worst
from tests.benchmarks.measuring import header, in_new_process, peak_megabytes, row, timed


def planned(number):
    network = scsim.convert_willems(os.environ["SCSIM_WILLEMS"], str(number)).network
    optimize(scsim.example("planner"), effort=0.01)  # load the compiled code first
    plan, seconds = timed(lambda: optimize(network, workers=2, frozen_times=True))
    confirmed = sum(entry["confirmed"] for entry in plan.to_dict()["demands"])
    figures = f"{len(network.stages):,}", f"{seconds:.1f}", f"{peak_megabytes():,.0f}"
    service = f"{confirmed} of {len(plan.demands)}", gap(worst(plan.demands))
    return *figures, str(plan.cost), *service


if __name__ == "__main__":
    header("chain", "stages", "seconds", "MB", "cost", "confirmed", "worst fill rate less target")
    for number in [int(word) for word in sys.argv[1:]] or range(1, 39):
        row(f"{number:02}", *in_new_process(planned, number))
