"""The sums that an engine collects in each period from time zero, and their measures."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scsim.estimates.intervals import half_width, pooled_ratio, share_half_width
from scsim.model import DemandResult, Estimate, Network
from scsim.model.arrays import Floats, Ints
from scsim.model.estimate import Share
from scsim.model.period_results import BAND, PeriodResult, StagePeriod


class PeriodSums(NamedTuple):
    """[period, stage], summed over runs. Stock figures are integrals, as in `Totals`."""

    on_hand: Floats
    backorders: Floats
    closing_stock: Floats
    closing_backorders: Floats
    stockouts: Floats
    demand: Floats
    ordered: Floats
    receipts: Floats
    orders: Floats
    lost: Floats
    waste: Floats
    transshipping_cost: Floats
    waiting: Floats  # by arc, like the next two
    bought: Floats  # this and the next are only counted for alternative sources
    purchases: Floats
    asked: Floats  # by stream, like the next
    on_time: Floats
    charges: Floats  # as in `Totals`


def period_results(
    network: Network, edges: Floats, batches: Sequence[PeriodSums], runs: Ints, closing: Ints
) -> tuple[PeriodResult, ...]:
    """Each period's measures, from batches of so many `runs`, and some runs' `closing` stock [run,
    period, stage].
    """
    sums = PeriodSums(*map(np.stack, zip(*batches, strict=True)))
    counts, lengths = runs[:, None, None], np.diff(edges)[:, None]

    def estimates(values: Floats) -> list[list[Estimate]]:
        means = pooled_ratio(values, counts)
        return _paired(Estimate, means.mean(axis=0), half_width(means))

    def shares(values: Floats, totals: Floats) -> list[list[Estimate]]:
        means = pooled_ratio(values, totals)
        trials = np.full(values.shape[1:], runs.sum())
        return _paired(Share, means.mean(axis=0), share_half_width(means, trials))

    low, high = np.quantile(closing, BAND, axis=0, method="inverted_cdf").tolist()
    by_stage = {
        "on_hand": estimates(sums.on_hand / lengths),
        "backorders": estimates(sums.backorders / lengths),
        "closing_stock": estimates(sums.closing_stock),
        "closing_backorders": estimates(sums.closing_backorders),
        "closing_stock_low": low,
        "closing_stock_high": high,
        "stockout_risk": shares(sums.stockouts, counts),
        "demand": estimates(sums.demand),
        "ordered": estimates(sums.ordered),
        "receipts": estimates(sums.receipts),
        "lost_sales": estimates(sums.lost),
    }
    fill_rates, costs = shares(sums.on_time, sums.asked), estimates(costs_of(network, sums))
    results = []
    for n, (start, end) in enumerate(pairwise(edges.tolist())):
        stages = {
            stage.name: StagePeriod(**{key: by[n][k] for key, by in by_stage.items()}).times(
                stage.unit_size
            )
            for k, stage in enumerate(network.stages)
        }
        demands = tuple(
            DemandResult(demand.stage, demand.service_time, demand.fill_rate, rate, demand.name)
            for demand, rate in zip(network.demands, fill_rates[n], strict=True)
        )
        results.append(PeriodResult(start, end, costs[n][0], costs[n][1], stages, demands))
    return tuple(results)


def discounted_cost(
    network: Network, edges: Floats, batches: Sequence[PeriodSums], runs: Ints
) -> Estimate:
    """The present value of all the periods, each of which counts as of its start."""
    costs = np.array([costs_of(network, sums)[:, 1] for sums in batches])
    totals = pooled_ratio(costs @ (network.discount_factor or 1) ** edges[:-1], runs)
    return Estimate(totals.mean(), float(half_width(totals)))


def _paired(kind: type[Estimate], means: Floats, widths: Floats) -> list[list[Estimate]]:
    return [list(map(kind, *row)) for row in zip(means.tolist(), widths.tolist(), strict=True)]


def costs_of(network: Network, sums: PeriodSums) -> Floats:
    """[..., period, 2]: the holding cost (eq. 44), and the total cost."""
    graph = network.graph

    def prices(key: str, elements: Sequence[object] = network.stages) -> Floats:
        return np.array([getattr(element, key) for element in elements], dtype=float)

    rates = prices("holding_cost")
    holding = sums.on_hand @ rates + sums.waiting @ rates[graph.supplier]
    is_source = graph.is_source
    bought = np.where(is_source, sums.bought, sums.ordered[..., graph.customer] * graph.quantity)
    purchases = np.where(is_source, sums.purchases, sums.orders[..., graph.customer])
    total = (
        holding
        + sums.backorders @ prices("backorder_cost")
        + sums.lost @ prices("lost_sale_cost")
        + sums.orders @ prices("ordering_cost")
        + sums.waste @ prices("waste_cost")
        + sums.transshipping_cost.sum(axis=-1)
        + sums.charges.sum(axis=-1)
        + bought @ prices("unit_cost", network.arcs)
        + purchases @ prices("ordering_cost", network.arcs)
    )
    return np.stack([holding, total], axis=-1)
