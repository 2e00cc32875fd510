"""How long a system with other rules than base stock takes to forget its start."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import simpy

from scsim.estimates.measures import longest_lead_times
from scsim.model import Network
from scsim.model.arrays import Floats
from scsim.model.calendar import review_period
from scsim.model.scope import has_fixed_orders, is_base_stock, last_date
from scsim.simulation.engine.replication import Replication
from scsim.simulation.length import open_ended
from scsim.simulation.stability import loads

CYCLES_TO_SETTLE = 10
# In customer orders. A stock that stands for "unlimited" must not ask for an endless warm-up.
SHORTEST_CYCLE, LONGEST_CYCLE, LONGEST_RELAXATION = 20, 1000, 5000


class Transient(NamedTuple):
    """Something that takes a known `time` to fade, and the most that the warm-up counts of it."""

    cause: str
    time: float
    most_orders: float


def transients(network: Network) -> Iterator[Transient]:
    rates = network.demand_means
    for stage, rule, rate in zip(network.stages, network.lot_rules, rates, strict=True):
        if rule and rate and stage.initial_stock is not None:
            surplus = stage.initial_stock - rule.reorder_point - rule.lot
            yield Transient(f"the starting stock at {stage.name!r}", surplus / rate, LONGEST_CYCLE)
    for place, k, load in loads(network):
        if 0 < load < 1:
            # Half the relaxation time of a queue with this load and this variable a demand.
            lumpiness = max(network.demand_variances[k] / rates[k], 1)
            relaxation = load * lumpiness / rates[k] / (1 - math.sqrt(load)) ** 2
            yield Transient(f"the empty queue at {place}", relaxation / 2, LONGEST_RELAXATION)


def lot_memory(network: Network, deficits: Floats) -> float:
    """How much further back than its lead times a network of lots and reviews remembers.

    An order can wait for a review at each stage, and for the later demand that brings a position
    with a deficit back to zero. A rule whose orders vary in size starts only near its steady
    state, and is given some cycles to reach it.
    """
    gap = 1 / network.outside_order_rate
    waits = np.zeros(len(network.stages))
    for k, rule in enumerate(network.fixed_rules):
        if not (rate := network.demand_means[k]):
            continue
        waits[k] = (rule.review_period or 0) + rule.offset
        between_requests = 1 / network.traffic.asked[k]
        if deficits[k] > 0:
            waits[k] += 2 * deficits[k] / rate + CYCLES_TO_SETTLE * between_requests
        if not rule.is_modular:
            waits[k] += min(CYCLES_TO_SETTLE / network.traffic.placed[k], LONGEST_CYCLE * gap)
    return float(network.graph.longest_path(waits, np.zeros(len(network.arcs))).max())


def settling_time(network: Network) -> float:
    """A generous multiple of the slowest cycle that can be seen in the definition."""
    if is_base_stock(network):
        return 0.0
    if has_fixed_orders(network):
        deficits = np.array([-1 - rule.reorder_point for rule in network.fixed_rules])
        return float(longest_lead_times(network).max() + lot_memory(network, deficits))
    length = open_ended(network, warmup=0)
    start = Replication(network, length, 0, simpy.Environment())
    gap = 1 / network.outside_order_rate
    cycles = [length.lead_time, SHORTEST_CYCLE * gap]
    cycles += [min(slow.time, slow.most_orders * gap) for slow in transients(network)]
    for point, rule, rate in zip(
        start.points, network.lot_rules, network.demand_means, strict=True
    ):
        stage = point.stage
        if rate and (stage.policy is not None or stage.initial_stock is not None):
            units = max(point.on_hand + point.backorders, rule.lot if rule else 0)
            cycles.append(min(units / rate, LONGEST_CYCLE * gap))
        if period := review_period(stage):
            cycles.append(period + (rule.offset if rule else 0))
        if stage.shelf_life:  # the starting stock is all of one age
            cycles.append(min(stage.shelf_life, LONGEST_CYCLE * gap))
        if stage.disruption:
            cycles.append(stage.disruption.mean_downtime)
    return last_date(network) + CYCLES_TO_SETTLE * float(max(cycles))
