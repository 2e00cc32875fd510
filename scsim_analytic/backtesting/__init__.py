"""Plans made on the early part of a history, and tried on the rest."""

from scsim_analytic.backtesting.outcome import Backtest
from scsim_analytic.backtesting.trial import backtest

__all__ = ["Backtest", "backtest"]
