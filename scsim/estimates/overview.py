"""A result as a manager sees it: the value of the stock, the yearly cost, and one fill rate."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from scsim.model import DemandResult, Estimate, Network, Result
from scsim.model.time_units import DAYS


class Overview(NamedTuple):
    """Each is None where the network does not say enough.

    Attributes:
        stock_value: Of the finished stock and the waiting components, at their unit costs.
        cost: Per year if the network has a time unit, and else per time unit.
        fill_rate: Of all units demanded.
    """

    stock_value: Estimate | None
    cost: Estimate
    fill_rate: Estimate | None


def per_year(network: Network) -> float:
    """The time units in a year; or one, if the network has no time unit."""
    return DAYS["year"] / DAYS[network.time_unit or "year"]


def stock_values(network: Network, result: Result) -> dict[str, Estimate]:
    """The stock value by stage, if any has a unit cost.

    Waiting components are valued by what they cost to hold.
    """
    if all(stage.unit_cost is None for stage in network.stages):
        return {}
    graph, values = network.graph, {}
    for k, stage in enumerate(network.stages):
        if figures := result.stages.get(stage.name):
            value = figures.on_hand.times(stage.unit_cost or 0)
            components = [
                (graph.quantity[a], network.stages[graph.supplier[a]]) for a in graph.inbound[k]
            ]
            if holding := sum(quantity * each.holding_cost for quantity, each in components):
                worth = sum(quantity * (each.unit_cost or 0) for quantity, each in components)
                waiting = (
                    max(figures.holding_cost - figures.on_hand * stage.holding_cost, 0)
                    * worth
                    / holding
                )
                value = Estimate(value + waiting, value.ci)
            values[stage.name] = value
    return values


class Overviews:
    """The stock value, cost and fill rate of all the network; or of some of its stages, with their
    holding cost alone.
    """

    def __init__(self, network: Network, result: Result) -> None:
        self._network = network
        self._result = result
        self._values = stock_values(network, result)
        demands = (d for d in network.demands if d.stage in result.stages)
        self._served: dict[str, list[tuple[float, DemandResult]]] = {}
        for demand, found in zip(demands, result.demands, strict=True):
            units = demand.mean * network.stage(demand.stage).unit_size
            self._served.setdefault(demand.stage, []).append((units, found))

    def of(self, stages: Collection[str] | None = None) -> Overview:
        network, result = self._network, self._result
        if stages is None:
            names, cost = list(result.stages), result.cost
        else:
            names = [name for name in stages if name in result.stages]
            cost = _sum_over_stages(network, ((n, result.stages[n].holding_cost) for n in names))
        values = ((name, self._values[name]) for name in names)
        served = (pair for name in names for pair in self._served.get(name, ()))
        return Overview(
            _sum_over_stages(network, values) if self._values else None,
            cost.times(per_year(network)),
            weighted_fill_rate(network, served),
        )


def weighted_fill_rate(
    network: Network, demands: Iterable[tuple[float, DemandResult]]
) -> Estimate | None:
    """The weighted fill rate of some streams; None if none has a weight and a fill rate."""
    known = [(weight, demand) for weight, demand in demands if not math.isnan(demand.fill_rate)]
    if not (total := sum(weight for weight, _ in known)):
        return None
    terms = ((d.stage, _at_most_one_wide(d.fill_rate).times(weight / total)) for weight, d in known)
    return _sum_over_stages(network, terms)


def _at_most_one_wide(rate: Estimate) -> Estimate:
    return Estimate(rate, 1) if rate.ci == math.inf else rate


def _sum_over_stages(network: Network, terms: Iterable[tuple[str, Estimate]]) -> Estimate:
    """Errors within a subnetwork may all go one way; those of others are independent."""
    graph, total, widths = network.graph, 0.0, defaultdict[int, float](float)
    for name, term in terms:
        total += term
        if term.ci is not None:
            widths[graph.subnetwork_numbers[graph.index[name]]] += term.ci
    return Estimate(total, math.hypot(*widths.values()) if widths else None)
