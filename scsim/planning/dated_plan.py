"""A steady plan, set in time: today's orders and actions, later levels, and the projection."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve

from scsim.errors import listing
from scsim.model import Network, Result, Stage
from scsim.model.arrays import Floats
from scsim.model.graph import Subnetwork
from scsim.model.lots import level_of
from scsim.model.time_units import DAYS
from scsim.planning.actions import When, actions
from scsim.planning.dated_network import (
    dated_demands,
    dated_network,
    reporting_period,
)
from scsim.planning.keeping import with_added_costs
from scsim.planning.levels import LevelsByDate, Stock, levels_by_date
from scsim.planning.orders import orders_now, shipments_now
from scsim.planning.outlook import Outlook
from scsim.planning.schedules import DatedLevels
from scsim.simulation import simulate
from scsim.tables import Tables
from scsim_analytic.optimization.optimizer import prices_shortage
from scsim_analytic.optimization.plan import LaterPlan, Plan, ProjectedPeriod
from scsim_analytic.optimization.settings import Settings

PROJECTION_RUNS = 1000  # which give a risk of 5% to about 1.5 points
NO_SEASONS = (
    "{} shorter than a year, so the plan cannot see seasons. Before a peak such as "
    "Christmas it will hold too little, unless you give it a forecast of your own."
)
COMING_DEMAND = (
    "The level at {} allows for the demand that is forecast for when its goods are sold, and for "
    "the errors that its customers share. A simulation of the plan's steady network sees neither."
)
UNCHECKED = (
    "The orders of {} follow the forecast by date, but only their steady plan is checked: the "
    "check by date has no shelf life, disruption, transit model or other allocation."
)


def aims_of(network: Network, tables: Tables, rates: Floats, is_overall: bool) -> Floats:
    """Per stream, the fill rate for its levels by date, given the steady plan's `rates`.

    It is the stream's target. Under an overall aim, or where a price of shortage has lifted the
    plan above its target in a network, it is the rate that the steady plan chose.
    """
    aims = np.full(len(network.demands), np.nan)
    for j, (demand, k) in enumerate(zip(network.demands, network.graph.stream_stage, strict=True)):
        stage, target = network.stages[k], demand.fill_rate
        if target == 0 and tables.targets != "dropped":  # for no demand is forecast just now
            target = tables.dataset.terms.get(stage.name, {}).get("fill_rate")
        is_priced = bool(target) and prices_shortage(stage) and bool(network.graph.inbound[k])
        if is_overall or is_priced:
            target = max(target or 0, min(np.nan_to_num(rates[j]) - 1e-7, 0.9999))
        if target and stage.min_stock != stage.max_stock:
            aims[j] = target
    return aims


def with_dates(plan: Plan, tables: Tables, settings: Settings, floor: float | None) -> Plan:
    """The plan of these tables, with all that follows from their stock and their forecast."""
    network, forecast, wanted = plan.network, tables.forecast, tables.settings
    stock = {name: each for name, each in tables.dataset.stock.items() if name in plan.stages}
    names = network.graph.names
    subnetworks = [
        s for s in network.graph.subnetworks if s.streams and names[s.stages[0]] in plan.stages
    ]
    streams = sorted(j for each in subnetworks for j in each.streams)
    rates = np.full(len(network.demands), np.nan)
    rates[streams] = [demand.fill_rate for demand in plan.demands]
    aims = aims_of(network, tables, rates, bool(plan.overall and plan.overall.aim.is_set))
    outlook = Outlook.of(network, tables, aims, floor)
    if plan.overall and plan.overall.aim.budget is not None:  # which leaves no room for more
        outlook = evolve(outlook, correlations=0 * outlook.correlations)
    horizon = outlook.horizon if wanted.ahead or wanted.projection else 0
    by_date = levels_by_date(outlook, subnetworks, stock, horizon, settings)
    levels, rules = by_date.levels_and_rules(stock, horizon)
    orders, when = orders_now(network, rules, stock), _calendar(tables)
    demands = [
        evolve(demand, fill_rate=by_date.fill_rates[j]) if j in by_date.fill_rates else demand
        for j, demand in zip(streams, plan.demands, strict=True)
    ]
    plan = evolve(
        _with_suppliers_levels(plan, by_date),
        demands=tuple(demands),
        order_now=_by_name(network, orders),
        ship_now=_by_name(network, shipments_now(outlook, orders, stock)),
        actions=tuple(actions(outlook, stock, when)),
        dated_network=partial(_whole_dated_network, by_date, subnetworks, stock, settings),
    )
    notes = [UNCHECKED.format(listing(by_date.unchecked))] if by_date.unchecked else []
    if wanted.projection:
        projection = _projection(by_date, subnetworks, stock, wanted.projection, settings, when)
        plan = evolve(plan, projection=dict(projection))
    if forecast:
        notes += [NO_SEASONS.format("The history is")] * forecast.lacks_seasons
        notes += forecast.notes
        begins = [forecast.history.when(forecast.begins(n)) for n in range(1, wanted.ahead + 2)]
        later = (_later(outlook, levels, n, day) for n, day in enumerate(begins[:-1], 1))
        plan = evolve(plan, stands_until=begins[0], ahead=tuple(later), lifts=forecast.lifts)
    return evolve(plan, notes=(*plan.notes, *notes))


def _calendar(tables: Tables) -> When:
    """Names a time from today by its date, where that is known."""
    dataset = tables.dataset
    history, today, unit = dataset.history, dataset.today, dataset.time_unit

    def when(time: float) -> str:
        if history and history.first_day:
            now = max(history.time_of(today), history.span) if today else history.span
            return history.when(now + time)
        if today and unit:
            return (today + timedelta(days=int(time * DAYS[unit] + 1e-6))).isoformat()
        return f"{unit or 'time'} {round(time, 2):g} from now"

    return when


class SupplierLevel(NamedTuple):
    """A supplier's one level, and the units of it that are for its customers' shared errors."""

    level: int
    shared: int


def suppliers_levels(by_date: LevelsByDate) -> dict[int, SupplierLevel]:
    """For a system that takes one number: the highest that each needs while the plan stands.

    The steady streams are those of the plan's own time, but what a supplier orders is sold later.
    """
    outlook, found = by_date.outlook, {}
    for stages, scaling, _, _ in by_date.scaled:
        apart, shared = (
            scaling.scaled(scaling.steady_safety, {}, outlook.life, with_shared).levels
            for with_shared in (False, True)
        )
        for k, *levels in zip(stages, apart, shared, strict=True):
            least, level = (int(each.highest(0, outlook.life)) for each in levels)
            if outlook.network.graph.outbound[k] and level != outlook.network.fixed_rules[k].level:
                found[k] = SupplierLevel(level, max(level - least, 0))
    return found


def _with_suppliers_levels(plan: Plan, by_date: LevelsByDate) -> Plan:
    """What is for the coming demand will be sold. What is for shared errors adds to the stock."""
    found = {plan.network.graph.names[k]: each for k, each in suppliers_levels(by_date).items()}
    if not found:
        return plan
    network = plan.network.with_levels({name: each.level for name, each in found.items()})
    stages, added = dict(plan.stages), 0.0
    for name, (level, shared) in found.items():
        stage, figures = network.stage(name), stages[name]
        added += stage.holding_cost * shared
        stages[name] = evolve(
            figures,
            base_stock=stage.base_stock,
            reorder_point=network.fixed_rules[network.graph.index[name]].reorder_point,
            order_up_to=level,
            on_hand=figures.on_hand.plus(shared),
            safety_stock=None
            if figures.safety_stock is None
            else figures.safety_stock.plus(shared),
            holding_cost=figures.holding_cost.plus(stage.holding_cost * shared),
        )
    notes = (*plan.notes, COMING_DEMAND.format(listing(found)))
    plan = evolve(plan, network=network, stages=stages, notes=notes, allows_for_forecast=True)
    return with_added_costs(plan, {"holding": added})


def _by_name(network: Network, counts: Mapping[int, int]) -> dict[str, float]:
    """In the user's units."""
    stages = network.stages
    return {
        stages[k].name: count if stages[k].unit_size == 1 else round(count * stages[k].unit_size, 9)
        for k, count in counts.items()
    }


def _later(
    outlook: Outlook, dated: Mapping[int, DatedLevels], number: int, begins: str
) -> LaterPlan:
    network, start = outlook.network, number * outlook.life
    levels = dict(enumerate(network.level_array.tolist()))
    levels |= {k: int(each.highest(start, start + outlook.life)) for k, each in dated.items()}
    points = {k: levels[k] - r.first_headroom for k, r in enumerate(network.lot_rules) if r}
    return LaterPlan(begins, _by_name(network, levels), _by_name(network, points))


def _dated_networks(
    by_date: LevelsByDate, subnetworks: list[Subnetwork], stock: Stock, horizon: float
) -> Iterator[tuple[Network, list[DatedLevels | None]]]:
    """For each subnetwork, with its stages' levels."""
    outlook = by_date.outlook
    levels, rules = by_date.levels_and_rules(stock, horizon)
    for each in subnetworks:
        part, stages = outlook.restricted([each]), sorted(each.stages)
        demands = dated_demands(part, horizon + part.cover_times.max())
        yield (
            dated_network(part, demands, [rules[k] for k in stages], stock),
            list(map(levels.get, stages)),
        )


def _whole_dated_network(
    by_date: LevelsByDate, subnetworks: list[Subnetwork], stock: Stock, settings: Settings
) -> Network:
    """Today's orders needed only the first level of a single stage, so the rest are found now."""
    outlook = by_date.outlook
    horizon = max(outlook.horizon, outlook.checked_times.max())
    scaled = {each.stages[0] for each in by_date.scaled}
    others = [each for each in subnetworks if min(each.stages) not in scaled]
    later = levels_by_date(outlook, others, stock, horizon, settings)
    by_date = evolve(later, scaled=[*by_date.scaled, *later.scaled])
    parts = [part for part, _ in _dated_networks(by_date, subnetworks, stock, horizon)]
    stages = {stage.name: stage for part in parts for stage in part.stages}
    demands = [demand for part in parts for demand in part.demands]
    if len({demand.period for demand in demands if demand.correlation}) > 1:
        demands = [evolve(demand, correlation=0) for demand in demands]
    network = outlook.network
    return evolve(network, stages=[stages.get(s.name, s) for s in network.stages], demands=demands)


def _projection(
    by_date: LevelsByDate,
    subnetworks: list[Subnetwork],
    stock: Stock,
    horizon: float,
    settings: Settings,
    when: When,
) -> Iterator[tuple[str, tuple[ProjectedPeriod, ...]]]:
    period = reporting_period(by_date.outlook)
    horizon = period * np.ceil(horizon / period - 1e-9)
    runs = max(round(PROJECTION_RUNS * settings.effort), 2)
    for network, levels in _dated_networks(by_date, subnetworks, stock, horizon):
        options: dict[str, Any] = {"replications": runs, "seed": settings.seed, "workers": 1}
        result = simulate(network, by_period=period, horizon=horizon, frozen_times=True, **options)
        for stage, dated in zip(network.stages, levels, strict=True):
            steady = by_date.outlook.network.stage(stage.name)
            yield stage.name, tuple(_projected(result, steady, dated, when))


def _projected(
    result: Result, steady: Stage, dated: DatedLevels | None, when: When
) -> Iterator[ProjectedPeriod]:
    for period in result.periods:
        row = period.stages[steady.name]
        level = (dated.at(period.start) if dated else level_of(steady)) * steady.unit_size
        figures = (row.receipts, row.closing_stock, row.stockout_risk)
        yield ProjectedPeriod(when(period.start), row.demand, round(level, 9), *figures)
