"""How much one spell of shortage weighs in a run, which bounds what a run can have missed.

Orders are not independent trials: once a stage is out of stock, all are late until it recovers.
These are rough sizes from the network's definition, of the spell that a random late unit is part
of. They only widen an interval noticeably when a run holds few spells.
"""

import math
from typing import NamedTuple

import numpy as np
from attrs import frozen

from scsim.model import Discrete, Law, Network
from scsim.model.arrays import Flags, Floats
from scsim.model.sizing import stage_lead_times

# A burst of demand keeps a stage short for about SPELL_SHARE of its lead time, and by SPELL_DEPTH
# deviations of the lead-time demand. Both were set on single stages with fill rates of 0.89 and up.
SPELL_SHARE, SPELL_DEPTH = 1 / 4, 1
# A rare time runs on for an exponential while. A unit meets long spells more often than short
# ones, so its own is twice their mean; weighted by backlog, that backlog is three means' demand.
SPELL_IN_TAILS, DEPTH_IN_TAILS = 2, 3
RARE = 0.01
# A frozen outcome that is expected in WELL_SEEN replications is seen in 98 runs of 100.
WELL_SEEN = 4


@frozen(eq=False)
class Evidence:
    """How much a run has seen.

    Attributes:
        streams: Per stream, the independent chances that it had to see a miss.
        stages: Per stage, the same for a delay.
        time: The simulated time; infinite where orders and pipelines were computed, not counted.
    """

    streams: Floats
    stages: Floats
    time: float = math.inf


class Clusters(NamedTuple):
    """Per stage, what one more spell of shortage, or one more order, would add to each measure."""

    delay_distribution: Floats
    backorders: Floats
    mean_delay: Floats
    lost_sales: Floats
    on_hand: Floats
    holding_time: Floats
    lead_time: Floats
    waiting_components: Floats
    holding_cost: Floats
    order_rate: Floats
    pipeline: Floats
    waste: Floats
    transshipped: Floats


def burst_spells(network: Network, lead_times: Floats) -> Floats:
    """Per stage, how long a burst of demand keeps it short, at these mean lead times."""
    return SPELL_SHARE * _exposure(network, lead_times)


def supply_spells(network: Network, legs: Flags) -> Floats:
    """Per stage, how long a slow lot on these legs, an outage or a queue keeps it short."""
    return SPELL_IN_TAILS * _supply_tails(network, legs)


def _exposure(network: Network, lead_times: Floats) -> Floats:
    return np.asarray(np.nan_to_num(lead_times) + network.review_periods)


def _supply_tails(network: Network, legs: Flags) -> Floats:
    tails = np.array([s.disruption.mean_downtime if s.disruption else 0.0 for s in network.stages])
    for leg in np.flatnonzero(legs):
        k, law, model = network.leg_stages[leg], network.time_laws[leg], network.transit_models[leg]
        tails[k] = max(tails[k], _tail(law))
        if model and (spare := model.max_throughput(law) - network.demand_means[k]) > 0:
            tails[k] = max(tails[k], network.demand_variances[k] / spare**2)
    return network.graph.greatest_upstream(tails)


def _tail(law: Law) -> float:
    """How far a time that is already rare tends to run on."""
    if isinstance(law, Discrete):
        return float(law.atoms[0][-1] - law.mean) / DEPTH_IN_TAILS
    return float(np.diff(law.quantile([1 - RARE, 1 - RARE / math.e]))[0]) if law.variance else 0.0


def frozen_trials(network: Network, frozen: Flags, replications: float) -> Floats:
    """Per stage: the replications, if a rare frozen time could spoil a whole one; else no limit."""
    rarity = np.zeros(len(network.stages))
    for leg in np.flatnonzero(frozen):
        law = network.time_laws[leg]
        chance = law.atoms[1][-1] if isinstance(law, Discrete) else 1 / replications
        rarity[network.leg_stages[leg]] -= np.log(chance)
    # The worst case is the longest time at every leg of one path.
    rarest = network.graph.longest_path(rarity, np.zeros(len(network.arcs)))
    unseen = (rarest > 0) & (replications * np.exp(-rarest) < WELL_SEEN)
    return np.where(unseen, replications, np.inf)


def stream_gaps(network: Network) -> Floats:
    """Per stream, the time's worth of demand in the order or burst of a random unit."""
    return np.array([max(1 / d.order_rate, d.variance / d.mean**2) for d in network.demands])


def stage_gaps(network: Network) -> Floats:
    """The mean gap between the orders of all that reaches each stage; zero where nothing does."""
    units = np.array([demand.mean for demand in network.demands])
    squares = network.graph.summed(stream_gaps(network) * units**2, power=2)
    return np.asarray(squares * _per_unit(network) ** 2)


def _per_unit(network: Network) -> Floats:
    rates = network.demand_means
    return np.asarray(np.divide(1, rates, out=np.zeros(len(rates)), where=rates > 0))


def can_be_short(network: Network) -> Flags:
    """Whether anything at or above a stage takes time, or holds an order back."""
    holds_back = [
        bool(stage.disruption or rule is None or rule.reorder_point < -1 or rule.review_period)
        or stage.unmet == "lost"
        for stage, rule in zip(network.stages, network.lot_rules, strict=True)
    ]
    slow = network.mean_times > 0
    slow |= [model is not None for model in network.transit_models]
    slow[: len(holds_back)] |= holds_back
    return np.asarray((network.longest_path(slow) > 0) & (network.order_rates > 0))


def cluster_weights(network: Network, lead_times: Floats, evidence: Evidence) -> Clusters:
    """The weight of one cluster of events in each measure.

    The weights are zero where the definition rules a thing out, so that what is exact stays exact.
    """
    graph, stages, rates = network.graph, network.stages, network.demand_means
    share = can_be_short(network) / np.maximum(evidence.stages, 1)
    late = DEPTH_IN_TAILS * _supply_tails(network, np.ones(len(network.time_laws), dtype=bool))
    burst = SPELL_DEPTH * np.sqrt(network.demand_variances * _exposure(network, lead_times))
    depth = burst + rates * (stage_gaps(network) + late)
    backorders = share * depth
    loses = np.array([stage.unmet == "lost" for stage in stages])
    owes = ~loses | [bool(arcs) for arcs in graph.outbound]
    delay = backorders * _per_unit(network) * owes
    lots = np.array([rule.lot if rule else 1 for rule in network.lot_rules])
    highest = np.array([rule.highest if rule else np.inf for rule in network.lot_rules])
    on_hand = share * np.minimum(depth, highest.clip(0))
    lead_time = share * late
    waiting = np.zeros(len(stages))
    waiting_cost = np.zeros(len(stages))
    for i, k, quantity in zip(graph.supplier, graph.customer, graph.quantity, strict=True):
        lead_time[k] = max(lead_time[k], delay[i])
        if len(graph.inbound[k]) > max(len(graph.sources[k]), 1) or quantity > 1:
            waiting[k] = max(waiting[k], delay[i] * rates[k] * quantity)
            waiting_cost[k] = max(waiting_cost[k], waiting[k] * stages[i].holding_cost)
    holding = np.array([stage.holding_cost for stage in stages])
    order = (rates > 0) / evidence.time
    return Clusters(
        delay_distribution=share * owes,
        backorders=backorders * owes,
        mean_delay=delay,
        lost_sales=share * rates * loses,
        on_hand=on_hand,
        holding_time=on_hand * _per_unit(network),
        lead_time=lead_time,
        waiting_components=waiting,
        holding_cost=np.maximum(on_hand * holding, waiting_cost),
        order_rate=order,
        pipeline=order * lots * stage_lead_times(network)[0],
        waste=lots / evidence.time * [stage.shelf_life is not None for stage in stages],
        transshipped=order,
    )
