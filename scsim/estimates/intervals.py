"""Confidence intervals across independent batches, which always lie along the first axis."""

import math

import numpy as np
from scipy import special

from scsim.model.arrays import Floats


def pooled_ratio(numerator: Floats, denominator: Floats, empty: float = math.nan) -> Floats:
    """Per-batch values whose mean is the ratio of the sums and whose spread is its error.

    These are the ratio's linearisation, so sums and differences of them carry the right interval
    too. A mean of per-batch ratios would be biased.
    """
    scale = denominator.mean(axis=0)
    divisor = np.where(scale > 0, scale, 1)
    ratio = numerator.mean(axis=0) / divisor
    return np.where(scale > 0, ratio + (numerator - ratio * denominator) / divisor, empty)


def pooled_cdf(counts: Floats, total: Floats) -> Floats:
    """From a histogram along the last axis, whose first bin need not have been counted."""
    beyond = np.cumsum(counts[..., :0:-1], axis=-1)[..., ::-1]
    return 1 - pooled_ratio(beyond, total[..., None], empty=0)


def denoised(difference: Floats, scale: Floats) -> Floats:
    """A difference of sums of about this size, with what is only rounding set to zero."""
    return np.where(difference > 1e-11 * scale, difference, 0.0)


def half_width(batches: Floats) -> Floats:
    """Of Student's 95% interval for the mean."""
    count = len(batches)
    if count < 2:
        return np.full(batches.shape[1:], math.inf)
    width = special.stdtrit(count - 1, 0.975) * batches.std(axis=0, ddof=1) / math.sqrt(count)
    return np.where(width < 1e-13 * np.abs(batches.mean(axis=0)), 0.0, width)


def share_half_width(batches: Floats, trials: Floats) -> Floats:
    """For a share. With few or no misses seen, the spread says little: use the rule of three."""
    return np.asarray(np.maximum(half_width(batches), np.minimum(3 / np.maximum(trials, 1), 1)))
