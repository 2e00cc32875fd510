"""Subnetworks whose figures are quick: a single stage, a serial chain, a warehouse with its shops.

Most are worked out in about a millisecond or ten. Building a `Network` and a `Result` for each
would take longer, so the figures of all are made into one result.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise

import numpy as np
from attrs import evolve

from scsim.errors import UnsupportedError, out_of_scope
from scsim.estimates.measures import Measures
from scsim.model import DemandStream, Network, Result
from scsim.model.graph import Subnetwork
from scsim.model.scope import needs_events
from scsim.model.sizing import stage_times
from scsim_analytic.exact.serial import SerialChain
from scsim_analytic.exact.single_stage import ExactStockPoint, StageFigures, single_stage
from scsim_analytic.exact.warehouse import Warehouse
from scsim_analytic.lost_sales import LostSalesStockPoint
from scsim_analytic.sampled_warehouse import SampledWarehouse, WarehouseModel

Model = Warehouse | SampledWarehouse | SerialChain

MOST_EXACT_SHOPS = 24  # the exact work grows with their square, and beyond this a sample is quicker
# A simulation for the laws of the delays takes about this long, and is left out if it cannot be
# done within the second figure.
DELAY_SECONDS, MOST_DELAY_SECONDS, DELAY_RUNS = 0.03, 0.3, 4


def plain_subnetworks(network: Network) -> Iterator[Subnetwork]:
    """The subnetworks that have demand, and nothing that only a simulation of events can follow."""
    all_plain = next(needs_events(network), None) is None
    for each in network.graph.subnetworks:
        if each.streams and (all_plain or not any(needs_events(network.restricted([each])))):
            yield each


def streams_at(network: Network, k: int) -> list[DemandStream]:
    return [network.demands[j] for j in network.graph.streams[k]]


def busy_stages(network: Network, subnetwork: Subnetwork) -> list[int]:
    """The stages that any demand reaches, suppliers first."""
    return [k for k in subnetwork.stages if network.demand_means[k]]


def idle(level: int) -> StageFigures:
    return StageFigures(level, max(level, 0), 0.0, math.nan, 0.0, [])


def exact_model_of(network: Network, subnetwork: Subnetwork) -> Warehouse | SerialChain:
    """The exact model of a subnetwork with arcs. A warehouse with one shop can be either."""
    try:
        return warehouse_of(network, subnetwork)
    except UnsupportedError:
        if not _is_serial(network, subnetwork):
            raise
    graph, numbers = network.graph, busy_stages(network, subnetwork)[::-1]
    stages = [network.stages[k] for k in numbers]
    times = stage_times(stages, (network.arcs[a] for a in subnetwork.arcs))
    streams = [network.demands[j] for j in graph.streams[numbers[0]]]
    return SerialChain(stages, times, streams, network.cost_period)


def _is_serial(network: Network, subnetwork: Subnetwork) -> bool:
    """Whether each stage needs one unit of the one before it, and only the last has demand."""
    graph, numbers = network.graph, busy_stages(network, subnetwork)
    return len(numbers) > 1 and all(
        graph.suppliers(customer) == [supplier]
        and graph.quantity[graph.inbound[customer][0]] == 1
        and not graph.streams[supplier]
        and network.stages[customer].unmet != "lost"
        for supplier, customer in pairwise(numbers)
    )


def warehouse_of(network: Network, subnetwork: Subnetwork) -> Warehouse:
    """The first of its `busy_stages` is the warehouse, and the rest are the shops."""
    graph, (top, *shops) = network.graph, warehouse_and_shops(network, subnetwork)
    return Warehouse(
        network.stages[top],
        [network.stages[k] for k in shops],
        [network.arcs[graph.inbound[k][0]] for k in shops],
        [streams_at(network, k) for k in shops],
    )


def quick_model_of(network: Network, subnetwork: Subnetwork, seed: int) -> Model:
    """The exact one if there is any, and else a warehouse on its first sample."""
    has_prices = any(network.stages[k].backorder_cost for k in subnetwork.stages)
    if has_prices:  # the cost is then all, and takes a far larger sample than a target does
        return exact_model_of(network, subnetwork)
    if len(subnetwork.stages) <= 1 + MOST_EXACT_SHOPS or _is_serial(network, subnetwork):
        with suppress(UnsupportedError):
            return exact_model_of(network, subnetwork)
    names = [network.graph.names[k] for k in warehouse_and_shops(network, subnetwork)]
    part = network.restricted([subnetwork])
    top, *shops = map(part.graph.index.__getitem__, names)
    return SampledWarehouse(WarehouseModel(part, top, shops, seed))


def warehouse_figures(
    warehouse: Warehouse | SampledWarehouse, levels: list[int]
) -> list[StageFigures]:
    """The figures at the levels of the warehouse and then of its shops."""
    points = [warehouse.stock_point, *warehouse.shops_at(levels[0])]
    figures = list(map(ExactStockPoint.at, points, levels))
    return warehouse.with_errors(figures) if isinstance(warehouse, SampledWarehouse) else figures


def warehouse_and_shops(network: Network, subnetwork: Subnetwork) -> list[int]:
    """A subnetwork's `busy_stages`, if they are a warehouse and shops that keep backorders."""
    graph, (top, *shops) = network.graph, busy_stages(network, subnetwork)
    if graph.streams[top] or any(graph.suppliers(k) != [top] for k in shops):
        raise out_of_scope(
            "with lots or reviews, method 'exact' covers a single stage, a serial chain, or one "
            "warehouse that sells only through its shops",
            "sample",
        )
    if any(network.stages[k].unmet == "lost" for k in subnetwork.stages):
        raise UnsupportedError("lost sales in a network must be simulated")
    if network.cost_period:
        raise UnsupportedError(
            "with a cost_period, method 'exact' covers a single stage or a serial chain; use "
            "method 'sample'"
        )
    return [top, *shops]


def stock_point_of(network: Network, k: int) -> ExactStockPoint | LostSalesStockPoint:
    stage, streams = network.stages[k], streams_at(network, k)
    if stage.unmet != "lost":
        return single_stage(stage, streams, network.cost_period)
    if network.cost_period:
        raise UnsupportedError("lost sales with a cost_period must be simulated")
    return LostSalesStockPoint(stage, streams)


def figures_of(network: Network) -> dict[str, StageFigures]:
    """The figures by stage, for a connected network at its own levels."""
    (subnetwork,) = network.graph.subnetworks
    return evaluator_of(network, subnetwork)(dict(enumerate(network.level_array.tolist())))


def evaluator_of(
    network: Network, subnetwork: Subnetwork, model: Model | None = None
) -> Callable[[Mapping[int, int]], dict[str, StageFigures]]:
    """A function from the levels of its stages, by number, to their figures, by name.

    They are exact, unless another `model` is given.
    """
    names, (top, *shops) = network.graph.names, busy_stages(network, subnetwork)
    if not subnetwork.arcs:
        point = stock_point_of(network, top)
        return lambda levels: {names[top]: point.at(levels[top])}
    model = model or exact_model_of(network, subnetwork)

    def figures_at(levels: Mapping[int, int]) -> dict[str, StageFigures]:
        downward = [levels[k] for k in (top, *shops)]
        if isinstance(model, SerialChain):
            figures = list(map(ExactStockPoint.at, model.points_at(downward[::-1])[::-1], downward))
        else:
            figures = warehouse_figures(model, downward)
        busy = {names[k]: each for k, each in zip([top, *shops], figures, strict=True)}
        return {names[k]: idle(level) for k, level in levels.items()} | busy

    return figures_at


def measures_of(network: Network, figures: Mapping[str, StageFigures]) -> Measures:
    """The measures in two batches, for the lowest and the highest fill rates that the errors
    allow.
    """
    by_stage = [figures[name] for name in network.graph.names]
    on_hand, backorders, lead_time, order_rate = np.array([each[1:5] for each in by_stage]).T
    errors = np.outer((-1, 1), [each.error for each in by_stage])
    rates, both = np.empty(len(network.demands)), np.ones((2, 1))
    rates[[j for js in network.graph.streams for j in js]] = [
        r for f in by_stage for r in f.fill_rates
    ]
    rates = rates + errors[:, network.graph.stream_stage]
    demand, loses = network.demand_means, [stage.unmet == "lost" for stage in network.stages]
    measures = Measures.from_means(
        network,
        on_hand=on_hand + np.outer((1, -1), [each.stock_error for each in by_stage]),
        backorders=both * backorders,
        mean_delay=both
        * [each.mean_backlog for each in by_stage]
        / np.where(demand > 0, demand, 1),
        lead_time=both * lead_time,
        order_rate=order_rate * (1 + errors * loses),
        waiting=np.zeros((2, len(network.arcs))),
        fill_rate=rates,
    )
    if not any(loses):
        return measures
    means = np.array([stream.mean for stream in network.demands])
    lost = np.array([network.graph.summed((1 - each) * means) for each in rates]) * loses
    holding_time = measures.on_hand / np.where(lost < demand, demand - lost, np.nan)
    pipeline = measures.pipeline - lost * np.nan_to_num(lead_time)
    return evolve(measures, lost_sales=lost, pipeline=pipeline, holding_time=holding_time)


def with_delay_laws(result: Result, network: Network, seed: int, frozen_times: bool) -> Result:
    """The formulas give no law of the delay, so a short simulation adds it, with its intervals."""
    from scsim.simulation.replications import length_for, replicate

    stages = dict(result.stages)
    for each in network.subnetworks:
        given = {"seed": seed, "frozen_times": frozen_times, "replications": DELAY_RUNS}
        # The fast engine must first be compiled, which the plans of single stages and depots avoid.
        is_chain = bool(each.arcs) and "serial" in each.classes
        for engine in ("simpy", "fast") if is_chain else ("simpy",):
            length = length_for(each, engine, share_of_work=DELAY_SECONDS / 10, **given)
            if DELAY_RUNS * length.seconds_each(each, engine) > MOST_DELAY_SECONDS:
                continue
            for name, run in replicate(each, engine, length, workers=1).result.stages.items():
                law, by_index = run.delay_distribution, run.delay_by_index
                stages[name] = evolve(stages[name], delay_distribution=law, delay_by_index=by_index)
            break
    return evolve(result, stages=stages)
