"""One stage under base stock, lots or reviews, at every reorder point at once.

What it ordered up to its last review before t - L has come by t, and nothing else has. So its net
stock at t is its reorder point less a *shortfall*: the demand since that review, less the headroom
after it. The two are independent. The time since is the lead time L and part of a review period.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from scsim.errors import out_of_scope
from scsim.model import Constant, DemandStream, Discrete, Law, Stage
from scsim.model.arrays import Floats, Ints
from scsim.model.calendar import Schedule
from scsim.model.lots import LotRule, lot_rule
from scsim.model.transforms import (
    TAIL,
    StageDemand,
    Window,
    fast_length,
    law_from,
    place_transform,
    quadrature,
    time_range,
    too_large,
)
from scsim_analytic.exact.periods import Cycle, Phases, Span

NEGLIGIBLE = 1e-7
MAX_TRANSITIONS = 3_000_000
MAX_OPERATIONS = 3e9
MAX_TRANSFORMED = 2e8  # values, over all phases of a cycle
STAYING = 0.1  # the chance of no step in an iteration, so that no cycle can last
DENSE_STATES = 700  # up to which a full matrix is solved more quickly than a sparse one
# The chain starts afresh with this chance at each step. That keeps it to the positions that it can
# reach from its start, makes its equations regular, and is far too rare to move their solution.
RESTART = 1e-11


class StageFigures(NamedTuple):
    """A stage at one level. Its fill rates are by stream, and `error` bounds theirs.

    With a cost period, `on_hand` and `backorders` are those at its end, and the backorders'
    average over time is `backorders_over_time`. Figures that rest on a sample count its `samples`.
    """

    level: int
    on_hand: float
    backorders: float
    lead_time: float
    order_rate: float
    fill_rates: Sequence[float]
    error: float = 0
    stock_error: float = 0
    backorders_over_time: float | None = None
    samples: int = 0

    @property
    def mean_backlog(self) -> float:
        return self.backorders if self.backorders_over_time is None else self.backorders_over_time


class ExactStockPoint:
    """A stage whose shortfall is known. Entry i of each array is for the point `first` + i.

    Attributes:
        first_level: The level at that reorder point.
        covered: The chance that the shortfall is at most the reorder point.
        over_time: With a cost period, `covered` is for its end, and this for a random moment.
        fill_rates: By stream.
        lowest_point: Below this reorder point, the fill rates are only upper bounds.
    """

    def __init__(
        self, stage: Stage, rule: LotRule, first: int, laws: Floats, lead_time: float, orders: float
    ) -> None:
        """`laws` are that of the shortfall, and then by stream that of what a unit needs."""
        self.stage, self.rule, self.first = stage, rule, first
        self.first_level = first + rule.first_headroom
        self._lead_time, self._order_rate = lead_time, orders
        self._empty = rule.level - rule.highest  # up to this level, any stock is only rounding
        sums = laws.cumsum(axis=1)
        unexposed = 1 - sums[:, -1:]
        sums += unexposed
        self.covered, self.fill_rates = sums[0], sums[1:]
        self.over_time: Floats | None = None
        # A unit that a review sees in time is served then only if that review has to order it.
        self.lowest_point = -1 if unexposed.max() > NEGLIGIBLE else -math.inf

    def at(self, level: int) -> StageFigures:
        point = level - self.rule.first_headroom
        if point < self.lowest_point:
            raise out_of_scope(
                f"a unit at {self.stage.name!r} can be served in time by an order that later "
                "demand sets off, which method 'exact' does not follow",
                "auto",
            )
        size = len(self.covered)
        place = min(max(point - self.first, 0), size)
        beyond = point - self.first - place
        on_hand = (float(self.covered[:place].sum()) + max(beyond, 0)) * (level > self._empty)

        def owed(covered: Floats) -> float:
            return size - place - float(covered[place:].sum()) - min(beyond, 0)

        rates = self.fill_rates[:, min(place, size - 1)].tolist()
        figures = StageFigures(
            level, on_hand, owed(self.covered), self._lead_time, self._order_rate, rates
        )
        if self.over_time is None:
            return figures
        return figures._replace(backorders_over_time=owed(self.over_time))

    def over(self, levels: Ints) -> tuple[Floats, Floats, Floats]:
        """The stock, the cost of stock and backorders, and the rates [stream, level], by level."""
        size, places = len(self.covered), levels - self.first_level
        sums, within = np.append(0, self.covered.cumsum()), places.clip(0, size)
        on_hand = (sums[within].clip(0) + (places - size).clip(0)) * (levels > self._empty)
        backorders = (on_hand - places + size - sums[-1]).clip(0)
        cost = self.stage.holding_cost * on_hand + self.stage.backorder_cost * backorders
        return on_hand, cost, self.fill_rates[:, within.clip(max=size - 1)]


def single_stage(
    stage: Stage, streams: Sequence[DemandStream], cost_period: float | None = None
) -> ExactStockPoint:
    rule, demand = lot_rule(stage), StageDemand(streams)
    assert rule is not None
    law, period = stage.processing_time, rule.review_period or 0
    headroom, order_rate = headroom_law(stage, rule, demand)
    # Lost sales cannot wait, so that a service time is no help to them.
    allowed = [stream.service_time * (stage.unmet != "lost") for stream in streams]
    shortest, longest = time_range(law)
    first = demand.least_in(max(shortest - max(allowed), 0)) - len(headroom)
    length = fast_length(demand.most_in(longest + period) + demand.largest + 1 - first)
    sizes = demand.size_transform(length)
    if not (period or demand.period):
        cost_period = None  # nothing else follows the clock, so its ends are random moments
    in_cycle = partial(_in_cycle, stage, demand, cost_period, sizes)
    at_random = (
        in_cycle(Cycle.at_random) if demand.period else _at_random(demand, law, period, sizes)
    )
    transforms = [at_random]
    if cost_period:
        transforms = [in_cycle(partial(Cycle.at_period_ends, period=cost_period))]
    for stream, time in zip(streams, allowed, strict=True):
        stream_sizes = sizes if len(streams) == 1 else StageDemand([stream]).size_transform(length)
        ahead = at_random
        if demand.period:
            ahead = in_cycle(partial(Cycle.at_an_order, service_time=time), exposed_only=True)
        elif stage.unmet != "lost" and (time or demand.shape != 1 or not (period or shortest)):
            ahead = demand.in_window(Window(law, period, time), sizes, before_an_order=True)
        transforms.append(ahead * place_transform(stream_sizes, stream.size.mean))

    def less_headroom(stacked: Floats) -> Floats:
        if len(headroom) <= 2:
            return law_from(stacked, first + 1)
        return law_from(stacked * np.fft.rfft(headroom, length).conj(), first)

    point = ExactStockPoint(
        stage, rule, first, less_headroom(np.array(transforms)), law.mean, order_rate
    )
    if cost_period:
        point.over_time = less_headroom(at_random).cumsum()
    return point


def _in_cycle(
    stage: Stage,
    demand: StageDemand,
    cost_period: float | None,
    sizes: Floats,
    moments: Callable[[Cycle], Phases],
    exposed_only: bool = False,
) -> Floats:
    """The transform of the demand that stock must cover at some `moments` of the cycle."""
    if not isinstance(stage.processing_time, Constant | Discrete) or demand.shape != 1:
        raise out_of_scope(
            f"in periods, method 'exact' needs a constant or discrete time at {stage.name!r}, "
            "and no renewal stream",
            "sample",
        )
    chances: dict[Span, float] = defaultdict(float)
    for time, weight in zip(*quadrature(stage.processing_time, (), 0), strict=True):
        cycle = Cycle([Schedule.of_reviews(stage)], [time], demand, cost_period)
        for (span,), chance in moments(cycle).items():
            chances[span] += weight * chance * (span.holds_order or not exposed_only)
    if len(chances) * len(sizes) > MAX_TRANSFORMED:
        raise too_large()
    terms = (chance * demand.in_span(*span[:2], sizes) for span, chance in chances.items())
    return np.asarray(sum(terms))


def _at_random(demand: StageDemand, law: Law, period: float, sizes: Floats) -> Floats:
    if not (law.mean or period):
        return np.ones_like(sizes)
    transform = demand.in_window(Window(law, period), sizes)
    # Under continuous review, a lead time that is sometimes zero brings no demand then.
    return transform if period else transform + 1 - transform[0]


def headroom_law(stage: Stage, rule: LotRule, demand: StageDemand) -> tuple[Floats, float]:
    """The law of the position less the reorder point after a review, and the rate of orders."""
    if rule.is_one_for_one:
        return np.array([0.0, 1.0]), demand.rate * float(demand.chances @ (demand.sizes > 0))
    if period := rule.review_period:
        orders = period / (demand.period or period)
        is_uneven = demand.shape != 1 or not math.isclose(orders, round(orders))
        is_steady = demand.period and len(demand.sizes) == 1
        if (is_uneven and not rule.is_modular) or (is_steady and rule.lot > 1):
            raise out_of_scope(
                f"the renewal stream at {stage.name!r} bears on the position after a review, which "
                "method 'exact' does not follow",
                "auto",
            )
        between = demand.law_in(period)
    else:
        fast_length(demand.largest)  # which refuses sizes that are too large
        between = np.bincount(demand.sizes, demand.chances)
    law = modular_headroom(rule, demand.step) if rule.is_modular else _stationary(rule, between)
    return law, chance_of_an_order(law, between) * (1 / period if period else demand.rate)


def modular_headroom(rule: LotRule, step: int) -> Floats:
    """The law of the headroom, which is uniform on the positions that demand in multiples of
    `step` can reach.
    """
    fast_length(rule.multiple)
    law, step = np.zeros(rule.multiple + 1), math.gcd(step, rule.multiple)
    law[(rule.first_headroom - 1) % step + 1 :: step] = step / rule.multiple
    return law


def chance_of_an_order(headroom: Floats, demand: Floats) -> float:
    """The chance that the demand reaches the headroom."""
    below = np.append(0, demand[: len(headroom) - 1].cumsum())
    return float(headroom[: len(below)] @ (1 - below))


def _stationary(rule: LotRule, demand: Floats) -> Floats:
    """The headroom's Markov chain, for this law of the units between two reviews."""
    states = max(rule.gap, rule.min_order) + rule.multiple
    units = np.flatnonzero(demand[1:] > TAIL * 1e-5) + 1
    # A review that follows no demand changes nothing, so the chain may skip it.
    chances = demand[units] / demand[units].sum()
    # Beyond the first figure, only the remainder of a demand decides the next headroom.
    deep = states + rule.min_order
    chances = np.bincount(np.minimum(units, deep + (units - deep) % rule.multiple), chances)
    units = np.flatnonzero(chances)
    if states * len(units) > MAX_TRANSITIONS:
        raise too_large()
    now = np.repeat(np.arange(1, states), len(units))
    left = now - np.tile(units, states - 1)
    ordered = -(-np.maximum(rule.gap - left, rule.min_order) // rule.multiple) * rule.multiple
    after, weights = left + ordered * (left <= 0), np.tile(chances[units], states - 1)
    start = np.zeros(states)
    start[rule.first_headroom] = 1
    if states <= DENSE_STATES:
        moves = np.bincount(after * states + now, weights, states**2).reshape(states, states)
        law = np.linalg.solve(np.eye(states) - (1 - RESTART) * moves, start)
    else:
        law = _solve_sparse(
            scipy.sparse.csr_array((weights, (after, now)), (states, states)), start, units[-1]
        )
    law = law.clip(0)
    return np.asarray(law / law.sum())


def _solve_sparse(moves: Any, start: Floats, longest_step: int) -> Floats:
    """Short steps keep the matrix narrow. Long ones would fill it, but soon mix the chain."""
    if len(start) * longest_step**2 <= MAX_OPERATIONS:
        kept = scipy.sparse.eye_array(len(start), format="csr") - (1 - RESTART) * moves
        return np.asarray(scipy.sparse.linalg.spsolve(kept, start))
    law = start
    for _ in range(int(MAX_OPERATIONS / moves.nnz)):
        change = moves @ law - law
        if abs(change).sum() < TAIL:
            return law
        law = law + (1 - STAYING) * change
    raise too_large()
