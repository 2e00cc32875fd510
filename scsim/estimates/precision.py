"""Running on, in fixed memory, until the fill-rate intervals are narrow enough."""

import math
from typing import TypeVar

import numpy as np

from scsim.compute.progress import announce_duration
from scsim.model.arrays import Floats

# Intervals from few data are rough, so a run grows by no more than this before it looks again.
MAX_GROWTH = 8
MAX_BATCHES_KEPT = 64
NO_MISS_MARGIN = 10

S = TypeVar("S", bound=tuple[Floats, ...])


def add_into(total: S, more: S) -> None:
    for mine, theirs in zip(total, more, strict=True):
        mine += theirs


def keep(kept: list[S], number: int, batch: S) -> None:
    """Keep a batch's sums. Later ones are folded into earlier ones, which stay independent."""
    if number < MAX_BATCHES_KEPT:
        kept.append(batch)
    else:
        add_into(kept[number % MAX_BATCHES_KEPT], batch)


def doubt(fill_rates: Floats, widths: Floats) -> Floats:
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
