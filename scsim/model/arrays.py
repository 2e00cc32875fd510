"""Names for the arrays that pass between modules, and the error of their arithmetic."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The names document the content; numpy's stubs lose the element type in most arithmetic.
Floats = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[Any]

# A smaller difference, as a share of a period or of a unit, is round-off error. It must not tip a
# floor, a ceiling or a comparison.
ROUND_OFF = 1e-9


def ceiling(value: float) -> int:
    """The value rounded up, but not for what is only round-off error."""
    return math.ceil(value - ROUND_OFF)


def ceilings(values: Floats) -> Floats:
    """The `ceiling` of each value."""
    return np.asarray(np.ceil(values - ROUND_OFF))
