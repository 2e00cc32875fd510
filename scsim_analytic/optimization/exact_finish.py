"""Where the exact method is quick, it has the last word on the finalists.

The cheapest plan often passes a target by less than any sample can tell. Exact figures need no
margin, so such a plan is not lost.
"""

import numpy as np

from scsim.compute.deadlines import Deadline
from scsim.errors import UnsupportedError
from scsim.model import Network
from scsim.model.arrays import Floats
from scsim_analytic.exact.analysis import ExactAnalysis
from scsim_analytic.exact.scope import check_exact, estimate_seconds
from scsim_analytic.optimization.calibration import Calibrated

# So many evaluations can save the last unit of one plan, and so many leave nothing to gain.
FEWEST_EVALUATIONS, MOST_EVALUATIONS = 2, 60
# `estimate_seconds` errs on the safe side; a small network takes about this share of it.
USUAL_SHARE = 0.25
COST_DOUBT = 0.01  # the share of a cost by which a sample may be wrong


def affordable_evaluations(network: Network, seconds: float) -> int:
    """How many exact evaluations of levels like these fit in; none if too few to be of use."""
    try:
        check_exact(network)
    except UnsupportedError:
        return 0
    count = int(seconds / (USUAL_SHARE * estimate_seconds(network)))
    return min(count, MOST_EVALUATIONS) if count >= FEWEST_EVALUATIONS else 0


def cheapest_exactly(
    hopefuls: list[Calibrated], evaluations: int, deadline: Deadline
) -> tuple[Floats, float] | None:
    """The cheapest plan and its cost, when each has the least levels that meet the targets."""
    problem = hopefuls[0].sample.problem
    queue = list({tuple(plan.levels): (plan.cost, plan.levels) for plan in hopefuls}.values())
    best, least = None, np.inf
    for _ in range(evaluations):
        queue.sort(key=lambda entry: -entry[0])
        if not queue or queue[-1][0] > least * (1 + COST_DOUBT) or deadline.passed():
            break
        levels = queue.pop()[1]
        result = ExactAnalysis(problem.network.with_level_array(levels)).result
        cost = result.holding_cost + problem.backorder @ [
            s.backorders for s in result.stages.values()
        ]
        short = [result.demands[j].fill_rate for j in problem.targeted] < problem.targets
        if short.any():
            raised = levels + np.isin(np.arange(len(levels)), problem.target_stage[short])
            if (raised <= problem.bounds.high).all():
                # The units that are added are on hand at least as often as a demand is met.
                added = (raised - levels) @ problem.holding * problem.targets[short].min()
                queue.append((cost + added * (not problem.backorder.any()), raised))
        elif cost < least:
            best, least = levels, cost
    return None if best is None else (best, least)
