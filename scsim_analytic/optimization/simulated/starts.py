"""Where the search begins: the best plan for the nearest network that the fast search takes."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from attrs import evolve

from scsim.errors import InfeasibleError, TimeLimitError, UnsupportedError
from scsim.model import Arc, DemandStream, Network, Stage, fit_time, size_alone
from scsim.model.arrays import Ints
from scsim.model.calendar import review_period
from scsim.model.lots import lot_rule
from scsim.model.sizing import stage_lead_times
from scsim.policies import PeriodicReview
from scsim_analytic.optimization.parameters import SlopeParams
from scsim_analytic.optimization.simulated.grid import ParameterGrid

Planner = Callable[[Network], Network]


def starting_points(grid: ParameterGrid, plan: Planner) -> list[Ints]:
    """The network's own values, and the nearest plan in three forms.

    It gives the levels of lot rules; then those of all rules; and then also their other arguments.
    """
    network = grid.network
    nearest = _nearest_plan(network, plan)
    given = grid.point_of(network)
    planned = given.astype(float)
    for n, p in enumerate(grid.all):
        if not p.tunable.name:
            planned[n] = round(p.tunable.value_in(nearest) / p.step)
    everywhere, levels, graph = planned.copy(), nearest.level_array, network.graph
    echelon_levels = levels.copy()
    for k in reversed(graph.order):
        for arc in graph.outbound[k]:
            echelon_levels[k] += graph.quantity[arc] * echelon_levels[graph.customer[arc]]
    for k, n in grid.levels.items():
        by_echelon = getattr(network.stages[k].policy, "watches_echelon", False)
        everywhere[n] = round((echelon_levels if by_echelon else levels)[k] / grid.all[n].step)
    alike = everywhere.copy()
    for n, p in enumerate(grid.all):
        if p.tunable.kind == "policy" and p.step == 1:
            level = grid.levels.get(p.stage)
            alike[n] = (
                levels[p.stage] if level is None else everywhere[level] * grid.all[level].step
            )
    return [given, *map(grid.within_bounds, (planned, alike, everywhere))]


def _nearest_plan(network: Network, plan: Planner) -> Network:
    """Arcs from alternative sources are cut, and what lies above them is sized alone."""
    graph, times = network.graph, np.transpose(stage_lead_times(network))
    stages = [_plain_stage(network, k) for k in range(len(network.stages))]
    demands = [_plain_demand(network, demand) for demand in network.demands]
    arcs = list(map(_plain_arc, network.arcs))
    stages = list(size_alone(Network(stages, arcs, demands)).stages)
    for k, (mean, variance) in enumerate(times):
        if graph.sources[k]:
            stages[k] = evolve(stages[k], processing_time=fit_time(mean, variance**0.5))
    kept = [arc for arc, k in zip(arcs, graph.customer, strict=True) if not graph.sources[k]]
    planned = {stage.name: stage for stage in stages}
    for subnetwork in Network(stages, kept, demands).subnetworks:
        with suppress(InfeasibleError, TimeLimitError, UnsupportedError):
            planned |= {stage.name: stage for stage in plan(subnetwork).stages}
    return Network(list(planned.values()), kept, demands)


def _plain_stage(network: Network, k: int) -> Stage:
    """The prices that its streams put on waiting become its own."""
    stage = network.stages[k]
    policy = stage.policy
    if lot_rule(stage) is None:
        policy = PeriodicReview(period, 0) if (period := review_period(stage)) else None
    streams = [network.demands[j] for j in network.graph.streams[k]]
    price = max((demand.backorder_cost + demand.lateness_cost for demand in streams), default=0)
    dropped = ("allocation", "processing_model", "disruption", "initial_stock", "shelf_life")
    plain = evolve(stage, policy=policy, unmet="backorder", yield_=1, **dict.fromkeys(dropped))
    return evolve(plain, backorder_cost=stage.backorder_cost + price)


def _plain_arc(arc: Arc) -> Arc:
    time = arc.transit_time
    time = fit_time(time.mean + arc.order_delay, time.sd) if arc.order_delay else time
    return evolve(arc, transit_time=time, transit_model=None, order_delay=0)


def _plain_demand(network: Network, demand: DemandStream) -> DemandStream:
    """The cost of a lost sale becomes the target that a newsvendor would choose."""
    stage, target = network.stage(demand.stage), demand.fill_rate
    if stage.unmet == "lost" and stage.lost_sale_cost:
        between_orders = review_period(stage) or 1 / demand.order_rate
        ratio = stage.lost_sale_cost / (stage.lost_sale_cost + stage.holding_cost * between_orders)
        target = max(
            target or 0,
            float(np.clip(ratio, SlopeParams.lowest_target, SlopeParams.highest_target)),
        )
    if demand.process:
        demand = evolve(demand, process=None, rate=demand.order_rate, size=demand.order_size)
    unpriced = evolve(demand, backorder_cost=0, lateness_cost=0, earliness_cost=None)
    return evolve(unpriced, rate_profile=None, fill_rate=target)
