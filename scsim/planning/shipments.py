"""What the sources can send of today's orders."""

import math
from collections.abc import Mapping
from typing import NamedTuple, cast

from attrs import evolve, frozen

from scsim.model import Network, Stage, StageView
from scsim.model.dataset import Stock
from scsim.model.lots import is_built_in
from scsim.planning.dated_network import rationed
from scsim.planning.outlook import Outlook
from scsim.policies import FirstComeFirstServed, LeastShortage


class _Request(NamedTuple):
    """Today's order, as an allocation rule sees a `Backorder`."""

    customer: str
    time: float
    remaining: int


@frozen
class _Today:
    """Today's state of a stage: as much of a `StageView` as the built-in allocations look at."""

    network: Network
    stage: Stage
    on_hand: int
    positions: Mapping[str, int]
    time: float = 0.0

    @property
    def position(self) -> int:
        return self.positions.get(self.stage.name, 0)

    def other(self, name: str) -> "_Today":
        return evolve(self, stage=self.network.stage(name))


def shipments_now(outlook: Outlook, orders: Mapping[int, int], stock: Stock) -> dict[int, int]:
    """By stage, the part of its order that all its suppliers have in stock for it today.

    An outside vendor, and a supplier whose stock is not known, is taken to have all.
    """
    graph, shipped = outlook.network.graph, dict(orders)
    for k in orders:
        arcs = [arc for arc in graph.outbound[k] if orders.get(graph.customer[arc])]
        position = stock[graph.names[k]]
        on_hand = max(round(position.position_today - position.coming), 0)
        asked = {
            graph.customer[a]: math.ceil(
                orders[graph.customer[a]] * graph.quantity[a] * graph.share[a]
            )
            for a in arcs
        }
        if sum(asked.values()) <= on_hand:
            continue
        positions = {
            graph.names[c]: round(stock[graph.names[c]].position_today) + orders[c] for c in asked
        }
        given = _shares(outlook, k, on_hand, asked, positions)
        for arc in arcs:
            customer = graph.customer[arc]
            lacking = math.ceil(
                (asked[customer] - given.get(graph.names[customer], 0)) / graph.quantity[arc]
            )
            is_alternative = arc in graph.sources[customer]
            rest = (shipped if is_alternative else orders)[customer] - lacking
            shipped[customer] = max(min(shipped[customer], rest), 0)
    return shipped


def _shares(
    outlook: Outlook, k: int, on_hand: int, asked: Mapping[int, int], positions: Mapping[str, int]
) -> dict[str, int]:
    """What each customer gets, by the supplier's allocation rule.

    A user's own may need a running simulation to look at.
    """
    graph = outlook.network.graph
    part = outlook.restricted([graph.subnetworks[graph.subnetwork_numbers[k]]])
    rule = rationed(outlook.network, k).allocation
    rule = rule if rule and is_built_in(rule) else FirstComeFirstServed()
    view = _Today(part.network, outlook.network.stages[k], on_hand, positions)
    backlog = [_Request(graph.names[c], 0.0, units) for c, units in asked.items()]
    if isinstance(rule, LeastShortage):
        shipments = rule.by_curves(cast(StageView, view), backlog, part.curves())
    else:
        shipments = list(rule.allocate(cast(StageView, view), backlog))
    return {order.customer: units for order, units in shipments}
