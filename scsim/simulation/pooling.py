"""From the sums of a run's batches to its measures."""

from collections.abc import Sequence

import numpy as np

from scsim.estimates import clusters
from scsim.estimates.clusters import Evidence
from scsim.estimates.measures import Measures
from scsim.estimates.totals import Totals, to_measures
from scsim.model import Network
from scsim.simulation.draws.motion import Motion
from scsim.simulation.length import RunLength


def pool(
    network: Network, length: RunLength, batches: Sequence[Totals], replications: int
) -> Measures:
    return to_measures(
        network, batches, length.delay_steps, _evidence(network, length, batches, replications)
    )


def _evidence(
    network: Network, length: RunLength, batches: Sequence[Totals], replications: int
) -> Evidence:
    """A run has had one independent trial for each spell of shortage that it has room for."""
    time, lead_time, ordered, arrivals = (
        sum(getattr(batch, name) for batch in batches)
        for name in ("time", "lead_time", "ordered", "arrivals")
    )
    motions, stream_stage = np.array(length.motions), network.graph.stream_stage
    spells = np.maximum(
        clusters.burst_spells(network, lead_time / np.maximum(ordered, 1)),
        clusters.supply_spells(network, motions != Motion.FROZEN),
    )
    spells = np.minimum(spells, time / replications)  # none outlasts its replication
    most = clusters.frozen_trials(network, motions == Motion.FROZEN, replications)
    streams = time / (spells[stream_stage] + clusters.stream_gaps(network))
    return Evidence(
        streams=np.minimum(streams, most[stream_stage]) * (arrivals > 0),
        stages=np.minimum(
            time / np.maximum(spells + clusters.stage_gaps(network), 1e-300 * time), most
        ),
        time=float(np.sum(time)),
    )
