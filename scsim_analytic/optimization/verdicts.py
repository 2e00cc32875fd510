"""What a check says of one stream: whether its target is confirmed, or calls for a repair."""

from scsim.model import DemandResult
from scsim.model.results import ON_TARGET
from scsim_analytic.optimization.parameters import RepairParams

# A fill rate counts as confirmed when its whole interval is at most this far under its target.
TOLERANCE = 0.005


def is_confirmed(demand: DemandResult) -> bool:
    return demand.target is None or demand.fill_rate.low >= demand.target - TOLERANCE


def is_short(demand: DemandResult) -> bool:
    """Whether the evidence asks for more stock."""
    if demand.target is None or not demand.fill_rate < demand.target - ON_TARGET:
        return False
    return demand.fill_rate.high < demand.target or not is_confirmed(demand)


def is_weak(demand: DemandResult) -> bool:
    """Whether the check calls for a repair, or for a closer look."""
    return is_short(demand) or not is_confirmed(demand)


def shortfall(demand: DemandResult) -> float:
    """How much higher the fill rate should be for a check like this one to confirm it."""
    doubt = max(RepairParams.half_widths * (demand.fill_rate.ci or 0) - TOLERANCE, 0)
    return (demand.target or 0) + min(doubt, TOLERANCE) - demand.fill_rate
