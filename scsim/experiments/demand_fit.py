"""`fit_orders`: demand streams from recorded orders, and whether Poisson arrivals suit them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen
from scipy import special

from scsim.errors import InputError, listing
from scsim.estimates.intervals import half_width
from scsim.files.schema import dump
from scsim.model import DemandStream, Estimate, Network, OrderHistory
from scsim.model.estimate import plain
from scsim.model.frames import Finding

SIGNIFICANCE = 0.01
FEWEST_ORDERS = 30


@frozen
class StreamFit:
    """One stage's fitted compound Poisson stream.

    Attributes:
        stream: The rate, and the sizes as they were recorded.
        orders: How many orders the fit rests on.
        rate: Orders per time unit.
        mean_size: Units per order.
        dispersion: The variance of the orders in a period over their mean; 1 for Poisson.
        poisson_fits: Whether tests of dispersion and trend pass at 1%. None for too few orders.
    """

    stream: DemandStream
    orders: int
    rate: Estimate
    mean_size: Estimate
    dispersion: float
    poisson_fits: bool | None

    def row(self) -> dict[str, Any]:
        keys = ("orders", "rate", "mean_size", "dispersion", "poisson_fits")
        return {"stage": self.stream.stage} | {key: getattr(self, key) for key in keys}


@frozen
class DemandFit(Finding):
    """The fitted `streams` by stage, and `notes` on those that Poisson arrivals fit badly."""

    streams: Mapping[str, StreamFit]
    span: float
    notes: tuple[str, ...]

    def apply(self, network: Network) -> Network:
        """A copy of the network with these rates and sizes. Service times and targets stay."""
        demands = list(network.demands)
        for stage, fit in self.streams.items():
            own = network.graph.streams[network.graph.find(stage, "the order log")]
            if len(own) > 1:
                raise InputError(
                    f"stage {stage!r} has several streams, which a log cannot tell apart"
                )
            if own:
                old = demands[own[0]]
                demands[own[0]] = evolve(
                    fit.stream,
                    service_time=old.service_time,
                    fill_rate=old.fill_rate,
                    name=old.name,
                )
            else:
                demands.append(fit.stream)
        return evolve(network, demands=demands)

    def rows(self) -> list[dict[str, Any]]:
        return [
            {k: v for key, value in row.items() for k, v in plain(key, value).items()}
            for row in self.tables()[0]
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        sizes = [dump(fit.stream.size) for fit in self.streams.values()]
        demands = [row | {"size": size} for row, size in zip(self.rows(), sizes, strict=True)]
        return {"span": self.span, "demands": demands, "notes": list(self.notes)}

    def summary(self) -> list[str]:
        return [f"Fitted over {self.span:g} time units, which are days if the log has dates."]

    def tables(self) -> list[list[dict[str, Any]]]:
        return [[fit.row() for fit in self.streams.values()]]


def fit_orders(histories: Mapping[str, OrderHistory]) -> DemandFit:
    """Fit a stream to each stage's orders, as `load_orders` returns them.

    Every stage is taken to have been watched from the log's first order to its last.
    """
    if not histories or "" in histories:
        raise InputError("the orders do not name their stages; add a column 'stage'")
    start = math.floor(min(history.times[0] for history in histories.values()))
    span = max(history.span for history in histories.values()) - start
    streams, notes = {}, []
    for stage, history in histories.items():
        times, sizes = np.array(history.times) - start, np.array(history.quantities, dtype=float)
        dispersion, fault = _test_arrivals(times, span)
        rate = len(times) / span
        streams[stage] = StreamFit(
            DemandStream(stage, rate, DemandStream(stage, history=history).order_size),
            orders=len(times),
            rate=Estimate(rate, 1.96 * math.sqrt(len(times) * (dispersion if fault else 1)) / span),
            mean_size=Estimate(sizes.mean(), float(half_width(sizes))),
            dispersion=dispersion,
            poisson_fits=None if len(times) < FEWEST_ORDERS or span < 5 else not fault,
        )
        if streams[stage].poisson_fits is False:
            notes.append(f"Poisson arrivals fit the orders at {stage!r} badly: {fault}.")
    if few := [stage for stage, fit in streams.items() if fit.poisson_fits is None]:
        notes.append(f"There are too few orders or days at {listing(few)} to judge the fit.")
    return DemandFit(streams, span, tuple(notes))


def _test_arrivals(times: Any, span: float) -> tuple[float, str]:
    """The index of dispersion, and what is wrong with Poisson arrivals if anything is."""
    # Periods of whole time units, since a log may give dates only; short ones, then long ones.
    shortest = max(math.ceil(span / len(times)), 1)
    dispersions, fault = [1.0], ""
    for width in (shortest, 7 * shortest):
        periods = int(span // width)
        counts = np.bincount((times // width).astype(int), minlength=periods)[:periods]
        if periods < 5 or not counts.any():
            break
        dispersions.append(float(counts.var(ddof=1) / counts.mean()))
        above = special.chdtrc(periods - 1, (periods - 1) * dispersions[-1])
        if min(above, 1 - above) < SIGNIFICANCE / 6:
            kind = "they come in bursts or seasons" if above < 0.5 else "they are more regular"
            fault = (
                f"{kind}, with {dispersions[-1]:.2g} times its variance over {width} time units; "
                "try an "
                f"interarrival_shape near {1 / max(dispersions[-1], 0.01):.2g}, or replay the "
                "history"
            )
    # Laplace's test: without a trend, the times centre on the middle of the span. Bursts
    # make the centre wander, which the dispersion allows for.
    middle = (span - (times == times.round()).all()) / 2
    drift = (times.mean() - middle) / span * math.sqrt(12 * len(times) / max(dispersions[:2]))
    if special.ndtr(-abs(drift)) < SIGNIFICANCE / 6:
        trend = f"their rate {'rises' if drift > 0 else 'falls'} over time"
        fault = f"{trend}; fit a recent stretch, or replay the history"
    return dispersions[-1] if fault else dispersions[:2][-1], fault
