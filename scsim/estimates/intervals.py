"""Confidence intervals across independent batches, which always lie along the first axis."""

import math
from statistics import NormalDist
from typing import TypeVar

import numpy as np
import scipy

from scsim.compute.progress import announce_duration
from scsim.model.arrays import Floats

# Intervals from few data are rough, so a run grows by no more than this before it looks again.
MAX_GROWTH = 8
MAX_BATCHES_KEPT = 64
NO_MISS_MARGIN = 10
Z_95 = NormalDist().inv_cdf(0.975)  # the half-width of a 95% interval, in standard errors

S = TypeVar("S", bound=tuple[Floats, ...])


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
    """Each batch's part of the pooled distribution, from a histogram along the last axis, whose
    first bin need not have been counted.
    """
    beyond = np.cumsum(counts[..., :0:-1], axis=-1)[..., ::-1]
    return 1 - pooled_ratio(beyond, total[..., None], empty=0)


def denoised(difference: Floats, scale: Floats) -> Floats:
    """A difference of sums of about this size, with what is only rounding set to zero."""
    return np.where(difference > 1e-11 * scale, difference, 0.0)


def half_width(batches: Floats, cluster: Floats | float = 0.0) -> Floats:
    """The half-width of a 95% interval for the mean; Student's, if the batches are many or normal.

    Misses and delays come in clusters. A run that happens to see few of them gets both a low mean
    and a low variance, so Student's interval falls short. This one is a score interval: it reaches
    to the mean that would be 95% likely at *its own* variance, which grows by one cluster's weight
    for each unit that the mean grows. That weight, the amount that one cluster adds to the mean, is
    read from the skew of the batches, and is at least `cluster`.
    """
    count = len(batches)
    if count < 2:
        return np.full(batches.shape[1:], math.inf)
    mean = batches.mean(axis=0)
    deviations = batches - mean
    squares = (deviations**2).sum(axis=0)
    squares = np.where(squares < (1e-13 * mean) ** 2 * count**2, 0.0, squares)  # only rounding
    skew = np.abs((deviations**2 * deviations).sum(axis=0)) / np.where(
        squares > 0, squares * count, math.inf
    )
    student = student_quantile(count - 1) ** 2 * squares / (count * (count - 1))
    shift = Z_95**2 / 2 * np.maximum(skew, cluster)
    return np.asarray(shift + np.sqrt(student + shift**2))


def student_quantile(degrees: int) -> float:
    """Student's quantile at 97.5%. The shortest runs are spared scipy.special, which is slower to
    load.
    """
    few = {1: 12.706204736174694, 2: 4.302652729749462, 3: 3.1824463052837078}
    return few.get(degrees) or float(scipy.special.stdtrit(degrees, 0.975))


def share_half_width(batches: Floats, trials: Floats) -> Floats:
    """The half-width of a share that rests on these independent `trials`. Infinite for none."""
    width = half_width(batches, 1 / np.maximum(trials, 1))
    return np.where((trials > 0) & (len(batches) > 1), np.minimum(width, 1), math.inf)


def add_into(total: S, more: S) -> None:
    for mine, theirs in zip(total, more, strict=True):
        mine += theirs


def keep_batch(kept: list[S], number: int, batch: S) -> None:
    """Keep a batch's sums. Later ones are folded into earlier ones, which stay independent."""
    if number < MAX_BATCHES_KEPT:
        kept.append(batch)
    else:
        add_into(kept[number % MAX_BATCHES_KEPT], batch)


def imprecision(fill_rates: Floats, widths: Floats) -> Floats:
    """What must fall to the precision: the half-width, and more where no miss has been seen.

    Such a run goes on until it sees one, or until any that remain cannot matter.
    """
    return np.where(fill_rates < 1, widths, NO_MISS_MARGIN * widths)


def next_goal(widths: Floats, precision: float | None, done: int, seconds_each: float) -> int:
    """The count to reach next, given the half-widths; `done` itself once the precision holds."""
    if precision is None:
        return done
    widest = min(float(np.nan_to_num(widths, nan=1).max()), 1)
    if widest <= precision:
        return done
    needed = done * (widest / precision) ** 2 * 1.1
    if widest < 1:
        announce_duration(
            (needed - done) * seconds_each,
            "ask for less precision; for rare orders, method 'sample' is far quicker",
        )
    return math.ceil(min(needed, done * MAX_GROWTH))
