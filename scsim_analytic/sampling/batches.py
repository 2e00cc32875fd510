"""Batches of steady-state samples: a history, and rows of times and tagged orders in it."""

import copy
import math
from typing import NamedTuple

import numpy as np

from scsim.compute.compile import inlined, kernel
from scsim.compute.layout import Layout, indices, longest_way
from scsim.errors import UnsupportedError
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.model.sizing import own_lead_time
from scsim.simulation.draws.motion import leg_key
from scsim.simulation.draws.orders import arrival_times, stream_key
from scsim.simulation.draws.seeds import generator
from scsim.simulation.length import rounding_slack
from scsim_analytic.sampling.history import History, Ledgers, least_cover, orders_until
from scsim_analytic.sampling.moving import MovingTimes, Rings, time_back, time_forward

# Rough costs in seconds, which decide how work is shared out; they never read a clock.
SECONDS_PER_ENTRY = 7e-9
SECONDS_PER_TALLY = 1e-9
SECONDS_PER_ORDER = 9e-8
SECONDS_PER_NODE = 8e-8
SECONDS_PER_COLD_NODE = 2.4e-7
SECONDS_PER_GENERATOR = 4e-5
BATCH_ENTRIES = 6e6
MAX_ENTRIES = 1.5e8
# A stage that this many streams trace is worth a check of its cover for every so many visits.
WIDELY_SHARED = 8
VISITS_PER_CHECK = 24


class Rows(NamedTuple):
    """Each row is one sample: a draw of every time, and a tagged order of every stream."""

    column: Ints  # per leg, its column in `times`
    times: Floats  # [row, column]; for a leg that moves, the longest that it can take
    rings: Rings
    longest: Floats  # [row, stage]: the lead time with no stock upstream
    worst_delay: Floats  # [row, stage]: no unit waits longer, so a trace can stop there
    moment: Floats  # per row, a moment that is independent of the demand
    arrival: Floats  # [stream, row], like the next three
    cut: Ints  # the orders before the tagged one
    size: Ints  # size-biased, as a random unit sees it
    pick: Floats  # uniform: which unit of the order
    weight: Floats  # per stream
    slack: float


class Batch(NamedTuple):
    past: History
    rows: Rows


class Sampler:
    """Draws independent batches for one network, whatever its stock levels."""

    def __init__(self, network: Network, frozen_times: bool = False) -> None:
        self.network, self.layout = network, Layout.of(network)
        self.frozen_times, self._moving = frozen_times, MovingTimes(network, frozen_times)
        self._ledgers = Ledgers(network)
        laws = network.time_laws
        self._random = [leg for leg, law in enumerate(laws) if law.variance]
        means = np.array([law.mean for law in laws])
        self._constants, column = np.unique(
            means * [not law.variance for law in laws], return_inverse=True
        )
        column[self._random] = len(self._constants) + np.arange(len(self._random))
        self._column = indices(column)
        self.lead_time = float(network.longest_path(means).max())
        order_rate = sum(demand.order_rate for demand in network.demands)
        self._per_time = (
            SECONDS_PER_ENTRY * self._ledgers.entry_rate
            + SECONDS_PER_TALLY * self._ledgers.tally_rate
            + SECONDS_PER_ORDER * order_rate
        )
        self._entry_rate = self._ledgers.entry_rate + 2 * order_rate
        nodes = int(np.count_nonzero(network.graph.usage))
        # Tracing a stage mostly waits for memory, and longer the less of it fits the cache.
        self.node_seconds = SECONDS_PER_NODE * float(np.clip(np.log10(nodes), 1, 2.8))
        own = own_lead_time(network)[0][network.graph.stream_stage].mean()
        self._memory = max(2 * own + 0.05 * self.lead_time, 1 / order_rate)
        self.spacing, self.most_rows = self._shape(nodes)
        # Where rows lie many entries apart, each finds nothing of its history in the cache.
        apart = self.spacing * self._entry_rate / nodes
        self.node_seconds += SECONDS_PER_COLD_NODE * float(np.interp(apart, [10, 30], [0, 1]))

    def _shape(self, nodes: int) -> tuple[float, int]:
        """The time between rows, and the rows that a batch can hold, if each traces these nodes."""
        # Rows closer than the time that a fill rate remembers are correlated, but a longer history
        # costs more. The best spacing is the geometric mean of that time and the break-even one.
        break_even = self.node_seconds * nodes / self._per_time
        spacing = min(math.sqrt(self._memory * break_even), 2 * self._memory)
        widest = len(self.network.stages) + len(self._random) + 4 * len(self.network.demands)
        room = max(BATCH_ENTRIES / self._entry_rate, 4 * self.lead_time) / spacing
        return spacing, int(max(min(room, BATCH_ENTRIES / widest, 16384), 16))

    def focused_on(self, streams: Ints) -> "Sampler":
        """With fewer streams to trace, rows are cheaper, and so lie closer."""
        sampler = copy.copy(self)
        nodes = int(np.count_nonzero(self.layout.usage[streams]))
        sampler.spacing, sampler.most_rows = self._shape(nodes)
        return sampler

    def seconds(self, rows: int) -> float:
        """Roughly what it takes to draw a batch."""
        generators = len(self._random) + 2 * len(self.network.demands)
        draws = rows * (len(self._random) + 2 * len(self.network.demands) + len(self._column) / 8)
        history = (rows * self.spacing + 1.5 * self.lead_time) * self._per_time
        return SECONDS_PER_GENERATOR * generators + 3e-8 * draws + history + 2e-4

    def draw(self, count: int, *key: object) -> Batch:
        """A batch of `count` rows. Different keys give independent batches."""
        network = self.network
        times = np.empty((count, len(self._constants) + len(self._random)))
        times[:, : len(self._constants)] = self._constants
        rings = self._moving.draw(count, *key)
        times[:, self._column[self._moving.legs]] = rings.longest
        for leg in self._random:
            if rings.of_leg[leg] < 0:
                rng = generator(*key, *leg_key(network, leg))
                times[:, self._column[leg]] = network.time_laws[leg].sample(rng, count)
        longest = self._delays(times, np.zeros(len(network.stages)))
        # Nothing older than the longest lead time matters, so no warm-up is needed before it.
        start, window = float(longest.max()) * (1 + 1e-9), count * self.spacing
        if (start + window) * self._entry_rate > MAX_ENTRIES:
            raise UnsupportedError(
                f"too many orders fall within one lead time ({start:.3g}) for the sampler to hold "
                "them; merge them into fewer and larger orders, or use 'simulate'"
            )
        spots = (np.arange(count) + generator(*key, "rows").random()) / count
        moment = start + window * spots
        shape = (len(network.demands), count)
        rows = Rows(
            self._column, times, rings, longest, longest, moment, np.empty(shape),
            np.empty(shape, dtype=np.int64), np.empty(shape, dtype=np.int64), np.empty(shape),
            np.ones(shape[0]),
            slack=rounding_slack(network) * (start + window + rings.ends.max(initial=0)),
        )  # fmt: skip
        orders = [self._orders(j, rows, spots, start, window, key) for j in range(shape[0])]
        past = self._ledgers.record(start + window, *map(list, zip(*orders, strict=True)))
        _fill_cuts(past, rows)
        return Batch(past, rows)

    def at_levels(self, batch: Batch, levels: Floats | Ints, streams: Ints) -> Batch:
        """The same batch for these levels alone, which knows where stock cannot run out."""
        if len(streams) < WIDELY_SHARED:
            return batch
        past, rows = batch
        usage = self.layout.usage[streams]
        reach = np.count_nonzero(usage, axis=0)
        spare = np.floor(levels) - (rows.size[streams].max(axis=1)[:, None] * usage).max(axis=0)
        checks = reach * len(rows.moment) // VISITS_PER_CHECK
        cover = np.zeros(len(levels))
        _fill_cover(past, spare, checks * (reach >= WIDELY_SHARED) * (spare > 0), cover)
        if not cover.any():
            return batch
        return Batch(past, rows._replace(worst_delay=self._delays(rows.times, cover)))

    def _delays(self, times: Floats, cover: Floats) -> Floats:
        """[row, stage]: the longest delays, if each stage's stock lasts at least this long."""
        delays = np.empty((len(times), len(cover)))
        _fill_delays(self.layout, self._column, times, cover, np.empty(len(self._column)), delays)
        return delays

    def _orders(
        self,
        j: int,
        rows: Rows,
        spots: Floats,
        start: float,
        window: float,
        key: tuple[object, ...],
    ) -> tuple[Floats, Ints]:
        """Draw a stream's past orders, and fill in its tagged ones."""
        demand = self.network.demands[j]
        rng = generator(*key, "demand", *stream_key(self.network, j))
        rows.size[j] = demand.size.sample_size_biased(rng, len(spots))
        rows.pick[j] = rng.random(len(spots))
        expected = demand.order_rate * (start + window)
        count = int(expected + 4 * math.sqrt(expected / demand.interarrival_shape)) + 4
        times = arrival_times(demand, rng, count, None)
        while times[-1] < start + window:
            times = np.concatenate([times, arrival_times(demand, rng, count, times[-1])])
        first, last = times.searchsorted([start, start + window])
        # Poisson arrivals see time averages. Those of a renewal stream do not, so the tagged
        # order takes the place of a real one, and counts by how many there were.
        rows.arrival[j] = rows.moment
        if demand.interarrival_shape != 1:
            rows.weight[j] = (last - first) / (demand.order_rate * window)
            if last > first:
                chosen = first + (spots * (last - first)).astype(np.int64)
                rows.arrival[j] = times[chosen]
                # Orders so bunched that they share a time still come one after the other.
                rows.cut[j] = times.searchsorted(times[chosen], side="right") - chosen
                return times[:last], demand.size.sample(rng, last).astype(np.int64)
        rows.cut[j] = 0
        return times[:last], demand.size.sample(rng, last).astype(np.int64)


@kernel
def _fill_cover(past: History, spare: Floats, checks: Ints, cover: Floats) -> None:
    for k in range(len(cover)):
        if checks[k]:
            cover[k] = least_cover(past, k, spare[k], checks[k])


@kernel
def _fill_delays(
    net: Layout, column: Ints, times: Floats, cover: Floats, lengths: Floats, delays: Floats
) -> None:
    for r in range(len(times)):
        for leg in range(len(column)):
            lengths[leg] = times[r, column[leg]]
        for k in range(len(cover)):
            lengths[k] -= cover[k]
        longest_way(net, lengths, delays[r])


@kernel
def _fill_cuts(past: History, rows: Rows) -> None:
    """On entry, `cut` counts the orders up to the arrival that the tagged one does not follow."""
    for j in range(len(rows.cut)):
        for r in range(len(rows.moment)):
            rows.cut[j, r] = orders_until(past, rows.arrival[j, r]) - rows.cut[j, r]


@inlined
def leg_time(rows: Rows, r: int, leg: int, entry: float) -> float:
    """How long a leg takes for what enters at this time, counted from the tagged order."""
    ring = rows.rings.of_leg[leg]
    return (
        float(rows.times[r, rows.column[leg]])
        if ring < 0
        else time_forward(rows.rings, ring, r, entry)
    )


@inlined
def leg_lag(rows: Rows, r: int, leg: int, moment: float) -> float:
    """How long before this time a lot must have entered a leg, to have left it by then."""
    ring = rows.rings.of_leg[leg]
    return (
        float(rows.times[r, rows.column[leg]])
        if ring < 0
        else time_back(rows.rings, ring, r, moment)
    )


@inlined
def units_ahead(net: Layout, stream: int, arc: int) -> int:
    """Per unit of a customer order, what the supplier queues ahead of this arc's share."""
    supplier = net.supplier[arc]
    if net.usage[stream, supplier] == net.quantity[arc] * net.usage[stream, net.customer[arc]]:
        return 0
    ahead, slot = 0, net.outbound_start[supplier]
    while net.outbound[slot] != arc:
        other = net.outbound[slot]
        ahead += net.quantity[other] * net.usage[stream, net.customer[other]]
        slot += 1
    return ahead
