"""The recursion. Each customer order is followed down from its suppliers, once and for all.

Under first come, first served and sequential times, nothing that comes later can change when an
order's units move. So each stage only keeps a queue of its next `s` units and when each is ready.
"""

import math
from typing import NamedTuple

from scsim.compute.compile import inlined, kernel
from scsim.compute.layout import Layout
from scsim.estimates.measures import DELAY_BINS, UNIT_INDICES
from scsim.estimates.totals import Totals
from scsim.model.arrays import Floats, Ints


class Routes(NamedTuple):
    """Per stream, its visits: the stages that it reaches, suppliers first, and their arcs to it."""

    visit_start: Ints
    stage: Ints
    arc_start: Ints
    arcs: Ints


class Legs(NamedTuple):
    """Transit processes: an entry at t in cycle c leaves at `bases[c] + drift * t`."""

    cycle: Ints
    drift: Floats
    ends: Floats
    bases: Floats


class Lots(NamedTuple):
    """Each stage's ring of ready times and units, and the lots of the order in hand."""

    ring_start: Ints
    mask: Ints
    head: Ints
    tail: Ints
    ready: Floats
    units: Ints
    first: Ints  # per arc, its next lot in `arrival` and `sets`
    arrival: Floats
    sets: Ints  # the customer's units that the arc has covered so far


class Areas(NamedTuple):
    """Unit-time within the measured window, from an order until each later step."""

    until_arrival: Floats  # by arc
    until_start: Floats
    until_finish: Floats


class Window(NamedTuple):
    start: float
    end: float
    slack: float
    delay_steps: Floats


@inlined
def _within(window: Window, time: float) -> float:
    return min(max(time, window.start), window.end)


@inlined
def _exit_time(legs: Legs, leg: int, entry: float) -> float:
    cycle = legs.cycle[leg]
    while entry >= legs.ends[cycle]:
        cycle += 1
    legs.cycle[leg] = cycle
    return float(max(legs.bases[cycle] + legs.drift[leg] * entry, entry))


@inlined
def _push(lots: Lots, k: int, now: float, ready: float, units: int) -> bool:
    base, mask, tail = lots.ring_start[k], lots.mask[k], lots.tail[k]
    head = lots.head[k]
    if tail > head and lots.ready[base + ((tail - 1) & mask)] == ready:
        lots.units[base + ((tail - 1) & mask)] += units
        return True
    if tail - head > mask:
        # Lots already on the shelf are all alike, so a full ring merges two of them.
        if lots.ready[base + ((head + 1) & mask)] > now:
            return False
        lots.units[base + ((head + 1) & mask)] += lots.units[base + (head & mask)]
        lots.head[k] = head + 1
    lots.ready[base + (tail & mask)] = ready
    lots.units[base + (tail & mask)] = units
    lots.tail[k] = tail + 1
    return True


@inlined
def _replenish(
    net: Layout, legs: Legs, lots: Lots, areas: Areas, totals: Totals, window: Window,
    k: int, now: float, size: int,
) -> bool:  # fmt: skip
    """Start each unit when its last component has come (eq. 18), and queue it as finished."""
    done, since = 0, _within(window, now)
    while done < size:
        start, upto = now, size
        for slot in range(net.inbound_start[k], net.inbound_start[k + 1]):
            arc = net.inbound[slot]
            lot = lots.first[arc]
            while lots.sets[lot] <= done:
                lot += 1
            lots.first[arc] = lot
            start, upto = max(start, lots.arrival[lot]), min(upto, lots.sets[lot])
        finish, units = _exit_time(legs, k, start), upto - done
        areas.until_start[k] += units * (_within(window, start) - since)
        areas.until_finish[k] += units * (_within(window, finish) - since)
        if now >= window.start:
            totals.lead_time[k] += units * (finish - now)
        if not _push(lots, k, now, finish, units):
            return False
        done = upto
    return True


@inlined
def _take(
    lots: Lots, totals: Totals, window: Window, k: int, now: float, index: int, most: int
) -> tuple[float, int]:
    """Ship the next lot to a demand, from its unit `index` on (eq. 7)."""
    slot = lots.ring_start[k] + (lots.head[k] & lots.mask[k])
    shipped, units = max(lots.ready[slot], now), min(lots.units[slot], most)
    lots.units[slot] -= units
    lots.head[k] += lots.units[slot] == 0
    delay, slack = shipped - now, window.slack * shipped
    if delay > 0:
        totals.backorders[k] += units * (_within(window, shipped) - _within(window, now))
        if now >= window.start and delay > slack:
            totals.delay[k] += units * delay
            step = min((delay - slack) / window.delay_steps[k], DELAY_BINS + 1)
            totals.delayed[k, math.ceil(step)] += units
            if index < UNIT_INDICES:
                totals.index_delay[k, index] += delay
                totals.index_delay[k, min(index + units, UNIT_INDICES)] -= delay
    return shipped, units


@kernel
def follow_orders(
    net: Layout, routes: Routes, legs: Legs, lots: Lots, areas: Areas, totals: Totals,
    window: Window, times: Floats, streams: Ints, sizes: Ints,
) -> bool:  # fmt: skip
    """Add these orders to the sums. False if the lots ran out of room."""
    stages = len(net.order)
    for o in range(len(times)):
        now, j, used = times[o], streams[o], 0
        for visit in range(routes.visit_start[j], routes.visit_start[j + 1]):
            k = routes.stage[visit]
            size = sizes[o] * net.usage[j, k]
            if not _replenish(net, legs, lots, areas, totals, window, k, now, size):
                return False
            if now >= window.start:
                totals.order_sizes[k, min(size, UNIT_INDICES)] += 1
                totals.units[k] += size
            index = 0
            while k == net.stream_stage[j] and index < size:
                shipped, units = _take(lots, totals, window, k, now, index, size - index)
                index += units
                if now >= window.start:
                    totals.asked[j] += units
                    totals.arrivals[j] += index == size
                    if shipped - now <= net.service_time[j] + window.slack * shipped:
                        totals.on_time[j] += units
            for slot in range(routes.arc_start[visit], routes.arc_start[visit + 1]):
                arc = routes.arcs[slot]
                customer, quantity = net.customer[arc], net.quantity[arc]
                asked, sent = sizes[o] * net.usage[j, customer] * quantity, 0
                lots.first[arc] = used
                while sent < asked:
                    shipped, units = _take(lots, totals, window, k, now, index + sent, asked - sent)
                    arrival = _exit_time(legs, stages + arc, shipped)
                    sent += units
                    landed = _within(window, arrival)
                    areas.until_arrival[arc] += units * (landed - _within(window, now))
                    totals.pipeline[customer] += units * (landed - _within(window, shipped))
                    if used == lots.first[arc] or lots.arrival[used - 1] != arrival:
                        if used == len(lots.arrival):
                            return False
                        used += 1
                    lots.arrival[used - 1] = arrival
                    lots.sets[used - 1] = sent if quantity == 1 else sent // quantity
                index += asked
    return True
