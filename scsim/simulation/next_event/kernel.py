"""The loop of the next-event kernel. Events of one instant come in the SimPy `Clock`'s order."""

import math

import numpy as np

from scsim.compute.compile import inlined, kernel
from scsim.estimates.measures import UNIT_INDICES
from scsim.simulation.draws import reviews
from scsim.simulation.next_event import stock
from scsim.simulation.next_event.lists import (
    free_lot,
    insert_sorted,
    new_lot,
    pop_receipt,
    push_receipt,
)
from scsim.simulation.next_event.state import NONE, PERIOD_EDGE, Inputs, Model, Sums

# Times that differ only by rounding keep this order, as each is kept this much early.
PERIOD_END, PERIOD_CLOSED, RECEIPT, DEMAND, REVIEW = (
    1 + n * reviews.ONE_INSTANT for n in range(-5, 0)
)
LOTS_PER_LEG = 4  # that one event can need: a request, an order, and goods before and after
# What a stage does next: nothing, for there is no event left; nothing as yet; or one of three.
FINISHED, NOTHING, TAKE_REQUESTS, SERVE, REVIEW_STOCK = range(5)
_turn_draw = inlined(reviews.turn_draw)


@kernel
def advance(model: Model, inputs: Inputs, sums: Sums, ends_runs: bool) -> bool:
    """Take each run through its inputs. False asks for more lots, and to be called again."""
    clock = model.clock[0]
    room = len(model.lots) - LOTS_PER_LEG * (len(model.legs) + 1)
    while clock.run < len(inputs.times):
        if not clock.is_started:
            _start(model, inputs)
        while _next_event(model, inputs, sums):
            if clock.lots_in_use > room:
                return False
        if ends_runs:
            clock.now = max(clock.now, inputs.until)
            _count_overdue(model, sums)
            clock.is_started = 0
        clock.run += 1
        clock.order = clock.mark = 0
    return True


@inlined
def _start(model: Model, inputs: Inputs) -> None:
    clock, lots = model.clock[0], model.lots
    clock.now, clock.is_started, clock.free, clock.instant = 0.0, 1, NONE, NONE
    clock.period = clock.unused = clock.lots_in_use = clock.receipts = clock.measured_lots = 0
    for k, stage in enumerate(model.stages):
        stage.on_hand, stage.backorders = max(stage.initial_stock, 0), max(-stage.initial_stock, 0)
        stage.on_order = stage.pipeline = stage.has_lost = stage.since = 0
        stage.new = stage.backlog = stage.book = NONE
        stage.turn_seed, stage.source_draw = inputs.seeds[clock.run, :, k]
        stage.reorder_point = -(2**62)  # until its first mark
        if stage.backorders:
            stage.backlog = stage.last_request = new_lot(clock, lots, NONE, stage.backorders, 0.0)
    for arc in model.arcs:
        arc.waiting = arc.in_transit = arc.owed = arc.since = 0
    for number, leg in enumerate(model.legs):
        leg.cycle, leg.last_exit = inputs.cycles[clock.run, number], -1.0
    for order in inputs.initial_orders:
        n = new_lot(clock, lots, len(model.legs) + order.place, order.units, order.time)
        push_receipt(clock, lots, model.receipts, n)
        model.stages[order.place].on_order += order.units
        model.stages[order.place].pipeline += order.units


@inlined
def _next_event(model: Model, inputs: Inputs, sums: Sums) -> bool:
    """Handle one event, or one step of what it sets off. False if there is none."""
    clock = model.clock[0]
    step, k = _next_step(model, inputs, sums)
    if step in (FINISHED, NOTHING):
        return step == NOTHING
    stage, asked, is_outside = model.stages[k], 0, False
    stock.update_areas(model, sums, k)
    serves = step == SERVE
    if step == TAKE_REQUESTS:
        is_outside = model.lots[stage.new].place == NONE
        asked = stock.enqueue_requests(model, sums, k)
        serves = is_outside or not stage.rations
        if not (serves or stage.is_rationing):
            insert_sorted(model.rationing, clock.rationing, stage.depth * len(model.stages) + k)
            clock.rationing += 1
            stage.is_rationing = 1
    if serves and stage.on_hand:
        stock.serve(model, inputs, sums, k)
    if is_outside and stage.loses_sales:
        asked -= stock.lose_demand(model, sums, k)
    if step == TAKE_REQUESTS and stock.is_measured(sums, clock.period):
        sums.order_sizes[k, min(asked, UNIT_INDICES)] += 1
    if step == REVIEW_STOCK or (step == TAKE_REQUESTS and stage.is_continuous):
        stock.review(model, inputs, sums, k)
    return True


@inlined
def _next_step(model: Model, inputs: Inputs, sums: Sums) -> tuple[int, int]:
    """Move on to the next event. Returns what it leaves to do, and at which stage."""
    clock, lots, stages = model.clock[0], model.lots, len(model.stages)
    receipt = lots[model.receipts[0]].time * RECEIPT if clock.receipts else math.inf
    has_order = clock.order < inputs.times.shape[1]
    demand = inputs.times[clock.run, clock.order] * DEMAND if has_order else math.inf
    mark = inputs.marks[clock.mark].key if clock.mark < len(inputs.marks) else math.inf
    is_starting = mark < 0  # all stages start before any hears of another's order
    if clock.asked and not is_starting:
        clock.asked -= 1
        return TAKE_REQUESTS, model.asked[clock.asked] % stages
    if clock.instant != NONE and not is_starting:
        n, clock.instant = clock.instant, lots[clock.instant].next
    elif clock.rationing and _rations_now(model, inputs, min(receipt, demand), mark):
        clock.rationing -= 1
        k = model.rationing[clock.rationing] % stages
        model.stages[k].is_rationing = 0
        return SERVE, k
    elif mark < min(receipt, demand):
        return _pass_mark(model, inputs, sums)
    elif demand < receipt:
        _take_demand(model, inputs, sums)
        return NOTHING, NONE
    elif receipt < inputs.until or min(demand, mark) < math.inf:
        n = pop_receipt(clock, lots, model.receipts)
        clock.now = max(clock.now, lots[n].time)
    else:
        return FINISHED, NONE
    return _deliver(model, inputs, sums, n)


@inlined
def _rations_now(model: Model, inputs: Inputs, arrival: float, mark: float) -> bool:
    """Whether all the goods, demand and customers' reviews of this instant have come."""
    clock = model.clock[0]
    if arrival <= clock.now * REVIEW:
        return False
    if mark > clock.now or inputs.marks[clock.mark].stage < 0:
        return True
    depth = model.rationing[clock.rationing - 1] // len(model.stages)
    return bool(model.stages[inputs.marks[clock.mark].stage].depth <= depth)


@inlined
def _take_demand(model: Model, inputs: Inputs, sums: Sums) -> None:
    clock = model.clock[0]
    j, size = inputs.streams[clock.run, clock.order], inputs.sizes[clock.run, clock.order]
    clock.now = max(clock.now, inputs.times[clock.run, clock.order])
    clock.order += 1
    if size:
        model.lots[stock.ask(model, model.streams[j].stage, NONE, size)].stream = j
        sums.streams[clock.period, j].arrivals += 1


@inlined
def _deliver(model: Model, inputs: Inputs, sums: Sums, n: int) -> tuple[int, int]:
    """Goods leave their leg, or an initial order comes."""
    place, units, stages = model.lots[n].place, model.lots[n].units, len(model.stages)
    free_lot(model.clock[0], model.lots, n)
    if place >= len(model.legs):
        place -= len(model.legs)
    else:
        if model.legs[place].last_lot == n:
            model.legs[place].last_exit = -1.0
        if place >= stages:
            stock.take_components(model, inputs, sums, place - stages, units)
            return NOTHING, NONE
        stock.close_orders(model, sums, place, units)
    stock.receive(model, sums, place, units)
    return SERVE, place


@inlined
def _pass_mark(model: Model, inputs: Inputs, sums: Sums) -> tuple[int, int]:
    clock = model.clock[0]
    mark = inputs.marks[clock.mark]
    if mark.peers > 1:
        if clock.mark == mark.first:
            _draw_turns(model, inputs, mark.first, mark.peers)
        mark = inputs.marks[model.turns[0, clock.mark - mark.first]]
    clock.mark += 1
    clock.now = max(clock.now, mark.time)
    if mark.stage == PERIOD_EDGE:
        _end_period(model, sums)
    elif mark.stage < 0:
        _read_stock(model, sums)
    else:
        stage = model.stages[mark.stage]
        stage.reorder_point, stage.gap = mark.reorder_point, mark.gap
        return REVIEW_STOCK, mark.stage
    return NOTHING, NONE


@inlined
def _draw_turns(model: Model, inputs: Inputs, first: int, count: int) -> None:
    marks, draws = model.turns[0], model.turns[1]
    for n in range(count):
        mark = inputs.marks[first + n]
        seed = np.uint64(model.stages[mark.stage].turn_seed)
        draw, place = np.int64(_turn_draw(seed, np.uint64(mark.number)) >> np.uint64(1)), n
        while place and draws[place - 1] > draw:
            marks[place], draws[place] = marks[place - 1], draws[place - 1]
            place -= 1
        marks[place], draws[place] = first + n, draw


@inlined
def _end_period(model: Model, sums: Sums) -> None:
    clock = model.clock[0]
    for k, stage in enumerate(model.stages):
        stock.update_areas(model, sums, k)
        closing = sums.stages[clock.period, k]
        closing.closing_stock += stage.on_hand
        closing.closing_backorders += stage.backorders
        closing.stockouts += stage.backorders > 0 or stage.has_lost > 0
        stage.has_lost = 0
        if clock.run < len(sums.traces):
            sums.traces[clock.run, clock.period, k, 0] = stage.on_hand
            sums.traces[clock.run, clock.period, k, 1] = closing.placed
    for a in range(len(model.arcs)):
        stock.update_arc_areas(model, sums, a)
    clock.period += 1


@inlined
def _read_stock(model: Model, sums: Sums) -> None:
    """The stock at the end of a cost period."""
    period = model.clock[0].period
    for k, stage in enumerate(model.stages):
        sums.stages[period, k].read_on_hand += stage.on_hand
        sums.stages[period, k].read_backorders += stage.backorders
    for a, arc in enumerate(model.arcs):
        sums.arcs[period, a].read_waiting += arc.waiting


@inlined
def _count_overdue(model: Model, sums: Sums) -> None:
    """Outside demand that still waits as a run ends, and can no longer be on time."""
    for stage in model.stages:
        n = stage.backlog
        while n != NONE:
            request = model.lots[n]
            waited = model.clock[0].now - request.time
            if request.stream != NONE and waited > model.streams[request.stream].service_time:
                sums.streams[request.period, request.stream].asked += request.units
                sums.streams[request.period, request.stream].unserved += request.units
            n = request.next
