"""A stream's orders in a batch's history, and the three ways to tag one for each row.

Each way draws the orders, fills in stream j of the rows, and returns the orders' times and sizes.
`spots` are the rows' places in their window, as shares of it.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import special

from scsim.model import DemandStream, Network
from scsim.model.arrays import ROUND_OFF, Floats, Ints
from scsim.simulation.draws.orders import PeriodDraws, arrival_times, stream_key
from scsim.simulation.draws.seeds import Named
from scsim_analytic.sampling.rows import Rows

# Orders that are added to a renewal stream weigh unequally, which at this shape wastes four rows
# in ten. That pays if the stream has FEWEST_STAGES to share with others.
MOST_SHAPE, FEWEST_STAGES = 5, 16

Tagging = Callable[[DemandStream, Generator, Rows, int, Floats], tuple[Floats, Ints]]


def tagging(demand: DemandStream, in_lots: bool) -> Tagging:
    """The way that tells most in a row."""
    if in_lots:
        return with_real_units
    return with_added_orders if demand.interarrival_shape == 1 else with_replaced_orders


def can_line_up(demand: DemandStream, stages: int) -> bool:
    """Whether orders are worth adding at chosen times to a stream that reaches these `stages`."""
    shape = demand.interarrival_shape
    return shape == 1 or (1 < shape <= MOST_SHAPE and stages >= FEWEST_STAGES)


def with_added_orders(
    demand: DemandStream, rng: Generator, rows: Rows, j: int, spots: Floats
) -> tuple[Floats, Ints]:
    """An order is added at the row's `arrival`, and weighs as much as one is likely then."""
    rows.size[j] = demand.size.sample_size_biased(rng, len(spots))
    rows.pick[j], shape = rng.random(len(spots)), demand.interarrival_shape
    if shape == 1:
        return _orders(demand, rng, rows.end)
    assert demand.rate is not None
    # The last order before time zero began a length-biased gap.
    gap = rng.standard_gamma(shape + 1) / (shape * demand.rate)
    first = rng.random() * gap
    times, sizes = _orders(demand, rng, rows.end, first)
    earlier = np.concatenate([[first - gap], times])[times.searchsorted(rows.arrival[j], "right")]
    age = (rows.arrival[j] - earlier) * shape * demand.rate
    density = np.exp(special.xlogy(shape - 1, age) - age - special.gammaln(shape))
    rows.weight[j] = shape * density / special.gammaincc(shape, age)
    return times, sizes


def with_replaced_orders(
    demand: DemandStream, rng: Generator, rows: Rows, j: int, spots: Floats
) -> tuple[Floats, Ints]:
    """The tagged order takes the place of a real one, and counts by how many there were."""
    rows.size[j] = demand.size.sample_size_biased(rng, len(spots))
    rows.pick[j] = rng.random(len(spots))
    times, sizes = _orders(demand, rng, rows.end)
    first, last = times.searchsorted([rows.start, rows.stop])
    rows.weight[j] = (last - first) / (demand.order_rate * (rows.stop - rows.start))
    if last > first:
        chosen = first + (spots * (last - first)).astype(np.int64)
        rows.arrival[j] = times[chosen]
        # Orders so bunched that they share a time still come one after the other.
        rows.cut[j] = times.searchsorted(times[chosen], side="right") - chosen
    return times, sizes


def with_real_units(
    demand: DemandStream, rng: Generator, rows: Rows, j: int, spots: Floats
) -> tuple[Floats, Ints]:
    """Each row tags the order of one of the window's units, and counts by their number."""
    rows.pick[j] = rng.random(len(spots))
    return tag_real_units(demand, *_orders(demand, rng, rows.end), rows, j, spots)


def tag_real_units(
    demand: DemandStream, times: Floats, sizes: Ints, rows: Rows, j: int, spots: Floats
) -> tuple[Floats, Ints]:
    first, last = times.searchsorted([rows.start, rows.stop])
    units = np.cumsum(sizes[first:last])
    rows.weight[j] = units[-1:].sum() / (demand.mean * (rows.stop - rows.start))
    if rows.weight[j, 0]:
        rows.cut[j] = chosen = first + units.searchsorted(spots * units[-1], side="right")
        rows.arrival[j], rows.size[j] = times[chosen], sizes[chosen]
    return times, sizes


def by_period(
    network: Network, named: Named, rows: Rows, j: int, spots: Floats
) -> tuple[Floats, Ints]:
    """A stream's orders by period, tagged as in `with_real_units`.

    Such streams share some draws, so each needs all of the names.
    """
    demand = network.demands[j]
    rows.pick[j] = named("pick", *stream_key(network, j)).random(len(spots))
    count = math.floor(rows.end * demand.order_rate + 0.5 - ROUND_OFF)
    times, sizes = PeriodDraws(network, named, np.arange(count)).orders(j)
    return tag_real_units(demand, times, sizes, rows, j, spots)


def _orders(
    demand: DemandStream, rng: Generator, end: float, first: float | None = None
) -> tuple[Floats, Ints]:
    """The orders before `end`, of a stationary stream or of one whose `first` order is known."""
    expected = demand.order_rate * end
    count = int(expected + 4 * math.sqrt(expected / demand.interarrival_shape)) + 4
    times = arrival_times(demand, rng, count, None) if first is None else np.array([first])
    while times[-1] < end:
        times = np.concatenate([times, arrival_times(demand, rng, count, times[-1])])
    count = int(times.searchsorted(end))
    return times[:count], demand.size.sample(rng, count).astype(np.int64, copy=False)
