"""The backward recursion of eq. 1-8 and 18-19, compiled.

Unit p of a stage's cumulative demand is served by what it ordered for unit p - s. That order's
time, plus the times on the way down, bounds when the unit can ship; the latest bound over all
paths upstream is when it does. With lots, s is the stage's position at the start of the history.
"""

import math
from typing import NamedTuple

import numpy as np

from scsim.compute.compile import inlined, kernel, signed
from scsim.compute.layout import Layout
from scsim.estimates.measures import DELAY_BINS, UNIT_INDICES
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim_analytic.sampling.rows import (
    Rows,
    charged_time,
    leg_lag,
    leg_time,
    period_end,
    units_ahead,
)
from scsim_analytic.sampling.sample_path import (
    SamplePath,
    instant_of,
    order_after,
    order_of_unit,
    orders_until,
    place_in_queue,
    units_before,
)

MAX_STEPS = 3_000_000  # for one unit
MEMO_SLOTS = 1 << 14


class Sums(NamedTuple):
    """Weighted sums over the sampled units."""

    samples: Floats
    units: Floats
    delay: Floats
    ordered: Floats
    lead_time: Floats
    charged_delay: Floats  # this and the next three are as a cost period counts them
    charged_lead_time: Floats
    waiting: Floats  # by arc
    surplus: Floats  # with lots, the position less the level, over time
    orders: Floats  # with lots
    delayed: Floats  # [stage, step], as in `Totals`
    index_units: Floats  # [stage, n - 1]
    index_delay: Floats
    asked: Floats  # by stream, like the next three
    on_time: Floats
    trials: Floats
    span: Floats  # of the history in which a stream's samples lie
    time: Floats  # the same for the stages

    @classmethod
    def zeros(cls, network: Network) -> "Sums":
        stages = len(network.stages)
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(cls._fields, (stages,))
        shapes |= dict.fromkeys(("asked", "on_time", "trials", "span"), (len(network.demands),))
        shapes |= dict.fromkeys(("index_units", "index_delay"), (stages, UNIT_INDICES))
        shapes |= {
            "waiting": (len(network.arcs),),
            "delayed": (stages, DELAY_BINS + 2),
            "time": (1,),
        }
        return cls(*(np.zeros(shape) for shape in shapes.values()))


class Stack(NamedTuple):
    """Units still to trace, and, where paths meet, the ones already traced."""

    item: Ints  # [depth, (stage, position, cursor, the arc that it is needed along, level)]
    path: Ints  # per level, the arc by which the unit in hand is needed
    lead: Floats
    seen: Ints  # [slot, (stage, position, trace)]
    seen_lead: Floats
    traces: Ints
    paths_meet: bool


class StageLevels(NamedTuple):
    levels: Ints
    delay_steps: Floats
    share_start: Ints  # per stage, its streams and their cumulative shares of its units
    share_stream: Ints
    share: Floats


class TracedDemand(NamedTuple):
    """The demand that a trace starts from. Its time is the trace's time zero.

    Under base stock it is a tagged order, which comes after `cut` orders and ends the history.
    """

    row: int
    time: float
    cut: int
    stream: int
    size: int


class Item(NamedTuple):
    """A unit that a stage has ordered. Its `number` is within its order, or with lots among all."""

    order: int
    placed: float
    stream: int
    size: int
    number: int


@inlined
def _item(
    past: SamplePath, rows: Rows, demand: TracedDemand, k: int, number: int, cursor: int
) -> Item:
    """Unit `number` of all that a stage orders. With lots, `cursor` is an order near to it."""
    if past.in_lots:
        order = order_of_unit(past, past.placed[k], number, cursor)
        return Item(order, min(past.times[order], rows.end) - demand.time, 0, 0, number)
    order, before, _ = order_after(past, k, number - 1, cursor)
    if order >= demand.cut:
        return Item(demand.cut, 0.0, demand.stream, demand.size, number - before)
    placed, stream = past.times[order] - demand.time, signed(past.streams[order])
    return Item(order, placed, stream, past.sizes[order], number - before)


@inlined
def _component(
    net: Layout, past: SamplePath, arc: int, item: Item, earlier: int
) -> tuple[int, int]:
    """The supplier's position and cursor for an item's last component, or an earlier one."""
    if past.in_lots:
        before, _, ahead = place_in_queue(net, past, arc, item.order)
        position = ahead + (item.number - before) * net.quantity[arc] - earlier
        return position, instant_of(past, item.order)[1]
    before, cursor = units_before(past, net.supplier[arc], item.order)
    ahead = item.size * units_ahead(net, item.stream, arc)
    return before + ahead + item.number * net.quantity[arc] - earlier, cursor


@inlined
def _traced(stack: Stack, k: int, position: int, lead: float) -> bool:
    slot = (position * 8191 + k * 131) & (MEMO_SLOTS - 1)
    same = stack.seen[slot, 0] == k and stack.seen[slot, 1] == position
    if same and stack.seen[slot, 2] == stack.traces[0] and stack.seen_lead[slot] >= lead:
        return True
    stack.seen[slot, 0], stack.seen[slot, 1], stack.seen[slot, 2] = k, position, stack.traces[0]
    stack.seen_lead[slot] = lead
    return False


@inlined
def _way_down(
    net: Layout, rows: Rows, stack: Stack, r: int, level: int, k: int, time: float
) -> float:
    """When what stage k starts at this time reaches the top of the trace, if it never waits."""
    while True:
        time += leg_time(rows, r, k, time)
        if level == 0:
            return time
        arc = stack.path[level]
        time += leg_time(rows, r, len(net.order) + arc, time)
        k, level = net.customer[arc], level - 1


@inlined
def _trace(
    net: Layout, past: SamplePath, rows: Rows, stack: Stack, levels: Ints, demand: TracedDemand,
    k: int, position: int, cursor: int, deadline: float, any_later: bool,
) -> float:  # fmt: skip
    """A time after the deadline before which stage k cannot ship this unit, or else the deadline.

    Each `lead` is how long before the deadline a unit upstream must be on its way. If no time
    moves, the leads hold for any deadline, and the result is the very time of shipping.
    """
    r, depth, stages = demand.row, 1, len(levels)
    moves, latest, ships = len(rows.rings.drift) > 0, deadline, deadline
    stack.item[0, 0], stack.item[0, 1], stack.item[0, 2] = k, position, cursor
    stack.item[0, 4], stack.lead[0] = 0, 0.0
    stack.traces[0] += 1
    for _ in range(MAX_STEPS):
        if depth == 0 or (any_later and latest > deadline):
            return ships if moves and not any_later else latest
        depth -= 1
        k, lead, level = stack.item[depth, 0], stack.lead[depth], stack.item[depth, 4]
        number = stack.item[depth, 1] - levels[k] - rows.offset[k]
        if number <= 0 or (stack.paths_meet and _traced(stack, k, number, lead)):
            continue
        item = _item(past, rows, demand, k, number, stack.item[depth, 2])
        placed = item.placed
        if placed + rows.worst_lead[r, k] + lead <= latest:
            continue
        stack.path[level] = stack.item[depth, 3]
        lead += leg_lag(rows, r, k, deadline - lead)
        earlier, start = latest, placed
        latest = max(latest, placed + lead)
        for slot in range(net.inbound_start[k], net.inbound_start[k + 1]):
            arc = net.inbound[slot]
            way = lead + leg_lag(rows, r, stages + arc, deadline - lead)
            if placed + way > latest:
                latest = placed + way
                start = max(start, placed + leg_time(rows, r, stages + arc, placed))
            may_wait = placed + way + rows.worst_delay[r, net.supplier[arc]] > latest
            if may_wait and _is_recorded(past, item):
                stack.item[depth, 0], stack.lead[depth] = net.supplier[arc], way
                stack.item[depth, 1], stack.item[depth, 2] = _component(net, past, arc, item, 0)
                stack.item[depth, 3], stack.item[depth, 4] = arc, level + 1
                depth += 1
        if moves and latest > earlier:
            ships = max(ships, _way_down(net, rows, stack, r, level, k, start))
    return math.nan


@inlined
def _is_recorded(past: SamplePath, item: Item) -> bool:
    """Whether an item was ordered within the history. With lots, a very few are not.

    Those count as ordered at its end.
    """
    return not past.in_lots or item.order < len(past.times) - 1


@inlined
def _ship_time(
    net: Layout, past: SamplePath, rows: Rows, stack: Stack, levels: Ints, demand: TracedDemand,
    k: int, position: int, cursor: int, due: float,
) -> float:  # fmt: skip
    """When stage k ships this unit of its demand, or time zero if it could have by then.

    With a finite `due`, the result only tells whether that is later, which takes far fewer steps.
    Where times move, the deadline is pushed back until the unit meets it.
    """
    any_later = due < math.inf
    ships = 0.0
    deadline = due if any_later else 0.0
    while True:
        later = _trace(
            net, past, rows, stack, levels, demand, k, position, cursor, deadline, any_later
        )
        if any_later or len(rows.rings.drift) == 0 or math.isnan(later):
            return later
        if later <= deadline:
            return ships
        ships, deadline = later, later + rows.slack


@inlined
def _tagged(rows: Rows, j: int, r: int) -> TracedDemand:
    return TracedDemand(r, rows.arrival[j, r], rows.cut[j, r], signed(j), rows.size[j, r])


@inlined
def _unit(past: SamplePath, demand: TracedDemand, k: int, n: int) -> tuple[int, int]:
    """The position and cursor of unit n of what a demand asks of stage k."""
    before, cursor = units_before(past, k, demand.cut)
    return before + n, instant_of(past, demand.cut)[1] if past.in_lots else cursor


@kernel
def sample_streams(
    net: Layout, past: SamplePath, rows: Rows, stack: Stack, levels: Ints, streams: Ints, sums: Sums
) -> bool:
    """Whether a random unit of these streams is on time (eq. 35). False if paths are too many."""
    for r in range(len(rows.moment)):
        for j in streams:
            if rows.weight[j, r] == 0:
                continue
            demand, k = _tagged(rows, j, r), signed(net.stream_stage[j])
            position, cursor = _unit(past, demand, k, int(rows.pick[j, r] * demand.size) + 1)
            due = net.service_time[j] + rows.slack
            delay = _ship_time(net, past, rows, stack, levels, demand, k, position, cursor, due)
            if math.isnan(delay):
                return False
            sums.asked[j] += rows.weight[j, r]
            sums.trials[j] += 1
            sums.on_time[j] += rows.weight[j, r] * (delay <= due)
    return True


@inlined
def _tagged_unit(
    net: Layout, rows: Rows, stock: StageLevels, k: int, r: int, choice: float
) -> tuple[TracedDemand, int, float]:
    """A random unit of stage k under base stock: its demand, its index in that, and its weight."""
    slot = stock.share_start[k]
    while stock.share[slot] < choice and slot + 1 < stock.share_start[k + 1]:
        slot += 1
    j = stock.share_stream[slot]
    n = int(rows.pick[j, r] * rows.size[j, r] * net.usage[j, k]) + 1
    return _tagged(rows, j, r), n, float(rows.weight[j, r])


@inlined
def _real_unit(
    past: SamplePath, rows: Rows, ledger: int, r: int, share: float
) -> tuple[TracedDemand, int, float]:
    """A traced demand under lots, for the unit that lies this far through a ledger's units in the
    window.

    Its demand's size is that of the whole instant, and its weight is the window's units.
    """
    last = orders_until(past, rows.stop)
    before = units_before(past, ledger, orders_until(past, rows.start))[0]
    units = units_before(past, ledger, last)[0] - before
    if units == 0:
        return TracedDemand(r, 0.0, 0, 0, 0), 0, 0.0
    unit = before + min(int(share * units), units - 1) + 1
    first, after = instant_of(past, order_of_unit(past, ledger, unit, last))
    before = units_before(past, ledger, first)[0]
    size = units_before(past, ledger, after)[0] - before
    return TracedDemand(r, past.times[first], first, 0, size), unit - before, float(units)


@inlined
def _add_delay(
    rows: Rows, stock: StageLevels, sums: Sums, k: int, n: int, delay: float, weight: float
) -> None:
    sums.units[k] += weight
    sums.delay[k] += weight * delay
    step = min(max(delay - rows.slack, 0) / stock.delay_steps[k], DELAY_BINS + 1)
    sums.delayed[k, math.ceil(step)] += weight
    if n <= UNIT_INDICES:
        sums.index_units[k, n - 1] += weight
        sums.index_delay[k, n - 1] += weight * delay


@inlined
def _add_lead_time(
    net: Layout, past: SamplePath, rows: Rows, stack: Stack, levels: Ints, sums: Sums,
    demand: TracedDemand, k: int, item: Item, choice: float, weight: float,
) -> bool:  # fmt: skip
    """An item's lead time (eq. 18), and the wait of a random one of its components (eq. 36)."""
    start, arcs = 0.0, net.inbound[net.inbound_start[k] : net.inbound_start[k + 1]]
    for arc in arcs:
        # The set's last component decides the start, and a random one stands for the waiting.
        earlier, arrival = 0, 0.0
        for _ in range(2 if net.quantity[arc] > 1 else 1):
            position, cursor = _component(net, past, arc, item, earlier)
            supplier = signed(net.supplier[arc])
            sent = _ship_time(
                net, past, rows, stack, levels, demand, supplier, position, cursor, math.inf
            )
            if math.isnan(sent):
                return False
            arrival = sent + leg_time(rows, demand.row, len(levels) + arc, sent)
            start, earlier = max(start, arrival), int(choice * net.quantity[arc])
        sums.waiting[arc] -= weight * charged_time(rows, demand.time, arrival)
    for arc in arcs:
        sums.waiting[arc] += weight * charged_time(rows, demand.time, start)
    sums.ordered[k] += weight
    lead_time = start + leg_time(rows, demand.row, k, start)
    sums.lead_time[k] += weight * lead_time
    sums.charged_lead_time[k] += weight * charged_time(rows, demand.time, lead_time)
    return True


@kernel
def sample_stages(
    net: Layout, past: SamplePath, rows: Rows, stack: Stack, stock: StageLevels, sums: Sums,
    every: int, choices: Floats,
) -> bool:  # fmt: skip
    """The delay, lead time and component waits of a random unit at each stage (eq. 31-37)."""
    levels, count = stock.levels, (len(rows.moment) + every - 1) // every
    for sample in range(count):
        r = sample * every
        share = (sample + choices[r, 0]) / count
        for k in range(len(levels)):
            if stock.share_start[k] == stock.share_start[k + 1]:
                continue
            if past.in_lots:
                demand, n, weight = _real_unit(past, rows, k, r, share)
                weight /= count
            else:
                demand, n, weight = _tagged_unit(net, rows, stock, k, r, choices[r, 0])
            if weight:
                position, cursor = _unit(past, demand, k, n)
                delay = _ship_time(
                    net, past, rows, stack, levels, demand, k, position, cursor, math.inf
                )
                if math.isnan(delay):
                    return False
                _add_delay(rows, stock, sums, k, n, delay, weight)
                sums.charged_delay[k] += weight * charged_time(rows, demand.time, delay)
                sums.samples[k] += 1
            item = Item(demand.cut, 0.0, demand.stream, demand.size, n)
            if past.in_lots:
                # What a stage orders is no longer what it is asked for, and its position varies.
                placed = signed(past.placed[k])
                moment = period_end(rows, rows.start + share * (rows.stop - rows.start))
                now = orders_until(past, moment)
                surplus = units_before(past, placed, now)[0] - units_before(past, k, now)[0]
                sums.surplus[k] += (rows.offset[k] + surplus) * (rows.stop - rows.start) / count
                demand, n, weight = _real_unit(past, rows, placed, r, share)
                weight /= count
                item = Item(demand.cut, 0.0, 0, 0, units_before(past, placed, demand.cut)[0] + n)
                sums.orders[k] += weight / max(demand.size, 1)
            if weight and not _add_lead_time(
                net, past, rows, stack, levels, sums, demand, k, item, choices[r, 1], weight
            ):
                return False
    return True
