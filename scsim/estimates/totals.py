"""The sums that an engine collects over a run, and the measures that follow from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scsim.estimates.clusters import Evidence
from scsim.estimates.intervals import pooled_cdf, pooled_ratio
from scsim.estimates.measures import DELAY_BINS, UNIT_INDICES, Measures
from scsim.model import Network
from scsim.model.arrays import Floats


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
    drift: Floats  # the change in stock less backorders, for spotting instability
    waiting: Floats  # by arc, like the next
    in_transit: Floats
    asked: Floats  # by stream, like the next three
    on_time: Floats
    arrivals: Floats
    unserved: Floats
    delayed: Floats  # [stage, i]: units whose delay is over i - 1 steps and at most i
    order_sizes: Floats  # [stage, n]: orders of n units; the last column takes all larger ones
    index_delay: Floats  # [stage, n]: the summed delay of unit n + 1, less that of unit n

    @classmethod
    def zeros(cls, network: Network) -> "Totals":
        stages = len(network.stages)
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(cls._fields, (stages,))
        shapes |= dict.fromkeys(
            ("asked", "on_time", "arrivals", "unserved"), (len(network.demands),)
        )
        shapes |= dict.fromkeys(("order_sizes", "index_delay"), (stages, UNIT_INDICES + 1))
        shapes |= {
            "time": (1,),
            "waiting": (len(network.arcs),),
            "in_transit": (len(network.arcs),),
            "delayed": (stages, DELAY_BINS + 2),
        }
        return cls(*(np.zeros(shape) for shape in shapes.values()))


def to_measures(batches: Sequence[Totals], delay_steps: Floats, evidence: Evidence) -> Measures:
    sums = Totals(*map(np.stack, zip(*batches, strict=True)))
    with_index = np.cumsum(sums.order_sizes[..., :0:-1], axis=-1)[..., ::-1]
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
        evidence=evidence,
        delay_steps=delay_steps,
        delay_cdf=pooled_cdf(sums.delayed, sums.units),
        delay_by_index=pooled_ratio(np.cumsum(sums.index_delay, axis=-1)[..., :-1], with_index),
    )
