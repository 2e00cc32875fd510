"""A stretch of past orders, indexed so that any stage's cumulative demand is found at once.

Stages that see the same demand share one ledger of the units asked so far. An itemized ledger has
an entry for each order that reaches it. Where every order reaches many busy stages, that would
fill the memory, so theirs are summaries: an entry for each page of orders, from which a lookup
reads on. Both give the same answers.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from scsim.compute.compile import inlined, kernel, prefetch, signed
from scsim.compute.layout import Layout, indices, sparse_rows
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.model.sizing import stage_lead_times
from scsim_analytic.sampling.sources import OrderList, OrderSources

PAGE_BITS = 5
PAGE = 1 << PAGE_BITS
# Summaries are quicker to write than entries, and slower to read. They pay once they save this
# many entries for each order, and for each reading.
WORTH_SUMMARIES = 8.0
READINGS_PER_LEAD_TIME = 2  # of each stage, roughly
BUCKETS_AT_ONCE = 8192
# A slot of a ledger's index covers at most SLOT_ENTRIES: more are quicker to index than to read.
SLOT_ENTRIES = 4
LINE = 12  # entries that lie safely beyond the cache line in hand


class SamplePath(NamedTuple):
    times: Floats  # of all orders, rising, and closed by infinity
    streams: Ints  # or, beyond them, the other `OrderSources`
    sizes: Ints
    in_lots: bool  # whether any stage orders in lots or at reviews
    joins: bool  # whether orders that share a time can reach one stage along different paths
    placed: Ints  # per stage, what to look up in its place for the units that it has ordered
    time_scale: float
    time_index: Ints  # the first order of each even slice of time
    ledger: Ints  # per stage; the itemized ones come first
    itemized: int
    first: Ints  # per ledger, its first entry; closed by the number of entries
    before: Ints  # per entry, the units asked before it
    orders: Ints  # per itemized entry; each ledger is closed by a number past all orders
    shift: Ints  # per itemized ledger: its index has a slot for every 2**shift orders
    index_start: Ints
    order_index: Ints
    kinds: Ints  # per order; streams of a kind ask the same of every summary
    kind_usage: Ints  # [summary, kind]


class Ledgers:
    """Which streams write into which ledgers.

    Attributes:
        of_stage: Each stage's ledger, and then that of each lot stage's own orders.
        entry_rate: The entries that all ledgers gain per time unit.
        tally_rate: The additions per time unit that keep the summaries.
    """

    def __init__(self, network: Network) -> None:
        self.sources = sources = OrderSources(network)
        self._joins = bool(sources.lot_stages and network.graph.double_path)
        known: dict[bytes, int] = {}
        columns = np.ascontiguousarray(sources.usage.T)
        of_stage = np.array([known.setdefault(c.tobytes(), len(known)) for c in columns])
        stages = np.unique(of_stage, return_index=True)[1]
        rates, order_rate = (columns[stages] > 0) @ sources.rates, sources.rates.sum()
        busy = rates > order_rate / PAGE
        lead_time = stage_lead_times(network)[0].mean() or np.inf
        readings = READINGS_PER_LEAD_TIME * np.count_nonzero(busy[of_stage]) / lead_time
        busy &= rates[busy].sum() > WORTH_SUMMARIES * max(order_rate, readings)
        self.of_stage = np.argsort(np.argsort(busy, kind="stable"))[of_stage]
        self._itemized = int((~busy).sum())
        self._written = sparse_rows(columns[stages[~busy]].T)
        by_kind, self._kinds = np.unique(columns[stages[busy]].T, axis=0, return_inverse=True)
        self._kind_usage = np.ascontiguousarray(by_kind.T)
        self._tallied = sparse_rows(by_kind)
        self.entry_rate = float(rates[~busy].sum() + busy.sum() * order_rate / PAGE)
        self.tally_rate = float(rates[busy].sum())

    def record(self, span: float, streams: Iterable[tuple[Floats, Ints]]) -> SamplePath:
        """The history of each stream's order times, all within `span`, and sizes."""
        return self._written_up(self._merged(span, streams))

    def _merged(self, span: float, streams: Iterable[tuple[Floats, Ints]]) -> SamplePath:
        """A history without ledgers. The streams' own arrays are freed before those are written."""
        times, sizes = zip(*streams, strict=True)
        counts = np.array([len(stream) for stream in times])
        history, ends = self._blank(span, counts), np.cumsum(counts)
        _merge(history, np.concatenate(times), np.concatenate(sizes), ends - counts, ends)
        return history

    def record_merged(self, span: float, orders: OrderList) -> SamplePath:
        """The history for orders that are already in one list."""
        history = self._blank(span, np.bincount(orders.sources, minlength=len(self.sources.rates)))
        history.times[:-1], history.streams[:-1], history.sizes[:-1] = orders
        _index_times(history)
        return self._written_up(history)

    def _blank(self, span: float, counts: Ints) -> SamplePath:
        total, summaries = int(counts.sum()), len(self._kind_usage)
        starts, reached, _ = self._written
        entries = np.bincount(reached, np.repeat(counts, np.diff(starts)), self._itemized)
        entries = entries.astype(np.int64) + 1
        first = np.cumsum([0, *entries, *[total // PAGE + 1] * summaries])
        shift = np.log2(np.maximum(SLOT_ENTRIES * (total + 1) / entries, 1)).astype(np.int64)
        slots = (total >> shift) + 2
        return SamplePath(
            times=np.full(total + 1, np.inf),
            streams=np.zeros(total + 1, dtype=np.uint32),
            sizes=np.zeros(total + 1, dtype=np.int64),
            in_lots=bool(self.sources.lot_stages),
            joins=self._joins,
            placed=indices(self.sources.placed),
            time_scale=(total + 1) / span,
            time_index=np.zeros(total + 4, dtype=np.uint32),
            ledger=indices(self.of_stage),
            itemized=self._itemized,
            first=indices(first),
            before=np.empty(first[-1], dtype=np.int64),
            orders=np.empty(entries.sum(), dtype=np.uint32),
            shift=shift,
            index_start=indices(np.cumsum(slots) - slots),
            order_index=np.zeros(slots.sum(), dtype=np.uint32),
            kinds=np.empty(total + 1 if summaries else 0, dtype=np.uint32),
            kind_usage=self._kind_usage,
        )

    def _written_up(self, history: SamplePath) -> SamplePath:
        _itemize(history, *self._written, history.first[: self._itemized].copy())
        if summaries := len(self._kind_usage):
            history.kinds[:] = self._kinds.ravel()[history.streams]
            _summarize(history, *self._tallied, np.zeros(summaries, dtype=np.int64))
        return history


@kernel
def _merge(past: SamplePath, times: Floats, sizes: Ints, unread: Ints, ends: Ints) -> None:
    """A bucket sort by time, whose buckets stay as the index. It works a cache-full at a time."""
    index, width = past.time_index, max(BUCKETS_AT_ONCE, 8 * len(ends))
    for low in range(0, len(index) - 2, width):
        high, earlier = min(low + width, len(index) - 2), signed(index[low])
        for j in range(len(ends)):
            for o in range(unread[j], ends[j]):
                bucket = int(times[o] * past.time_scale)
                if bucket >= high:
                    break
                index[bucket + 1] += 1
        for bucket in range(low, high):
            index[bucket + 1], earlier = earlier, earlier + index[bucket + 1]
        for j in range(len(ends)):
            for o in range(unread[j], ends[j]):
                bucket = int(times[o] * past.time_scale)
                if bucket >= high:
                    break
                _insert(past, index[bucket + 1], times[o], j, sizes[o])
                index[bucket + 1] += 1
                unread[j] = o + 1


@kernel
def _index_times(past: SamplePath) -> None:
    index = past.time_index
    for time in past.times[:-1]:
        index[int(time * past.time_scale) + 1] += 1
    for bucket in range(1, len(index)):
        index[bucket] += index[bucket - 1]


@inlined
def _insert(past: SamplePath, place: int, time: float, stream: int, size: int) -> None:
    # Free places hold infinity, which also stops this at the start of the bucket.
    while place > 0 and time < past.times[place - 1] < np.inf:
        past.times[place] = past.times[place - 1]
        past.streams[place], past.sizes[place] = past.streams[place - 1], past.sizes[place - 1]
        place -= 1
    past.times[place], past.streams[place], past.sizes[place] = time, stream, size


@kernel
def _itemize(past: SamplePath, starts: Ints, reached: Ints, usage: Ints, next_entry: Ints) -> None:
    total = len(past.times) - 1
    for entry in next_entry:
        past.before[entry] = 0
    for o in range(total):
        j, size = past.streams[o], past.sizes[o]
        for slot in range(starts[j], starts[j + 1]):
            entry = next_entry[reached[slot]]
            next_entry[reached[slot]] = entry + 1
            past.orders[entry] = o
            past.before[entry + 1] = past.before[entry] + size * usage[slot]
            prefetch(past.orders, entry + 2 * LINE)
            prefetch(past.before, entry + LINE)
    for ledger in range(past.itemized):
        past.orders[next_entry[ledger]] = total + 1
        _index(past, ledger, past.orders[past.first[ledger] : next_entry[ledger]])


@inlined
def _index(past: SamplePath, ledger: int, orders: Ints) -> None:
    first, shift = past.first[ledger], np.uint32(past.shift[ledger])
    index = past.order_index[past.index_start[ledger] :][: ((len(past.times) - 1) >> shift) + 2]
    following = index[1:]
    for entry in range(len(orders)):
        following[orders[entry] >> shift] = first + entry + 1
    # A slot that follows no order starts where the one before it does.
    for slot in range(len(index)):
        index[slot] = first = max(first, index[slot])


@kernel
def _summarize(past: SamplePath, starts: Ints, reached: Ints, usage: Ints, units: Ints) -> None:
    for o in range(len(past.times)):
        if o % PAGE == 0:
            for summary in range(len(units)):
                past.before[past.first[past.itemized + summary] + o // PAGE] = units[summary]
        kind, size = past.kinds[o], past.sizes[o]
        for slot in range(starts[kind], starts[kind + 1]):
            units[reached[slot]] += size * usage[slot]


@inlined
def orders_until(past: SamplePath, time: float) -> int:
    """How many orders have come by this time."""
    o = signed(past.time_index[max(int(time * past.time_scale), 0)])
    o += past.times[o] <= time
    while past.times[o] <= time:
        o += 1
    return int(o)


@inlined
def units_before(past: SamplePath, k: int, order: int) -> tuple[int, int]:
    """What the orders before this one asked of a stage, and a cursor for `order_after`."""
    ledger = past.ledger[k]
    if ledger >= past.itemized:
        page = order >> PAGE_BITS
        units = past.before[past.first[ledger] + page]
        for o in range(page << PAGE_BITS, order):
            units += past.sizes[o] * past.kind_usage[ledger - past.itemized, past.kinds[o]]
        return units, order
    entry = signed(past.order_index[past.index_start[ledger] + (order >> past.shift[ledger])])
    for _ in range(SLOT_ENTRIES - 1):  # without a branch, which could not be foreseen
        entry += past.orders[entry] < order
    while past.orders[entry] < order:
        entry += 1
    return past.before[entry], entry


@inlined
def fetch_units_before(past: SamplePath, k: int, places: Floats, listed: Ints) -> None:
    """Get ready to look up the listed places. Waiting for many at once takes no longer."""
    ledger, total = past.ledger[k], len(past.times) - 1
    if ledger >= past.itemized:
        first = past.first[ledger]
        for a in listed:
            prefetch(past.before, first + (int(places[a]) >> PAGE_BITS))
        return
    index, shift = past.order_index[past.index_start[ledger] :], past.shift[ledger]
    for a in listed:
        entry = index[np.uint32(min(int(places[a]), total) >> shift)]
        prefetch(past.orders, entry)
        prefetch(past.before, entry)


@inlined
def fetch_order_after(past: SamplePath, k: int, units: Floats, cursors: Ints, listed: Ints) -> None:
    """Get ready to look up the listed places by `order_after`."""
    ledger = past.ledger[k]
    if ledger < past.itemized:
        first, last = past.first[ledger], past.first[ledger + 1] - 1
        per_unit = (last - first) / max(past.before[last], 1)
        for a in listed:
            entry = cursors[a] + int((units[a] - past.before[cursors[a]]) * per_unit)
            prefetch(past.orders, entry)
            prefetch(past.before, entry - 4)
            prefetch(past.before, entry + 4)


@inlined
def fetch_orders_until(past: SamplePath, time: float) -> None:
    prefetch(past.times, past.time_index[np.uint32(time * past.time_scale)])


@inlined
def units_in(past: SamplePath, k: int, order: int, cursor: int) -> int:
    """What an order asks of a stage, given its cursor from `units_before`."""
    ledger = past.ledger[k]
    if ledger >= past.itemized:
        return int(past.sizes[order] * past.kind_usage[ledger - past.itemized, past.kinds[order]])
    return int(past.before[cursor + (past.orders[cursor] == order)] - past.before[cursor])


@inlined
def order_after(past: SamplePath, k: int, units: float, cursor: int) -> tuple[int, int, int]:
    """The order that takes a stage's demand past a given total, the units before it, and its own.

    If none before the cursor does, it is the cursor's order, or a later one if that does not
    reach the stage. Its own units are then not known.
    """
    ledger = past.ledger[k]
    first = signed(past.first[ledger])
    if ledger < past.itemized:
        entry = _last_within(past.before, units, first, cursor)
        before = past.before[entry]
        return signed(past.orders[entry]), before, past.before[entry + (entry < cursor)] - before
    entry = _last_within(past.before, units, first, first + (cursor >> PAGE_BITS))
    before = past.before[entry]
    for o in range((entry - first) << PAGE_BITS, cursor):
        asked = past.sizes[o] * past.kind_usage[ledger - past.itemized, past.kinds[o]]
        if before + asked > units:
            return o, before, asked
        before += asked
    return cursor, before, 0


@inlined
def instant_of(past: SamplePath, order: int) -> tuple[int, int]:
    """The first of the orders that a stage hears of together with this one, and the next after."""
    first, after = order, order + 1
    if past.joins:
        while first > 0 and past.times[first - 1] == past.times[order]:
            first -= 1
        while past.times[after] == past.times[order]:
            after += 1
    return first, after


@inlined
def _ordered_in(past: SamplePath, k: int, first: int, after: int) -> tuple[int, int]:
    before = units_before(past, past.placed[k], first)[0]
    return before, units_before(past, past.placed[k], after)[0] - before


@inlined
def place_in_queue(net: Layout, past: SamplePath, arc: int, order: int) -> tuple[int, int, int]:
    """The place of an arc's request at the instant of an order, in a history with lots.

    Returns what its customer had ordered before, what it orders then, and the units of the
    supplier's demand that are ahead of it.
    """
    first, after = instant_of(past, order)
    supplier = net.supplier[arc]
    before, units = _ordered_in(past, net.customer[arc], first, after)
    ahead = units_before(past, supplier, first)[0]
    if (
        past.joins
        and units
        and units_before(past, supplier, after)[0] - ahead > units * net.quantity[arc]
    ):
        slot = net.outbound_start[supplier]
        while net.outbound[slot] != arc:
            other = net.outbound[slot]
            ahead += net.quantity[other] * _ordered_in(past, net.customer[other], first, after)[1]
            slot += 1
    return before, units, ahead


@inlined
def order_of_unit(past: SamplePath, k: int, unit: int, likely_before: int) -> int:
    """The order that holds this unit of a ledger, or the count of orders if none does yet."""
    total = len(past.times) - 1
    units, cursor = units_before(past, k, min(likely_before, total))
    if unit > units:
        units, cursor = units_before(past, k, total)
    return total if unit > units else order_after(past, k, unit - 1, cursor)[0]


@inlined
def least_cover(past: SamplePath, k: int, units: float, checks: int) -> float:
    """A time within which the stage is never asked for more units; the more checks, the longer."""
    total, least = len(past.times) - 1, math.inf
    stride = total // checks + 1
    for begin in range(0, total, stride):
        asked, cursor = units_before(past, k, min(begin + stride, total))
        if asked > units:
            order = order_after(past, k, asked - units - 1, cursor)[0]
            least = min(least, past.times[begin] - past.times[order])
            if least <= 0:
                return 0.0
    return least


@inlined
def _last_within(before: Ints, units: float, first: int, latest: int) -> int:
    """The last entry from `first` to `latest` with at most this many units before it."""
    if before[latest] <= units:
        return latest
    # Each entry read far from the last is a cache miss, so aim by the mean units of an entry.
    low, per_unit = latest, (latest - first) / before[latest]
    for _ in range(4):
        jump = math.floor((units - before[low]) * per_unit)
        low = min(max(low + jump, first), latest - 1)
        if abs(jump) < 16:
            break
    high, step = low + 1, 2
    while low > first and before[low] > units:
        low, high, step = max(low - step, first), low, 4 * step
    while before[high] <= units:
        low, high, step = high, min(high + step, latest), 4 * step
    count = high - low
    while count > 1:
        half = count >> 1
        low += half * (before[low + half] <= units)
        count -= half
    return int(low)
