"""Optimize the real chains: python -m tests.benchmarks.chains [NUMBER ...]

The plans are kept in build/plans. With --cross-check, some of those are simulated instead.
"""

import json
import sys
from pathlib import Path

import numpy as np

import scsim
from scsim.compute.progress import Progress
from scsim_analytic import optimize
from scsim_analytic.sampling.batches import Sampler
from scsim_analytic.sampling.evaluator import SampleEvaluator
from tests.benchmarks.measuring import chain, header, in_new_process, peak_megabytes, row, timed

PLANS = Path("build/plans")
AUDITED = 6
SMALL_WITH_TWO_PATHS = (1, 2, 16, 19, 20, 21)  # all of those with up to 200 stages


def gap(demand):
    return f"{demand.fill_rate - demand.target:+.4f} ± {demand.fill_rate.ci:.4f}"


def worst(demands):
    return min(demands, key=lambda demand: demand.fill_rate - demand.target)


def audit(plan, seconds):
    """The streams that looked worst, on yet other random numbers, so with no selection bias."""
    streams = np.argsort([demand.fill_rate - demand.target for demand in plan.demands])[:AUDITED]
    evaluator = SampleEvaluator(Sampler(plan.network))
    samples = evaluator.affordable(seconds, streams)
    result = evaluator.evaluate(
        plan.network, samples, (0, "audit"), 2, Progress("", False), streams=streams
    )
    return worst(result.demands[j] for j in streams)


def measure(number):
    network = chain(number)
    plan, seconds = timed(lambda: optimize(network, workers=2))
    megabytes = peak_megabytes()
    scsim.save(plan.network, PLANS / f"{number:02}.json")
    scsim.save_result(plan, PLANS / f"{number:02}-result.json")
    saving = plan.saving(plan.sized_alone) / plan.sized_alone.holding_cost
    confirmed = sum(entry["confirmed"] for entry in plan.to_dict()["demands"])
    return [
        f"{number:02}",
        f"{len(network.stages):,}",
        f"{seconds:.0f}",
        f"{megabytes:,.0f}",
        plan.holding_cost,
        f"{saving:.0%}",
        f"{confirmed} of {len(plan.demands)}",
        gap(worst(plan.demands)),
        gap(audit(plan, seconds / 8)),
    ]


def agreeing(result, claims):
    """How many fill rates differ from their claims by less than the 95% interval of the gap."""
    pairs = zip((demand.fill_rate for demand in result.demands), claims, strict=True)
    count = sum(abs(seen - claim) <= np.hypot(seen.ci, claim.ci) for seen, claim in pairs)
    return f"{count} of {len(claims)}"


def cross_check(numbers):
    """Each plan under the default `simulate`, which is the judge of what "confirmed" means."""
    header(
        "chain",
        "verified cost",
        "simulated cost",
        "worst fill rate less target",
        "short beyond error",
        "fill rates that agree",
    )
    for number in numbers:
        result = scsim.simulate(scsim.load(PLANS / f"{number:02}.json"))
        plan = json.loads((PLANS / f"{number:02}-result.json").read_text())
        claims = [scsim.Estimate(d["fill_rate"], d["fill_rate_ci"]) for d in plan["demands"]]
        row(
            f"{number:02}",
            scsim.Estimate(plan["holding_cost"], plan["holding_cost_ci"]),
            result.holding_cost,
            gap(worst(result.demands)),
            sum(demand.fill_rate.high < demand.target - 0.005 for demand in result.demands),
            agreeing(result, claims),
        )


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:] if word.isdigit()]
    if "--cross-check" in sys.argv:
        cross_check(numbers or SMALL_WITH_TWO_PATHS)
    else:
        PLANS.mkdir(parents=True, exist_ok=True)
        optimize(scsim.example("planner"), effort=0.01)  # compile first
        header(
            "chain",
            "stages",
            "seconds",
            "MB",
            "verified cost",
            "saving",
            "confirmed",
            "worst fill rate less target",
            "audit",
        )
        for number in numbers or range(1, 39):
            row(*in_new_process(measure, number))
