"""The orders of a demand stream, drawn in blocks."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from scsim.model import DemandStream, Network, RateProfile
from scsim.model.arrays import Floats, Ints
from scsim.model.laws import block_sizes
from scsim.simulation.draws.seeds import Seeds


def stream_key(network: Network, stream: int) -> tuple[str, str | int]:
    demand, graph = network.demands[stream], network.graph
    siblings = [j for j in graph.streams[graph.stream_stage[stream]] if not network.demands[j].name]
    return demand.stage, demand.name or siblings.index(stream)


def order_blocks(network: Network, stream: int, seeds: Seeds) -> Iterator[tuple[Floats, Ints]]:
    """Blocks of (times, sizes), endless unless the stream is a history. Sizes can be zero."""
    demand, key = network.demands[stream], stream_key(network, stream)
    if demand.history is not None:
        yield np.array(demand.history.times), np.array(demand.history.quantities, dtype=np.int64)
        return
    gaps = seeds.generator("gaps", *key)
    sizes = seeds.generator("sizes", *key) if demand.size.variance else gaps
    last = None
    for count in block_sizes():
        times = arrival_times(demand, gaps, count, last)
        last = times[-1]
        if demand.rate_profile is not None:
            times = _in_season(times, demand.rate_profile)
        yield times, demand.size.sample(sizes, count).astype(np.int64)


def arrival_times(demand: DemandStream, rng: Generator, count: int, last: float | None) -> Floats:
    """The next arrivals after the one at `last`, or the first ones of a stationary stream."""
    assert demand.rate is not None
    shape = demand.interarrival_shape
    gaps = rng.standard_gamma(shape, count)
    if last is None and shape != 1:
        # Time zero falls at a uniform point of a length-biased gap.
        gaps[0] = rng.random() * rng.standard_gamma(shape + 1)
    return (last or 0.0) + np.cumsum(gaps) / (shape * demand.rate)


def _in_season(times: Floats, profile: RateProfile) -> Floats:
    """Run the stream's clock faster or slower with the factors."""
    factors = np.array(profile.factors)
    clock = np.concatenate([[0], np.cumsum(factors * profile.step)])
    cycle, within = np.divmod(times, clock[-1])
    step = np.searchsorted(clock, within, side="right") - 1
    offset = (within - clock[step]) / factors[step]
    return np.asarray(cycle * profile.period + step * profile.step + offset)
