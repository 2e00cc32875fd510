"""Recorded sales, run through the network under levels that change with each plan."""

from typing import NamedTuple

import numpy as np
from attrs import evolve

from scsim.model import Network
from scsim.model.arrays import Floats
from scsim.model.history import History
from scsim.simulation.draws.seeds import generator
from scsim.simulation.replications import length_for


class Replay(NamedTuple):
    """What to replay. The time before the first edge only fills the pipelines."""

    network: Network
    history: History
    levels: Floats  # [policy, stretch, stage]
    edges: Floats  # of the stretches of time that are measured
    prices: Floats  # per stage, of a unit in stock
    seed: int


class Replayed(NamedTuple):
    """`stock` is its value times the time, with the components that wait for assembly."""

    asked: Floats  # [stretch, stream]
    served: Floats  # [policy, stretch, stream]
    stock: Floats  # [policy, stretch, stage]


def replay(job: Replay) -> Replayed:
    from scsim.simulation.fast.engine import FastEngine  # numba is slow to load

    network, edges, recorded = job.network, job.edges, {}
    asked = np.zeros((len(edges) - 1, len(network.demands)))
    for j, demand in enumerate(network.demands):
        if demand.stage in job.history.sales:
            times, sizes = job.history.orders(demand.stage, generator(job.seed, demand.stage))
            recorded[j] = times, sizes.astype(np.int64)
            asked[:, j] = np.histogram(times, edges * (1 - 1e-12), weights=sizes)[0]
    length = length_for(
        network, "fast", warmup=edges[0], horizon=np.ptp(edges), replications=1, seed=job.seed
    )
    engine = FastEngine(network, evolve(length, random_start=False), recorded)
    graph, served, stock = network.graph, [], []
    for levels in job.levels:
        for totals in engine.replay(levels, edges):
            waiting = totals.waiting * job.prices[graph.supplier]
            waiting = np.bincount(np.array(graph.customer, dtype=int), waiting, len(job.prices))
            served.append(totals.on_time)
            stock.append(totals.on_hand * job.prices + waiting)
    shape = (*job.levels.shape[:2], -1)
    return Replayed(
        asked, *(np.diff(np.reshape(sums, shape), axis=1, prepend=0) for sums in (served, stock))
    )
