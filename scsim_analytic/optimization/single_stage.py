"""A single stage under Poisson arrivals needs no search: its best level follows from exact laws."""

from bisect import bisect_left
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from scsim.errors import UnsupportedError
from scsim.model import Network
from scsim_analytic.bounds import HIGHEST_QUANTILE, Bounds
from scsim_analytic.optimization.plan import Plan

if TYPE_CHECKING:
    from scsim_analytic.exact.single_stage import SingleStage

# A fill rate that is right to about this counts as on its target.
ACCURACY = 1e-9


class Optimum(NamedTuple):
    network: Network
    cost: float


def exact_plan(network: Network) -> Plan | None:
    """The optimum and its exact figures, if this is a single stage that has them."""
    if len(network.stages) > 1:
        return None
    from scsim_analytic.exact.single_stage import SingleStage  # scipy.stats is slow to load

    try:
        analysis = SingleStage(network)
        if (optimum := best_level(network, analysis)) is None:
            return None
        result = analysis.result_of(optimum.network)
        return Plan.of(result, optimum.network, current=analysis.result, sized_alone=result)
    except UnsupportedError:
        return None


def best_level(network: Network, analysis: "SingleStage") -> Optimum | None:
    """The cheapest level that meets every target, or None if the bounds allow none."""
    (stage,), (rule,), bounds = network.stages, network.fixed_rules, Bounds.of(network)
    prices = stage.holding_cost + stage.backorder_cost
    ratio = min(stage.backorder_cost / prices, HIGHEST_QUANTILE) if prices else 0

    def meets_targets(level: int) -> bool:
        point = level - rule.first_headroom
        return all(
            analysis.fill_rate(demand, point) >= demand.fill_rate - ACCURACY
            for demand in network.demands
            if demand.fill_rate
        )

    def is_worth_no_more(level: int) -> bool:
        """A further unit would be on hand more often than the backorder cost pays for."""
        point = level - rule.first_headroom
        return analysis.stock(point + 1)[0] - analysis.stock(point)[0] >= ratio - ACCURACY

    low, high = (
        int(bounds.low[0]),
        int(min(bounds.high[0], max(analysis.ample_level, bounds.low[0]))),
    )
    levels = range(low, high + 1)
    least = low + bisect_left(levels, True, key=meets_targets)
    if least > high:
        return None
    level = max(least, min(low + bisect_left(levels, True, key=is_worth_no_more), high))
    on_hand, backorders = analysis.stock(level - rule.first_headroom)
    cost = stage.holding_cost * on_hand + stage.backorder_cost * backorders
    cost += stage.ordering_cost * analysis.order_rate
    return Optimum(network.with_level_array(np.array([level])), cost)
