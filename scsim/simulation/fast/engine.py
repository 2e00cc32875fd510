"""Feeds the kernel with the same draws as the SimPy engine, a stretch of time at a go."""

import math
import threading

import numpy as np

from scsim.compute.layout import Layout, indices, longest_way, ragged
from scsim.estimates.intervals import denoised
from scsim.estimates.totals import Totals
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.simulation.draws.orders import order_blocks
from scsim.simulation.draws.seeds import Seeds
from scsim.simulation.draws.transit import Sawtooth, transit_process
from scsim.simulation.fast.kernel import Areas, Legs, Lots, Routes, Window, follow_orders
from scsim.simulation.length import RunLength, rounding_slack

DRAWS_PER_STRETCH = 1 << 16
DRAWS_PER_PROCESS = 256


class _Orders:
    """All streams, merged in order of time."""

    def __init__(self, network: Network, seeds: Seeds) -> None:
        self._blocks = [order_blocks(network, j, seeds) for j in range(len(network.demands))]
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


class FastEngine:
    """Prepares a network once, and then runs its replications, from any thread."""

    def __init__(self, network: Network, length: RunLength) -> None:
        self.network, self.length = network, length
        self.layout = Layout.of(network)
        self.mean_times = np.array([law.mean for law in network.time_laws])
        self.random_legs = [leg for leg, law in enumerate(network.time_laws) if law.variance]
        self._levels = network.level_array
        self._routes = _routes(self.layout)
        self._window = Window(
            length.warmup, length.end, rounding_slack(network), length.delay_steps
        )
        self._order_rate = sum(demand.order_rate for demand in network.demands)
        self._room = 1

    def replicate(self, number: int, stopped: threading.Event | None = None) -> Totals:
        while True:
            room = self._room
            if (totals := self._attempt(self.length.seeds(number), room, stopped)) is not None:
                return totals
            self._room = max(self._room, 4 * room)

    def _attempt(self, seeds: Seeds, room: int, stopped: threading.Event | None) -> Totals | None:
        network, length = self.network, self.length
        orders, transits = _Orders(network, seeds), _Transits(self, seeds)
        lots, totals = self._lots(room), Totals.zeros(network)
        areas = Areas(*map(np.zeros_like, (totals.waiting, totals.units, totals.units)))
        processes = len(network.demands) + len(self.random_legs)
        draws = max(DRAWS_PER_STRETCH, DRAWS_PER_PROCESS * processes)
        stretch = draws / (self._order_rate + transits.cycle_rate)
        start = 0.0
        while start < length.end and not (stopped and stopped.is_set()):
            stop = min(start + stretch, length.end)
            legs = transits.between(start, stop, length.lead_time)
            state = (self.layout, self._routes, legs, lots, areas, totals, self._window)
            if not follow_orders(*state, *orders.before(stop)):
                return None
            start = stop
        self._complete(totals, areas)
        return totals

    def _lots(self, room: int) -> Lots:
        in_flight = np.minimum(self._levels, 2 * self.network.order_rates * self.length.lead_time)
        sizes = 2 ** np.ceil(np.log2(room * (in_flight + 32))).astype(np.int64)
        starts = np.cumsum(sizes) - sizes
        ready, units = np.zeros(sizes.sum()), np.zeros(sizes.sum(), dtype=np.int64)
        units[starts] = self._levels
        head, tail = np.zeros_like(sizes), (self._levels > 0).astype(np.int64)
        first = indices(np.zeros(len(self.network.arcs)))
        scratch = room * (8 * len(first) + 256)
        in_hand = (np.zeros(scratch), np.zeros(scratch, dtype=np.int64))
        return Lots(indices(starts), indices(sizes - 1), head, tail, ready, units, first, *in_hand)

    def _complete(self, totals: Totals, areas: Areas) -> None:
        """The rest follows from the position being `s` at all times."""
        totals.time[:] = self.length.horizon
        totals.ordered[:] = totals.units
        totals.orders[:] = totals.order_sizes.sum(axis=1)
        totals.pipeline[:] += areas.until_finish - areas.until_start
        position = self._levels * self.length.horizon
        totals.on_hand[:] = denoised(
            position + totals.backorders - areas.until_finish, areas.until_finish
        )
        sets = self.layout.quantity * areas.until_start[self.layout.customer]
        totals.waiting[:] = denoised(sets - areas.until_arrival, sets)


def _routes(layout: Layout) -> Routes:
    rank = np.argsort(layout.order)
    by_supplier = np.argsort(rank[layout.supplier], kind="stable")
    visits, arcs, counts = [], [], [np.zeros(1, dtype=np.int64)]
    for usage in layout.usage:
        visits.append(layout.order[usage[layout.order] > 0])
        arcs.append(by_supplier[usage[layout.customer[by_supplier]] > 0])
        counts.append(np.bincount(layout.supplier[arcs[-1]], minlength=len(rank))[visits[-1]])
    arc_start = np.cumsum(np.concatenate(counts))
    return Routes(*ragged(visits), indices(arc_start), indices(np.concatenate(arcs)))
