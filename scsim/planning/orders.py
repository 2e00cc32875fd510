"""Orders as a buyer reads them: each with its source, and today's by vendor."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from scsim.model import Network
from scsim.model.dataset import Dataset
from scsim.model.orders import Order, VendorOrder
from scsim.planning.netting import Netting
from scsim.planning.outlook import Outlook

KINDS = ("purchase", "transfer", "production")


def _vendor_of(dataset: Dataset, name: str) -> str | None:
    return dataset.purchasing[name].vendor if name in dataset.purchasing else None


def stands_for_vendor(network: Network, dataset: Dataset, k: int) -> bool:
    """Whether the stage is only an outside supplier that has a share of another's orders."""
    return network.graph.names[k] not in dataset.terms


def _route(network: Network, dataset: Dataset, k: int, arc: int | None) -> tuple[str, str | None]:
    """The kind and the source of a stage's orders, or of those that go along one of its arcs."""
    graph = network.graph
    if not graph.inbound[k]:
        return "purchase", _vendor_of(dataset, graph.names[k])
    is_only_source = arc is not None or len(graph.inbound[k]) == 1
    arc = graph.inbound[k][0] if arc is None else arc
    i = graph.supplier[arc]
    if stands_for_vendor(network, dataset, i):
        return "purchase", _vendor_of(dataset, graph.names[i])
    # A stage table names no items, so there the same goods are known by their cost.
    is_alike = (
        graph.quantity[arc] == 1 and network.stages[i].unit_cost == network.stages[k].unit_cost
    )
    if is_only_source and (dataset.items[i] == dataset.items[k] or is_alike):
        return "transfer", dataset.locations[i] or graph.names[i]
    return "production", dataset.locations[k] or None


def vendor_of_goods(network: Network, dataset: Dataset, k: int) -> str | None:
    """Whom the stage's goods are bought from, also where they come by way of a depot."""
    kind, source = _route(network, dataset, k, None)
    if kind == "transfer":
        return vendor_of_goods(
            network, dataset, network.graph.supplier[network.graph.inbound[k][0]]
        )
    return source if kind == "purchase" else None


def listed_orders(
    outlook: Outlook, dataset: Dataset, netting: Netting
) -> list[tuple[float, Order]]:
    """The orders with their times: by time, then by kind, and then the most value first."""
    found = [
        (time, order)
        for k in netting.today
        for time, units in netting.orders.get(k, ())
        for order in _orders(outlook, dataset, k, time, units)
    ]
    return sorted(found, key=lambda pair: (pair[0], *_rank(pair[1])))


def _rank(order: Order) -> tuple[int, float, float]:
    return KINDS.index(order.kind), -(order.value or 0), -order.quantity


def _orders(outlook: Outlook, dataset: Dataset, k: int, time: float, units: int) -> Iterator[Order]:
    """Several sources share the order's lots."""
    network, stage = outlook.network, outlook.network.stages[k]
    parts: list[tuple[int | None, int, float]] = [(None, units, outlook.lead_times[k])]
    if arcs := network.graph.sources[k]:
        lot = network.fixed_rules[k].multiple
        shares = np.cumsum([0, *(network.graph.share[arc] for arc in arcs)])
        counts = np.diff((shares * units / lot).round()).astype(int) * lot
        times = [stage.processing_time.mean + network.arcs[arc].transit_time.mean for arc in arcs]
        parts = list(zip(arcs, counts.tolist(), times, strict=True))
    for arc, count, lead_time in (part for part in parts if part[1]):
        kind, source = _route(network, dataset, k, arc)
        value = None if stage.unit_cost is None else round(count * stage.unit_cost, 2)
        days = outlook.when(time), outlook.when(time + lead_time)
        yield Order(stage.name, source, kind, *days, stage.in_users_unit(count), value)


def vendor_orders(
    outlook: Outlook, dataset: Dataset, netting: Netting, today: Sequence[Order]
) -> list[VendorOrder]:
    """The most value first. A vendor is listed if it gets an order, or to say why it gets none."""
    lines = defaultdict[str | None, list[Order]](list)
    for order in today:
        if order.kind == "purchase":
            lines[order.source].append(order)
    verdicts = _verdicts(outlook, dataset, netting)
    found = []
    for vendor in dict.fromkeys([*lines, *verdicts]):
        orders = lines[vendor]
        value = round(sum(order.value or 0 for order in orders), 2)
        arrives = max((order.arrives for order in orders), default=None)
        verdict = verdicts.get(vendor, ("as_needed", ""))
        found.append(VendorOrder(vendor, len(orders), value, arrives, *verdict))
    return sorted(found, key=lambda order: -order.value)


def _verdicts(
    outlook: Outlook, dataset: Dataset, netting: Netting
) -> dict[str | None, tuple[str, str]]:
    """By vendor whose order is not just as needed: the decision, and its words."""
    names, found = outlook.network.graph.names, dict[str | None, tuple[str, str]]()
    first_times, minimums = defaultdict(list), {}
    for k in netting.today:
        if purchasing := dataset.purchasing.get(names[k]):
            first_times[purchasing.vendor].append(outlook.first_reviews[k])
            minimums[purchasing.vendor] = purchasing.terms.min_order_value
    for vendor, times in first_times.items():
        if time := min(times):
            found[vendor] = "closed", f"It takes no order before {outlook.when(time)}."
    for vendor, (decision, needed) in netting.decisions.items():
        under = f"What is needed, {needed:,.0f}, is under its minimum of {minimums[vendor]:,.0f}"
        endings = {
            "filled_up": ", so the order is filled up with what is needed next.",
            "waits": ", and the targets hold without it, so the order waits.",
            "under_minimum": ", but it can neither wait nor be filled up; ask the vendor.",
        }
        if decision in endings:
            found[vendor] = decision, under + endings[decision]
    return found
