"""Feeds the kernel with the same draws as the SimPy engine, a stretch of time at a go."""

import math
import threading
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from scsim.compute.layout import Layout, Rules, indices, longest_way
from scsim.estimates.totals import Totals
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.simulation.draws.orders import order_blocks
from scsim.simulation.draws.reviews import ReviewSchedule
from scsim.simulation.draws.seeds import Seeds
from scsim.simulation.draws.sourcing import draw_limits, first_draw
from scsim.simulation.draws.starts import starting_positions
from scsim.simulation.draws.transit import Sawtooth, transit_process
from scsim.simulation.fast.kernel import (
    Choices,
    Events,
    Legs,
    Positions,
    Window,
    close,
    follow_events,
    has_measured_work,
    stock_up,
)
from scsim.simulation.fast.queues import Queues
from scsim.simulation.fast.routes import routes_of
from scsim.simulation.length import ROUNDING, RunLength, rounding_slack

DRAWS_PER_STRETCH = 1 << 16
DRAWS_PER_PROCESS = 256
# The lots that the queues have room for at first. It doubles whenever it runs out.
ROOM_PER_QUEUE, FIRST_ROOM = 8, 2048
Recorded = Mapping[int, tuple[Floats, Ints]]


class _Orders:
    """All streams, merged in order of time."""

    def __init__(self, network: Network, seeds: Seeds, recorded: Recorded) -> None:
        never = np.array([math.inf]), np.zeros(1, dtype=np.int64)
        self._blocks = [
            iter([block for block in (recorded[j], never) if len(block[0])])
            if j in recorded
            else order_blocks(network, j, seeds)
            for j in range(len(network.demands))
        ]
        self._unread = [next(blocks) for blocks in self._blocks]

    def before(self, stop: float) -> tuple[Floats, Ints, Ints]:
        parts, counts = [], []
        for j, (times, sizes) in enumerate(self._unread):
            count = 0
            while times[-1] < stop:
                parts.append((times, sizes))
                count += len(times)
                times, sizes = next(self._blocks[j])
            cut = times.searchsorted(stop)
            parts.append((times[:cut], sizes[:cut]))
            counts.append(count + cut)
            self._unread[j] = times[cut:], sizes[cut:]
        times, sizes = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(times, kind="stable")
        if not sizes.all():
            order = order[sizes[order] > 0]
        return times[order], np.repeat(indices(range(len(counts))), counts)[order], sizes[order]


class _Transits:
    """All transit processes, as one table of cycles."""

    def __init__(self, engine: "FastEngine", seeds: Seeds) -> None:
        self._layout = engine.layout
        self._fixed = engine.mean_times.copy()
        self._sawteeth: dict[int, Sawtooth] = {}
        for leg in engine.random_legs:
            process = transit_process(engine.network, leg, seeds, engine.length.motions[leg])
            if isinstance(process, Sawtooth):
                self._sawteeth[leg] = process
            else:
                self._fixed[leg] = process
        self.cycle_rate = sum(process.cycle_rate for process in self._sawteeth.values())

    def between(self, start: float, stop: float, reach: float) -> Legs:
        """The cycles that orders placed in this stretch can meet. `reach` is a first guess."""
        total = np.zeros(len(self._layout.order))
        while self._sawteeth:
            longest = self._fixed.copy()
            for leg, process in self._sawteeth.items():
                process.cover(start, stop + reach)
                longest[leg] = process.longest_after(stop, stop + reach)
            longest_way(self._layout, longest, total)
            if total.max() < reach:
                break
            reach = 1.5 * total.max() + 1e-9 * stop
        cycle, drift = np.arange(len(self._fixed)), np.ones(len(self._fixed))
        ends, bases, count = [np.full(len(cycle), math.inf)], [self._fixed], len(cycle)
        for leg, process in self._sawteeth.items():
            cycle[leg], drift[leg] = count, process.drift
            ends.append(process.ends)
            bases.append(process.bases)
            count += len(process.ends)
        return Legs(indices(cycle), drift, np.concatenate(ends), np.concatenate(bases))


def _choices(network: Network, seeds: Seeds) -> Choices:
    graph, stages = network.graph, network.stages
    draws, (low, high) = np.zeros(len(stages), np.int64), np.zeros((2, len(network.arcs)), np.int64)
    for k, arcs in enumerate(graph.sources):
        if arcs:
            draws[k], high[arcs] = first_draw(network, k, seeds), draw_limits(network, k)
            low[arcs[1:]] = high[arcs[:-1]]
    loses = [stages[k].unmet == "lost" for k in graph.stream_stage]
    return Choices(draws, low, high, np.array(loses + [False] * len(stages)))


class FastEngine:
    """Prepares a network once, and then runs its replications, from any thread."""

    def __init__(
        self, network: Network, length: RunLength, recorded: Recorded | None = None
    ) -> None:
        """The streams that are `recorded` replay those times and sizes, and draw nothing."""
        self.network, self.length, self.recorded = network, length, recorded or {}
        self.layout, self.rules = Layout.of(network), Rules.of(network)
        self.mean_times = np.array([law.mean for law in network.time_laws])
        self.random_legs = [leg for leg, law in enumerate(network.time_laws) if law.variance]
        self.routes = routes_of(network, moves_levels=recorded is not None)
        self.reorder_points = np.array([rule.reorder_point for rule in network.fixed_rules])
        self.event_rate = sum(d.order_rate for d in network.demands) + network.traffic.reviews.sum()

    def replicate(self, number: int, stopped: threading.Event | None = None) -> Totals:
        """Run to the end of the measured time, then on until all that it asked for is served."""
        run = _Replication(self, number, stopped)
        run.run_until(run.window.end)
        for extension in self.length.extensions(self.network):
            if not run.has_measured_work():
                break
            run.run_until(run.window.end + extension)
        return run.close()

    def replay(self, levels: Floats, edges: Floats) -> Iterator[Totals]:
        """One run, with `levels[n]` from `edges[n]` on, and the first of them before that.

        It gives the sums so far at each later edge.
        """
        run = _Replication(self, 0, None, levels[0].astype(np.int64))
        for own, (start, end) in zip(levels, pairwise(edges), strict=True):
            # A review that falls on an edge, however it was rounded, is under the new levels.
            run.run_until(start * (1 - ROUNDING))
            run.move_to(own.astype(np.int64))
            run.run_until(end * (1 - ROUNDING))
            yield run.so_far()


class _Replication:
    """The state of one run, which goes on a stretch of time at a go."""

    def __init__(
        self,
        engine: FastEngine,
        number: int,
        stopped: threading.Event | None,
        levels: Ints | None = None,
    ) -> None:
        """It starts from these `levels`, if they are not the network's own."""
        network, length, seeds = engine.network, engine.length, engine.length.seeds(number)
        self._engine, self._stopped, self._now = engine, stopped, 0.0
        self.window = Window(*length.window(number), rounding_slack(network), length.delay_steps)
        self._orders, self._transits = (
            _Orders(network, seeds, engine.recorded),
            _Transits(engine, seeds),
        )
        self._totals, self._choices = Totals.zeros(network), _choices(network, seeds)
        self._reviews = ReviewSchedule(network, seeds.generator)
        stock = starting_positions(network, seeds if length.random_start else None)
        self._levels, self._moved = network.level_array, False
        if levels is not None:
            self._levels, stock = levels, levels.clip(0)
        points = engine.reorder_points + self._levels - network.level_array
        self._positions = Positions(stock - points, np.zeros_like(stock))
        queues = 3 * len(network.stages) + len(network.arcs)
        self._queues = Queues.empty(queues, ROOM_PER_QUEUE * queues + FIRST_ROOM)
        stock_up(self._queues, stock)
        processes = len(network.demands) + len(engine.random_legs)
        draws = max(DRAWS_PER_STRETCH, DRAWS_PER_PROCESS * processes)
        self._stretch = draws / (engine.event_rate + self._transits.cycle_rate)

    def move_to(self, levels: Ints) -> None:
        """Each rule is moved as a whole. Stock above a level that falls stays until it is sold."""
        self._positions.headroom[:] -= levels - self._levels
        self._levels, self._moved = levels, bool((levels > self._levels).any())

    def run_until(self, end: float) -> None:
        engine = self._engine
        while self._now < end and not (self._stopped and self._stopped.is_set()):
            stop = min(self._now + self._stretch, end)
            legs = self._transits.between(self._now, stop, engine.length.lead_time)
            events, done = self._events_before(stop), 0
            while True:
                done, finished = follow_events(
                    engine.layout, engine.rules, engine.routes, legs, self._choices,
                    self._positions, self._queues, self._totals, self.window, events, done,
                )  # fmt: skip
                if finished:
                    break
                self._queues = self._queues.grown(len(self._queues.lots))
            self._now = stop

    def _events_before(self, stop: float) -> Events:
        times, streams, sizes = self._orders.before(stop)
        if self._moved:  # the stages under continuous review look at once, customers first
            engine, self._moved = self._engine, False
            stages = [k for k in engine.network.graph.order[::-1] if not engine.rules.periodic[k]]
            times = np.append(np.full(len(stages), self._now), times)
            streams = np.append(indices(stages) + len(engine.network.demands), streams)
            sizes = np.append(np.zeros(len(stages), dtype=sizes.dtype), sizes)
        if not self._engine.rules.periodic.any():
            return Events(times, streams, sizes, float(stop))
        reviews = self._reviews.between(self._now, stop)
        places = times.searchsorted(reviews.turns, side="right")
        triggers = len(self._engine.network.demands) + reviews.stages
        return Events(
            np.insert(times, places, reviews.times),
            np.insert(streams, places, triggers),
            np.insert(sizes, places, 0),
            float(stop),
        )

    def has_measured_work(self) -> bool:
        return has_measured_work(self._engine.layout, self._queues, self.window)

    def so_far(self) -> Totals:
        """As if the measured time ended now."""
        totals = Totals(*(sums.copy() for sums in self._totals))
        close(self._engine.layout, self._queues, totals, self.window._replace(end=float(self._now)))
        return totals

    def close(self) -> Totals:
        close(self._engine.layout, self._queues, self._totals, self.window)
        self._totals.time[:] = self._engine.length.horizon
        return self._totals
