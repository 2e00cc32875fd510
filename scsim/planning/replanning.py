"""Plans in time: how long one stands, the levels of later ones, and what is said of them."""

import warnings
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from attrs import evolve

from scsim.compute.progress import SILENT
from scsim.errors import InputError, listing
from scsim.files import Tables
from scsim.forecasting.draft import Draft
from scsim.model import Estimate, Network, Result
from scsim.model.arrays import Ints
from scsim.planning.aims import plan_portfolio
from scsim.planning.orders import orders_now
from scsim.planning.overall import OverallPlanner
from scsim.planning.subnetworks import plan_subnetworks
from scsim_analytic.optimization.direct import choose_levels
from scsim_analytic.optimization.overall import OverallAim
from scsim_analytic.optimization.plan import LaterPlan, Plan
from scsim_analytic.optimization.settings import Settings

NO_SEASONS = (
    "The history is shorter than a year, so the plan cannot see seasons. Before a peak such as "
    "Christmas it will hold too little, unless you give it a forecast of your own."
)
COMING_DEMAND = (
    "The stock at {} allows for the demand that is forecast for when its goods are sold, and for "
    "the errors that its customers share. A simulation of the plan's steady network sees neither."
)

R = TypeVar("R", bound=Result)


def planned_levels(
    network: Network, settings: Settings, aim: OverallAim
) -> tuple[Ints, list[float], dict[str, str]]:
    """The levels of `optimize`, each stream's fill rate, and the failures, without all else."""
    if aim.is_set:
        return OverallPlanner(network, aim, settings, SILENT, None).promise()
    chosen = choose_levels(network, alone=False) if settings.may_be_direct else {}
    levels = {name: choice.planned.level for name, choice in chosen.items()}
    rates = {name: list(choice.planned.fill_rates) for name, choice in chosen.items()}
    graph, failures = network.graph, dict[str, str]()
    if left := [
        e for e in graph.subnetworks if e.streams and graph.names[e.stages[0]] not in chosen
    ]:
        brief = evolve(settings, brief=True)
        plan = plan_subnetworks(network.restricted(left), brief, SILENT, None, None)
        levels, failures = levels | plan.levels, dict(plan.failures)
        for demand in plan.demands:
            rates.setdefault(demand.stage, []).append(float(demand.fill_rate))
    by_stream = [(rates.get(demand.stage) or [np.nan]).pop(0) for demand in network.demands]
    return np.array([levels.get(s.name, s.min_stock) for s in network.stages]), by_stream, failures


def with_given_times(plan: Plan, given: Network) -> Plan:
    """A plan that was made for `Draft.for_solver`, with the user's own lead times put back."""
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


def with_orders_and_later_plans(
    plan: Plan, tables: Tables, settings: Settings, aim: OverallAim, floor: float | None
) -> Plan:
    """With today's orders, the time until which it stands, and the later plans that are wanted."""
    draft, outlook = tables.draft, tables.draft.outlook
    if draft.stock:
        sizes = {stage.name: stage.unit_size for stage in draft.stages}
        orders = orders_now(plan, draft).items()
        plan = evolve(plan, order_now={k: _in_users_unit(n, sizes[k]) for k, n in orders})
    if outlook is None:
        return plan
    settings = evolve(settings, choose_batches=False, brief=True)

    def levels_of(network: Network) -> Ints:
        if floor is None:
            return planned_levels(network, settings, aim)[0]
        return plan_portfolio(network, aim, floor, settings).network.level_array

    later = [_later(plan.network, draft, n + 1, levels_of) for n in range(draft.horizon.ahead)]
    return evolve(
        plan,
        stands_until=outlook.history.when(outlook.begins(1)),
        ahead=tuple(later),
        notes=(*plan.notes, NO_SEASONS) if outlook.lacks_seasons else plan.notes,
    )


def check_ahead(tables: Tables | None, ahead: int) -> None:
    if ahead and not (tables and tables.draft.outlook):
        raise InputError("later plans need a history of sales to forecast from; add one")


def _later(
    planned: Network, draft: Draft, number: int, levels_of: Callable[[Network], Ints]
) -> LaterPlan:
    assert draft.outlook is not None
    with warnings.catch_warnings(action="ignore"):  # they were given for the first plan
        # The plan's own stages have the bounds of this call, and the lots that it chose.
        network = draft.for_solver(evolve(draft.network(number), stages=planned.stages), number)
        levels = levels_of(network).tolist()
    named, points = {}, {}
    for stage, rule, level in zip(network.stages, network.lot_rules, levels, strict=True):
        named[stage.name] = _in_users_unit(level, stage.unit_size)
        if rule:
            points[stage.name] = _in_users_unit(level - rule.first_headroom, stage.unit_size)
    return LaterPlan(draft.outlook.history.when(draft.outlook.begins(number)), named, points)


def _in_users_unit(count: int, unit_size: float) -> float:
    return count if unit_size == 1 else round(count * unit_size, 9)
