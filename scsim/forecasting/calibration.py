"""The spread and the tail at which the plans of past origins would have kept their promise.

Demand is taken to be compound Poisson with lognormal sizes. Its *tail* is the variance of their
logarithm, and its *variation* is the coefficient of variation of the demand in a cover time.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from scsim.forecasting.hurdle import lognormal_sizes
from scsim.forecasting.series import FEWEST_ITEMS, TINY, Series, known_mean, sums_within
from scsim.model.arrays import Floats

TARGETS, USUAL = np.array([0.8, 0.9, 0.95, 0.99]), 2
# Each target gets a factor of its own, and a squared log factor costs this much in squared log
# misses. So no stock is spent on misses that stock hardly prevents, such as a dead item's return.
FACTOR_PRICE = 0.1
MOST_APART = 0.2  # between the log factors of any target and the usual one
LEAST_MISSES = 0.01  # added to every share of misses, so that the last few do not decide
FACTORS = np.array([0.4, 0.7, 1, 1.4, 2, 3])  # on the variation, that are tried
TAILS, USUAL_TAIL = (0.2, 0.8, 1.5), 0.8  # the second is about as skew as a gamma law
TAIL_PRICE = 0.05  # in squared log misses, for a tail that is one away from the usual
PRIOR_WINDOWS = 300  # that speak for a factor of one
SIZE_WINDOWS = 1500  # that speak for large items having the same factor as the rest
LEAST_SIZE_GAP = 0.7  # between the logarithms of the two sizes that factors are found for
# A variation above the portfolio's median is partly chance, and is drawn toward it by up to this
# power. It is drawn no further than would have multiplied the share of the most erratic third in
# the misses by MOST_MISSES.
MOST_SHRINKAGE, MOST_MISSES = 0.5, 1.3
MOST_ORDERS = 100  # in a cover time; more would slow every simulation, so the tail gives way
# Levels are tabulated for these variations, and these shares of the lead time in the cover.
VARIATIONS = np.geomspace(0.01, 20, 24)
LEAD_SHARES = np.array([0, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 7 / 8, 0.95])
GRID, REACH = 512, 10  # the levels of a table's curve, and the deviations that they span


class Calibration(NamedTuple):
    """The `factors` [target, size] are logarithms, for two `sizes` that are logarithms too."""

    tail: float = USUAL_TAIL
    median: float = 1
    shrinkage: float = 0
    sizes: Floats = np.array([0.0, 1.0])
    factors: Floats = np.zeros((len(TARGETS), 2))

    def shrunk(self, variation: Floats) -> Floats:
        return np.asarray(variation * np.minimum(self.median / variation, 1) ** self.shrinkage)

    def applied(self, variation: Floats, sizes: Floats) -> Floats:
        """[item, target]: the variations of items whose mean sales in a period are `sizes`."""
        small, large = self.factors.T
        share = np.interp(np.log(sizes + TINY), self.sizes, (0, 1))[:, None]
        return np.asarray(self.shrunk(variation)[:, None] * np.exp(small + share * (large - small)))


def at_targets(variations: Floats, targets: Floats) -> Floats:
    """Each item's variation at its target, from those [item, target] at the `TARGETS`."""
    places = np.interp(-np.log(1 - targets + TINY), -np.log(1 - TARGETS), range(len(TARGETS)))
    lower, items = np.minimum(places.astype(int), len(TARGETS) - 2), np.arange(len(targets))
    below, above = variations[items, lower], variations[items, lower + 1]
    return np.asarray(below * (above / below) ** (places - lower))


def tail_within_limit(tail: float | Floats, variation: Floats) -> Floats:
    return np.asarray(np.log(MOST_ORDERS * variation**2 + TINY).clip(0, tail))


@cache
def levels_table(tail: float) -> Floats:
    """[target, lead share, variation]: the level that meets a target, over the mean demand."""
    tails = tail_within_limit(tail, VARIATIONS)
    orders = np.exp(tails) / VARIATIONS**2
    sizes, chances = lognormal_sizes(1 / orders, tails)
    top = 2 * (1 + REACH * VARIATIONS + sizes[:, -1])
    turns = -2j * np.pi * np.arange(1, GRID // 2 + 1) / top[:, None]
    growth = orders[:, None] * (np.exp(turns[..., None] * sizes[:, None]) @ chances - 1)
    found = np.empty((len(TARGETS), len(LEAD_SHARES), len(VARIATIONS)))
    steps = np.arange(GRID) / GRID
    for n, share in enumerate(LEAD_SHARES):
        # The fill rate's second derivative is the lead time's density less the cover time's.
        change = np.pad((np.exp(share * growth) - np.exp(growth)) / turns**2, ((0, 0), (1, 0)))
        curves = np.fft.irfft(change) * GRID / top[:, None] / (1 - share)
        for m, rates in enumerate(np.maximum.accumulate(curves - curves[:, :1] + steps, axis=1)):
            found[:, n, m] = top[m] * np.interp(TARGETS, rates, steps)
    return found


class _PastPlans:
    """Plans for the forecasts of each origin, and the sales that they met.

    Each item is taken alone, with an order in every period, and a level for each window.
    Arrays are [origin, ..., item].
    """

    def __init__(self, series: Series, mean: Floats, lead_shares: Floats, weights: Floats) -> None:
        origins, lead = series.origins, series.cover - series.review
        before, whole = series.demand(lead), series.demand(series.cover)
        counts = ~np.isnan(before + whole) * weights[..., None]
        asked = np.nan_to_num(whole - before).clip(0)
        sales = np.nan_to_num(series.totals)
        sold = sums_within(sales, origins[None, :, None], series.starts[:, None, :])
        between = sums_within(sales, (origins - series.gap).clip(0)[None], series.gap)
        mean, self._between, sold, before, asked, self._counts = (
            np.ascontiguousarray(np.moveaxis(array, 0, -1), dtype=np.float32)
            for array in (mean, between, sold, np.nan_to_num(before), asked, counts)
        )
        between_shares = (LEAD_SHARES[1:] + LEAD_SHARES[:-1]) / 2
        shares = np.moveaxis(between_shares.searchsorted(lead_shares), 0, -1)
        self._by_window = mean, sold, before, asked, self._counts, shares
        self.asked = (self._counts * asked).sum(axis=1)

    def late(self, variation: Floats, tails: Sequence[float], weights: Floats) -> Floats:
        """[tail, target, factor, weighing]: the late units, for `weights` [origin, item, weighing].

        Stock above a level that has fallen stays until it is sold.
        """
        table = np.array([levels_table(tail) for tail in tails], dtype=np.float32)
        logs = np.log(variation.T[:, None] * FACTORS[:, None])
        places = np.interp(logs, np.log(VARIATIONS), np.arange(len(VARIATIONS))).astype(np.float32)
        position = np.zeros((len(tails), len(TARGETS), *places.shape[1:]), dtype=np.float32)
        total = np.zeros((*position.shape[:-1], weights.shape[-1]))
        for n in np.flatnonzero(self._counts.any(axis=(1, 2))):
            low = np.minimum(places[n] // 1, len(VARIATIONS) - 2)
            position = position - self._between[n]
            windows = zip(*(array[n] for array in self._by_window), strict=True)
            for window, (mean, sold, before, asked, counts, shares) in enumerate(windows):
                below, above = (table[:, :, shares, low.astype(int) + up] for up in (0, 1))
                level = mean * (below + (places[n] - low) * (above - below))
                position = position if window else np.maximum(position, level)
                stock = (np.maximum(position - sold, level) - before).clip(0)
                total += (asked - stock).clip(0) @ (counts[:, None] * weights[n])
        return total

    def misfit(self, variation: Floats, tails: Sequence[float], weights: Floats) -> Floats:
        """The logarithm of the misses over those that were promised, shaped as `late`."""
        asked = np.einsum("oi,oiw->w", self.asked, weights)
        misses = self.late(variation, tails, weights) / (asked + TINY)
        promised = (1 - TARGETS + LEAST_MISSES)[:, None, None]
        return np.asarray(np.log((misses + LEAST_MISSES) / promised))


def calibrated(
    series: Series, mean: Floats, lead_shares: Floats, variation: Floats, weights: Floats
) -> Calibration:
    """The calibration, from each window's `mean` [item, origin, window], and each origin's
    variation and weight.
    """
    windows = weights.sum(axis=1)
    past = _PastPlans(series, mean, lead_shares, weights)
    if not past.asked.any():
        return Calibration()
    sizes = np.nan_to_num(known_mean(series.totals, axis=1)) + TINY
    # [item, weighing]: with items weighing equally, and by units.
    weighings = np.transpose(
        [1 / sizes, np.ones(len(sizes))] / np.minimum(series.review, series.gap)
    )
    weighings *= (series.cover / series.review)[:, None] * (windows > 0)[:, None]
    shares = weighings * past.asked.sum(axis=0)[:, None]
    counts = shares.sum(axis=0) ** 2 / (shares**2 / (windows + TINY)[:, None]).sum(axis=0)
    evidence = counts / (counts + PRIOR_WINDOWS)

    found = Calibration(median=float(np.median(variation[weights > 0])))
    if (windows > 0).sum() >= FEWEST_ITEMS:
        found = found._replace(
            shrinkage=evidence[0] * _shrinkage(past, found, variation, weighings)
        )
    by_origin = np.broadcast_to(weighings, (mean.shape[1], *weighings.shape))
    losses, logs = _best_factors(past.misfit(found.shrunk(variation), TAILS, by_origin))
    best = int((losses @ evidence + TAIL_PRICE * (np.array(TAILS) - USUAL_TAIL) ** 2).argmin())
    equally, by_units = evidence[0] * logs[best]
    rise = (by_units - equally) * counts[1] / (counts[1] + SIZE_WINDOWS)
    typical, large = np.log(sizes) @ shares / shares.sum(axis=0)
    ends = np.array([-1, 1.5])  # how far the line through the two sizes is followed
    return found._replace(
        tail=TAILS[best],
        sizes=typical + ends * max(large - typical, LEAST_SIZE_GAP),
        factors=equally[:, None] + np.outer(rise, ends),
    )


def _best_factors(misfit: Floats) -> tuple[Floats, Floats]:
    """The best factors' least squared misfit and their logarithms.

    The first is [tail, weighing], for one factor at all targets. The second is
    [tail, weighing, target], where each target has its own.
    """
    fine = np.log(np.geomspace(FACTORS[0], FACTORS[-1], 100))
    between = np.array([np.interp(fine, np.log(FACTORS), row) for row in np.eye(len(FACTORS))])
    squares = np.einsum("tgfw,fn->twgn", misfit, between) ** 2
    best_by_group = fine[(squares + FACTOR_PRICE * fine**2).argmin(axis=3)]
    usual = best_by_group[..., USUAL, None]
    return squares.sum(axis=2).min(axis=2), best_by_group.clip(
        usual - MOST_APART, usual + MOST_APART
    )


def _shrinkage(past: _PastPlans, found: Calibration, variation: Floats, weighings: Floats) -> float:
    """An item is erratic at an origin if its variation has been high until then."""
    so_far = np.log(variation).cumsum(axis=1) / np.arange(1, variation.shape[1] + 1)
    erratic = (so_far > np.quantile(so_far[weighings[:, 0] > 0], 2 / 3, axis=0)).T
    weights = np.stack([np.ones_like(erratic), erratic], axis=2) * weighings[:, :1]
    excess = []
    for shrinkage in (0, MOST_SHRINKAGE):
        shrunk = found._replace(shrinkage=shrinkage).shrunk(variation)
        misfit = past.misfit(shrunk, [USUAL_TAIL], weights)
        factor = _best_factors(misfit)[1][0, 0, USUAL]
        excess.append(
            np.interp(factor, np.log(FACTORS), misfit[0, USUAL, :, 1] - misfit[0, USUAL, :, 0])
        )
    added = max(excess[1] - excess[0], TINY)
    return float(MOST_SHRINKAGE * min(np.log(MOST_MISSES) / added, 1))
