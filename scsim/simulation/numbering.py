"""The numbers of the orders and units in each event, by which a unit is followed across stages.

Units of one item are alike, so where a run does not tell them apart they are taken to keep their
order: on an arc, in process, and in a stock that is issued oldest first.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from itertools import count

from attrs import evolve

from scsim.model import Event, EventKind, Network, UnitRange
from scsim.model.events import Listener

Ranges = tuple[UnitRange, ...]
Queue = deque[UnitRange]


def _take(queue: Queue, units: int, newest: bool = False) -> Ranges:
    taken = []
    while units:
        order, first, last = queue.pop() if newest else queue.popleft()
        if last - first >= units:
            queue.insert(len(queue) if newest else 0, UnitRange(order, first + units, last))
            last = first + units - 1
        taken.append(UnitRange(order, first, last))
        units -= last - first + 1
    return tuple(taken)


def _extend(queue: Queue, ranges: Iterable[UnitRange]) -> Ranges:
    ranges = tuple(ranges)
    queue.extend(ranges)
    return ranges


class Numbering:
    """A listener that fills in `Event.units` and `Event.stock`, and hands the event on."""

    def __init__(self, network: Network, listener: Listener) -> None:
        self._network, self._listener, self._replication = network, listener, -1

    def __call__(self, event: Event) -> None:
        if event.replication != self._replication:
            self._replication, self._run = event.replication, _Run(self._network)
        units, stock = self._run.follow(event)
        self._listener(evolve(event, units=units, stock=stock))


class _Run:
    """The places of one replication's units. Queues are by stage, or by (supplier, customer)."""

    def __init__(self, network: Network) -> None:
        self._network, self._numbers = network, count(1)
        self._waiting: dict[int | None, Queue] = {}  # by request
        self._on_hand: dict[str, Queue] = defaultdict(deque)
        self._in_process: dict[str, Queue] = defaultdict(deque)
        self._ordered: dict[tuple[str, str | None], Queue] = defaultdict(deque)  # and by source
        self._arrived: Counter[tuple[str | None, str]] = Counter()  # and not started, of a source
        self._requests: dict[tuple[str, str | None], Queue] = defaultdict(deque)
        self._shipped: dict[tuple[str | None, str | None], Queue] = defaultdict(deque)
        self._sent: dict[tuple[str | None, str | None], Queue] = defaultdict(deque)

    def follow(self, event: Event) -> tuple[Ranges, Ranges]:
        """The event's `units` and `stock`."""
        if event.kind not in (EventKind.SHIP, EventKind.SEND, EventKind.WASTE):
            return self._units(event), ()
        is_lifo = self._network.stage(event.stage).issuing == "lifo"
        newest = is_lifo and event.kind is not EventKind.WASTE
        stock, route = (
            _take(self._on_hand[event.stage], event.quantity, newest),
            (event.stage, event.partner),
        )
        if event.kind is EventKind.SEND:
            self._sent[route].extend(stock)
        if event.kind is not EventKind.SHIP:
            return stock, stock
        units = self._settled(event)
        if event.partner in self._network.graph.index:
            self._shipped[route].extend(units)
        return units, stock

    def _units(self, event: Event) -> Ranges:
        stage, units, route = event.stage, event.quantity, (event.partner, event.stage)
        match event.kind:
            case EventKind.DEMAND:
                requests = self._requests[stage, event.partner]
                ranges = _take(requests, units) if requests else self._new(units)
                return _extend(self._waiting.setdefault(event.request, deque()), ranges)
            case EventKind.LOST:
                return self._settled(event)
            case EventKind.ORDER:
                return self._order(event)
            case EventKind.ARRIVE:
                self._arrived[route] += units
                return _take(self._shipped[route], units)
            case EventKind.START:
                return _extend(self._in_process[stage], self._started(stage, units))
            case EventKind.SCRAP:
                return _take(self._in_process[stage], units)
            case EventKind.FINISH:
                return _extend(self._on_hand[stage], _take(self._in_process[stage], units))
            case _:  # the starting stock, an initial order or a transshipment
                sent = self._sent[route]
                return _extend(
                    self._on_hand[stage], _take(sent, units) if sent else self._new(units)
                )

    def _new(self, units: int) -> Ranges:
        return (UnitRange(next(self._numbers), 1, units),) if units else ()

    def _settled(self, event: Event) -> Ranges:
        """The units of a request that are shipped or lost."""
        waiting = self._waiting[event.request]
        units = _take(waiting, event.quantity)
        if not waiting:
            del self._waiting[event.request]
        return units

    def _order(self, event: Event) -> Ranges:
        network, graph = self._network, self._network.graph
        (order,), k = self._new(event.quantity), graph.index[event.stage]
        for number in graph.inbound[k]:
            arc = network.arcs[number]
            if number not in graph.sources[k] or arc.supplier == event.partner:
                components = order._replace(last=order.last * arc.quantity)
                self._requests[arc.supplier, arc.customer].append(components)
        return _extend(self._ordered[event.stage, event.partner], [order])

    def _started(self, stage: str, units: int) -> Ranges:
        """The oldest units of its orders; with several sources, of those whose goods are there."""
        graph = self._network.graph
        started: list[UnitRange] = []
        for arc in graph.sources[graph.index[stage]]:
            source = graph.names[graph.supplier[arc]]
            here = min(self._arrived[source, stage] // graph.quantity[arc], units)
            self._arrived[source, stage] -= here * graph.quantity[arc]
            started += _take(self._ordered[stage, source], here)
            units -= here
        return (*started, *_take(self._ordered[stage, None], units))
