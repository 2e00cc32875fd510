"""The forecast of a whole portfolio: its season, its levels, their spread, and shared errors."""

from typing import NamedTuple

import numpy as np

from scsim.forecasting.calibration import calibrated, tail_within_limit
from scsim.forecasting.means import Forecaster, Means
from scsim.forecasting.series import TINY, Series, by_group, known_mean, sums_within
from scsim.forecasting.sparse import sparse_laws, suits_hurdle_model
from scsim.forecasting.spread import POWER, USUAL_SCV, Correction, covariates_of
from scsim.model.arrays import Floats, Ints

OWN_FORECASTS_TRIED = 24  # origins at which a user's forecaster is called
SIGNIFICANT = 3  # standard errors, by which shared errors must show
PRIOR_WINDOWS = 30  # for which the portfolio's correlation counts in a single family's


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
    is_sparse = suits_hurdle_model(series) & (forecaster is None)
    if given is not None:
        is_sparse &= np.isnan(given[:, series.periods :]).all(axis=1)
    path = np.empty((len(is_sparse), ahead))
    variation, tail, correlation = np.zeros((3, len(is_sparse)))
    if len(rows := np.flatnonzero(is_sparse)):
        path[rows], variation[rows], tail[rows] = sparse_laws(series.of(rows), ahead)
    if len(rows := np.flatnonzero(~is_sparse)):
        others = series.of(rows)
        means = Means(others, ahead, None if given is None else given[rows], forecaster)
        variation[rows], tail[rows], correlation[rows] = _spread(others, means, families[rows])
        path[rows] = means.path
    tail = tail_within_limit(tail, variation)
    return Forecast(path, variation, tail, correlation, series.starts, series.cover)


def _spread(series: Series, means: Means, families: Ints) -> tuple[Floats, float, Floats]:
    """Each item's variation, the tail of all, and each item's correlation."""
    variation = np.empty(len(families))
    shared = _SharedErrors(families, len(series.origins))
    for number, rows in enumerate(series.blocks):
        own, expected = series.of(rows), means.windows(rows)
        covariates = covariates_of(means.series.of(rows), means.fitted(rows), expected)
        errors = np.where(expected > 0, own.demand(own.cover) - expected, np.nan)
        weights, mean = own.judged(errors), expected.mean(axis=2) + TINY
        if not number:
            correction = Correction(covariates, errors, weights)
        variance = np.minimum(
            correction.deviations(covariates) ** 2, mean * (covariates.size + mean)
        )
        variations = np.sqrt(variance + expected.var(axis=2)) / mean + TINY
        if not number:
            calibration = calibrated(own, mean, variations, weights)
        sizes = np.nan_to_num(known_mean(own.totals, axis=1))
        variation[rows] = calibration.applied(variations[:, -1], sizes, own.targets)
        variation[rows[sizes == 0]] = max(calibration.median, np.sqrt(USUAL_SCV))
        shared.add(rows, errors[..., 0] / (mean * variations), weights)
    return variation, calibration.tail, shared.correlation()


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
        products = (sums**2 - squares).sum(axis=1)
        scale = (others * squares).sum(axis=1)
        pairs = (others * weights).sum() / 2
        usual = products.sum() / (scale.sum() + TINY)
        if usual * np.sqrt(pairs) < SIGNIFICANT:
            return np.zeros(len(self._families))
        windows = (weights * (others > 0) / members.clip(1)).sum(axis=1)
        own = (windows * products / (scale + TINY) + PRIOR_WINDOWS * usual) / (
            windows + PRIOR_WINDOWS
        )
        return np.asarray(own.clip(0, 1)[self._families])
