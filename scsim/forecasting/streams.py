"""Demand streams from a history: as it was recorded, or allowing for what it leaves uncertain."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from attrs import evolve

from scsim.forecasting.hurdle import lognormal_sizes
from scsim.model import DemandStream, Discrete
from scsim.model.arrays import Flags, Floats, Ints
from scsim.model.history import History
from scsim.model.moments import fit_demand
from scsim.model.time_units import DAYS

MANY_ORDERS = 10  # in the time that stock must cover; then only their mean and variance matter
# A variance over the mean that is between this and one is taken for Poisson demand's. So is any
# lower one, where a cover time brings less than a unit.
NEARLY_POISSON = 0.6
LEAST_TAIL, LEAST_DISPERSION = 0.05, 1.3  # below which two neighbouring sizes do as well
# A busy item's sizes are multiples of a grain, which makes its exact figures far quicker. The
# deviation of its demand in a cover time, and a usual order, have at least this many grains.
GRAINS_IN_DEVIATION, GRAINS_IN_ORDER = 50, 8
SCALING_STEPS = 10
DIGITS = 6  # of a saved chance
ITEMS_AT_ONCE = 300  # whose sizes are worked out together, to bound the memory
# Orders are regular if there are enough to tell, days apart, and their gaps have at most this
# squared coefficient of variation. Exactly equal gaps are not taken to go on for ever.
FEWEST_REGULAR_ORDERS, SHORTEST_REGULAR_DAYS = 8, 2
REGULAR_GAPS, MOST_REGULAR_GAPS = 0.25, 0.01


def recorded_stream(history: History, stage: str, **terms: Any) -> DemandStream:
    """The rate and the sizes of its sales; or for steady totals, their mean and deviation."""
    quantities, span = history.sales[stage].quantities, history.observed_time(stage)
    if history.period and history.is_steady(stage):
        totals = np.append(
            quantities, np.zeros(max(round(span / history.period) - len(quantities), 0))
        )
        if stage in history.unobserved or history.uneven_edges is not None:
            totals = history.of([stage]).totals()[0]
            totals = totals[~np.isnan(totals)]
        variance = totals.var(ddof=1) if len(totals) > 1 else totals[0]
        mean, sd = totals.mean() / history.period, (variance / history.period) ** 0.5
        return fit_demand(stage, mean, sd, **terms)
    return DemandStream(stage, len(quantities) / span, _recorded_sizes(quantities), **terms)


def _recorded_sizes(quantities: Floats) -> Discrete:
    """The law of these sizes. Most items have so few that numpy would only slow it down."""
    return _law_of_counts(tuple(sorted(Counter(quantities.tolist()).items())))


@lru_cache(maxsize=4096)  # slow items often have the same few sizes
def _law_of_counts(counts: tuple[tuple[float, int], ...]) -> Discrete:
    total = sum(count for _, count in counts)
    return Discrete([size for size, _ in counts], [count / total for _, count in counts])


def predictive_streams(
    history: History,
    means: Floats,
    variances: Floats,
    tails: Floats,
    covers: Floats,
    terms: Mapping[str, Mapping[str, Any]],
    rows: Ints | None = None,
) -> list[DemandStream]:
    """A stream for each stage of a history, or these `rows`: compound Poisson demand with
    lognormal sizes.

    `tails` are the variances of the sizes' logarithms, and `covers` the times that stock covers.
    """
    names = list(history.sales)
    rows = np.arange(len(names)) if rows is None else rows
    dispersions = variances / means
    dispersions[((dispersions > NEARLY_POISSON) | (means * covers < 1)) & (dispersions < 1)] = 1
    grains = _grains(np.sqrt(variances * covers), dispersions)
    has_tail = (tails > LEAST_TAIL) & (dispersions > LEAST_DISPERSION * grains)
    sizes = _whole_sizes((dispersions / grains)[has_tail], tails[has_tail], grains[has_tail])
    split = _splits_orders(history, rows, dispersions * np.exp(-tails), covers)
    streams = []
    for n, (row, mean) in enumerate(zip(rows.tolist(), means.tolist(), strict=True)):
        stage = names[row]
        if has_tail[n] or grains[n] > 1:
            size = next(sizes) if has_tail[n] else _two_sizes(dispersions[n], grains[n])
            stream = DemandStream(stage, mean / size.mean, size, **terms[stage])
        else:
            stream = fit_demand(stage, mean, math.sqrt(dispersions[n] * mean), **terms[stage])
        streams.append(_as_regular_orders(history, stream) if split[n] else stream)
    return streams


def _two_sizes(dispersion: float, grain: float) -> Discrete:
    low, part = divmod(dispersion / grain, 1)
    return Discrete([low * grain, (low + 1) * grain], [1 - part, part])


def _grains(deviations: Floats, dispersions: Floats) -> Floats:
    """Powers of two, so that the shops of one item have a common one."""
    grains = np.minimum(deviations / GRAINS_IN_DEVIATION, dispersions / GRAINS_IN_ORDER)
    return np.asarray(np.exp2(np.floor(np.log2(grains.clip(1)))))


def _scaled_sizes(dispersions: Floats, tails: Floats) -> tuple[Floats, Floats]:
    """Sizes [item, n] that have this E[D^2] / E[D] once they are whole; and their chances."""
    sizes, chances = lognormal_sizes(dispersions * np.exp(-tails), tails)
    for _ in range(SCALING_STEPS):
        part = sizes % 1
        found = (sizes**2 + part * (1 - part)) @ chances / (sizes @ chances)
        sizes *= np.sqrt((dispersions - 1) / np.maximum(found - 1, (dispersions - 1) / 4))[:, None]
    return sizes, chances


def _whole_sizes(dispersions: Floats, tails: Floats, grains: Floats) -> Iterator[Discrete]:
    """Each size is shared between the whole numbers around it, so that the mean is kept."""
    for start in range(0, len(tails), ITEMS_AT_ONCE):
        items = slice(start, start + ITEMS_AT_ONCE)
        sizes, chances = _scaled_sizes(dispersions[items], tails[items])
        whole, part = np.divmod(sizes, 1)
        values = np.hstack([whole, whole + 1])
        weights = np.hstack([chances * (1 - part), chances * part]) * (values > 0)
        order = np.argsort(values, axis=1, kind="stable")
        values, weights = (np.take_along_axis(both, order, 1) for both in (values, weights))
        first = np.flatnonzero(np.diff(values, axis=1, prepend=-1))
        owners = first // values.shape[1]
        sums = (np.add.reduceat(weights.ravel(), first) / weights.sum(axis=1)[owners]).round(DIGITS)
        ends = np.searchsorted(owners[sums > 0], np.arange(len(sizes) + 1)).tolist()
        listed = (values * grains[items, None]).ravel()[first[sums > 0]].tolist()
        shares = sums[sums > 0].tolist()
        for low, high in pairwise(ends):
            yield Discrete(listed[low:high], shares[low:high])


def _splits_orders(history: History, rows: Ints, sizes: Floats, exposure: Floats) -> Flags:
    """Whether a few large orders add up to totals so steady that the law has many small ones.

    Daily totals are never so steady, but they hide just as well that the orders are regular.
    """
    if history.period or history.time_unit is None:
        return np.zeros(len(exposure), dtype=bool)
    sold = history.all_sales
    orders, first, last = (x[rows] for x in (sold.distinct_times(), *sold.first_and_last()))
    is_daily = history.step * DAYS[history.time_unit] < SHORTEST_REGULAR_DAYS
    gap = (last - first) / np.maximum(orders - 1, 1)
    return np.asarray(
        (orders >= FEWEST_REGULAR_ORDERS)
        & (gap * DAYS[history.time_unit] >= SHORTEST_REGULAR_DAYS)
        & (exposure <= MANY_ORDERS * gap)
        & (is_daily | (sizes < sold.sums(sold.quantities)[rows] / orders / 2))
    )


def _as_regular_orders(history: History, stream: DemandStream) -> DemandStream:
    """A renewal stream of the recorded sizes with the same mean, if the gaps are regular."""
    sales = history.sales[stream.stage]
    times, which = np.unique(sales.times, return_inverse=True)
    gaps = np.diff(times)
    variation = gaps.var(ddof=1) / gaps.mean() ** 2
    if variation > REGULAR_GAPS:
        return stream
    size = _recorded_sizes(np.bincount(which, sales.quantities).astype(float))
    shape = 1 / max(variation, MOST_REGULAR_GAPS)
    return evolve(stream, rate=stream.mean / size.mean, size=size, interarrival_shape=shape)
