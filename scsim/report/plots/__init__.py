"""Pictures, as functions that take and return matplotlib Axes."""

from scsim.report.plots.networks import plot_network
from scsim.report.plots.paths import plot_stock, plot_unit
from scsim.report.plots.periods import plot_periods
from scsim.report.plots.results import plot_delays, plot_service_curve

__all__ = [
    "plot_delays",
    "plot_network",
    "plot_periods",
    "plot_service_curve",
    "plot_stock",
    "plot_unit",
]
