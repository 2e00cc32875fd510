"""A stage at work: it serves demand from stock, orders by its policy, and assembles."""

from __future__ import annotations

import copy
import heapq
from collections import deque
from collections.abc import Callable
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from scsim.estimates.measures import UNIT_INDICES
from scsim.model import Allocation, Policy
from scsim.model.events import EventKind
from scsim.policies import BaseStock
from scsim.simulation.engine.plugins import failure, whole_units
from scsim.simulation.engine.requests import Link, Request, Source
from scsim.simulation.engine.tally import Tally
from scsim.simulation.engine.transit import Outages
from scsim.simulation.engine.view import View

if TYPE_CHECKING:
    from scsim.simulation.engine.replication import Replication


class StockPoint:
    def __init__(self, run: Replication, number: int, rank: int) -> None:
        self.number = number
        self.stage = stage = run.network.stages[number]
        self.policy = BaseStock() if stage.policy is None else copy.deepcopy(stage.policy)
        self.view = View(run, self)
        self.tally = Tally(float(run.length.delay_steps[number]))
        self.inbound: list[Link] = []
        self.outbound: list[Link] = []
        self.backlog: deque[Request] = deque()
        self.on_hand = self.backorders = self.on_order = self.pipeline = 0
        self.initial_echelon_stock = self.ordered = 0
        self._run, self._clock = run, run.clock
        self._rank, self._turn = rank, (rank, self)
        self._allocation = copy.deepcopy(stage.allocation)
        self._new: list[tuple[int, Request | None]] = []
        self._open_orders: deque[list[Any]] = deque()  # [time, units, measured]
        self._incomplete = len(run.network.graph.inbound[number])  # arcs short of one set
        self._since = 0.0
        self._on_demand = self.policy.on_demand
        # An order that stock covers need not queue, unless a rule or a log would see it there.
        self._skips_queue = stage.allocation is None and run.listener is None
        own_hook = type(self.policy).on_receipt is not Policy.on_receipt
        self._tell_receipts = self.policy.watches_receipts or own_hook
        self._loses_sales = stage.unmet == "lost"
        finish: Callable[[int], None] = self._finish
        if stage.disruption:
            rng = run.seeds.generator("disruption", stage.name)
            finish = Outages(run.clock, stage.disruption, rng, finish).deliver
        self._processing = run.transit(number, finish)

    def stock_up(self, position: int | None) -> None:
        """Start from this position, or else from its own. Its customers already have theirs."""
        self.initial_echelon_stock = sum(
            link.quantity * link.customer.initial_echelon_stock for link in self.outbound
        )
        stock = self.stage.initial_stock if position is None else position
        if stock is None:
            stock = self._consult(self.policy.initial_stock)
        self.initial_echelon_stock += stock
        self.on_hand = max(stock, 0)
        self._run.log(self, EventKind.STOCK, self.on_hand)
        if stock < 0:
            self._enqueue(Request(self._run.old_customers, 0.0, -stock))

    def start(self) -> None:
        self._order(self._consult(self.policy.on_start))

    def update_areas(self) -> None:
        """Call before any stock figure changes."""
        elapsed = self._clock.now - self._since
        if elapsed:
            tally = self.tally
            tally.on_hand += self.on_hand * elapsed
            tally.backorders += self.backorders * elapsed
            tally.pipeline += self.pipeline * elapsed
            self._since = self._clock.now

    # Demand

    def ask(self, place: int, request: Request | None) -> None:
        """Hand in a request, which queues by `place`. None only wakes the policy."""
        if not self._new:
            heapq.heappush(self._clock.asked, self._turn)
        self._new.append((place, request))

    def take_requests(self) -> None:
        """Queue all that one customer order asks of this stage, and order once for the sum."""
        new, self._new = self._new, []
        if len(new) > 1:
            new.sort(key=itemgetter(0))
        self.update_areas()
        run = self._run
        measured = run.warmup <= self._clock.now < run.end
        total = 0
        for _, request in new:
            if request is not None:
                request.first_index, request.measured = total, measured
                total += request.size
                if self._skips_queue and request.size <= self.on_hand and not self.backlog:
                    self.on_hand -= request.size
                    self.tally.units += request.size * measured
                    request._owed = 0
                    request._source.receive(request, request.size, 0.0)
                else:
                    self._enqueue(request)
        if self.on_hand and self.backlog:
            self._serve()
        if self._loses_sales and (outside := new[0][1]) and isinstance(outside._source, Source):
            total -= self._lose(outside, outside._source)
        if measured:
            self.tally.order_sizes[total if total < UNIT_INDICES else UNIT_INDICES] += 1
        self._order(self._consult(self._on_demand, total))

    def _enqueue(self, request: Request) -> None:
        self.backlog.append(request)
        self.backorders += request.size
        if self._run.listener:
            request.number = next(self._run.request_numbers)
            self._run.log(self, EventKind.DEMAND, request.size, request.customer, request.number)

    def _lose(self, request: Request, source: Source) -> int:
        units = request._owed
        if units:
            self.backlog.remove(request)
            self.backorders -= units
            self.tally.lost += units * request.measured
            source.lose(request, units)
            self._run.log(self, EventKind.LOST, units, request.customer, request.number)
        return units

    def _serve(self) -> None:
        backlog = self.backlog
        if self._allocation is None:
            # First come, first served is most of most runs, so it does not go through a rule.
            while backlog and self.on_hand:
                owed = backlog[0]._owed
                self._ship(backlog[0], owed if owed < self.on_hand else self.on_hand)
        else:
            for request, units in self._checked_shipments(self._allocation):
                self._ship(request, units)

    def _ship(self, request: Request, units: int) -> None:
        now, run = self._clock.now, self._run
        delay = now - request._came
        if request.measured:
            self.tally.units += units
            if delay > run.slack * now:
                index = request.first_index + request.size - request._owed
                self.tally.add_delay(index, units, delay, run.slack * now)
        self.on_hand -= units
        self.backorders -= units
        request._owed -= units
        if not request._owed:
            self.backlog.remove(request)
        if run.listener:
            run.log(self, EventKind.SHIP, units, request.customer, request.number)
        request._source.receive(request, units, delay)

    def _checked_shipments(self, rule: Allocation) -> list[tuple[Any, int]]:
        try:
            shipments: dict[Any, int] = {}
            for order, units in rule.allocate(self.view, self.backlog):
                shipments[order] = shipments.get(order, 0) + whole_units(units, "shipped")
                if order not in self.backlog or shipments[order] > order.remaining:
                    raise ValueError("it shipped more than an order in the backlog is owed")
            if sum(shipments.values()) > self.on_hand:
                raise ValueError(f"it shipped more than the {self.on_hand} units on hand")
        except Exception as error:
            raise failure(self._place, self._clock.now, rule, error) from error
        return [(order, units) for order, units in shipments.items() if units]

    # Supply

    def _consult(self, hook: Callable[..., int], quantity: int | None = None) -> int:
        try:
            units = hook(self.view) if quantity is None else hook(self.view, quantity)
            return units if type(units) is int and units >= 0 else whole_units(units, "ordered")
        except Exception as error:
            raise failure(self._place, self._clock.now, self.policy, error) from error

    @property
    def _place(self) -> str:
        return f"stage {self.stage.name!r}"

    def set_timer(self, time: float) -> None:
        self._clock.set_timer(time, self._rank, self._wake)

    def _wake(self) -> None:
        self._clock.count_step(self.stage.name)
        self._order(self._consult(self.policy.on_timer))

    def _order(self, units: int) -> None:
        if not units:
            return
        now, run = self._clock.now, self._run
        measured = run.warmup <= now < run.end
        self.on_order += units
        self.ordered += units
        self.tally.orders += measured
        self._open_orders.append([now, units, measured])
        if run.listener:
            run.log(self, EventKind.ORDER, units)
        for link in self.inbound:
            link.supplier.ask(link.number, Request(link, now, units * link.quantity))
        if not self.inbound:
            self.process(units)

    def add_to_pipeline(self, units: int) -> None:
        self.update_areas()
        self.pipeline += units

    def take_components(self, link: Link, units: int) -> None:
        now = self._clock.now
        self.add_to_pipeline(-units)
        self._incomplete -= link.waiting < link.quantity <= link.waiting + units
        link.add_waiting(now, units)
        if self._run.listener:
            self._run.log(self, EventKind.ARRIVE, units, link.supplier.stage.name)
        if not self._incomplete:
            sets = min([arc.waiting // arc.quantity for arc in self.inbound])
            for arc in self.inbound:
                arc.add_waiting(now, -sets * arc.quantity)
                self._incomplete += arc.waiting < arc.quantity
            self.process(sets)

    def process(self, units: int) -> None:
        if self._since != self._clock.now:
            self.update_areas()
        self.pipeline += units
        if self._run.listener:
            self._run.log(self, EventKind.START, units)
        self._processing.enter(units)

    def _finish(self, units: int) -> None:
        self.update_areas()
        self.pipeline -= units
        self.on_hand += units
        self.on_order -= units
        self._close_orders(units)
        if self._run.listener:
            self._run.log(self, EventKind.FINISH, units)
        if self.backlog:
            self._serve()
        if self._tell_receipts and (more := self._consult(self.policy.on_receipt, units)):
            self._clock.count_step(self.stage.name)
            self._order(more)

    def _close_orders(self, units: int) -> None:
        orders, tally = self._open_orders, self.tally
        while units:
            placed, open_units, measured = order = orders[0]
            if open_units <= units:
                orders.popleft()
            else:
                order[1] -= units
                open_units = units
            units -= open_units
            if measured:
                tally.ordered += open_units
                tally.lead_time += open_units * (self._clock.now - placed)

    def has_measured_work(self) -> bool:
        """Whether a unit asked for or ordered in the measured time is still outstanding."""
        return any(r.measured for r in self.backlog) or any(o[2] for o in self._open_orders)
