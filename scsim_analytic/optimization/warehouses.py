"""The search for a warehouse's level. At each, its shops take their cheapest."""

import math
from typing import NamedTuple

import numpy as np

from scsim.errors import UnsupportedError
from scsim.model import Network, Stage
from scsim.model.arrays import Floats
from scsim.model.graph import Subnetwork
from scsim_analytic import numerical
from scsim_analytic.bounds import HIGHEST_QUANTILE, highest_level
from scsim_analytic.exact.single_stage import StageFigures
from scsim_analytic.exact.warehouse import Warehouse
from scsim_analytic.optimization.parameters import WarehouseParams
from scsim_analytic.optimization.stock_points import cost_of, needed_level, targets_at
from scsim_analytic.optimization.verdicts import TOLERANCE
from scsim_analytic.sampled_warehouse import SampledWarehouse


def sized_for_any_plan(network: Network, subnetwork: Subnetwork, seed: int) -> numerical.Model:
    """A subnetwork's model.

    A sample is close enough for a lean warehouse, and does not depend on the plan.
    """
    model = numerical.quick_model_of(network, subnetwork, seed)
    if not isinstance(model, SampledWarehouse):
        return model
    point = model.stock_point
    lean = max(int(point.covered.searchsorted(WarehouseParams.lean_chance)) + point.first_level, 0)
    shops = model.shops_at(lean)
    needs = (shop.fill_rates.min(axis=0).searchsorted(WarehouseParams.usual_rate) for shop in shops)
    figures = [shop.at(int(n) + shop.first_level) for shop, n in zip(shops, needs, strict=True)]
    return model.enlarged(model.with_errors([point.at(lean), *figures]))


class _Option(NamedTuple):
    """One level of the warehouse, with its shops at their best.

    Attributes:
        figures: The warehouse's, and then each shop's; none if they are of an earlier sample.
        needs: The shops' levels as fractions.
        cost: Infinite if a shop's need is beyond its upper bound.
        relaxed: The cost if shops could hold fractions, with a penalty for what is beyond a bound.
    """

    figures: list[StageFigures]
    needs: list[float]
    cost: float
    relaxed: float


class WarehouseSearch:
    """The relaxed cost leads to the right neighbourhood of the warehouse's level.

    It has a valley wherever whole reviews' orders are just covered, and none is split among the
    shops. In the best one, the cheapest level is one at which the shops waste little on rounding.
    """

    def __init__(
        self,
        warehouse: Warehouse | SampledWarehouse,
        network: Network,
        subnetwork: Subnetwork,
        targets: list[list[float]] | None = None,
    ) -> None:
        """Any `targets` take the place of the shops' own."""
        self._warehouse = warehouse
        self._numbers = numerical.busy_stages(network, subnetwork)
        self._stages = [network.stages[k] for k in self._numbers]
        self._targets = targets or [targets_at(network, k) for k in self._numbers[1:]]
        self._tried: dict[int, _Option] = {}
        point, stage = self._warehouse.stock_point, self._stages[0]
        ample = point.covered.searchsorted(HIGHEST_QUANTILE) + point.first_level
        top, shop, *_ = self._numbers
        self._review_demand = round(network.demand_means[top] * network.review_periods[shop])
        self._low = stage.min_stock
        self._high = int(min(max(ample, stage.min_stock), highest_level(stage)))

    def best(self) -> list[StageFigures]:
        """The best levels on the figures that it has, be they exact or of a first sample."""
        self._close_in()
        return self._round().figures

    def figures(self, levels: list[int], alone: int) -> list[list[StageFigures]]:
        """The figures of the plan, of the network's own `levels`, and with the warehouse sized
        `alone`.
        """
        highest = int(highest_level(self._stages[0]))
        sized_alone = self._try(min(max(alone, self._low), highest))
        current = numerical.warehouse_figures(self._warehouse, levels)
        alone_figures = sized_alone.figures
        if isinstance(self._warehouse, SampledWarehouse):
            self._close_in()
            alone_figures, best = (
                self._warehouse.with_errors(alone_figures),
                self._on_fresh_sample(),
            )
            if not any(map(_clearly_misses, current[1:], self._targets)):
                current = numerical.warehouse_figures(self._warehouse, levels)
        else:
            # A sample leaves the current level out, so that planning again gives the same plan.
            if self._low <= levels[0] <= highest:
                self._try(levels[0])
            best = self.best()
        return [best, current, best if math.isinf(sized_alone.cost) else alone_figures]

    def _on_fresh_sample(self) -> list[StageFigures]:
        """The first sample has shown the valley. One that is close enough sets the levels in it."""
        assert isinstance(self._warehouse, SampledWarehouse)
        level = min(self._tried, key=lambda level: self._tried[level].relaxed)
        figures = self._warehouse.with_errors(self._tried[level].figures)
        while True:
            self._warehouse = self._warehouse.enlarged(figures)
            earlier, self._tried = self._tried, {}
            found, before = self._try(level), earlier[level]
            for other, option in earlier.items():  # which now only show how the needs change
                needs = np.subtract(option.needs, before.needs) + found.needs
                relaxed = option.relaxed - before.relaxed + found.relaxed
                self._tried.setdefault(other, _Option([], needs.tolist(), math.inf, relaxed))
            best = self._round()
            figures = self._warehouse.with_errors(best.figures)
            if self._warehouse.is_close_enough(figures):
                return self._confirmed(figures)

    def _confirmed(self, figures: list[StageFigures]) -> list[StageFigures]:
        """A shop whose interval reaches too far under its target gets more stock."""
        while True:
            levels = list(map(_repaired, figures, self._stages, [[], *self._targets]))
            if levels == [each.level for each in figures]:
                return figures
            figures = numerical.warehouse_figures(self._warehouse, levels)

    def _is_tried(self, level: int) -> bool:
        return level in self._tried and bool(self._tried[level].figures)

    def _try(self, level: int) -> _Option:
        if not self._is_tried(level):
            shops = self._warehouse.shops_at(level)
            needs = list(map(needed_level, shops, self._targets))
            figures = [self._warehouse.stock_point.at(level)]
            figures += [shop.at(math.ceil(need)) for shop, need in zip(shops, needs, strict=True)]
            cost = relaxed = sum(map(cost_of, self._stages, figures))
            for shop, need in zip(shops, needs, strict=True):
                price, excess = shop.stage.holding_cost, need - highest_level(shop.stage)
                relaxed -= price * shop.covered[max(math.ceil(need) - 1, 0)] * (-need % 1)
                if excess > 0:
                    penalty = WarehouseParams.bound_penalty * (price + self._stages[0].holding_cost)
                    cost, relaxed = math.inf, relaxed + penalty * excess
            self._tried[level] = _Option(figures, needs, cost, relaxed)
        return self._tried[level]

    def _close_in(self) -> None:
        """Find the floor of each promising valley, and look one valley further from the best."""
        point = self._warehouse.stock_point
        quantiles = point.covered.searchsorted(WarehouseParams.first_chances) + point.first_level
        levels = {self._low, *quantiles.clip(self._low, self._high).tolist()}
        while levels:
            for level in sorted(levels):
                self._try(level)
            while (promising := self._most_promising()) is not None:
                self._try(promising)
            best = min(self._tried, key=lambda level: self._tried[level].relaxed)
            hops = {best - self._review_demand, best + self._review_demand} - self._tried.keys()
            levels = {level for level in hops if self._low <= level <= self._high}

    def _most_promising(self) -> int | None:
        """The level to try next. In a valley, the cost falls on no faster than it has fallen."""
        levels, costs = self._known("relaxed")
        if costs.argmin() == len(costs) - 1 and levels[-1] < self._high:
            return self._high
        least, chosen = costs.min() * (1 - WarehouseParams.flat), None
        padded = np.pad(costs, 1, constant_values=np.inf)
        for n in np.flatnonzero((costs <= padded[:-2]) & (costs <= padded[2:])).tolist():
            for side, behind in ((n - 1, n + 1), (n + 1, n - 1)):
                if not 0 <= side < len(levels) or (width := abs(levels[side] - levels[n])) <= 1:
                    continue
                fall = costs[side] - costs[n]
                if 0 <= behind < len(levels):
                    fall = (costs[behind] - costs[n]) * width / abs(levels[behind] - levels[n])
                if costs[n] - fall < least:
                    least, chosen = costs[n] - fall, int(levels[side] + levels[n]) // 2
        return chosen

    def _round(self) -> _Option:
        """The best, after some that promise most when the shops' needs are interpolated."""
        prices = np.array([stage.holding_cost for stage in self._stages[1:]])
        step = math.ceil((self._high - self._low + 1) / WarehouseParams.most_candidates)
        candidates = np.arange(self._low, self._high + 1, step)
        is_sampled = isinstance(self._warehouse, SampledWarehouse)
        most = (
            WarehouseParams.most_sampled_roundings if is_sampled else WarehouseParams.most_roundings
        )
        for _ in range(most):
            levels, relaxed = self._known("relaxed")
            needs = np.array(
                [np.interp(candidates, levels, shop) for shop in self._known("needs")[1].T]
            )
            waste = prices @ (-(needs - WarehouseParams.benefit) % 1 - WarehouseParams.benefit)
            promised = np.interp(candidates, levels, relaxed) + waste
            promised[np.isin(candidates, list(filter(self._is_tried, self._tried)))] = np.inf
            if not promised.min() < min(option.cost for option in self._tried.values()):
                break
            self._try(int(candidates[promised.argmin()]))
        best = min(self._tried.values(), key=lambda option: option.cost)
        if math.isinf(best.cost):
            raise UnsupportedError("the shops' upper bounds allow no plan")
        return best

    def _known(self, figure: str) -> tuple[Floats, Floats]:
        levels = sorted(self._tried)
        return np.array(levels), np.array([getattr(self._tried[n], figure) for n in levels])


def _clearly_misses(figures: StageFigures, targets: list[float]) -> bool:
    """Whether a shop is so far under a target that no closer look could keep its level."""
    pairs = zip(figures.fill_rates, targets, strict=True)
    return any(rate + WarehouseParams.clear_miss * figures.error < target for rate, target in pairs)


def _repaired(figures: StageFigures, stage: Stage, targets: list[float]) -> int:
    """The stage's level, or a higher one if a target is not confirmed."""
    pairs = zip(figures.fill_rates, targets, strict=True)
    if all(rate - figures.error >= target - TOLERANCE for rate, target in pairs if target):
        return figures.level
    step = max(round(WarehouseParams.repair * figures.on_hand), 1)
    return int(min(figures.level + step, highest_level(stage)))
