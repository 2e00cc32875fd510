"""Method "guaranteed-service": the model of Graves and Willems (2000), on any acyclic network.

Each stage promises its customers a delay, and holds the normal safety stock for its net time. A
random lead time is treated as by Humair, Ruark, Tomlin and Willems (2013): stock covers the part of
it that exceeds the promise, and what comes early waits as stock. A review period counts as lead
time, as in Bossert and Willems (2007).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.optimize import Bounds as Box
from scipy.optimize import LinearConstraint

from scsim.compute import deadlines
from scsim.estimates.measures import Measures
from scsim.model import Network, Result
from scsim.model.arrays import Floats
from scsim.model.sizing import lot_allowance, own_times
from scsim_analytic.baselines.service_times import FORBIDDEN, NO_TIME, ServiceTimes
from scsim_analytic.bounds import HIGHEST_QUANTILE, Bounds
from scsim_analytic.integer_programs import milp

SECONDS = 10  # that the solver gets by default
CLOSE_ENOUGH = 1e-3  # a gap, as a share of the cost
SOLVER_GAP = CLOSE_ENOUGH / 10  # which leaves most of that for the error of the straight pieces
QUANTILES = 400  # that stand for a random lead time
# A stage's cost is first drawn through these shares of its longest net time, and of the most by
# which its lead time can exceed the mean. Each solution adds its own net time.
ABOVE, BELOW = (0, 1 / 16, 1 / 4, 1), (1 / 3, 1)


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
        self._factors = special.ndtri(_service_levels(network).clip(0.5, HIGHEST_QUANTILE))
        self.deviations = _deviations(network)
        periods = np.array([rule.review_period or 0 for rule in network.fixed_rules])
        self.own = np.array([stage.processing_time.mean for stage in network.stages]) + periods
        self._lots = lot_allowance(network)[0] - network.demand_means * periods / 2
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
    end, stocks = deadlines.now() + seconds, Stocks(network)
    slack = stocks.deviations.max(axis=1)
    times = ServiceTimes(network, stocks.own, slack)
    best = times.good_corner(stocks.cost, 0 * times.highest, lambda: deadlines.now() > end)
    least, bound = stocks.cost(times.net_times(best)).sum(), 0.0
    points = [share * times.unit * times.longest for share in ABOVE]
    points += [*(-share * slack for share in BELOW), stocks.own, times.net_times(best)]
    # HiGHS gives no bound where it finds no solution in time, so a rough one comes first.
    if (left := end - deadlines.now()) > 0:
        bound = _solve_piecewise(times, np.array(points), stocks.cost, left, relaxed=True)[1]
    while least > bound * (1 + CLOSE_ENOUGH) and (left := end - deadlines.now()) > 0:
        variables, below = _solve_piecewise(times, np.array(points), stocks.cost, left)
        bound = max(bound, below)
        if variables is None:
            break
        found = times.net_times(variables)
        if (cost := stocks.cost(found).sum()) < least:
            best, least = variables, cost
        if (np.abs(found - points).min(axis=0) <= NO_TIME * times.unit).all():
            break
        points.append(found)
    net, bounds = times.net_times(best), Bounds.of(network)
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


def _solve_piecewise(
    times: ServiceTimes,
    points: Floats,
    cost: Callable[[Floats], Floats],
    seconds: float,
    relaxed: bool = False,
) -> tuple[Floats | None, float]:
    """With each stage's cost drawn straight between its `points`: a solution, and a lower bound.

    A net time fills its pieces from the lowest up. A binary variable between two pieces lets the
    upper one begin only once the lower is full. If `relaxed`, those variables may be fractions.
    """
    points = np.sort(points, axis=0)
    costs = np.array([cost(row) for row in points])
    rises = np.diff(costs, axis=0)
    stage, piece = np.nonzero(NO_TIME * times.unit < np.diff(points, axis=0).T)
    widths, rises = np.diff(points, axis=0)[piece, stage] / times.unit, rises[piece, stage]
    lower, pieces = np.flatnonzero(stage[1:] == stage[:-1]), sparse.eye_array(len(stage)).tocsr()
    filled = sparse.csr_array(
        (widths, (stage, np.arange(len(stage)))), (len(times.own), len(stage))
    )
    binary, start = sparse.eye_array(len(lower)), points[0] / times.unit - times.own
    matrix = sparse.block_array(
        [
            [times.net, -filled, None],
            [times.waits, None, None],
            [None, pieces[lower], -binary],
            [None, -pieces[lower + 1], binary],
        ]
    )
    at_least = np.concatenate([start, times.transit, np.zeros(2 * len(lower))])
    scale, counts = np.abs(rises).max(initial=0) or 1, (len(times.highest), len(stage), len(lower))
    # A stage that may hold nothing gets a net time only if no other way is open.
    rises = rises + FORBIDDEN * scale * widths * (times.empty[stage] & (points[piece, stage] >= 0))
    solution = milp(
        np.concatenate([0 * times.highest, rises / scale, 0 * lower]),
        integrality=np.repeat([0, 0, int(not relaxed)], counts),
        bounds=Box(0, np.concatenate([times.highest, np.ones(sum(counts[1:]))])),
        constraints=LinearConstraint(
            matrix, at_least, np.concatenate([start, np.full(len(at_least) - len(start), np.inf)])
        ),
        options={"time_limit": seconds, "mip_rel_gap": SOLVER_GAP},
    )
    if solution.x is None or (relaxed and not solution.success):
        return None, 0.0
    below = solution.mip_dual_bound if len(lower) and not relaxed else solution.fun
    return solution.x[: counts[0]], float(costs[0].sum() + scale * below)


def _service_levels(network: Network) -> Floats:
    """Per stage, the highest that any demand downstream of it asks for."""
    graph = network.graph
    levels = np.array(
        [
            s.backorder_cost and s.backorder_cost / (s.backorder_cost + s.holding_cost)
            for s in network.stages
        ],
        dtype=float,
    )
    np.maximum.at(levels, graph.stream_stage, [demand.fill_rate or 0 for demand in network.demands])
    for k in reversed(graph.order):
        levels[k] = levels[[k, *graph.customers(k)]].max()
    return levels


def _deviations(network: Network) -> Floats:
    """[stage, n]: evenly likely departures of its lead time from the mean."""
    shares = (np.arange(QUANTILES) + 0.5) / QUANTILES
    unrelated = np.random.default_rng(0).permutation(shares)
    deviations = np.zeros((len(network.stages), QUANTILES))
    for k, laws in enumerate(own_times(network.stages, network.arcs)):
        for law, at in zip(laws, (shares, unrelated), strict=False):
            if law.variance and (values := law.quantile(at)).std():
                deviations[k] += (values - values.mean()) * law.sd / values.std()
    return deviations
