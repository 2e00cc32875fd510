"""The textbook rule: each stage sized alone, as if its suppliers never ran out."""

from collections.abc import Iterable, Sequence
from statistics import NormalDist

import numpy as np
from attrs import evolve

from scsim.model.arrays import Floats
from scsim.model.elements import Arc, Stage
from scsim.model.laws import Law
from scsim.model.lots import at_level
from scsim.model.network import Network

DEFAULT_SERVICE = 0.95
_normal_quantile = NormalDist().inv_cdf


def own_times(stages: Sequence[Stage], arcs: Iterable[Arc]) -> list[list[Law]]:
    """Per stage, its processing time, and its slowest inbound transit time if it has any."""
    by_speed = sorted(arcs, key=lambda arc: arc.transit_time.mean)
    slowest = {arc.customer: [arc.transit_time] for arc in by_speed}
    return [[stage.processing_time, *slowest.get(stage.name, ())] for stage in stages]


def own_lead_time(network: Network) -> tuple[Floats, Floats]:
    """Per stage, the mean and variance of its processing plus its slowest inbound transit."""
    moments = [
        (sum(law.mean for law in laws), sum(law.variance for law in laws))
        for laws in own_times(network.stages, network.arcs)
    ]
    mean, variance = np.array(moments).T
    return mean, variance


def lead_time_demand(network: Network, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Per stage, the mean and deviation of the demand in such a lead time (eq. 45, 46, 51)."""
    rate = network.demand_means
    return rate * mean, np.sqrt(network.demand_variances * mean + rate**2 * variance)


def lot_allowance(network: Network) -> tuple[Floats, Floats]:
    """Per stage, what lots and reviews add to the mean and variance of the stock that it needs.

    The goods in hand were ordered at a review, on average half a period before they had to be.
    A lot leaves the position anywhere in a range of its own width, and customers' lots make the
    demand lumpy. The mean is what the stage's `LotRule.level` must gain.
    """
    graph, rates = network.graph, network.demand_means
    mean, variance = np.zeros((2, len(rates)))
    for k, rule in enumerate(network.lot_rules):
        if rule is None or rule.is_one_for_one or not rates[k]:
            continue
        period = rule.review_period or 0
        mean[k] = rates[k] * period / 2 - (rule.lot - 1) / 2 + rule.first_headroom - 1
        variance[k] = network.demand_variances[k] * period / 2
        variance[k] += ((rates[k] * period) ** 2 + rule.lot**2 - 1) / 12
    # The units that a stage has ordered stray from those that it was asked for by about an order.
    lumps = np.zeros(len(rates))
    for k in reversed(graph.order):
        incoming = sum(
            graph.quantity[arc] ** 2 * lumps[graph.customer[arc]] for arc in graph.outbound[k]
        )
        lumps[k] = incoming + 2 * variance[k]
        variance[k] += incoming
    return mean, variance


def own_spread(network: Network) -> Floats:
    """Per stage, the deviation of what its stock must cover if its suppliers never run out."""
    variance = lead_time_demand(network, *own_lead_time(network))[1] ** 2
    return np.asarray(np.sqrt(variance + lot_allowance(network)[1]))


def size_alone(network: Network) -> Network:
    """A copy whose levels cover each stage's own lead time, by the normal safety-stock formula.

    A stage gets its lead-time demand plus 1.645 deviations. One with outside demand also covers
    the order being served, at its target's quantile, over the lead time less the service time.
    Reviews, the stage's own lots and its customers' lots are allowed for.
    """
    lead, lead_variance = own_lead_time(network)
    mean, sd = lead_time_demand(network, lead, lead_variance)
    lot_mean, lot_variance = lot_allowance(network)
    lot_variance *= (lead > 0) | (lot_mean != 0)  # what is made at once needs no stock
    levels = mean + lot_mean + _normal_quantile(DEFAULT_SERVICE) * np.sqrt(sd**2 + lot_variance)
    for demand, k in zip(network.demands, network.graph.stream_stage, strict=True):
        if lead[k] == 0 and not lot_variance[k]:
            continue
        exposed = max(1 - demand.service_time / lead[k], 0) if lead[k] else 0
        size = demand.order_size
        order = size.mean + size.variance / size.mean  # the order of a randomly picked unit
        z = _normal_quantile(min(max(demand.fill_rate or DEFAULT_SERVICE, 0.01), 0.9999))
        variance = sd[k] ** 2 - (1 - exposed) * lead[k] * network.demand_variances[k]
        spread = np.sqrt(max(variance, 0) + order**2 / 12 + lot_variance[k])
        needed = exposed * mean[k] + (exposed > 0) * order / 2 + lot_mean[k] + z * spread
        needed = needed if exposed or lead_variance[k] or lot_variance[k] else 0
        alone = not network.graph.outbound[k] and len(network.graph.streams[k]) == 1
        levels[k] = needed if alone else max(levels[k], needed)
    whole = np.ceil(np.maximum(levels, 0) - 1e-9).tolist()
    stages = [
        at_level(stage, level) if rule else evolve(stage, base_stock=level)
        for stage, rule, level in zip(network.stages, network.lot_rules, whole, strict=True)
    ]
    return evolve(network, stages=stages)
