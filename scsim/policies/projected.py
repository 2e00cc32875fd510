"""Ordering by the stock that is projected for the moment of arrival."""

from functools import lru_cache
from typing import ClassVar

import numpy as np
import scipy
from attrs import field, frozen

from scsim.model import DemandStream, Stage, VectorPolicy, VectorView, checks
from scsim.model.arrays import Floats, Ints, ceiling
from scsim.model.calendar import Schedule
from scsim.model.checks import by, clean
from scsim.model.rules import Tunable
from scsim.model.transforms import StageDemand

MOST_STOCK = 4096  # units whose chances are followed one by one
SPAN_DIGITS = 8  # to which times are rounded, so that equal ones find their laws in the cache


@frozen
class ProjectedStock(VectorPolicy):
    """Order so that the stock expected just after the order arrives is `level`.

    This is the projected inventory level policy of van Jaarsveld and Arts (2024). Unlike the
    position, the projection knows that sales which find no stock are lost. It is for a stage that
    supplies no other. A random lead time is taken at its mean.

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
        lead_time = view.stage.processing_time.mean + transit
        streams = tuple(network.demands[j] for j in graph.streams[k])
        # The open orders come a review period apart, and the last of them before this one.
        count = ceiling(lead_time / period)
        arrivals = view.time + lead_time - period * np.arange(count)[::-1]
        spans = _spans(streams, view.time, arrivals)
        if view.stage.unmet == "lost" and count:
            receipts = view.on_order_by_age(count)[:, ::-1]
            projected = _projected(view.on_hand, receipts, streams, spans)
        else:
            projected = view.position - spans.sum(axis=0) @ [stream.mean for stream in streams]
        # The first rounding keeps the last digits of a matrix product from deciding a tie.
        return np.maximum(np.round(np.round(self.level - projected, 9)), 0)


def _spans(streams: tuple[DemandStream, ...], now: float, arrivals: Floats) -> Floats:
    """[arrival, stream]: the time's demand before each, which by period is whole periods.

    At one instant goods come before an order, and an order before a review.
    """
    spans = np.empty((len(arrivals), len(streams)))
    for column, stream in zip(spans.T, streams, strict=True):
        orders = Schedule.of_orders(stream.period)
        column[:] = np.diff(orders.first(arrivals) - orders.period, prepend=orders.last(now))
    return spans.round(SPAN_DIGITS)


def _projected(
    on_hand: Ints, receipts: Ints, streams: tuple[DemandStream, ...], spans: Floats
) -> Floats:
    """The expected stock after each of the `receipts` [run, order], and the sales in its span."""
    most = int((on_hand + receipts.sum(axis=1)).max())
    if most >= MOST_STOCK:
        raise ValueError(f"it follows up to {MOST_STOCK} units; count in a larger unit")
    first, *later = (
        _left_after_sales(streams, tuple(times), 1 << most.bit_length())[: most + 1, : most + 1]
        for times in spans.tolist()
    )
    # Row r of `padded`, read from `most - n` on, is its chances moved up by n units.
    padded, runs = np.zeros((len(on_hand), 2 * most + 1)), np.arange(len(on_hand))
    moved = np.lib.stride_tricks.sliding_window_view(padded, most + 1, axis=1)
    chances = first[on_hand + receipts[:, 0]]
    for units, left in zip(receipts.T[1:], later, strict=True):
        padded[:, most:] = chances
        chances = moved[runs, most - units] @ left
    return np.asarray(chances @ np.arange(most + 1))


@lru_cache(maxsize=16)
def _left_after_sales(
    streams: tuple[DemandStream, ...], times: tuple[float, ...], size: int
) -> Floats:
    """[stock, left]: the chances of what each stream's time leaves of each stock under `size`."""
    demand = np.eye(1, size)[0]
    for stream, time in zip(streams, times, strict=True):
        if not (stream.period or stream.is_poisson) or stream.history or stream.rate_profile:
            raise ValueError("it needs Poisson demand, or demand by period")
        if time > 0:
            demand = np.convolve(demand, StageDemand([stream]).law_in(time)[:size])[:size]
    left = np.tril(scipy.linalg.toeplitz(demand))
    left[:, 0] = 1 - left[:, 1:].sum(axis=1)
    return np.asarray(left)
