"""How far up the network each event can reach at once."""

from typing import NamedTuple

import numpy as np

from scsim.compute.layout import ragged
from scsim.model import Network
from scsim.model.arrays import Ints


class Routes(NamedTuple):
    """Per trigger, the stages that it can reach, customers first, and their arcs to those.

    The triggers are the streams, and then the review of each stage.
    """

    visit_start: Ints
    stage: Ints
    arc_start: Ints
    arcs: Ints


def routes_of(network: Network) -> Routes:
    graph = network.graph
    periodic = [bool(rule.review_period) for rule in network.fixed_rules]
    rank = np.argsort(graph.order).tolist()
    visits: list[list[int]] = []
    arcs: list[list[int]] = []

    def add_route(first: int, orders: bool) -> None:
        """A stage with periodic review hears of an order, but passes nothing on as yet."""
        asked_along: dict[int, list[int]] = {first: []}
        pending = [first] if orders else []
        while pending:
            for arc in graph.inbound[pending.pop()]:
                supplier = graph.supplier[arc]
                if supplier not in asked_along and not periodic[supplier]:
                    pending.append(supplier)
                asked_along.setdefault(supplier, []).append(arc)
        visits.append(sorted(asked_along, key=rank.__getitem__, reverse=True))
        arcs.extend(sorted(asked_along[k]) for k in visits[-1])

    for k in graph.stream_stage:
        add_route(k, orders=not periodic[k])
    for k in range(len(periodic)):
        add_route(k, orders=periodic[k])
    return Routes(*ragged(visits), *ragged(arcs))
