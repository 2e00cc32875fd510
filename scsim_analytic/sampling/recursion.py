"""The backward recursion of eq. 1-8 and 18-19, compiled.

Unit p of a stage's cumulative demand is served by what it ordered for unit p - s. That order's
time, plus the times on the way down, bounds when the unit can ship; the latest bound over all
paths upstream is when it does.
"""

import math
from typing import NamedTuple

from scsim.compute.compile import inlined, kernel
from scsim.compute.layout import Layout
from scsim.estimates.measures import DELAY_BINS, UNIT_INDICES
from scsim.model.arrays import Floats, Ints
from scsim_analytic.sampling.batches import Rows, leg_lag, leg_time, units_ahead
from scsim_analytic.sampling.history import History, order_after, units_before

MAX_STEPS = 3_000_000  # for one unit
MEMO_SLOTS = 1 << 14


class Sums(NamedTuple):
    """Weighted sums over the sampled units."""

    units: Floats
    delay: Floats
    lead_time: Floats
    waiting: Floats  # by arc
    delayed: Floats  # [stage, step], as in `Totals`
    index_units: Floats  # [stage, n - 1]
    index_delay: Floats
    asked: Floats  # by stream, like the next three
    on_time: Floats
    trials: Floats
    span: Floats  # of the history in which the samples lie


class Stack(NamedTuple):
    """Units still to trace, and, where paths meet, the ones already traced."""

    item: Ints  # [depth, (stage, position, bookmark, the arc that it is needed along, level)]
    path: Ints  # per level, the arc by which the unit in hand is needed
    lead: Floats
    seen: Ints  # [slot, (stage, position, trace)]
    seen_lead: Floats
    traces: Ints
    paths_meet: bool


class Stock(NamedTuple):
    levels: Ints
    delay_steps: Floats
    share_start: Ints  # per stage, its streams and their cumulative shares of its units
    share_stream: Ints
    share: Floats


@inlined
def _component(
    net: Layout, past: History, arc: int, order: int, stream: int, size: int, index: int
) -> tuple[int, int]:
    """The supplier's position and bookmark for unit `index` of what an order asks along an arc."""
    before, bookmark = units_before(past, net.supplier[arc], order)
    return before + size * units_ahead(net, stream, arc) + index, bookmark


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
    net: Layout, past: History, rows: Rows, stack: Stack, levels: Ints, j: int, r: int,
    k: int, position: int, bookmark: int, deadline: float, any_later: bool,
) -> float:  # fmt: skip
    """A time after the deadline before which stage k cannot ship this unit, or else the deadline.

    Each `lead` is how long before the deadline a unit upstream must be on its way. If no time
    moves, the leads hold for any deadline, and the result is the very time of shipping.
    """
    now, cut, depth = rows.arrival[j, r], rows.cut[j, r], 1
    moves, latest, ships = len(rows.rings.drift) > 0, deadline, deadline
    stack.item[0, 0], stack.item[0, 1], stack.item[0, 2], stack.item[0, 4] = (
        k,
        position,
        bookmark,
        0,
    )
    stack.lead[0] = 0.0
    stack.traces[0] += 1
    for _ in range(MAX_STEPS):
        if depth == 0 or (any_later and latest > deadline):
            return ships if moves and not any_later else latest
        depth -= 1
        k, lead, level = stack.item[depth, 0], stack.lead[depth], stack.item[depth, 4]
        position, bookmark = stack.item[depth, 1] - levels[k], stack.item[depth, 2]
        if position <= 0 or (stack.paths_meet and _traced(stack, k, position, lead)):
            continue
        order, before = order_after(past, k, position - 1, bookmark)
        if order >= cut:
            order, placed, stream, size = cut, 0.0, j, rows.size[j, r]
        else:
            placed, stream, size = past.times[order] - now, past.streams[order], past.sizes[order]
        if placed + rows.longest[r, k] + lead <= latest:
            continue
        stack.path[level] = stack.item[depth, 3]
        lead += leg_lag(rows, r, k, deadline - lead)
        earlier, start = latest, placed
        latest = max(latest, placed + lead)
        for slot in range(net.inbound_start[k], net.inbound_start[k + 1]):
            arc = net.inbound[slot]
            way = lead + leg_lag(rows, r, len(levels) + arc, deadline - lead)
            if placed + way > latest:
                latest = placed + way
                start = max(start, placed + leg_time(rows, r, len(levels) + arc, placed))
            if placed + way + rows.worst_delay[r, net.supplier[arc]] > latest:
                last = (position - before) * net.quantity[arc]
                unit = _component(net, past, arc, order, stream, size, last)
                stack.item[depth, 0], stack.lead[depth] = net.supplier[arc], way
                stack.item[depth, 1], stack.item[depth, 2] = unit
                stack.item[depth, 3], stack.item[depth, 4] = arc, level + 1
                depth += 1
        if moves and latest > earlier:
            ships = max(ships, _way_down(net, rows, stack, r, level, k, start))
    return math.nan


@inlined
def _ship_time(
    net: Layout, past: History, rows: Rows, stack: Stack, levels: Ints, j: int, r: int,
    k: int, position: int, bookmark: int, due: float,
) -> float:  # fmt: skip
    """When stage k ships this unit of its demand, counted from the tagged order's arrival.

    With a finite `due`, the result only tells whether that is later, which takes far fewer steps.
    Where times move, the deadline is pushed back until the unit meets it.
    """
    any_later = due < math.inf
    ships, deadline = 0.0, due if any_later else 0.0
    while True:
        later = _trace(
            net, past, rows, stack, levels, j, r, k, position, bookmark, deadline, any_later
        )
        if any_later or len(rows.rings.drift) == 0 or math.isnan(later):
            return later
        if later <= deadline:
            return ships
        ships, deadline = later, later + rows.slack


@inlined
def _delay(
    net: Layout, past: History, rows: Rows, stack: Stack, levels: Ints, j: int, r: int,
    k: int, n: int, due: float,
) -> float:  # fmt: skip
    """X_k(n) for the tagged order."""
    before, bookmark = units_before(past, k, rows.cut[j, r])
    return _ship_time(net, past, rows, stack, levels, j, r, k, before + n, bookmark, due)


@inlined
def _arrival(
    net: Layout, past: History, rows: Rows, stack: Stack, levels: Ints, j: int, r: int,
    arc: int, m: int,
) -> float:  # fmt: skip
    """X_i(m) + L_ik for the tagged order."""
    position, mark = _component(net, past, arc, rows.cut[j, r], j, rows.size[j, r], m)
    supplier = net.supplier[arc]
    delay = _ship_time(net, past, rows, stack, levels, j, r, supplier, position, mark, math.inf)
    return float(delay + leg_time(rows, r, len(levels) + arc, delay))


@kernel
def sample_streams(
    net: Layout, past: History, rows: Rows, stack: Stack, levels: Ints, streams: Ints, sums: Sums
) -> bool:
    """Whether a random unit of these streams is on time (eq. 35). False if paths are too many."""
    for r in range(len(rows.moment)):
        for j in streams:
            n = int(rows.pick[j, r] * rows.size[j, r]) + 1
            due = net.service_time[j] + rows.slack
            delay = _delay(net, past, rows, stack, levels, j, r, net.stream_stage[j], n, due)
            if math.isnan(delay):
                return False
            sums.asked[j] += rows.weight[j]
            sums.trials[j] += rows.weight[j] > 0
            sums.on_time[j] += rows.weight[j] * (delay <= due)
    return True


@kernel
def sample_stages(
    net: Layout, past: History, rows: Rows, stack: Stack, stock: Stock, sums: Sums,
    every: int, choices: Floats,
) -> bool:  # fmt: skip
    """The delay, lead time and component waits of a random unit at each stage (eq. 31-37)."""
    levels = stock.levels
    for r in range(0, len(rows.moment), every):
        for k in range(len(levels)):
            slot = stock.share_start[k]
            if slot == stock.share_start[k + 1]:
                continue
            while stock.share[slot] < choices[r, 0] and slot + 1 < stock.share_start[k + 1]:
                slot += 1
            j = stock.share_stream[slot]
            weight = rows.weight[j]
            n = int(rows.pick[j, r] * rows.size[j, r] * net.usage[j, k]) + 1
            delay = _delay(net, past, rows, stack, levels, j, r, k, n, math.inf)
            start = 0.0
            for inlet in range(net.inbound_start[k], net.inbound_start[k + 1]):
                arc = net.inbound[inlet]
                quantity = net.quantity[arc]
                arrival = _arrival(net, past, rows, stack, levels, j, r, arc, n * quantity)
                start = max(start, arrival)
                if quantity > 1:
                    m = n * quantity - int(choices[r, 1] * quantity)
                    arrival = _arrival(net, past, rows, stack, levels, j, r, arc, m)
                if math.isnan(arrival + delay):
                    return False
                sums.waiting[arc] -= weight * arrival
            for inlet in range(net.inbound_start[k], net.inbound_start[k + 1]):
                arc = net.inbound[inlet]
                sums.waiting[arc] += weight * start
            sums.units[k] += weight
            sums.lead_time[k] += weight * (start + leg_time(rows, r, k, start))
            sums.delay[k] += weight * delay
            step = min(max(delay - rows.slack, 0) / stock.delay_steps[k], DELAY_BINS + 1)
            sums.delayed[k, math.ceil(step)] += weight
            if n <= UNIT_INDICES:
                sums.index_units[k, n - 1] += weight
                sums.index_delay[k, n - 1] += weight * delay
    return True
