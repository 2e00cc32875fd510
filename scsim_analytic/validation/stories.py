"""Each demanded unit's J, M, T, lead time, X and W: derived from the inputs, and as observed.

Units that share an order and all its times share a story, so arrays hold the last unit of each
such run. That keeps the work proportional to the orders, and still covers every unit.
"""

from typing import NamedTuple

import numpy as np

from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.model.events import EventKind
from scsim.simulation.draws.orders import order_blocks
from scsim.simulation.draws.seeds import Seeds
from scsim.simulation.draws.transit import Sawtooth, transit_process
from scsim.simulation.engine.trace import Lots, Trace
from scsim.simulation.length import RunLength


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
    parts = (demand - order, item - placed.before[order], age, lead)
    return Stories(*(np.where(ordered, part, np.nan) for part in parts), delay, held)  # type: ignore[call-arg]


class Derivation:
    """Eq. 1-8 and 18-19 on one replication's demand and transit processes. It sees no event."""

    def __init__(self, network: Network, length: RunLength, number: int) -> None:
        self._network, self._seeds, self._motions = network, length.seeds(number), length.motions
        graph = network.graph
        times, self._streams, self._sizes = _customer_orders(network, self._seeds, length.end)
        self._orders: dict[int, Ints] = {}
        self.asked: dict[int, Lots] = {}
        self._finished: dict[int, Lots] = {}
        self.shipped: dict[int, Lots] = {}
        for k in graph.order:
            units = self._sizes * graph.usage[self._streams, k]
            self._orders[k] = np.flatnonzero(units)
            asked = self.asked[k] = Lots(times[units > 0], units[units > 0])
            self._finished[k] = self._replenish(k)
            level = network.stages[k].base_stock
            ends = np.unique(np.concatenate([asked.ends, self._finished[k].before + level]))
            ends = ends[(ends > 0) & (ends <= asked.total)]
            ready = np.where(ends > level, self._finished[k].time(ends - level), 0)
            self.shipped[k] = Lots(np.maximum(asked.time(ends), ready), np.diff(ends, prepend=0))

    def stories(self, k: int, units: Ints) -> Stories:
        # Under base stock every demand places an order for itself, and unit p gets item p - s.
        items = units - self._network.stages[k].base_stock
        return _stories(self.asked[k], units, self.asked[k], items, self._finished[k], None)

    def _replenish(self, k: int) -> Lots:
        """Eq. 18: a unit is finished one processing time after its last component arrives."""
        graph, asked = self._network.graph, self.asked[k]
        firsts = {arc: self._first_components(arc) for arc in graph.inbound[k]}
        ends = asked.ends
        for arc, first in firsts.items():
            breaks = self.shipped[graph.supplier[arc]].ends
            order = first.searchsorted(breaks) - 1
            breaks, order = breaks[order >= 0], order[order >= 0]
            sets = asked.before[order] + (breaks - first[order]) // graph.quantity[arc]
            ends = np.union1d(ends, np.minimum(sets, asked.ends[order]))
        ends = ends[ends > 0]
        order, start = asked.lot(ends), asked.time(ends)
        for arc, first in firsts.items():
            last = first[order] + (ends - asked.before[order]) * graph.quantity[arc]
            sent = self.shipped[graph.supplier[arc]].time(last)
            start = np.maximum(start, self._through(len(graph.names) + arc, sent))
        return Lots(self._through(k, start), np.diff(ends, prepend=0))

    def _first_components(self, arc: int) -> Ints:
        """For each of the customer's orders, the supplier's demanded units ahead of it."""
        graph = self._network.graph
        i, orders = graph.supplier[arc], self._orders[graph.customer[arc]]
        earlier = graph.outbound[i][: graph.outbound[i].index(arc)]
        ahead = graph.usage[:, [graph.customer[a] for a in earlier]] @ np.array(
            [graph.quantity[a] for a in earlier], dtype=np.int64
        )
        before = self.asked[i].before[self._orders[i].searchsorted(orders)]
        return np.asarray(before + self._sizes[orders] * ahead[self._streams[orders]])

    def _through(self, leg: int, entries: Floats) -> Floats:
        process = transit_process(self._network, leg, self._seeds, self._motions[leg])
        if not isinstance(process, Sawtooth):
            return entries + process
        process.cover(0, entries.max(initial=0))
        return process.exit_times(entries)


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
