"""The frontiers of the subnetworks whose figures can be computed."""

import math
from contextlib import suppress

import numpy as np

from scsim.errors import UnsupportedError
from scsim.model import Network, size_alone
from scsim.model.arrays import Floats, Ints
from scsim.model.graph import Subnetwork
from scsim_analytic import numerical
from scsim_analytic.bounds import HIGHEST_QUANTILE, highest_level
from scsim_analytic.exact.serial import SerialChain
from scsim_analytic.exact.single_stage import ExactStockPoint
from scsim_analytic.lost_sales import LostSalesStockPoint
from scsim_analytic.optimization.frontiers.options import (
    MOST_AMONG_MANY,
    Ladder,
    Options,
    Variant,
    efficient,
    frontier,
    one_option,
)
from scsim_analytic.optimization.grains import grain_of, in_grains
from scsim_analytic.optimization.parameters import FrontierParams
from scsim_analytic.optimization.stock_points import best_figures, cost_of, targets_at
from scsim_analytic.optimization.warehouses import sized_for_any_plan
from scsim_analytic.sampled_warehouse import SampledWarehouse


def computed_frontiers(
    network: Network, weights: Floats, most: int, seed: int
) -> dict[str, Options]:
    """The frontier, by the name of its first stage, for each subnetwork that can be planned
    directly.

    The columns of the choices are its stages, in the network's order.
    """
    found = {}
    for each in numerical.plain_subnetworks(network):
        name = network.graph.names[each.stages[0]]
        with suppress(UnsupportedError):
            if (grain := grain_of(network, each)) > 1:
                coarse = in_grains(network.restricted([each]), grain)
                for options in computed_frontiers(
                    coarse, weights[sorted(each.streams)], most, seed
                ).values():
                    scaled = (
                        grain * column for column in (options.cost, options.value, options.choices)
                    )
                    cost, value, levels = scaled
                    found[name] = Options(cost, value, options.served, levels)
            elif each.arcs:
                found[name] = frontier(_variants(network, each, weights, most, seed), most)
            else:
                (k,) = each.stages
                found[name] = efficient(
                    _rungs(network, k, numerical.stock_point_of(network, k), weights), most
                )
    return found


def _rungs(
    network: Network,
    k: int,
    point: ExactStockPoint | LostSalesStockPoint,
    weights: Floats,
    margin: float = 0,
) -> Options:
    """A stage's options, from the least level that its targets and bounds allow.

    The targets are raised by the `margin`, as a share of the misses that they allow.
    """
    stage, streams = point.stage, network.graph.streams[k]
    floors = [floor and floor + margin * (1 - floor) for floor in targets_at(network, k)]
    lowest = best_figures(point, floors).level
    worst = point.fill_rates.min(axis=0)
    useful, ample = worst.searchsorted([FrontierParams.least_rate, HIGHEST_QUANTILE])
    highest = int(min(max(ample + point.first_level, lowest), highest_level(stage)))
    first = min(max(useful + point.first_level, lowest), highest)
    stride = math.ceil((highest - first + 1) / FrontierParams.most_rungs)
    levels = np.arange(first - stride * (lowest < first), highest + stride, stride)
    levels[0], levels[-1] = lowest, highest
    on_hand, cost, rates = point.over(levels)
    return Options(
        cost, (stage.unit_cost or 0) * on_hand, weights[streams] @ rates, 1.0 * levels[:, None]
    )


def _variants(
    network: Network, subnetwork: Subnetwork, weights: Floats, most: int, seed: int
) -> list[Variant]:
    warehouse = sized_for_any_plan(network, subnetwork, seed)
    if isinstance(warehouse, SerialChain):
        raise UnsupportedError("the frontier of a serial chain is searched")
    is_sampled = isinstance(warehouse, SampledWarehouse)
    if is_sampled and most > MOST_AMONG_MANY and _is_computable(network.restricted([subnetwork])):
        raise UnsupportedError("among few subnetworks, exact checks are worth a search")
    margin = FrontierParams.sampled_margin * is_sampled
    top, *shops = numerical.busy_stages(network, subnetwork)
    stages, stage, variants = sorted(subnetwork.stages), network.stages[top], []
    is_bounded = any(network.stages[k].max_stock is not None for k in shops)
    for level in _warehouse_levels(warehouse.stock_point, most, is_bounded).tolist():
        figures = warehouse.stock_point.at(level)
        levels = np.array([network.stages[k].min_stock for k in stages])
        levels[stages.index(top)] = level
        inner = one_option(
            cost_of(stage, figures), (stage.unit_cost or 0) * figures.on_hand, 0, levels
        )
        with suppress(UnsupportedError):  # a shop's floor is then beyond its upper bound
            ladders = [
                Ladder(_rungs(network, k, point, weights, margin), [stages.index(k)])
                for k, point in zip(shops, warehouse.shops_at(level), strict=True)
            ]
            variants.append(Variant(inner, ladders))
    if not variants:
        raise UnsupportedError("the shops' upper bounds allow no plan")
    return variants


def _is_computable(network: Network) -> bool:
    # Imported here, so that numba loads only when there is work for it.
    from scsim_analytic.optimization.gradient.calibration import affordable_evaluations

    return affordable_evaluations(size_alone(network), FrontierParams.exact_seconds) > 0


def _warehouse_levels(point: ExactStockPoint, most: int, has_bounded_shops: bool) -> Ints:
    """The levels to try, by their chances of being in stock, and a few under all of those."""
    params, stage = FrontierParams, point.stage
    levels = point.covered.searchsorted(params.warehouse_chances) + point.first_level
    levels = np.append(levels, np.linspace(0, levels[0], params.empty_warehouses, endpoint=False))
    ample = point.covered.searchsorted(HIGHEST_QUANTILE) + point.first_level
    if most > MOST_AMONG_MANY:
        levels = np.append(levels, np.linspace(0, ample, params.close_warehouse_levels))
    elif has_bounded_shops:  # whose floors may be out of reach with less
        levels = np.append(levels, ample)
    return np.unique(levels.round().clip(stage.min_stock, highest_level(stage))).astype(np.int64)
