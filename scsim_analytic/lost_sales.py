"""A single stage that loses sales, at every level at once.

Under continuous review it is approximated. Under periodic review no known approximation is near
enough, so the stock that each delivery leaves is simulated, and the rest follows exactly from it.
"""

import math

import numpy as np
import scipy
from attrs import evolve

from scsim.errors import UnsupportedError
from scsim.model import Constant, DemandStream, Stage
from scsim.model.arrays import ROUND_OFF, Floats, Ints
from scsim.model.transforms import StageDemand
from scsim.simulation.draws.seeds import generator
from scsim_analytic.approximate.lost_sales import LostSales, with_lost_sales
from scsim_analytic.exact.single_stage import ExactStockPoint, StageFigures, single_stage

# The error of a fill rate beyond which the search by simulation takes over: of the approximation,
# and of a simulated one that has a target. The simulation goes on until it has the third.
MOST_ERROR, MOST_SIMULATED_ERROR, AIMED_ERROR = 0.002, 0.0045, 0.003
LEVELS, LOWEST, HIGHEST = 20, 0.35, 0.9999  # how many are simulated, from what share of the
# demand in a cover time, and up to what fill rate of the same stage with backorders
RUNS, PERIODS, MOST_BATCHES = 256, 24, 16  # a batch has these runs of these measured periods
WARM_UP = 4  # cover times
MOST_ON_ORDER = 30  # orders
USUAL_RATE = 0.9  # at which the error is judged where there is no target


class LostSalesStockPoint:
    """An `ExactStockPoint` that loses sales. Its arrays are by level."""

    first_level = 0

    def __init__(self, stage: Stage, streams: list[DemandStream]) -> None:
        is_poisson = all(stream.is_poisson for stream in streams)
        is_covered = is_poisson and isinstance(stage.processing_time, Constant)
        twin = single_stage(stage, streams) if is_covered else None
        if twin is None or twin.rule.lot > 1:
            raise UnsupportedError(f"the lost sales at {stage.name!r} must be simulated")
        self.stage, self.rule = stage, twin.rule
        means = np.array([stream.mean for stream in streams])
        self.demand = means.sum()
        if twin.rule.review_period:
            self.laws = _reviewed(twin, streams, means / self.demand)
            has_target = any(stream.fill_rate for stream in streams)
            self.most_error = MOST_SIMULATED_ERROR if has_target else math.inf
        else:
            self.most_error = MOST_ERROR
            self.laws = with_lost_sales(
                *_by_level(twin),
                means / self.demand,
                self.demand * stage.processing_time.mean,
                all(stream.size.quantile(1.0) <= 1 for stream in streams),
            )
        self.fill_rates, self.orders = self.laws.fill_rates, twin.at(0).order_rate

    def at(self, level: int) -> StageFigures:
        laws, n = self.laws, min(level, len(self.laws.served) - 1)
        on_hand, orders = laws.on_hand[n] + level - n, self.orders * laws.in_stock[n]
        lead_time, rates = self.stage.processing_time.mean, laws.fill_rates[:, n].tolist()
        errors = laws.error[n], laws.stock_error[n]
        return StageFigures(level, on_hand, 0.0, lead_time, orders, rates, *errors)

    def over(self, levels: Ints) -> tuple[Floats, Floats, Floats]:
        """The stock on hand, all costs, and the fill rates [stream, level], by level."""
        laws, stage, within = self.laws, self.stage, levels.clip(max=len(self.laws.served) - 1)
        on_hand = laws.on_hand[within] + levels - within
        cost = (
            stage.holding_cost * on_hand + stage.ordering_cost * self.orders * laws.in_stock[within]
        )
        cost += stage.lost_sale_cost * self.demand * (1 - laws.served[within])
        return on_hand, cost, laws.fill_rates[:, within]


def _by_level(point: ExactStockPoint) -> tuple[Floats, Floats]:
    """The chance of any stock, and the fill rates [stream, level], from a level of zero on."""
    below = point.first + 2
    covered = np.append(np.zeros(below), point.covered)[:-1]
    return covered, np.pad(point.fill_rates, ((0, 0), (below, 0)))[:, 1:]


def _reviewed(twin: ExactStockPoint, streams: list[DemandStream], shares: Floats) -> LostSales:
    stage, period = twin.stage, twin.rule.review_period or 0
    # A review period passes between two deliveries, as at a stage with no lead time.
    covered, rates = _by_level(single_stage(evolve(stage, processing_time=0), streams))
    top = int((shares @ _by_level(twin)[1]).searchsorted(HIGHEST)) + 2
    covered, rates = (
        np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, top)], constant_values=1)[..., : top + 1]
        for values in (covered, rates)
    )
    by_stock = np.vstack([rates, covered.cumsum(), np.arange(top + 1) > 0])
    least = LOWEST * sum(s.mean for s in streams) * (stage.processing_time.mean + period)
    levels = np.unique(np.append(np.geomspace(max(least, 1), top, LEVELS).round(), 0)).astype(int)
    aim = min(stream.fill_rate or USUAL_RATE for stream in streams)
    deliveries, runs = _Deliveries(stage, StageDemand(streams), period), []
    for batch in range(MOST_BATCHES):
        runs.append(by_stock[:, deliveries.stock_after(levels, batch)].mean(axis=1))
        figures = np.concatenate(runs, axis=2)  # [figure, level, run]
        means = figures.mean(axis=2)
        widths = 2 * figures.std(axis=2) / math.sqrt(figures.shape[2])
        errors = widths[:-2].max(axis=0)
        if np.interp(aim, shares @ means[:-2], errors) < AIMED_ERROR:
            break
    every = np.arange(top + 1)
    # The logarithm of the misses is nearly straight between the simulated levels.
    misses = np.minimum.accumulate(np.log((1 - means[:-2]).clip(1e-12)), axis=1)
    curves = scipy.interpolate.pchip_interpolate(
        levels, np.vstack([misses, means[-2:]]), every, axis=1
    )
    rates = -np.expm1(curves[:-2])
    rates[:, -1] = 1
    both = (np.interp(every, levels, values) for values in (errors, widths[-2]))
    return LostSales(rates, shares @ rates, curves[-2], curves[-1], *both)


class _Deliveries:
    """Each review orders what was sold since the last, which comes a lead time later."""

    def __init__(self, stage: Stage, demand: StageDemand, period: float) -> None:
        whole, part = divmod(stage.processing_time.mean / period + ROUND_OFF, 1)
        if whole > MOST_ON_ORDER:
            raise UnsupportedError(f"the lost sales at {stage.name!r} must be simulated")
        self._name, self._slots, self._mean = stage.name, int(whole) + 1, demand.mean * period
        # The demand from a review until the delivery, and from then until the next review.
        self._laws = [
            demand.law_in(share * period).clip(0).cumsum() for share in (part + 1e-12, 1 - part)
        ]

    def stock_after(self, levels: Floats, batch: int) -> Floats:
        """[period, level, run]: the stock just after a delivery, on common random numbers."""
        slots, rng = self._slots, generator("deliveries", self._name, batch)
        warm_up, measured = WARM_UP * (slots + 1), slots * math.ceil(PERIODS / slots)
        before, after = (
            law.searchsorted(rng.random((warm_up + measured, RUNS)) * law[-1]).astype(np.int32)
            for law in self._laws
        )
        each = np.minimum(levels // (slots + 1), round(self._mean))
        on_order = np.tile(each[:, None].astype(np.int32), (slots, 1, RUNS))
        stock = (levels[:, None] - on_order.sum(axis=0)).astype(np.int32)
        found = np.empty((len(before), *stock.shape), dtype=np.int32)
        for n, delivered in enumerate(found):
            np.add((stock - before[n]).clip(0), on_order[n % slots], out=delivered)
            left = (delivered - after[n]).clip(0)
            on_order[n % slots] += stock - left
            stock = left
        return found[warm_up:]
