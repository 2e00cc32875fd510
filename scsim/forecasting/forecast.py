"""`forecast`: from a dataset to each item's coming demand and its errors. It needs no target."""

import inspect
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from functools import cached_property

import numpy as np
from attrs import frozen

from scsim.errors import listing
from scsim.forecasting.lifts import Term, learnt_lifts
from scsim.forecasting.means import Forecaster
from scsim.forecasting.portfolio import SeriesForecast, forecast_series
from scsim.forecasting.series import FEWEST_SALES, Series
from scsim.forecasting.terms import KnownInAdvance, known_in_advance
from scsim.model.arrays import ROUND_OFF, Flags, Floats
from scsim.model.dataset import Dataset
from scsim.model.history import History
from scsim.model.sizing import stage_lead_times
from scsim.model.time_units import DAYS

DAYS_IN_A_YEAR = 365.25
LONGEST_HISTORY = 7  # years; older sales tell nothing more
FEWEST_DAYS = 56  # with fewer, there are too few weeks to show a spread, and days are followed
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
        lifts: By driver, event and holiday, the usual factor that it brings to the sales.
        promotions: [row, period], ending as the forecast does: where one is marked.
        notes: What was assumed.
    """

    history: History
    by_row: SeriesForecast
    cover_times: Floats
    replan_periods: int
    periods_wanted: int
    elapsed: float
    lacks_seasons: bool
    lifts: Mapping[str, float]
    promotions: Flags | None
    notes: tuple[str, ...]

    @property
    def delay(self) -> int:
        """The whole periods of those."""
        return int(self.elapsed + ROUND_OFF)

    @cached_property
    def rows(self) -> dict[str, int]:
        """By stage, its row."""
        return {stage: row for row, stage in enumerate(self.history.sales)}

    def first_period(self, plan: int) -> int:
        """The coming period in which the first plan, number 0, or a later one begins."""
        return self.delay + plan * self.replan_periods

    def begins(self, plan: int) -> float:
        return self.history.span + self.first_period(plan) * self.history.step

    def promoted(self, past: int) -> Flags:
        """[row, period]: the `promotions` of so many `past` periods, and of the coming ones."""
        shape = len(self.rows), past + self.by_row.path.shape[1]
        marks = np.zeros(shape, bool) if self.promotions is None else self.promotions
        return np.pad(marks, ((0, 0), (max(shape[1] - marks.shape[1], 0), 0)))[:, -shape[1] :]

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
    cover_times = (stage_lead_times(network)[0] + network.review_periods) / step
    replan_periods = settings.replan_periods(history)
    # Errors grow faster than the time that they are for, and a shop also waits when its depot
    # runs out. So its spread is found for the whole time from the first supplier.
    series = _series(
        dataset,
        history,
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
    known = known_in_advance(dataset, history, series, ahead)
    series, lifts = _with_lifts(series, known)
    forecaster = settings.forecaster and _with_drivers(settings.forecaster, known.values)
    promotions, lacking = known.promotions, known.lacking
    del known  # whose terms take much memory
    soon = math.ceil(elapsed) + int(longest) + replan_periods - 2
    return Forecast(
        history,
        forecast_series(series, ahead, families, given, forecaster),
        cover_times,
        replan_periods,
        settings.periods_wanted(history),
        elapsed,
        lacks_seasons=series.year is not None and series.periods < round(series.year),
        lifts=lifts,
        promotions=promotions,
        notes=tuple(_notes(history, lacking, soon)),
    )


def _with_lifts(series: Series, known: KnownInAdvance) -> tuple[Series, dict[str, float]]:
    """The series with its lifts, and by each label of the terms, its lift for the median item that
    has it.
    """
    if known.given is not None:  # what was sold on a closed day tells nothing of the others
        totals = series.totals * (known.given[:, : series.periods] > 0)
        series = series._replace(totals=totals, lift=known.given)
    if not known.terms:
        return series, {}
    fitted, foreseen, coefficients = learnt_lifts(series, known.terms)
    if known.given is not None:
        fitted *= known.given
        foreseen *= known.given
    logs = defaultdict[str, float](float)
    for term, column in zip(known.terms, coefficients.T, strict=True):
        if term.label:
            has_it = np.ptp(term.values, axis=1)[term.patterns] > 0
            logs[term.label] += term.example * np.median(column[has_it])
    lifts = {label: math.exp(log) for label, log in logs.items()}
    return series._replace(lift=fitted, foreseen_lift=foreseen), lifts


def _with_drivers(forecaster: Forecaster, terms: Mapping[str, Term]) -> Forecaster:
    """The forecaster, which gets the drivers until the end of each forecast, if it has a parameter
    for them.
    """
    try:
        wants_them = "drivers" in inspect.signature(forecaster).parameters
    except ValueError:  # compiled code may have no signature
        wants_them = False

    def with_drivers(sales: Floats, periods: int) -> Floats:
        end = sales.shape[1] + periods
        drivers = {name: term.values[term.patterns, :end] for name, term in terms.items()}
        return forecaster(sales, periods, drivers=drivers)

    return with_drivers if wants_them else forecaster


def _notes(history: History, lacking: Mapping[str, Flags], soon: int) -> Iterator[str]:
    """The notes on a forecast. The first plan bears on the first `soon` coming periods."""
    if names := [name for name, periods in lacking.items() if periods[:soon].any()]:
        first = min(int(lacking[name].argmax()) for name in names)
        yield (
            f"Coming values of {listing(names)} are missing, first for "
            f"{history.when(history.span + first * history.step)}, and the usual ones are assumed. "
            "Add rows after today, with no quantity, to give your plans."
        )
    days, periods = history.span * DAYS[history.time_unit or "day"], len(history.edges) - 1
    if history.time_unit and days < min(FEWEST_DAYS, 2 * periods):
        yield (
            f"The history has only {days:.0f} days. Demand is assumed to stay at their level, and "
            "to vary only as they do among themselves."
        )


def _periods_until(today: date | None, history: History) -> float:
    """The periods until today, from the end of the history.

    Whole years are left out, as they bring the same season.
    """
    if today is None or history.first_day is None:
        return 0
    year = DAYS["year"] / DAYS[history.time_unit or "day"]
    return round(max(history.time_of(today) - history.span, 0) % year / history.step, 9)


def _series(
    dataset: Dataset, history: History, covers: Floats, reviews: Floats, replan_periods: int
) -> Series:
    totals, year, week = history.totals(), None, 1
    if history.time_unit:
        days = history.step * DAYS[history.time_unit]
        year = DAYS_IN_A_YEAR / days
        # Months, and weeks that have no dates, come round in a whole number.
        year = year if history.first_day and days < DAYS["month"] - 1 else round(year)
        week = max(round(DAYS["week"] / days), 1) if days * totals.shape[1] >= FEWEST_DAYS else 1
        totals = totals[:, -math.ceil(LONGEST_HISTORY * max(year, 1)) :]
    cover = np.maximum(covers.round(), 1).astype(int)
    review = reviews.round().astype(int).clip(1, cover)
    products = [dataset.items[dataset.structure.graph.index[stage]] for stage in history.sales]
    series = Series(
        totals,
        np.unique(products, return_inverse=True)[1],
        cover,
        review,
        year,
        week,
        replan_periods,
    )
    return _with_likes(series, list(history.sales), dataset.likes) if dataset.likes else series


def _with_likes(series: Series, stages: list[str], likes: Mapping[str, str]) -> Series:
    """A borrower is pooled with its like as one product, and has its season for two years.

    Until it has been on sale for a few weeks, the like's earlier sales stand for its own.
    """
    rows, groups = {stage: row for row, stage in enumerate(stages)}, series.groups.copy()
    season_rows = np.arange(len(stages))
    for stage, like in likes.items():
        if stage in rows and like in rows:
            sales = series.totals[rows[stage]]
            is_earlier = ~np.logical_or.accumulate(sales > 0)
            is_new = (~is_earlier).sum() < FEWEST_SALES * series.week
            sales[is_earlier] = series.totals[rows[like], is_earlier] if is_new else np.nan
            groups[rows[stage]] = series.groups[rows[like]]
            if (~is_earlier).sum() < 2 * (series.year or 0):
                season_rows[rows[stage]] = rows[like]
    groups = np.unique(groups, return_inverse=True)[1]
    return series._replace(groups=groups, season_rows=season_rows)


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
