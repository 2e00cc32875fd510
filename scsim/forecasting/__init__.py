"""From a dataset's sales to a forecast, and from that to demand streams."""

from scsim.forecasting.fit import DemandFit, fit_orders

__all__ = ["DemandFit", "fit_orders"]
