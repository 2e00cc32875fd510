"""Plans without a search on samples, for the subnetworks whose figures can be computed.

A stage that supplies no other takes the cheapest level that meets its targets. Above such stages,
only a warehouse's level is left to search. A serial chain has a search of its own, in `echelons`.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from scsim.errors import UnsupportedError
from scsim.model import Network, Result, Stage, size_alone
from scsim.model.arrays import Floats
from scsim.model.graph import Subnetwork
from scsim_analytic import numerical
from scsim_analytic.bounds import ACCURACY, HIGHEST_QUANTILE, critical_ratio, highest_level
from scsim_analytic.exact.serial import SerialChain
from scsim_analytic.exact.single_stage import ExactStockPoint, StageFigures
from scsim_analytic.exact.warehouse import Warehouse
from scsim_analytic.lost_sales import LostSalesStockPoint
from scsim_analytic.optimization.echelons import best_levels
from scsim_analytic.optimization.grains import ROUNDING_ERROR, grain_of, in_grains
from scsim_analytic.optimization.parameters import WarehouseParams
from scsim_analytic.optimization.plan import Plan
from scsim_analytic.optimization.settings import Settings

APPROXIMATED = (
    "Where sales are lost, the figures are an approximation, and their intervals show how far "
    "they may be off."
)


class Choice(NamedTuple):
    """A stage's figures under the plan, at its current level, and when sized alone."""

    planned: StageFigures
    current: StageFigures
    sized_alone: StageFigures


def choose_levels(
    network: Network, alone: bool = True, given: Mapping[str, int] | None = None
) -> dict[str, Choice]:
    """By stage, for all the subnetworks that can be planned directly.

    Unless the figures of sizing `alone` are wanted, the current ones stand in for them. Levels
    that are `given` are taken as the plan.
    """
    levels, chosen = network.level_array.tolist(), dict[str, Choice]()
    sized = size_alone(network).level_array.tolist() if network.arcs and alone else levels
    for subnetwork in numerical.plain_subnetworks(network):
        with suppress(UnsupportedError):
            if (grain := grain_of(network, subnetwork)) > 1:
                part = in_grains(network.restricted([subnetwork]), grain)
                own = given and {name: given[name] // grain for name in part.graph.names}
                coarse = choose_levels(part, alone, own)
                chosen |= {
                    name: _in_units(choice, grain, levels[network.graph.index[name]])
                    for name, choice in coarse.items()
                }
            elif given:
                chosen |= _given_choices(network, subnetwork, levels, given)
            else:
                chosen |= _choices(network, subnetwork, levels, sized)
    return chosen


def _given_choices(
    network: Network, subnetwork: Subnetwork, levels: list[int], given: Mapping[str, int]
) -> dict[str, Choice]:
    figures_at, names = numerical.evaluator_of(network, subnetwork), network.graph.names
    planned = figures_at({k: given[names[k]] for k in subnetwork.stages})
    current = figures_at({k: levels[k] for k in subnetwork.stages})
    return {name: Choice(own, current[name], own) for name, own in planned.items()}


def _choices(
    network: Network, subnetwork: Subnetwork, levels: list[int], sized: list[int]
) -> dict[str, Choice]:
    top, *shops = numerical.busy_stages(network, subnetwork)
    if not subnetwork.arcs:
        point = numerical.stock_point_of(network, top)
        best = best_figures(point, _targets(network, top))
        return {point.stage.name: Choice(best, point.at(levels[top]), best)}
    model = numerical.exact_model_of(network, subnetwork)
    if isinstance(model, SerialChain):
        upward = [top, *shops][::-1]
        chosen = _serial_choices(model, [levels[k] for k in upward], [sized[k] for k in upward])
    else:
        chosen = _WarehouseSearch(model, network, subnetwork).choices(levels, sized[top])
    for k in set(subnetwork.stages) - {top, *shops}:
        least, now = map(numerical.idle, (network.stages[k].min_stock, levels[k]))
        chosen[network.stages[k].name] = Choice(least, now, least)
    return chosen


def _serial_choices(chain: SerialChain, levels: list[int], sized: list[int]) -> dict[str, Choice]:
    """The network's own `levels`, and those when `sized` alone, run from the selling stage up."""

    def figures_at(plan: list[int]) -> list[StageFigures]:
        return list(map(ExactStockPoint.at, chain.points_at(plan), plan))

    planned = figures_at(best_levels(chain))
    alone = [
        int(np.clip(level, stage.min_stock, highest_level(stage)))
        for stage, level in zip(chain.stages, sized, strict=True)
    ]
    targets = [stream.fill_rate or 0 for stream in chain.streams]
    alone[0] = math.ceil(needed_level(chain.points_at(alone)[0], targets))
    sized_alone = figures_at(alone) if alone[0] <= highest_level(chain.stages[0]) else planned
    choices = map(Choice, planned, figures_at(levels), sized_alone)
    return {stage.name: choice for stage, choice in zip(chain.stages, choices, strict=True)}


def _in_units(choice: Choice, grain: int, current: int) -> Choice:
    """The current level was rounded to a grain, which leaves its figures a little in doubt."""
    planned, now, alone = (
        own._replace(
            level=own.level * grain,
            on_hand=own.on_hand * grain,
            stock_error=own.stock_error * grain,
            backorders=own.backorders * grain,
            backorders_over_time=own.mean_backlog * grain,
        )
        for own in choice
    )
    error = now.error + ROUNDING_ERROR * (now.level != current)
    stock_error = now.stock_error + abs(now.level - current)
    return Choice(planned, now._replace(level=current, error=error, stock_error=stock_error), alone)


def direct_plan(
    network: Network, chosen: Mapping[str, Choice], settings: Settings, has_alone: bool = True
) -> Plan:
    """`chosen` holds every stage, and its figures when sized alone if it `has_alone`."""
    recorded = {"samples": 0, "frozen_times": settings.frozen_times}
    notes = [APPROXIMATED] * any(choice.planned.error for choice in chosen.values())
    planned, current, alone = ({name: own[n] for name, own in chosen.items()} for n in range(3))

    def at(figures: Mapping[str, StageFigures]) -> Network:
        return network.with_level_array(np.array([figures[n].level for n in network.graph.names]))

    def result_of(levels: Network, figures: Mapping[str, StageFigures]) -> Result:
        return numerical.measures_of(network, figures).to_result(levels, "exact", recorded, notes)

    best = at(planned)
    result = result_of(best, planned)
    sized_alone = None
    if has_alone:
        sized_alone = result_of(at(alone), alone) if network.arcs else result
    if not settings.brief:
        result = numerical.with_delay_laws(result, best, settings.seed, settings.frozen_times)
    return Plan.of(result, best, current=result_of(network, current), sized_alone=sized_alone)


def best_figures(
    point: ExactStockPoint | LostSalesStockPoint, targets: list[float]
) -> StageFigures:
    """At the cheapest level that meets the targets."""
    figures = point.at(math.ceil(needed_level(point, targets)))
    is_rough = isinstance(point, LostSalesStockPoint) and figures.error > point.most_error
    if figures.level > highest_level(point.stage) or is_rough:
        raise UnsupportedError(f"{point.stage.name!r} cannot be planned directly")
    return figures


def needed_level(point: ExactStockPoint | LostSalesStockPoint, targets: list[float]) -> float:
    """As a fraction where a target decides it. The stage's upper bound gives way to a target."""
    stage, lowest = point.stage, point.first_level
    level: float = stage.min_stock
    for rates, target in zip(point.fill_rates, targets, strict=True):
        if target >= 1 and rates[0] < 1 - ACCURACY:
            raise UnsupportedError("no stock meets a target of one")
        if n := int(rates.searchsorted(target - ACCURACY)):
            spare = (rates[n] - target + ACCURACY) / (rates[n] - rates[n - 1])
            level = max(level, lowest + n - min(spare, 1 - ACCURACY))
    if (cheapest := _cheapest_place(point)) is not None:
        level = max(level, min(lowest + cheapest, highest_level(stage)))
    return level


def _cheapest_place(point: ExactStockPoint | LostSalesStockPoint) -> int | None:
    """In the point's arrays, if a shortage has a price."""
    stage = point.stage
    if isinstance(point, LostSalesStockPoint):
        if not stage.lost_sale_cost:
            return None
        laws = point.laws
        costs = (
            stage.holding_cost * laws.on_hand + stage.ordering_cost * point.orders * laws.in_stock
        )
        costs -= stage.lost_sale_cost * point.demand * laws.served.clip(max=HIGHEST_QUANTILE)
        return int(costs.argmin())
    if not stage.backorder_cost:
        return None
    return int(point.covered.searchsorted(critical_ratio(stage) - ACCURACY))


def cost_of(stage: Stage, figures: StageFigures) -> float:
    """Of stock and backorders, which is all that depends on the levels."""
    return stage.holding_cost * figures.on_hand + stage.backorder_cost * figures.backorders


def _targets(network: Network, k: int) -> list[float]:
    return [stream.fill_rate or 0 for stream in numerical.streams_at(network, k)]


class _Option(NamedTuple):
    """One level of the warehouse, with its shops at their best.

    Attributes:
        figures: The warehouse's, and then each shop's.
        needs: The shops' levels as fractions.
        cost: Infinite if a shop's need is beyond its upper bound.
        relaxed: The cost if shops could hold fractions, with a penalty for what is beyond a bound.
    """

    figures: list[StageFigures]
    needs: list[float]
    cost: float
    relaxed: float


class _WarehouseSearch:
    """The relaxed cost leads to the right neighbourhood of the warehouse's level.

    It has a valley wherever whole reviews' orders are just covered, and none is split among the
    shops. In the best one, the cheapest level is one at which the shops waste little on rounding.
    """

    def __init__(self, warehouse: Warehouse, network: Network, subnetwork: Subnetwork) -> None:
        self._warehouse = warehouse
        self._numbers = numerical.busy_stages(network, subnetwork)
        self._stages = [network.stages[k] for k in self._numbers]
        self._targets = [_targets(network, k) for k in self._numbers[1:]]
        self._tried: dict[int, _Option] = {}
        point, stage = self._warehouse.stock_point, self._stages[0]
        ample = point.covered.searchsorted(HIGHEST_QUANTILE) + point.first_level
        top, shop, *_ = self._numbers
        self._review_demand = round(network.demand_means[top] * network.review_periods[shop])
        self._low = stage.min_stock
        self._high = int(min(max(ample, stage.min_stock), highest_level(stage)))

    def choices(self, levels: list[int], alone: int) -> dict[str, Choice]:
        """`levels` are the network's own, and `alone` is the warehouse's when sized alone."""
        own = [levels[k] for k in self._numbers]
        points = [self._warehouse.stock_point, *self._warehouse.shops_at(own[0])]
        current = [point.at(level) for point, level in zip(points, own, strict=True)]
        sized_alone = self._try(min(max(alone, self._low), int(highest_level(self._stages[0]))))
        if self._low <= own[0] <= highest_level(self._stages[0]):
            self._try(own[0], points[1:])
        self._close_in()
        self._round()
        best = min(self._tried.values(), key=lambda option: option.cost)
        if math.isinf(best.cost):
            raise UnsupportedError("the shops' upper bounds allow no plan")
        columns = (
            best.figures,
            current,
            (best if math.isinf(sized_alone.cost) else sized_alone).figures,
        )
        return dict(zip((s.name for s in self._stages), map(Choice, *columns), strict=True))

    def _try(self, level: int, shops: list[ExactStockPoint] | None = None) -> _Option:
        if level not in self._tried:
            shops = shops or self._warehouse.shops_at(level)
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
        """Within a valley the cost is convex: it falls on no faster than it fell from behind."""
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

    def _round(self) -> None:
        """Try the levels that promise most, when the shops' needs are interpolated and rounded."""
        prices = np.array([stage.holding_cost for stage in self._stages[1:]])
        step = math.ceil((self._high - self._low + 1) / WarehouseParams.most_candidates)
        candidates = np.arange(self._low, self._high + 1, step)
        for _ in range(WarehouseParams.most_roundings):
            levels, relaxed = self._known("relaxed")
            needs = np.array(
                [np.interp(candidates, levels, own) for own in self._known("needs")[1].T]
            )
            waste = prices @ (-(needs - WarehouseParams.benefit) % 1 - WarehouseParams.benefit)
            promised = np.interp(candidates, levels, relaxed) + waste
            promised[np.isin(candidates, levels)] = np.inf
            if not promised.min() < min(option.cost for option in self._tried.values()):
                return
            self._try(int(candidates[promised.argmin()]))

    def _known(self, figure: str) -> tuple[Floats, Floats]:
        levels = sorted(self._tried)
        return np.array(levels), np.array([getattr(self._tried[n], figure) for n in levels])
