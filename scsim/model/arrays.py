"""Names for the arrays that pass between modules."""

from typing import Any

from numpy.typing import NDArray

# The names document the content; numpy's stubs lose the element type in most arithmetic.
Floats = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[Any]
