"""Method "guaranteed-service": the model of Graves and Willems (2000), on any acyclic network.

Each stage promises its customers a delay, and holds the normal safety stock for its net time. A
random lead time is treated as by Humair, Ruark, Tomlin and Willems (2013): stock covers the part of
it that exceeds the promise, and what comes early waits as stock. A review period counts as lead
time, as in Bossert and Willems (2007).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from scsim.compute import deadlines
from scsim.estimates.measures import Measures
from scsim.model import Network, Result
from scsim.model.arrays import ROUND_OFF, Floats, Ints
from scsim.model.sizing import lot_allowance, stage_times
from scsim_analytic.baselines.message_passing import IMPOSSIBLE, TimeGrid, best_promises
from scsim_analytic.baselines.service_times import FORBIDDEN, ServiceTimes
from scsim_analytic.bounds import HIGHEST_QUANTILE, Bounds, critical_ratio

SECONDS = 10  # that the solver gets by default
CLOSE_ENOUGH = 1e-3  # a gap, as a share of the cost
QUANTILES = 400  # that stand for a random lead time
# The steps of the grid in the longest lead time. The fewest are for random times, whose best
# promises lie anywhere. With constant ones they are sums of those times.
FEWEST_STEPS, MOST_STEPS = 200, 800


class Solution(NamedTuple):
    """The planned network, what the model promises of it, and how far that may be from its best."""

    network: Network
    promise: Result
    gap: float


class Stocks:
    """What the model has each stage hold, as a function of its net time."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._holding = np.array([stage.holding_cost for stage in network.stages])
        self._factors = _safety_factors(network)
        self.deviations = _deviations(network)
        periods = network.review_periods
        self.processing = (
            np.array([stage.processing_time.mean for stage in network.stages]) + periods
        )
        self._lots = lot_allowance(network)[0]
        self._cycle = np.array([rule.lot - 1 for rule in network.fixed_rules]) / 2
        self._cycle += network.demand_means * periods / 2

    def _figures(self, net: Floats) -> tuple[Floats, Floats]:
        """The mean time that stock must cover, and the safety stock for it."""
        network, covered = self._network, np.maximum(net[:, None] + self.deviations, 0)
        mean = covered.mean(axis=1)
        variance = network.demand_variances * mean + network.demand_means**2 * covered.var(axis=1)
        return mean, self._factors * np.sqrt(variance)

    def on_hand(self, net: Floats) -> Floats:
        """Safety stock, what has come early, and the cycle stock, which no promise changes."""
        mean, safety = self._figures(net)
        return np.asarray(safety + self._network.demand_means * (mean - net) + self._cycle)

    def cost(self, net: Floats) -> Floats:
        return np.asarray(self._holding * self.on_hand(net))

    def levels(self, net: Floats) -> Floats:
        mean, safety = self._figures(net)
        return np.asarray(np.round(self._network.demand_means * mean + safety + self._lots))


def solve(network: Network, seconds: float) -> Solution:
    """The best promises that are found in about this time."""
    stocks = Stocks(network)
    times = ServiceTimes(network, stocks.processing, stocks.deviations.max(axis=1))
    step = _grid_step(times, bool(stocks.deviations.any()))
    grid, scale = _on_grid(network, stocks, times, step)
    end = deadlines.now() + seconds
    steps, bound = best_promises(network.graph, grid, CLOSE_ENOUGH, lambda: deadlines.now() > end)
    best = _off_grid(stocks, times, steps, step)
    net, bounds = times.net_times(best), Bounds.of(network)
    least, bound = stocks.cost(net).sum(), scale * bound
    planned = network.with_level_array(stocks.levels(net).clip(bounds.low, bounds.high))
    promise = Measures.from_means(
        planned,
        on_hand=stocks.on_hand(net)[None],
        mean_delay=times.unit * best[None, : len(net)],
        lead_time=(net + times.unit * best[: len(net)])[None],
        waiting=np.zeros((1, len(network.arcs))),
        fill_rate=np.array([[demand.fill_rate or math.nan for demand in network.demands]]),
    ).to_result(planned, "guaranteed-service")
    return Solution(planned, promise, max(1 - bound / least, 0) if least else 0)


def _grid_step(times: ServiceTimes, is_random: bool) -> float:
    """The step on which the mean times lie best, as a share of the longest lead time."""
    lengths = np.concatenate([times.processing, times.transit])
    usual = np.sort(lengths[lengths > 0])[np.count_nonzero(lengths) // 2] if lengths.any() else 1
    promised = times.highest[: len(times.processing)]
    given = np.concatenate([lengths, promised[promised < times.longest]])
    fewest = math.ceil(FEWEST_STEPS * usual * is_random) or 1
    counts = np.arange(fewest, MOST_STEPS * usual + ROUND_OFF)
    steps = usual / counts if len(counts) else np.array([1 / MOST_STEPS])
    errors = [abs(given - step * (given / step).round()).sum().round(9) for step in steps]
    return float(steps[np.argmin(errors)])


def _on_grid(
    network: Network, stocks: Stocks, times: ServiceTimes, step: float
) -> tuple[TimeGrid, float]:
    """The problem with the times rounded to steps. The second value is the unit of its costs."""
    processing, transit = (
        (each / step).round().astype(np.int64) for each in (times.processing, times.transit)
    )
    slack = np.ceil(times.slack / step).astype(np.int64)
    slowest = network.graph.longest_path(processing + slack, transit).astype(np.int64)
    allowed = times.highest[: len(processing)]
    is_free = allowed >= times.longest + times.slack - ROUND_OFF
    promise = np.where(is_free, slowest, np.minimum((allowed / step).round(), slowest))
    latest = np.column_stack([slowest - processing - slack, promise]).astype(np.int64)
    nets = processing + np.arange(-latest.max(), latest.max() + 1)[:, None]
    costs = np.array([stocks.cost(times.unit * step * net) for net in nets])
    is_possible = (-slack <= nets) & (nets <= slowest)
    scale = float(costs[is_possible].max()) or 1.0
    # A stage that may hold nothing gets a net time only if no other way is open.
    costs = costs / scale + FORBIDDEN * times.empty * nets.clip(0)
    return TimeGrid(np.where(is_possible, costs, IMPOSSIBLE).T.copy(), transit, latest), scale


def _off_grid(stocks: Stocks, times: ServiceTimes, steps: Ints, step: float) -> Floats:
    """The variables of `times`, moved as little as the true times ask, where that costs least."""
    nets = step * (steps[:, 0] + (times.processing / step).round() - steps[:, 1])
    below, here, above = (stocks.cost(times.unit * (nets + n * step)) for n in (-1, 0, 1))
    # No move is priced as a gain, so that none goes further than it must.
    rise, fall = np.maximum(abs(above - here), here - below), abs(below - here)
    return times.nearest(nets, rise + FORBIDDEN * rise.max() * times.empty, fall)


def _safety_factors(network: Network) -> Floats:
    """Each stage's safety factor.

    The streams' safety stocks, each at its own factor, pool as deviations do.
    """
    graph = network.graph
    ratios = list(map(critical_ratio, network.stages))
    levels = [
        max(demand.fill_rate or 0, ratios[k])
        for demand, k in zip(network.demands, graph.stream_stage, strict=True)
    ]
    # A target of one has no safety factor, and can only be met by a long enough service time.
    levels = [level if level < 1 else HIGHEST_QUANTILE for level in levels]
    of_streams, of_stages = (special.ndtri(np.maximum(each, 0.5)) for each in (levels, ratios))
    variances = np.array([demand.variance for demand in network.demands])
    pooled, plain = (graph.summed(each, power=2) for each in (of_streams**2 * variances, variances))
    # Demand that never varies leaves the factor to the random lead times.
    by_means = graph.summed(of_streams) / np.maximum(graph.summed(1 + 0 * variances), 1)
    factors = np.sqrt(np.divide(pooled, plain, out=by_means**2, where=plain > 0))
    return np.asarray(np.maximum(factors, of_stages))


def _deviations(network: Network) -> Floats:
    """[stage, n]: evenly likely departures of its lead time from the mean."""
    shares = (np.arange(QUANTILES) + 0.5) / QUANTILES
    unrelated = np.random.default_rng(0).permutation(shares)
    deviations = np.zeros((len(network.stages), QUANTILES))
    for k, laws in enumerate(stage_times(network.stages, network.arcs)):
        for law, at in zip(laws, (shares, unrelated), strict=False):
            if law.variance and (values := law.quantile(at)).std():
                deviations[k] += (values - values.mean()) * law.sd / values.std()
    return deviations
