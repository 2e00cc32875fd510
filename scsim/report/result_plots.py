"""Pictures of results: delay distributions, and cost against service."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, PercentFormatter

from scsim.errors import require_choice
from scsim.model import Result
from scsim.report.style import BLUE, GREEN, INK, ORANGE, PURPLE, amount, axes, finish, short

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
        assert law is not None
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


def plot_service_curve(curve: Mapping[float, Result], ax: Axes | None = None) -> Axes:
    """Draw the holding cost at each fill-rate target, as `service_curve` returns them."""
    ax, targets = axes(ax), sorted(curve)
    costs = [curve[target].holding_cost for target in targets]
    ax.errorbar(targets, costs, [cost.ci or 0 for cost in costs], color=BLUE, marker="o", capsize=3)
    for target, cost in zip(targets, costs, strict=True):
        ax.annotate(
            amount(cost),
            (target, cost),
            (-5, 6),
            textcoords="offset points",
            ha="right",
            fontsize=9,
        )
    ax.set_ylim(0, 1.15 * max(costs) or 1)
    ax.margins(x=0.1)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.4g}%"))
    ax.yaxis.set_major_formatter(FuncFormatter(amount))
    return finish(
        ax, "What service costs", "fill-rate target of every stream", "holding cost per time unit"
    )
