"""A `VectorPolicy` on the SimPy engine, where it decides for one run."""

from collections.abc import Sequence

import numpy as np

from scsim.model import Policy, StageView, VectorPolicy
from scsim.model.arrays import Ints
from scsim.model.rules import Order
from scsim.simulation.deciding import Decider, State
from scsim.simulation.engine.clock import DECISION_TURN
from scsim.simulation.engine.run import Run
from scsim.simulation.engine.stock_point import StockPoint


class OneRun(Policy):
    """It decides before any stage of its depth has its turn, and orders in its own."""

    watches_receipts = False

    def __init__(self, run: Run, k: int, rule: VectorPolicy, points: Sequence[StockPoint]) -> None:
        self._run, self._points, self._decider = run, points, Decider(run.network, k, rule)
        self._reviews, self._period = 0, rule.review_period
        self._order: Order = 0

    def initial_stock(self, view: StageView) -> int:
        return self._decider.rule.initial_stock(view)

    def on_start(self, view: StageView) -> int:
        self._schedule()
        return 0

    def on_timer(self, view: StageView) -> Order:
        self._reviews += 1
        self._schedule()
        return self._order

    def _schedule(self) -> None:
        time, k = self._reviews * self._period, self._decider.number
        turn = (-self._run.network.graph.depth[k], DECISION_TURN)
        self._run.clock.set_timer(time, turn, self._decide)
        self._points[k].set_timer(time)

    def _decide(self) -> None:
        units, by_source = self._decider.decide(self._state())
        arcs = self._run.network.arcs
        named = {arcs[arc].supplier: int(each[0]) for arc, each in by_source.items()}
        self._order = named or int(units[0])

    def _state(self) -> State:
        network = self._run.network
        columns = [(p.on_hand, p.on_order, p.view.position, p.asked) for p in self._points]
        on_hand, on_order, position, asked = np.array(columns).T[:, None]
        from_source = np.zeros((1, len(network.arcs)), np.int64)
        if self._decider.sources:
            for order in self._points[self._decider.number].open_orders():
                from_source[0, self._decider.sources[order.source or ""]] += order.units
        time = self._reviews * self._period
        return State(time, on_hand, on_order, position, asked, from_source, self._stock_by_age)

    def _stock_by_age(self, k: int, period: float, ages: int) -> Ints:
        by_age = np.zeros((1, ages), np.int64)
        for lot in self._points[k].stock_lots():
            age = int((self._run.clock.now - lot.time) / period + 1e-9)
            by_age[0, min(age, ages - 1)] += lot.units
        return by_age
