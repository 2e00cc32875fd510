"""Plans in time: how long one stands, the levels of later ones, and what is said of them."""

import warnings
from collections.abc import Callable

import numpy as np
from attrs import evolve

from scsim.compute.progress import SILENT
from scsim.errors import InputError
from scsim.forecasting.forecast import Forecast
from scsim.forecasting.steady import steady_network
from scsim.model import Network
from scsim.model.arrays import Ints
from scsim.planning.goal import plan_portfolio
from scsim.planning.orders import orders_now
from scsim.planning.overall import OverallPlanner
from scsim.planning.stretch import stretched
from scsim.planning.subnetworks import plan_subnetworks
from scsim.tables import Tables
from scsim_analytic.optimization.direct import choose_levels
from scsim_analytic.optimization.overall import OverallAim
from scsim_analytic.optimization.plan import LaterPlan, Plan
from scsim_analytic.optimization.settings import Settings

NO_SEASONS = (
    "{} shorter than a year, so the plan cannot see seasons. Before a peak such as "
    "Christmas it will hold too little, unless you give it a forecast of your own."
)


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


def with_orders_and_later_plans(
    plan: Plan, tables: Tables, settings: Settings, aim: OverallAim, floor: float | None
) -> Plan:
    """With today's orders, the time until which it stands, and the later plans that are wanted."""
    dataset, forecast = tables.dataset, tables.forecast
    if dataset.stock:
        sizes = {stage.name: stage.unit_size for stage in dataset.stages}
        orders = orders_now(plan, dataset.stock, forecast).items()
        plan = evolve(plan, order_now={k: _in_users_unit(n, sizes[k]) for k, n in orders})
    if forecast is None:
        return plan
    settings = evolve(settings, choose_batches=False, brief=True)

    def levels_of(network: Network) -> Ints:
        if floor is None:
            return planned_levels(network, settings, aim)[0]
        return plan_portfolio(network, aim, floor, settings).network.level_array

    later = [
        _later(plan.network, tables, forecast, number, levels_of)
        for number in range(1, tables.settings.ahead + 1)
    ]
    notes = [NO_SEASONS.format("The history is")] if forecast.lacks_seasons else []
    return evolve(
        plan,
        stands_until=forecast.history.when(forecast.begins(1)),
        ahead=tuple(later),
        notes=(*plan.notes, *notes),
    )


def check_ahead(tables: Tables | None, ahead: int) -> None:
    if ahead and not (tables and tables.forecast):
        raise InputError("later plans need a history of sales to forecast from; add one")


def _later(
    planned: Network,
    tables: Tables,
    forecast: Forecast,
    number: int,
    levels_of: Callable[[Network], Ints],
) -> LaterPlan:
    network = steady_network(tables.dataset, forecast, tables.targets, number)[0]
    with warnings.catch_warnings(action="ignore"):  # they were given for the first plan
        # The plan's stages have the bounds of this call, and the lots that it chose.
        network = stretched(evolve(network, stages=planned.stages), forecast, number)
        levels = levels_of(network).tolist()
    named, points = {}, {}
    for stage, rule, level in zip(network.stages, network.lot_rules, levels, strict=True):
        named[stage.name] = _in_users_unit(level, stage.unit_size)
        if rule:
            points[stage.name] = _in_users_unit(level - rule.first_headroom, stage.unit_size)
    return LaterPlan(forecast.history.when(forecast.begins(number)), named, points)


def _in_users_unit(count: int, unit_size: float) -> float:
    return count if unit_size == 1 else round(count * unit_size, 9)
