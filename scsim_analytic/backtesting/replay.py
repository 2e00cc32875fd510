"""One part of a network, at several sets of levels, under the orders that really came."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from attrs import evolve

from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.simulation.replications import length_for


class Replay(NamedTuple):
    """What to replay. The time before the first edge only fills the pipelines."""

    part: Network
    levels: Floats  # [policy, stage]
    recorded: dict[int, tuple[Floats, Ints]]  # by stream: times and sizes
    prices: Floats  # per stage, of a unit in stock
    edges: Floats  # of the stretches of time that are measured
    seed: int


class Replayed(NamedTuple):
    asked: Floats  # [stretch, stream]
    served: Floats  # [stretch, policy, stream]
    stock: Floats  # [stretch, policy]: its value times the time, waiting components included


def replay(job: Replay) -> Replayed:
    from scsim.simulation.fast.engine import FastEngine  # numba is slow to load

    part, stretches = job.part, len(job.edges) - 1
    asked = np.zeros((stretches, len(part.demands)))
    served = np.zeros((stretches, len(job.levels), len(part.demands)))
    stock = np.zeros(served.shape[:2])
    whole = length_for(part, "fast", warmup=0, horizon=job.edges[-1], replications=1, seed=job.seed)
    for policy, levels in enumerate(job.levels):
        network = part.with_level_array(levels)
        for stretch, (start, end) in enumerate(pairwise(job.edges)):
            length = evolve(whole, warmup=start, horizon=end - start)
            totals = FastEngine(network, length, job.recorded).replicate(0)
            asked[stretch], served[stretch, policy] = totals.asked, totals.on_time
            waiting = totals.waiting @ job.prices[part.graph.supplier]
            stock[stretch, policy] = totals.on_hand @ job.prices + waiting
    return Replayed(asked, served, stock)
