"""One page on a plan, for a manager to forward."""

from scsim_analytic.reporting.writing import write_report

__all__ = ["write_report"]
