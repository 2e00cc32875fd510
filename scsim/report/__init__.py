"""Pictures, as functions that take and return matplotlib Axes, and the HTML page."""

from scsim.report.network_plot import plot_network
from scsim.report.path_plots import plot_stock, plot_unit
from scsim.report.result_plots import plot_delays, plot_service_curve

__all__ = ["plot_delays", "plot_network", "plot_service_curve", "plot_stock", "plot_unit"]
