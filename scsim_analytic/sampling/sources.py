"""Where orders come from: the demand streams, and the stages that order in lots or at reviews.

Such a stage's orders do not depend on any level, so they are worked out once for each history. To
its suppliers it is then one more stream. Between sources, orders pass one for one.
"""

from typing import NamedTuple

import numpy as np

from scsim.compute.compile import inlined, kernel, unsigned
from scsim.compute.layout import Rules, review, sparse_rows
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.simulation.draws.reviews import Reviews


class OrderList(NamedTuple):
    """Orders in order of time. One that is set off by another follows it, at the very same time."""

    times: Floats
    sources: Ints
    sizes: Ints


class OrderSources:
    """The streams come first, and then the `lot_stages`, customers before their suppliers.

    Attributes:
        usage: [source, ledger]: the units of each ledger for one unit of a source. There is a
            ledger of what each stage is asked for, and then one of what each lot stage orders.
        placed: Per stage, the ledger of its own orders.
        rates: Per source, roughly its orders per time unit.
    """

    def __init__(self, network: Network) -> None:
        graph, rules, stages = network.graph, network.fixed_rules, len(network.stages)
        # No order can be added to a stream by period, so its stage is treated like one with lots.
        by_period = {
            k for k, d in zip(graph.stream_stage, network.demands, strict=True) if d.period
        }
        self.lot_stages = [
            k
            for k in reversed(graph.order)
            if not rules[k].is_one_for_one or rules[k].level < 0 or k in by_period
        ]
        self._streams, self._lot_numbers = len(network.demands), np.arange(len(self.lot_stages))
        self.placed = np.arange(stages)
        self.placed[self.lot_stages] = stages + self._lot_numbers
        self.rates = np.array(
            [*(d.order_rate for d in network.demands), *network.traffic.placed[self.lot_stages]]
        )
        self.usage = self._usage(network) if self.lot_stages else graph.usage
        self._asks = sparse_rows(self.usage[:, self.lot_stages])
        self._rules = Rules(*(field[self.lot_stages] for field in Rules.of(network)))

    def _usage(self, network: Network) -> Ints:
        graph, stages = network.graph, len(network.stages)
        usage = np.zeros((stages + len(self._lot_numbers), len(self.rates)), dtype=np.int64)
        usage[graph.stream_stage, np.arange(self._streams)] = 1
        usage[stages + self._lot_numbers, self._streams + self._lot_numbers] = 1
        for k in reversed(graph.order):
            for arc in graph.outbound[k]:
                usage[k] += graph.quantity[arc] * usage[self.placed[graph.customer[arc]]]
        return np.ascontiguousarray(usage.T)

    def order_rates(self, sources: Ints, sizes: Ints, unit_rates: Floats) -> Floats:
        """Per stage, the orders that it places per time unit, as these orders show it."""
        counts, units = (
            np.bincount(sources, weights, len(self.rates)) for weights in (sizes > 0, sizes)
        )
        usage = self.usage[:, self.placed]
        return np.asarray(unit_rates * (counts @ (usage > 0)) / np.maximum(units @ usage, 1))

    def orders(
        self, end: float, times: list[Floats], sizes: list[Ints], reviews: Reviews, headroom: Ints
    ) -> tuple[OrderList, Ints]:
        """All orders, from each stream's and each stage's starting `headroom`.

        Also the place among them of each customer order, stream after stream.
        """
        reviewers = self._streams + self.placed[reviews.stages] - len(self.placed)
        streams = np.repeat(np.arange(self._streams), list(map(len, times)))
        events = OrderList(
            np.concatenate([*times, reviews.turns]),
            np.concatenate([streams, reviewers]),
            np.concatenate([*sizes, 0 * reviewers]),
        )
        turn = np.argsort(events.times, kind="stable")
        places = np.zeros(len(events.times), np.int64)
        room = (
            len(turn)
            + int(1.1 * end * self.rates[self._streams :].sum())
            + len(self._lot_numbers)
            + 1
        )
        while True:
            orders = OrderList(np.empty(room), np.empty(room, np.int64), np.empty(room, np.int64))
            state = (headroom[self.lot_stages], np.zeros_like(self._lot_numbers))
            count = _follow(self._rules, *self._asks, events, turn, *state, orders, places)
            if count >= 0:
                return OrderList(*(column[:count] for column in orders)), places
            room *= 2


@inlined
def _pass_on(
    rules: Rules, starts: Ints, asked: Ints, usage: Ints, headroom: Ints, due: Ints, waiting: int,
    source: int, size: int,
) -> int:  # fmt: skip
    """Take an order from the headroom of the lot stages that it asks, and list those now due."""
    for slot in range(starts[unsigned(source)], starts[unsigned(source + 1)]):
        stage = asked[slot]
        was_above = headroom[stage] > 0
        headroom[stage] -= size * usage[slot]
        if was_above and headroom[stage] <= 0 and not rules.periodic[stage]:
            # The list is kept falling, so that the stage nearest to the customers is its last.
            place = waiting
            while place > 0 and due[place - 1] < stage:
                due[place], place = due[place - 1], place - 1
            due[place], waiting = stage, waiting + 1
    return waiting


@kernel
def _follow(
    rules: Rules, starts: Ints, asked: Ints, usage: Ints, events: OrderList, turn: Ints,
    headroom: Ints, due: Ints, orders: OrderList, places: Ints,
) -> int:  # fmt: skip
    """Fill in `orders` and `places`. Returns how many orders there are, or -1 for lack of room."""
    count, streams = 0, len(starts) - 1 - len(headroom)
    for place in turn:
        event = unsigned(place)
        if count + len(headroom) >= len(orders.times):
            return -1
        places[event], source, size, waiting = count, events.sources[event], events.sizes[event], 0
        while True:
            if source >= streams:
                size = review(rules, headroom, source - streams)
            if size:
                order, count = unsigned(count), count + 1
                orders.times[order], orders.sources[order] = events.times[event], source
                orders.sizes[order] = size
                waiting = _pass_on(
                    rules, starts, asked, usage, headroom, due, waiting, source, size
                )
            if waiting == 0:
                break
            waiting -= 1
            source = streams + due[waiting]
    return count
