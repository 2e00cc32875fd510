"""An item's level, as a combination of exponential smoothings (Bates and Granger 1969).

The candidates are smoothings from fast to slow, the item's own choice among those, and its slow
one moved by the recent change in its product or in the portfolio. Their weights are those that
would have forecast the demand in a cover time best, over all items of like variation.
"""

import numpy as np

from scsim.forecasting.series import TINY, Series, by_group, discounted, ratio, sums_within
from scsim.model.arrays import Floats, Ints

# All half-lives are in weeks, or in periods if those are longer.
HALF_LIVES = (0.7, 2, 5, 13, 40, 150)
MEDIUM, SLOW, OWN_CHOICE = 2, 4, 6  # places among the candidates
SHARED_HALF_LIVES = (0.7, 4)
LOSS_HALF_LIFE = 26  # of the errors by which an item chooses for itself
LOSS_TEMPER = 0.5  # of their likelihood, since they are neither normal nor independent
# An item's scale is its deviation and this share of its sales, so that a first sale after a long
# silence, or a very steady item, does not outweigh all else.
SCALE_FLOOR = 0.25
LARGEST_ERROR = 6  # in such scales, beyond which a window tells no more about the weights
PRIOR_WINDOWS = 100  # that speak for putting all weight on the item's own choice
UNBIASED_WINDOWS = 1000  # that speak for a sum of one; one jump in sales must not raise all levels
CLASSES, FEWEST_IN_CLASS = 3, 30  # of items, from steady to erratic


def levels(series: Series, index: Floats) -> Floats:
    """[item, week]: the sales of a period at an `index` of one, as known before that week."""
    weekly = series.weekly
    sales = np.nan_to_num(weekly)
    exposure = series.at_weeks(index) * ~np.isnan(weekly)
    shared = _shared_changes(sales, exposure, series.groups)
    found = np.empty((len(sales), sales.shape[1] + 1))
    for number, rows in enumerate(series.blocks):
        own, noise = _smoothings(sales[rows], exposure[rows])
        moved = [own[SLOW] * change[members[rows]] for change, members in shared]
        candidates = np.array([*own, *moved])
        variation = noise[:, -1] / (own[SLOW][:, -1] + TINY)
        if not number:
            count = int(np.clip(len(rows) // FEWEST_IN_CLASS, 1, CLASSES))
            edges = np.quantile(variation, np.arange(1, count) / count)
            classes = edges.searchsorted(variation) == np.arange(count)[:, None]
            weights = _weights(series.of(rows), index[rows], candidates, noise, classes)
        found[rows] = np.einsum("ic,cit->it", weights[edges.searchsorted(variation)], candidates)
    return found


def _shared_changes(sales: Floats, exposure: Floats, groups: Ints) -> list[tuple[Floats, Ints]]:
    """Recent over usual sales, of each product and of the portfolio; and each item's row in it."""
    usual = ratio(sales, exposure, HALF_LIVES[SLOW])[:, :-1]
    size = np.sqrt(usual * np.sqrt(ratio(sales**2, exposure, HALF_LIVES[SLOW])[:, :-1]))
    weights = (usual > 0) / (np.maximum(size, SCALE_FLOOR * sales) + TINY)
    found = []
    for members in (groups, 0 * groups):
        got, expected = (by_group(weights * own, members) for own in (sales, usual * exposure))
        for half_life in SHARED_HALF_LIVES:
            change = (discounted(got, half_life) + 1) / (discounted(expected, half_life) + 1)
            found.append((change, members))
    return found


def _smoothings(sales: Floats, exposure: Floats) -> tuple[list[Floats], Floats]:
    """One for each half-life, and the item's own choice; and the deviation of its sales."""
    found = np.array([ratio(sales, exposure, half_life) for half_life in HALF_LIVES])
    slow, known = found[SLOW], (exposure > 0) * 1.0
    variance = (ratio(sales**2, exposure**2, HALF_LIVES[SLOW]) - slow**2).clip(0)
    noise = np.sqrt(variance + slow**2 / discounted(known, HALF_LIVES[SLOW]).clip(1))
    judged = known * (slow[:, :-1] > 0)
    errors = (found[..., :-1] * exposure - sales) * judged
    errors /= noise[:, :-1] + SCALE_FLOOR * sales + TINY
    losses = discounted(errors**2, LOSS_HALF_LIFE) + TINY
    odds = (losses / losses.min(axis=0)) ** (-LOSS_TEMPER * discounted(judged, LOSS_HALF_LIFE) / 2)
    odds *= np.sqrt(HALF_LIVES)[:, None, None]  # most levels move slowly
    return [*found, (odds * found).sum(axis=0) / odds.sum(axis=0)], noise


def _weights(
    series: Series, index: Floats, candidates: Floats, noise: Floats, classes: np.ndarray
) -> Floats:
    """[class, candidate]. Each class leans on the weights of all items together."""
    weeks, cover = series.week_of(series.origins), series.cover[:, None]
    actual = series.demand(series.cover).mean(axis=2)
    exposure = sums_within(index, series.beginnings, cover[..., None]).mean(axis=2)
    forecasts = candidates[:, :, weeks] * exposure
    scale = (noise + SCALE_FLOOR * candidates[MEDIUM])[:, weeks] * np.sqrt(exposure * cover**0.5)
    counts = ~np.isnan(actual) & (forecasts[SLOW] > 0)
    actual = np.minimum(np.nan_to_num(actual), forecasts.max(axis=0) + LARGEST_ERROR * scale)
    weights = np.sqrt(series.origin_weights) / (scale + TINY)
    x, y = forecasts * weights, actual * weights
    prior = np.eye(len(candidates))[OWN_CHOICE]
    usual = _non_negative_ridge(x[:, counts], y[counts], prior)
    if len(classes) == 1:
        return usual[None]
    members = [counts & own[:, None] for own in classes]
    return np.array([_non_negative_ridge(x[:, own], y[own], usual) for own in members])


def _non_negative_ridge(x: Floats, y: Floats, prior: Floats) -> Floats:
    """Least squares of y on the rows of x, drawn toward the prior and toward its sum."""
    if not len(y):
        return prior
    toward_each = PRIOR_WINDOWS * np.mean((x - prior @ x) ** 2) + TINY * np.mean(x**2) + TINY
    toward_sum = UNBIASED_WINDOWS * np.mean((prior @ x) ** 2)
    matrix = x @ x.T + toward_each * np.eye(len(x)) + toward_sum
    right = x @ y + toward_each * prior + toward_sum * prior.sum()
    kept, weights = np.arange(len(x)), np.zeros(len(x))
    while (found := np.linalg.solve(matrix[np.ix_(kept, kept)], right[kept])).min() < 0:
        kept = np.delete(kept, found.argmin())
    weights[kept] = found
    return weights
