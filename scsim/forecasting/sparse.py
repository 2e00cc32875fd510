"""Items that seldom sell, whose whole history tells more than any smoothing of its end."""

import numpy as np

from scsim.forecasting import hurdle
from scsim.forecasting.drift import learnt_drift
from scsim.forecasting.means import Means, seasons
from scsim.forecasting.series import FEWEST_ITEMS, FEWEST_SALES, TINY, Series, known_mean
from scsim.model.arrays import Flags, Floats

SPARSE_SHARE = 0.3  # of its weeks, or longer periods: an item that sells in fewer is sparse
ITEMS_TRIED = 600  # on which the two models are compared, and the season is found
LEAST_GAIN = 0.03  # in deviance for each unit sold, that shows their levels to move
DEVIANCE_FLOOR = 0.05  # of an item's usual demand, so that no one sale decides


def _sample(series: Series) -> Series:
    return series.of(np.arange(0, len(series.totals), -(-len(series.totals) // ITEMS_TRIED)))


def suits_hurdle_model(series: Series) -> Flags:
    """The sparse items, unless their levels move: that model takes a whole history to be alike."""
    weekly = series.weekly
    shares = (weekly > 0).sum(axis=1) / (~np.isnan(weekly)).sum(axis=1).clip(1)
    is_sparse = (shares > 0) & (shares < SPARSE_SHARE)
    if is_sparse.sum() < FEWEST_ITEMS:  # a few among many others are dying, or out of season
        return np.asarray(is_sparse & ((shares >= SPARSE_SHARE).sum() < FEWEST_ITEMS))
    gain = _gain_of_smoothing(_sample(series.of(np.flatnonzero(is_sparse))))
    return np.asarray(is_sparse & (gain < LEAST_GAIN))


def _gain_of_smoothing(series: Series) -> float:
    """What smoothing gains over the mean so far.

    It is in Poisson deviance, which does not reward a forecast of nothing.
    """
    cover = series.cover[:, None, None]
    means = Means(series, series.replan_periods + series.cover.max())
    sales, known = np.nan_to_num(series.totals), ~np.isnan(series.totals)
    so_far = cover * (sales.cumsum(axis=1) / known.cumsum(axis=1).clip(1))[..., None]
    actual, usual = series.demand(series.cover), so_far[:, -1:]
    weights = series.judged(actual)[..., None] / usual
    smoothed, steady = (
        np.nansum(weights * (mean - actual * np.log(mean + DEVIANCE_FLOOR * usual)))
        for mean in (means.windows(np.arange(len(sales))), so_far[:, series.origins - 1])
    )
    return float((steady - smoothed) / (np.nansum(weights * actual) + TINY))


def sparse_laws(series: Series, ahead: int) -> tuple[Floats, Floats, Floats]:
    """The path, the variation and the tail of the hurdle model, in the season of all its items."""
    cover = series.cover.astype(float)
    drift = learnt_drift(series.totals, cover)
    laws = hurdle.streams(hurdle.posterior(series.totals), cover, drift)
    index = np.ones(series.periods + ahead)
    if len(series.totals) >= FEWEST_ITEMS:
        index = seasons(_sample(series), ahead).mean(axis=0)
    index = index[None] if series.lift is None else index * series.lift
    usual = known_mean(index[:, : series.periods] + 0 * series.totals, axis=1) + TINY
    variation = np.sqrt(laws.variance / cover) / laws.mean
    # One or two sales say nothing of the spread, and most such items never sell again.
    rare = (series.totals > 0).sum(axis=1) < FEWEST_SALES
    if (~rare).sum() >= FEWEST_ITEMS:
        variation[rare] = np.minimum(variation[rare], np.median(variation))
    return (laws.mean / usual)[:, None] * index[:, series.periods :], variation, laws.log_variance
