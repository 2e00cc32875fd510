"""A steady plan, set in time: today's orders and actions, later levels, and the projection."""

import math
from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import evolve

from scsim.errors import listing
from scsim.model import Network
from scsim.model.arrays import Floats
from scsim.model.dataset import Stock
from scsim.model.graph import Subnetwork
from scsim.model.scope import prices_shortage
from scsim.planning.actions import Actions
from scsim.planning.balances import usable_stock
from scsim.planning.current_levels import with_added_costs
from scsim.planning.dated_network import dated_demands, dated_network
from scsim.planning.levels import LevelsByDate, levels_by_date
from scsim.planning.minimum_orders import minimum_orders
from scsim.planning.netting import Netting
from scsim.planning.orders import listed_orders, vendor_orders
from scsim.planning.outlook import Outlook
from scsim.planning.projection import Projection
from scsim.planning.schedules import DatedLevels
from scsim.planning.shipments import shipments_now
from scsim.planning.tasks import Workplace
from scsim.tables import Tables
from scsim_analytic.optimization.plan import LaterPlan, Plan
from scsim_analytic.optimization.settings import Settings

NO_SEASONS = (
    "{} shorter than a year, so the plan cannot see seasons. Before a peak such as "
    "Christmas it will hold too little, unless you give it a forecast of your own."
)
COMING_DEMAND = (
    "The level at {} allows for the demand that is forecast for when its goods are sold, and for "
    "the errors that its customers share. A simulation of the plan's steady network sees neither."
)
CLOSING = (
    "{} is closed before the next plan. The orders last through that, but one reorder point "
    "may not."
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


def with_dates(
    plan: Plan, tables: Tables, settings: Settings, floor: float | None, place: Workplace
) -> Plan:
    """The plan of these tables, with all that follows from their stock and their forecast."""
    network, wanted, names = plan.network, tables.settings, plan.network.graph.names
    planned = [each for each in network.graph.subnetworks if names[each.stages[0]] in plan.stages]
    subnetworks = [each for each in planned if each.streams]
    streams = sorted(j for each in subnetworks for j in each.streams)
    outlook = _outlook(plan, tables, streams, floor)
    stock, expiring = usable_stock(outlook, tables.dataset, plan.stages)
    horizon = outlook.horizon if wanted.ahead or wanted.projection else 0
    by_date = levels_by_date(outlook, subnetworks, stock, horizon, settings, place=place)
    levels, rules = by_date.from_today(stock)
    minimums = minimum_orders(network, tables.dataset)
    netting = Netting(outlook, rules, stock, minimums, wanted.projection)
    orders = listed_orders(outlook, tables.dataset, netting)
    today, values = netting.today, tables.dataset.stock_values
    todays_lines = [order for time, order in orders if not time]
    run = _Run(by_date, subnetworks, stock, netting.changed)
    demands = [
        evolve(demand, fill_rate=by_date.fill_rates[j]) if j in by_date.fill_rates else demand
        for j, demand in zip(streams, plan.demands, strict=True)
    ]
    plan = evolve(
        _with_suppliers_levels(plan, by_date),
        demands=tuple(demands),
        order_now=_by_name(network, today),
        ship_now=_by_name(network, shipments_now(outlook, today, stock)),
        orders=tuple(order for _, order in orders),
        ordered_on=outlook.when(0),
        vendor_orders=tuple(vendor_orders(outlook, tables.dataset, netting, todays_lines)),
        actions=tuple(Actions(outlook, tables.dataset, stock, today).ranked(planned, expiring)),
        stock_value_today=round(sum(values.values()), 2) if values else None,
        dated_network=partial(run.whole_network, settings),
    )
    if wanted.projection:
        projection = run.projected(Projection(outlook, tables.dataset, wanted.projection, settings))
        plan = evolve(plan, projection=projection.periods, months=tuple(projection.months()))
    if forecast := tables.forecast:
        begins = [forecast.history.when(forecast.begins(n)) for n in range(1, wanted.ahead + 2)]
        later = (_later(outlook, levels, n, day) for n, day in enumerate(begins[:-1], 1))
        plan = evolve(plan, stands_until=begins[0], ahead=tuple(later), lifts=forecast.lifts)
    return evolve(plan, notes=(*plan.notes, *_notes(by_date, tables)))


def _outlook(plan: Plan, tables: Tables, streams: list[int], floor: float | None) -> Outlook:
    """The outlook of a plan. `streams` are the numbers of those that it has figures for."""
    rates = np.full(len(plan.network.demands), np.nan)
    rates[streams] = [demand.fill_rate for demand in plan.demands]
    aims = aims_of(plan.network, tables, rates, bool(plan.overall and plan.overall.aim.is_set))
    outlook = Outlook.of(plan.network, tables, aims, floor)
    if plan.overall and plan.overall.aim.budget is not None:  # which leaves no room for more
        return evolve(outlook, correlations=0 * outlook.correlations)
    return outlook


def _notes(by_date: LevelsByDate, tables: Tables) -> Iterator[str]:
    outlook = by_date.outlook
    if by_date.unchecked:
        yield UNCHECKED.format(listing(by_date.unchecked))
    next_plan = outlook.today + timedelta(math.ceil(outlook.life / outlook.day))
    closing = {
        vendor
        for vendor, terms, _ in tables.dataset.purchasing.values()
        if any(first <= next_plan and last >= outlook.today for first, last in terms.closures)
    }
    if closing:
        yield CLOSING.format(listing(sorted(closing)))
    if forecast := tables.forecast:
        yield from [NO_SEASONS.format("The history is")] * forecast.lacks_seasons
        yield from forecast.notes


def _with_suppliers_levels(plan: Plan, by_date: LevelsByDate) -> Plan:
    """The plan with its suppliers' levels. Only the part for shared errors adds to the stock."""
    found = {plan.network.graph.names[k]: each for k, each in by_date.suppliers.items()}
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
    """The counts by stage name, in the user's units."""
    return {network.stages[k].name: network.stages[k].in_users_unit(n) for k, n in counts.items()}


def _later(
    outlook: Outlook, dated: Mapping[int, DatedLevels], number: int, begins: str
) -> LaterPlan:
    network, start = outlook.network, number * outlook.life
    levels = dict(enumerate(network.level_array.tolist()))
    levels |= {k: int(each.highest(start, start + outlook.life)) for k, each in dated.items()}
    points = {k: levels[k] - r.first_headroom for k, r in enumerate(network.lot_rules) if r}
    return LaterPlan(begins, _by_name(network, levels), _by_name(network, points))


class _Run(NamedTuple):
    """All that is needed to run the plan from today.

    `first_reviews` are `Netting.changed`.
    """

    by_date: LevelsByDate
    subnetworks: list[Subnetwork]
    stock: Stock
    first_reviews: Mapping[int, tuple[int, int]]

    def networks(self, horizon: float) -> Iterator[tuple[Network, list[DatedLevels | None]]]:
        """The dated network of each subnetwork, with its stages' levels."""
        outlook = self.by_date.outlook
        levels, rules = self.by_date.levels_and_rules(self.stock, horizon)
        for k, first in self.first_reviews.items():
            if rule := rules[k]:
                later = rule.schedule[1:] or [(rule.reorder_point, rule.gap)]
                rules[k] = rule.with_schedule([first, *later], outlook.day)
        for each in self.subnetworks:
            part, stages = outlook.restricted([each]), sorted(each.stages)
            demands = dated_demands(part, horizon + part.cover_times.max())
            network = dated_network(part, demands, [rules[k] for k in stages], self.stock)
            yield network, list(map(levels.get, stages))

    def whole_network(self, settings: Settings) -> Network:
        """Today's orders needed only the first level of a single stage; the rest come now."""
        outlook, network = self.by_date.outlook, self.by_date.outlook.network
        horizon = max(outlook.horizon, outlook.checked_times.max())
        scaled = {each.stages[0] for each in self.by_date.scaled}
        others = [each for each in self.subnetworks if min(each.stages) not in scaled]
        later = levels_by_date(outlook, others, self.stock, horizon, settings)
        by_date = evolve(later, scaled=[*self.by_date.scaled, *later.scaled])
        parts = [part for part, _ in self._replace(by_date=by_date).networks(horizon)]
        stages = {stage.name: stage for part in parts for stage in part.stages}
        demands = [demand for part in parts for demand in part.demands]
        if len({demand.period for demand in demands if demand.correlation}) > 1:
            demands = [evolve(demand, correlation=0) for demand in demands]
        dated = [stages.get(stage.name, stage) for stage in network.stages]
        return evolve(network, stages=dated, demands=demands)

    def projected(self, projection: Projection) -> Projection:
        for network, levels in self.networks(projection.horizon):
            projection.add(network, levels)
        index = self.by_date.outlook.network.graph.index
        for name in (name for name in self.stock if name not in projection.periods):
            projection.add_idle(index[name], max(self.stock[name].position, 0))
        return projection
