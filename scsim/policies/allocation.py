"""The built-in rules for sharing stock among waiting orders."""

from collections.abc import Iterable, Sequence
from typing import ClassVar

import numpy as np
from attrs import field, frozen

from scsim.errors import require_choice
from scsim.model import Allocation, Backorder, StageView, checks
from scsim.model.demand_curves import DemandCurves
from scsim.policies.rationing import CLAIM_FIELDS, GIVEN, OWED, set_claim, share_out

Shipments = list[tuple[Backorder, int]]


def _in_turn(stock: int, orders: Iterable[Backorder]) -> Shipments:
    shipments = []
    for order in orders:
        if order.remaining >= stock:
            shipments.append((order, stock))
            break
        shipments.append((order, order.remaining))
        stock -= order.remaining
    return shipments


@frozen
class FirstComeFirstServed(Allocation):
    """Serve the oldest order first, and split it if stock runs out. This is the default."""

    _is_default: ClassVar[bool] = True

    def allocate(self, view: StageView, backlog: Sequence[Backorder]) -> Shipments:
        return _in_turn(view.on_hand, backlog)


@frozen
class Priority(Allocation):
    """Serve the listed `customers` first, in that order, and then the rest by age.

    A customer is a stage's name, a demand stream's name, or "outside" for streams with none.
    """

    customers: tuple[str, ...] = field(
        converter=checks.clean, metadata=checks.by(checks.each(checks.label))
    )

    def check(self, customers: Sequence[str]) -> None:
        for name in self.customers:
            require_choice("customer in the priority list:", name, customers)

    def allocate(self, view: StageView, backlog: Sequence[Backorder]) -> Shipments:
        rank = {name: place for place, name in enumerate(self.customers)}
        ranked = sorted(backlog, key=lambda order: rank.get(order.customer, len(rank)))
        return _in_turn(view.on_hand, ranked)


@frozen
class ShipComplete(Allocation):
    """Serve the oldest order first, and only whole. Later orders wait behind it."""

    def allocate(self, view: StageView, backlog: Sequence[Backorder]) -> Shipments:
        shipments = _in_turn(view.on_hand, backlog)
        return [(order, units) for order, units in shipments if units == order.remaining]


@frozen
class LeastShortage(Allocation):
    """Give each unit to the waiting customer that is likeliest to miss it.

    That is the stage whose stock, with what is on its way, is the fewest deviations above its
    demand in its lead time and review period. Outside customers miss it for certain, and go first.
    Stages that order at the same instant are served together.
    """

    waits_for_reviews: ClassVar[bool] = True
    _is_compiled: ClassVar[bool] = True

    def allocate(self, view: StageView, backlog: Sequence[Backorder]) -> Shipments:
        return self.by_curves(view, backlog, view.network.demand_curves)

    def by_curves(
        self, view: StageView, backlog: Sequence[Backorder], curves: DemandCurves
    ) -> Shipments:
        """The shipments of `allocate`, for the demand that these curves expect."""
        network, graph = view.network, view.network.graph
        arcs = graph.outbound[graph.index[view.stage.name]]
        waiting: dict[str, list[Backorder]] = {network.arcs[a].customer: [] for a in arcs}
        shipments = _in_turn(view.on_hand, (o for o in backlog if o.customer not in waiting))
        for order in backlog:
            waiting.get(order.customer, []).append(order)
        claims = np.zeros((len(arcs), CLAIM_FIELDS))
        for claim, arc, (name, orders) in zip(claims, arcs, waiting.items(), strict=True):
            claim[OWED] = sum(order.remaining for order in orders)
            mean, variance = curves.in_cover_time(graph.customer[arc], view.time)
            set_claim(claim, view.other(name).position, graph.quantity[arc], mean, variance)
        share_out(claims, len(claims), view.on_hand - sum(units for _, units in shipments))
        for claim, orders in zip(claims, waiting.values(), strict=True):
            shipments += _in_turn(int(claim[GIVEN]), orders)
        return [(order, units) for order, units in shipments if units]


@frozen
class Proportional(Allocation):
    """Give every waiting order the same share of what it is owed.

    Stages that order at the same instant are served together. The units that rounding leaves
    over go to the orders with the largest remainders.
    """

    waits_for_reviews: ClassVar[bool] = True

    def allocate(self, view: StageView, backlog: Sequence[Backorder]) -> Shipments:
        owed = sum(order.remaining for order in backlog)
        stock = min(view.on_hand, owed)
        ranked = sorted(backlog, key=lambda order: -(stock * order.remaining % owed))
        shares = [stock * order.remaining // owed for order in ranked]
        spare = stock - sum(shares)
        return [(order, shares[n] + (n < spare)) for n, order in enumerate(ranked)]
