"""How far each item's demand in a cover time may lie from its forecast.

A first estimate comes from the item's own past errors. A regression over the whole portfolio then
corrects it for what else foretells an error, such as a young item or sales far from their usual.
"""

from typing import NamedTuple

import numpy as np

from scsim.forecasting.series import POWER, TINY, Series, discounted, known_mean, ratio, sums_within
from scsim.model.arrays import Floats

LEAST_LIFT = 0.01  # that sales are divided by
LAST, SHORT, LONG = 1, 5, 40  # half-lives, in weeks or longer periods
FLOOR = 0.1  # added to a ratio, whose logarithm then stays finite
PRIOR_WINDOWS = 8  # that the errors of single periods count for, against those of whole covers
USUAL_SCV = 0.3  # stands in for the errors of an item that has none yet, and then soon fades
LEVEL_MEMORY = 20  # periods, on which a level rests at most; its error is the same in all periods
UNDER_FORECAST = 0.8  # the weight of demand above the forecast; the rest is for demand below it
RIDGE = 100  # windows that say that no feature matters
STEPS, STEP_SHARE = 8, 0.7  # of Fisher's scoring
LARGEST_ERROR = 25  # times the usual one, so that no single window decides the regression
SIZE_HALF_LIFE = 8  # of the sales that tell how large an item's next ones can be
MISSED_SALES = 8  # beyond these a silence is no chance, and the size of a next sale fades


class Covariates(NamedTuple):
    """What was known at each origin, [item, origin].

    Attributes:
        deviation: The first estimate.
        features: [item, origin, feature], which correct it.
        size: The sales of the period that a random unit was sold in. The variance over the mean
            is never more than this in steady demand.
    """

    deviation: Floats
    features: Floats
    size: Floats


def _mean_lifts(series: Series) -> tuple[Floats, Floats]:
    """The mean lift of each week, [item, week], and that of each window, [item, origin, window]."""
    if series.lift is None:
        return np.ones((1, 1)), np.ones((1, 1, 1))
    lift, begin, cover = (
        series.lift.clip(LEAST_LIFT),
        series.beginnings,
        series.cover[:, None, None],
    )
    return series.at_weeks(lift), sums_within(lift, begin, cover) / cover


def covariates_of(series: Series, fitted: Floats, expected: Floats) -> Covariates:
    """What may foretell the size of an error.

    `fitted` is each week's forecast from just before. `expected` is [item, origin, window].

    Past sales and errors count net of their lift. That is taken to bring more orders, and so to
    multiply the variance; the correction finds how much more uncertain it makes the sales.
    """
    weekly, weeks = series.weekly, series.week_of(series.origins)
    lift, window_lift = _mean_lifts(series)
    known = ~np.isnan(weekly) * 1.0
    sales = np.nan_to_num(weekly)
    sold = (weekly > 0) * 1.0
    judged = known * (discounted(known, LONG)[:, :-1] > 0) * ~np.isnan(fitted)
    misses, cover = (sales - np.nan_to_num(fitted)) * judged / np.sqrt(lift), series.cover[:, None]
    sales = sales / lift

    def mean(values: Floats, weights: Floats, half_life: float) -> Floats:
        return ratio(values, weights, half_life)[:, weeks]

    count, usual = discounted(judged, LONG)[:, weeks], mean(sales, known, LONG) + TINY
    prior = 1 / (1 + count) ** 2
    variance = count * mean(misses**2, judged, LONG) + prior * USUAL_SCV * usual**2
    noise = np.sqrt(variance / (count + prior))
    shared = (cover / series.week - 1).clip(0) / np.minimum(count + 1, LEVEL_MEMORY)
    summed = noise**2 * series.week * cover * (1 + shared)
    errors = np.where(expected > 0, series.demand(series.cover) - expected, np.nan)
    windows, squares, sizes = _past_errors(series, errors / np.sqrt(window_lift))
    deviation = np.sqrt((PRIOR_WINDOWS * summed + windows * squares) / (PRIOR_WINDOWS + windows))
    lifted = np.sqrt(window_lift.mean(axis=2))
    rise = ((expected / window_lift).mean(axis=2) / (usual * cover) + FLOOR) / (1 + FLOOR)
    ratios = [
        rise,
        rise.clip(1),
        noise / usual,
        FLOOR + mean(abs(misses), judged, LONG) / noise,
        FLOOR + mean(abs(misses), judged, SHORT) / noise,
        FLOOR + mean(misses.clip(0), judged, LONG) / noise,
        FLOOR + mean(sales, known, SHORT) / usual,
        FLOOR + mean(sales, known, LAST) / usual,
        FLOOR + mean(sold, known, LONG),
        1 + SHORT / (discounted(sold, LONG)[:, weeks] + 1),
        deviation / np.sqrt(summed),
        (windows * sizes / deviation + 1) / (windows + 1),
        cover + 0 * usual,
        FLOOR + usual,
        FLOOR + lifted + 0 * usual,
    ]
    size = series.week * mean(sales**2, sales, SIZE_HALF_LIFE)
    size *= (MISSED_SALES / _missed_sales(known, sold)[:, weeks].clip(MISSED_SALES)) ** 2
    return Covariates(
        deviation * rise**POWER * lifted, np.log(np.stack(ratios, axis=2)), size * lifted
    )


def _missed_sales(known: Floats, sold: Floats) -> Floats:
    """[item, week]: how many weeks since its last sale would have had one, as it sold then."""
    weeks = np.arange(sold.shape[1] + 1)
    last = np.maximum.accumulate(np.pad(sold, ((0, 0), (1, 0))) * weeks, axis=1).astype(int)
    counts = np.pad(known.cumsum(axis=1), ((0, 0), (1, 0)))
    silence = counts - np.take_along_axis(counts, last, 1)
    return np.asarray(silence * np.take_along_axis(ratio(sold, known, LONG), last, 1))


def _past_errors(series: Series, errors: Floats) -> tuple[Floats, Floats, Floats]:
    """The count, mean square and mean size of the errors that had ended by each origin."""
    lags = -(-(series.starts[:, -1] + series.cover) // series.gap)
    ended = np.arange(errors.shape[1]) - lags[:, None]
    late = errors[np.arange(len(errors))[:, None], ended.clip(0)]
    late[ended < 0] = np.nan
    squares, sizes = known_mean(late**2, axis=2), known_mean(abs(late), axis=2)
    known, half_life = ~np.isnan(sizes) * 1.0, LONG * series.week / series.gap
    count = discounted(known, half_life)[:, 1:] * np.minimum(series.gap / series.cover, 1)[:, None]
    squares, sizes = (ratio(np.nan_to_num(x), known, half_life)[:, 1:] for x in (squares, sizes))
    return count, squares, sizes


class Correction:
    """A gamma regression with a log link, of the errors' sizes on the features.

    It only moves spread between items and times. How much there is in all is left to calibration.
    """

    def __init__(self, covariates: Covariates, errors: Floats, weights: Floats) -> None:
        """`weights` [item, origin] say how much each origin's windows count."""
        self._centre, self._slopes, self._low, self._high = np.zeros(
            (4, covariates.features.shape[2])
        )
        if not (counts := weights > 0).any():
            return
        sides = np.where(errors > 0, UNDER_FORECAST, 1 - UNDER_FORECAST)
        sizes = (
            known_mean(abs(errors) * sides, axis=2)[counts] / covariates.deviation[counts] + TINY
        )
        x, weights = covariates.features[counts], weights[counts]
        self._centre = weights @ x / weights.sum()
        self._low = x.min(0)
        self._high = x.max(0)
        x = x - self._centre
        inverse = np.linalg.inv((x.T * weights) @ x + RIDGE * np.eye(x.shape[1]))
        for _ in range(STEPS):
            ratios = sizes * np.exp(-x @ self._slopes)
            ratios = np.minimum(ratios / np.average(ratios, weights=weights), LARGEST_ERROR)
            score = x.T @ (weights * (ratios / np.average(ratios, weights=weights) - 1))
            self._slopes = self._slopes + STEP_SHARE * inverse @ (score - RIDGE * self._slopes)

    def deviations(self, covariates: Covariates) -> Floats:
        features = covariates.features.clip(self._low, self._high) - self._centre
        return np.asarray(covariates.deviation * np.exp(features @ self._slopes))
