"""`forecast`: from a dataset to each item's coming demand and its errors. It needs no target."""

import math
from datetime import date
from functools import cached_property

import numpy as np
from attrs import frozen

from scsim.forecasting.means import Forecaster
from scsim.forecasting.portfolio import SeriesForecast, forecast_series
from scsim.forecasting.series import Series
from scsim.model.arrays import Floats
from scsim.model.dataset import Dataset
from scsim.model.history import History
from scsim.model.sizing import own_lead_time
from scsim.model.time_units import DAYS

DAYS_IN_A_YEAR = 365.25
LONGEST_HISTORY = 7  # years; older sales tell nothing more
LEAST_AHEAD = 13  # periods that are forecast, for a picture


@frozen
class ForecastSettings:
    """What is to be forecast, and how. Times are in the network's unit.

    Attributes:
        replan_every: How long a plan stands; None for a month, or one period if that is longer.
        ahead: How many later plans are wanted.
        forecaster: The user's, in place of the built-in smoothing.
        predictive: False takes demand as it was recorded, with no forecast at all.
        projection: For how long the stock is to be projected.
    """

    replan_every: float | None = None
    ahead: int = 0
    forecaster: Forecaster | None = None
    predictive: bool = True
    projection: float = 0

    def periods_wanted(self, history: History) -> int:
        """The coming periods for which levels are wanted."""
        planned = (self.ahead + 1) * self.replan_periods(history)
        return max(planned, math.ceil(self.projection / history.step))

    def replan_periods(self, history: History) -> int:
        """The periods for which a plan stands."""
        month = DAYS["month"] / DAYS[history.time_unit] if history.time_unit else 0
        return max(round((self.replan_every or month) / history.step), 1)


@frozen(eq=False, slots=False)
class Forecast:
    """The demand that is to come at the stages that have sold, or have a forecast of the user's.

    Attributes:
        history: The sales of those stages. Its order is that of the rows of `by_row`.
        by_row: Their means and errors.
        cover_times: Per stage of the network, its lead time and review period, in periods.
        replan_periods: The periods for which a plan stands.
        periods_wanted: The coming periods whose levels it reaches far enough for.
        elapsed: The periods from the end of the history until today, with any part of one.
        lacks_seasons: Whether the history is known to be shorter than a year.
    """

    history: History
    by_row: SeriesForecast
    cover_times: Floats
    replan_periods: int
    periods_wanted: int
    elapsed: float
    lacks_seasons: bool

    @property
    def delay(self) -> int:
        """The whole periods of those."""
        return int(self.elapsed + 1e-9)

    @cached_property
    def rows(self) -> dict[str, int]:
        """By stage, its row."""
        return {stage: row for row, stage in enumerate(self.history.sales)}

    def first_period(self, plan: int) -> int:
        """The coming period in which the first plan, number 0, or a later one begins."""
        return self.delay + plan * self.replan_periods

    def begins(self, plan: int) -> float:
        return self.history.span + self.first_period(plan) * self.history.step

    def path(self, stage: str) -> Floats | None:
        """A stage's outside demand in each period after the history, if that is forecast."""
        return self.by_row.path[self.rows[stage]] if stage in self.rows else None


def forecast(dataset: Dataset, settings: ForecastSettings) -> Forecast | None:
    """The dataset's forecast; None if demand is given outright, or is taken as it was recorded."""
    if not (settings.predictive and (history := dataset.selling)):
        return None
    network, step = dataset.structure, history.step
    graph, no_transit = network.graph, np.zeros(len(network.arcs))
    places = [graph.index[stage] for stage in history.sales]
    cover_times = (own_lead_time(network)[0] + network.review_periods) / step
    replan_periods = settings.replan_periods(history)
    # Errors grow faster than the time that they are for, and a shop also waits when its depot
    # runs out. So its spread is found for the whole time from the first supplier.
    series = _series(
        history,
        [dataset.items[k] for k in places],
        graph.longest_path(cover_times, no_transit)[places],
        network.review_periods[places] / step,
        replan_periods,
    )
    longest = graph.longest_path(np.ceil(cover_times) + 1, no_transit).max()
    elapsed = _periods_until(dataset.today, history)
    # The check of a plan begins after the longest way, and lasts at least as long again.
    needed = (2 if network.arcs else 1) * int(longest) + settings.periods_wanted(history)
    ahead = math.ceil(elapsed) + max(needed, LEAST_AHEAD)
    given = _given_forecasts(dataset, history, np.arange(-series.periods, ahead + 1))
    families = graph.subnetwork_numbers[places]
    return Forecast(
        history,
        forecast_series(series, ahead, families, given, settings.forecaster),
        cover_times,
        replan_periods,
        settings.periods_wanted(history),
        elapsed,
        lacks_seasons=series.year is not None and series.periods < round(series.year),
    )


def _periods_until(today: date | None, history: History) -> float:
    """From the end of the history. Whole years are left out, as they bring the same season."""
    if today is None or history.first_day is None:
        return 0
    year = DAYS["year"] / DAYS[history.time_unit or "day"]
    return round(max(history.time_of(today) - history.span, 0) % year / history.step, 9)


def _series(
    history: History, items: list[str], covers: Floats, reviews: Floats, replan_periods: int
) -> Series:
    totals, year, week = history.totals(), None, 1
    if history.time_unit:
        days = history.step * DAYS[history.time_unit]
        year = DAYS_IN_A_YEAR / days
        # Months, and weeks that have no dates, come round in a whole number.
        year = year if history.first_day and days < DAYS["month"] - 1 else round(year)
        week = max(round(DAYS["week"] / days), 1)
        totals = totals[:, -math.ceil(LONGEST_HISTORY * max(year, 1)) :]
    cover = np.maximum(covers.round(), 1).astype(int)
    review = reviews.round().astype(int).clip(1, cover)
    groups = np.unique(items, return_inverse=True)[1]
    return Series(totals, groups, cover, review, year, week, replan_periods)


def _given_forecasts(dataset: Dataset, history: History, periods: np.ndarray) -> Floats | None:
    """[stage, period], between these periods from the end of the history; NaN where none is."""
    if not dataset.forecasts:
        return None
    edges = history.span + history.step * periods
    past = periods <= 0
    edges[past] = history.edges[-past.sum() :]
    given = np.full((len(history.sales), len(edges) - 1), np.nan)
    for row, stage in enumerate(history.sales):
        if stage in dataset.forecasts:
            given[row] = dataset.forecasts[stage].by_period(edges)
    given *= history.step / np.diff(edges)
    return given
