"""Where to hold how much stock."""

from scsim_analytic.optimize.optimizer import optimize, service_curve
from scsim_analytic.optimize.plan import Plan

__all__ = ["Plan", "optimize", "service_curve"]
