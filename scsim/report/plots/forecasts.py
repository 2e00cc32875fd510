"""An item's sales, its promotions, their forecast and its planned level."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter

from scsim.forecasting.forecast import Forecast
from scsim.model.arrays import Floats
from scsim.report.plots.style import BLUE, MUTED, ORANGE, abbreviated, axes, finish, short
from scsim_analytic.optimization.plan import Plan

PERIODS_SHOWN = 130  # of the history


def plot_forecast(plan: Plan, forecast: Forecast, stage: str) -> Axes:
    ax, history, path = axes(None), forecast.history, forecast.path(stage)
    assert path is not None
    unit = plan.network.stage(stage).unit_size
    sales = history.of([stage]).totals()[0, -PERIODS_SHOWN:]

    def places(times: Floats) -> Any:
        return [history.day_of(time) for time in times] if history.first_day else times

    past = places(history.edges[-len(sales) - 1 :])
    coming = places(history.span + history.step * np.arange(len(path) + 1))
    ax.step(past, unit * np.append(sales, sales[-1]), where="post", color=MUTED, label="sales")
    ax.step(coming, unit * np.append(path, path[-1]), where="post", color=BLUE, label="forecast")
    is_promoted = forecast.promoted(len(sales))[forecast.rows[stage]]
    edges = [*past[:-1], *coming]
    changes = np.flatnonzero(np.diff(is_promoted, prepend=False, append=False)).reshape(-1, 2)
    for n, (first, last) in enumerate(changes.tolist()):
        label = None if n else "promotion"
        ax.axvspan(edges[first], edges[last], color=ORANGE, alpha=0.15, lw=0, label=label)
    levels = [plan.stages[stage].level * unit, *(later.levels[stage] for later in plan.ahead)]
    begins = places(np.array([forecast.begins(n) for n in range(len(levels) + 1)]))
    ax.step(
        begins, [*levels, levels[-1]], where="post", color=ORANGE, lw=2.5, label="planned level"
    )
    if history.first_day:
        locator: Any = AutoDateLocator()  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    ax.yaxis.set_major_formatter(FuncFormatter(abbreviated))
    x = "" if history.first_day else "time"
    return finish(ax, short(stage, 60), x, "units in a period", loc="upper left", ncols=4)
