"""Which networks the exact method covers, and what they will cost it."""

from collections.abc import Mapping

import numpy as np

from scsim.errors import out_of_scope
from scsim.estimates.measures import longest_lead_times
from scsim.model import Law, Network
from scsim.model.scope import beyond_single_path, require_base_stock
from scsim.model.time_laws import ContinuousLaw
from scsim_analytic.exact.orders import largest_order, likely_count
from scsim_analytic.exact.windows import AssemblySupplier, NestedWindows

OPERATIONS_PER_SECOND = 1e9
MAX_SECONDS = 120
MAX_STORED_VALUES = 1e8


def require_poisson(network: Network, method: str) -> None:
    require_base_stock(network, method)
    for demand in network.demands:
        if not demand.is_poisson:
            raise out_of_scope(
                f"the demand at {demand.stage!r} is a renewal stream, and {method} needs Poisson "
                "arrivals"
                if demand.period is None
                else f"the demand at {demand.stage!r} has a period, which {method} takes only at "
                "a single stage",
                "sample",
            )


def check_exact(network: Network) -> None:
    require_poisson(network, "method 'exact'")
    if reason := beyond_single_path(network):
        raise out_of_scope(
            f"{reason}: method 'exact' needs single paths and quantities of one", "sample"
        )
    graph = network.graph
    for k, stage in enumerate(network.stages):
        if len(graph.inbound[k]) > 1 and graph.depth[k] > 1:
            inner = next(i for i in graph.suppliers(k) if graph.inbound[i])
            raise out_of_scope(
                f"stage {stage.name!r} assembles {graph.names[inner]!r}, which has suppliers of "
                "its own: method 'exact' covers assembly over two levels only",
                "sample",
            )


def suppliers_of(
    network: Network, k: int, by_index: Mapping[int, tuple[Law, ...]]
) -> list[AssemblySupplier]:
    graph = network.graph
    return [
        AssemblySupplier(
            network.stages[i].base_stock,
            by_index.get(i, (network.stages[i].processing_time,)),
            network.arcs[a].transit_time,
            frozenset(np.flatnonzero(graph.usage[:, i]).tolist()),
        )
        for a, i in zip(graph.inbound[k], graph.suppliers(k), strict=True)
    ]


def estimate_seconds(
    network: Network,
    by_index: Mapping[int, tuple[Law, ...]] | None = None,
    dependence: str = "exact",
) -> float:
    """A rough estimate of the work, from sizes alone. Infinite if memory would not do."""
    graph, leads = network.graph, longest_lead_times(network)
    sizes = np.array([largest_order([demand]) for demand in network.demands])
    operations = 0.0
    for k in np.flatnonzero(network.demand_means).tolist():
        stage, largest = network.stages[k], int(sizes[graph.usage[:, k] > 0].max())
        orders = 2 * network.order_rates[k] * leads[k]
        level = stage.base_stock * (stage.base_stock <= largest * (likely_count(orders) + 1))
        steps, times = 30 + orders, 8 * (20 + 2 * orders**0.5)
        laws = [stage.processing_time, *(network.arcs[a].transit_time for a in graph.inbound[k])]
        convolutions = sum(isinstance(law, ContinuousLaw) for law in laws)
        operations += bool(level) * 15 * steps * (level * (largest / 4 + 10) + 3e4)
        operations += convolutions * times * 600 * (20 * largest + 100) + 1e6
        stored = max(8 * steps * level, times * (level + 8 * largest))
        if len(graph.inbound[k]) > 1 and dependence != "independent":
            windows = NestedWindows(
                suppliers_of(network, k, by_index or {}), network.demands, dependence != "exact"
            )
            operations += windows.operations(int(times), largest)
            stored = max(stored, 4 * times * windows.size)
        if stored > MAX_STORED_VALUES:
            return float("inf")
    return operations / OPERATIONS_PER_SECOND


def check_size(network: Network, by_index: Mapping[int, tuple[Law, ...]], dependence: str) -> None:
    if estimate_seconds(network, by_index, dependence) > MAX_SECONDS:
        raise out_of_scope(
            "the stock levels, order sizes or shared components are too many for method 'exact', "
            "which would need minutes or gigabytes",
            "sample",
        )
