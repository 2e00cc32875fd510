"""The formulas on moments. All work on arrays, so that an optimizer can try many cases at once."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from scsim.model.arrays import Floats

Moments = tuple[Floats, Floats]  # mean and variance

# Beyond this mean, third moments are lost to rounding and the law is as good as normal.
NORMAL_MEAN = 1e9


def _normal_density(z: Floats) -> Floats:
    return np.asarray(np.exp(-z * z / 2) / math.sqrt(2 * math.pi))


def clark_maximum(first: Moments, second: Moments) -> Moments:
    """The moments of the larger of two independent normal variables (Clark 1961)."""
    (mean_1, variance_1), (mean_2, variance_2) = first, second
    gap, spread = mean_1 - mean_2, np.sqrt(variance_1 + variance_2)
    z = np.where(spread > 0, gap / np.where(spread > 0, spread, 1), np.sign(gap) * 40).clip(-40, 40)
    chance, bend = special.ndtr(z), spread * _normal_density(z)
    # Measured from the second mean, so that large times do not cancel.
    excess = gap * chance + bend
    square = (gap**2 + variance_1) * chance + variance_2 * (1 - chance) + gap * bend
    return mean_2 + excess, np.maximum(square - excess**2, 0)


def backorder_moments(mean: ArrayLike, variance: ArrayLike, level: ArrayLike) -> Moments:
    """The moments of (Y - level)+ (eq. 47), in closed form.

    Y is negative binomial where its variance exceeds its mean, as in the paper; Poisson where
    they are equal; and normal where the variance is the smaller, which no such law allows.
    """
    mean, variance, level = np.broadcast_arrays(
        *(np.asarray(x, float) for x in (mean, variance, level))
    )
    first, second = np.zeros(mean.shape), np.zeros(mean.shape)
    ratio = variance / np.where(mean > 0, mean, 1)
    counted = (mean > 0) & (ratio > 1 - 1e-9) & ((mean < NORMAL_MEAN) | (variance > 1e-6 * mean**2))
    m, v, s = mean[counted], variance[counted], level[counted]
    # Poisson is the limit of the negative binomial, and close enough to it at this ratio.
    extra = np.maximum(ratio[counted] - 1, 1e-8)
    shape, failure = m / extra, extra / (1 + extra)
    above = special.betainc(s + 1, shape, failure)
    log_at = shape * -np.log1p(extra) + s * np.log(failure) - special.betaln(shape, s + 1)
    # E[(Y - m); Y > s], from the recurrence between neighbouring probabilities.
    excess = (m + extra * s) * np.exp(log_at) / (shape + s)
    first[counted] = excess + (m - s) * above
    second[counted] = (m - s + 1 + extra) * excess + (v + (m - s) ** 2) * above
    normal = (mean > 0) & ~counted
    gap, sd = (mean - level)[normal], np.sqrt(variance[normal])
    z = (gap / np.maximum(sd, 1e-150)).clip(-40, 40)
    first[normal] = gap * special.ndtr(z) + sd * _normal_density(z)
    second[normal] = (gap**2 + sd**2) * special.ndtr(z) + gap * sd * _normal_density(z)
    first = np.maximum(first, 0)
    spread = np.clip(second - first**2, 0, variance)
    return np.where(level == 0, mean, first), np.where(level == 0, variance, spread)
