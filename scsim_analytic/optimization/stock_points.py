"""The cheapest level of a stage that supplies no other, given its figures at every level."""

import math

from scsim.errors import UnsupportedError
from scsim.model import Network, Stage
from scsim_analytic import numerical
from scsim_analytic.bounds import ACCURACY, HIGHEST_QUANTILE, critical_ratio, highest_level
from scsim_analytic.exact.single_stage import ExactStockPoint, StageFigures
from scsim_analytic.lost_sales import LostSalesStockPoint


def best_figures(
    point: ExactStockPoint | LostSalesStockPoint, targets: list[float]
) -> StageFigures:
    """The figures at the cheapest level that meets the targets."""
    figures = point.at(math.ceil(needed_level(point, targets)))
    is_rough = isinstance(point, LostSalesStockPoint) and figures.error > point.most_error
    if figures.level > highest_level(point.stage) or is_rough:
        raise UnsupportedError(f"{point.stage.name!r} cannot be planned directly")
    return figures


def needed_level(point: ExactStockPoint | LostSalesStockPoint, targets: list[float]) -> float:
    """The level that is needed, as a fraction where a target decides it.

    The stage's upper bound gives way to a target.
    """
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
    """The place of the cheapest level in the point's arrays, if a shortage has a price."""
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
    """The cost of stock and backorders, which is all that depends on the levels."""
    return stage.holding_cost * figures.on_hand + stage.backorder_cost * figures.backorders


def targets_at(network: Network, k: int) -> list[float]:
    return [stream.fill_rate or 0 for stream in numerical.streams_at(network, k)]
