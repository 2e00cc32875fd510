"""What every stage is asked for and orders in one replication, from the demand and the rules.

It is written for clarity, and shares no arithmetic with the engines that it checks.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from scsim.model import Network
from scsim.model.arrays import Flags, Floats, Ints
from scsim.model.lots import LotRule
from scsim.simulation.draws.orders import order_blocks
from scsim.simulation.draws.reviews import ReviewSchedule
from scsim.simulation.draws.seeds import Seeds


class Flows(NamedTuple):
    """An event is a customer order or a review. For each stage, the units of every event."""

    times: Floats
    asked: dict[int, Ints]
    placed: dict[int, Ints]


def order_flows(network: Network, seeds: Seeds, stock: Ints, until: float) -> Flows:
    graph = network.graph
    times, streams, sizes = _customer_orders(network, seeds, until)
    reviews = ReviewSchedule(network, seeds.generator).between(0, until)
    order = np.argsort(np.concatenate([times, reviews.turns]), kind="stable")
    places = np.concatenate([np.array(graph.stream_stage)[streams], reviews.stages])[order]
    sizes = np.concatenate([sizes, 0 * reviews.stages])[order]
    flows = Flows(np.concatenate([times, reviews.times])[order], {}, {})
    for k in reversed(graph.order):
        asked = sizes * (places == k)
        for arc in graph.outbound[k]:
            asked += graph.quantity[arc] * flows.placed[graph.customer[arc]]
        rule = network.fixed_rules[k]
        looks = (places == k) & (sizes == 0) if rule.review_period else asked > 0
        flows.asked[k], flows.placed[k] = asked, _orders(rule, int(stock[k]), asked, looks)
    return flows


def _orders(rule: LotRule, stock: int, asked: Ints, looks: Flags) -> Ints:
    if rule.is_one_for_one and stock == rule.level:
        return asked
    placed, ordered = np.zeros_like(asked), 0
    events = np.flatnonzero(looks)
    for event, demand in zip(events.tolist(), np.cumsum(asked)[events].tolist(), strict=True):
        position = stock + ordered - demand
        if position <= rule.reorder_point:
            wanted = max(rule.reorder_point + rule.gap - position, rule.min_order)
            placed[event] = units = rule.multiple * math.ceil(Fraction(wanted, rule.multiple))
            ordered += units
    return placed


def _customer_orders(network: Network, seeds: Seeds, horizon: float) -> tuple[Floats, Ints, Ints]:
    parts = []
    for j in range(len(network.demands)):
        for times, sizes in order_blocks(network, j, seeds):
            wanted = (times < horizon) & (sizes > 0)
            parts.append((times[wanted], np.full(wanted.sum(), j), sizes[wanted]))
            if times[-1] >= horizon:
                break
    times, streams, sizes = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(times, kind="stable")
    return times[order], streams[order], sizes[order]
