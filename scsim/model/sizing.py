"""The textbook rule: each stage sized alone, as if its suppliers never ran out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from attrs import evolve

from scsim.model.arrays import Floats, ceilings
from scsim.model.calendar import Schedule
from scsim.model.elements import Arc, Stage
from scsim.model.laws import Constant, Law
from scsim.model.lots import at_level
from scsim.model.network import Network

DEFAULT_SERVICE = 0.95
_normal_quantile = NormalDist().inv_cdf


def stage_times(stages: Sequence[Stage], arcs: Iterable[Arc]) -> list[list[Law]]:
    """Per stage, its processing time, and the times on its slowest inbound arc if it has any."""
    by_speed = sorted(arcs, key=lambda arc: arc.transit_time.mean + arc.order_delay)
    slowest = {arc.customer: _times_of(arc) for arc in by_speed}
    return [[stage.processing_time, *slowest.get(stage.name, ())] for stage in stages]


def _times_of(arc: Arc) -> list[Law]:
    return [arc.transit_time, Constant(arc.order_delay)] if arc.order_delay else [arc.transit_time]


def stage_lead_times(network: Network) -> tuple[Floats, Floats]:
    """Per stage, the mean and variance of its processing plus its slowest inbound transit."""
    moments = [
        (sum(law.mean for law in laws), sum(law.variance for law in laws))
        for laws in stage_times(network.stages, network.arcs)
    ]
    mean, variance = np.array(moments).T
    return mean, variance


def lead_time_demand(network: Network, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Per stage, the mean and deviation of the demand in such a lead time (eq. 45, 46, 51)."""
    rate = network.demand_means
    return rate * mean, np.sqrt(network.demand_variances * mean + rate**2 * variance)


class CoverTimes(NamedTuple):
    """Per stage, means over its customers by their demand.

    Attributes:
        longest: The most time's demand that it can be asked for and not yet have got back.
        cycle: How far under that this time falls when goods come.
        step: The time between its customers' orders, of which those two are multiples; or zero.
    """

    longest: Floats
    cycle: Floats
    step: Floats


def cover_time(asked: Schedule, reviews: Schedule, lead_time: float) -> float:
    """The most time's demand that a stage has on order or is yet to order.

    With continuous demand that is a lead time and a review period. Where orders come only at
    certain instants it is whole gaps between them, and a review at such an instant adds none.
    """
    if not asked.period:
        return lead_time + reviews.period
    if not reviews.period:
        return Schedule(asked.period).first(lead_time)
    # The longest that the last order can lie before a review.
    gap = asked.joined(reviews._replace(offset=asked.offset)).period
    age = asked.period - gap + reviews.offset - Schedule(gap, asked.offset).last(reviews.offset)
    return Schedule(asked.period).first(age + reviews.period + lead_time) - asked.period


def cover_times(network: Network, lead_times: Floats) -> CoverTimes:
    """The cover times of stages whose orders take these times."""
    graph, rates = network.graph, network.demand_means
    found = np.array([lead_times, 0 * lead_times, 0 * lead_times])
    if not (network.review_periods.any() or any(demand.period for demand in network.demands)):
        return CoverTimes(*found)
    orders = [Schedule()] * len(rates)
    for k in (k for k in reversed(graph.order) if rates[k]):
        units: dict[Schedule, float] = defaultdict(float)
        for demand in (network.demands[j] for j in graph.streams[k]):
            units[Schedule.of_orders(demand.period)] += demand.mean
        for arc in graph.outbound[k]:
            customer = graph.customer[arc]
            units[orders[customer]] += graph.quantity[arc] * rates[customer]
        reviews = Schedule.of_reviews(network.stages[k])
        times = [
            (cover_time(asked, reviews, lead_times[k]), _cycle(asked, reviews), asked.period)
            for asked in units
        ]
        found[:, k] = np.average(times, axis=0, weights=list(units.values()))
        orders[k] = _orders(reduce(Schedule.joined, filter(units.get, units)), reviews)
    return CoverTimes(*found)


def _cycle(asked: Schedule, reviews: Schedule) -> float:
    return max(reviews.period - asked.period, 0)


def _orders(asked: Schedule, reviews: Schedule) -> Schedule:
    """When a stage orders: at its reviews, unless it is asked more seldom than that."""
    if reviews.period >= asked.period:
        return reviews
    return Schedule(asked.period, reviews.first(asked.offset))


def lot_allowance(network: Network) -> tuple[Floats, Floats]:
    """Per stage, what lots add to the mean and variance of the stock that it needs.

    A lot leaves the position anywhere in a range of its own width, and customers' lots make the
    demand lumpy. The mean is what the stage's `LotRule.level` must gain.
    """
    graph, rates = network.graph, network.demand_means
    mean, variance = np.zeros((2, len(rates)))
    for k, rule in enumerate(network.lot_rules):
        if rule and rates[k]:
            mean[k] = rule.first_headroom - 1 - (rule.lot - 1) / 2
            variance[k] = (rule.lot**2 - 1) / 12
    # The units that a stage has ordered stray from those that it was asked for by about an order.
    lumps = np.zeros(len(rates))
    for k in reversed(graph.order):
        incoming = sum(
            graph.quantity[arc] ** 2 * lumps[graph.customer[arc]] for arc in graph.outbound[k]
        )
        lumps[k] = incoming + 2 * variance[k]
        variance[k] += incoming
    return mean, variance


def _over_a_cycle(cover: CoverTimes, lead_variance: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of the time to cover, at a random point of the review cycle."""
    return cover.longest - cover.cycle / 2, lead_variance + cover.cycle**2 / 12


def stage_spreads(network: Network) -> Floats:
    """Per stage, the deviation of what its stock must cover if its suppliers never run out."""
    lead_time, lead_variance = stage_lead_times(network)
    times = _over_a_cycle(cover_times(network, lead_time), lead_variance)
    deviation = lead_time_demand(network, *times)[1]
    return np.asarray(np.sqrt(deviation**2 + lot_allowance(network)[1]))


def size_alone(network: Network) -> Network:
    """A copy in which each stage covers its own lead time, by the normal safety-stock formula.

    A stage gets the demand of its cover time plus 1.645 deviations. That time is its lead time,
    and as much of a review period as its customers can order in. For outside demand it covers a
    random order, at its target's quantile, over the time less the service time. The stage's own
    lots and its customers' lots are allowed for.
    """
    lead_time, lead_variance = stage_lead_times(network)
    cover = cover_times(network, lead_time)
    mean, sd = lead_time_demand(network, cover.longest, lead_variance)
    lot_mean, lot_variance = lot_allowance(network)
    lot_variance *= (cover.longest > 0) | (lot_mean != 0)  # what is made at once needs no stock
    levels = mean + lot_mean + _normal_quantile(DEFAULT_SERVICE) * np.sqrt(sd**2 + lot_variance)
    time, time_variance = _over_a_cycle(cover, lead_variance)
    mean, sd = lead_time_demand(network, time, time_variance)
    for demand, k in zip(network.demands, network.graph.stream_stage, strict=True):
        if time[k] == 0 and not lot_variance[k]:
            continue
        exposed = max(1 - demand.service_time / time[k], 0) if time[k] else 0
        size = demand.order_size
        # The order of a randomly picked unit, which a cover time in periods holds already.
        order = 0 if demand.period else size.mean + size.variance / size.mean
        z = _normal_quantile(min(max(demand.fill_rate or DEFAULT_SERVICE, 0.01), 0.9999))
        variance = sd[k] ** 2 - (1 - exposed) * time[k] * network.demand_variances[k]
        spread = np.sqrt(max(variance, 0) + order**2 / 12 + lot_variance[k])
        needed = exposed * mean[k] + (exposed > 0) * order / 2 + lot_mean[k] + z * spread
        needed = needed if exposed or time_variance[k] or lot_variance[k] else 0
        alone = not network.graph.outbound[k] and len(network.graph.streams[k]) == 1
        levels[k] = needed if alone else max(levels[k], needed)
    whole = ceilings(np.maximum(levels, 0)).tolist()
    stages = [
        at_level(stage, level) if rule else evolve(stage, base_stock=level)
        for stage, rule, level in zip(network.stages, network.lot_rules, whole, strict=True)
    ]
    return evolve(network, stages=stages)
