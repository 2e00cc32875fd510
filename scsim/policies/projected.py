"""Ordering by the stock that is projected for the moment of arrival."""

import math
from functools import lru_cache, reduce
from typing import ClassVar

import numpy as np
import scipy
from attrs import field, frozen

from scsim.model import DemandStream, Stage, VectorPolicy, VectorView, checks
from scsim.model.arrays import Floats, Ints
from scsim.model.checks import by, clean
from scsim.model.rules import Tunable

MOST_STOCK = 4096  # units whose chances are followed one by one
MOST_ORDERS = 500  # in one recursion, which starts from the chance of none: more would underflow


@frozen
class ProjectedStock(VectorPolicy):
    """Order so that the stock expected just after the order arrives is `level`.

    This is the projected inventory level policy of van Jaarsveld and Arts (2024). Unlike the
    position, the projection knows that sales which find no stock are lost. It is for a stage that
    supplies no other. The lead time is taken at its mean, rounded to whole review periods.

    Attributes:
        level: Any number; the order is rounded.
        review_period: The time between reviews, from time zero.
    """

    level: float = field(converter=clean, metadata=by(checks.non_negative))
    review_period: float = field(converter=clean, metadata=by(checks.positive))
    tunable: ClassVar[Tunable] = {"level": (0, None)}

    def starting_stock(self, stage: Stage) -> int:
        return round(self.level)

    def decide(self, view: VectorView) -> Floats:
        network, graph, period = view.network, view.network.graph, self.review_period
        k = graph.index[view.stage.name]
        if graph.outbound[k]:
            raise ValueError("it projects outside demand, so its stage must supply no other")
        transit = max((network.arcs[a].transit_time.mean for a in graph.inbound[k]), default=0)
        periods = round((view.stage.processing_time.mean + transit) / period)
        if view.stage.unmet == "lost" and periods:
            streams = tuple(network.demands[j] for j in graph.streams[k])
            arrivals = view.on_order_by_age(periods)[:, ::-1]
            projected = _projected(view.on_hand, arrivals, streams, period)
        else:
            projected = view.position - network.demand_means[k] * periods * period
        # The first rounding keeps the last digits of a matrix product from deciding a tie.
        return np.maximum(np.round(np.round(self.level - projected, 9)), 0)


def _projected(
    on_hand: Ints, arrivals: Ints, streams: tuple[DemandStream, ...], period: float
) -> Floats:
    """The expected stock after a period's sales for each of the `arrivals` [run, period]."""
    most = int((on_hand + arrivals.sum(axis=1)).max())
    if most >= MOST_STOCK:
        raise ValueError(f"it follows up to {MOST_STOCK} units; count in a larger unit")
    left = _left_after_sales(streams, period, 1 << most.bit_length())[: most + 1, : most + 1]
    # Row r of `padded`, read from `most - n` on, is its chances moved up by n units.
    padded, runs = np.zeros((len(on_hand), 2 * most + 1)), np.arange(len(on_hand))
    moved = np.lib.stride_tricks.sliding_window_view(padded, most + 1, axis=1)
    chances = left[on_hand + arrivals[:, 0]]
    for units in arrivals.T[1:]:
        padded[:, most:] = chances
        chances = moved[runs, most - units] @ left
    return np.asarray(chances @ np.arange(most + 1))


@lru_cache(maxsize=16)
def _left_after_sales(streams: tuple[DemandStream, ...], period: float, size: int) -> Floats:
    """[stock, left]: the chances of what one period leaves of each stock under `size`."""
    no_demand = np.eye(1, size)[0]
    demand = _sum_of([no_demand, *(_demand_in(stream, period, size) for stream in streams)])
    left = np.tril(scipy.linalg.toeplitz(demand))
    left[:, 0] = 1 - left[:, 1:].sum(axis=1)
    return np.asarray(left)


def _demand_in(stream: DemandStream, period: float, size: int) -> Floats:
    """The chances of 0 to `size` - 1 units."""
    sizes, orders = stream.size.pmf(size - 1), stream.order_rate * period
    if stream.period and math.isclose(orders, round(orders)):
        return _sum_of([sizes] * round(orders))
    if not stream.is_poisson or stream.history or stream.rate_profile:
        raise ValueError("it needs Poisson demand, or a period that divides its review period")
    parts = math.ceil(orders / MOST_ORDERS)
    return _sum_of([_compound_poisson(orders / parts, sizes)] * parts)


def _compound_poisson(orders: float, sizes: Floats) -> Floats:
    """By Panjer's recursion."""
    law, weighted = np.zeros(len(sizes)), orders * sizes * np.arange(len(sizes))
    law[0] = math.exp(orders * (sizes[0] - 1))
    for n in range(1, len(law)):
        law[n] = weighted[1 : n + 1] @ law[n - 1 :: -1] / n
    return law


def _sum_of(laws: list[Floats]) -> Floats:
    """Of independent demands, as far as their laws are listed."""
    return reduce(lambda total, law: np.convolve(total, law)[: len(law)], laws)
