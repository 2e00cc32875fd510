"""Rules over arrays on the SimPy engine, where they decide for one run."""

from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from scsim.model import JointPolicy, Policy, StageView, VectorPolicy
from scsim.model.arrays import ROUND_OFF, Ints
from scsim.model.rules import Order
from scsim.simulation.engine.clock import DECISION_TURN, JOINT_TURN, LAST_TURN
from scsim.simulation.engine.links import Link
from scsim.simulation.engine.run import Run
from scsim.simulation.engine.stock_point import StockPoint
from scsim.simulation.vector.calls import JointCaller, VectorCaller, turn_order
from scsim.simulation.vector.views import State

Part = TypeVar("Part", StockPoint, Link)


class _Columns(Generic[Part]):
    """An attribute of all stages or arcs, as the row of one run. It is read when asked for."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts: Sequence[Part] = parts

    def __getitem__(self, name: str) -> Ints:
        return np.array([[getattr(part, name) for part in self._parts]], dtype=np.int64)


class RunState:
    """The stock points and the links of a run, which are listed once they are made."""

    def __init__(self, run: Run, points: Sequence[StockPoint], links: Sequence[Link]) -> None:
        self.run, self.points, self.links = run, points, links

    def at(self, time: float) -> State:
        columns = _Columns(self.points), _Columns(self.links)
        return State(1, time, *columns, self._stock_by_age, self.run.demand_states.at)

    def _stock_by_age(self, k: int, time: float, period: float, ages: int) -> Ints:
        by_age = np.zeros((1, ages), np.int64)
        for lot in self.points[k].stock_lots():
            by_age[0, min(int((time - lot.time) / period + ROUND_OFF), ages - 1)] += lot.units
        return by_age


class OneRun(Policy):
    """A `VectorPolicy`. It decides before any stage of its depth has its turn, and then orders."""

    watches_receipts = False

    def __init__(self, state: RunState, k: int, rule: VectorPolicy) -> None:
        self._state, self._run = state, state.run
        self._caller = VectorCaller(state.run.network, k, rule, state.run.seeds)
        self._reviews, self._period = 0, rule.review_period
        self._order: Order = 0

    def initial_stock(self, view: StageView) -> int:
        return int(self._caller.rule.initial_stock(view))

    def on_start(self, view: StageView) -> int:
        self._schedule()
        return 0

    def on_timer(self, view: StageView) -> Order:
        self._reviews += 1
        self._schedule()
        return self._order

    def _schedule(self) -> None:
        time, k = self._reviews * self._period, self._caller.stage
        turn = (-self._run.network.graph.depth[k], DECISION_TURN)
        self._run.clock.set_timer(time, turn, self._decide)
        self._state.points[k].set_timer(time)

    def _decide(self) -> None:
        units, by_source = self._caller(self._state.at(self._reviews * self._period))
        arcs = self._run.network.arcs
        named = {arcs[arc].supplier: int(each[0]) for arc, each in by_source.items()}
        self._order = named or int(units[0])


class JointRun(Policy):
    """A `JointPolicy`. All its stages share this one object, whose hooks only set its timer."""

    def __init__(self, state: RunState, number: int, rule: JointPolicy) -> None:
        network = state.run.network
        self._state, self._clock = state, state.run.clock
        self._caller = JointCaller(network, rule, state.run.seeds)
        self._in_turn = turn_order(network, rule)
        self._reviews, self._period, self._is_due = 0, rule.review_period, False
        self._turn = (LAST_TURN, number)
        if self._period:
            self._turn = (-network.graph.depth[self._in_turn[0]], JOINT_TURN + number)

    def initial_stock(self, view: StageView) -> int:
        return int(self._caller.rule.initial_stock(view))

    def order(self, view: StageView) -> int:
        self._schedule()
        return 0

    def _schedule(self) -> None:
        if not self._is_due:
            self._is_due = True
            self._clock.set_timer(self._next_time(), self._turn, self._decide)

    def _next_time(self) -> float:
        return self._reviews * self._period if self._period else self._clock.now

    def _decide(self) -> None:
        caller, points = self._caller, self._state.points
        self._clock.count_step(points[caller.stages[0]].stage.name)
        orders, allowances = caller(self._state.at(self._next_time()))
        self._reviews, self._is_due = self._reviews + 1, False
        if self._period:
            self._schedule()
        for arc, allowance in zip(caller.arcs, allowances[0].tolist(), strict=True):
            self._state.links[arc].allow(allowance)
        units = dict(zip(caller.stages, orders[0].tolist(), strict=True))
        for k in self._in_turn:
            points[k].release()
            points[k].place(units[k])
            self._clock.settle()
