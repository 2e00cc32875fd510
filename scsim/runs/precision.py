"""Running on until the fill-rate intervals are narrow enough."""

import math

import numpy as np

from scsim.runs.measures import Measures
from scsim.runs.progress import announce_duration

# Intervals from few data are rough, so a run grows by no more than this before it looks again.
MAX_GROWTH = 8


def next_goal(measures: Measures, precision: float | None, done: int, seconds_each: float) -> int:
    """The number of batches to reach next; `done` itself once the precision holds."""
    if precision is None:
        return done
    widest = min(float(np.nan_to_num(measures.fill_rate_ci(), nan=1).max()), 1)
    if widest <= precision:
        return done
    needed = done * (widest / precision) ** 2 * 1.1
    if widest < 1:
        announce_duration((needed - done) * seconds_each, "ask for less precision")
    return math.ceil(min(needed, done * MAX_GROWTH))
