"""The optimization problem of section 3, as the two-moment approximation states it."""

from collections.abc import Sequence

import numpy as np

from scsim.model.arrays import Floats
from scsim_analytic.approximate.evaluator import Approximation
from scsim_analytic.approximate.moments import Moments
from scsim_analytic.approximate.stages import least_level
from scsim_analytic.bounds import Bounds

# A missed target costs PENALTY times the dearest pipeline. That is more than any plan within the
# bounds, and yet finite, for interpolation.
PENALTY = 1e3


class TreeCosts:
    """Least holding cost such that each stream's approximate fill rate reaches `targets`."""

    def __init__(self, approximation: Approximation, targets: Sequence[float]) -> None:
        self.approximation, self.network = approximation, approximation.network
        self.bounds = Bounds.of(self.network)
        self._targets = targets
        self.holding = np.array([stage.holding_cost for stage in self.network.stages])
        longest = self.network.longest_path(np.array([law.mean for law in self.network.time_laws]))
        self._penalty = (
            PENALTY * (self.holding.sum() or 1) * (1 + (self.network.demand_means * longest).max())
        )

    def least(self, k: int, lead_time: Moments) -> tuple[Floats, Floats]:
        """A stage's least allowed level, and a penalty if its targets need more than its bound."""
        streams = self.network.graph.streams[k]
        services = [self.approximation.services[j] for j in streams]
        needed = least_level(services, [self._targets[j] for j in streams], lead_time)
        low, high = self.bounds.low[k], self.bounds.high[k]
        return needed.clip(low, high), self._penalty * np.maximum(needed - high, 0)

    def settle(self, plans: Floats) -> tuple[Floats, Floats]:
        """Plans [stage, plan] with their levels set to meet the targets, and their costs."""
        graph, approximation = self.network.graph, self.approximation
        plans, costs = plans.copy(), np.zeros(plans.shape[1])
        delays: dict[int, Moments] = {}
        for k in graph.order:
            lead_time, waiting = approximation.supply(k, delays)
            cost = sum(
                self.holding[i] * units
                for i, units in zip(graph.suppliers(k), waiting, strict=True)
            )
            # Most plans differ only elsewhere, so the costly formulas run once for each case.
            cases = np.stack(np.broadcast_arrays(*lead_time, plans[k]))
            differs = (cases != cases[:, :1]).any(axis=0)
            differs[0] = True
            case = np.where(differs, np.cumsum(differs) - 1, 0)
            mean, variance, level = cases[:, differs]
            least, penalty = self.least(k, (mean, variance))
            level = least if self.bounds.is_end[k] else level.clip(least, self.bounds.high[k])
            on_hand, delay = approximation.demand[k].stock((mean, variance), level)
            plans[k], delays[k] = level[case], (delay[0][case], delay[1][case])
            costs += cost + (self.holding[k] * on_hand + penalty)[case]
        return plans, costs
