"""The forecast of a whole portfolio: its season, its levels, their spread, and shared errors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scsim.demand import predictive
from scsim.demand.drift import learnt_drift
from scsim.demand.forecasting.calibration import calibrated, tail_within_limit
from scsim.demand.forecasting.seasons import seasonal_indices
from scsim.demand.forecasting.series import TINY, Series, by_group, known_mean, sums_within
from scsim.demand.forecasting.smoothing import levels
from scsim.demand.forecasting.spread import POWER, USUAL_SCV, Correction, clues_of
from scsim.demand.predictive import FEWEST_ITEMS, FEWEST_SALES
from scsim.errors import InputError
from scsim.model.arrays import Flags, Floats, Ints

ITEMS_AT_ONCE = 2000  # which bounds the memory; more also teach nothing more
SPARSE_SHARE = 0.3  # of its weeks, or longer periods: an item that sells in fewer is sparse
LEAST_GAIN = 0.03  # in deviance for each unit sold, that shows sparse items' levels to move
DEVIANCE_FLOOR = 0.05  # of an item's usual demand, so that no one sale decides
OWN_FORECASTS_TRIED = 24  # origins at which a user's forecaster is called
# In an item that sells in most weeks, one period that is this many times any other is cut to that.
OUTLIER_RATIO, FEWEST_FOR_AN_OUTLIER = 3, 8
LEAST_MEAN = 1e-3  # of its highest level, that an item is still expected to sell
SIGNIFICANT = 3  # standard errors, by which shared errors must show
PRIOR_WINDOWS = 30  # for which the portfolio's correlation counts in a single family's

Forecaster = Callable[[Floats, int], Floats]
"""Given sales [item, period] and a number of periods, their forecast [item, period]."""


class Forecast(NamedTuple):
    """Per item, in periods.

    Attributes:
        path: [item, period]: the mean demand from the end of the history on.
        variation: The coefficient of variation of the demand in a cover time.
        tail: The variance of the logarithm of an order's size.
        correlation: Between its errors and those of another item of its family.
    """

    path: Floats
    variation: Floats
    tail: Floats
    correlation: Floats
    starts: Ints
    cover: Ints

    def law(self, cover: Ints, delay: int = 0) -> tuple[Floats, Floats]:
        """The mean and the variance in a period, for a plan that begins `delay` periods later.

        The mean is that of this `cover`, which may be shorter than the forecast's own.
        """
        now, then = (
            sums_within(self.path, self.starts + later, own[:, None]).mean(axis=1) / own + TINY
            for own, later in ((self.cover, 0), (cover, delay))
        )
        return then, self.cover * (self.variation * now * (then / now) ** POWER) ** 2


def forecast(
    series: Series,
    ahead: int,
    families: Ints,
    given: Floats | None = None,
    forecaster: Forecaster | None = None,
) -> Forecast:
    """The forecast for some periods `ahead`, and at least until the first plan's windows end.

    Args:
        series: The sales.
        ahead: How many periods.
        families: Per item, a number that it shares with the items that draw on the same stock.
        given: [item, period], from the start of the history to the end of the forecast: the user's
            own forecast, and NaN where there is none.
        forecaster: The user's own, in place of the smoothing.
    """
    if forecaster:
        series = series._replace(most_origins=OWN_FORECASTS_TRIED)
    count = -(-len(series.totals) // ITEMS_AT_ONCE)
    blocks = [np.arange(n, len(series.totals), count) for n in range(count)]
    means = _Means(series, ahead, blocks, given, forecaster)
    is_sparse = _suits_hurdle_model(series, means, blocks[0]) & ~means.is_given
    variation, tail = np.empty((2, len(series.totals)))
    shared = _SharedErrors(families, len(series.origins))
    for rows in blocks:
        own, expected = series.of(rows), means.windows(rows)
        clues = clues_of(means.series.of(rows), means.fitted(rows), expected)
        errors = np.where(expected > 0, own.demand(own.cover) - expected, np.nan)
        weights = _weights(own, errors)
        if rows is blocks[0]:
            correction = Correction(clues, errors, weights)
        mean = expected.mean(axis=2) + TINY
        variance = np.minimum(correction.deviations(clues) ** 2, mean * (clues.size + mean))
        variations = np.sqrt(variance + expected.var(axis=2)) / mean + TINY
        if rows is blocks[0]:
            calibration = calibrated(own, mean, variations, weights * ~is_sparse[rows, None])
        sizes = np.nan_to_num(known_mean(own.totals, axis=1))
        variation[rows] = calibration.applied(variations[:, -1], sizes, own.targets)
        variation[rows[sizes == 0]] = max(calibration.median, np.sqrt(USUAL_SCV))
        tail[rows] = calibration.tail
        shared.add(rows, errors[..., 0] / (mean * variations), weights)
    path = means.path
    if is_sparse.any():
        path[is_sparse], variation[is_sparse], tail[is_sparse] = _sparse(means, is_sparse)
        # One or two sales say nothing of the spread, and most such items never sell again.
        rare = is_sparse & ((series.totals > 0).sum(axis=1) < FEWEST_SALES)
        if (is_sparse & ~rare).sum() >= FEWEST_ITEMS:
            variation[rare] = np.minimum(variation[rare], np.median(variation[is_sparse]))
    tail = tail_within_limit(tail, variation)
    return Forecast(path, variation, tail, shared.correlation(), series.starts, series.cover)


def _suits_hurdle_model(series: Series, means: "_Means", rows: Ints) -> Flags:
    """The sparse items, unless these `rows` show that their levels move.

    That model takes an item's whole history to be alike, and so misses launches and deaths.
    """
    weekly = series.weekly
    shares = (weekly > 0).sum(axis=1) / (~np.isnan(weekly)).sum(axis=1).clip(1)
    is_sparse = (shares > 0) & (shares < SPARSE_SHARE)
    if len(rows := rows[is_sparse[rows]]) < FEWEST_ITEMS:
        return np.asarray(is_sparse & ((shares >= SPARSE_SHARE).sum() < FEWEST_ITEMS))
    own = series.of(rows)
    sales, known = np.nan_to_num(own.totals).cumsum(axis=1), (~np.isnan(own.totals)).cumsum(axis=1)
    steady = (sales / known.clip(1))[:, own.origins - 1, None] * own.cover[:, None, None]
    actual, scale = own.demand(own.cover), (sales[:, -1] / known[:, -1] * own.cover)[:, None, None]
    weights = _weights(own, actual)[..., None] / scale
    # The Poisson deviance, which does not reward a forecast of nothing as an absolute error would.
    smoothed, steady = (
        np.nansum(weights * (mean - actual * np.log(mean)))
        for mean in (means.windows(rows) + DEVIANCE_FLOOR * scale, steady + DEVIANCE_FLOOR * scale)
    )
    gain = (steady - smoothed) / (np.nansum(weights * actual) + TINY)
    return np.asarray(is_sparse & (gain < LEAST_GAIN))


def _weights(series: Series, errors: Floats) -> Floats:
    """[item, origin]: an origin counts once the item has sold a few times."""
    sales = (series.totals > 0).cumsum(axis=1)[:, series.origins - 1]
    counts = (sales >= FEWEST_SALES) & ~np.isnan(errors).all(axis=2)
    return np.asarray(counts * series.origin_weights)


class _Means:
    """The mean demand as it was expected at each origin.

    Attributes:
        series: With its outliers cut.
        index: [item, period]: the season, for the history and ahead.
        path: [item, period]: the forecast from the end of the history.
        is_given: Per item, whether the user's own forecast begins that path.
    """

    def __init__(
        self,
        series: Series,
        ahead: int,
        blocks: list[Ints],
        given: Floats | None,
        forecaster: Forecaster | None,
    ) -> None:
        end, weekly = series.periods, series.weekly
        weeks, year = series.week_of(np.arange(end + ahead)), series.year
        later = int(weeks[-1]) + 1 - weekly.shape[1]
        index = seasonal_indices(weekly, series.groups, year and year / series.week, later)
        self.index = index if series.week == 1 else index[:, weeks]
        self.series = series._replace(totals=_without_outliers(series.totals, self.index[:, :end]))
        self._level, self._given = levels(self.series, self.index, blocks), given
        np.maximum(self._level, LEAST_MEAN * np.maximum.accumulate(self._level, 1), out=self._level)
        self.path = self._level[:, -1:] * self.index[:, end:]
        self._own_windows, self.is_given = None, np.zeros(len(weekly), dtype=bool)
        if forecaster:
            self._own_windows = self._call(forecaster, series, ahead)
        if given is not None:
            self._take(given[:, end:])

    def _take(self, path: Floats) -> None:
        self.path = np.where(np.isnan(path), self.path, path)
        self.is_given |= ~np.isnan(path[:, 0])

    def _call(self, forecaster: Forecaster, series: Series, ahead: int) -> Floats:
        windows, self._own_fitted = [], np.full(self.index.shape, np.nan)
        for origin in series.origins:
            path = np.asarray(forecaster(series.totals[:, :origin].copy(), ahead), dtype=float)
            if path.shape != self.path.shape or np.isinf(path).any():
                raise InputError(
                    f"the forecaster must give finite numbers in the shape {self.path.shape}, a "
                    f"row for each item and a column for each period; it gave {path.shape}"
                )
            self._own_fitted[:, origin : origin + ahead] = path.clip(0)
            windows.append(sums_within(path.clip(0), series.starts, series.cover[:, None]))
        self._take(path.clip(0))
        return np.stack(windows, axis=1)

    def windows(self, rows: Ints) -> Floats:
        """[item, origin, window]."""
        series = self.series.of(rows)
        begin, cover, index = series.beginnings, series.cover[:, None, None], self.index[rows]
        level = self._level[rows][:, series.week_of(series.origins), None]
        found = level * sums_within(index, begin, cover)
        if self._own_windows is not None:
            found = np.where(np.isnan(self._own_windows[rows]), found, self._own_windows[rows])
        if self._given is not None:
            given = self._given[rows]
            left = sums_within(index * np.isnan(given), begin, cover)
            found *= left / sums_within(index, begin, cover)
            found += sums_within(np.nan_to_num(given), begin, cover)
        return np.asarray(found)

    def fitted(self, rows: Ints) -> Floats:
        """[item, week]: each as it was forecast just before, or NaN if it was not."""
        found = self._level[rows, :-1] * self.series.at_weeks(self.index[rows])
        if self._own_windows is not None:
            own = self.series.at_weeks(self._own_fitted[rows])
            found = np.where(np.isnan(own).all(axis=1, keepdims=True), found, own)
        if self._given is None:
            return np.asarray(found)
        given = self.series.at_weeks(self._given[rows])
        return np.where(np.isnan(given), found, given)


def _without_outliers(totals: Floats, index: Floats) -> Floats:
    """The calibration still sees them, so the portfolio as a whole allows for the next one."""
    if totals.shape[1] < FEWEST_FOR_AN_OUTLIER:
        return totals
    second = np.partition(np.nan_to_num(totals / index), -2, axis=1)[:, -2:-1]
    sales = (totals > 0).sum(axis=1, keepdims=True)
    known = (~np.isnan(totals)).sum(axis=1, keepdims=True)
    is_steady = (sales >= FEWEST_FOR_AN_OUTLIER) & (2 * sales > known)
    return np.where(is_steady, np.minimum(totals, OUTLIER_RATIO * second * index), totals)


def _sparse(means: _Means, chosen: Flags) -> tuple[Floats, Floats, Floats]:
    """The path, variation and tail of the hurdle lognormal model, in the portfolio's season."""
    series, index = means.series.of(np.flatnonzero(chosen)), means.index[chosen]
    cover = series.cover.astype(float)
    laws = predictive.streams(
        predictive.posterior(series.totals), cover, learnt_drift(series.totals, cover)
    )
    usual = known_mean(index[:, : series.periods] + 0 * series.totals, axis=1)
    path = (laws.mean / usual)[:, None] * index[:, series.periods :]
    return path, np.sqrt(laws.variance / cover) / laws.mean, laws.log_variance


class _SharedErrors:
    """The mean correlation of the standardized errors within each family."""

    def __init__(self, families: Ints, origins: int) -> None:
        self._families = families
        self._sums = np.zeros((4, families.max() + 1, origins))

    def add(self, rows: Ints, errors: Floats, weights: Floats) -> None:
        weights = weights * ~np.isnan(errors)
        errors = np.nan_to_num(errors) * np.sqrt(weights)
        for sums, values in zip(self._sums, (errors, errors**2, weights > 0, weights), strict=True):
            sums += by_group(values * 1.0, self._families[rows], len(sums))

    def correlation(self) -> Floats:
        """Per item. A family's own is drawn toward the portfolio's, which must be significant."""
        sums, squares, members, weights = self._sums
        others = (members - 1).clip(0)
        products, scale = (sums**2 - squares).sum(axis=1), (others * squares).sum(axis=1)
        pairs = (others * weights).sum() / 2
        usual = products.sum() / (scale.sum() + TINY)
        if usual * np.sqrt(pairs) < SIGNIFICANT:
            return np.zeros(len(self._families))
        windows = (weights * (others > 0) / members.clip(1)).sum(axis=1)
        own = (windows * products / (scale + TINY) + PRIOR_WINDOWS * usual) / (
            windows + PRIOR_WINDOWS
        )
        return np.asarray(own.clip(0, 1)[self._families])
