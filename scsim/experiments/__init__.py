"""Describing and comparing scenarios, sweeping parameters, and fitting demand to a log."""

from scsim.experiments.comparison import Comparison, compare
from scsim.experiments.demand_fit import DemandFit, fit_orders
from scsim.experiments.description import Description, describe
from scsim.experiments.sweeping import Sweep, sweep

__all__ = [
    "Comparison",
    "DemandFit",
    "Description",
    "Sweep",
    "compare",
    "describe",
    "fit_orders",
    "sweep",
]
