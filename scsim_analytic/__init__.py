"""The exact and approximate evaluators and the optimizers, on scsim's own objects."""

from scsim_analytic.backtesting import Backtest, backtest
from scsim_analytic.evaluation import evaluate
from scsim_analytic.exact.analysis import ExactAnalysis
from scsim_analytic.exact.flow_units import coverage_probability, flow_unit_pmf, unit_index_pmf
from scsim_analytic.optimize import Plan, optimize, service_curve
from scsim_analytic.reporting import write_report
from scsim_analytic.validation import Validation, validate

__all__ = [
    "Backtest",
    "ExactAnalysis",
    "Plan",
    "Validation",
    "backtest",
    "coverage_probability",
    "evaluate",
    "flow_unit_pmf",
    "optimize",
    "service_curve",
    "unit_index_pmf",
    "validate",
    "write_report",
]
