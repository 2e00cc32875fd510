"""Describing and comparing scenarios, and sweeping their parameters."""

from scsim.experiments.comparison import Comparison, compare
from scsim.experiments.description import Description, describe
from scsim.experiments.sweeping import Sweep, sweep

__all__ = [
    "Comparison",
    "Description",
    "Sweep",
    "compare",
    "describe",
    "sweep",
]
