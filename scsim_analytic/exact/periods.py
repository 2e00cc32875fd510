"""The windows of a single stage whose demand comes by period, or whose costs are charged so.

Demand, reviews and the ends of periods then all follow the clock. So the time since the last review
whose goods have come is not uniform, and each moment of their common cycle is gone through.
"""

import numpy as np

from scsim.errors import UnsupportedError
from scsim.model import Constant, Discrete, Stage
from scsim.model.arrays import Floats
from scsim.model.calendar import Calendar
from scsim.model.lots import LotRule
from scsim.model.transforms import MAX_OPERATIONS, StageDemand, quadrature, too_large

MOST_MOMENTS = 20_000  # in one cycle
# As shares of the shortest period: how near two times are one, and how early a period ends.
ONE_TIME, JUST_BEFORE = 1e-9, 1e-7


class Cycle:
    """Each method gives the transform of the demand that stock must cover at some moments."""

    def __init__(
        self,
        stage: Stage,
        rule: LotRule,
        demand: StageDemand,
        cost_period: float | None,
        sizes: Floats,
    ) -> None:
        """`sizes` is the demand's `size_transform`."""
        periods = sorted(filter(None, (rule.review_period, demand.period, cost_period)))
        self._rule, self._demand, self._sizes, self._tick = rule, demand, sizes, periods[0]
        self._length = Calendar(tuple(periods[::-1])).common_period
        if not isinstance(stage.processing_time, Constant | Discrete) or demand.shape != 1:
            raise UnsupportedError(
                f"in periods, method 'exact' needs a constant or discrete time at {stage.name!r}, "
                "and no renewal stream; use method 'sample'"
            )
        if self._length > MOST_MOMENTS * self._tick:
            raise too_large()
        self._lead_times = list(zip(*quadrature(stage.processing_time, (), 0), strict=True))

    def at_period_ends(self, period: float) -> Floats:
        ends = self._every(period, 0) - JUST_BEFORE * self._tick
        return self._mixed(
            [
                (self._since_look(ends, ends - time), chance / len(ends))
                for time, chance in self._lead_times
            ]
        )

    def at_random(self) -> Floats:
        """For demand by period, under which the stock only changes as orders or goods come."""
        rule, orders, cases = self._rule, self._orders(), []
        looks = self._every(rule.review_period, rule.offset) if rule.review_period else orders
        for time, chance in self._lead_times:
            changes = np.sort(np.concatenate([orders, looks + time]) % self._length)
            spells = np.diff(changes, append=changes[0] + self._length)
            moments = changes + spells / 2
            cases.append(
                (self._since_look(moments, moments - time), chance * spells / self._length)
            )
        return self._mixed(cases)

    def before_an_order(self, service_time: float) -> Floats:
        """For demand by period. It lacks the chance that the order is itself replaced in time."""
        orders, cases = self._orders(), []
        for time, chance in self._lead_times:
            others = self._since_look(orders, orders + service_time - time) - 1
            cases.append((others.clip(0), chance / len(orders) * (others >= 0)))
        return self._mixed(cases)

    def _every(self, period: float, first: float) -> Floats:
        return first + period * np.arange(round(self._length / period))

    def _orders(self) -> Floats:
        return self._every(self._demand.period, self._demand.period / 2)

    def _since_look(self, moments: Floats, latest: Floats) -> Floats:
        """The time from the last review by `latest` to each moment; by period, the orders in it."""
        rule, period, looks = self._rule, self._demand.period, latest
        if every := rule.review_period:
            looks = rule.offset + every * np.floor((latest - rule.offset) / every + ONE_TIME)
        if not period:
            return np.asarray(moments - looks)
        now, then = (np.floor(each / period - 0.5 + ONE_TIME) for each in (moments, looks))
        return np.asarray(now - then)

    def _mixed(self, cases: list[tuple[Floats, Floats]]) -> Floats:
        """Each case has some spans from `_since_look`, and their chances."""
        spans, chances = np.hstack([np.broadcast_arrays(*case) for case in cases])
        if not self._demand.period:
            spans = (spans / self._tick).round(6) * self._tick
        spans, places = np.unique(spans, return_inverse=True)
        if len(spans) * len(self._sizes) > MAX_OPERATIONS:
            raise too_large()
        total, growth = np.zeros_like(self._sizes), self._demand.rate * (self._sizes - 1)
        for span, chance in zip(spans, np.bincount(places, chances), strict=True):
            total += chance * (
                self._sizes ** int(span) if self._demand.period else np.exp(growth * span)
            )
        return total
