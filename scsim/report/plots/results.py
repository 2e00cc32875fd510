"""Pictures of results: delay distributions, and cost against service."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, PercentFormatter

from scsim.errors import UnsupportedError, require_choice
from scsim.model import Estimate, Result
from scsim.report.plots.style import (
    BLUE,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    PURPLE,
    abbreviated,
    axes,
    finish,
    short,
)

Point = tuple[Estimate, Estimate]
_LOOKS = {
    "exact": ("exact", INK, "-"),
    "two-moment": ("two-moment approximation", ORANGE, "--"),
    "one-moment": ("one-moment approximation", PURPLE, ":"),
    "simpy": ("simulated", BLUE, ""),
    "fast": ("simulated", BLUE, ""),
}


def plot_delays(results: Iterable[Result], stage: str, ax: Axes | None = None) -> Axes:
    """Draw Pr{delay <= x} at a stage for each result: exact, approximate, sampled or simulated."""
    ax, stage, reach = axes(ax), str(stage), 0.0
    for result in results:
        require_choice("stage", stage, result.stages)
        law = result.stages[stage].delay_distribution
        if law is None:
            raise UnsupportedError(
                f"the result has no law of the delay at {stage!r}; `simulate` gives one"
            )
        label, colour, line = _LOOKS.get(result.method, ("sampled", GREEN, "-"))
        x, p = np.array(law.delays), np.array(law.probabilities)
        reach = max(reach, x[np.count_nonzero(p[:-1] < 1 - (1 - p[0]) / 100)])
        width = np.nan_to_num([probability.ci or 0 for probability in law.probabilities], posinf=0)
        ax.plot(
            x,
            p,
            color=colour,
            linestyle=line,
            marker="" if line and len(x) > 1 else "o",
            markersize=3,
            label=label,
        )
        ax.fill_between(
            x, p - width, np.minimum(p + width, 1), color=colour, alpha=0.15, linewidth=0
        )
    ax.set_xlim(-0.02 * (reach or 1), 1.05 * (reach or 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return finish(
        ax,
        f"How long units wait at {short(stage)}",
        "delay",
        "units served by then",
        loc="lower right",
    )


def plot_service_curve(
    curve: Mapping[float, Result],
    ax: Axes | None = None,
    *,
    marked: Mapping[str, Result] | None = None,
) -> Axes:
    """Draw holding cost against the mean fill rate reached, for the plans of `service_curve`.

    `marked` results, such as today's, are added as labelled points.
    """

    def point(result: Result) -> tuple[float, float]:
        return float(np.mean([demand.fill_rate for demand in result.demands])), result.holding_cost

    ax = axes(ax)
    plans = [curve[target] for target in sorted(curve)]
    rates, costs = zip(*map(point, plans), strict=True)
    widths = [plan.holding_cost.ci or 0 for plan in plans]
    ax.errorbar(
        rates, costs, widths, color=BLUE, marker="o", capsize=3, label="one target everywhere"
    )
    looks = cycle([(ORANGE, "s"), (GREEN, "D"), (PURPLE, "^")])
    for (name, result), (colour, marker) in zip((marked or {}).items(), looks, strict=False):
        ax.plot(*point(result), marker, color=colour, markersize=8, zorder=3, label=short(name))
    ax.set_ylim(0, 1.08 * ax.get_ylim()[1])
    ax.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.4g}%"))
    ax.yaxis.set_major_formatter(FuncFormatter(abbreviated))
    return finish(
        ax, "What service costs", "mean fill rate of the streams", "holding cost per time unit"
    )


def plot_service_against_stock(
    curve: Sequence[Point],
    marked: Mapping[str, Point],
    promised: float,
    measure: str,
    ax: Axes | None,
) -> Axes:
    """A backtest's picture. Each point is a stock value and a delivered fill rate."""
    ax = axes(ax, height=4.2)
    ax.plot(
        *zip(*curve, strict=True),
        color=MUTED,
        marker=".",
        label="the formula, at any safety factor",
    )
    ax.axhline(promised, color=BLUE, linestyle=":", linewidth=1, label="what the plan promised")
    looks = [(BLUE, "o"), (ORANGE, "s"), (GREEN, "D")]
    for (name, (stock, rate)), (colour, marker) in zip(marked.items(), looks, strict=False):
        is_known = rate.low > 0  # a single month gives no interval
        errors = [[rate - rate.low], [rate.high - rate]] if is_known else None
        ax.errorbar(
            stock,
            rate,
            errors,
            color=colour,
            marker=marker,
            markersize=7,
            capsize=3,
            linestyle="",
            label=name,
        )
    ax.set_xlim(0, min(ax.get_xlim()[1], 2.5 * max(stock for stock, _ in marked.values()) or 1))
    ax.set_ylim(top=min(ax.get_ylim()[1], 1.005))
    ax.xaxis.set_major_formatter(FuncFormatter(abbreviated))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.4g}%"))
    title = "Service delivered on demand that no plan had seen"
    return finish(
        ax, title, f"mean {measure}", "fill rate, items weighing equally", loc="lower right"
    )
