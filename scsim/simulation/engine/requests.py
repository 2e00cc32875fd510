"""Orders as they wait at a stage, and the two kinds of customer that place them."""

from __future__ import annotations

from collections.abc import Iterator
from operator import attrgetter
from typing import TYPE_CHECKING

from scsim.model.network import OUTSIDE
from scsim.simulation.draws.orders import order_blocks
from scsim.simulation.engine.clock import DEMAND

if TYPE_CHECKING:
    from scsim.simulation.engine.replication import Replication
    from scsim.simulation.engine.stock_point import StockPoint


class Request:
    """One customer's order. Allocation rules see the read-only `Backorder` side of it."""

    __slots__ = ("_came", "_owed", "_source", "first_index", "measured", "number", "size")

    def __init__(self, source: Link | Source, came: float, size: int) -> None:
        self._source, self._came = source, came
        self.size = self._owed = size
        self.first_index = 0  # the units ahead of it in the same demand
        self.measured = False
        self.number: int | None = None

    customer = property(attrgetter("_source.name"))
    time = property(attrgetter("_came"))
    remaining = property(attrgetter("_owed"))


class Link:
    """An arc: it takes orders up to the supplier, and components down to the customer."""

    def __init__(
        self, run: Replication, number: int, supplier: StockPoint, customer: StockPoint
    ) -> None:
        self.number, self.supplier, self.customer = number, supplier, customer
        self.name = customer.stage.name
        arc = run.network.arcs[number]
        self.quantity = arc.quantity
        # A sole component that takes no time waits for nothing, and only a log would notice it.
        sole = len(run.network.graph.inbound[customer.number]) == 1 and arc.quantity == 1
        instant = arc.transit_time.mean == 0 and arc.transit_model is None
        self._direct = sole and instant and run.listener is None
        self._clock = run.clock
        self.waiting = self._in_transit = 0
        self.waiting_area = self.transit_area = self._since = 0.0
        self._transit = run.transit(len(run.network.stages) + number, self._arrive)

    def receive(self, request: Request, units: int, delay: float) -> None:
        if self._direct:
            self.customer.process(units)
        else:
            self.customer.add_to_pipeline(units)
            self.add_waiting(self._clock.now, 0)
            self._in_transit += units
            self._transit.enter(units)

    def _arrive(self, units: int) -> None:
        self.add_waiting(self._clock.now, 0)
        self._in_transit -= units
        self.customer.take_components(self, units)

    def add_waiting(self, now: float, units: int) -> None:
        """Bring both areas up to now, and then add to the components that wait."""
        if elapsed := now - self._since:
            self.waiting_area += self.waiting * elapsed
            self.transit_area += self._in_transit * elapsed
            self._since = now
        self.waiting += units


class Source:
    """A demand stream: it places outside orders and counts what comes on time."""

    def __init__(self, run: Replication, number: int, point: StockPoint) -> None:
        demand = run.network.demands[number]
        self.name = demand.name or OUTSIDE
        self.service_time = demand.service_time
        self.active = True
        self.accepted = 0  # all units since the start, less the lost ones
        self.asked = self.on_time = self.arrivals = 0
        self.watchers: list[StockPoint] = []
        self._point, self._clock, self._slack = point, run.clock, run.slack
        self._run = run
        self._orders = self._draw(run, number)

    @staticmethod
    def _draw(run: Replication, number: int) -> Iterator[tuple[float, int]]:
        for times, sizes in order_blocks(run.network, number, run.seeds):
            yield from zip(times.tolist(), sizes.tolist(), strict=True)

    def schedule_next(self) -> None:
        if order := next(self._orders, None):
            self._clock.at(order[0], DEMAND, self._arrive, order[1])

    def _arrive(self, size: int) -> None:
        if not self.active:
            return
        if size:
            request = Request(self, self._clock.now, size)
            self.accepted += size
            self._point.ask(-1, request)
            for watcher in self.watchers:
                watcher.ask(0, None)
            self.arrivals += self._run.warmup <= request._came < self._run.end
        self.schedule_next()

    def receive(self, request: Request, units: int, delay: float) -> None:
        if request.measured:
            self.asked += units
            if delay <= self.service_time + self._slack * self._clock.now:
                self.on_time += units

    def lose(self, request: Request, units: int) -> None:
        self.accepted -= units
        self.asked += units * request.measured
