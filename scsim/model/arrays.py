"""Names for the arrays that pass between modules, and the error of their arithmetic."""

from typing import Any

from numpy.typing import NDArray

# The names document the content; numpy's stubs lose the element type in most arithmetic.
Floats = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[Any]

# A smaller difference, as a share of a period or of a unit, is round-off error. It must not tip a
# floor, a ceiling or a comparison.
ROUND_OFF = 1e-9
