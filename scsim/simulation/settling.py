"""Whether a system with other rules than base stock settles, and how long that takes."""

import math
from collections.abc import Iterator

import simpy

from scsim.model import Network
from scsim.policies import PeriodicReview
from scsim.simulation.engine.replication import Replication
from scsim.simulation.length import choose_length


def _loads(network: Network) -> Iterator[tuple[str, int, float]]:
    """Each place with a transit model, its stage's number, and its demand over its capacity."""
    for k, stage in enumerate(network.stages):
        if stage.processing_model is not None:
            capacity = stage.processing_model.max_throughput(stage.processing_time)
            yield f"stage {stage.name!r}", k, network.demand_means[k] / capacity
    for arc, k in zip(network.arcs, network.graph.customer, strict=True):
        if arc.transit_model is not None:
            capacity = arc.transit_model.max_throughput(arc.transit_time)
            yield str(arc), k, arc.quantity * network.demand_means[k] / capacity


def overloads(network: Network) -> list[str]:
    """A warning for each place whose backordered demand reaches its capacity."""
    kept = [
        demand.mean * (network.stages[k].unmet != "lost")
        for demand, k in zip(network.demands, network.graph.stream_stage, strict=True)
    ] @ network.graph.usage
    return [
        f"The system is unstable: demand at {place} is {load:.0%} of its capacity, so backorders "
        "grow without end and the averages depend on the horizon."
        for place, k, load in _loads(network)
        if load and load * kept[k] / network.demand_means[k] >= 1 - 1e-12
    ]


def settling_time(network: Network) -> float:
    """A generous multiple of the slowest cycle that can be seen in the definition."""
    length = choose_length(network, "simpy", horizon=1, warmup=0, replications=1)
    start = Replication(network, length, 0, simpy.Environment())
    total_rate = sum(demand.order_rate for demand in network.demands)
    cycles = [length.lead_time, 20 / total_rate]
    for point, rate in zip(start.points, network.demand_means, strict=True):
        stage = point.stage
        if rate and (stage.policy is not None or stage.initial_stock is not None):
            # The cap keeps a stock that stands for "unlimited" from asking for an endless run.
            cycles.append(min((point.on_hand + point.backorders) / rate, 1000 / total_rate))
        if isinstance(stage.policy, PeriodicReview):
            cycles.append(stage.policy.review_period + stage.policy.offset)
        if stage.disruption:
            cycles.append(stage.disruption.mean_downtime)
    for _, k, load in _loads(network):
        if 0 < load < 1:
            # The relaxation time of a queue with this load and this variable a demand.
            lumpiness = max(network.demand_variances[k] / network.demand_means[k], 1)
            relaxation = load * lumpiness / network.demand_means[k] / (1 - math.sqrt(load)) ** 2
            cycles.append(min(relaxation / 2, 5000 / total_rate))
    return 10 * float(max(cycles))
