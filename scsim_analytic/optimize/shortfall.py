"""Each stream's shortfall, the cost, and their exact gradients in the levels, compiled.

By time t a stage has shipped min(D(t), s + started(t - L)), where D is its cumulative demand and
`started` is the least of what it has ordered and of each supplier's components that have come.
With lots, s is its position at the start of the history. A probe unrolls this
from one stage back through all paths upstream. Levels may be fractions: units then flow like a
fluid, everything is piecewise linear in the levels, and one pass back gives the gradient.
"""

import math
from typing import NamedTuple

from scsim.compute.compile import inlined, kernel
from scsim.compute.layout import Layout
from scsim.model.arrays import Floats, Ints
from scsim_analytic.sampling.batches import Rows, leg_lag, units_ahead
from scsim_analytic.sampling.history import (
    History,
    order_after,
    orders_until,
    place_in_queue,
    units_before,
)


class Probes(NamedTuple):
    route_start: Ints  # per stream, the stages that it reaches, its own first
    route: Ints
    holding: Floats
    backorder: Floats
    weight: Floats  # per stage: one over the number of cost probes that reach it
    grain: Floats  # per stream: paths whose times differ by less share a node


class Nodes(NamedTuple):
    """A node is a stage at a time; an edge is one of its inbound arcs."""

    head: Ints  # per stage, its latest node; `next` links to the one before
    copies: Ints
    next: Ints
    lag: Floats
    ordered: Ints  # the customer orders so far, at the node's time
    started_by: Ints  # and one processing time earlier
    edge_start: Ints
    supply: Floats
    short: Ints  # the first order not fully shipped, or -1
    sent: Floats  # how much of that order has gone; with lots, how much of all its demand
    critical: Ints
    adjoint: Floats
    child: Ints  # per edge, like the next
    slope: Floats


class Tag(NamedTuple):
    """A probe looks at time `arrival + lead`, and sees `cut` orders of the history.

    If `size` is not zero, an order of that size is added after them, at `arrival`.
    """

    row: int
    stream: int
    arrival: float
    cut: int
    size: int
    lead: float


@inlined
def _orders_by(past: History, rows: Rows, tag: Tag, lag: float) -> int:
    if tag.size and lag <= tag.lead + rows.slack:
        return tag.cut + 1
    return min(orders_until(past, tag.arrival + tag.lead - lag + rows.slack), tag.cut)


@inlined
def _demand(net: Layout, past: History, tag: Tag, k: int, orders: int) -> tuple[float, int]:
    """The units that the first so many orders put in a ledger, and the bookmark after them."""
    before, bookmark = units_before(past, k, min(orders, tag.cut))
    tagged = tag.size * net.usage[tag.stream, k] if orders > tag.cut and tag.size else 0
    return float(before + tagged), bookmark


@inlined
def _unroll(
    net: Layout, past: History, rows: Rows, probes: Probes, nodes: Nodes, tag: Tag, costed: bool
) -> None:
    route = probes.route[probes.route_start[tag.stream] : probes.route_start[tag.stream + 1]]
    for k in route:
        nodes.head[k], nodes.copies[k] = -1, 0
    nodes.head[route[0]], nodes.copies[route[0]] = 0, 1
    nodes.next[0], nodes.lag[0], nodes.ordered[0] = -1, 0.0, tag.cut + 1
    used, edges, stages = 1, 0, len(net.order)
    for k in route:
        node = nodes.head[k]
        if rows.worst_delay[tag.row, k] == 0 and node > 0 and not costed:
            # Nothing at or above a stage that is never short bears on the shortfall.
            while node >= 0:
                nodes.short[node], node = -1, nodes.next[node]
            nodes.head[k] = -1
        while node >= 0:
            lag = nodes.lag[node] + leg_lag(rows, tag.row, k, tag.lead - nodes.lag[node])
            nodes.started_by[node] = _orders_by(past, rows, tag, lag)
            nodes.edge_start[node], nodes.adjoint[node] = edges, 0.0
            for inlet in range(net.inbound_start[k], net.inbound_start[k + 1]):
                arc = net.inbound[inlet]
                i, transit = net.supplier[arc], leg_lag(rows, tag.row, stages + arc, tag.lead - lag)
                child = nodes.head[i]
                near = probes.grain[tag.stream] * rows.longest[tag.row, route[0]]
                while child >= 0 and abs(nodes.lag[child] - lag - transit) > near:
                    child = nodes.next[child]
                if child < 0:
                    child, used = used, used + 1
                    nodes.next[child], nodes.head[i] = nodes.head[i], child
                    nodes.copies[i] += 1
                    nodes.lag[child], nodes.ordered[child] = lag + transit, nodes.started_by[node]
                    if transit:
                        nodes.ordered[child] = _orders_by(past, rows, tag, lag + transit)
                nodes.child[edges] = child
                edges += 1
            node = nodes.next[node]


@inlined
def _delivered(
    net: Layout, past: History, nodes: Nodes, tag: Tag, arc: int, child: int
) -> tuple[float, float]:
    """The units that a short supplier has sent along an arc, and their slope in its supply."""
    k, order = net.customer[arc], nodes.short[child]
    if past.in_lots:
        ordered, units, ahead = place_in_queue(net, past, arc, order)
        return _part_of(
            net.quantity[arc] * ordered, nodes.sent[child] - ahead, net.quantity[arc] * units
        )
    before = net.quantity[arc] * units_before(past, k, order)[0]
    if order == tag.cut:
        stream, size = tag.stream, tag.size
    else:
        stream, size = past.streams[order], past.sizes[order]
    if net.usage[stream, k] == 0:
        return float(before), 0.0
    part = nodes.sent[child] - size * units_ahead(net, stream, arc)
    return _part_of(before, part, size * net.usage[stream, k] * net.quantity[arc])


@inlined
def _part_of(before: int, part: float, whole: int) -> tuple[float, float]:
    return before + min(max(part, 0.0), float(whole)), 1.0 if 0 <= part < whole else 0.0


@inlined
def _forward(
    net: Layout, past: History, rows: Rows, probes: Probes, nodes: Nodes, tag: Tag, levels: Floats,
    whole: bool, costed: bool,
) -> float:  # fmt: skip
    """Work down to the probed stage. Returns the cost seen on the way, less that stage's stock."""
    cost, first = 0.0, probes.route_start[tag.stream]
    for visit in range(probes.route_start[tag.stream + 1] - 1, first - 1, -1):
        k = probes.route[visit]
        node, weight = nodes.head[k], probes.weight[k] / nodes.copies[k]
        while node >= 0:
            placed = started = _demand(net, past, tag, past.placed[k], nodes.started_by[node])[0]
            edge, value, rate = nodes.edge_start[node], 0.0, 0.0
            nodes.critical[node] = -1
            for inlet in range(net.inbound_start[k], net.inbound_start[k + 1]):
                arc = net.inbound[inlet]
                child, quantity = nodes.child[edge], net.quantity[arc]
                come, nodes.slope[edge] = quantity * placed, 0.0
                if nodes.short[child] >= 0:
                    come, nodes.slope[edge] = _delivered(net, past, nodes, tag, arc, child)
                elif nodes.ordered[child] != nodes.started_by[node]:
                    come = (
                        quantity * _demand(net, past, tag, past.placed[k], nodes.ordered[child])[0]
                    )
                sets = come if quantity == 1 else come // quantity if whole else come / quantity
                if sets < started:
                    started, nodes.critical[node] = sets, edge
                if costed:
                    value += probes.holding[net.supplier[arc]] * (
                        min(come, quantity * placed) - quantity * placed
                    )
                    rate += probes.holding[net.supplier[arc]] * quantity
                edge += 1
            cost += weight * (value + rate * (placed - started))
            nodes.supply[node], nodes.short[node] = started, -1
            if visit > first:
                demand, bookmark = _demand(net, past, tag, k, nodes.ordered[node])
                supply = max(started + levels[k] + rows.offset[k], 0.0)
                if supply < demand:
                    order, before = order_after(past, k, supply, bookmark)
                    nodes.short[node] = min(order, tag.cut)
                    nodes.sent[node] = supply if past.in_lots else supply - before
                    cost += weight * probes.backorder[k] * (demand - supply)
                else:
                    cost += weight * probes.holding[k] * (supply - demand)
            node = nodes.next[node]
    return cost


@inlined
def _backward(
    net: Layout, probes: Probes, nodes: Nodes, tag: Tag, cost_weight: float, gradient: Floats
) -> None:
    """Add the gradient of `adjoint[0]` times the probed supply, plus the weighted cost."""
    for k in probes.route[probes.route_start[tag.stream] : probes.route_start[tag.stream + 1]]:
        node, weight = nodes.head[k], cost_weight * probes.weight[k] / nodes.copies[k]
        arcs = net.inbound[net.inbound_start[k] : net.inbound_start[k + 1]]
        while node >= 0:
            started = nodes.adjoint[node]
            if node > 0:
                if nodes.short[node] >= 0:
                    started -= weight * probes.backorder[k]
                else:
                    started = weight * probes.holding[k]
                gradient[k] += started
            for arc in arcs:
                started -= weight * probes.holding[net.supplier[arc]] * net.quantity[arc]
            edge = nodes.edge_start[node]
            for arc in arcs:
                come = weight * probes.holding[net.supplier[arc]]
                if edge == nodes.critical[node]:
                    come += started / net.quantity[arc]
                nodes.adjoint[nodes.child[edge]] += come * nodes.slope[edge]
                edge += 1
            node = nodes.next[node]


@kernel
def probe(
    net: Layout, past: History, rows: Rows, probes: Probes, nodes: Nodes, levels: Floats,
    whole: bool, streams: Ints, every: int, pull: Floats, shortfall: Floats, cost: Floats,
    gradient: Floats,
) -> None:  # fmt: skip
    """Fill `shortfall[stream, row]`: the stock needed before a tagged order gets anything in time.

    If `every` is above zero, there is no tagged order: every so many rows, the shortfall is what
    is on order, and `cost[stream]` sums the cost upstream. If `gradient` is not empty, it gains
    that of the cost, or else that of the shortfalls weighted by `pull[stream, row]`.
    """
    costed, sloped = every > 0, len(gradient) > 0
    for r in range(0, len(rows.moment), max(every, 1)):
        now = orders_until(past, rows.moment[r])
        for place in range(len(streams)):
            j = streams[place]
            if costed:
                tag = Tag(r, j, rows.moment[r], now, 0, 0.0)
            elif sloped and pull[place, r] == 0:
                continue
            elif past.in_lots:
                arrival, due = rows.arrival[j, r], net.service_time[j]
                tag = Tag(r, j, arrival, orders_until(past, arrival + due + rows.slack), 0, due)
            else:
                tag = Tag(
                    r, j, rows.arrival[j, r], rows.cut[j, r], rows.size[j, r], net.service_time[j]
                )
            k = net.stream_stage[j]
            _unroll(net, past, rows, probes, nodes, tag, costed)
            cost[place] += _forward(net, past, rows, probes, nodes, tag, levels, whole, costed)
            ahead = units_before(past, k, now if costed else rows.cut[j, r])[0]
            lacking = ahead - nodes.supply[0] - rows.offset[k]
            shortfall[place, r // max(every, 1)] = lacking
            if sloped:
                if not costed:
                    nodes.adjoint[0] = -pull[place, r]
                else:
                    nodes.adjoint[0] = (
                        probes.holding[k] if levels[k] >= lacking else -probes.backorder[k]
                    )
                _backward(net, probes, nodes, tag, 1.0 if costed else 0.0, gradient)


@inlined
def _fill_rate(shortfall: Floats, sizes: Floats, weights: Floats, level: float) -> float:
    total = 0.0
    for r in range(len(shortfall)):
        total += weights[r] * min(max((level - shortfall[r]) / sizes[r], 0.0), 1.0)
    return total


@kernel
def least_levels(
    shortfall: Floats, sizes: Floats, weights: Floats, targets: Floats, levels: Floats
) -> None:
    """Per stream, the least level, as a fraction, at which the sample meets its target."""
    for j in range(len(targets)):
        low, high, wanted = 0.0, 1.0, 0.0
        for r in range(shortfall.shape[1]):
            high = max(high, shortfall[j, r] + sizes[j, r])
            wanted += weights[j, r] * targets[j]
        wanted *= 1 - 1e-12
        at_low, at_high = (
            _fill_rate(shortfall[j], sizes[j], weights[j], 0.0),
            wanted / max(targets[j], 1e-9),
        )
        # The rate is linear between whole levels wherever the shortfalls are whole.
        high = math.ceil(high)
        while at_low < wanted and high - low > 1:
            middle = (low + high) // 2
            rate = _fill_rate(shortfall[j], sizes[j], weights[j], middle)
            if rate >= wanted:
                high, at_high = middle, rate
            else:
                low, at_low = middle, rate
        levels[j] = (
            low + min((wanted - at_low) / (at_high - at_low), 1.0) if at_low < wanted else 0.0
        )
