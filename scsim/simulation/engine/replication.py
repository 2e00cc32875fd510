"""One replication of a network on a SimPy environment."""

import itertools

import numpy as np
import simpy

from scsim.estimates.totals import Totals
from scsim.model import Network
from scsim.model.events import Event, EventKind, Listener
from scsim.model.network import OUTSIDE
from scsim.model.scope import is_base_stock
from scsim.policies import Independent
from scsim.simulation.draws.motion import Motion, leg_key
from scsim.simulation.draws.starts import starting_headroom
from scsim.simulation.draws.transit import transit_process
from scsim.simulation.engine.clock import RECEIPT, Clock
from scsim.simulation.engine.requests import Link, Source
from scsim.simulation.engine.stock_point import StockPoint
from scsim.simulation.engine.transit import Deliver, ModelledTransit, Transit
from scsim.simulation.length import RunLength, rounding_slack

_AREAS = ("on_hand", "backorders", "pipeline")
_COUNTS = ("units", "delay", "ordered", "lead_time", "orders", "lost")
_TABLES = ("delayed", "order_sizes", "index_delay")


class Replication:
    """The moving parts, wired together and started."""

    def __init__(
        self,
        network: Network,
        length: RunLength,
        number: int,
        env: simpy.Environment,
        listener: Listener | None = None,
    ) -> None:
        self.network, self.length, self.listener = network, length, listener
        self.seeds = length.seeds(number)
        self.warmup, self.end = length.window(number)
        self.slack = rounding_slack(network)
        self.clock = Clock(env)
        self.request_numbers = itertools.count()
        graph = network.graph
        downstream_first = graph.order[::-1]
        rank = {k: place for place, k in enumerate(downstream_first)}
        self.points = [StockPoint(self, k, rank[k]) for k in range(len(network.stages))]
        self.links = [
            Link(self, a, self.points[i], self.points[k])
            for a, (i, k) in enumerate(zip(graph.supplier, graph.customer, strict=True))
        ]
        for link in self.links:
            link.customer.inbound.append(link)
            link.supplier.outbound.append(link)
        self.sources = [Source(self, j, self.points[k]) for j, k in enumerate(graph.stream_stage)]
        # Takes the shipments of a starting backlog, which is never measured.
        self.old_customers = Source(self, 0, self.points[0])
        self.old_customers.name = OUTSIDE
        for point in self.points:
            if point.policy.watches_echelon:
                for j in np.flatnonzero(graph.usage[:, point.number]):
                    self.sources[j].watchers.append(point)
        self.clock.at(self.warmup, RECEIPT, self._reset_areas)
        headroom = starting_headroom(network, self.seeds) if length.random_start else {}
        for k in downstream_first:
            rule = network.lot_rules[k]
            self.points[k].stock_up(
                rule.reorder_point + headroom[k] if rule and k in headroom else None
            )
        for k in downstream_first:
            self.points[k].start()
        self.clock.settle()
        for source in self.sources:
            source.schedule_next()

    def transit(self, leg: int, deliver: Deliver) -> Transit | ModelledTransit:
        """What carries lots through a stage's processing time or an arc's transit time."""
        network, motion = self.network, self.length.motions[leg]
        if motion not in (Motion.MODELLED, Motion.PER_LOT):
            return Transit(self.clock, transit_process(network, leg, self.seeds, motion), deliver)
        model, key = network.transit_models[leg] or Independent(), leg_key(network, leg)
        place = f"{key[0]} {' -> '.join(map(repr, key[1:]))}"
        rng = self.seeds.generator(*key)
        return ModelledTransit(self.clock, model, network.time_laws[leg], rng, place, deliver)

    def log(
        self,
        point: StockPoint,
        kind: EventKind,
        units: int,
        partner: str | None = None,
        request: int | None = None,
    ) -> None:
        if self.listener:
            where = (self.seeds.replication, self.clock.now, kind, point.stage.name)
            state = (point.on_hand, point.backorders, point.on_order)
            self.listener(Event(*where, units, partner, request, *state))

    def _update_areas(self) -> None:
        for point in self.points:
            point.update_areas()
        for link in self.links:
            link.add_waiting(self.clock.now, 0)

    def _reset_areas(self, _: None) -> None:
        self._update_areas()
        for point in self.points:
            point.tally.on_hand = point.tally.backorders = point.tally.pipeline = 0.0
            point.tally.opening_stock = point.on_hand - point.backorders
        for link in self.links:
            link.waiting_area = link.transit_area = 0.0

    def run_measured_time(self) -> Totals:
        """The stock figures alone, which need no run beyond the measured time."""
        self.clock.env.run(until=self.end)
        return self.stock_totals(self.end)

    def run(self) -> Totals:
        """Run to the end of the measured time, then on until all that it asked for is served."""
        env = self.clock.env
        totals = self.run_measured_time()
        if is_base_stock(self.network):
            # Later demand cannot change what happens to earlier demand.
            for source in self.sources:
                source.active = False
            env.run()
        else:
            for extension in self.length.extensions(self.network):
                if any(point.has_measured_work() for point in self.points):
                    env.run(until=self.end + extension)
        self.add_unit_totals(totals)
        return totals

    def stock_totals(self, now: float) -> Totals:
        self.clock.now = max(self.clock.now, now)
        self._update_areas()
        totals = Totals.zeros(self.network)
        totals.time[:] = now - self.warmup
        for name in _AREAS:
            getattr(totals, name)[:] = [getattr(point.tally, name) for point in self.points]
        totals.drift[:] = [p.on_hand - p.backorders - p.tally.opening_stock for p in self.points]
        totals.waiting[:] = [link.waiting_area for link in self.links]
        totals.in_transit[:] = [link.transit_area for link in self.links]
        return totals

    def add_unit_totals(self, totals: Totals) -> None:
        for name in _COUNTS + _TABLES:
            getattr(totals, name)[:] = [getattr(point.tally, name) for point in self.points]
        self.clock.catch_up()
        for j, source in enumerate(self.sources):
            overdue = sum(
                request.remaining
                for request in self.points[self.network.graph.stream_stage[j]].backlog
                if request._source is source
                and request.measured
                and self.clock.now - request.time > source.service_time
            )
            totals.asked[j], totals.unserved[j] = source.asked + overdue, overdue
            totals.on_time[j], totals.arrivals[j] = source.on_time, source.arrivals
