"""The long-run law of a stage's inventory position, just after a review."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from scsim.errors import UnsupportedError
from scsim.model.arrays import Floats
from scsim.model.lots import LotRule

MAX_TRANSITIONS = 3_000_000
# The chain starts afresh with this chance at each step. That keeps it to the positions that it can
# reach from its start, makes its equations regular, and is far too rare to move their solution.
RESTART = 1e-11


def headroom_law(rule: LotRule, step: int, demand: Floats) -> Floats:
    """Entry x is the chance that the position is x above the reorder point.

    `demand` is the law of the units between two reviews, all of which are multiples of `step`.
    """
    if rule.is_modular:
        law, step = np.zeros(rule.multiple + 1), math.gcd(step, rule.multiple)
        law[(rule.first_headroom - 1) % step + 1 :: step] = step / rule.multiple
        return law
    states, units = max(rule.gap, rule.min_order) + rule.multiple, np.flatnonzero(demand[1:]) + 1
    if states * len(units) > MAX_TRANSITIONS:
        raise UnsupportedError(
            "the lots and the demand between reviews are too large for method 'exact'; use method "
            "'auto'"
        )
    # A review that follows no demand changes nothing, so the chain may skip it.
    chances = demand[units] / demand[units].sum()
    lowest = 1 - int(units.max())
    after = np.array([x + rule.order(x) for x in range(lowest, states)])
    now = np.repeat(np.arange(1, states), len(units))
    following = after[now - np.tile(units, states - 1) - lowest]
    moves = sparse.csc_array((np.tile(chances, states - 1), (following, now)), (states, states))
    start = np.zeros(states)
    start[rule.first_headroom] = 1
    law = spsolve(sparse.eye_array(states, format="csc") - (1 - RESTART) * moves, start).clip(0)
    return np.asarray(law / law.sum())
