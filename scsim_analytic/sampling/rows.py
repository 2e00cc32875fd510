"""The rows of a batch, and the steps by which kernels read them."""

import math
from typing import NamedTuple

from scsim.compute.compile import inlined
from scsim.compute.layout import Layout
from scsim.model.arrays import Floats, Ints
from scsim_analytic.sampling.moving import Rings, time_back, time_forward

JUST_BEFORE = 1e-6  # of a period: it ends this long before the goods of that instant arrive


class Rows(NamedTuple):
    """Each row is one sample: a draw of every time, and a tagged order of every stream.

    Under base stock the tagged order is added to the history. With lots it would change what is
    ordered after it, so it is one of the history's own.
    """

    column: Ints  # per leg, its column in `times`
    times: Floats  # [row, column]; for a leg that moves, the longest that it can take
    rings: Rings
    longest: Floats  # [row, stage]: the legs' times along the longest way through it
    worst_lead: Floats  # [row, stage]: no unit that it orders takes longer
    worst_delay: Floats  # [row, stage]: no unit waits longer, so a trace can stop there
    moment: Floats  # per row, a moment that is independent of the demand
    charged_at: Floats  # per row, when stock is charged: at that moment, or as its period ends
    arrival: Floats  # [stream, row], like the next four
    cut: Ints  # the orders before the tagged one
    size: Ints  # size-biased, as a random unit sees it
    pick: Floats  # uniform: which unit of the order
    weight: Floats  # what the row counts for
    offset: Ints  # per stage, its position at time zero less its level
    start: float  # of the window in which the rows lie
    stop: float
    end: float  # of the history
    slack: float
    cost_period: float  # zero for none, and wherever its ends are like any other moment


@inlined
def leg_time(rows: Rows, r: int, leg: int, entry: float) -> float:
    """How long a leg takes for what enters at this time, counted from the tagged order."""
    ring = rows.rings.of_leg[leg]
    return (
        float(rows.times[r, rows.column[leg]])
        if ring < 0
        else time_forward(rows.rings, ring, r, entry)
    )


@inlined
def leg_lag(rows: Rows, r: int, leg: int, moment: float) -> float:
    """How long before this time a lot must have entered a leg, to have left it by then."""
    ring = rows.rings.of_leg[leg]
    return (
        float(rows.times[r, rows.column[leg]])
        if ring < 0
        else time_back(rows.rings, ring, r, moment)
    )


@inlined
def units_ahead(net: Layout, stream: int, arc: int) -> int:
    """Per unit of a customer order, what the supplier queues ahead of this arc's share."""
    supplier = net.supplier[arc]
    if net.usage[stream, supplier] == net.quantity[arc] * net.usage[stream, net.customer[arc]]:
        return 0
    ahead, slot = 0, net.outbound_start[supplier]
    while net.outbound[slot] != arc:
        other = net.outbound[slot]
        ahead += net.quantity[other] * net.usage[stream, net.customer[other]]
        slot += 1
    return ahead


@inlined
def period_end(rows: Rows, time: float) -> float:
    """Just before the end of the cost period that holds this time; or else the time."""
    if rows.cost_period == 0:
        return time
    return (math.floor(time / rows.cost_period) + 1 - JUST_BEFORE) * rows.cost_period


@inlined
def charged_time(rows: Rows, start: float, length: float) -> float:
    """The time for which a wait is charged: with a cost period, one for each end within it."""
    if rows.cost_period == 0:
        return length
    first = math.floor(start / rows.cost_period + JUST_BEFORE)
    return (
        math.floor((start + length) / rows.cost_period + JUST_BEFORE) - first
    ) * rows.cost_period
