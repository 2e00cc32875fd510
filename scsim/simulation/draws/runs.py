"""All that a run draws: by itself, or as one of many short runs that are drawn together."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from scsim.model import DemandStream, Network
from scsim.model.arrays import Floats, Ints
from scsim.simulation.draws import orders, reviews, sourcing
from scsim.simulation.draws.motion import Motion, leg_key
from scsim.simulation.draws.seeds import Named, Seeds, generator
from scsim.simulation.draws.transit import Sawtooth, transit_process

SPARE_DEVIATIONS = 4  # of a run's count of orders, that are drawn at first


class RunDraws:
    """One run's draws, each from a generator of its own."""

    def __init__(self, network: Network, seeds: Seeds) -> None:
        self._network, self._seeds = network, seeds

    def orders(self, stream: int) -> Iterator[tuple[Floats, Ints]]:
        return orders.order_blocks(self._network, stream, self._seeds)

    def turn_seed(self, k: int) -> int:
        return reviews.turn_seed(self._network.graph.names[k], self._seeds.generator)

    def source_draw(self, k: int) -> int:
        return sourcing.first_draw(self._network, k, self._seeds)

    def transit(self, leg: int, motion: Motion) -> Sawtooth | float:
        return transit_process(self._network, leg, self._seeds, motion)


class BatchDraws(NamedTuple):
    """The draws of many short runs. Making a generator for each would take longer than the run.

    Attributes:
        times, streams, sizes: [run, order]: all orders by time, and then infinite times.
        seeds: [run, 2, stage]: of its turns, and of its choices of a source.
        frozen_times: [run, leg]: the time that each would keep.
    """

    times: Floats
    streams: Ints
    sizes: Ints
    seeds: Ints
    frozen_times: Floats

    @classmethod
    def of(cls, network: Network, seed: int, batch: int, runs: int, stop: float) -> "BatchDraws":
        """The draws of some runs, of which the first has the number `batch`."""
        named = partial(generator, seed, "batch", batch)
        drawn = list(_orders(network, named, Seeds(seed, batch), runs, stop))
        times, sizes = map(np.hstack, zip(*drawn, strict=True))
        streams = np.repeat(np.arange(len(drawn)), [each.shape[1] for each, _ in drawn])
        times[times >= stop] = math.inf
        order = np.argsort(times, axis=1, kind="stable")[:, : np.isfinite(times).sum(axis=1).max()]
        seeds = [
            named("seeds", name).integers(1, (2**63, sourcing.MODULUS), (runs, 2))
            for name in network.graph.names
        ]
        frozen_times = np.tile(network.mean_times, (runs, 1))
        for leg, law in enumerate(network.time_laws):
            if law.variance:
                rng = named(*leg_key(network, leg))
                frozen_times[:, leg] = law.quantile(
                    (rng.permutation(runs) + rng.random(runs)) / runs
                )
        places = order + times.shape[1] * np.arange(runs)[:, None]
        times, sizes = times.take(places), sizes.take(places)
        return cls(times, streams[order], sizes, np.stack(seeds, axis=2), frozen_times)


class DrawsInBatch(RunDraws):
    """One run's part of a batch's draws. Only a time that moves is drawn for it alone."""

    def __init__(self, network: Network, seeds: Seeds, batch: BatchDraws, run: int) -> None:
        super().__init__(network, seeds)
        self._batch = BatchDraws(*(draws[run] for draws in batch))

    def orders(self, stream: int) -> Iterator[tuple[Floats, Ints]]:
        times, streams, sizes, *_ = self._batch
        chosen = (streams == stream) & np.isfinite(times)
        yield times[chosen], sizes[chosen]

    def turn_seed(self, k: int) -> int:
        return int(self._batch.seeds[0, k])

    def source_draw(self, k: int) -> int:
        return int(self._batch.seeds[1, k])

    def transit(self, leg: int, motion: Motion) -> Sawtooth | float:
        if motion is Motion.MOVING:
            return super().transit(leg, motion)
        return float(self._batch.frozen_times[leg])


def _orders(
    network: Network, named: Named, first: Seeds, runs: int, stop: float
) -> Iterator[tuple[Floats, Ints]]:
    """[run, order]: each stream's times and sizes, at least until `stop`."""

    @cache
    def by_period(period: float) -> orders.PeriodDraws:
        periods = np.tile(np.arange(math.ceil(stop / period)), runs)
        return orders.PeriodDraws(network, named, periods)

    for j, demand in enumerate(network.demands):
        key = orders.stream_key(network, j)
        if demand.history is not None:
            times = np.tile(demand.history.times, runs)
            sizes = np.tile(demand.history.quantities, runs)
        elif demand.process:
            # Each run draws by itself, so that `DemandStates` can draw it again.
            seeds = (Seeds(first.seed, first.replication + run) for run in range(runs))
            times, sizes = in_rows([_orders_before(network, j, each, stop) for each in seeds])
        elif demand.period:
            times, sizes = by_period(demand.period).orders(j)
        else:
            times = _arrival_times(demand, named("gaps", *key), runs, stop).ravel()
            sizes, wanted = np.zeros(len(times), dtype=np.int64), times < stop
            sizes[wanted] = orders.sizes_at(demand, times[wanted], named("sizes", *key))
        yield times.reshape(runs, -1), sizes.reshape(runs, -1)


def _orders_before(network: Network, j: int, seeds: Seeds, stop: float) -> tuple[Floats, Ints]:
    blocks = [(np.zeros(0), np.zeros(0, np.int64))]
    for times, sizes in orders.order_blocks(network, j, seeds):
        blocks.append((times[times < stop], sizes[times < stop]))
        if times[-1] >= stop:
            break
    times, sizes = map(np.concatenate, zip(*blocks, strict=True))
    return times, sizes


def in_rows(runs: Sequence[Sequence[Any]]) -> list[Any]:
    """Each run's times, with their whole numbers, as [run, order]. Spare times are infinite."""
    width = max(len(run[0]) for run in runs) + 1
    columns = [np.full((len(runs), width), math.inf)]
    columns += [np.zeros((len(runs), width), np.int64) for _ in runs[0][1:]]
    for n, run in enumerate(runs):
        for rows, values in zip(columns, run, strict=True):
            rows[n, : len(values)] = values
    return columns


def _arrival_times(
    demand: DemandStream, rng: np.random.Generator, runs: int, stop: float
) -> Floats:
    assert demand.rate is not None
    profile, shape = demand.rate_profile, demand.interarrival_shape
    end = orders.seasonal_clock(stop, profile) if profile else stop
    expected = demand.rate * end
    count = math.ceil(expected + SPARE_DEVIATIONS * math.sqrt(expected / shape)) + 1
    gaps = rng.standard_gamma(shape, (runs, count))
    if shape != 1:  # as in `arrival_times`
        gaps[:, 0] = rng.random(runs) * rng.standard_gamma(shape + 1, runs)
    times = gaps.cumsum(axis=1) / (shape * demand.rate)
    while times[:, -1].min() < end:
        gaps = rng.standard_gamma(shape, (runs, count // 8 + 1)) / (shape * demand.rate)
        times = np.hstack([times, times[:, -1:] + gaps.cumsum(axis=1)])
    if not profile:
        return np.asarray(times)
    # As `in_season` does, but only as far as the runs go, which is several times as quick.
    factors = np.resize(profile.factors, math.ceil(stop / profile.step))
    clock = profile.step * np.append(0, factors.cumsum())
    return np.asarray(np.interp(times, clock, profile.step * np.arange(len(clock)), right=math.inf))
