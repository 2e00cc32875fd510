"""The body of a history: its dates, without a few stray ones before it or late ones after it."""

import math
from typing import NamedTuple

import numpy as np

from scsim.model.arrays import Floats

# A few dates at either end are strays if the gap to the rest is this many days, and this many
# times any gap among enough other dates.
STRAY_DAYS, STRAY_GAPS, FEWEST_GAPS = 60, 5, 2
MOST_STRAYS, LINES_PER_STRAY = 0.01, 20  # of the lines; or a few, among so many for each
# Lines after the body are at most this share of all lines, or else this many.
LATE_SHARE, LATE_LINES = 0.03, 5
# They come this many times more thinly than in the quiet times of the body, which are the lowest
# tenth of all times of that length; and chance would explain it no more often than this.
THINNER, QUIET, LATE_CHANCE = 4, 0.1, 0.001
FEWEST_LATE_STEPS, MOST_STEPS = 3, 800  # of the usual gap between dates: after it, and compared
LEAST_DISPERSION = (
    0.5  # of the lines in a step, which are steadier than Poisson where each is a total
)


class Body(NamedTuple):
    """The first and last day. Each is infinite where no line lies beyond the body."""

    first: float = -math.inf
    last: float = math.inf


def without_strays(days: Floats, counts: Floats) -> Body:
    """The body of distinct, rising `days`, each of which has `counts` lines."""
    few = min(counts.sum() / LINES_PER_STRAY, LATE_LINES)
    most, gaps = max(MOST_STRAYS * counts.sum(), few, 1), np.diff(days)
    early = np.cumsum(counts)[:-1] <= most
    late = np.cumsum(counts[::-1])[::-1][1:] <= most
    inner = gaps[~early & ~late]
    if len(inner) < FEWEST_GAPS:
        return Body()
    wide = gaps > max(STRAY_DAYS, STRAY_GAPS * inner.max())
    return Body(
        days[1:][wide & early].max(initial=-math.inf), days[:-1][wide & late].min(initial=math.inf)
    )


def last_busy_day(days: Floats, counts: Floats) -> float:
    """The day after which only a thin tail of lines comes; infinite if there is no such tail.

    Of the days that pass, it is the one at which a change of rate is likeliest.
    """
    gaps = np.diff(days)
    if len(gaps) <= FEWEST_GAPS:
        return math.inf
    step = gaps[gaps <= 1.5 * np.median(gaps)].mean()
    steps = ((days - days[0]) / step).round().astype(int)
    lines = np.bincount(steps, counts)
    after = counts.sum() - counts.cumsum()
    few = min(max(LATE_SHARE * counts.sum(), LATE_LINES), counts.sum() / THINNER)
    best, last = 0.0, math.inf
    for n in np.flatnonzero((after > 0) & (after <= few)).tolist():
        body, length = lines[: steps[n] + 1][-MOST_STEPS:], int(steps[-1] - steps[n])
        if length >= FEWEST_LATE_STEPS and _is_thin(body, after[n], length):
            expected = body.mean() * length
            evidence = expected - after[n] + after[n] * math.log(after[n] / expected)
            best, last = max((best, last), (evidence, days[n]))
    return last


def _is_thin(body: Floats, count: float, length: int) -> bool:
    """Whether so many lines in so many steps are far too few for the lines of the body's steps."""
    window = min(length, max(len(body) // 2, 1))
    sums = np.append(0, body.cumsum())
    quiet = np.quantile(sums[window:] - sums[:-window], QUIET) * length / window
    if count * THINNER > quiet:
        return False
    # Lines come in clumps, and the last one is there by the choice of the tail.
    dispersion = max(body.var() / body.mean(), LEAST_DISPERSION)
    expected, found = quiet / dispersion, (count - 1) / dispersion
    chernoff = found - expected + (found and found * math.log(expected / found))
    return bool(chernoff < math.log(LATE_CHANCE))
