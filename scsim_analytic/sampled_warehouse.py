"""A warehouse whose shops have any lots and reviews, at every level of the shops at once.

A shop's shortfall is what it is owed one lead time ago, less its headroom then, plus its demand
since its last review. Only the first two are sampled; the demand's law is exact. So is the law of
the headroom alone, and the sample only says what the warehouse's backorders change in it. That
is far closer than counting the units that are late.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from scsim.errors import UnsupportedError
from scsim.estimates.intervals import student_quantile
from scsim.model import Constant, Discrete, Network
from scsim.model.arrays import Floats
from scsim.model.calendar import Schedule
from scsim.model.sizing import stage_times
from scsim.model.transforms import (
    StageDemand,
    Window,
    fast_length,
    place_transform,
    time_range,
    too_large,
)
from scsim_analytic.exact.single_stage import ExactStockPoint, StageFigures, headroom_law

FIRST_MOMENTS = 2400  # of the sample on which the warehouse's level is searched
# The half-width of a fill rate that a sample is sized for, and the most that it may end with.
AIMED_ERROR, MOST_ERROR = 0.0037, 0.007
SIZED_FOR = 0.8  # the quantile of the shops' errors; the largest of many is mostly chance
LEAST_GROWTH = 2  # of a sample over the one before it
MOST_CYCLES, MOST_EVENTS = 60_000, 2e7  # of a history
MOST_VALUES = 3e7  # in any array
MOST_PANELS = 14  # of a review period, within each of which what is owed is taken as constant
BATCHES = 30


class _Shops(NamedTuple):
    """The shops' transforms of one length.

    Attributes:
        panels: [shop, panel, frequency]: the demand since the last review, until goods come.
        unhindered: [shop, frequency]: the shortfall, if the warehouse were never short, less
            the model's `first`.
        places: [shop, 1 + stream, frequency]: one, and then a unit's place in its order.
    """

    panels: Floats
    unhindered: Floats
    places: Floats


class WarehouseModel:
    """The part of a warehouse's analysis that depends neither on the levels nor on a sample.

    `top` and `shops` are stages.
    """

    def __init__(self, network: Network, top: int, shops: list[int], seed: int) -> None:
        graph, self.network, self.top, self.shops = network.graph, network, top, shops
        self.streams = [[network.demands[j] for j in graph.streams[k]] for k in shops]
        if any(not stream.is_poisson or stream.service_time for stream in network.demands):
            raise UnsupportedError("a shop has a renewal stream, or a service time")
        if any(arc.quantity > 1 for arc in network.arcs):
            raise UnsupportedError("an arc has a quantity")
        self.demands, self.seed = list(map(StageDemand, self.streams)), seed
        self.stages = [network.stages[k] for k in shops]
        self.means = np.array([demand.mean for demand in self.demands])
        self.rules = [network.fixed_rules[k] for k in shops]
        self.legs = stage_times(self.stages, network.arcs)
        self.lead_times = np.array([sum(law.mean for law in legs) for legs in self.legs])
        self.headrooms, self.order_rates = zip(
            *map(headroom_law, self.stages, self.rules, self.demands),
            strict=True,
        )
        self.first = -max(map(len, self.headrooms))
        self.most = max(
            demand.most_in(sum(time_range(law)[1] for law in legs) + (rule.review_period or 0))
            + demand.largest
            for demand, legs, rule in zip(self.demands, self.legs, self.rules, strict=True)
        )
        self.panels = _panels(network, top, shops)
        self._transforms: dict[int, _Shops] = {}
        from scsim_analytic.sampling.warehouse import WarehouseSampler  # numba is slow to load

        self.sampler = WarehouseSampler(network, top, shops, self.panels)

    @cached_property
    def tables(self) -> Floats:
        """[shop, panel, 1 + stream, units]: the stock on hand and then the fill rates.

        They are by a shop's position less what it is owed.
        """
        shops = self.transforms(fast_length(self.most + 1))
        tables = np.empty(
            (*shops.panels.shape[:2], shops.places.shape[1], self.most + 1), np.float32
        )
        for table, panels, places in zip(tables, shops.panels, shops.places, strict=True):
            covered = np.fft.irfft(panels[:, None] * places)[..., : self.most + 1].cumsum(axis=2)
            covered[:, 0] = covered[:, 0].cumsum(axis=1) - covered[:, 0]
            table[:] = covered
        return tables

    def transforms(self, length: int) -> _Shops:
        if length not in self._transforms:
            if length * len(self.shops) * self.panels > MOST_VALUES:
                raise too_large()
            each = (self._of_shop(n, length) for n in range(len(self.shops)))
            self._transforms[length] = _Shops(*map(np.array, zip(*each, strict=True)))
        return self._transforms[length]

    def _of_shop(self, n: int, length: int) -> _Shops:
        demand, streams = self.demands[n], self.streams[n]
        sizes, width = (
            demand.size_transform(length),
            (self.rules[n].review_period or 0) / self.panels,
        )
        panels = np.empty((self.panels, len(sizes)), complex)
        panels[0], panels[1:] = demand.in_span(0, width, sizes), demand.in_span(width, 0, sizes)
        for law in (law for law in self.legs[n] if law.mean):
            in_leg = demand.in_window(Window(law), sizes)
            panels[0] *= in_leg + 1 - in_leg[0]
        panels = panels.cumprod(axis=0)
        # A shop with fewer streams than another has ones in their place.
        places = np.ones((1 + max(map(len, self.streams)), len(sizes)), complex)
        for j, stream in enumerate(streams, 1):
            of_stream = sizes if len(streams) == 1 else StageDemand([stream]).size_transform(length)
            places[j] = place_transform(of_stream, stream.size.mean)
        shortfalls = np.pad(self.headrooms[n][::-1], (1 - self.first - len(self.headrooms[n]), 0))
        headroom = np.fft.rfft(shortfalls, length)
        return _Shops(panels, panels.mean(axis=0) * headroom, places)


def _panels(network: Network, top: int, shops: list[int]) -> int:
    """Few do, if what is owed only changes at a few instants of a review period."""
    periods, lead_time = network.review_periods[shops], network.stages[top].processing_time
    if not periods.any():
        return 1
    schedules = [Schedule.of_reviews(network.stages[k]) for k in shops]
    schedules += [Schedule.of_reviews(network.stages[top])] * bool(network.review_periods[top])
    grid = reduce(Schedule.joined, dict.fromkeys([*schedules, schedules[0].later(lead_time.mean)]))
    if not isinstance(lead_time, Constant | Discrete):  # and what is owed then changes smoothly
        return MOST_PANELS // 2
    if not (grid.period and isinstance(lead_time, Constant)):
        return MOST_PANELS
    return min(math.lcm(*(round(period / grid.period) for period in periods)), MOST_PANELS)


class SampledWarehouse:
    """A warehouse on a sample, which serves as a `Warehouse` does.

    Attributes:
        stock_point: The warehouse's own.
    """

    def __init__(self, model: WarehouseModel, cycles: int | None = None) -> None:
        """Each number of `cycles` has other random numbers. Without one, it is a first sample."""
        cycles = cycles or FIRST_MOMENTS // model.sampler.moments_in_a_cycle
        if cycles * model.sampler.events > MOST_EVENTS or cycles > MOST_CYCLES:
            raise too_large()
        self.model, self._cycles, network = model, cycles, model.network
        self._moments = moments = model.sampler.draw(
            cycles, model.seed, network.graph.names[model.top], cycles
        )
        stage, self._rule = network.stages[model.top], network.fixed_rules[model.top]
        first = int(moments.shortfalls.min())
        fast_length(int(moments.shortfalls.max()) - first)  # which refuses too wide a law
        law = np.bincount(moments.shortfalls - first)[None] / len(moments.asked)
        self.stock_point = ExactStockPoint(
            stage, self._rule, first, law, stage.processing_time.mean, moments.order_rate
        )
        self._width = fast_length(model.most // 2 - model.first)  # of what is owed, so far
        self._shops: dict[int, list[ExactStockPoint]] = {}

    def enlarged(self, figures: Sequence[StageFigures]) -> "SampledWarehouse":
        """A fresh sample, on which figures that have these errors here are close enough."""
        error = np.quantile(self._errors(figures), SIZED_FOR, method="higher")
        growth = max((error / AIMED_ERROR) ** 2, LEAST_GROWTH)
        return SampledWarehouse(self.model, math.ceil(self._cycles * growth))

    def is_close_enough(self, figures: Sequence[StageFigures]) -> bool:
        return max(self._errors(figures)) <= MOST_ERROR

    def _errors(self, figures: Sequence[StageFigures]) -> list[float]:
        """The errors of the shops with a target, or else of all."""
        pairs = zip(figures[1:], self.model.streams, strict=True)
        errors = [each.error for each, streams in pairs if any(s.fill_rate for s in streams)]
        return errors or [each.error for each in figures[1:]]

    def shops_at(self, level: int) -> list[ExactStockPoint]:
        """The shops, when the warehouse has this level."""
        if level not in self._shops:
            self._shops[level] = self._worked_out(level)
        return self._shops[level]

    def _worked_out(self, level: int) -> list[ExactStockPoint]:
        if level < 0:
            raise UnsupportedError("a sample needs a warehouse level of zero or more")
        model, point = self.model, level - self._rule.first_headroom
        changes = self._moments.changes(point, model.panels, model.first, self._width)
        self._width, by_units = changes.shape[2], changes.sum(axis=1)
        width = int(np.flatnonzero(changes.any(axis=(0, 1))).max(initial=-model.first)) + 1
        length = fast_length(model.most + width + 1)
        shops = model.transforms(length)
        hindered = np.einsum("spf,spf->sf", np.fft.rfft(changes[..., :width], length), shops.panels)
        laws = np.fft.irfft((shops.unhindered + hindered)[:, None] * shops.places)
        # The sample's noise must not make more stock seem worse.
        sums = np.maximum.accumulate(laws.cumsum(axis=2).clip(0, 1), axis=2)
        laws[..., 0], laws[..., 1:] = sums[..., 0], sums[..., 1:] - sums[..., :-1]
        lead_times = (model.lead_times + by_units @ np.arange(self._width) / model.means).tolist()
        return [
            ExactStockPoint(
                model.stages[n],
                model.rules[n],
                model.first,
                laws[n, : 1 + len(streams)],
                lead_times[n],
                model.order_rates[n],
            )
            for n, streams in enumerate(model.streams)
        ]

    def with_errors(self, figures: Sequence[StageFigures]) -> list[StageFigures]:
        """The warehouse's figures and then each shop's, with the half-widths of their intervals."""
        moments, rules = self._moments, [self._rule, *self.model.rules]
        point, *points = (f.level - r.first_headroom for f, r in zip(figures, rules, strict=True))
        widths = _half_widths(moments.losses(point, np.array(points), self.model.tables, BATCHES))
        on_hand = (point - moments.shortfalls[: len(moments.asked) // BATCHES * BATCHES]).clip(0)
        stock_errors = [_half_widths(on_hand.reshape(BATCHES, -1).mean(axis=1)), *widths[:, 0]]
        errors = [0.0, *widths[:, 1:].max(axis=1).tolist()]
        return [
            each._replace(error=error, stock_error=float(stock_error), samples=len(moments.asked))
            for each, error, stock_error in zip(figures, errors, stock_errors, strict=True)
        ]


def _half_widths(batches: Floats) -> Floats:
    scale = student_quantile(BATCHES - 1) / math.sqrt(BATCHES)
    return np.asarray(scale * batches.std(axis=0, ddof=1))
