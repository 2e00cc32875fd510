"""Demand streams from what planners know of their demand."""

from scsim.demand.moments import fit_demand

__all__ = ["fit_demand"]
