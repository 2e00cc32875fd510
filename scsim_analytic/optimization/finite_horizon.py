"""The best (s, S) of each period for a single stage, by dynamic programming (Scarf 1960)."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
import scipy
from attrs import evolve

from scsim.errors import UnsupportedError
from scsim.model import Estimate, Network
from scsim.model.arrays import ROUND_OFF, Floats, Ints
from scsim.model.laws import ByPeriod
from scsim.model.scope import beyond_lot_rules, dates, is_default, last_date
from scsim.model.transforms import MAX_UNITS, TAIL, too_large
from scsim.policies import MinMax
from scsim.simulation import simulate
from scsim_analytic.optimization.plan import Plan
from scsim_analytic.optimization.settings import Settings

RUNS = 10_000  # for the figures other than the total cost, which is exact
TIE = 1e-9  # costs that differ by a smaller share are equal


def plan_finite_horizon(network: Network, settings: Settings) -> Plan:
    """The horizon ends with the network's lists. Nothing after it is charged or credited."""
    if reason := next(_obstacles(network), None):
        raise UnsupportedError(
            f"{next(dates(network))}, so optimize looks for the best (s, S) of each period; but "
            f"{reason}. Simulate it by period instead"
        )
    program = _Program(network)
    points, levels, cost = program.solve()
    stage, period = network.stages[0], program.period
    policy = MinMax(points, levels, review_period=period)
    planned = evolve(
        network, stages=[evolve(stage, policy=policy, base_stock=0, initial_stock=program.stock)]
    )
    horizon, runs = period * program.periods, max(round(RUNS * settings.effort), 2)
    result, current = (
        simulate(
            each,
            by_period=period,
            horizon=horizon,
            replications=runs,
            seed=settings.seed,
            workers=settings.workers,
        )
        for each in (planned, network)
    )
    which, exact = "total", dict[str, Any](total_cost=Estimate(cost / horizon))
    if network.discount_factor:
        which, exact = "discounted", {"discounted_cost": Estimate(cost)}
    note = f"The levels are the best for these periods alone, and their {which} cost is exact."
    recorded = {**result.settings, "horizon_cost": cost}
    result = evolve(result, method=settings.method, settings=recorded, notes=(note,), **exact)
    return Plan.of(result, planned, current=current)


def _obstacles(network: Network) -> Iterator[str]:
    stage, rule, period = network.stages[0], network.lot_rules[0], network.demands[0].period
    if len(network.stages) > 1 or len(network.demands) > 1 or not period:
        yield "that is for a single stage with one stream of demand by period"
        return
    yield from beyond_lot_rules(evolve(network, discount_factor=None))
    assert rule is not None
    lead_time = stage.processing_time
    if lead_time.variance or abs(math.remainder(lead_time.mean, period)) > ROUND_OFF * period:
        yield "that needs a constant processing_time of whole periods"
    if (
        rule.offset
        or (rule.review_period or period) != period
        or (network.cost_period or period) != period
    ):
        yield "that needs a review, and any cost_period, in each period of the demand"
    if rule.min_order > 1 or rule.multiple > 1 or stage.min_stock or stage.max_stock is not None:
        yield "that takes no lots and no bounds"
    if stage.unmet == "lost" and (
        lead_time.mean or stage.initial_orders or (stage.initial_stock or 0) < 0
    ):
        yield "with lost sales no such rule is best, unless goods come at once and none are owed"
    if not (stage.lost_sale_cost if stage.unmet == "lost" else stage.backorder_cost):
        yield "that needs a backorder_cost, or a lost_sale_cost where sales are lost"
    if not is_default(stage.allocation):
        yield "that takes no allocation"


class _Program:
    """The state is the inventory position at a review, on a range of whole numbers.

    Attributes:
        stock: That at time zero.
        discount: What the next period counts for, as a share of this one.
    """

    def __init__(self, network: Network) -> None:
        self._stage = stage = network.stages[0]
        size, self.period = network.demands[0].size, network.demands[0].period or 1.0
        self._at_period_ends, self._loses = bool(network.cost_period), stage.unmet == "lost"
        self.discount = (network.discount_factor or 1) ** self.period
        self._lead = round(stage.processing_time.mean / self.period)
        laws = (
            size.laws
            if isinstance(size, ByPeriod)
            else [size] * math.ceil(last_date(network) / self.period + self._lead + 1)
        )
        self.periods = len(laws)
        largest = [int(law.quantile(1 - TAIL / 1000)) for law in laws]
        self.stock = (
            max(network.fixed_rules[0].level, 0)
            if stage.initial_stock is None
            else stage.initial_stock
        )
        self._position = self.stock + sum(order.quantity for order in stage.initial_orders)
        # No backlog of the whole horizon lies lower, and no stock above all its demand pays.
        lowest = 0 if self._loses else min(self._position, 0) - sum(largest)
        highest = max(self._position, sum(largest) + self._position - self.stock)
        if highest - lowest > MAX_UNITS:
            raise too_large()
        self._demands = [law.pmf(most) for law, most in zip(laws, largest, strict=True)]
        self._positions: Ints = np.arange(lowest, highest + 1)

    def solve(self) -> tuple[list[int], list[int], float]:
        """Each period's reorder point and order-up-to level, and the expected cost of all."""
        positions, fixed = self._positions, self._stage.ordering_cost
        never = int(positions[0]) - 1
        points, levels = [never] * self.periods, [never + 1] * self.periods
        values = np.zeros(len(positions))
        for review in reversed(range(self.periods - self._lead)):
            demand = self._demands[review]
            # Under the range nothing is left if sales are lost, and else nothing can be reached.
            later = scipy.signal.convolve(
                np.pad(values, (len(demand) - 1, 0), "edge"), demand, "valid"
            )
            costs = self.discount**self._lead * self._cost(review, review + self._lead, positions)
            costs += self.discount * later
            best = int((costs <= costs.min() + TIE * abs(costs.min())).argmax())
            pays = np.flatnonzero(costs[:best] > (fixed + costs[best]) * (1 + TIE))
            values = costs.copy()
            if len(pays):
                points[review], levels[review] = int(positions[pays[-1]]), int(positions[best])
                values[: pays[-1] + 1] = fixed + costs[best]
        start = np.array([self._position])
        before = sum(
            self.discount**period * self._cost(0, period, start)[0]
            for period in range(min(self._lead, self.periods))
        )
        return points, levels, float(before + values[self._position - positions[0]])

    def _cost(self, review: int, period: int, positions: Ints) -> Floats:
        """The cost of a period, if its stock is these positions at a review less the demand since
        then.
        """
        stage, length = self._stage, self.period
        before = reduce(scipy.signal.convolve, self._demands[review:period], np.ones(1))
        after = scipy.signal.convolve(before, self._demands[period])
        # Demand comes in the middle of the period, and initial orders whenever they are due.
        dues = {order.due / length - period for order in stage.initial_orders}
        edges = sorted({0.0, 0.5, 1.0} | {due for due in dues if 0 < due < 1})
        spans = (
            [(1 - TIE, 1.0)]
            if self._at_period_ends
            else list(zip(edges, np.diff(edges), strict=False))
        )
        total = np.zeros(len(positions))
        for start, share in spans:
            late = sum(
                o.quantity
                for o in stage.initial_orders
                if o.due / length - period > start + TIE / 2
            )
            left, short = _left_and_short(positions - late, after if start >= 0.5 else before)
            total += (
                share
                * length
                * (stage.holding_cost * left + stage.backorder_cost * short * (not self._loses))
            )
        if self._loses:
            total += stage.lost_sale_cost * _left_and_short(positions, after)[1]
        return total


def _left_and_short(stocks: Ints, demand: Floats) -> tuple[Floats, Floats]:
    """The mean units left of these stocks, and the mean units short."""
    sums = np.append(0, demand.cumsum().cumsum())
    left = sums[stocks.clip(0, len(demand))] + (stocks - len(demand)).clip(0)
    return left, (left - stocks + demand @ np.arange(len(demand))).clip(0)
