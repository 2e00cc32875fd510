"""The mean demand, by the smoothing and the season, or by what the user gives in their place."""

from collections.abc import Callable

import numpy as np

from scsim.errors import InputError
from scsim.forecasting.seasons import seasonal_indices
from scsim.forecasting.series import TINY, Series, sums_within
from scsim.forecasting.smoothing import Lines, smoothed
from scsim.model.arrays import Floats, Ints

# In an item that sells in most weeks, one period that is this many times any other is cut to that.
OUTLIER_RATIO, FEWEST_FOR_AN_OUTLIER = 3, 8
LEAST_LIFT = 0.3  # of a period, for its sales to tell of the season or to be an outlier
NEIGHBOURS = 4  # weeks on each side, that stand in for a promoted one
LEAST_MEAN = 1e-3  # of its highest level, that an item is still expected to sell

Forecaster = Callable[..., Floats]
"""Given sales [item, period], a number of periods and perhaps `drivers`, their forecast."""


def seasons(series: Series, ahead: int) -> Floats:
    """[item, period]: the season net of the lift, for the history and some periods ahead."""
    weekly, weeks = _net_of_lifts(series), series.week_of(np.arange(series.periods + ahead))
    year = series.year and series.year / series.week
    later = int(weeks[-1]) + 1 - weekly.shape[1]
    found = seasonal_indices(weekly, series.groups, year, later)
    found = found if series.season_rows is None else found[series.season_rows]
    return found if series.week == 1 else found[:, weeks]


def _net_of_lifts(series: Series) -> Floats:
    """[item, week]. What a promotion leaves unexplained is no season, so its week counts less."""
    if series.lift is None:
        return series.weekly
    lift = series.at_weeks(series.lift)
    sales = series.weekly / np.where(lift > LEAST_LIFT, lift, np.nan)
    weights = (lift / (np.median(lift, axis=1, keepdims=True) + TINY)).clip(1) ** -2
    begin = (np.arange(sales.shape[1]) - NEIGHBOURS).clip(0)[None]
    units, weeks = (
        sums_within(weights * values, begin, 2 * NEIGHBOURS + 1)
        for values in (np.nan_to_num(sales), ~np.isnan(sales))
    )
    return np.asarray(weights * sales + (1 - weights) * units / (weeks + TINY))


class Means:
    """The mean demand as it was expected at each origin.

    Attributes:
        series: With its outliers cut.
        index: [item, period]: the season times the lift, for the history and ahead.
        path: [item, period]: the forecast from the end of the history.
    """

    def __init__(
        self,
        series: Series,
        ahead: int,
        given: Floats | None = None,
        forecaster: Forecaster | None = None,
    ) -> None:
        end, self.index = series.periods, seasons(series, ahead)
        if series.lift is not None:
            self.index *= series.lift[:, : end + ahead]
        self.series = series._replace(totals=_without_outliers(series.totals, self.index[:, :end]))
        self._lines, self._given = smoothed(self.series, self.index), given
        levels = self._lines.levels
        np.maximum(levels, LEAST_MEAN * np.maximum.accumulate(levels, 1), out=levels)
        later = np.arange(ahead) / series.week
        self.path = self._lines.at(np.array([-1]), later)[:, 0] * self.index[:, end:]
        self._users_windows = None
        if forecaster:
            self._users_windows = self._call(forecaster, series, ahead)
        if given is not None:
            self._take(given[:, end:])

    def _take(self, path: Floats) -> None:
        self.path = np.where(np.isnan(path), self.path, path)

    def _call(self, forecaster: Forecaster, series: Series, ahead: int) -> Floats:
        windows, self._users_fit = [], np.full(self.index.shape, np.nan)
        for origin in series.origins:
            path = np.asarray(forecaster(series.totals[:, :origin].copy(), ahead), dtype=float)
            if path.shape != self.path.shape or np.isinf(path).any():
                raise InputError(
                    f"the forecaster must give finite numbers in the shape {self.path.shape}, a "
                    f"row for each item and a column for each period; it gave {path.shape}"
                )
            self._users_fit[:, origin : origin + ahead] = path.clip(0)
            windows.append(sums_within(path.clip(0), series.starts, series.cover[:, None]))
        self._take(path.clip(0))
        return np.stack(windows, axis=1)

    def _foreseen(self, rows: Ints) -> Floats:
        """The index, with each lift as it could have been forecast."""
        index, lift, foreseen = self.index[rows], self.series.lift, self.series.foreseen_lift
        if lift is None or foreseen is None:
            return index
        return np.asarray(index * (foreseen[rows] / (lift[rows] + TINY))[:, : index.shape[1]])

    def windows(self, rows: Ints) -> Floats:
        """[item, origin, window]."""
        series = self.series.of(rows)
        begin, cover, index = series.beginnings, series.cover[:, None, None], self._foreseen(rows)
        lines = Lines(*(values[rows] for values in self._lines))
        level = lines.at(series.week_of(series.origins), series.middles[:, None])
        found = level * sums_within(index, begin, cover)
        if self._users_windows is not None:
            found = np.where(np.isnan(self._users_windows[rows]), found, self._users_windows[rows])
        if self._given is not None:
            given = self._given[rows]
            left = sums_within(index * np.isnan(given), begin, cover)
            found *= left / (sums_within(index, begin, cover) + TINY)
            found += sums_within(np.nan_to_num(given), begin, cover)
        return np.asarray(found)

    def lead_shares(self, rows: Ints) -> Floats:
        """[item, origin, window]: the part of its index that falls in the lead time."""
        series = self.series.of(rows)
        lead, whole = (
            sums_within(self.index[rows], series.beginnings, length[:, None, None])
            for length in (series.cover - series.review, series.cover)
        )
        return np.asarray(lead / (whole + TINY))

    def fitted(self, rows: Ints) -> Floats:
        """[item, week]: each as it was forecast just before, or NaN if it was not."""
        found = self._lines.levels[rows, :-1] * self.series.at_weeks(self._foreseen(rows))
        if self._users_windows is not None:
            items_fit = self.series.at_weeks(self._users_fit[rows])
            found = np.where(np.isnan(items_fit).all(axis=1, keepdims=True), found, items_fit)
        if self._given is None:
            return np.asarray(found)
        given = self.series.at_weeks(self._given[rows])
        return np.where(np.isnan(given), found, given)


def _without_outliers(totals: Floats, index: Floats) -> Floats:
    """The calibration still sees them, so the portfolio as a whole allows for the next one."""
    if totals.shape[1] < FEWEST_FOR_AN_OUTLIER:
        return totals
    second = np.partition(np.nan_to_num(totals / index.clip(LEAST_LIFT)), -2, axis=1)[:, -2:-1]
    sales = (totals > 0).sum(axis=1, keepdims=True)
    known = (~np.isnan(totals)).sum(axis=1, keepdims=True)
    is_steady = (sales >= FEWEST_FOR_AN_OUTLIER) & (2 * sales > known)
    return np.where(
        is_steady, np.minimum(totals, OUTLIER_RATIO * second * index.clip(LEAST_LIFT)), totals
    )
