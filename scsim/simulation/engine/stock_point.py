"""A stage at work: it serves demand from stock, orders by its policy, and assembles."""

import copy
import heapq
from collections import deque
from collections.abc import Callable, Iterable
from operator import itemgetter

from scsim.errors import InputError
from scsim.estimates.measures import UNIT_INDICES
from scsim.model import OpenOrder, Policy, StageView, StockLot
from scsim.model.events import Event, EventKind
from scsim.model.network import OUTSIDE
from scsim.model.rules import Order
from scsim.model.scope import is_default
from scsim.policies import BaseStock
from scsim.simulation.draws.reviews import turn_draw
from scsim.simulation.engine.clock import RATIONING_TURN, RECEIPT
from scsim.simulation.engine.links import Link
from scsim.simulation.engine.plugins import checked_order, checked_shipments, whole_units
from scsim.simulation.engine.requests import OUTSIDE_PLACE, Customer, Request
from scsim.simulation.engine.run import Run, Tally
from scsim.simulation.engine.shelf import Shelf
from scsim.simulation.engine.supply import Components, Inspection, OrderBook, Sources
from scsim.simulation.engine.transit import Outages
from scsim.simulation.vector.calls import failure


def _overrides(policy: Policy, hook: str) -> bool:
    return getattr(getattr(policy, hook), "__func__", None) is not getattr(Policy, hook)


class StockPoint:
    """A stage at work.

    Its steps are in four groups: setting up, demand, supply, and stock that leaves otherwise.

    Attributes:
        asked, ordered, received: All units since the start.
        echelon_offset: The echelon position, less its own orders and plus the outside demand.
        pipeline: Units in process here, and goods on their way here.
        holds_back: Whether a joint rule has ever limited what it ships.
    """

    # Python reads the attributes of an object with more than 30 slowly, unless they have slots.
    __slots__ = (
        *("number", "rank", "stage", "policy", "view", "tally", "backlog", "asked", "ordered"),
        *("on_hand", "backorders", "on_order", "pipeline", "echelon_offset", "received"),
        *("_run", "_clock", "_turn", "_since", "_new", "_allocation", "_shelf", "_shelf_life"),
        *("_suppliers", "_links", "_components", "_sources", "_book", "_processing"),
        *("_has_sole_component", "_loses_sales", "_rations_later"),
        *("_tell_receipts", "_tell_shortages", "_tell_quantity", "_on_demand"),
        *("_turn_seed", "_reviews", "_last_review", "_inspection", "_joint_orders", "holds_back"),
    )

    def __init__(self, run: Run, number: int, rank: int, policy: Policy | None = None) -> None:
        """Stages with a lower `rank` act first. A `policy` takes the place of the stage's own."""
        self.number, self.rank = number, rank
        self.stage = stage = run.network.stages[number]
        if policy is None:
            policy = BaseStock() if stage.policy is None else copy.deepcopy(stage.policy)
        self.policy = policy
        self.tally = Tally(float(run.length.delay_steps[number]))
        self.backlog: deque[Request] = deque()
        self.on_hand = self.backorders = self.on_order = self.pipeline = 0
        self.asked = self.ordered = self.received = self.echelon_offset = 0
        self._run, self._clock, self._turn = run, run.clock, (rank, self._take_requests)
        self._allocation = None if is_default(stage.allocation) else copy.deepcopy(stage.allocation)
        self._inspection = None if stage.yield_ == 1 else Inspection(run, number)
        self._joint_orders, self.holds_back = run.network.joint_order_numbers[number], False
        self._new: list[tuple[int, Request | None]] = []
        self._book = OrderBook()
        self._turn_seed: int | None = None
        self._reviews, self._last_review = 0, -1.0
        self._since = 0.0  # when the areas were last brought up to date
        self._shelf = Shelf() if stage.shelf_life or run.shows_ages else None
        self._rations_later = bool(stage.allocation and stage.allocation.waits_for_reviews)
        self._tell_receipts = policy.watches_receipts or _overrides(policy, "on_receipt")
        self._tell_shortages = _overrides(policy, "on_shortage")
        self._tell_quantity = _overrides(policy, "on_demand")
        self._on_demand = policy.on_demand if self._tell_quantity else policy.order
        self._loses_sales, self._shelf_life = stage.unmet == "lost", stage.shelf_life
        finish: Callable[[int], None] = self._finish
        if stage.disruption:
            rng = run.seeds.generator("disruption", stage.name)
            finish = Outages(run.clock, stage.disruption, rng, finish).deliver
        self._processing = run.transit(number, finish)

    # Setting up

    def connect(self, view: StageView, suppliers: Iterable["StockPoint"]) -> list[Link]:
        """Give it the view for its rules, and its arcs' suppliers. Returns the arcs' links."""
        run, graph = self._run, self._run.network.graph
        self.view: StageView = view
        self._suppliers = list(suppliers)
        self._links = links = [
            Link(run, arc, supplier, self._add_to_pipeline, self._take_components)
            for arc, supplier in zip(graph.inbound[self.number], self._suppliers, strict=True)
        ]
        shared = graph.sources[self.number]
        self._components = Components(link for link in links if link.number not in shared)
        alternatives = [link for link in links if link.number in shared]
        self._sources = Sources(run, self.number, alternatives) if shared else None
        # A sole component waits for nothing, and only a log would notice it arrive.
        self._has_sole_component = len(links) == 1 and links[0].quantity == 1 and not run.listener
        if self._has_sole_component:
            for link in links:
                if link.arc.transit_time.mean == 0 and link.arc.transit_model is None:
                    link.hand_straight_to(self._process)
        return links

    def stock_up(self, position: int | None) -> None:
        """Start from this position, or else from its own. Its customers already have theirs."""
        stock = self.stage.initial_stock if position is None else position
        if stock is None:
            stock = self._initial_stock_of_policy()
        for order in self.stage.initial_orders:
            self._await(OUTSIDE, order.quantity, order.due)
        self.echelon_offset += stock
        for link, supplier in zip(self._links, self._suppliers, strict=True):
            supplier.count_in_echelon(link.quantity * self.echelon_offset)
        self._shelve(max(stock, 0))
        self._log(EventKind.STOCK, self.on_hand)
        if stock < 0:
            self._enqueue(Request(Customer(OUTSIDE), 0.0, -stock))

    def _initial_stock_of_policy(self) -> int:
        try:
            return whole_units(self.policy.initial_stock(self.view), "stocked")
        except Exception as error:
            raise self._failure(self.policy, error) from error

    def count_in_echelon(self, units: int) -> None:
        """Count stock that came into this stage's echelon, or left it, without any order."""
        self.echelon_offset += units

    def start(self) -> None:
        self.place(self._consult(self.policy.on_start))

    def update_areas(self) -> None:
        """Call before any stock figure changes."""
        elapsed = self._clock.now - self._since
        if elapsed:
            tally = self.tally
            tally.on_hand += self.on_hand * elapsed
            tally.backorders += self.backorders * elapsed
            tally.pipeline += self.pipeline * elapsed
            self._since = self._clock.now

    def _log(
        self, kind: EventKind, units: int, partner: str | None = None, request: int | None = None
    ) -> None:
        if listener := self._run.listener:
            where = (self._run.seeds.replication, self._clock.now, kind, self.stage.name)
            state = (self.on_hand, self.backorders, self.on_order)
            listener(Event(*where, units, partner, request, *state))

    def _failure(self, rule: object, error: Exception) -> Exception:
        return failure(f"stage {self.stage.name!r}", self._clock.now, rule, error)

    # Demand

    def ask(self, place: int, request: Request | None) -> None:
        """Hand in a request, which queues by `place`. None only wakes the policy."""
        if not self._new:
            heapq.heappush(self._clock.asked, self._turn)
        self._new.append((place, request))

    def _take_requests(self) -> None:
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
                self._enqueue(request)
        self.asked += total
        if self.backlog and (self.on_hand or self._tell_shortages or self._loses_sales):
            total -= self._handle_backlog(total, *new[0])
        if measured:
            self.tally.order_sizes[total if total < UNIT_INDICES else UNIT_INDICES] += 1
        if order := self._consult(self._on_demand, total if self._tell_quantity else None):
            self.place(order)

    def _handle_backlog(self, asked: int, place: int, first: Request | None) -> int:
        """Serve what can be served, and let the policy find stock. Returns the units lost."""
        if self._rations_later and place != OUTSIDE_PLACE:
            turn = (-self._run.network.graph.depth[self.number], RATIONING_TURN)
            self._clock.set_timer(self._clock.now, turn, self._ration)
        elif self.on_hand:
            self._serve()
        if self._tell_shortages and asked and self.backorders:
            try:
                self.policy.on_shortage(self.view, self.backorders)
            except Exception as error:
                raise self._failure(self.policy, error) from error
        if not (self._loses_sales and place == OUTSIDE_PLACE and first and first.remaining):
            return 0
        units: int = first.remaining
        self.backlog.remove(first)
        self.backorders -= units
        self.tally.lost += units * first.measured
        first.abandon()
        self._log(EventKind.LOST, units, first.customer, first.number)
        return units

    def _ration(self) -> None:
        if self.backlog and self.on_hand:
            self.update_areas()
            self._serve()

    def release(self) -> None:
        """Ship what a joint rule's new decision allows."""
        if self._allocation is None:
            self._ration()

    def _enqueue(self, request: Request) -> None:
        self.backlog.append(request)
        self.backorders += request.size
        if self._run.listener:
            request.number = next(self._run.request_numbers)
            self._log(EventKind.DEMAND, request.size, request.customer, request.number)

    def _serve(self) -> None:
        """Ship from stock to the orders that wait."""
        backlog = self.backlog
        if self.holds_back:
            for request in list(backlog):
                if units := request.take_allowance(self.on_hand):
                    self._ship(request, request.remaining, units)
            return
        if self._allocation is None:
            # First come, first served is most of most runs, so it does not go through a rule.
            while backlog and self.on_hand:
                owed = backlog[0].remaining
                self._ship(backlog[0], owed, owed if owed < self.on_hand else self.on_hand)
            return
        try:
            shipments = checked_shipments(self._allocation, self.view, backlog)
        except Exception as error:
            raise self._failure(self._allocation, error) from error
        for request, units in shipments:
            self._ship(request, request.remaining, units)

    def _ship(self, request: Request, owed: int, units: int) -> None:
        now, run = self._clock.now, self._run
        delay = now - request.time
        if request.measured:
            self.tally.units += units
            if delay > run.slack * now:
                index = request.first_index + request.size - owed
                self.tally.add_delay(index, units, delay, run.slack * now)
        self.on_hand -= units
        self.backorders -= units
        if self._shelf:
            self._shelf.take(units, self.stage.issuing == "lifo")
        if units == owed:
            self.backlog.remove(request)
        if run.listener:
            self._log(EventKind.SHIP, units, request.customer, request.number)
        request.fill(units, delay)

    # Supply

    def _consult(self, hook: Callable[..., Order], quantity: int | None = None) -> Order:
        """What one of the policy's hooks orders."""
        try:
            order = hook(self.view) if quantity is None else hook(self.view, quantity)
            return order if type(order) is int and order >= 0 else self.checked(order)
        except Exception as error:
            raise self._failure(self.policy, error) from error

    def checked(self, order: object) -> Order:
        """The order, or a ValueError if this stage cannot place it."""
        return checked_order(order, self._sources.links if self._sources else {})

    def set_timer(self, time: float) -> None:
        self._clock.set_timer(time, self.turn_at(time), self._wake)

    def turn_at(self, time: float) -> tuple[int, int]:
        """The stage's place among the stages that review at this time, as in `ReviewSchedule`."""
        if self._turn_seed is None:
            self._turn_seed = self._run.draws.turn_seed(self.number)
        if time != self._last_review:
            self._reviews, self._last_review = self._reviews + 1, time
        depth = self._run.network.graph.depth[self.number]
        return -depth, turn_draw(self._turn_seed, self._reviews - 1)

    def _wake(self) -> None:
        self._clock.count_step(self.stage.name)
        self.place(self._consult(self.policy.on_timer))

    def place(self, order: Order, source: str | None = None) -> None:
        """Place a checked order. One that names several sources is an order to each."""
        if not isinstance(order, int):
            for name, units in order.items():
                self.place(units, name)
        elif order:
            now, run = self._clock.now, self._run
            measured = run.warmup <= now < run.end
            self.on_order += order
            self.ordered += order
            if measured:
                self.tally.orders += 1
            for group in self._joint_orders:
                run.charge_joint_order(group)
            self._book.add(now, order, measured)
            if self._sources:
                source = self._order_from(self._sources, source, order)
            if run.listener:
                self._log(EventKind.ORDER, order, source)
            if self._links:
                for link in self._components.links:
                    link.order(order)
            else:
                self._process(order)

    def _order_from(self, sources: Sources, name: str | None, units: int) -> str:
        name = name or sources.draw()
        sources.order(name, units)
        self._shift_echelons(units, [link for key, link in sources.links.items() if key != name])
        return name

    def _add_to_pipeline(self, units: int) -> None:
        self.update_areas()
        self.pipeline += units

    def _take_components(self, link: Link, units: int) -> None:
        """Goods have arrived along an arc. Start all the units that they complete."""
        self._add_to_pipeline(-units)
        if self._has_sole_component:
            self._process(units)
            return
        sources = self._sources
        if sources and link.arc.supplier in sources.links:
            link.add_waiting(units)
        else:
            self._components.add(link, units)
        if self._run.listener:
            self._log(EventKind.ARRIVE, units, link.arc.supplier)
        if sets := self._components.complete_sets(sources.waiting_sets if sources else None):
            if sources:
                sources.start(sets)
            self._process(sets)

    def _process(self, units: int) -> None:
        if self._since != self._clock.now:
            self.update_areas()
        self.pipeline += units
        if self._run.listener:
            self._log(EventKind.START, units)
        self._processing.enter(units)

    def _finish(self, units: int) -> None:
        self._book.close(units, self._clock.now, self.tally)
        if self._sources:
            self._sources.finish(units, self.tally)
        if self._inspection and (bad := self._inspection.bad_units(units)):
            self._scrap(bad)
            units -= bad
        self._receive(units)
        if self._tell_receipts and units:
            self._tell_receipt(units)

    def _scrap(self, units: int) -> None:
        self._add_to_pipeline(-units)
        self.on_order -= units
        self.tally.waste += units * self._run.is_measuring
        self._leave_position(units)
        self._log(EventKind.SCRAP, units)

    def _receive(self, units: int, sender: str | None = None) -> None:
        """Units that were on order come into stock, finished here or transshipped by a `sender`."""
        self.update_areas()
        self.pipeline -= units
        self.on_order -= units
        self.received += units
        if self._shelf:
            self._shelve(units)
        else:
            self.on_hand += units
        if self._run.listener and units:
            self._log(EventKind.RECEIVE if sender else EventKind.FINISH, units, sender)
        if self.backlog:
            self._serve()

    def _tell_receipt(self, units: int) -> None:
        if order := self._consult(self.policy.on_receipt, units):
            self._clock.count_step(self.stage.name)
            self.place(order)

    def open_orders(self) -> list[OpenOrder]:
        return self._sources.open_orders() if self._sources else self._book.listed()

    def has_measured_work(self) -> bool:
        """Whether a unit asked for or ordered in the measured time is still outstanding."""
        return any(request.measured for request in self.backlog) or self._book.has_measured()

    # Waste and transshipment

    def _shelve(self, units: int) -> None:
        self.on_hand += units
        if self._shelf and units:
            now = self._clock.now
            self._shelf.add(now, units)
            if self._shelf_life:
                self._clock.at(now + self._shelf_life, RECEIPT, self._expire, now)

    def _expire(self, came: float) -> None:
        if self._shelf and (units := self._shelf.units_from(came)):
            self.discard(units)

    def stock_lots(self) -> list[StockLot]:
        if self._shelf is None:
            raise InputError(f"{self.stage.name!r} has no shelf_life, so its stock has no ages")
        return list(self._shelf.lots)

    def discard(self, units: int) -> None:
        self._take_out(units, newest=False)
        self.tally.waste += units * self._run.is_measuring
        self._log(EventKind.WASTE, units)

    def transship(self, receiver: "StockPoint", units: int, time: float, cost: float) -> None:
        self._take_out(units, newest=self.stage.issuing == "lifo")
        self.tally.transshipped += units * self._run.is_measuring
        self.tally.transshipping_cost += cost * self._run.is_measuring
        self._log(EventKind.SEND, units, receiver.stage.name)
        receiver.expect(self.stage.name, units, time)

    def expect(self, sender: str, units: int, time: float) -> None:
        """Units have been transshipped to this stage, and take `time` to come."""
        self._await(sender, units, time or None)
        self._shift_echelons(units, self._links)
        if not time:  # at once, to save a sale; the policy may be the very one being consulted
            self._receive(units, sender)

    def _await(self, sender: str, units: int, time: float | None) -> None:
        """Put units on order that no supplier was asked for, and receive them after any `time`."""

        def arrive(_: None) -> None:
            self._receive(units, sender)
            if self._tell_receipts:
                self._tell_receipt(units)

        self._add_to_pipeline(units)
        self.on_order += units
        self.echelon_offset += units
        if time is not None:
            self._clock.at(self._clock.now + time, RECEIPT, arrive)

    def _take_out(self, units: int, newest: bool) -> None:
        """Remove stock that no customer asked for."""
        self.update_areas()
        self.on_hand -= units
        if self._shelf:
            self._shelf.take(units, newest)
        self._leave_position(units)

    def _leave_position(self, units: int) -> None:
        """Units are gone without any demand. Wake every policy that could notice."""
        self._clock.count_step(self.stage.name)
        self.echelon_offset -= units
        self._shift_echelons(-units, self._links)
        self.ask(0, None)

    def _shift_echelons(self, units: int, links: Iterable[Link]) -> None:
        """This stage's position has moved without an order along these arcs."""
        arcs = {link.number for link in links}
        pending = [(s, units * q) for a, s, q in self.upstream() if a in arcs]
        while pending:
            point, moved = pending.pop()
            point.count_in_echelon(moved)
            if point.policy.watches_echelon:
                point.ask(0, None)
            pending += [(supplier, moved * quantity) for _, supplier, quantity in point.upstream()]

    def upstream(self) -> list[tuple[int, "StockPoint", int]]:
        """Each inbound arc's number, supplier and quantity."""
        pairs = zip(self._links, self._suppliers, strict=True)
        return [(link.number, supplier, link.quantity) for link, supplier in pairs]
