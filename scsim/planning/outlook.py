"""`Outlook`: a steady plan, set in the time that is to come. All times count from today."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, frozen

from scsim.forecasting.forecast import Forecast
from scsim.forecasting.steady import NO_DEMAND, calibration_targets
from scsim.forecasting.streams import predictive_streams
from scsim.model import DemandStream, History, Network
from scsim.model.arrays import ROUND_OFF, Flags, Floats, Ints, ceiling, ceilings
from scsim.model.demand_curves import DemandCurves
from scsim.model.graph import Subnetwork
from scsim.model.sizing import stage_lead_times
from scsim.model.time_units import DAYS
from scsim.planning.order_days import OrderDays, first_reviews, order_days
from scsim.tables import Tables

# Demand is level if no period would move the mean of a cover time by this many deviations.
LEVEL_WITHIN = 0.1
SAME_WITHIN = 1e-6  # the share by which moments that are the steady stream's may differ from them
PARTS = 7  # that a period is cut into, at most: for today's place in it, or for changing levels
_BY_STREAM = ("means", "variances", "tails", "correlations", "is_level", "aims")


@frozen(eq=False, slots=False)
class Outlook:
    """The network with its steady levels, and each stream's coming demand.

    Attributes:
        step: The time for which each column of the next two holds. The last goes on.
        means, variances: [stream, step], per time unit.
        tails, correlations: Per stream, as in `SeriesForecast`.
        is_level: Per stream, whether the steady stream stands for it until the check ends.
        aims: Per stream, the fill rate that its levels by date are to give; NaN for none.
        history: The sales of the streams that are forecast.
        life: For how long the plan stands.
        horizon: For how long levels are wanted.
        first_reviews: Per stage, the time of its next review.
        order_days: By the name of a stage whose vendor has days without orders.
        floor: The least safety stock, in each stage's own unit.
    """

    network: Network
    step: float
    means: Floats
    variances: Floats
    tails: Floats
    correlations: Floats
    is_level: Flags
    aims: Floats
    history: History | None
    life: float
    horizon: float
    first_reviews: Floats
    floor: float | None
    today: date
    order_days: Mapping[str, OrderDays]

    @classmethod
    def of(
        cls,
        network: Network,
        tables: Tables,
        aims: Floats,
        floor: float | None,
        time: float = 0,
    ) -> "Outlook":
        """The outlook for a plan of these tables. All stages had a review this `time` ago."""
        demands, forecast, unit = network.demands, tables.forecast, network.time_unit
        month = DAYS["month"] / DAYS[unit] if unit else 1.0
        life = forecast.replan_periods * forecast.history.step if forecast else month
        steady = np.array([(demand.mean, demand.variance) for demand in demands])
        horizon = max((tables.settings.ahead + 1) * life, tables.settings.projection)
        by_vendor, index = order_days(tables.dataset, horizon, time), network.graph.index
        reviews = first_reviews(network.lot_rules, time) if time else np.zeros(len(index))
        for name in by_vendor.keys() & index.keys():
            reviews[index[name]] = by_vendor[name].times[0]
        outlook = cls(
            *(network, life, steady[:, :1], steady[:, 1:], np.zeros(len(demands))),
            *(np.zeros(len(demands)), np.ones(len(demands), bool), aims, None, life),
            horizon=horizon,
            first_reviews=reviews,
            floor=floor,
            today=tables.dataset.current_day,
            order_days=by_vendor,
        )
        return _with_forecast(outlook, tables, forecast) if forecast else outlook

    def restricted(self, subnetworks: Sequence[Subnetwork]) -> "Outlook":
        stages = sorted(k for each in subnetworks for k in each.stages)
        streams = sorted(j for each in subnetworks for j in each.streams)
        network = self.network.restricted(subnetworks)
        return evolve(
            self,
            network=network,
            history=self.history and self.history.of(network.graph.names),
            first_reviews=self.first_reviews[stages],
            order_days={n: self.order_days[n] for n in network.graph.names if n in self.order_days},
            **{name: getattr(self, name)[streams] for name in _BY_STREAM},
        )

    @property
    def day(self) -> float:
        return 1 / DAYS[self.network.time_unit or "day"]

    def when(self, time: float) -> str:
        """A time's date, if times have a unit."""
        if not self.network.time_unit:
            return f"time {round(time, 2):g} from now"
        days = min(int(time / self.day + 1e-6), (date.max - self.today).days)
        return (self.today + timedelta(days)).isoformat()

    def order_days_of(self, k: int) -> OrderDays | None:
        return self.order_days.get(self.network.graph.names[k])

    @cached_property
    def safety_stocks(self) -> Floats:
        """Per stage, the least position after a steady review, less the demand of a cover time."""
        network = self.network
        rules = zip(network.lot_rules, network.level_array.tolist(), strict=True)
        least = [rule.reorder_point + 1 if rule else level for rule, level in rules]
        return np.asarray(least - network.demand_means * self.cover_times)

    @cached_property
    def lead_times(self) -> Floats:
        """Per stage, its own mean."""
        return stage_lead_times(self.network)[0]

    @cached_property
    def cover_times(self) -> Floats:
        return self.lead_times + self.network.review_periods

    @cached_property
    def checked_times(self) -> Floats:
        """[2, stage]: when the check of its subnetwork begins and ends.

        It begins when today's orders can have come all the way, and lasts as long again, or for
        the plan's life.
        """
        graph = self.network.graph
        numbers, no_transit = graph.subnetwork_numbers, np.zeros(len(self.network.arcs))
        longest = np.zeros((2, len(graph.subnetworks)))
        way = graph.longest_path(self.lead_times + self.first_reviews, no_transit)
        np.maximum.at(longest[0], numbers, way)
        np.maximum.at(longest[1], numbers, self.network.review_periods)
        begins, reviews = longest[:, numbers]
        has_arcs = np.bincount(numbers)[numbers] > 1
        length = np.maximum(self.life, begins * has_arcs)
        cycles = ceilings(length / np.where(reviews, reviews, 1))
        ends = begins + np.where(reviews, cycles * reviews, length)
        # An order that is to last through a closure is checked for all that time.
        for k in map(graph.index.__getitem__, self.order_days.keys() & graph.index.keys()):
            times = self.review_times(k, self.day, self.life)
            covered = (times + self.gaps_after(k, times))[-1] + begins[k] - times[0]
            stages = graph.subnetworks[numbers[k]].stages
            ends[stages] = np.maximum(ends[stages], covered)
        return np.array([begins, ends])

    @cached_property
    def _sums(self) -> Floats:
        rates = np.array([self.means, self.variances])
        return np.pad(self.step * rates.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))

    def until(self, streams: int | Ints | Sequence[int], times: Floats | float) -> Floats:
        """[2, ...]: the mean and variance of these streams' demand from today until these times."""
        steps = np.asarray(times) / self.step
        n = np.minimum(steps.astype(int), self.means.shape[1] - 1)
        before, after = self._sums[:, streams, n], self._sums[:, streams, n + 1]
        return np.asarray(before + (steps - n) * (after - before))

    def between(self, streams: int | Ints, starts: Floats | float, ends: Floats | float) -> Floats:
        starts, ends = np.broadcast_arrays(starts, ends)
        return np.asarray((self.until(streams, ends) - self.until(streams, starts)).clip(0))

    def step_of(
        self, k: int, streams: Sequence[int], has_dates: bool = False, cover_time: float = 0
    ) -> float:
        """The time between a stage's reviews, or else how long a level can stand for these streams.

        Where orders are due on dates, that is about a day.
        """
        if self.order_days_of(k):
            return self.day
        if period := self.network.review_periods[k]:
            return float(period)
        if has_dates:
            return self.history.step / PARTS if self.history else self.life / DAYS["month"]
        cover_time = cover_time or self.cover_times[k]
        means, variances = (x[list(streams)].sum(axis=0) for x in (self.means, self.variances))
        # Only what is checked counts, so that looking further ahead changes no order.
        end = self.checked_times[1, self.network.graph.stream_stage[streams[0]]]
        near = slice(math.ceil(end / self.step))
        deviation = math.sqrt(variances[near].min() * cover_time)
        change = self.step * np.ptp(means[near]) / (2 * LEVEL_WITHIN * deviation + NO_DEMAND)
        most = PARTS if self.history and self.step == self.history.step else 1
        return self.step / min(max(math.ceil(change), 1), most)

    def review_times(self, k: int, step: float, horizon: float) -> Floats:
        """A stage's, before the horizon; at least one."""
        if by_vendor := self.order_days_of(k):
            return by_vendor.before(horizon)
        count = max(ceiling((horizon - self.first_reviews[k]) / step), 1)
        return np.asarray(self.first_reviews[k] + step * np.arange(count))

    def gaps_after(self, k: int, reviews: Floats) -> Floats:
        """The time for which, after each of these reviews, the stage cannot order."""
        if by_vendor := self.order_days_of(k):
            return by_vendor.gaps_after(reviews)
        return np.full(len(reviews), self.network.review_periods[k])

    def streams(self, streams: Ints, means: Floats, variances: Floats) -> list[DemandStream]:
        """Steady streams with these moments per time unit, each in the place of one of its own."""
        network, found = self.network, [self.network.demands[j] for j in streams.tolist()]
        steady = np.array([(demand.mean, demand.variance) for demand in found]).reshape(-1, 2)
        moments = np.array([means, variances]).T
        is_other = (abs(moments - steady) > SAME_WITHIN * moments).any(axis=1)
        if not (self.history and is_other.any()):
            return found
        rows = {stage: row for row, stage in enumerate(self.history.sales)}
        others, places = streams[is_other], np.flatnonzero(is_other).tolist()
        terms: Mapping[str, Any] = {
            found[n].stage: {"service_time": found[n].service_time} for n in places
        }
        covers = self.cover_times[np.take(network.graph.stream_stage, others)]
        fitted = predictive_streams(
            self.history,
            means[is_other] + NO_DEMAND / self.step,
            variances[is_other] + NO_DEMAND / self.step,
            self.tails[others],
            covers.clip(self.history.step),
            terms,
            np.array([rows[found[n].stage] for n in places]),
        )
        for n, stream in zip(places, fitted, strict=True):
            found[n] = stream
        return found

    def curves(self) -> DemandCurves:
        """The curves of all the demand that reaches each stage."""
        means, variances = (self.network.graph.summed(self._sums[n], n + 1) for n in range(2))
        return DemandCurves(self.step, means, variances, self.cover_times)


def _with_forecast(outlook: Outlook, tables: Tables, forecast: Forecast) -> Outlook:
    network, by_row, period = outlook.network, forecast.by_row, forecast.history.step
    streams = [j for j, demand in enumerate(network.demands) if demand.stage in forecast.rows]
    rows = [forecast.rows[network.demands[j].stage] for j in streams]
    targets = calibration_targets(tables.dataset, forecast, tables.targets)
    past = round(forecast.elapsed * PARTS)
    parts, past = (PARTS, past) if past % PARTS else (1, past // PARTS)
    means, variances = (
        np.repeat(values[rows] / period, parts, axis=1)[:, past:]
        for values in (by_row.path, by_row.variances(targets))
    )
    step, stages = period / parts, np.take(network.graph.stream_stage, streams).astype(int)
    is_near = step * np.arange(means.shape[1]) < outlook.checked_times[1, stages, None] - ROUND_OFF
    mean, variance = outlook.means[streams], outlook.variances[streams]
    cover = outlook.cover_times[stages, None].clip(period)
    is_usual = abs(means - mean) * cover <= LEVEL_WITHIN * np.sqrt(variances * cover)
    is_level = (is_usual | ~is_near).all(axis=1) & (mean[:, 0] * period > NO_DEMAND)
    is_usual &= is_level[:, None]
    values = {
        "means": np.where(is_usual, mean, means),
        "variances": np.where(is_usual, variance, variances),
        "tails": by_row.tails(targets)[rows],
        "correlations": by_row.correlation[rows],
        "is_level": is_level,
    }
    changes: dict[str, Any] = {}
    for name, forecast_values in values.items():
        shape = (len(network.demands), *forecast_values.shape[1:])
        changes[name] = np.broadcast_to(getattr(outlook, name), shape).copy()
        changes[name][streams] = forecast_values
    return evolve(outlook, step=step, history=forecast.history, **changes)
