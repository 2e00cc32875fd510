"""What a reader should know about a simulated result."""

import numpy as np

from scsim.errors import listing, warn
from scsim.estimates.totals import Totals
from scsim.model import Network
from scsim.model.scope import is_base_stock, joint_law_matters
from scsim.simulation.draws.transit import is_frozen, leg_key
from scsim.simulation.length import RunLength


def run_notes(
    network: Network, length: RunLength, batches: list[Totals], replications: int, unstable: bool
) -> list[str]:
    notes = []
    models = [s.processing_model for s in network.stages] + [a.transit_model for a in network.arcs]
    held = [
        " -> ".join(leg_key(network, leg)[1:])
        for leg, (law, model) in enumerate(zip(network.time_laws, models, strict=True))
        if model is None and is_frozen(law, length.frozen_times)
    ]
    if held and not length.frozen_times:
        notes.append(
            f"No sequential process has the law of the time at {listing(held)}, so it is drawn "
            "once per replication; more replications narrow the intervals, a longer horizon less."
        )
    if (reason := joint_law_matters(network)) and not length.frozen_times:
        notes.append(
            f"Since {reason}, the result depends on how the random times move, not only on their "
            "laws. The sampler and the optimizer assume frozen times; ask for those to compare."
        )
    if replications == 1:
        notes.append("One replication gives no confidence interval; run at least two.")
    if length.warmup < length.lead_time and not any(d.history for d in network.demands):
        notes.append(
            f"The warm-up is shorter than the longest lead time ({length.lead_time:.3g}), so the "
            "starting stock may flatter the result."
        )
    if unserved := sum(batch.unserved.sum() for batch in batches):
        notes.append(
            f"{unserved:,.0f} units were still unserved long after the run ended. They count as "
            "late, and the mean delays leave them out."
        )
    if not unstable and not is_base_stock(network) and (drifting := _drifting(network, batches)):
        notes.append(f"The system seems unstable: {drifting}, so averages depend on the horizon.")
        warn(notes[-1])
    return notes


def _drifting(network: Network, batches: list[Totals]) -> str | None:
    """Stages whose stock or backlog grew by over 2% of their demand, and in nearly every batch."""
    if any(demand.history for demand in network.demands):
        return None
    rates = network.demand_means * sum(float(batch.time[0]) for batch in batches)
    drifts = np.array([batch.drift for batch in batches])
    for sign, what in ((1, "stock"), (-1, "backorders")):
        growth = sign * drifts.sum(axis=0)
        steady = (sign * drifts > 0).mean(axis=0) > 0.9
        names = [
            stage.name
            for k, stage in enumerate(network.stages)
            if steady[k] and len(batches) > 4 and growth[k] > 0.02 * rates[k] > 0
        ]
        if names:
            return f"{what} at {listing(names)} kept growing"
    return None
