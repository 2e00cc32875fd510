"""What a stage does in the next-event kernel. Each step is that of the SimPy `StockPoint`."""

import math
from typing import Any

from scsim.compute.compile import inlined
from scsim.estimates.measures import DELAY_BINS, UNIT_INDICES
from scsim.model import demand_curves
from scsim.policies import rationing
from scsim.policies.rationing import GIVEN, OWED
from scsim.simulation.draws import sourcing
from scsim.simulation.next_event.lists import (
    appended,
    free_lot,
    insert_sorted,
    new_lot,
    push_receipt,
)
from scsim.simulation.next_event.state import NONE, Inputs, Model, Sums

_read_off, _next_draw = inlined(demand_curves.read_off), inlined(sourcing.next_draw)
_set_claim, _share_out = inlined(rationing.set_claim), inlined(rationing.share_out)


@inlined
def is_measured(sums: Sums, period: int) -> bool:
    return 0 < period < len(sums.stages) - 1


@inlined
def position_of(stage: Any) -> int:
    return int(stage.on_hand + stage.on_order - stage.backorders)


@inlined
def update_areas(model: Model, sums: Sums, k: int) -> None:
    """Call before any of the stage's stock figures changes."""
    clock, stage = model.clock[0], model.stages[k]
    elapsed = clock.now - stage.since
    if elapsed > 0:
        areas = sums.stages[clock.period, k]
        areas.on_hand += stage.on_hand * elapsed
        areas.backorders += stage.backorders * elapsed
        areas.pipeline += stage.pipeline * elapsed
        stage.since = clock.now


@inlined
def update_arc_areas(model: Model, sums: Sums, a: int) -> None:
    clock, arc = model.clock[0], model.arcs[a]
    areas = sums.arcs[clock.period, a]
    areas.waiting += arc.waiting * (clock.now - arc.since)
    areas.in_transit += arc.in_transit * (clock.now - arc.since)
    arc.since = clock.now


@inlined
def _enter(model: Model, inputs: Inputs, number: int, units: int) -> None:
    """Goods enter a leg. Those that leave it at the same time travel as one."""
    clock, lots, leg = model.clock[0], model.lots, model.legs[number]
    while inputs.ends[leg.cycle] <= clock.now:
        leg.cycle += 1
    exit_time = max(inputs.bases[leg.cycle] + leg.drift * clock.now, clock.now)
    if exit_time == leg.last_exit:
        lots[leg.last_lot].units += units
        return
    n = new_lot(clock, lots, number, units, exit_time)
    if exit_time <= clock.now:
        clock.instant, clock.last_instant = appended(lots, clock.instant, clock.last_instant, n)
    else:
        leg.last_exit, leg.last_lot = exit_time, n
        push_receipt(clock, lots, model.receipts, n)


# Demand


@inlined
def ask(model: Model, k: int, place: int, units: int) -> int:
    """Hand in a request, which queues by its place among those of this instant."""
    clock, lots, stage = model.clock[0], model.lots, model.stages[k]
    n = new_lot(clock, lots, place, units, clock.now)
    if stage.new == NONE:
        insert_sorted(model.asked, clock.asked, stage.rank * len(model.stages) + k)
        clock.asked += 1
    before, after = NONE, stage.new
    while after != NONE and lots[after].place <= place:
        before, after = after, lots[after].next
    lots[n].next = after
    if before == NONE:
        stage.new = n
    else:
        lots[before].next = n
    return n


@inlined
def enqueue_requests(model: Model, sums: Sums, k: int) -> int:
    """Move the new requests to the backlog. Returns their units."""
    clock, lots, stage = model.clock[0], model.lots, model.stages[k]
    n, total, stage.new = stage.new, 0, NONE
    while n != NONE:
        request = lots[n]
        request.first_index, request.period = total, clock.period
        clock.measured_lots += is_measured(sums, clock.period)
        total += request.units
        if request.place != NONE:
            model.arcs[request.place].owed += request.units
        following = request.next
        stage.backlog, stage.last_request = appended(lots, stage.backlog, stage.last_request, n)
        n = following
    stage.backorders += total
    sums.stages[clock.period, k].demand += total
    return total


@inlined
def serve(model: Model, inputs: Inputs, sums: Sums, k: int) -> None:
    """Ship from stock to the orders that wait: oldest first, within each customer's share."""
    lots, stage = model.lots, model.stages[k]
    is_short = stage.rations and stage.on_hand < stage.backorders
    outside = _ration(model, inputs, k) if is_short else 0
    before, n = NONE, stage.backlog
    while n != NONE and stage.on_hand:
        request = lots[n]
        units = min(request.units, stage.on_hand)
        if is_short and request.place == NONE:
            units = min(units, outside)
            outside -= units
        elif is_short:
            claim = model.claims[request.place]
            units = min(units, int(claim[GIVEN]))
            claim[GIVEN] -= units
        if units:
            _ship(model, inputs, sums, k, request, units)
        following = request.next
        if request.units:
            before = n
        else:
            _remove(model, sums, stage, before, n)
        n = following


@inlined
def _ration(model: Model, inputs: Inputs, k: int) -> int:
    """Set each outbound arc's claim by `LeastShortage`. Returns the units for outside demand."""
    stage, outside = model.stages[k], model.stages[k].backorders
    first = len(model.arcs)  # the claims after those by arc are for working in
    start = max(model.clock[0].now - inputs.origin, 0.0) / inputs.step
    for n in range(stage.last_out - stage.first_out):
        arc = model.arcs[model.arc_numbers[stage.first_out + n]]
        c, claim = arc.customer, model.claims[first + n]
        end = start + model.stages[c].cover_time / inputs.step
        mean = _read_off(inputs.means, c, end, inputs.cycle)
        mean -= _read_off(inputs.means, c, start, inputs.cycle)
        variance = _read_off(inputs.variances, c, end, inputs.cycle)
        variance -= _read_off(inputs.variances, c, start, inputs.cycle)
        claim[OWED] = arc.owed
        outside -= arc.owed
        _set_claim(claim, position_of(model.stages[c]), arc.quantity, mean, variance)
    outside = min(outside, stage.on_hand)
    _share_out(model.claims[first:], stage.last_out - stage.first_out, stage.on_hand - outside)
    for n in range(stage.last_out - stage.first_out):
        model.claims[model.arc_numbers[stage.first_out + n], GIVEN] = model.claims[first + n, GIVEN]
    return int(outside)


@inlined
def _remove(model: Model, sums: Sums, stage: Any, before: int, n: int) -> None:
    clock, lots = model.clock[0], model.lots
    if before == NONE:
        stage.backlog = lots[n].next
    else:
        lots[before].next = lots[n].next
    if stage.last_request == n:
        stage.last_request = before
    clock.measured_lots -= is_measured(sums, lots[n].period)
    free_lot(clock, lots, n)


@inlined
def _ship(model: Model, inputs: Inputs, sums: Sums, k: int, request: Any, units: int) -> None:
    clock, stage = model.clock[0], model.stages[k]
    delay, slack = clock.now - request.time, clock.slack * clock.now
    sums.stages[request.period, k].units += units
    if delay > slack and is_measured(sums, request.period):
        sums.stages[request.period, k].delay += units * delay
        sums.delayed[k, min(math.ceil((delay - slack) / stage.delay_step), DELAY_BINS + 1)] += units
        index = request.first_index + request.size - request.units
        if index < UNIT_INDICES:
            sums.index_delay[k, index] += delay
            sums.index_delay[k, min(index + units, UNIT_INDICES)] -= delay
    stage.on_hand -= units
    stage.backorders -= units
    request.units -= units
    if request.place != NONE:
        arc = model.arcs[request.place]
        update_areas(model, sums, arc.customer)
        update_arc_areas(model, sums, request.place)
        model.stages[arc.customer].pipeline += units
        arc.in_transit += units
        arc.owed -= units
        _enter(model, inputs, len(model.stages) + request.place, units)
    elif request.stream != NONE:
        served = sums.streams[request.period, request.stream]
        served.asked += units
        served.on_time += units * (delay <= model.streams[request.stream].service_time + slack)


@inlined
def lose_demand(model: Model, sums: Sums, k: int) -> int:
    """Give up the outside demand that has just come, and still waits. Returns its units."""
    lots, stage = model.lots, model.stages[k]
    before, n = NONE, stage.backlog
    while n != NONE and lots[n].stream == NONE:
        before, n = n, lots[n].next
    if n == NONE:
        return 0
    request = lots[n]
    units: int = request.units
    stage.backorders -= units
    stage.has_lost = 1
    sums.stages[request.period, k].lost += units
    sums.streams[request.period, request.stream].asked += units
    _remove(model, sums, stage, before, n)
    return units


# Supply


@inlined
def review(model: Model, inputs: Inputs, sums: Sums, k: int) -> None:
    """Order what the stage's `LotRule` asks for."""
    clock, lots, stage = model.clock[0], model.lots, model.stages[k]
    headroom = position_of(stage) - stage.reorder_point
    if headroom > 0:
        return
    units = max(stage.gap - headroom, stage.min_order)
    if stage.multiple > 1:
        units = -(-units // stage.multiple) * stage.multiple
    stage.on_order += units
    sums.stages[clock.period, k].orders += 1
    sums.stages[clock.period, k].placed += units
    n = new_lot(clock, lots, NONE, units, clock.now)
    lots[n].period = clock.period
    clock.measured_lots += is_measured(sums, clock.period)
    stage.book, stage.last_order = appended(lots, stage.book, stage.last_order, n)
    if stage.first_in == stage.last_in:
        _process(model, inputs, sums, k, units)
    if stage.has_sources:
        stage.source_draw = _next_draw(stage.source_draw)
    for a in model.arc_numbers[stage.first_in : stage.last_in]:
        arc = model.arcs[a]
        if not stage.has_sources or stage.source_draw < arc.draw_limit:
            ask(model, arc.supplier, a, units * arc.quantity)
            sums.arcs[clock.period, a].bought += units * arc.quantity
            sums.arcs[clock.period, a].purchases += 1
            if stage.has_sources:
                break


@inlined
def _process(model: Model, inputs: Inputs, sums: Sums, k: int, units: int) -> None:
    update_areas(model, sums, k)
    model.stages[k].pipeline += units
    _enter(model, inputs, k, units)


@inlined
def take_components(model: Model, inputs: Inputs, sums: Sums, a: int, units: int) -> None:
    """Goods have arrived along an arc. Start all the units that they complete."""
    k = model.arcs[a].customer
    stage, sets = model.stages[k], units
    update_areas(model, sums, k)
    update_arc_areas(model, sums, a)
    stage.pipeline -= units
    model.arcs[a].in_transit -= units
    if not stage.has_sources:
        model.arcs[a].waiting += units
        inbound = model.arc_numbers[stage.first_in : stage.last_in]
        for other in inbound:
            sets = min(sets, model.arcs[other].waiting // model.arcs[other].quantity)
        for other in inbound:
            update_arc_areas(model, sums, other)
            model.arcs[other].waiting -= sets * model.arcs[other].quantity
    if sets:
        _process(model, inputs, sums, k, sets)


@inlined
def close_orders(model: Model, sums: Sums, k: int, units: int) -> None:
    """Finished units close the stage's open orders, oldest first."""
    clock, lots, stage = model.clock[0], model.lots, model.stages[k]
    while units:
        n = stage.book
        order = lots[n]
        closed = min(order.units, units)
        sums.stages[order.period, k].ordered += closed
        sums.stages[order.period, k].lead_time += closed * (clock.now - order.time)
        units -= closed
        order.units -= closed
        if not order.units:
            stage.book = order.next
            clock.measured_lots -= is_measured(sums, order.period)
            free_lot(clock, lots, n)


@inlined
def receive(model: Model, sums: Sums, k: int, units: int) -> None:
    stage = model.stages[k]
    update_areas(model, sums, k)
    stage.pipeline -= units
    stage.on_order -= units
    stage.on_hand += units
    sums.stages[model.clock[0].period, k].receipts += units
