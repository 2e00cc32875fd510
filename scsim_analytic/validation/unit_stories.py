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

BACKLOG, START = range(2)  # the first events


class Flows(NamedTuple):
    """Each stage's units at every event.

    An event is a customer order or a review. The first two are the backlog at time zero, and the
    start of the rules.
    """

    times: Floats
    asked: dict[int, Ints]
    placed: dict[int, Ints]


def order_flows(network: Network, seeds: Seeds, stock: Ints, until: float) -> Flows:
    graph = network.graph
    times, streams, sizes = _customer_orders(network, seeds, until)
    reviews = ReviewSchedule(network, seeds.generator).between(0, until)
    order = np.argsort(np.concatenate([times, reviews.turns]), kind="stable")
    places = np.concatenate([np.array(graph.stream_stage)[streams], reviews.stages])[order]
    places = np.append([-1, -1], places)
    sizes = np.append([0, 0], np.concatenate([sizes, 0 * reviews.stages])[order])
    flows = Flows(np.append([0, 0], np.concatenate([times, reviews.times])[order]), {}, {})
    for k in reversed(graph.order):
        asked = sizes * (places == k)
        asked[BACKLOG] = max(-stock[k], 0)
        for arc in graph.outbound[k]:
            asked += graph.quantity[arc] * flows.placed[graph.customer[arc]]
        position = max(int(stock[k]), 0) + sum(o.quantity for o in network.stages[k].initial_orders)
        flows.asked[k] = asked
        flows.placed[k] = _orders(
            network.fixed_rules[k], position, asked, (places == k) & (sizes == 0)
        )
    return flows


def _orders(rule: LotRule, position: int, asked: Ints, reviews: Flags) -> Ints:
    if rule.is_one_for_one and position == rule.level and not (rule.schedule or asked[BACKLOG]):
        return asked
    placed, looks = np.zeros_like(asked), reviews.copy()
    if not rule.review_period:
        looks[START:] |= asked[START:] > 0
        placed[START] = _order(rule, position - int(asked[BACKLOG]))  # before it hears of any other
        position += int(placed[START])
    events = np.flatnonzero(looks)
    steps = (reviews.cumsum()[events] - 1).clip(0).tolist()
    for event, step, demand in zip(
        events.tolist(), steps, asked.cumsum()[events].tolist(), strict=True
    ):
        units = _order(rule.after(step), position - demand)
        placed[event] += units
        position += units
    return placed


def _order(rule: LotRule, position: int) -> int:
    if position > rule.reorder_point:
        return 0
    wanted = max(rule.reorder_point + rule.gap - position, rule.min_order)
    return rule.multiple * math.ceil(Fraction(wanted, rule.multiple))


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


class Supply:
    """Everything that a stage's shelf gets, in turn: its starting stock, initial orders and own
    orders.

    A unit's *rank* is its number among all of these, and its *item* that among the ordered ones.
    """

    def __init__(self, stock: int, initial: Lots, finished: Lots) -> None:
        times = np.concatenate([[0], initial.times[:-1], finished.times[:-1]])
        units = np.concatenate([[stock], np.diff(initial.before), np.diff(finished.before)])
        order = np.argsort(times, kind="stable")
        self.lots, self._finished = Lots(times[order], units[order]), finished
        self._is_ordered = np.append(order > len(initial.ends), True)
        self._others = np.append(0, (units[order] * ~self._is_ordered[:-1]).cumsum())

    def item(self, rank: Ints) -> Ints:
        """Zero for a unit that the stage did not order."""
        lot = self.lots.lot(rank)
        return np.asarray((rank - self._others[lot]) * self._is_ordered[lot])

    def rank(self, item: Ints) -> Ints:
        return np.asarray(item + self._others[self._is_ordered][self._finished.lot(item)])


def _stories(
    asked: Lots, unit: Ints, placed: Lots, rank: Ints, supply: Supply, shipped: Floats | None
) -> Stories:
    """The stories of these demanded units, which get the units of these ranks."""
    item, ready = supply.item(rank), supply.lots.time(rank)
    demand, order, ordered = asked.lot(unit), placed.lot(item), item > 0
    now = asked.times[demand]
    with np.errstate(invalid="ignore"):  # a unit that is never served has infinite times
        age, lead = now - placed.times[order], ready - placed.times[order]
        if shipped is None:
            delay = np.where(ordered, lead - age, ready - now).clip(0)  # eq. 7
            held = np.where(ordered, age - lead, now - ready).clip(0)  # eq. 8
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
        given = [stage.initial_stock for stage in network.stages]
        stock = np.array(
            [max(s, 0) if g is None else g for s, g in zip(network.level_array, given, strict=True)]
        )
        self._flows = order_flows(network, self._seeds, stock, until)
        self.asked: dict[int, Lots] = {}
        self.placed: dict[int, Lots] = {}
        self._supplies: dict[int, Supply] = {}
        self.shipped: dict[int, Lots] = {}
        for k in network.graph.order:
            asked = self.asked[k] = self._lots(self._flows.asked[k])
            self.placed[k] = self._lots(self._flows.placed[k])
            initial = sorted((o.due, o.quantity) for o in network.stages[k].initial_orders)
            due = Lots([time for time, _ in initial], [units for _, units in initial])
            supply = self._supplies[k] = Supply(max(stock[k], 0), due, self._replenish(k))
            ends = np.union1d(asked.ends, supply.lots.ends)
            ends = ends[(ends > 0) & (ends <= asked.total)]
            ready = supply.lots.time(ends)
            self.shipped[k] = Lots(np.maximum(asked.time(ends), ready), np.diff(ends, prepend=0))

    def _lots(self, units: Ints) -> Lots:
        return Lots(self._flows.times[units > 0], units[units > 0])

    def stories(self, k: int, units: Ints) -> Stories:
        # First come, first served: unit p of the demand gets the unit of rank p.
        return _stories(self.asked[k], units, self.placed[k], units, self._supplies[k], None)

    def _replenish(self, k: int) -> Lots:
        """Eq. 18: a unit is finished one processing time after its last component arrives."""
        graph, placed = self._network.graph, self.placed[k]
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
        """The supplier's demanded units ahead of each of the customer's orders."""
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

    def __init__(self, trace: Trace, stage: str, demands: Lots, orders: Lots) -> None:
        requests = trace.lots(stage, EventKind.DEMAND)
        # One customer order can come as several requests, which count as one demand.
        joined = np.isin(requests.ends, demands.ends) | (requests.ends > demands.total)
        self._asked = Lots(requests.times[:-1][joined], np.diff(requests.ends[joined], prepend=0))
        # As it starts, a stage may order twice, which counts as once too.
        placed = trace.lots(stage, EventKind.ORDER)
        joined = np.isin(placed.ends, orders.ends) | (placed.times[1:] > 0)
        self._placed = Lots(placed.times[:-1][joined], np.diff(placed.ends[joined], prepend=0))
        received = (trace.lots(stage, kind) for kind in (EventKind.RECEIVE, EventKind.FINISH))
        self._supply = Supply(trace.lots(stage, EventKind.STOCK).total, *received)
        self._shipped, self._to_rank = trace.shipments(stage)

    def run_ends(self) -> Ints:
        """The demanded units after which any part of the story changes."""
        by_rank = np.concatenate([self._supply.rank(self._placed.ends), self._supply.lots.before])
        rank_ends = self._shipped.ends + self._to_rank[:-1]
        order = np.argsort(rank_ends)
        lot = np.append(order, len(order))[rank_ends[order].searchsorted(by_rank)]
        return np.concatenate([self._asked.ends, self._shipped.ends, by_rank - self._to_rank[lot]])

    def stories(self, units: Ints) -> Stories:
        # The shelf is first in, first out: the rth unit shipped is the rth that came in.
        ranks = units + self._to_rank[self._shipped.lot(units)]
        shipped = self._shipped.time(units)
        return _stories(self._asked, units, self._placed, ranks, self._supply, shipped)
