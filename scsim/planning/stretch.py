"""How a solver for steady demand is told of the coming demand at depots and plants.

It sees their lead times stretched. The plan that leaves it has the user's times again.
"""

import math
from typing import TypeVar

import numpy as np
from attrs import evolve

from scsim.errors import listing
from scsim.forecasting.forecast import Forecast
from scsim.model import Estimate, Law, Network, Result, fit_time
from scsim.model.arrays import Floats
from scsim.model.sizing import own_lead_time
from scsim_analytic.optimization.plan import Plan

LEAST_STRETCH = 0.02  # of a lead time: a smaller change is not worth making
COMING_DEMAND = (
    "The stock at {} allows for the demand that is forecast for when its goods are sold, and for "
    "the errors that its customers share. A simulation of the plan's steady network sees neither."
)

R = TypeVar("R", bound=Result)


def stretched(network: Network, forecast: Forecast | None, plan: int = 0) -> Network:
    """The network with each inner stage's lead time measured by the demand that it will bring.

    What a depot orders now is sold after its shops' own cover time. If that demand is a tenth
    above the streams', the depot must cover as much as in a lead time that is a tenth longer.
    In the same way an error that its shops share is a lead time that varies.
    """
    if not (forecast and network.arcs):
        return network
    stages, arcs, graph = list(network.stages), list(network.arcs), network.graph
    lead_times, rates = own_lead_time(network)[0], network.demand_means
    shared = _shared_variances(forecast, network)
    for k, coming in _coming_rates(forecast, network, plan).items():
        cover = forecast.cover_times[k] * forecast.history.step
        longer = cover * (coming / rates[k] - 1)
        variance = cover * shared[k] / rates[k] ** 2
        if max(abs(longer), math.sqrt(variance)) <= LEAST_STRETCH * lead_times[k]:
            continue
        slowest = max(graph.inbound[k], key=lambda a: arcs[a].transit_time.mean, default=None)
        processing = stages[k].processing_time
        if slowest is None or processing.mean >= arcs[slowest].transit_time.mean:
            stages[k] = evolve(stages[k], processing_time=_changed(processing, longer, variance))
        else:
            law = _changed(arcs[slowest].transit_time, longer, variance)
            arcs[slowest] = evolve(arcs[slowest], transit_time=law)
    is_same = stages == list(network.stages) and arcs == list(network.arcs)
    return network if is_same else evolve(network, stages=stages, arcs=arcs)


def _shared_variances(forecast: Forecast, network: Network) -> Floats:
    """Per stage, what the covariances of its streams add to the variance in a time unit."""
    rows = [forecast.rows.get(demand.stage, -1) for demand in network.demands]
    return network.shared_variances(np.append(forecast.by_row.correlation, 0)[rows])


def _coming_rates(forecast: Forecast, network: Network, plan: int) -> dict[int, float]:
    """By inner stage that has a lead time, the demand that its orders are for."""
    graph, step, rates = network.graph, forecast.history.step, network.demand_means
    periods = np.arange(forecast.by_row.path.shape[1])
    paths: dict[int, Floats] = {}
    coming = {}
    for k in reversed(graph.order):
        if not (rates[k] and (graph.inbound[k] or graph.outbound[k])):
            continue
        outside = sum(network.demands[j].mean for j in graph.streams[k])
        path = forecast.path(graph.names[k])
        path = np.full(len(periods), outside) if path is None else path / step
        for arc in (a for a in graph.outbound[k] if graph.customer[a] in paths):
            customer, units = graph.customer[arc], graph.quantity[arc] * graph.share[arc]
            later = np.interp(periods + forecast.cover_times[customer], periods, paths[customer])
            path = path + units * later
        paths[k] = path
        if graph.outbound[k] and forecast.cover_times[k]:
            starts = forecast.first_period(plan) + np.arange(forecast.replan_periods)
            sums = np.append(0, path.cumsum())
            ends = np.interp(starts + forecast.cover_times[k], np.arange(len(sums)), sums)
            coming[k] = float(np.mean(ends - sums[starts]) / forecast.cover_times[k])
    return coming


def _changed(law: Law, longer: float, variance: float) -> Law:
    if not law.mean:
        return law
    mean = max(law.mean + longer, LEAST_STRETCH * law.mean)
    return fit_time(mean, math.sqrt(law.variance * (mean / law.mean) ** 2 + variance))


def with_given_times(plan: Plan, given: Network) -> Plan:
    """A plan that was made for a `stretched` network, with the user's own lead times put back."""
    if plan.network.time_laws == given.time_laws:
        return plan
    pairs = zip(plan.network.time_laws, given.time_laws, given.leg_stages, strict=True)
    added = {given.graph.names[k]: ours.mean - law.mean for ours, law, k in pairs if ours != law}

    def restored(network: Network) -> Network:
        pairs = zip(network.stages, given.stages, strict=True)
        stages = [evolve(ours, processing_time=stage.processing_time) for ours, stage in pairs]
        return evolve(network, stages=stages, arcs=given.arcs)

    def shortened(result: R) -> R:
        stages = dict(result.stages)
        for name in added.keys() & stages.keys():
            time = stages[name].lead_time
            stages[name] = evolve(stages[name], lead_time=Estimate(time - added[name], time.ci))
        return evolve(result, stages=stages)

    return evolve(
        shortened(plan),
        network=restored(plan.network),
        current=shortened(plan.current),
        sized_alone=plan.sized_alone and shortened(plan.sized_alone),
        overall=plan.overall and evolve(plan.overall, within=restored(plan.overall.within)),
        notes=(*plan.notes, COMING_DEMAND.format(listing(added))),
        allows_for_forecast=True,
    )
