"""The windows of stages in series whose reviews, demand or costs run by the clock.

Trace the stock at the selling stage back up the chain. Each stage has got the goods for the demand
up to some review, and its *window* is the time from there to where its customer's window begins.
With constant times the windows depend only on the moment in the common cycle, its *phase*, and
their demands are independent. A single stage is a chain of one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scsim.model.arrays import Floats
from scsim.model.calendar import JUST_BEFORE, Calendar, Schedule
from scsim.model.transforms import StageDemand, too_large

MOST_MOMENTS = 20_000  # in one cycle
DIGITS = 6  # of the shortest period, to which two windows are one


class Span(NamedTuple):
    """A window whose length is uniform from `shortest` to `width` more.

    If it `holds_order`, it ends with the order whose service is in question, which is not counted.
    """

    shortest: float
    width: float
    holds_order: bool


Phases = dict[tuple[Span, ...], float]  # the chance of each set of windows


class Cycle:
    """The stages are listed from the one that sells upward, and so are their windows."""

    def __init__(
        self,
        reviews: Sequence[Schedule],
        lead_times: Sequence[float],
        demand: StageDemand,
        cost_period: float | None,
    ) -> None:
        self._reviews, self._lags = reviews, np.cumsum(lead_times)
        self._demand, self._orders = demand, Schedule.of_orders(demand.period)
        periods = {cost_period or 0, demand.period, *(each.period for each in reviews)} - {0}
        longest_first = tuple(sorted(periods, reverse=True)) or (float(self._lags[-1]) or 1.0,)
        self._length, self._tick = Calendar(longest_first).common_period, longest_first[-1]
        if self._length > MOST_MOMENTS * self._tick:
            raise too_large()

    def at_period_ends(self, period: float) -> Phases:
        ends = self._instants(Schedule(period, -JUST_BEFORE * self._tick))
        return self._phases(ends, 0 * ends)

    def at_random(self) -> Phases:
        return self._phases(*self._spells(self._lags))

    def at_an_order(self, service_time: float) -> Phases:
        """No window holds an order that the top stage has replaced by the time that it is due."""
        if self._orders.period:
            orders = self._instants(self._orders)
            return self._phases(orders, 0 * orders, service_time)
        return self._phases(*self._spells(self._lags - service_time), service_time)

    def order_rate(self, stage: int) -> float:
        """The orders that it places in a time unit."""
        demand = self._demand
        any_units = float(demand.chances @ (demand.sizes > 0))
        if not (demand.period or any(each.period for each in self._reviews[: stage + 1])):
            return demand.rate * any_units
        seen = self._seen(stage, self._spells(0 * self._lags)[0])
        orders = demand.rate * np.diff(seen, append=seen[0] + self._length).round(12)
        none = (1 - any_units) ** orders.round() if demand.period else np.exp(-any_units * orders)
        return float((1 - none).sum() / self._length)

    def _instants(self, schedule: Schedule) -> Floats:
        count = round(self._length / schedule.period) if schedule.period else 0
        return schedule.offset + schedule.period * np.arange(count)

    def _spells(self, lags: Floats) -> tuple[Floats, Floats]:
        """The middles and lengths of the times between orders or reviews, also seen `lags` late."""
        schedules = [
            each.later(lag) for each in {self._orders, *self._reviews} for lag in {0, *lags}
        ]
        starts = np.sort(np.concatenate([[0], *map(self._instants, schedules)]) % self._length)
        lengths = np.diff(starts, append=self._length)
        is_spell = lengths > JUST_BEFORE * self._tick
        return (starts + lengths / 2)[is_spell], lengths[is_spell]

    def _seen(self, stage: int, times: Floats) -> Floats:
        """The time up to which a stage has by then ordered for all outside demand."""
        for reviews in self._reviews[stage::-1]:
            times = reviews.last(times)
        return self._orders.last(times)

    def _windows(self, moments: Floats, service_time: float) -> Floats:
        """[moment, stage]."""
        now = self._orders.last(moments)
        starts = [
            np.minimum(self._seen(k, moments + service_time - lag), now)
            for k, lag in enumerate(self._lags)
        ]
        return np.asarray(-np.diff([now, *starts], axis=0).T)

    def _phases(
        self, middles: Floats, lengths: Floats, service_time: float | None = None
    ) -> Phases:
        """The phases of some spells. In each, at most one window changes, and grows with time."""
        early, late = (
            self._windows(middles + side * lengths / 4, service_time or 0) for side in (-1, 1)
        )
        widths = 2 * (late - early)
        shortest = early - widths / 4
        is_exposed = (late > JUST_BEFORE * self._tick) & (service_time is not None)
        holds_order = is_exposed & (is_exposed.cumsum(axis=1) == 1)
        shortest -= self._orders.period * holds_order
        times = abs(np.round(np.array([shortest, widths]) / self._tick, DIGITS)) * self._tick
        chances = lengths / lengths.sum() if lengths.any() else 1 / len(middles) + lengths
        phases: Phases = {}
        columns = (*times.tolist(), holds_order.tolist(), chances.tolist())
        for *windows, chance in zip(*columns, strict=True):
            spans = tuple(map(Span, *windows))
            phases[spans] = phases.get(spans, 0) + chance
        return phases
