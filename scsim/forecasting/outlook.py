"""A history's forecast, put in terms of a network: its streams, and what its inner stages cover."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, frozen

from scsim.forecasting.means import Forecaster
from scsim.forecasting.portfolio import Forecast, forecast
from scsim.forecasting.series import Series
from scsim.forecasting.streams import predictive_streams
from scsim.model import DemandStream, Law, Network, fit_time
from scsim.model.arrays import Floats
from scsim.model.history import History, product_of
from scsim.model.sizing import own_lead_time
from scsim.model.time_units import DAYS

DAYS_IN_A_YEAR = 365.25
LONGEST_HISTORY = 7  # years; older sales tell nothing more
USUAL_TARGET = 0.9  # about what a cost of shortage leads to, where there is no target
LEAST_AHEAD = 13  # periods that are forecast, for a picture
LEAST_STRETCH = 0.02  # of a lead time: a smaller change is not worth making


class OwnForecast(NamedTuple):
    """The user's own: `units[i]` are expected between `edges[i]` and `edges[i + 1]`."""

    edges: Floats
    units: Floats

    def by_period(self, edges: Floats) -> Floats:
        """NaN where it does not cover most of a period."""
        sums = np.interp(edges, self.edges, np.append(0, self.units.cumsum()))
        covered = np.diff(edges.clip(self.edges[0], self.edges[-1])) / np.diff(edges)
        return np.asarray(np.diff(sums) / np.where(covered > 0.5, covered, np.nan))


@frozen
class Horizon:
    """The time that plans are made for, in the network's unit.

    Attributes:
        replan_every: How long a plan stands; None for a month, or one period if that is longer.
        ahead: How many later plans are wanted.
    """

    replan_every: float | None = None
    ahead: int = 0

    def periods(self, history: History) -> int:
        """For which a plan stands."""
        month = DAYS["month"] / DAYS[history.time_unit] if history.time_unit else 0
        return max(round((self.replan_every or month) / history.step), 1)


class Outlook:
    """The demand that is to come at the stages of a history.

    Attributes:
        stages: Those that have sold, or have a forecast of the user's.
        replan_periods: For how long a plan stands.
        lacks_seasons: Whether the history is known to be shorter than a year.
    """

    def __init__(
        self,
        network: Network,
        history: History,
        terms: Mapping[str, Mapping[str, Any]],
        horizon: Horizon,
        own: Mapping[str, OwnForecast],
        forecaster: Forecaster | None,
        least_target: float = 0,
    ) -> None:
        """Of the `network`, only the stages and arcs count. No lower target is calibrated for."""
        self._least_target = least_target
        self.history, self.stages, self._terms = history, list(history.sales), terms
        self.replan_periods = horizon.periods(history)
        step = history.step
        graph = network.graph
        places = [graph.index[stage] for stage in self.stages]
        self._rows = {stage: row for row, stage in enumerate(self.stages)}
        reviews = network.review_periods
        self._covers = (own_lead_time(network)[0] + reviews) / step
        self._own_covers = np.maximum(self._covers[places].round(), 1).astype(int)
        # Errors grow faster than the time that they are for, and a shop also waits when its depot
        # runs out. So its spread is found for the whole time from the first supplier.
        exposed = graph.longest_path(self._covers, np.zeros(len(network.arcs)))
        series = self._series(exposed[places], reviews[places] / step)
        self.lacks_seasons = series.year is not None and series.periods < round(series.year)
        longest = graph.longest_path(np.ceil(self._covers) + 1, np.zeros(len(network.arcs))).max()
        ahead = max(int(longest) + (horizon.ahead + 1) * self.replan_periods, LEAST_AHEAD)
        edges = history.span + step * np.arange(-series.periods, ahead + 1)
        given = np.full((len(places), len(edges) - 1), np.nan) if own else None
        for row, stage in enumerate(self.stages):
            if given is not None and stage in own:
                given[row] = own[stage].by_period(edges)
        families = graph.subnetwork_numbers[places]
        self.forecast: Forecast = forecast(series, ahead, families, given, forecaster)

    def _series(self, covers: Floats, reviews: Floats) -> Series:
        history, year, week = self.history, None, 1
        totals = history.totals()
        if history.time_unit:
            days = history.step * DAYS[history.time_unit]
            year = DAYS_IN_A_YEAR / days
            # Months, and weeks that have no dates, come round in a whole number.
            year = year if history.first_day and days < DAYS["month"] - 1 else round(year)
            week = max(round(DAYS["week"] / days), 1)
            totals = totals[:, -math.ceil(LONGEST_HISTORY * max(year, 1)) :]
        products = [product_of(stage) for stage in self.stages]
        cover = np.maximum(covers.round(), 1).astype(int)
        review = reviews.round().astype(int).clip(1, cover)
        groups = np.unique(products, return_inverse=True)[1]
        targets = np.array([self._terms[s]["fill_rate"] or USUAL_TARGET for s in self.stages])
        targets = targets.clip(self._least_target)
        return Series(totals, groups, cover, review, targets, year, week, self.replan_periods)

    def begins(self, plan: int) -> float:
        """The time at which the first plan, number 0, or a later one does."""
        return self.history.span + plan * self.replan_periods * self.history.step

    def streams(self, plan: int) -> list[DemandStream]:
        mean, variance = self.forecast.law(self._own_covers, plan * self.replan_periods)
        step = self.history.step
        return predictive_streams(
            self.history,
            mean / step,
            variance / step,
            self.forecast.tail,
            step * self._own_covers,
            self._terms,
        )

    def path(self, stage: str) -> Floats | None:
        """Its outside demand in each coming period, if that is forecast."""
        return self.forecast.path[self._rows[stage]] if stage in self._rows else None

    def stretched(self, network: Network, plan: int) -> Network:
        """With each inner stage's lead time measured by the demand that it will bring.

        What a depot orders now is sold after its shops' own cover time. If that demand is a tenth
        above the streams', the depot must cover as much as in a lead time that is a tenth longer.
        In the same way an error that its shops share is a lead time that varies.
        """
        stages, arcs, graph = list(network.stages), list(network.arcs), network.graph
        lead_times, rates = own_lead_time(network)[0], network.demand_means
        shared = self._shared_variances(network)
        for k, coming in self._coming_rates(network, plan).items():
            cover = self._covers[k] * self.history.step
            longer = cover * (coming / rates[k] - 1)
            variance = cover * shared[k] / rates[k] ** 2
            if max(abs(longer), math.sqrt(variance)) <= LEAST_STRETCH * lead_times[k]:
                continue
            slowest = max(graph.inbound[k], key=lambda a: arcs[a].transit_time.mean, default=None)
            own = stages[k].processing_time
            if slowest is None or own.mean >= arcs[slowest].transit_time.mean:
                stages[k] = evolve(stages[k], processing_time=_changed(own, longer, variance))
            else:
                law = _changed(arcs[slowest].transit_time, longer, variance)
                arcs[slowest] = evolve(arcs[slowest], transit_time=law)
        is_same = stages == list(network.stages) and arcs == list(network.arcs)
        return network if is_same else evolve(network, stages=stages, arcs=arcs)

    def _shared_variances(self, network: Network) -> Floats:
        """Per stage, what the covariances of its streams add to the variance in a time unit."""
        rows = [self._rows.get(demand.stage, -1) for demand in network.demands]
        return network.shared_variances(np.append(self.forecast.correlation, 0)[rows])

    def _coming_rates(self, network: Network, plan: int) -> dict[int, float]:
        """By inner stage that has a lead time, the demand that its orders are for."""
        graph, step, rates = network.graph, self.history.step, network.demand_means
        periods = np.arange(self.forecast.path.shape[1])
        paths: dict[int, Floats] = {}
        coming = {}
        for k in reversed(graph.order):
            if not (rates[k] and (graph.inbound[k] or graph.outbound[k])):
                continue
            outside = sum(network.demands[j].mean for j in graph.streams[k])
            path = self.path(graph.names[k])
            path = np.full(len(periods), outside) if path is None else path / step
            for arc in (a for a in graph.outbound[k] if graph.customer[a] in paths):
                customer, units = graph.customer[arc], graph.quantity[arc] * graph.share[arc]
                later = np.interp(periods + self._covers[customer], periods, paths[customer])
                path = path + units * later
            paths[k] = path
            if graph.outbound[k] and self._covers[k]:
                starts = plan * self.replan_periods + np.arange(self.replan_periods)
                sums = np.append(0, path.cumsum())
                ends = np.interp(starts + self._covers[k], np.arange(len(sums)), sums)
                coming[k] = float(np.mean(ends - sums[starts]) / self._covers[k])
        return coming


def _changed(law: Law, longer: float, variance: float) -> Law:
    if not law.mean:
        return law
    mean = max(law.mean + longer, LEAST_STRETCH * law.mean)
    return fit_time(mean, math.sqrt(law.variance * (mean / law.mean) ** 2 + variance))
