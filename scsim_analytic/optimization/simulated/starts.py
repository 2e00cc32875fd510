"""Where the search begins: the best plan for the nearest network that the fast search takes."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from attrs import evolve

from scsim.errors import InfeasibleError, TimeLimitError, UnsupportedError
from scsim.model import DemandStream, Network, Stage, fit_time, size_alone
from scsim.model.arrays import Ints
from scsim.model.calendar import review_period
from scsim.model.lots import lot_rule
from scsim.model.sizing import own_lead_time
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
    own = grid.point_of(network)
    planned = own.astype(float)
    for n, p in enumerate(grid.all):
        if p.kind in ("batch", "level"):
            planned[n] = round(p.value_at(nearest.stages[p.stage]) / p.step)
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
        if p.kind == "policy" and p.step == 1:
            alike[n] = everywhere[grid.levels[p.stage]] * grid.all[grid.levels[p.stage]].step
    return [own, *map(grid.within_bounds, (planned, alike, everywhere))]


def _nearest_plan(network: Network, plan: Planner) -> Network:
    """Arcs from alternative sources are cut, and what lies above them is sized alone."""
    graph, times = network.graph, np.transpose(own_lead_time(network))
    stages = [_plain_stage(stage) for stage in network.stages]
    demands = [_plain_demand(network, demand) for demand in network.demands]
    arcs = [evolve(arc, transit_model=None) for arc in network.arcs]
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


def _plain_stage(stage: Stage) -> Stage:
    policy = stage.policy
    if lot_rule(stage) is None:
        policy = PeriodicReview(period, 0) if (period := review_period(stage)) else None
    dropped = ("allocation", "processing_model", "disruption", "initial_stock", "shelf_life")
    return evolve(stage, policy=policy, unmet="backorder", **dict.fromkeys(dropped))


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
    return evolve(demand, rate_profile=None, fill_rate=target)
