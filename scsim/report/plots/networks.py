"""The network, laid out by echelon and coloured by where the money sits."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
from attrs import define, field
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter

from scsim.model import Network, Result
from scsim.report.plots.style import INK, MUTED, abbreviated, axes, short

MOST_STAGES = 150
MOST_COLUMNS = 12
NAMED_IN_A_SUMMARY = 8
BOX = 0.37  # half of a box's width, in columns
PALETTE = ListedColormap(colormaps["YlOrBr"](np.linspace(0, 0.9, 256)))


@define
class _Box:
    label: str
    cost: float
    column: int
    place: float = 0
    neighbours: list["_Box"] = field(factory=list, repr=False)


def plot_network(network: Network, result: Result | None = None, ax: Axes | None = None) -> Axes:
    """Draw the stages from sources to customers, each with its level and its holding cost's colour.

    Beyond 150 stages, each echelon shows its costliest stages and one box for the rest.
    """
    boxes, arcs, summarized = _boxes(network, result)
    columns: dict[int, list[_Box]] = defaultdict(list)
    for box in boxes:
        columns[box.column].append(box)
    rows = max(4, *map(len, columns.values()))
    _arrange(columns, rows)
    letters = max(len(box.label) for box in boxes)
    width = max(len(columns) * (0.45 + 0.09 * letters) + 1.2, 6)
    ax = axes(ax, width, max(1.1 + rows * (0.42 if rows < 16 else 0.19), 2.6))
    dearest = max(box.cost for box in boxes) or 1
    scale = ScalarMappable(PowerNorm(0.5, 0, dearest), PALETTE)
    _draw_arcs(ax, arcs)
    for box in boxes:
        _draw_box(ax, box, shade=(box.cost / dearest) ** 0.5)
    ax.set(xlim=(-0.45, len(columns) - 0.55), ylim=(rows - 0.4, -0.6))
    ax.set_axis_off()
    title = "Stock levels, from suppliers to customers"
    if summarized:
        title = (
            f"{len(network.stages):,} in all: the costliest of each echelon, and the rest together"
        )
    ax.set_title(title, loc="left", fontsize=11, color=INK)
    if result is not None and any(box.cost for box in boxes):
        _draw_colour_bar(ax, scale)
    return ax


def _draw_arcs(ax: Axes, arcs: Collection[tuple[_Box, _Box]]) -> None:
    steps = np.linspace(0, 1, 24)
    ease = steps**2 * (3 - 2 * steps)
    curves = []
    for start, end in arcs:
        x = start.column + BOX + (end.column - start.column - 2 * BOX) * steps
        y = start.place + (end.place - start.place) * ease
        curves.append(np.column_stack([x, y]))
    width = 0.9 if len(arcs) < 80 else 0.4
    ax.add_collection(LineCollection(curves, colors=MUTED, linewidths=width, zorder=1))


def _draw_box(ax: Axes, box: _Box, shade: float) -> None:
    x, y = box.column, box.place
    patch = Rectangle((x - BOX, y - 0.4), 2 * BOX, 0.8, linewidth=0.6, zorder=2)
    patch.set(facecolor=PALETTE(shade), edgecolor=MUTED)
    ax.add_patch(patch)
    ink = "white" if shade > 0.65 else INK
    ax.text(x, y, box.label, ha="center", va="center_baseline", fontsize=8, color=ink)


def _draw_colour_bar(ax: Axes, scale: ScalarMappable) -> None:
    size = min(1, 2.6 / ax.figure.bbox.height * ax.figure.dpi)
    numbers = FuncFormatter(abbreviated)
    bar = ax.figure.colorbar(
        scale, ax=ax, shrink=size, anchor=(0, 1), pad=0.02, aspect=16, format=numbers
    )
    bar.set_label("holding cost per time unit", fontsize=9)
    bar.ax.tick_params(labelsize=8)


def _boxes(
    network: Network, result: Result | None
) -> tuple[list[_Box], list[tuple[_Box, _Box]], bool]:
    graph = network.graph
    to_end = [0] * len(graph.names)
    for k in reversed(graph.order):
        to_end[k] = max((to_end[c] + 1 for c in graph.customers(k)), default=0)
    depth = max(to_end) + 1
    summarized = len(to_end) > MOST_STAGES
    # In a very deep network, neighbouring echelons share a column.
    columns = [(depth - 1 - steps) * min(depth, MOST_COLUMNS) // depth for steps in to_end]
    levels = network.level_array.tolist()
    costs = [float(result.stages[name].holding_cost) if result else 0.0 for name in graph.names]
    members: dict[int, list[int]] = defaultdict(list)
    for k in (
        sorted(range(len(costs)), key=lambda k: -costs[k]) if summarized else range(len(costs))
    ):
        members[columns[k]].append(k)
    box_of: dict[int, _Box] = {}
    for column, stages in members.items():
        named = (
            NAMED_IN_A_SUMMARY
            if summarized and len(stages) > NAMED_IN_A_SUMMARY + 1
            else len(stages)
        )
        for k in stages[:named]:
            level = result.stages[graph.names[k]].level if result else levels[k]
            stock = (
                f" · {abbreviated(level) if level > 9999 else level}"
                if network.lot_rules[k]
                else ""
            )
            box_of[k] = _Box(short(graph.names[k], 26) + stock, costs[k], column)
        rest = stages[named:]
        box_of |= dict.fromkeys(
            rest, _Box(f"{len(rest):,} others", sum(costs[k] for k in rest), column)
        )
    pairs = ((box_of[i], box_of[k]) for i, k in zip(graph.supplier, graph.customer, strict=True))
    arcs = list(
        {
            (id(a), id(b)): (a, b) for a, b in pairs if a.column != b.column or not summarized
        }.values()
    )
    for a, b in arcs:
        a.neighbours.append(b)
        b.neighbours.append(a)
    return list({id(box): box for box in box_of.values()}.values()), arcs, summarized


def _arrange(columns: dict[int, list[_Box]], rows: int) -> None:
    """Sort each column by its neighbours' mean place, back and forth, which untangles the arcs."""

    def spread(boxes: list[_Box]) -> None:
        for number, box in enumerate(boxes):
            box.place = (number + 0.5) * rows / len(boxes) - 0.5

    for boxes in columns.values():
        spread(boxes)
    for sweep in range(9):
        side = 1 if sweep % 2 == 0 else -1
        for column in sorted(columns, reverse=side == 1):
            columns[column].sort(
                key=lambda box: np.mean(
                    [n.place for n in box.neighbours if side * (n.column - box.column) > 0]
                    or [box.place]
                )
            )
            spread(columns[column])
