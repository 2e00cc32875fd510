"""What the rules order from today's stock, today and later, if demand comes at its mean."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scsim.model.arrays import ROUND_OFF, Floats
from scsim.model.dataset import Stock
from scsim.model.lots import NO_ORDER, LotRule
from scsim.planning.balances import balance_of
from scsim.planning.minimum_orders import MinimumOrder
from scsim.planning.outlook import Outlook
from scsim.planning.requirements import PlacedOrders, Requirements

ONE_FOR_ONE = LotRule(-1)  # stands in for a rule of another kind


class _Review(NamedTuple):
    """A stage's rule at one review, and the position that it would have without new orders."""

    stage: int
    rule: LotRule
    position: int

    def order(self, so_far: int) -> int:
        return self.rule.order(self.position + so_far - self.rule.reorder_point)


class Netting:
    """The orders before a horizon, and at least today's. Customers order before their suppliers.

    Attributes:
        orders: By stage, the time and the counted units of each.
        decisions: By vendor with a minimum, today's, and the value that was needed.
        changed: By stage whose order of today a minimum has changed, the reorder point and the
            gap that give the new one.
    """

    def __init__(
        self,
        outlook: Outlook,
        rules: Sequence[LotRule | None],
        stock: Stock,
        minimums: Sequence[MinimumOrder],
        horizon: float,
    ) -> None:
        self._outlook, self._rules, self._stock, self._horizon = outlook, rules, stock, horizon
        self._graph, self._requirements = outlook.network.graph, Requirements(outlook, stock)
        self._ordered = [0] * len(rules)
        self.orders = defaultdict[int, list[tuple[float, int]]](list)
        self.decisions: dict[str, tuple[str, float]] = {}
        self.changed: dict[int, tuple[int, int]] = {}
        graph = self._graph
        joint = {name for minimum in minimums for name in minimum.places}
        known = {graph.subnetwork_numbers[graph.index[name]] for name in stock}
        for k in reversed(graph.order):
            if graph.subnetwork_numbers[k] in known and graph.names[k] not in joint:
                self._order_alone(k)
        for minimum in minimums:  # whose stages have no suppliers to wait for them
            self._order_jointly(minimum)

    @property
    def today(self) -> dict[int, int]:
        """Today's orders, by stage whose stock is known, and that has a rule of lots."""
        stages = sorted(
            k for k in map(self._graph.index.__getitem__, self._stock) if self._rules[k]
        )
        return {k: sum(units for time, units in self.orders.get(k, ()) if not time) for k in stages}

    def _place(self, k: int, time: float, units: int) -> None:
        if units:
            self.orders[k].append((time, units))
            self._ordered[k] += units

    def _order_alone(self, k: int) -> None:
        for time, review in self._reviews(k).items():
            self._place(k, time, review.order(self._ordered[k]))
        if self._graph.inbound[k]:
            self._requirements.orders[k] = PlacedOrders(*np.reshape(self.orders[k], (-1, 2)).T)

    def _order_jointly(self, minimum: MinimumOrder) -> None:
        by_time = defaultdict(list)
        for name in filter(self._stock.__contains__, minimum.places):
            for time, review in self._reviews(self._graph.index[name]).items():
                by_time[time].append(review)
        for time, reviews in sorted(by_time.items()):
            stages = [review.stage for review in reviews]
            states = [
                (position + self._ordered[k], rule.reorder_point, rule.gap)
                for k, rule, position in reviews
            ]
            names = [self._graph.names[k] for k in stages]
            decided, decision = minimum.decide(names, *np.array(states, float).T)
            if not time:
                self._note_decision(minimum.vendor, decision, reviews, decided.tolist())
            for k, units in zip(stages, decided.tolist(), strict=True):
                self._place(k, time, units)

    def _note_decision(
        self, vendor: str, decision: str, reviews: Sequence[_Review], decided: Sequence[int]
    ) -> None:
        value = 0.0
        for review, units in zip(reviews, decided, strict=True):
            value += review.order(0) * (self._outlook.network.stages[review.stage].unit_cost or 0)
            if units != review.order(0):
                self.changed[review.stage] = (review.position, units) if units else (NO_ORDER, 1)
        self.decisions[vendor] = decision, value

    def _reviews(self, k: int) -> dict[float, _Review]:
        """A stage's reviews, by time.

        Continuous review looks once a day. An unknown stock is taken for the level.
        """
        outlook, rule = self._outlook, self._rules[k] or ONE_FOR_ONE
        instant, step = ROUND_OFF * outlook.step, rule.review_period or outlook.day
        count = math.ceil((max(self._horizon, 2 * instant) - rule.offset - instant) / step)
        times = rule.offset + step * np.arange(count)
        stock = self._stock.get(self._graph.names[k])
        start = stock.position_today if stock else rule.first_open.level
        positions = start - self._requirements.gross(k, times + instant) + self._lost(k, times)
        steps = ((times - rule.offset) / (rule.step or math.inf) + 1e-6).astype(int).tolist()
        return {
            round(time, 9): _Review(k, dated, round(position))
            for time, dated, position in zip(
                times.tolist(), map(rule.after, steps), positions.tolist(), strict=True
            )
            if dated.reorder_point != NO_ORDER
        }

    def _lost(self, k: int, times: Floats) -> Floats | float:
        """The sales that are lost by these times, before a new order can come."""
        outlook, stock = self._outlook, self._stock.get(self._graph.names[k])
        if not (stock and self._horizon and outlook.network.stages[k].unmet == "lost"):
            return 0.0
        balance = balance_of(outlook, k, stock, self._requirements)
        arrival = outlook.first_reviews[k] + outlook.lead_times[k]
        looks = balance.times_until(arrival, ROUND_OFF * outlook.step)
        lacking = np.maximum.accumulate((-balance.at(looks)).clip(0))
        return np.asarray(np.interp(times, looks, lacking - lacking[0]))
