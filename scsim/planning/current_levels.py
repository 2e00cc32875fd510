"""Levels that stand still: a current one stays unless a change pays, and a change has a cause."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from attrs import evolve

from scsim.model import Network, Stage, StageResult
from scsim.model.dataset import PlanBasis
from scsim.model.scope import needs_events
from scsim.model.sizing import stage_lead_times
from scsim.model.time_units import DAYS
from scsim.planning.outlook import Outlook
from scsim.tables import Tables
from scsim_analytic.optimization.plan import Plan

WORTH_A_CHANGE = 0.02  # of a subnetwork's cost; a smaller saving is within the forecast's noise
LEAST_EXPLAINED = 0.25  # of a change of level, by what is named as its cause


def _cost_items(stage: Stage, figures: StageResult) -> dict[str, float]:
    """A stage's costs that depend on the level."""
    return {
        "holding": figures.holding_cost,
        "backorders": stage.backorder_cost * figures.backorders,
        "lost_sales": stage.lost_sale_cost * (figures.lost_sales or 0),
        "ordering": stage.ordering_cost * figures.order_rate,
    }


def with_current_levels_kept(plan: Plan, given: Network, tables: Tables) -> Plan:
    """Each subnetwork keeps its levels if they meet its targets, and cost under 2% more."""
    graph, current = given.graph, plan.current
    if not given.level_array.any():
        return plan
    missing = {demand.stage for demand in current.demands if demand.verdict not in ("met", "")}
    outlook = Outlook.of(given, tables, np.zeros(len(given.demands)), None)
    # A supplier's level must then allow for more than the steady figures show.
    is_unsteady = ~outlook.is_level | (outlook.correlations > 0)
    kept, added = set[str](), defaultdict[str, float](float)
    for each in graph.subnetworks:
        stages = [given.stages[k] for k in each.stages]
        if not each.streams or any(s.name not in plan.stages or s.name in missing for s in stages):
            continue
        if each.arcs and is_unsteady[each.streams].any():
            continue
        planned, now = (
            [_cost_items(stage, result.stages[stage.name]) for stage in stages]
            for result in (plan, current)
        )
        least, cost = (sum(sum(items.values()) for items in costs) for costs in (planned, now))
        if cost < (1 + WORTH_A_CHANGE) * least and _may_stay(plan, given.restricted([each])):
            kept.update(stage.name for stage in stages)
            for item in planned[0]:
                added[item] += sum(now[n][item] - planned[n][item] for n in range(len(stages)))
    return with_added_costs(_with_figures(plan, given, kept), added) if kept else plan


def _may_stay(plan: Plan, subnetwork: Network) -> bool:
    """Whether its levels are others than the plan's, within their bounds, and all that differs."""
    levels = subnetwork.levels
    return (
        any(plan.stages[name].level != level for name, level in levels.items())
        and all(s.min_stock <= levels[s.name] for s in subnetwork.stages)
        and all(s.max_stock is None or levels[s.name] <= s.max_stock for s in subnetwork.stages)
        and not any(needs_events(subnetwork))
        and not any(subnetwork.graph.sources)
    )


def with_added_costs(plan: Plan, added: Mapping[str, float]) -> Plan:
    """The amounts are by `cost_items`."""
    return evolve(
        plan,
        holding_cost=plan.holding_cost.plus(added["holding"]),
        total_cost=None if plan.total_cost is None else plan.total_cost.plus(sum(added.values())),
        cost_items={key: cost.plus(added.get(key, 0)) for key, cost in plan.cost_items.items()},
    )


def _with_figures(plan: Plan, given: Network, kept: set[str]) -> Plan:
    """The plan with the current levels and figures of these stages."""
    current = plan.current
    pairs = zip(plan.demands, current.demands, strict=True)
    plan = evolve(
        plan,
        network=plan.network.with_levels({name: current.stages[name].level for name in kept}),
        stages={name: (current if name in kept else plan).stages[name] for name in plan.stages},
        demands=tuple(now if now.stage in kept else planned for planned, now in pairs),
    )
    if plan.overall is None:
        return plan
    fill_rate = plan.overall.aim.fill_rate(given, plan)
    return evolve(plan, overall=evolve(plan.overall, fill_rate=fill_rate))


def bases_of(network: Network) -> dict[str, PlanBasis]:
    """By stage, what its level is planned for."""
    days, sizes = DAYS[network.time_unit or "day"], np.array([s.unit_size for s in network.stages])
    columns = (
        sizes * network.demand_means / days,
        sizes * np.sqrt(network.demand_variances / days),
        stage_lead_times(network)[0] * days,
    )
    bases = map(PlanBasis._make, np.transpose(columns).tolist())
    return dict(zip(network.graph.names, bases, strict=True))


def reasons_for_changes(plan: Plan, tables: Tables) -> dict[str, str]:
    """`Plan.changed_for`. A stage that had no level has none to change."""
    network, earlier, current = plan.network, tables.dataset.planned_for, plan.current
    bases = bases_of(network) if earlier else {}
    numbers, index = network.graph.subnetwork_numbers, network.graph.index
    missing = {numbers[index[d.stage]] for d in current.demands if d.verdict not in ("met", "")}
    reasons = {}
    for name, stage in plan.stages.items():
        was = current.stages[name].level
        if was == stage.level or name in plan.locked or not (was or name in earlier):
            continue
        reasons[name] = "target" if numbers[index[name]] in missing else "cost"
        if name in earlier:
            review = network.review_periods[index[name]] * DAYS[network.time_unit or "day"]
            levels = (level * (stage.unit_size or 1) for level in (was, stage.level))
            reasons[name] = _cause(earlier[name], bases[name], review, *levels) or reasons[name]
    return reasons


def _cause(old: PlanBasis, new: PlanBasis, review: float, was: float, level: float) -> str | None:
    """What alone would have moved the level furthest, at the safety factor that it had."""

    def level_for(basis: PlanBasis, factor: float) -> float:
        cover = basis.lead_time + review
        return basis.demand * cover + factor * basis.spread * math.sqrt(cover)

    deviation = level_for(old, 1) - level_for(old, 0)
    factor = max((was - level_for(old, 0)) / deviation, 1) if deviation else 1
    changed = {
        "forecast": old._replace(demand=new.demand),
        "spread": old._replace(spread=new.spread),
        "lead time": old._replace(lead_time=new.lead_time),
    }
    shares = {
        cause: (level_for(basis, factor) - level_for(old, factor)) / (level - was)
        for cause, basis in changed.items()
    }
    cause = max(shares, key=shares.__getitem__)
    # A whole level can tip over by one for the smallest of causes.
    is_slight = abs(level - was) <= 1 and shares[cause] > 1e-2
    return cause if shares[cause] > LEAST_EXPLAINED or is_slight else None
