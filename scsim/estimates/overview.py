"""A result as a manager sees it: the value of the stock, the yearly cost, and one fill rate."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from scsim.model import Estimate, Network, Result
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
    """By stage, if any has a unit cost. Waiting components are valued by what they cost to hold."""
    if all(stage.unit_cost is None for stage in network.stages):
        return {}
    graph, values = network.graph, {}
    for k, stage in enumerate(network.stages):
        if own := result.stages.get(stage.name):
            value = own.on_hand.times(stage.unit_cost or 0)
            components = [
                (graph.quantity[a], network.stages[graph.supplier[a]]) for a in graph.inbound[k]
            ]
            if holding := sum(quantity * each.holding_cost for quantity, each in components):
                worth = sum(quantity * (each.unit_cost or 0) for quantity, each in components)
                waiting = (
                    max(own.holding_cost - own.on_hand * stage.holding_cost, 0) * worth / holding
                )
                value = Estimate(value + waiting, value.ci)
            values[stage.name] = value
    return values


class Overviews:
    """Of all the network; or of some of its stages, with their holding cost alone."""

    def __init__(self, network: Network, result: Result) -> None:
        self._network, self._result, self._values = network, result, stock_values(network, result)
        graph = network.graph
        self._subnetwork = {
            graph.names[k]: n
            for n, subnetwork in enumerate(graph.subnetworks)
            for k in subnetwork.stages
        }
        demands = (d for d in network.demands if d.stage in result.stages)
        self._served: dict[str, list[tuple[float, Estimate]]] = {}
        for demand, found in zip(demands, result.demands, strict=True):
            if not math.isnan(found.fill_rate):
                units = demand.mean * network.stage(demand.stage).unit_size
                self._served.setdefault(demand.stage, []).append((units, found.fill_rate))

    def of(self, stages: Collection[str] | None = None) -> Overview:
        result = self._result
        names = [
            name for name in (result.stages if stages is None else stages) if name in result.stages
        ]
        cost = result.cost
        if stages is not None:
            cost = self._sum((name, result.stages[name].holding_cost) for name in names)
        served = [(name, *pair) for name in names for pair in self._served.get(name, ())]
        asked = sum(units for _, units, _ in served)
        return Overview(
            self._sum((name, self._values[name]) for name in names) if self._values else None,
            cost.times(per_year(self._network)),
            self._sum((name, rate.times(units / asked)) for name, units, rate in served)
            if asked
            else None,
        )

    def _sum(self, terms: Iterable[tuple[str, Estimate]]) -> Estimate:
        """Errors within a subnetwork may all go one way; those of others are independent."""
        total, widths = 0.0, dict[int, float]()
        for name, term in terms:
            total += term
            if term.ci is not None:
                widths[self._subnetwork[name]] = widths.get(self._subnetwork[name], 0) + term.ci
        return Estimate(total, math.hypot(*widths.values()) if widths else None)
