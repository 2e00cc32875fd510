"""The sums that an engine collects over a run, and the measures that follow from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scsim.estimates.clusters import Evidence
from scsim.estimates.intervals import pooled_cdf, pooled_ratio
from scsim.estimates.measures import DELAY_BINS, UNIT_INDICES, Measures
from scsim.model import Network
from scsim.model.arrays import Floats
from scsim.model.costs import CHARGES


class Totals(NamedTuple):
    """Sums over measured time. They add up across replications, and never grow with the horizon.

    Stock figures are integrals over time. Unit figures cover what was asked for or ordered in
    the measured time, however late it ended.
    """

    time: Floats
    on_hand: Floats
    backorders: Floats
    pipeline: Floats
    units: Floats
    delay: Floats
    ordered: Floats
    lead_time: Floats
    orders: Floats
    lost: Floats
    waste: Floats
    transshipped: Floats
    transshipping_cost: Floats
    drift: Floats  # the change in stock less backorders, for spotting instability
    waiting: Floats  # by arc, like the next three
    in_transit: Floats
    bought: Floats  # units ordered; this and the next are only counted for alternative sources
    purchases: Floats  # orders
    asked: Floats  # by stream, like the next three
    on_time: Floats
    arrivals: Floats
    unserved: Floats
    delayed: Floats  # [stage, i]: units whose delay is over i - 1 steps and at most i
    order_sizes: Floats  # [stage, n]: orders of n units; the last column takes all larger ones
    index_delay: Floats  # [stage, n]: the summed delay of unit n + 1, less that of unit n
    periods: Floats  # [stage, p]: the sum over the periods of the units ordered, to the power p
    demand_periods: Floats  # the same for the units asked for
    charges: Floats  # money: for each of `CHARGES`, and then for each of the network's `costs`

    @classmethod
    def zeros(cls, network: Network) -> "Totals":
        stages = len(network.stages)
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(cls._fields, (stages,))
        shapes |= dict.fromkeys(
            ("asked", "on_time", "arrivals", "unserved"), (len(network.demands),)
        )
        shapes |= dict.fromkeys(("order_sizes", "index_delay"), (stages, UNIT_INDICES + 1))
        shapes |= dict.fromkeys(
            ("waiting", "in_transit", "bought", "purchases"), (len(network.arcs),)
        )
        shapes |= dict.fromkeys(("periods", "demand_periods"), (stages, 3))
        shapes |= {"time": (1,), "delayed": (stages, DELAY_BINS + 2)}
        shapes["charges"] = (len(CHARGES) + len(network.costs),)
        return cls(*(np.zeros(shape) for shape in shapes.values()))


def _variance(powers: Floats) -> Floats:
    """[batch, stage], linearised like a `pooled_ratio`."""
    first, second = (pooled_ratio(powers[..., p], powers[..., 0]) for p in (1, 2))
    mean = first.mean(axis=0)
    return np.asarray(second - 2 * mean * first + mean**2)


def to_measures(
    network: Network, batches: Sequence[Totals], delay_steps: Floats, evidence: Evidence
) -> Measures:
    sums = Totals(*map(np.stack, zip(*batches, strict=True)))
    with_index = np.cumsum(sums.order_sizes[..., :0:-1], axis=-1)[..., ::-1]
    graph, has_periods = network.graph, sums.periods.any()
    is_source = graph.is_source
    bought = np.where(is_source, sums.bought, sums.ordered[:, graph.customer] * graph.quantity)
    purchases = np.where(is_source, sums.purchases, sums.orders[:, graph.customer])
    return Measures(
        on_hand=pooled_ratio(sums.on_hand, sums.time),
        backorders=pooled_ratio(sums.backorders, sums.time),
        pipeline=pooled_ratio(sums.pipeline, sums.time),
        mean_delay=pooled_ratio(sums.delay, sums.units, empty=0),
        holding_time=pooled_ratio(sums.on_hand, sums.units),
        lead_time=pooled_ratio(sums.lead_time, sums.ordered),
        order_rate=pooled_ratio(sums.orders, sums.time),
        lost_sales=pooled_ratio(sums.lost, sums.time),
        waiting=pooled_ratio(sums.waiting, sums.time),
        in_transit=pooled_ratio(sums.in_transit, sums.time),
        fill_rate=pooled_ratio(sums.on_time, sums.asked),
        bought=pooled_ratio(bought, sums.time),
        purchases=pooled_ratio(purchases, sums.time),
        waste=pooled_ratio(sums.waste, sums.time),
        transshipped=pooled_ratio(sums.transshipped, sums.time),
        transshipping_cost=pooled_ratio(sums.transshipping_cost, sums.time),
        order_variance=_variance(sums.periods) if has_periods else None,
        demand_variance=_variance(sums.demand_periods) if has_periods else None,
        charges=pooled_ratio(sums.charges, sums.time),
        evidence=evidence,
        delay_steps=delay_steps,
        delay_cdf=pooled_cdf(sums.delayed, sums.units),
        delay_by_index=pooled_ratio(np.cumsum(sums.index_delay, axis=-1)[..., :-1], with_index),
    )
