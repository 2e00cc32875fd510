"""The planner's job: plans for a whole portfolio, backtests, and the plan as a table."""

from scsim.planning.backtest_results import Backtest
from scsim.planning.backtesting import backtest
from scsim.planning.plan_table import save_plan
from scsim.planning.portfolio import optimize, service_curve

__all__ = ["Backtest", "backtest", "optimize", "save_plan", "service_curve"]
