"""The assumptions at the end of a report."""

from scsim import __version__
from scsim.errors import counted
from scsim.model import Network, Result
from scsim.model.scope import has_fixed_orders, is_base_stock
from scsim_analytic.optimization.plan import Plan
from scsim_analytic.optimization.verdicts import TOLERANCE


def assumptions(network: Network, result: Result, seed: int, noun: str) -> list[str]:
    """The `noun` is the reader's word for a stage."""
    unit = f"{network.time_unit}s" if network.time_unit else "the unit of its file"
    lines = [
        f"It covers {counted(len(network.stages), noun)}. Times are in {unit}.",
        "Holding cost is charged on finished stock, and on components that wait for assembly at "
        "their supplier's rate. Stock in transit or in process is not charged.",
        "A fill rate is the share of demanded units that are served within the service time. "
        "That of several items is weighted by their units. Figures after ± are half-widths of 95% "
        "confidence intervals.",
    ]
    if is_base_stock(network):
        lines.insert(
            1,
            f"Each {noun} reorders every unit that it is asked for at once, and serves first come, "
            "first served. Unmet demand waits, and goods arrive in the order of their shipment.",
        )
    elif has_fixed_orders(network):
        lines.insert(
            1,
            f"Each {noun} orders in its own lots and at its own reviews, and serves first come, "
            "first served. Its level is its order-up-to level, or its reorder point plus batch.",
        )
    if isinstance(result, Plan):
        lines.append(
            "The plan was worked out exactly, or checked on random numbers that the search never "
            "saw. A target counts as "
            f"met when the fill rate's whole interval is no more than {TOLERANCE:g} under it."
        )
        if result.order_now and network.arcs:
            lines.append(
                "Where a depot's orders were checked from today's stock, its shops' fill rates are "
                "those of that check. The fill rate of the whole plan is that of the long run."
            )
    settings = ", ".join(
        key.replace("_", " ") + ("" if value is True else f" {value:,g}")
        for key, value in result.settings.items()
        if key != "seed" and value and isinstance(value, int | float)
    )
    maker = f"Made by scsim {__version__}."
    if result.cost.ci or any(demand.fill_rate.ci for demand in result.demands):
        maker += (
            f" Its random numbers come from seed {seed}"
            + f" ({settings})" * bool(settings and noun == "stage")
            + "."
        )
    return [*lines, *result.notes, maker]
