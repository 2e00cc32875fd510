"""Which units of a finished lot are bad. It is plain arithmetic, which a kernel can compile too.

Like the choice of a source, it steps a small generator whose state is a `draw`.
"""

import math

import numpy as np

from scsim.model import Constant, Discrete, Law
from scsim.model.arrays import Floats
from scsim.simulation.draws.sourcing import MODULUS, MULTIPLIER

SLICES = 2048  # of a continuous law, each of which stands for its middle
LONGEST_RUN = 1e18  # of good units, so that it fits an integer


def first_draw(turn_seed: int) -> int:
    """A stage's first draw, from its seed for turns, which those use only through a hash."""
    return turn_seed % (MODULUS - 1) + 1


def share_table(law: Law) -> Floats:
    """[2, n]: the limits between the draws, and the good share of a lot for a draw under each."""
    if isinstance(law, Constant):
        return np.array([[MODULUS], [law.mean]], dtype=float)
    if isinstance(law, Discrete):
        shares, chances = law.atoms
    else:
        chances = np.full(SLICES, 1 / SLICES)
        shares = law.quantile(chances.cumsum() - chances / 2)
    return np.array([MODULUS * np.append(chances.cumsum()[:-1], 1), shares])


def bad_units(units: int, chance: float, draw: int, good_run: int) -> tuple[int, int, int]:
    """The bad ones among units that are each good by `chance`, of which the first `good_run` are
    known to be.

    Also the next `draw` and `good_run`. A stage starts as after a bad unit, with `units` of 1.
    """
    bad = 0
    while good_run < units:
        bad, units, draw = bad + 1, units - good_run - 1, draw * MULTIPLIER % MODULUS
        good_run = int(min(math.log(draw / MODULUS) / math.log(chance), LONGEST_RUN))
    return bad, draw, good_run - units


def bad_share(units: int, limits: Floats, shares: Floats, draw: int) -> tuple[int, int]:
    """The bad units of a lot by a `share_table`, and the next `draw`.

    The good ones are rounded at random, which keeps their mean.
    """
    draw = draw * MULTIPLIER % MODULUS
    good = units * shares[np.searchsorted(limits, float(draw))]
    draw = draw * MULTIPLIER % MODULUS
    return units - min(int(good + draw / MODULUS), units), draw
