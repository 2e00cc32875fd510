"""The two ways in which `simulate` uses the next-event kernel."""

import math
import threading
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from scsim.estimates.periods import PeriodSums
from scsim.estimates.totals import Totals
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.model.lots import LotRule
from scsim.simulation.draws.motion import Motion
from scsim.simulation.draws.runs import BatchDraws, RunDraws
from scsim.simulation.draws.starts import starting_headroom
from scsim.simulation.draws.transit import Sawtooth
from scsim.simulation.fast.inputs import MergedStreams
from scsim.simulation.length import ROUNDING, RunLength
from scsim.simulation.next_event.engine import Cycles, NextEventEngine
from scsim.simulation.next_event.marks import marks_of

EVENTS_PER_STRETCH = 200_000  # which bounds the memory of a long run


class SingleRun:
    """One run's draws, other than its demand, a stretch of time at a go."""

    def __init__(self, network: Network, length: RunLength, number: int) -> None:
        draws, graph = RunDraws(network, length.seeds(number)), network.graph
        processes = [draws.transit(leg, motion) for leg, motion in enumerate(length.motions)]
        self._moving = {n: each for n, each in enumerate(processes) if isinstance(each, Sawtooth)}
        self._fixed = np.array([[0 if n in self._moving else x for n, x in enumerate(processes)]])
        turns = [draws.turn_seed(k) if arcs else 0 for k, arcs in enumerate(graph.inbound)]
        choices = [draws.source_draw(k) if arcs else 0 for k, arcs in enumerate(graph.sources)]
        self.seeds: Ints = np.array([[turns, choices]], dtype=np.int64)
        self.cycle_rate = sum(process.cycle_rate for process in self._moving.values())

    def cycles(self, start: float, stop: float) -> Cycles:
        return Cycles.of(self._fixed.astype(float), [self._moving], start, stop)


def replicate(
    network: Network, length: RunLength, number: int, stopped: threading.Event | None = None
) -> Totals:
    """Run to the end of the measured time, then on until all that it asked for is served."""
    edges, seeds = np.array(length.window(number)), length.seeds(number)
    engine, run = (
        NextEventEngine(network, 1, length.delay_steps),
        SingleRun(network, length, number),
    )
    if length.random_start:
        for k, headroom in starting_headroom(network, seeds.generator).items():
            engine.stages["initial_stock"][k] = network.fixed_rules[k].reorder_point + headroom
    orders, now = MergedStreams(network, seeds), 0.0
    event_rate = network.outside_order_rate + network.traffic.reviews.sum() + run.cycle_rate

    def run_until(end: float, ends_run: bool = False) -> None:
        nonlocal now
        count = max(math.ceil((end - now) * event_rate / EVENTS_PER_STRETCH), 1)
        for stop in np.linspace(now, end, count + 1)[1:].tolist():
            if stopped and stopped.is_set():
                return
            marks = marks_of(network, network.fixed_rules, edges, now, stop)
            drawn = [values[None] for values in orders.before(stop)]
            inputs = (drawn, marks, run.seeds, run.cycles(now, stop), network.demand_curves, stop)
            engine.advance(*inputs, ends_runs=ends_run)
            now = stop

    run_until(edges[1] * (1 + 4 * ROUNDING))
    for overrun in length.overruns(network):
        if engine.has_measured_work:
            run_until(max(edges[1] + overrun, now))
    run_until(now, ends_run=True)
    return engine.totals(float(np.ptp(edges)), cost_readings(network, edges))


def cost_readings(network: Network, edges: Floats) -> int:
    """The cost periods that end within the measured time, as the SimPy `Meter` counts them."""
    period = (network.cost_period or math.inf) * (1 - 4 * ROUNDING)
    return int(edges[-1] // period - edges[0] // period)


def run_batch(
    engine: NextEventEngine,
    rules: Sequence[LotRule],
    edges: Floats,
    stop: float,
    batch: BatchDraws,
    moving: Sequence[dict[int, Sawtooth]] = (),
) -> None:
    """Add a batch's runs under these rules to the engine's sums. Other times are frozen."""
    network = engine.network
    marks = marks_of(network, rules, edges, 0, stop)
    cycles = Cycles.of(batch.frozen_times, moving, 0, stop)
    engine.advance(batch[:3], marks, batch.seeds, cycles, network.demand_curves, stop)


def moving_times(draws: RunDraws, motions: Sequence[Motion]) -> dict[int, Sawtooth]:
    legs = (leg for leg, motion in enumerate(motions) if motion is Motion.MOVING)
    processes = {leg: draws.transit(leg, Motion.MOVING) for leg in legs}
    return {leg: process for leg, process in processes.items() if isinstance(process, Sawtooth)}


def sums_by_batch(
    network: Network,
    rules: Sequence[LotRule],
    edges: Floats,
    stop: float,
    draws: BatchDraws,
    batches: int,
) -> PeriodSums:
    """Of the time between two edges. Each row is for a batch of the runs, and not for a period."""
    engine, marks = NextEventEngine(network, 1), marks_of(network, rules, edges, 0, stop)
    ends, so_far = np.linspace(0, len(draws.times), batches + 1).astype(int), []
    for first, last in pairwise(ends.tolist()):
        part = BatchDraws(*(each[first:last] for each in draws))
        cycles = Cycles.of(part.frozen_times, (), 0, stop)
        engine.advance(part[:3], marks, part.seeds, cycles, network.demand_curves, stop)
        so_far.append([sums[0].copy() for sums in engine.period_sums()])
    return PeriodSums(*(np.diff(sums, axis=0, prepend=0) for sums in zip(*so_far, strict=True)))
