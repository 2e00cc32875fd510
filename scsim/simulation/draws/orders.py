"""The orders of a demand stream, drawn in blocks."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy
from numpy.random import Generator

from scsim.model import DemandStream, Network, RateProfile
from scsim.model.arrays import Floats, Ints
from scsim.model.laws import ByPeriod, block_sizes
from scsim.simulation.draws.reviews import TURN_SPACING
from scsim.simulation.draws.seeds import Named, Seeds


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
    if demand.period:
        first = 0
        for count in block_sizes():
            periods = np.arange(first, first + count)
            yield orders_by_period(network, stream, partial(seeds.generator, first), periods)
            first += count
    gaps = seeds.generator("gaps", *key)
    sizes = seeds.generator("sizes", *key) if demand.size.variance else gaps
    last = None
    for count in block_sizes():
        times = arrival_times(demand, gaps, count, last)
        last = times[-1]
        if demand.rate_profile is not None:
            times = in_season(times, demand.rate_profile)
        yield times, sizes_at(demand, times, sizes)


def sizes_at(demand: DemandStream, times: Floats, rng: Generator) -> Ints:
    """Those of independent orders at these times."""
    if not (isinstance(demand.size, ByPeriod) and demand.step):
        return demand.size.sample(rng, len(times)).astype(np.int64)
    periods = (times / demand.step).astype(np.int64)
    return demand.size.drawn_in(periods, lambda law, places: law.sample(rng, len(places)))


def orders_by_period(
    network: Network, stream: int, named: Named, periods: Ints
) -> tuple[Floats, Ints]:
    """The times and sizes in the periods with these numbers. All streams get the same `named`."""
    demand, key = network.demands[stream], stream_key(network, stream)
    assert demand.period
    times, count = (periods + 0.5) * demand.period, len(periods)
    # Earlier and not later, so that a review at the same instant sees them all.
    times *= 1 - TURN_SPACING * _turns(network, stream, named, count)
    if not demand.correlation:
        return times, sizes_at(demand, times, named("sizes", *key))
    # A Gaussian copula with one factor, which leaves each stream its own law.
    scores = demand.correlation**0.5 * named("common factor").standard_normal(count)
    scores += (1 - demand.correlation) ** 0.5 * named("sizes", *key).standard_normal(count)
    chances = scipy.special.ndtr(scores)
    if isinstance(demand.size, ByPeriod):
        return times, demand.size.drawn_in(periods, lambda law, at: law.quantile(chances[at]))
    return times, demand.size.quantile(chances).astype(np.int64)


def _turns(network: Network, stream: int, named: Named, count: int) -> Ints | int:
    """Its place among the streams of each period. Of any two, each goes first half of the time."""
    keys = [repr(stream_key(network, j)) for j, d in enumerate(network.demands) if d.period]
    if len(keys) == 1:
        return 0
    prime = next(n for n in range(len(keys), 2 * len(keys)) if all(n % d for d in range(2, n)))
    factor, shift = named("turns").integers((1, 0), prime, (count, 2)).T
    return np.asarray(
        (factor * sorted(keys).index(repr(stream_key(network, stream))) + shift) % prime
    )


def arrival_times(demand: DemandStream, rng: Generator, count: int, last: float | None) -> Floats:
    """The next arrivals after the one at `last`, or the first ones of a stationary stream."""
    assert demand.rate is not None
    shape = demand.interarrival_shape
    gaps = rng.standard_gamma(shape, count)
    if last is None and shape != 1:
        # Time zero falls at a uniform point of a length-biased gap.
        gaps[0] = rng.random() * rng.standard_gamma(shape + 1)
    return (last or 0.0) + np.cumsum(gaps) / (shape * demand.rate)


def in_season(times: Floats, profile: RateProfile) -> Floats:
    """Run the stream's clock faster or slower with the factors."""
    factors = np.array(profile.factors)
    clock = np.concatenate([[0], np.cumsum(factors * profile.step)])
    cycle, within = np.divmod(times, clock[-1])
    step = np.searchsorted(clock, within, side="right") - 1
    offset = (within - clock[step]) / factors[step]
    return np.asarray(cycle * profile.period + step * profile.step + offset)


def seasonal_clock(time: float, profile: RateProfile) -> float:
    """What the stream's clock shows at this time."""
    clock = np.concatenate([[0], np.cumsum(profile.factors)]) * profile.step
    cycles, within = divmod(time, profile.period)
    return float(cycles * clock[-1] + np.interp(within / profile.step, range(len(clock)), clock))
