"""Levels by date in a network: each window's requirements, and the steady plan's safety stock.

A stage's *echelon* safety stock is its own and that of all that it supplies. It is scaled by the
deviation of the errors that it must cover (Clark and Scarf 1960; Eppen and Schrage 1981).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from scsim.forecasting.steady import NO_DEMAND
from scsim.model.arrays import Floats
from scsim.model.dataset import Stock, StockPosition
from scsim.model.lots import LotRule
from scsim.model.sizing import cover_times, lot_allowance, stage_lead_times
from scsim.planning.outlook import Outlook
from scsim.planning.requirements import ExpectedOrders, Requirements
from scsim.planning.schedules import DatedLevels, rule_from

TINY = 1e-12
# Deviations of stock for each that a longer window adds: a usual safety factor, and a little for
# the errors that customers share. The check by date makes up for the rest.
ORDER_DAYS_FACTOR = 1.5


class Scaled(NamedTuple):
    """By stage: its levels, and its rule, which also allows for the orders that are open."""

    levels: list[DatedLevels]
    rules: list[LotRule]


class _Windows(NamedTuple):
    """The cover times of a stage's reviews, and its gross requirements.

    Attributes:
        times: Those of the reviews.
        edges: [2, review]: when each window starts and ends.
        asked, means: The units before each window, and within it.
        in_horizon: How many reviews lie before the horizon. The later ones are for its suppliers.
    """

    times: Floats
    edges: Floats
    asked: Floats
    means: Floats
    in_horizon: int


class _ScaledStage(NamedTuple):
    levels: DatedLevels
    rule: LotRule
    orders: ExpectedOrders


class Scaling:
    """The deviations of one subnetwork.

    Attributes:
        steady_safety: Per stage, its steady level less the mean demand of its cover time.
        steady_deviations: Per stage, that of its echelon under the steady streams.
    """

    def __init__(self, outlook: Outlook) -> None:
        self.outlook, network = outlook, outlook.network
        graph, lead_variances = network.graph, stage_lead_times(network)[1]
        self._covers = cover_times(network, outlook.lead_times).longest
        self._lot_means, lot_variances = lot_allowance(network)
        longest = graph.longest_path(outlook.cover_times, np.zeros(len(network.arcs)))
        # A supplier needs its customers' orders a cover time beyond its own last review.
        self._beyond = longest - outlook.cover_times
        end = max(outlook.horizon, outlook.checked_times.max()) + 2 * longest.max()
        self._grid = np.arange(0, end + outlook.step, outlook.step / 2)
        mean, variance, shared = self._moments_in_cover_times()
        rates = mean / self._covers[:, None].clip(TINY)
        variance += rates**2 * lead_variances[:, None] + lot_variances[:, None] * (mean > NO_DEMAND)
        self._deviations = self._echelon_deviations(variance)
        self._with_shared = self._echelon_deviations(variance + shared)
        rates = network.demand_means
        steady = network.demand_variances * self._covers + rates**2 * lead_variances + lot_variances
        self.steady_deviations = self._echelon_deviations(steady[:, None] + 0 * self._grid)[:, 0]
        self.steady_safety = network.level_array - rates * self._covers - self._lot_means
        self._steps = [
            outlook.step_of(k, np.flatnonzero(graph.usage[:, k]).tolist() or [0], cover_time=cover)
            for k, cover in enumerate(self._covers)
        ]

    def _moments_in_cover_times(self) -> Floats:
        """[3, stage, grid]: the mean demand, its variance, and what shared errors add to that."""
        outlook, graph = self.outlook, self.outlook.network.graph
        means, variances = outlook.until(np.arange(len(outlook.means))[:, None], self._grid)
        common = np.sqrt(outlook.correlations[:, None] * np.diff(variances).clip(0))
        shared = (graph.summed(common) ** 2 - graph.summed(common**2, 2)).clip(0)
        so_far = (
            graph.summed(means),
            graph.summed(variances, 2),
            np.pad(shared.cumsum(axis=1), ((0, 0), (1, 0))),
        )
        moments = [[self._ahead(row, k) - row for k, row in enumerate(sums)] for sums in so_far]
        return np.array(moments).clip(0)

    def _ahead(self, values: Floats, k: int) -> Floats:
        """Values on the grid, as they stand one of the stage's cover times later."""
        return np.asarray(np.interp(self._grid + self._covers[k], self._grid, values))

    def _downstream(self, values: Floats, k: int) -> Floats:
        """The sum over a stage's customers, in its own units, for when its orders reach them."""
        graph, total = self.outlook.network.graph, np.zeros(len(self._grid))
        for arc in graph.outbound[k]:
            total += graph.quantity[arc] * graph.share[arc] * values[graph.customer[arc]]
        return self._ahead(total, k)

    def _echelon_deviations(self, variances: Floats) -> Floats:
        """The echelons' deviations. Customers' add up, as the stock of one serves no other."""
        deviations = np.zeros(variances.shape)
        for k in reversed(self.outlook.network.graph.order):
            deviations[k] = np.sqrt(variances[k] + self._downstream(deviations, k) ** 2)
        return deviations

    def deviations(self, start: float, end: float) -> Floats:
        """Per stage, its echelon's mean deviation at the reviews whose orders are sold then."""
        times = np.linspace(start, end, 9) - self.outlook.cover_times[:, None] / 2
        pairs = zip(times, self._deviations, strict=True)
        return np.array([np.interp(at, self._grid, each).mean() for at, each in pairs])

    def _safety_stocks(self, safety: Floats, with_shared: bool) -> Floats:
        """[stage, grid], given each stage's under the steady streams."""
        graph, deviations = self.outlook.network.graph, self._deviations
        suppliers = [k for k in reversed(graph.order) if graph.outbound[k]]
        steady, usual = np.outer(safety, np.ones(len(self._grid))), self.steady_deviations[:, None]
        for k in suppliers:
            steady[k] += self._downstream(steady, k)
        scores = steady / (usual + TINY)
        echelon = np.where(usual, scores * deviations, steady)
        if with_shared:
            # The same expected shortage takes this much stock for each unit of deviation.
            hazard = np.sqrt(2 / np.pi) / scipy.special.erfcx(scores.clip(0, 3) / np.sqrt(2))
            echelon += hazard * (self._with_shared - deviations)
        local = echelon.copy()
        for k in suppliers:
            local[k] -= self._downstream(echelon, k)
        return np.asarray(local)

    def scaled(
        self, safety: Floats, stock: Stock, horizon: float, with_shared: bool = True
    ) -> Scaled:
        """The levels and rules. A stage whose stock is not known begins at its level."""
        return self.for_any_safety(stock, horizon, with_shared)(safety)

    def for_any_safety(
        self, stock: Stock, horizon: float, with_shared: bool = True
    ) -> Callable[[Floats], Scaled]:
        """`scaled` as a function of the safety stocks.

        A stage without customers has the same windows under all, and is worked out only once for
        each of its own safety stocks.
        """
        graph, known = self.outlook.network.graph, dict[tuple[int, float], _ScaledStage]()
        windows: dict[int, _Windows] = {}

        def scaled(safety: Floats) -> Scaled:
            requirements = Requirements(self.outlook, stock)
            safety_stocks, keys = self._safety_stocks(safety, with_shared), list(enumerate(safety))
            for k in reversed(graph.order):
                if graph.outbound[k] or k not in windows:
                    windows[k] = self._windows(k, requirements, horizon)
                if graph.outbound[k] or keys[k] not in known:
                    position = stock.get(graph.names[k])
                    known[keys[k]] = self._scaled_stage(
                        k, requirements, windows[k], safety_stocks[k], position
                    )
                requirements.orders[k] = known[keys[k]].orders
            return Scaled([known[key].levels for key in keys], [known[key].rule for key in keys])

        return scaled

    def _windows(self, k: int, requirements: Requirements, horizon: float) -> _Windows:
        """A stage's windows. Its customers' orders must be among the `requirements`."""
        outlook, step = self.outlook, self._steps[k]
        times = outlook.review_times(k, step, horizon + self._beyond[k] + 2 * step)
        edges = np.array(requirements.window(k, times))
        asked, by_ends = requirements.gross(k, edges)
        in_horizon = len(outlook.review_times(k, step, horizon))
        return _Windows(times, edges, asked, by_ends - asked, in_horizon)

    def _scaled_stage(
        self,
        k: int,
        requirements: Requirements,
        windows: _Windows,
        safety_on_grid: Floats,
        position: StockPosition | None,
    ) -> _ScaledStage:
        outlook, step, lot = self.outlook, self._steps[k], self._lot_means[k]
        is_periodic = bool(outlook.network.review_periods[k])
        times, edges, asked, means, in_horizon = windows
        safety_stock = np.interp(times, self._grid, safety_on_grid)
        if outlook.order_days_of(k):
            safety_stock += self._for_order_days(k, times, edges[1])
        if outlook.network.graph.outbound[k]:
            safety_stock += self._without_excess(requirements, k, edges, safety_stock)
        is_idle = (means + abs(safety_stock) <= NO_DEMAND) & (self._covers[k] > 0)
        needed = means + safety_stock + lot

        # Under continuous review one level serves a whole step, so it is that of its higher end.
        highest = needed if is_periodic else np.maximum(needed, self._next(k, times, needed))
        levels = DatedLevels.of(outlook, k, step, times, highest.round(), means, is_idle)
        levels = levels.first(in_horizon)
        rule = rule_from(outlook, k, levels, position)

        first_order, start = asked[0], levels.levels[0] - lot
        if position:
            start = position.position_today
            first_order = rule.order(round(start - asked[0]) - rule.reorder_point)
        bounded = DatedLevels.of(outlook, k, step, times, needed, means, is_idle).levels
        needs = np.maximum.accumulate(bounded - lot + asked - start)
        return _ScaledStage(levels, rule, ExpectedOrders(times, needs, first_order, is_periodic))

    def _next(self, k: int, times: Floats, needed: Floats) -> Floats:
        """What each step needs as it ends. That is not yet the level for a closure that follows."""
        gaps = self.outlook.gaps_after(k, times)
        is_continuous = (gaps == 0) & (np.append(gaps[1:], 0) == 0)
        return np.where(is_continuous, np.append(needed[1:], needed[-1]), needed)

    def _for_order_days(self, k: int, times: Floats, ends: Floats) -> Floats:
        """The change in a safety stock, as these windows are longer or shorter than the usual."""
        outlook, graph = self.outlook, self.outlook.network.graph
        streams = np.arange(len(outlook.means))[:, None]
        until_ends, until_usual = (
            graph.summed(outlook.until(streams, each)[1], 2)[k]
            for each in (ends, times + outlook.cover_times[k])
        )
        usual = np.interp(times, self._grid, self._deviations[k])
        deviations = np.sqrt((usual**2 + until_ends - until_usual).clip(0))
        return np.asarray(ORDER_DAYS_FACTOR * (deviations - usual))

    def _without_excess(
        self, requirements: Requirements, k: int, edges: Floats, safety: Floats
    ) -> Floats:
        """The change in a safety stock, as none is held for a customer that has ample stock."""
        customers, change = requirements.customers(k), np.zeros(len(safety))
        weights = np.array([units * self.steady_deviations[c] + TINY for c, units in customers])
        for (customer, units), share in zip(customers, weights / weights.sum(), strict=True):
            orders = requirements.orders[customer]
            assert isinstance(orders, ExpectedOrders)
            excess = units * (orders.first - orders.needed_by(edges[1]))
            if excess.max() > 0:
                before, after = units * orders.placed_by(edges)
                change -= (excess > 0) * (np.minimum(share * safety, excess) + after - before)
        return change
