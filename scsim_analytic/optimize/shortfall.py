"""Each stream's shortfall, the cost, and their exact gradients in the levels, compiled.

All orders of a history stand in one line. A *place* in that line is a number of orders, and a
fraction of the next. Each node has served its demand up to some place. Its customer has begun on
its own orders up to the least such place among its suppliers. With its level added, that is its
supply in units, which in turn lasts up to some place.

Levels may be fractions: units then flow like a fluid, everything is piecewise linear in the levels,
and one pass back gives the gradient. Rows are worked a block at a time and a node at a time, so
that the processor can wait for many look-ups at once.
"""

import math
from typing import NamedTuple

import numpy as np

from scsim.compute.compile import inlined, kernel, signed
from scsim.compute.layout import Layout
from scsim.model.arrays import Floats, Ints
from scsim_analytic.optimize.unrolling import WHOLE_STAGE, Trees
from scsim_analytic.sampling.history import (
    History,
    fetch_order_after,
    fetch_orders_until,
    fetch_units_before,
    most_units_between,
    order_after,
    order_of_unit,
    orders_until,
    place_in_queue,
    units_before,
    units_in,
)
from scsim_analytic.sampling.moving import time_back
from scsim_analytic.sampling.rows import Rows, units_ahead

# A block has so many rows, or fewer where its nodes would then not fit the processor's cache.
BLOCK_ROWS, BLOCK_VALUES = (8, 128), 1 << 15
ROUNDING = 1e-4  # of a unit: a place is a float, so the units up to it are whole only to this


class Prices(NamedTuple):
    holding: Floats
    backorder: Floats


class Probe(NamedTuple):
    """What to work out.

    Attributes:
        levels: Per stage.
        whole: Whether the levels are whole, so that a set of components counts only when full.
        streams: Those to probe.
        chosen: The rows to probe.
        costed: Whether to look at the row's moment and its costs, and not at a tagged order.
        pull: [stream, row]: the weights of the shortfalls in the gradient; or empty.
        shortfall: [stream, row], to be filled: the stock needed before a tagged order gets
            anything in time. If `costed`, the units on order.
        cost: Per stream, to gain the sum over the rows of all costs but its own stage's stock.
        gradient: Per stage, to gain that of the cost or of the shortfalls; or empty.
        blur: Per stage, in places. The gradient is exact where it is zero.
    """

    levels: Floats
    whole: bool
    streams: Ints
    chosen: Ints
    costed: bool
    pull: Floats
    shortfall: Floats
    cost: Floats
    gradient: Floats
    blur: Floats


class Block(NamedTuple):
    """Room to work in. The first arrays have an entry per row, and the rest are [node, row]."""

    slot: Ints  # among the chosen rows
    row: Ints
    due: Floats  # the time that is looked at
    lead: Floats  # how long that is after the order
    cut: Ints  # the history ends after so many orders
    size: Ints  # of the tagged order that is added after them, or zero
    listed: Ints  # the rows that the next step is about
    supply: Floats
    bookmark: Ints
    flow: Floats
    lag: Floats  # how long before `due` the stage began what it has finished
    asked: Floats  # the place up to which it has been asked
    ordered: Floats  # and up to which it had ordered, one processing time earlier
    begun: Floats
    served: Floats
    per_unit: Floats  # how far `served` moves for a unit of supply; zero if nothing is owed
    adjoint: Floats  # of `served`

    @classmethod
    def for_nodes(cls, nodes: int) -> "Block":
        rows = int(np.clip(BLOCK_VALUES // nodes, *BLOCK_ROWS))
        whole = ("slot", "row", "cut", "size", "listed", "bookmark")
        wide = cls._fields[cls._fields.index("lag") :]
        return cls(
            *(
                np.zeros((nodes, rows) if name in wide else rows, int if name in whole else float)
                for name in cls._fields
            )
        )


@kernel
def probe(
    net: Layout, past: History, rows: Rows, trees: Trees, prices: Prices, job: Probe, block: Block
) -> None:
    """Fill in the job's shortfalls, costs and gradient."""
    room, sloped = len(block.row), len(job.gradient) > 0
    # Few rows have any pull, so those are gathered from far and wide.
    width = max(len(job.chosen), 1) if len(job.pull) else room
    for start in range(0, len(job.chosen), width):
        stop = min(start + width, len(job.chosen))
        for number in range(len(job.streams)):
            j, slot = signed(job.streams[number]), start
            while slot < stop:
                slot, count = _tag(net, past, rows, job, block, number, slot, stop)
                if count:
                    _look_back(past, rows, trees, block, j, count)
                    job.cost[number] += _forward(
                        net, past, rows, trees, prices, job, block, j, count
                    )
                    _record(net, past, rows, prices, job, block, number, count)
                if count and sloped:
                    _backward(net, past, trees, prices, job, block, j, count)


@inlined
def _tag(
    net: Layout, past: History, rows: Rows, job: Probe, block: Block, number: int, slot: int,
    stop: int,
) -> tuple[int, int]:  # fmt: skip
    """Fill a block from this slot on. Returns the next slot, and the block's count of rows."""
    j, count = job.streams[number], 0
    while slot < stop and count < len(block.row):
        if not len(job.pull) or job.pull[number, slot]:
            r, lead = signed(job.chosen[slot]), 0.0 if job.costed else net.service_time[j]
            due = rows.moment[r] if job.costed else rows.arrival[j, r] + lead
            added = not (job.costed or past.in_lots)
            block.slot[count], block.row[count] = slot, r
            block.due[count], block.lead[count] = due + rows.slack, lead
            block.cut[count] = rows.cut[j, r] if added else orders_until(past, due + rows.slack)
            block.size[count] = rows.size[j, r] if added else 0
            count += 1
        slot += 1
    return slot, count


@inlined
def _step_back(
    past: History, rows: Rows, block: Block, leg: int, count: int, lag: Floats, later: Floats,
    earlier: Floats,
) -> None:  # fmt: skip
    """Add a leg's time to `lag`, and find the `earlier` places from the `later` ones."""
    ring, column = rows.rings.of_leg[leg], rows.column[leg]
    if column == rows.instant:
        for a in range(count):
            earlier[a] = later[a]
        return
    if ring < 0:
        for a in range(count):
            lag[a] += rows.times[block.row[a], column]
    else:
        for a in range(count):
            lag[a] += time_back(rows.rings, ring, block.row[a], block.lead[a] - lag[a])
    for a in range(count):
        fetch_orders_until(past, max(min(block.due[a] - lag[a], rows.end), 0.0))
    for a in range(count):
        orders = min(orders_until(past, min(block.due[a] - lag[a], rows.end)), block.cut[a])
        sees_tag = (block.size[a] > 0) & (lag[a] <= block.lead[a] + rows.slack)
        earlier[a] = block.cut[a] + 1 if sees_tag else orders


@inlined
def _look_back(past: History, rows: Rows, trees: Trees, block: Block, j: int, count: int) -> None:
    """Fill in each node's `lag`, `asked` and `ordered`, none of which depends on a level."""
    first = signed(trees.first[j])
    for a in range(count):
        block.lag[0, a], block.asked[0, a] = 0.0, block.cut[a] + (block.size[a] > 0)
    for n in range(trees.first[j + 1] - first):
        parent, lag = trees.parent[first + n], block.lag[n]
        for processing in range(n == 0, 1 + (trees.share_of[first + n] == WHOLE_STAGE)):
            if not processing:
                for a in range(count):
                    lag[a] = block.lag[parent, a]
            leg = trees.stage[first + n] if processing else trees.leg[first + n]
            later = block.asked[n] if processing else block.ordered[parent]
            earlier = block.ordered[n] if processing else block.asked[n]
            _step_back(past, rows, block, leg, count, lag, later, earlier)


@inlined
def _units_at(
    past: History, block: Block, a: int, ledger: int, tagged: int, place: float
) -> tuple[float, int, int]:
    """A ledger's units up to a place, those of the order there, and a bookmark.

    `tagged` is the ledger's units for each unit of the tagged order.
    """
    order = min(int(place), block.cut[a])
    before, bookmark = units_before(past, ledger, order)
    units = units_in(past, ledger, order, bookmark)
    units = tagged * block.size[a] if order == block.cut[a] else units
    return before + (place - order) * units, units, bookmark


@inlined
def _forward(
    net: Layout, past: History, rows: Rows, trees: Trees, prices: Prices, job: Probe, block: Block,
    j: int, count: int,
) -> float:  # fmt: skip
    """Work down to the probed stage's `supply`. Returns the cost on the way, less its stock's."""
    first, cost = signed(trees.first[j]), 0.0
    for n in range(trees.first[j + 1] - first - 1, -1, -1):
        node = first + n
        if trees.share_of[node] != WHOLE_STAGE:
            _share(net, past, trees, block, j, node, n, count)
            continue
        k, in_sets = signed(trees.stage[node]), _gather(net, trees, block, node, n, count)
        stock, in_sets = job.levels[k] + rows.offset[k], in_sets and job.whole
        # Costs and gradients need every figure. A shortfall needs only the places served.
        in_full = n == 0 or job.costed or len(job.gradient) > 0
        if not (in_full or stock or in_sets or past.placed[k] != k or past.joins):
            for a in range(count):
                block.served[n, a] = block.begun[n, a]
            continue
        listed = _in_doubt(past, block, k, n, count, -1.0 if in_full else stock)
        placed, tagged = signed(past.placed[k]), net.usage[j, k]
        fetch_units_before(past, placed, block.begun[n], block.listed[:listed])
        for a in block.listed[:listed]:
            begun = _units_at(past, block, a, placed, tagged, block.begun[n, a])[0]
            block.supply[a] = math.floor(begun + ROUNDING) if in_sets else begun
        if job.costed:
            cost += trees.weight[node] * _waiting(net, past, trees, prices, block, node, n, count)
        if n:
            held, owed = _serve(past, block, k, tagged, n, stock, listed)
            cost += trees.weight[node] * (prices.holding[k] * held + prices.backorder[k] * owed)
    return cost


@inlined
def _gather(net: Layout, trees: Trees, block: Block, node: int, n: int, count: int) -> bool:
    """Fill in how far a node has `begun`. Returns whether any arc brings several units to a set."""
    in_sets, begun = False, block.begun[n]
    for a in range(count):
        begun[a], block.served[n, a] = block.ordered[n, a], block.asked[n, a]
        block.per_unit[n, a] = block.adjoint[n, a] = 0.0
    for edge in range(trees.edge_start[node], trees.edge_start[node + 1]):
        served = block.served[trees.child[edge]]
        in_sets |= net.quantity[trees.arc[edge]] > 1
        for a in range(count):
            begun[a] = min(begun[a], served[a])
    return in_sets


@inlined
def _in_doubt(past: History, block: Block, k: int, n: int, count: int, stock: float) -> int:
    """List the rows in which so much stock may not be enough, and return their count."""
    quick = stock > 0 and past.placed[k] == k and past.ledger[k] >= past.itemized
    listed = 0
    for a in range(count):
        block.listed[listed] = a
        doubtful = True
        if quick and block.asked[n, a] <= block.cut[a]:
            most = most_units_between(past, k, int(block.begun[n, a]), int(block.asked[n, a]))
            doubtful = most > stock
        listed += doubtful
    return listed


@inlined
def _serve(
    past: History, block: Block, k: int, tagged: int, n: int, stock: float, listed: int
) -> tuple[float, float]:
    """Fill in how far the listed rows are `served`. Returns the sums of units held and owed."""
    held, owed, short = 0.0, 0.0, 0
    fetch_units_before(past, k, block.asked[n], block.listed[:listed])
    for a in block.listed[:listed]:
        demand, _, block.bookmark[a] = _units_at(past, block, a, k, tagged, block.asked[n, a])
        block.supply[a] = supply = max(block.supply[a] + stock, 0.0)
        held, owed = held + max(supply - demand, 0.0), owed + max(demand - supply, 0.0)
        block.listed[short] = a
        short += supply < demand
    fetch_order_after(past, k, block.supply, block.bookmark, block.listed[:short])
    for a in block.listed[:short]:
        order, before, units = order_after(past, k, block.supply[a], block.bookmark[a])
        if order >= block.cut[a]:
            order, units = block.cut[a], tagged * block.size[a]
        block.per_unit[n, a] = 1 / units
        block.served[n, a] = order + (block.supply[a] - before) / units
    return held, owed


@inlined
def _share(
    net: Layout, past: History, trees: Trees, block: Block, j: int, node: int, n: int, count: int
) -> None:
    """How far one arc is served, if the arcs take turns within an order that is partly filled.

    A share's `per_unit` is how far its place moves when its supplier's does.
    """
    arc, child = trees.share_of[node], trees.child[trees.edge_start[node]]
    for a in range(count):
        place, slope = block.served[child, a], 0.0
        if place < block.asked[child, a]:
            if past.in_lots:
                place, slope = _turn_in_lots(net, past, block, a, arc, place)
            else:
                stream = j if int(place) == block.cut[a] else signed(past.streams[int(place)])
                place, slope = _turn(net, stream, arc, place)
        block.served[n, a] = min(place, block.asked[n, a])
        block.per_unit[n, a], block.adjoint[n, a] = slope * (place < block.asked[n, a]), 0.0


@inlined
def _turn(net: Layout, stream: int, arc: int, place: float) -> tuple[float, float]:
    """An arc's place and its slope, for its supplier's place within an order of this stream."""
    order, whole = int(place), net.usage[stream, net.supplier[arc]]
    units = net.quantity[arc] * net.usage[stream, net.customer[arc]]
    if units == 0:
        return place, 0.0
    part = ((place - order) * whole - units_ahead(net, stream, arc)) / units
    return order + min(max(part, 0.0), 1.0), whole / units * (0 <= part < 1)


@inlined
def _turn_in_lots(
    net: Layout, past: History, block: Block, a: int, arc: int, place: float
) -> tuple[float, float]:
    """The same with lots, where the arcs take turns within all orders of one instant."""
    supply, whole, _ = _units_at(past, block, a, signed(net.supplier[arc]), 0, place)
    before, asked, ahead = place_in_queue(net, past, arc, int(place))
    part, placed = (supply - ahead) / net.quantity[arc], signed(past.placed[net.customer[arc]])
    come = before + min(max(part, 0.0), asked)
    order = min(order_of_unit(past, placed, int(come) + 1, block.cut[a]), block.cut[a])
    start, units, _ = _units_at(past, block, a, placed, 0, float(order))
    slope = (0 <= part < asked) * whole / (net.quantity[arc] * max(units, 1))
    return order + (come - start) / max(units, 1), slope


@inlined
def _can_wait(net: Layout, trees: Trees, node: int) -> bool:
    first, after = trees.edge_start[node], trees.edge_start[node + 1]
    return bool(after > first + 1 or (after > first and net.quantity[trees.arc[first]] > 1))


@inlined
def _waiting(
    net: Layout, past: History, trees: Trees, prices: Prices, block: Block, node: int, n: int,
    count: int,
) -> float:  # fmt: skip
    """The cost of the components that wait at a node, summed over the rows."""
    if not _can_wait(net, trees, node):
        return 0.0
    placed, cost = signed(past.placed[trees.stage[node]]), 0.0
    for a in range(count):
        block.flow[a] = _units_at(past, block, a, placed, 0, block.ordered[n, a])[0]
    for edge in range(trees.edge_start[node], trees.edge_start[node + 1]):
        arc, served, sets = trees.arc[edge], block.served[trees.child[edge]], 0.0
        for a in range(count):
            come = block.flow[a]
            if served[a] < block.ordered[n, a]:
                come = _units_at(past, block, a, placed, 0, served[a])[0]
            sets += come - block.supply[a]
        cost += prices.holding[net.supplier[arc]] * net.quantity[arc] * sets
    return cost


@inlined
def _record(
    net: Layout, past: History, rows: Rows, prices: Prices, job: Probe, block: Block, number: int,
    count: int,
) -> None:  # fmt: skip
    """Fill in the shortfalls, and in `flow` what a unit of supply at their stage is worth."""
    j = job.streams[number]
    k = signed(net.stream_stage[j])
    for a in range(count):
        ahead = units_before(past, k, block.cut[a] if job.costed else rows.cut[j, block.row[a]])[0]
        lacking = ahead - block.supply[a] - rows.offset[k]
        job.shortfall[number, block.slot[a]] = lacking
        if len(job.pull):
            block.flow[a] = -job.pull[number, block.slot[a]]
        else:
            block.flow[a] = prices.holding[k] if job.levels[k] >= lacking else -prices.backorder[k]


@inlined
def _backward(
    net: Layout, past: History, trees: Trees, prices: Prices, job: Probe, block: Block, j: int,
    count: int,
) -> None:  # fmt: skip
    """Carry the `flow` of the probed stage upstream, and add the costs' own on the way."""
    first = signed(trees.first[j])
    for n in range(trees.first[j + 1] - first):
        node, k = first + n, trees.stage[first + n]
        weight = trees.weight[node] * job.costed
        if trees.share_of[node] != WHOLE_STAGE:
            child = trees.child[trees.edge_start[node]]
            for a in range(count):
                block.adjoint[child, a] += block.adjoint[n, a] * block.per_unit[n, a]
            continue
        held, owed, total = weight * prices.holding[k], weight * prices.backorder[k], 0.0
        for a in range(count if n else 0):
            per_unit = block.per_unit[n, a]
            block.flow[a] = block.adjoint[n, a] * per_unit - owed if per_unit else held
            total += block.flow[a]
        job.gradient[k] += total
        _pass_up(
            net, past, trees, prices, block, node, n, count, weight, net.usage[j, k], job.blur[k]
        )


@inlined
def _pass_up(
    net: Layout, past: History, trees: Trees, prices: Prices, block: Block, node: int, n: int,
    count: int, weight: float, tagged: int, blur: float,
) -> None:  # fmt: skip
    """Give a node's `flow` to the supplier that holds it up, and charge the others their wait.

    Those that are within `blur` of being the last get a share of it.
    """
    edges = range(trees.edge_start[node], trees.edge_start[node + 1])
    weight, placed = weight * _can_wait(net, trees, node), signed(past.placed[trees.stage[node]])
    set_price, shares = 0.0, block.supply
    for a in range(count):
        shares[a] = 0.0
    for edge in edges:
        set_price += prices.holding[net.supplier[trees.arc[edge]]] * net.quantity[trees.arc[edge]]
        for a in range(count):
            shares[a] += _lateness(block, n, trees.child[edge], a, blur)
    for edge in edges:
        arc, child = trees.arc[edge], trees.child[edge]
        price = weight * prices.holding[net.supplier[arc]] * net.quantity[arc]
        for a in range(count):
            served = block.served[child, a]
            if block.per_unit[child, a] and served < block.ordered[n, a]:
                share = _lateness(block, n, child, a, blur) / shares[a]
                worth = price + share * (block.flow[a] - weight * set_price)
                if worth:
                    units = _units_at(past, block, a, placed, tagged, served)[1]
                    block.adjoint[child, a] += worth * units


@inlined
def _lateness(block: Block, n: int, child: int, a: int, blur: float) -> float:
    """One for the supplier that is last, falling to zero for one that is `blur` places ahead."""
    ahead = block.served[child, a] - block.begun[n, a]
    is_late = block.served[child, a] < block.ordered[n, a]
    return max(1 - ahead / blur, 0.0) * is_late if ahead else 1.0
