"""Laws and streams from the means and deviations that planners have."""

import math
from typing import Any

from scsim.errors import InputError
from scsim.model import checks
from scsim.model.demand import DemandStream
from scsim.model.laws import Constant, Discrete, Law
from scsim.model.time_laws import Gamma, Lognormal

# Fewer, larger orders would make steady demand look lumpy; more only cost time.
MAX_ORDER_RATE = 4
# Stands in for a deviation of zero: gaps between orders then vary by 0.1%.
MAX_SHAPE = 1e6


def fit_time(mean: float, sd: float = 0) -> Law:
    """A time with this mean and deviation: constant, gamma, or lognormal if `sd > mean`.

    A gamma density that wide is unbounded, and no sequential process could follow it.
    """
    mean, sd = checks.non_negative(mean, "the mean time"), checks.non_negative(sd, "its deviation")
    if sd <= 1e-7 * mean:
        return Constant(mean)
    if mean == 0:
        raise InputError(f"a time with a mean of 0 cannot have a deviation of {sd:g}")
    return Gamma(mean, (mean / sd) ** 2) if sd <= mean else Lognormal(mean, sd)


def fit_demand(stage: str, mean: float, sd: float, **options: Any) -> DemandStream:
    """A stream with this long-run mean and deviation of the units per time unit.

    It is compound Poisson with the fewest orders that can give those moments. Where that is more
    than four a time unit, or the variance is below the mean, it is a renewal stream of at most
    four equal orders a time unit. `options` go to `DemandStream`.
    """
    mean = checks.positive(mean, "the mean demand")
    variance = checks.non_negative(sd, "its deviation") ** 2
    ratio = round(variance / mean, 10)
    if ratio >= 1 and mean / ratio <= MAX_ORDER_RATE:
        # E[D^2] / E[D] must equal the ratio; the two whole numbers around it need fewest orders.
        low = math.floor(ratio)
        small, large = mean * (low + 1 - ratio) / low, mean * (ratio - low) / (low + 1)
        rate = small + large
        size = Discrete([low, low + 1], [small / rate, large / rate])
        return DemandStream(stage, rate, size, **options)
    units = math.ceil(mean / MAX_ORDER_RATE)
    shape = min(mean * units / variance, MAX_SHAPE) if variance else MAX_SHAPE
    return DemandStream(stage, mean / units, units, interarrival_shape=shape, **options)
