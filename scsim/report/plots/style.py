"""What all the pictures share."""

from typing import Any

from matplotlib import pyplot
from matplotlib.axes import Axes

from scsim.errors import printable

INK, MUTED, BLUE, ORANGE, GREEN, PURPLE = (
    "#1f2933",
    "#9aa5b1",
    "#2769b0",
    "#d9622b",
    "#2f8f6b",
    "#8458b3",
)
LONGEST_LABEL = 30


def axes(ax: Axes | None, width: float = 7.5, height: float = 3.6) -> Axes:
    if ax is None:
        _, ax = pyplot.subplots(figsize=(width, height), layout="constrained")
    return ax


def short(name: str, length: int = LONGEST_LABEL) -> str:
    """A name for a picture. Dollar signs are escaped, or matplotlib would read mathematics."""
    name = printable(name)
    half = (length - 1) // 2
    return (name if len(name) <= length else f"{name[:half]}…{name[-half:]}").replace("$", r"\$")


def finish(ax: Axes, title: str, x: str, y: str, **legend: Any) -> Axes:
    ax.set_title(title, loc="left", fontsize=11, color=INK)
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(color="#e8ecf0", linewidth=0.8)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=9, **legend)
    return ax


def abbreviated(value: float, _: object = None) -> str:
    """Three digits, with k or M for large numbers."""
    value = float(f"{value:.3g}")
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e4, "k")):
        if abs(value) >= size:
            return f"{value / (1e3 if suffix == 'k' else size):g}{suffix}"
    return f"{value:,g}"
