"""The loop of the next-event kernel. Events of one instant come in the SimPy `Clock`'s order."""

import math
from typing import Any

import numpy as np

from scsim.compute.compile import inlined, kernel
from scsim.estimates.measures import UNIT_INDICES
from scsim.model.arrays import ROUND_OFF, Ints
from scsim.simulation.draws import reviews
from scsim.simulation.next_event import serving, stock, supply
from scsim.simulation.next_event.lists import (
    free_lot,
    insert_sorted,
    new_lot,
    pop_receipt,
    schedule,
)
from scsim.simulation.next_event.state import (
    DELAYED_ORDER,
    EXPIRY,
    GOODS,
    INITIAL_ORDER,
    NONE,
    Inputs,
    Model,
    Records,
    Sums,
    of_run,
)

# Times that differ only by rounding keep this order, as each is kept this much early.
PERIOD_CLOSED, RECEIPT, DEMAND, REVIEW = (1 + n * reviews.ONE_INSTANT for n in range(-4, 0))
LOTS_PER_LEG = 4  # that one event can need: a request, an order, and goods before and after
# What a stage does next. The first two are nothing: for no event is left or the run halts, or as
# yet. After a loss a stage may order. In its joint turn it serves, and orders what was decided.
HALT, NOTHING, TAKE_REQUESTS, SERVE, REVIEW_STOCK, LOSS, SERVE_AFTER_LOSS, JOINT_TURN = range(8)
_turn_draw = inlined(reviews.turn_draw)


@kernel
def advance(
    models: Model, inputs: Inputs, all_sums: Sums, first_run: int, halt: int, ends_runs: bool
) -> int:
    """Take each run from the `first_run` on through its inputs, but not past the mark `halt`.

    Returns the number of runs, or else that of one which needs more lots to go on.
    """
    for run in range(first_run, len(inputs.times)):
        model, sums = of_run(models, all_sums, run)
        clock = model.clock[0]
        clock.run, clock.halt = run, halt
        room = len(model.lots) - LOTS_PER_LEG * (len(model.legs) + 1)
        if not clock.is_started:
            _start(model, inputs)
        while _next_event(model, inputs, sums):
            if clock.lots_in_use > room:
                return run
        if ends_runs:
            clock.now = max(clock.now, inputs.until)
            _count_overdue(model, sums)
            clock.is_started = clock.order = clock.mark = 0
    return len(inputs.times)


@inlined
def _start(model: Model, inputs: Inputs) -> None:
    clock = model.clock[0]
    clock.now, clock.is_started, clock.free, clock.instant = 0.0, 1, NONE, NONE
    clock.period = clock.unused = clock.lots_in_use = clock.receipts = clock.measured_lots = 0
    clock.period_start, clock.next_edge = 0.0, inputs.edges[clock.run % len(inputs.edges), 0]
    for group in range(len(model.joint_times)):
        model.joint_times[group] = -math.inf
    for arc in model.arcs:
        arc.waiting = arc.in_transit = arc.owed = arc.delayed = arc.on_order = arc.since = 0
    for number, leg in enumerate(model.legs):
        leg.cycle, leg.last_exit = inputs.cycles[clock.run, number], -1.0
    # Customers first, as in the SimPy engine, so that lots of the same time come in its order.
    started = 0
    for k in model.numbers[: len(model.stages)]:
        stage = model.stages[k]
        stage.on_order = 0
        while started < len(inputs.initial_orders) and inputs.initial_orders[started].place == k:
            order = inputs.initial_orders[started]
            schedule(model, INITIAL_ORDER, k, order.units, order.time)
            stage.on_order += order.units
            started += 1
        stage.pipeline = stage.on_order
        _start_stage(model, inputs, k)


@inlined
def _start_stage(model: Model, inputs: Inputs, k: int) -> None:
    clock, stage = model.clock[0], model.stages[k]
    stage.on_hand, stage.backorders = max(stage.initial_stock, 0), max(-stage.initial_stock, 0)
    stage.has_lost = stage.since = stage.asked = stage.ordered = 0
    stage.new = stage.backlog = stage.book = stage.started = stage.shelf = NONE
    stage.turn_seed, stage.source_draw = inputs.seeds[clock.run, :, k]
    stage.reorder_point = -(2**62)  # until its first mark
    supply.start_yield(stage)
    _wake_joint_rule(model, k)
    if stage.backorders:
        stage.backlog = stage.last_request = new_lot(clock, model.lots, NONE, stage.backorders, 0.0)
    if stage.on_hand and stage.shelf_life:
        stock.shelve(model, k, stage.on_hand)


@inlined
def _wake_joint_rule(model: Model, k: int) -> None:
    rule = model.stages[k].wakes
    if rule != NONE and not model.due[rule]:
        model.due[rule] = 1
        model.clock[0].due += 1


@inlined
def _next_event(model: Model, inputs: Inputs, sums: Sums) -> bool:
    """Handle one event, or one step of what it sets off. False if there is none."""
    clock = model.clock[0]
    step, k = _next_step(model, inputs, sums)
    if step in (HALT, NOTHING):
        return step == NOTHING
    stage, asked, is_outside = model.stages[k], 0, False
    stock.update_areas(model, sums, k)
    serves = step in (SERVE, SERVE_AFTER_LOSS) or (step == JOINT_TURN and not stage.rations)
    if step == TAKE_REQUESTS:
        is_outside = model.lots[stage.new].place == NONE
        asked = serving.enqueue_requests(model, sums, k)
        serves = is_outside or not stage.rations
        if not (serves or stage.is_rationing):
            insert_sorted(model.rationing, clock.rationing, stage.depth * len(model.stages) + k)
            clock.rationing += 1
            stage.is_rationing = 1
    if serves and stage.on_hand:
        serving.serve(model, inputs, sums, k)
    if is_outside and stage.loses_sales:
        asked -= serving.lose_demand(model, sums, k)
    if step == TAKE_REQUESTS and stock.is_measured(sums, clock.period):
        sums.order_sizes[k, min(asked, UNIT_INDICES)] += 1
    if step in (REVIEW_STOCK, JOINT_TURN) or (step != SERVE and stage.is_continuous):
        supply.review(model, inputs, sums, k)
    else:
        _wake_joint_rule(model, k)
    return True


@inlined
def _next_step(model: Model, inputs: Inputs, sums: Sums) -> tuple[int, int]:
    """Move on to the next event. Returns what it leaves to do, and at which stage."""
    clock, lots, stages = model.clock[0], model.lots, len(model.stages)
    mark = inputs.marks[clock.mark].key if clock.mark < len(inputs.marks) else math.inf
    is_starting = mark < 0  # all stages start before any hears of another's order
    if clock.asked and not is_starting:
        clock.asked -= 1
        return TAKE_REQUESTS, model.asked[clock.asked] % stages
    receipt = lots[model.receipts[0]].time * RECEIPT if clock.receipts else math.inf
    has_order = clock.order < inputs.times.shape[1]
    demand = inputs.times[clock.run, clock.order] * DEMAND if has_order else math.inf
    arrival = min(receipt, demand)
    if clock.instant != NONE and not is_starting:
        n, clock.instant = clock.instant, lots[clock.instant].next
    elif clock.turn < clock.last_turn:
        clock.turn += 1
        return JOINT_TURN, model.numbers[clock.turn - 1]
    elif clock.rationing and _rations_now(model, inputs, arrival, mark):
        clock.rationing -= 1
        k = model.rationing[clock.rationing] % stages
        model.stages[k].is_rationing = 0
        return SERVE, k
    elif clock.due and arrival > clock.now * REVIEW and mark > clock.now and _is_in_period(clock):
        clock.is_waiting = 1
        return HALT, NONE
    elif _is_at_edge(clock, inputs, min(arrival, mark)):
        _end_period(model, inputs, sums)
        return NOTHING, NONE
    elif mark < arrival:
        return (HALT, NONE) if clock.mark == clock.halt else _pass_mark(model, inputs, sums)
    elif demand < receipt:
        _take_demand(model, inputs, sums)
        return NOTHING, NONE
    elif receipt < inputs.until or min(demand, mark) < math.inf:
        n = pop_receipt(clock, lots, model.receipts)
        clock.now = max(clock.now, lots[n].time)
    else:
        return HALT, NONE
    return _deliver(model, inputs, sums, n)


@inlined
def _is_in_period(clock: Any) -> bool:
    """Whether the first period has begun, which a measured one at time zero has yet to do."""
    return bool(clock.next_edge > 0)


@inlined
def _is_at_edge(clock: Any, inputs: Inputs, next_event: float) -> bool:
    edge = clock.next_edge
    return bool((edge * PERIOD_CLOSED < next_event or edge == 0) and edge < inputs.until)


@inlined
def _rations_now(model: Model, inputs: Inputs, arrival: float, mark: float) -> bool:
    """Whether all the goods, demand and customers' reviews of this instant have come."""
    clock = model.clock[0]
    if arrival <= clock.now * REVIEW:
        return False
    depth = model.rationing[clock.rationing - 1] // len(model.stages)
    return bool(mark > clock.now or inputs.marks[clock.mark].depth <= depth)


@inlined
def _take_demand(model: Model, inputs: Inputs, sums: Sums) -> None:
    clock = model.clock[0]
    j, size = inputs.streams[clock.run, clock.order], inputs.sizes[clock.run, clock.order]
    clock.now = max(clock.now, inputs.times[clock.run, clock.order])
    clock.order += 1
    if size:
        model.lots[serving.ask(model, model.streams[j].stage, NONE, size)].stream = j
        sums.streams[clock.period, j].arrivals += 1


@inlined
def _deliver(model: Model, inputs: Inputs, sums: Sums, n: int) -> tuple[int, int]:
    """A lot's time has come."""
    lot, stages = model.lots[n], len(model.stages)
    kind, place, units, bad = lot.kind, lot.place, lot.units, 0
    free_lot(model.clock[0], model.lots, n)
    if kind == EXPIRY:
        return (LOSS, place) if stock.expire(model, sums, place, lot.time) else (NOTHING, NONE)
    if kind == DELAYED_ORDER:
        model.arcs[place].delayed -= units
        serving.ask(model, model.arcs[place].supplier, place, units)
        return NOTHING, NONE
    if kind == GOODS:
        if model.legs[place].last_lot == n:
            model.legs[place].last_exit = -1.0
        if place >= stages:
            supply.take_components(model, inputs, sums, place - stages, units)
            return NOTHING, NONE
        bad = supply.finish(model, sums, place, units)
    supply.receive(model, sums, place, units - bad)
    return SERVE_AFTER_LOSS if bad else SERVE, place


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
    if mark.stage < 0:
        _read_stock(model, sums)
        return NOTHING, NONE
    stage = model.stages[mark.stage]
    stage.reorder_point, stage.gap = mark.reorder_point, mark.gap
    return REVIEW_STOCK, mark.stage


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
def _end_period(model: Model, inputs: Inputs, sums: Sums) -> None:
    clock = model.clock[0]
    clock.now = max(clock.now, clock.next_edge)
    for k, stage in enumerate(model.stages):
        stock.update_areas(model, sums, k)
        closing = sums.stages[clock.period, k]
        closing.closing_stock += stage.on_hand
        closing.closing_backorders += stage.backorders
        closing.stockouts += stage.backorders > 0 or stage.has_lost > 0
        stage.has_lost = 0
        if clock.run < len(sums.traces):
            sums.traces[clock.run, clock.period, k, 0] = stage.on_hand
            sums.traces[clock.run, clock.period, k, 1] = stage.ordered
        n = stage.backlog
        while n != NONE:
            request = model.lots[n]
            if request.stream != NONE and model.streams[request.stream].is_priced:
                serving.charge_wait(model, sums, request, request.units, clock.next_edge)
            n = request.next
    for a in range(len(model.arcs)):
        stock.update_arc_areas(model, sums, a)
    clock.period += 1
    clock.period_start = clock.next_edge
    clock.next_edge = inputs.edges[clock.run % len(inputs.edges), clock.period]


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


@kernel
def stock_by_age(
    stages: Records, lots: Records, k: int, now: float, period: float, by_age: Ints
) -> None:
    """Add a stage's units on hand to `by_age` [run, whole periods since they came]."""
    for run in range(len(by_age)):
        n = stages[run, k].shelf
        while n != NONE:
            age = int((now - lots[run, n].time) / period + ROUND_OFF)
            by_age[run, min(age, by_age.shape[1] - 1)] += lots[run, n].units
            n = lots[run, n].next
