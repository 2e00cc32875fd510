"""A stream from the mean and the deviation of the demand per time unit."""

import math
from typing import Any

from scsim.model import checks
from scsim.model.demand import DemandStream
from scsim.model.laws import Constant, Discrete

# Stands in for a deviation of zero: gaps between orders then vary by 0.1%.
MAX_SHAPE = 1e6


def fit_demand(
    stage: str, mean: float, sd: float, *, grain: int = 1, **options: Any
) -> DemandStream:
    """A stream with this long-run mean and deviation of the units per time unit.

    It is compound Poisson with the fewest orders that can give those moments. Where the variance
    is below the mean, it is a renewal stream of single units. The time unit makes no difference.

    Args:
        stage: The name of the stage that gets the orders.
        mean: Units per time unit.
        sd: Their standard deviation.
        grain: Where orders would be smaller than this, they are gathered into a renewal stream of
            orders of this size. A busy stream then takes less time to simulate.
        **options: They go to `DemandStream`.
    """
    mean = checks.positive(mean, "the mean demand")
    variance = checks.non_negative(sd, "its deviation") ** 2
    grain, ratio = checks.positive_count(grain, "grain"), dispersion(mean, variance)
    if ratio >= grain:
        # E[D^2] / E[D] must equal the ratio; the two whole numbers around it need fewest orders.
        low = math.floor(ratio)
        small, large = mean * (low + 1 - ratio) / low, mean * (ratio - low) / (low + 1)
        rate = small + large
        size = Discrete([low, low + 1], [small / rate, large / rate])
        return DemandStream(stage, rate, size, **options)
    shape = min(mean * grain / variance, MAX_SHAPE) if variance else MAX_SHAPE
    return DemandStream(stage, mean / grain, grain, interarrival_shape=shape, **options)


def dispersion(mean: float, variance: float) -> float:
    """The variance over the mean, without the rounding that a square root has left in it."""
    return round(variance / mean, 10)


def moments_of(demand: DemandStream) -> tuple[float, float, int]:
    """The mean, deviation and grain from which `fit_demand` gives the stream, if any do."""
    steady = demand.interarrival_shape == MAX_SHAPE
    has_grain = demand.interarrival_shape != 1 and isinstance(demand.size, Constant)
    return (
        demand.mean,
        0 if steady else demand.variance**0.5,
        int(demand.size.mean) if has_grain else 1,
    )


def is_from_moments(demand: DemandStream) -> bool:
    """Whether its sizes are those of `fit_demand`: one number, or two that are neighbours."""
    size = demand.size
    if isinstance(size, Discrete):
        return len(size.values) == 2 and size.values[1] - size.values[0] == 1
    return isinstance(size, Constant)
