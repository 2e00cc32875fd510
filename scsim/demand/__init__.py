"""Demand streams from what planners know of their demand: its moments, or its history."""

from scsim.demand.fit import DemandFit, fit_orders
from scsim.demand.history import History
from scsim.demand.moments import fit_demand

__all__ = ["DemandFit", "History", "fit_demand", "fit_orders"]
