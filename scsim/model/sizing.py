"""The textbook rule: each stage sized alone, as if its suppliers never ran out."""

import numpy as np
from scipy import special

from scsim.model.arrays import Floats
from scsim.model.network import Network

DEFAULT_SERVICE = 0.95


def own_lead_time(network: Network) -> tuple[Floats, Floats]:
    """Per stage, the mean and variance of its processing plus its slowest inbound transit."""
    moments = []
    for stage, arcs in zip(network.stages, network.graph.inbound, strict=True):
        inbound = [network.arcs[a].transit_time for a in arcs]
        laws = [stage.processing_time, *sorted(inbound, key=lambda law: law.mean)[-1:]]
        moments.append((sum(law.mean for law in laws), sum(law.variance for law in laws)))
    mean, variance = np.array(moments).T
    return mean, variance


def lead_time_demand(network: Network, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Per stage, the mean and deviation of the demand in such a lead time (eq. 45, 46, 51)."""
    rate = network.demand_means
    return rate * mean, np.sqrt(network.demand_variances * mean + rate**2 * variance)


def size_alone(network: Network) -> Network:
    """A copy whose levels cover each stage's own lead time, by the normal safety-stock formula.

    A stage gets its lead-time demand plus 1.645 deviations. One with outside demand also covers
    the order being served, at its target's quantile, over the lead time less the service time.
    """
    lead, lead_variance = own_lead_time(network)
    mean, sd = lead_time_demand(network, lead, lead_variance)
    levels = mean + special.ndtri(DEFAULT_SERVICE) * sd
    for demand, k in zip(network.demands, network.graph.stream_stage, strict=True):
        if lead[k] == 0:
            continue
        exposed = max(1 - demand.service_time / lead[k], 0)
        size = demand.order_size
        order = size.mean + size.variance / size.mean  # the order of a randomly picked unit
        z = special.ndtri(np.clip(demand.fill_rate or DEFAULT_SERVICE, 0.01, 0.9999))
        variance = sd[k] ** 2 - (1 - exposed) * lead[k] * network.demand_variances[k]
        spread = np.sqrt(max(variance, 0) + order**2 / 12)
        needed = exposed * mean[k] + (exposed > 0) * order / 2 + z * spread
        needed = needed if exposed or lead_variance[k] else 0
        alone = not network.graph.outbound[k] and len(network.graph.streams[k]) == 1
        levels[k] = needed if alone else max(levels[k], needed)
    whole = np.ceil(np.maximum(levels, 0) - 1e-9)
    return network.with_levels(dict(zip(network.graph.names, whole, strict=True)))
