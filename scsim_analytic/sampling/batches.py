"""Batches of steady-state samples: a history, and rows of times and tagged orders in it."""

import copy
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scsim.compute.compile import kernel
from scsim.compute.layout import Layout, indices, longest_way, ragged
from scsim.errors import UnsupportedError
from scsim.estimates.measures import longest_lead_times
from scsim.model import DemandStream, Network
from scsim.model.arrays import ROUND_OFF, Floats, Ints
from scsim.model.calendar import Calendar
from scsim.model.sizing import stage_lead_times
from scsim.simulation.draws.motion import leg_key
from scsim.simulation.draws.orders import stream_key
from scsim.simulation.draws.reviews import ReviewSchedule
from scsim.simulation.draws.seeds import NamedDraws
from scsim.simulation.draws.starts import starting_headroom
from scsim.simulation.length import rounding_slack
from scsim.simulation.settling import lot_memory
from scsim_analytic.sampling.moving import MovingTimes
from scsim_analytic.sampling.rows import JUST_BEFORE, Rows
from scsim_analytic.sampling.sample_path import Ledgers, SamplePath, least_cover, orders_until
from scsim_analytic.sampling.tagging import by_period, can_line_up, tagging, with_added_orders

# Rough costs in seconds, which decide how work is shared out; they never read a clock.
SECONDS_PER_ENTRY = 7e-9
SECONDS_PER_TALLY = 1e-9
SECONDS_PER_ORDER = 9e-8
SECONDS_PER_NODE = 8e-8
SECONDS_PER_COLD_NODE = 2.4e-7
SECONDS_PER_GENERATOR = 2e-5
# A batch's history has LEAST_ENTRIES to BATCH_ENTRIES, and takes START_UPS times its start-up.
LEAST_ENTRIES, BATCH_ENTRIES, START_UPS = 5e5, 6e6, 8
# Its rows span some lead times, as one more must be drawn before them; fewer where memory is short.
USUAL_LEAD_TIMES, LEAST_LEAD_TIMES = 4, 2
MAX_ENTRIES = 1.5e8
# A stage that WIDELY_SHARED streams trace is worth one check of its cover in VISITS_PER_CHECK.
WIDELY_SHARED = 8
VISITS_PER_CHECK = 24
UNBOUNDED = 1e200  # a delay, which unlike infinity can be taken from another


class Batch(NamedTuple):
    past: SamplePath
    rows: Rows


class Margins(NamedTuple):
    """What lots and reviews add to a history: all zero under base stock."""

    before: float = 0.0
    stagger: float = 0.0
    service_time: float = 0.0
    after: float = 0.0


def _margins(network: Network) -> Margins:
    """The margins, which hold at the network's own levels, and at any others that are not
    negative.
    """
    rules = network.fixed_rules
    deficits = np.array([rule.first_headroom - 1 - min(rule.level, 0) for rule in rules])
    supplies = np.array([bool(arcs) for arcs in network.graph.outbound])
    return Margins(
        before=lot_memory(network, deficits * supplies),
        stagger=Calendar.of(network).stagger,
        service_time=max(demand.service_time for demand in network.demands),
        after=lot_memory(network, deficits),
    )


class Sampler:
    """Draws independent batches for one network, whatever its stock levels."""

    def __init__(self, network: Network, frozen_times: bool = False) -> None:
        self.network, self.layout = network, Layout.of(network)
        self.frozen_times, self._moving = frozen_times, MovingTimes(network, frozen_times)
        self._ledgers = Ledgers(network)
        self.in_lots = bool(self._ledgers.sources.lot_stages)
        self.sources = self._ledgers.sources
        self.same_ledger: list[int] = self._ledgers.of_stage.tolist()
        self._tagging = [tagging(demand, self.in_lots) for demand in network.demands]
        reached = np.count_nonzero(network.graph.usage, axis=1)
        self.can_line_up = np.array(list(map(can_line_up, network.demands, reached)))
        self.can_line_up &= not self.in_lots
        self._trunks: sparse.csr_array | None = None
        self.margins = _margins(network) if self.in_lots else Margins()
        self._first_headroom = np.array([rule.first_headroom for rule in network.fixed_rules])
        self._periods = network.review_periods
        laws = network.time_laws
        self._random = [leg for leg, law in enumerate(laws) if law.variance]
        means = network.mean_times
        self._constants, column = np.unique(
            means * [not law.variance for law in laws], return_inverse=True
        )
        column[self._random] = len(self._constants) + np.arange(len(self._random))
        self._column = indices(column)
        self.moving_legs = self._moving.legs
        self._leg_names = {leg: leg_key(network, leg) for leg in self._random}
        self._stream_names = [stream_key(network, j) for j in range(len(network.demands))]
        self.lead_time = float(network.longest_path(means).max())
        order_rate = float(self.sources.rates.sum())
        self._per_time = (
            SECONDS_PER_ENTRY * self._ledgers.entry_rate
            + SECONDS_PER_TALLY * self._ledgers.tally_rate
            + SECONDS_PER_ORDER * (order_rate + float(network.traffic.reviews.sum()))
        )
        self._entry_rate = self._ledgers.entry_rate + 2 * order_rate
        nodes = int(np.count_nonzero(network.graph.usage))
        # Tracing a stage mostly waits for memory, and longer the less of it fits the cache.
        self.node_seconds = SECONDS_PER_NODE * float(np.clip(np.log10(nodes), 1, 2.8))
        lead_time = stage_lead_times(network)[0][network.graph.stream_stage].mean()
        self._memory = max(2 * lead_time + 0.05 * self.lead_time, 1 / order_rate)
        if self.in_lots:
            self._memory += self.margins.after
        self.spacing = 0.0
        self.spacing, self.most_rows = self._shape(self.node_seconds * nodes, network.demands)
        # Where rows lie many entries apart, each finds nothing of its history in the cache.
        apart = self.spacing * self._entry_rate / nodes
        self.node_seconds += SECONDS_PER_COLD_NODE * float(np.interp(apart, [10, 30], [0, 1]))

    def _shape(self, row_seconds: float, streams: Iterable[DemandStream]) -> tuple[float, int]:
        """The time between rows, and the rows that a batch can hold."""
        # Rows closer than the time that a fill rate remembers are correlated, but a longer history
        # costs more. The best spacing is the geometric mean of that time and the break-even one.
        break_even = row_seconds / self._per_time
        spacing = min(math.sqrt(self._memory * break_even), 2 * self._memory)
        if self.in_lots:  # rows that share a real order tell little more than one of them
            rarest = min(demand.order_rate for demand in streams)
            spacing = max(spacing, min(1 / rarest, 2 * break_even))
        widest = len(self.network.stages) + len(self._random) + 4 * len(self.network.demands)
        # A small batch stays in the cache, and its memory is used again for the next.
        worth_it = max(
            LEAST_ENTRIES / self._entry_rate,
            START_UPS * self.seconds(0) / self._per_time,
            USUAL_LEAD_TIMES * self.lead_time,
        )
        span = min(worth_it, BATCH_ENTRIES / self._entry_rate)
        room = max(span, LEAST_LEAD_TIMES * self.lead_time) / spacing
        return spacing, int(max(min(room, BATCH_ENTRIES / widest, 16384), 16))

    @property
    def has_large_batches(self) -> bool:
        """Whether its lead time forces a batch's history far beyond the usual size."""
        return self.most_rows * self.spacing * self._entry_rate > 1.5 * BATCH_ENTRIES

    def spaced_for(self, row_seconds: float, streams: Ints) -> "Sampler":
        """A sampler for rows of these streams that each take `row_seconds`.

        Cheap rows lie closer.
        """
        sampler, demands = copy.copy(self), self.network.demands
        sampler.spacing, sampler.most_rows = self._shape(row_seconds, (demands[j] for j in streams))
        return sampler

    def lined_up(self, trunks: list[list[int]]) -> "Sampler":
        """Each added order is then due as long after its row's moment as its stream's legs take."""
        sampler, (starts, legs) = copy.copy(self), ragged(trunks)
        shape = (len(trunks), len(self._constants) + len(self._random))
        entries = (np.ones(len(legs)), self._column[legs].astype(int), starts.astype(int))
        sampler._trunks = sparse.csr_array(entries, shape)
        sampler._tagging = [
            with_added_orders if added else tag
            for added, tag in zip(self.can_line_up, self._tagging, strict=True)
        ]
        return sampler

    def seconds(self, rows: int) -> float:
        """Roughly what it takes to draw a batch."""
        generators = len(self._random) + 2 * len(self.network.demands)
        draws = rows * (len(self._random) + 2 * len(self.network.demands) + len(self._column) / 8)
        history = (
            rows * self.spacing + 1.5 * self.lead_time + self.margins.before
        ) * self._per_time
        generators += len(self.sources.lot_stages) + self.in_lots * len(self.network.demands)
        return SECONDS_PER_GENERATOR * generators + 3e-8 * draws + history + 2e-4

    def least_seconds(self) -> float:
        """Roughly what even a batch of few rows takes, since its history spans the longest time."""
        reach = longest_lead_times(self.network).max() + self.margins.after
        return self.seconds(0) + float(reach) * self._per_time

    def draw(self, count: int, *key: object, whole_delays: bool = False) -> Batch:
        """A batch of `count` rows. Different keys give independent batches.

        For `whole_delays` the history runs on until the tagged units are served, and otherwise
        only until their service times are up.
        """
        network = self.network
        times = np.empty((count, len(self._constants) + len(self._random)))
        times[:, : len(self._constants)] = self._constants
        rings, draws = self._moving.draw(count, *key), NamedDraws(*key)
        times[:, self._column[self._moving.legs]] = rings.longest
        for leg in self._random:
            if rings.of_leg[leg] < 0:
                rng = draws.of(*self._leg_names[leg])
                times[:, self._column[leg]] = network.time_laws[leg].sample(rng, count)
        longest = self._delays(times, np.zeros(len(network.stages)))
        # Nothing older than the longest lead time matters, so no warm-up is needed before it.
        start, margins = float(longest.max()) * (1 + ROUND_OFF), self.margins
        start += margins.before + margins.stagger * draws.of("stagger").random()
        delays, overhang = self._arrival_delays(times)
        start = max(start, -delays.min())
        stop = start + count * self.spacing
        cost_period = (network.cost_period or 0.0) * self.in_lots
        end = (
            stop + max(overhang, cost_period) + margins.service_time + margins.after * whole_delays
        )
        if end * self._entry_rate > MAX_ENTRIES:
            raise UnsupportedError(
                f"too many orders fall within one lead time or ordering cycle ({start:.3g}) for "
                "the sampler to hold them; merge them into fewer and larger orders, or use "
                "'simulate'"
            )
        spots = (np.arange(count) + draws.of("rows").random()) / count
        shape, moments = (len(network.demands), count), start + (stop - start) * spots
        charged_at = (
            (moments // cost_period + 1 - JUST_BEFORE) * cost_period if cost_period else moments
        )
        rows = Rows(
            self._column, times, rings, longest, longest, longest,
            moments, charged_at,
            np.empty(shape), np.zeros(shape, dtype=np.int64), np.ones(shape, dtype=np.int64),
            np.empty(shape), np.ones(shape, dtype=np.float32),
            np.zeros(len(network.stages), dtype=np.int64),
            start, stop, end, rounding_slack(network) * (end + rings.ends.max(initial=0)),
            cost_period,
        )  # fmt: skip
        rows.arrival[:] = rows.moment + delays
        orders = (
            by_period(network, draws.of, rows, j, spots)
            if demand.period
            else tag(demand, draws.of("demand", *self._stream_names[j]), rows, j, spots)
            for j, (demand, tag) in enumerate(zip(network.demands, self._tagging, strict=True))
        )
        if self.in_lots:
            arrivals, sizes = map(list, zip(*orders, strict=True))
            return Batch(self._history_in_lots(rows, arrivals, sizes, draws), rows)
        past = self._ledgers.record(end, orders)
        _fill_cuts(past, rows)
        return Batch(past, rows)

    def _arrival_delays(self, times: Floats) -> tuple[Floats, float]:
        """[stream, row]: how long after its moment an order is added; and the longest trunk."""
        if self._trunks is None:
            return np.zeros((1, 1)), 0.0
        trunks, service_time = self._trunks @ times.T, self.layout.service_time[:, None]
        return (trunks - service_time) * self.can_line_up[:, None], float(trunks.max())

    def _history_in_lots(
        self, rows: Rows, times: list[Floats], sizes: list[Ints], draws: NamedDraws
    ) -> SamplePath:
        """A history under lots.

        It starts at a random point of all cycles. Each `cut` becomes a place in it.
        """
        headroom = self._first_headroom.copy()
        for k, drawn in starting_headroom(self.network, draws.of).items():
            headroom[k] = drawn
        rows.offset[:] = headroom - self._first_headroom
        reviews = ReviewSchedule(self.network, draws.of).between(0, rows.end)
        orders, places = self.sources.orders(rows.end, times, sizes, reviews, headroom)
        earlier = np.cumsum([0, *map(len, times[:-1])])
        tagged = rows.weight[:, 0] > 0
        rows.cut[tagged] = places[rows.cut[tagged] + earlier[tagged, None]]
        return self._ledgers.record_merged(rows.end, orders)

    def at_levels(self, batch: Batch, levels: Ints, visits: int) -> Batch:
        """The same batch for these levels alone, which knows where stock cannot run out.

        The work of finding that out is kept in proportion to each stream's `visits`.
        """
        if len(self.network.demands) < WIDELY_SHARED and not self.in_lots:
            return batch
        past, rows = batch
        usage = self.layout.usage
        reach = np.count_nonzero(usage, axis=0)
        # The position is never below this after a review, even with a tagged order added.
        spare = np.floor(levels) + 1 - self._first_headroom
        if not self.in_lots:
            spare -= (rows.size.max(axis=1)[:, None] * usage).max(axis=0)
        checks = reach * visits // VISITS_PER_CHECK
        cover = np.zeros(len(levels))
        _fill_cover(past, spare, checks * (reach >= WIDELY_SHARED) * (spare > 0), cover)
        if not self.in_lots:
            worst = self._delays(rows.times, cover) if cover.any() else rows.worst_delay
            return Batch(past, rows._replace(worst_delay=worst))
        # A unit may wait for a review, and below a position of zero for any amount of demand.
        cover = np.where(spare < 0, -UNBOUNDED, np.minimum(cover, rows.end) - self._periods)
        worst = self._delays(rows.times, cover)
        lead = np.where(spare < 0, UNBOUNDED, worst + cover + rows.slack)
        return Batch(past, rows._replace(worst_delay=worst, worst_lead=lead))

    def _delays(self, times: Floats, cover: Floats) -> Floats:
        """[row, stage]: the longest delays, if each stage's stock lasts at least this long."""
        delays = np.empty((len(times), len(cover)))
        _fill_delays(self.layout, self._column, times, cover, np.empty(len(self._column)), delays)
        return delays


@kernel
def _fill_cover(past: SamplePath, spare: Floats, checks: Ints, cover: Floats) -> None:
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
def _fill_cuts(past: SamplePath, rows: Rows) -> None:
    """Turn each `cut` into a place in the history.

    On entry, `cut` counts the orders up to the arrival that the tagged one does not follow.
    """
    for r in range(len(rows.moment)):
        for j in range(len(rows.cut)):
            rows.cut[j, r] = orders_until(past, rows.arrival[j, r]) - rows.cut[j, r]
