"""The demand that each stage expects from time zero on, where that changes with time."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from scsim.model.arrays import Floats, ceiling
from scsim.model.demand import DemandStream
from scsim.model.laws import ByPeriod

if TYPE_CHECKING:  # it holds its curves
    from scsim.model.network import Network

MOST_STEPS = 2000


class DemandCurves(NamedTuple):
    """Cumulative means and variances, by stage, of all the outside demand that reaches it.

    They are straight within each step, and go on as in the last. Demand by period counts as spread
    evenly over its period.

    Attributes:
        means, variances: [stage, n]: of the demand in the first n steps.
        cover_times: Per stage, its own lead time and review period.
        cycle: The steps after which all demand repeats, or zero.
    """

    step: float
    means: Floats
    variances: Floats
    cover_times: Floats
    cycle: int = 0

    @classmethod
    def of(cls, network: "Network") -> "DemandCurves":
        spans = [_span(demand) for demand in network.demands]
        steps = [d.step or math.inf for d, span in zip(network.demands, spans, strict=True) if span]
        step = max(min(steps, default=1.0), max(spans) / MOST_STEPS)
        count = ceiling(max(spans) / step)
        is_listed = any(isinstance(demand.size, ByPeriod) for demand in network.demands)
        middles = step * (np.arange(count + 1) + 0.5)
        rates = np.array([_rates(demand, middles) for demand in network.demands])
        graph = network.graph
        means, variances = (
            np.pad(graph.summed(step * rates[:, n], n + 1).cumsum(axis=1), ((0, 0), (1, 0)))
            for n in range(2)
        )
        transit = np.zeros(len(network.stages))
        on_arcs = (network.mean_times + network.order_delays)[len(transit) :]
        np.maximum.at(transit, np.array(graph.customer, int), on_arcs)
        reviews = [getattr(stage.policy, "review_period", None) or 0 for stage in network.stages]
        cover_times = network.mean_times[: len(transit)] + transit + reviews
        return cls(step, means, variances, cover_times, 0 if is_listed else count)

    def in_cover_time(self, k: int, time: float) -> tuple[float, float]:
        """The mean and variance of a stage's demand in the cover time that begins then."""
        start, end = time / self.step, (time + self.cover_times[k]) / self.step
        mean, variance = (
            read_off(curves, k, end, self.cycle) - read_off(curves, k, start, self.cycle)
            for curves in (self.means, self.variances)
        )
        return mean, variance


def read_off(curves: Floats, k: int, steps: float, cycle: int) -> float:
    """A stage's curve after some steps. It is plain arithmetic, which a kernel can compile."""
    cycles = int(steps // cycle) if cycle else 0
    steps -= cycles * cycle
    n = min(int(steps), curves.shape[1] - 2)
    within = curves[k, n] + (steps - n) * (curves[k, n + 1] - curves[k, n])
    return float(cycles * curves[k, cycle] + within)


def _span(demand: DemandStream) -> float:
    """The time after which its demand stays as it is, or repeats."""
    listed = len(demand.size) * (demand.step or 0) if isinstance(demand.size, ByPeriod) else 0
    return max(listed, demand.rate_profile.period if demand.rate_profile else 0)


def _rates(demand: DemandStream, times: Floats) -> Floats:
    """[2, time]: its mean and variance per time unit."""
    if not (demand.step and _span(demand)):
        return np.outer([demand.mean, demand.variance], np.ones(len(times)))
    steps = (times // demand.step).astype(int)
    laws = demand.size.laws if isinstance(demand.size, ByPeriod) else [demand.size]
    means, variances = np.take([(law.mean, law.variance) for law in laws], steps, 0, mode="clip").T
    orders = np.full(len(times), demand.rate or 1 / demand.step)
    if demand.rate_profile:
        orders *= np.take(demand.rate_profile.factors, steps, mode="wrap")
    return np.array([orders * means, orders * (variances + demand.gap_variation * means**2)])
