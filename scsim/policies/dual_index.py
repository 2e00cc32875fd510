"""The dual-index rule, for a stage with a slow source and a quick one."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from attrs import field, frozen

from scsim.errors import InputError, require_choice
from scsim.model import Policy, Stage, StageView, VectorPolicy, VectorView, checks
from scsim.model.arrays import ROUND_OFF
from scsim.model.checks import by, clean, optional
from scsim.model.rules import Order, Orders, Tunable


@frozen
class DualIndex(Policy):
    """Keeps two positions, each at its own level (Veeraraghavan and Scheller-Wolf, 2008).

    The *expedited position* counts only those regular orders that will come at least as soon as an
    expedited order placed now. What it lacks is ordered from the expedited source. What the whole
    position then still lacks is ordered from the regular one.

    Attributes:
        regular: The name of the slow source.
        expedited: The name of the quick source.
        regular_level: For the whole position.
        expedited_level: For the expedited position.
        review_period: The time between reviews, from time zero. By default it is continuous.
        head_start: How much longer a regular order takes. By default it is the difference in the
            mean transit times, with the processing time of a source that keeps no stock.
    """

    regular: str = field(converter=clean, metadata=by(checks.label))
    expedited: str = field(converter=clean, metadata=by(checks.label))
    regular_level: int = field(converter=clean, metadata=by(checks.count))
    expedited_level: int = field(converter=clean, metadata=by(checks.integer))
    review_period: float | None = field(
        default=None, converter=clean, metadata=by(optional(checks.positive)), kw_only=True
    )
    head_start: float | None = field(
        default=None, converter=clean, metadata=by(optional(checks.non_negative)), kw_only=True
    )
    tunable: ClassVar[Tunable] = {"regular_level": (0, None), "expedited_level": (None, None)}
    watches_receipts: ClassVar[bool] = False

    def check_sources(self, sources: Sequence[str]) -> None:
        if not sources or self.regular == self.expedited:
            raise InputError("a dual-index rule needs two sources; give each of their arcs a share")
        for name in (self.regular, self.expedited):
            require_choice("source", name, sources)

    def initial_stock(self, view: StageView) -> int:
        return max(self.regular_level, self.expedited_level)

    def on_start(self, view: StageView) -> Order:
        if self.review_period:
            view.wake_after(0)
        return self.order(view)

    def order(self, view: StageView) -> Order:
        return 0 if self.review_period else self._top_up(view)

    def on_timer(self, view: StageView) -> Order:
        period = self.review_period or 0
        view.wake_after((round(view.time / period) + 1) * period - view.time)
        return self._top_up(view)

    @property
    def vector_twin(self) -> VectorPolicy | None:
        """The same rule over arrays, for the fast engine."""
        return _ReviewedDualIndex(self) if self.review_period else None

    def _top_up(self, view: StageView) -> Order:
        head_start = _head_start(self, view)
        too_late = sum(
            order.units
            for order in view.open_orders
            if order.source == self.regular and view.time - order.time < head_start
        )
        quick = max(self.expedited_level - (view.position - too_late), 0)
        slow = max(self.regular_level - view.position - quick, 0)
        return {self.expedited: quick, self.regular: slow}


class _ReviewedDualIndex(VectorPolicy):
    def __init__(self, rule: DualIndex) -> None:
        self._rule, self._ages_too_late = rule, -1

    @property
    def review_period(self) -> float:
        return self._rule.review_period or 0

    def starting_stock(self, stage: Stage) -> int:
        return max(self._rule.regular_level, self._rule.expedited_level)

    def decide(self, view: VectorView) -> Orders:
        rule, position = self._rule, view.position
        if self._ages_too_late < 0:
            self._ages_too_late = max(
                math.ceil(_head_start(rule, view) / self.review_period) - 1, 0
            )
        too_late = view.on_order_by_age(self._ages_too_late + 1, rule.regular)[:, :-1].sum(axis=1)
        quick = np.maximum(rule.expedited_level - position + too_late, 0)
        slow = np.maximum(rule.regular_level - position - quick, 0)
        return {rule.expedited: quick, rule.regular: slow}


def _head_start(rule: DualIndex, view: StageView | VectorView) -> float:
    time = rule.head_start
    if time is None:
        time = _lead_time(view, rule.regular) - _lead_time(view, rule.expedited)
    return time * (1 - ROUND_OFF)  # so that an order that is just due counts


def _lead_time(view: StageView | VectorView, source: str) -> float:
    network, graph = view.network, view.network.graph
    arcs = (network.arcs[a] for a in graph.sources[graph.index[view.stage.name]])
    supplier = network.stage(source)
    keeps_stock = supplier.base_stock or supplier.policy
    transit = next(arc.transit_time.mean for arc in arcs if arc.supplier == source)
    return float(transit + (0 if keeps_stock else supplier.processing_time.mean))
