"""The picture of a simulation by period."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from scsim.errors import InputError, require_choice
from scsim.model import Result
from scsim.report.plots.style import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PURPLE,
    abbreviated,
    axes,
    finish,
    short,
)

COLOURS = (BLUE, ORANGE, GREEN, PURPLE, INK)


def plot_periods(result: Result, stages: list[str] | None = None, ax: Axes | None = None) -> Axes:
    """Draw the mean stock at the end of each period, with the band that holds nine runs of ten.

    Dotted lines below zero are the mean backorders. By default it shows the five stages with the
    highest holding cost. The result must be from `simulate(..., by_period=...)`.
    """
    if not result.periods:
        raise InputError("the result has no periods to draw; simulate with by_period")
    by_cost = sorted(result.stages, key=lambda name: -result.stages[name].holding_cost)
    names = stages or [name for name in result.stages if name in by_cost[: len(COLOURS)]]
    ax, ends = axes(ax, height=4), [period.end for period in result.periods]
    for number, name in enumerate(names):
        require_choice("stage", name, result.stages)
        colour = COLOURS[number % len(COLOURS)]
        rows = [period.stages[name] for period in result.periods]
        stock, low, high, owed = np.transpose(
            [
                (
                    row.closing_stock,
                    row.closing_stock_low,
                    row.closing_stock_high,
                    row.closing_backorders,
                )
                for row in rows
            ]
        )
        ax.plot(ends, stock, color=colour, marker=".", label=short(name))
        ax.fill_between(ends, low, high, color=colour, alpha=0.13, linewidth=0)
        if owed.any():
            ax.plot(ends, -owed, color=colour, linestyle=":")
    ax.axhline(0, color=INK, linewidth=0.6)
    ax.yaxis.set_major_formatter(FuncFormatter(abbreviated))
    title = "Closing stock: the mean, and nine runs of ten"
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    return finish(ax, title, "end of the period", "units (dotted: backorders)", **place)
