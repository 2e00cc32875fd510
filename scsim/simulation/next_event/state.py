"""The records that the next-event kernel works on. Lists are linked through one pool of lots."""

from typing import Any, NamedTuple

import numpy as np

from scsim.model.arrays import Floats, Ints

Records = np.ndarray[Any, np.dtype[Any]]
NONE = -1  # the end of a list, or no stream
PERIOD_EDGE, COST_READING = -1, -2  # the marks that are no stage's


def _record(integers: str, floats: str) -> np.dtype[Any]:
    kinds = ((integers, np.int64), (floats, np.float64))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


STAGE = _record(
    # Its definition. Its arcs are ranges of `Model.arc_numbers`.
    "min_order multiple is_continuous loses_sales rations rank depth first_in last_in first_out "
    "last_out has_sources initial_stock "
    # Its state. `new` are the requests of this instant, and `book` its own open orders.
    "reorder_point gap on_hand backorders on_order pipeline new backlog last_request book "
    "last_order is_rationing has_lost source_draw turn_seed",
    "cover_time delay_step since",
)
ARC = _record("supplier customer quantity draw_limit waiting in_transit owed", "since")
STREAM = _record("stage", "service_time")
LEG = _record("cycle last_lot", "drift last_exit")
# A request's `place` is its arc, or NONE for outside demand. That of goods is their leg, or for an
# initial order the number of legs plus its stage.
LOT = _record("next units size place stream first_index period number", "time")
# A review, a change of levels, or the end of a period. The `peers` from the `first` on
# take random turns. The `key` is the time by which it is ordered among other events.
MARK = _record("stage reorder_point gap number first peers", "time key")
CLOCK = _record(
    "run is_started order mark period free unused lots_in_use receipts numbered instant "
    "last_instant asked rationing measured_lots",
    "now slack",
)
STAGE_SUMS = _record(
    "",
    "on_hand backorders pipeline units delay ordered lead_time orders lost demand placed receipts "
    "closing_stock closing_backorders stockouts read_on_hand read_backorders",
)
ARC_SUMS = _record("", "waiting in_transit bought purchases read_waiting")
STREAM_SUMS = _record("", "asked on_time arrivals unserved")


class Model(NamedTuple):
    """The network and its state, with room to work in."""

    clock: Records  # one record
    stages: Records
    arcs: Records
    streams: Records
    legs: Records
    lots: Records
    receipts: Ints  # a heap of the lots that are under way
    arc_numbers: Ints
    # The stages that have new requests, and those that will share out their stock at this instant.
    # Each is listed as its rank or depth times the number of stages, plus its own number.
    asked: Ints
    rationing: Ints
    turns: Ints  # [2, n]: the marks of a group in their turn, and their draws
    claims: Floats


class Sums(NamedTuple):
    """[period, ...] over all runs. The first period is the warm-up, and the last what follows."""

    stages: Records
    arcs: Records
    streams: Records
    delayed: Floats  # these three are of all measured periods, as in `Totals`
    order_sizes: Floats
    index_delay: Floats
    # [run, period, stage, 2], for as many runs as it has room for: the closing stock, and what
    # this run and the earlier ones have ordered.
    traces: Floats


class Inputs(NamedTuple):
    """What some runs meet in one stretch of time."""

    times: Floats  # [run, order], like the next two; infinite after the last
    streams: Ints
    sizes: Ints
    marks: Records
    initial_orders: Records  # of lots
    seeds: Ints  # [run, 2, stage]: of its turns, and of its choices of a source
    cycles: Ints  # [run, leg]: its first place in the next two, as in `Sawtooth`
    ends: Floats
    bases: Floats
    means: Floats  # these four are those of `DemandCurves`
    variances: Floats
    step: float
    cycle: int
    origin: float  # the time at which the curves begin
    until: float
