"""A stretch of past orders, indexed so that any stage's cumulative demand is found at once.

Stages that see the same demand share one ledger: the numbers of the orders that reach them, and
the units asked before each.
"""

from typing import NamedTuple

import numpy as np

from scsim.fast.compile import inlined, kernel
from scsim.fast.layout import ragged
from scsim.model import Network
from scsim.model.arrays import Floats, Ints


class History(NamedTuple):
    times: Floats  # of all orders, rising, and closed by infinity
    streams: Ints
    sizes: Ints
    time_scale: float
    time_index: Ints  # the first order of each even slice of time
    ledger: Ints  # per stage
    first: Ints  # per ledger, its first entry
    orders: Ints  # per entry; each ledger is closed by a number past all orders
    before: Ints
    shift: Ints  # per ledger: its index has a slot for every 2**shift orders
    index_start: Ints
    order_index: Ints


class Ledgers:
    """Which streams write into which ledgers."""

    def __init__(self, network: Network) -> None:
        known: dict[bytes, int] = {}
        columns = np.ascontiguousarray(network.graph.usage.T)
        self.of_stage = np.array([known.setdefault(c.tobytes(), len(known)) for c in columns])
        stages = np.unique(self.of_stage, return_index=True)[1]
        self._usage = np.ascontiguousarray(columns[stages].T)
        self._starts, self._reached = ragged([np.flatnonzero(row) for row in self._usage])
        self.entry_rate = float(network.order_rates[stages].sum())

    def record(self, span: float, times: list[Floats], sizes: list[Ints]) -> History:
        """The history of each stream's order `times`, all within `span`, and `sizes`."""
        counts = np.array([len(stream) for stream in times])
        total = int(counts.sum())
        entries = np.bincount(
            self._reached, np.repeat(counts, np.diff(self._starts)), self._usage.shape[1]
        )
        entries = entries.astype(np.int64) + 1
        shift = np.log2(np.maximum((total + 1) / entries, 1)).astype(np.int64)
        slots = (total >> shift) + 1
        history = History(
            times=np.full(total + 1, np.inf),
            streams=np.zeros(total + 1, dtype=np.int32),
            sizes=np.zeros(total + 1, dtype=np.int64),
            time_scale=(total + 1) / span,
            time_index=np.zeros(total + 4, dtype=np.int32),
            ledger=self.of_stage,
            first=np.cumsum(entries) - entries,
            orders=np.empty(entries.sum(), dtype=np.int32),
            before=np.empty(entries.sum(), dtype=np.int64),
            shift=shift,
            index_start=np.cumsum(slots) - slots,
            order_index=np.zeros(slots.sum(), dtype=np.int32),
        )
        streams = np.repeat(np.arange(len(counts)), counts)
        _merge(history, np.concatenate(times), streams, np.concatenate(sizes))
        _write_ledgers(history, self._starts, self._reached, self._usage, history.first.copy())
        return history


@kernel
def _merge(past: History, times: Floats, streams: Ints, sizes: Ints) -> None:
    """A bucket sort by time, whose buckets stay as the index."""
    index = past.time_index
    for time in times:
        index[int(time * past.time_scale) + 2] += 1
    for slot in range(1, len(index)):
        index[slot] += index[slot - 1]
    for o in range(len(times)):
        slot = int(times[o] * past.time_scale) + 1
        place = index[slot]
        index[slot] += 1
        # Free places hold infinity, which also stops this at the start of the bucket.
        while place > 0 and times[o] < past.times[place - 1] < np.inf:
            past.times[place] = past.times[place - 1]
            past.streams[place], past.sizes[place] = past.streams[place - 1], past.sizes[place - 1]
            place -= 1
        past.times[place], past.streams[place], past.sizes[place] = times[o], streams[o], sizes[o]


@kernel
def _write_ledgers(
    past: History, starts: Ints, reached: Ints, usage: Ints, next_entry: Ints
) -> None:
    total = len(past.times) - 1
    for entry in past.first:
        past.before[entry] = 0
    for o in range(total):
        j = past.streams[o]
        for ledger in reached[starts[j] : starts[j + 1]]:
            entry = next_entry[ledger]
            next_entry[ledger] = entry + 1
            past.orders[entry] = o
            past.before[entry + 1] = past.before[entry] + past.sizes[o] * usage[j, ledger]
    for ledger in range(len(past.first)):
        first, shift, base = past.first[ledger], past.shift[ledger], past.index_start[ledger]
        past.orders[next_entry[ledger]] = total + 1
        last_slot = total >> shift
        for entry in range(first, next_entry[ledger]):
            if past.orders[entry] >> shift < last_slot:
                past.order_index[base + (past.orders[entry] >> shift) + 1] += 1
        past.order_index[base] = first
        for slot in range(base + 1, base + last_slot + 1):
            past.order_index[slot] += past.order_index[slot - 1]


@inlined
def orders_until(past: History, time: float) -> int:
    """How many orders have come by this time."""
    o = int(past.time_index[max(int(time * past.time_scale), 0)])
    o += past.times[o] <= time
    while past.times[o] <= time:
        o += 1
    return int(o)


@inlined
def entry_of(past: History, k: int, order: int) -> int:
    """The first entry in the stage's ledger from this order on."""
    ledger = past.ledger[k]
    entry = int(past.order_index[past.index_start[ledger] + (order >> past.shift[ledger])])
    entry += past.orders[entry] < order
    while past.orders[entry] < order:
        entry += 1
    return int(entry)


@inlined
def entry_after(past: History, k: int, units: float, latest: int) -> int:
    """The last entry, up to `latest`, with at most this many units before it."""
    first, step = past.first[past.ledger[k]], 4
    while latest - step > first and past.before[latest - step] > units:
        step *= 4
    low = max(latest - step, first)
    count = latest - low + 1
    while count > 1:
        half = count >> 1
        low += half * (past.before[low + half] <= units)
        count -= half
    return int(low)
