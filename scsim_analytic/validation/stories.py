"""Each demanded unit's J, M, T, lead time, X and W: derived from the inputs, and as observed.

Units that share an order and all its times share a story, so arrays hold the last unit of each
such run. That keeps the work proportional to the orders, and still covers every unit.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from scsim.model import Network
from scsim.model.arrays import Flags, Floats, Ints
from scsim.model.events import EventKind
from scsim.model.lots import LotRule
from scsim.simulation.draws.orders import order_blocks
from scsim.simulation.draws.reviews import ReviewSchedule
from scsim.simulation.draws.seeds import Seeds
from scsim.simulation.draws.transit import Sawtooth, transit_process
from scsim.simulation.engine.trace import Lots, Trace
from scsim.simulation.length import RunLength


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


class Stories(NamedTuple):
    """The fields of `UnitStory`, for many units. The first four are NaN for starting stock."""

    orders_back: Floats
    index_in_order: Floats
    order_age: Floats
    lead_time: Floats
    stockout_delay: Floats
    holding_time: Floats


def _stories(
    asked: Lots, unit: Ints, placed: Lots, item: Ints, finished: Lots, shipped: Floats | None
) -> Stories:
    """`item` numbers the stage's ordered units; 0 or less is starting stock."""
    demand, order, ordered = asked.lot(unit), placed.lot(item), item > 0
    now = asked.times[demand]
    ready = np.where(ordered, finished.time(item), 0.0)
    with np.errstate(invalid="ignore"):  # a unit that is never served has infinite times
        age, lead = now - placed.times[order], ready - placed.times[order]
        if shipped is None:
            delay = np.where(ordered, np.maximum(lead - age, 0), 0)  # eq. 7
            held = np.where(ordered, np.maximum(age - lead, 0), now)  # eq. 8
        else:
            delay, held = shipped - now, shipped - ready
    parts = (demand - asked.lot(item), item - placed.before[order], age, lead)
    return Stories(*(np.where(ordered, part, np.nan) for part in parts), delay, held)  # type: ignore[call-arg]


class Derivation:
    """Eq. 1-8 and 18-19 on one replication's demand and transit processes. It sees no event.

    Where a stage orders in lots, its orders are first worked out from its rule and its demand.
    """

    def __init__(self, network: Network, length: RunLength, number: int, until: float) -> None:
        self._network = network
        self._seeds = length.seeds(number)
        self._motions = length.motions
        self._stock = network.level_array.clip(0)
        self._flows = order_flows(network, self._seeds, self._stock, until)
        self.asked: dict[int, Lots] = {}
        self._placed: dict[int, Lots] = {}
        self._finished: dict[int, Lots] = {}
        self.shipped: dict[int, Lots] = {}
        for k in network.graph.order:
            asked = self.asked[k] = self._lots(self._flows.asked[k])
            self._placed[k] = self._lots(self._flows.placed[k])
            self._finished[k] = self._replenish(k)
            stock = self._stock[k]
            ends = np.unique(np.concatenate([asked.ends, self._finished[k].before + stock]))
            ends = ends[(ends > 0) & (ends <= asked.total)]
            ready = np.where(ends > stock, self._finished[k].time(ends - stock), 0)
            self.shipped[k] = Lots(np.maximum(asked.time(ends), ready), np.diff(ends, prepend=0))

    def _lots(self, units: Ints) -> Lots:
        return Lots(self._flows.times[units > 0], units[units > 0])

    def stories(self, k: int, units: Ints) -> Stories:
        # Unit p of the demand gets item p - s of those ordered, s being the starting stock.
        items = units - self._stock[k]
        return _stories(self.asked[k], units, self._placed[k], items, self._finished[k], None)

    def _replenish(self, k: int) -> Lots:
        """Eq. 18: a unit is finished one processing time after its last component arrives."""
        graph, placed = self._network.graph, self._placed[k]
        firsts = {arc: self._first_components(arc) for arc in graph.inbound[k]}
        ends = placed.ends
        for arc, first in firsts.items():
            breaks = self.shipped[graph.supplier[arc]].ends
            order = first.searchsorted(breaks) - 1
            breaks, order = breaks[order >= 0], order[order >= 0]
            sets = placed.before[order] + (breaks - first[order]) // graph.quantity[arc]
            ends = np.union1d(ends, np.minimum(sets, placed.ends[order]))
        ends = ends[ends > 0]
        order, start = placed.lot(ends), placed.time(ends)
        for arc, first in firsts.items():
            last = first[order] + (ends - placed.before[order]) * graph.quantity[arc]
            sent = self.shipped[graph.supplier[arc]].time(last)
            start = np.maximum(start, self._through(len(graph.names) + arc, sent))
        return Lots(self._through(k, start), np.diff(ends, prepend=0))

    def _first_components(self, arc: int) -> Ints:
        """For each of the customer's orders, the supplier's demanded units ahead of it."""
        graph, flows = self._network.graph, self._flows
        i = graph.supplier[arc]
        ahead = np.cumsum(flows.asked[i]) - flows.asked[i]
        for earlier in graph.outbound[i][: graph.outbound[i].index(arc)]:
            ahead += graph.quantity[earlier] * flows.placed[graph.customer[earlier]]
        return np.asarray(ahead[flows.placed[graph.customer[arc]] > 0])

    def _through(self, leg: int, entries: Floats) -> Floats:
        process = transit_process(self._network, leg, self._seeds, self._motions[leg])
        if not isinstance(process, Sawtooth):
            return entries + process
        known = np.isfinite(entries)  # the rest wait for orders that have not been placed yet
        process.cover(0, entries[known].max(initial=0))
        return np.where(known, process.exit_times(np.where(known, entries, 0)), np.inf)


class Observation:
    """What the engine did at one stage, from its events alone."""

    def __init__(self, trace: Trace, stage: str, demands: Lots) -> None:
        self._stock = trace.lots(stage, EventKind.STOCK).total
        requests = trace.lots(stage, EventKind.DEMAND)
        # One customer order can come as several requests, which count as one demand.
        joined = np.isin(requests.ends, demands.ends) | (requests.ends > demands.total)
        self._asked = Lots(requests.times[:-1][joined], np.diff(requests.ends[joined], prepend=0))
        self._placed = trace.lots(stage, EventKind.ORDER)
        self._finished = trace.lots(stage, EventKind.FINISH)
        self._shipped, self._to_rank = trace.shipments(stage)

    def run_ends(self) -> Ints:
        """The demanded units after which any part of the story changes."""
        by_rank = np.concatenate([self._placed.before, self._finished.ends]) + self._stock
        rank_ends = self._shipped.ends + self._to_rank[:-1]
        order = np.argsort(rank_ends)
        lot = np.append(order, len(order))[rank_ends[order].searchsorted(by_rank)]
        return np.concatenate([self._asked.ends, self._shipped.ends, by_rank - self._to_rank[lot]])

    def stories(self, units: Ints) -> Stories:
        # The shelf is first in, first out: the rth unit shipped is the rth that came in.
        items = units + self._to_rank[self._shipped.lot(units)] - self._stock
        return _stories(
            self._asked, units, self._placed, items, self._finished, self._shipped.time(units)
        )
