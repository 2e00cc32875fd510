"""A plan in words and in full tables, for the terminal, the page and a notebook."""

import math
from collections import Counter
from collections.abc import Iterator
from statistics import fmean
from typing import TYPE_CHECKING, Any

from scsim.display import in_round_figures
from scsim.errors import listing
from scsim.estimates.overview import Overviews
from scsim.experiments.lower_bound import bound_in_words
from scsim.model import Estimate, Network, Result
from scsim.model.data_checks import as_rows
from scsim.model.findings import MOST_ROWS, Excerpt
from scsim_analytic.optimization.conclusions import (
    AT_CURRENT_LEVELS,
    NO_CURRENT_LEVELS,
    conclusion,
    has_levels,
    missed_targets,
    target_count,
    unconfirmed,
    unstocked_in_words,
)
from scsim_analytic.optimization.overall import SafetyFloor
from scsim_analytic.optimization.verdicts import is_confirmed

if TYPE_CHECKING:  # it hands its words on
    from scsim_analytic.optimization.plan import Plan

MOST_LIFTS = 6
LEAN_DEPOTS = (
    "A depot or plant with a negative safety stock runs lean on purpose, as its customers' stock "
    "covers the wait for less; --min-safety-stock 0 forbids that."
)


def currency_suffix(network: Network) -> str:
    """The text that stands after an amount of money."""
    return f" {network.currency}" if network.currency else ""


def summary(plan: "Plan") -> list[str]:
    network, lines = plan.network, Result.summary(plan)
    if network.time_unit:
        lines = [line.replace("per time unit", f"per {network.time_unit}") for line in lines]
    planned, now = (Overviews(network, result).of() for result in (plan, plan.current))
    if planned.stock_value is not None:
        against = f", against {now.stock_value} {AT_CURRENT_LEVELS}" * has_levels(plan.current)
        lines.append(f"Stock value: {planned.stock_value}{currency_suffix(network)}{against}")
    if plan.stock_value_today is not None:
        lines.append(f"In stock today: {plan.stock_value_today:,.2f}{currency_suffix(network)}")
    if plan.predicted:
        lines.append(_prediction(plan, plan.predicted))
    lines += _against_baselines(plan)
    lines += _against_bound(plan)
    if plan.overall and plan.overall.aim.is_set:
        lines.append(f"Overall fill rate, by {plan.overall.aim.weigh_by}: {plan.overall.fill_rate}")
    return [*lines, *remarks(plan), conclusion(plan)]


def _prediction(plan: "Plan", predicted: Result) -> str:
    if plan.method == "dp":
        return f"Predicted by the two-moment approximation: {predicted.holding_cost}"
    promise = (
        f"The guaranteed-service model promises a holding cost of {predicted.holding_cost} "
        f"(solved to a gap of {plan.settings['gap']:.1%})"
    )
    if gaps := [d.fill_rate - d.target for d in plan.demands if d.target is not None]:
        return f"{promise} and every target. The plan's mean gap to them is {fmean(gaps):+.3f}."
    return promise


def _against_baselines(plan: "Plan") -> Iterator[str]:
    current, alone = plan.current, plan.sized_alone
    if has_levels(current):
        missed = missed_targets(current)
        misses = f", missing {missed} of {len(current.demands)} targets" if missed else ""
        yield f"At the current levels: {current.cost}{misses}; the plan {_change(plan, current)}"
    else:
        yield NO_CURRENT_LEVELS
    if alone and plan.network.arcs:  # a single stage is always sized alone
        yield f"Sizing each stage alone: {alone.cost}; the plan {_change(plan, alone)}"


def _against_bound(plan: "Plan") -> Iterator[str]:
    if plan.lower_bound is None:
        return
    yield bound_in_words(plan.cost, plan.lower_bound)
    has_lots = any(rule and rule.lot > 1 for rule in plan.network.lot_rules)
    if has_lots or plan.network.ordering_costs.any() or target_count(plan):
        yield "That bound leaves out lots, ordering costs and targets, so it may be far too low."


def _change(plan: "Plan", other: Result) -> str:
    saving = plan.saving(other)
    words = f"{'saves' if saving >= 0 else 'adds'} {Estimate(abs(saving), saving.ci)}"
    is_comparable = other.cost > abs(saving) / 10
    return f"{words} ({abs(saving) / other.cost:.1%})" if is_comparable else words


def _lifts(plan: "Plan") -> Iterator[str]:
    """The lifts in words; of many, only the strongest."""
    ranked = sorted(plan.lifts.items(), key=lambda pair: -abs(math.log(pair[1])))
    for label, lift in ranked[:MOST_LIFTS]:
        worth = f"{lift:.{1 if lift > 1 else 2}f} times the usual sales"
        yield f"{label}: {'no effect on the sales' if abs(lift - 1) < 0.05 else worth}."
    if len(ranked) > MOST_LIFTS:
        yield f"{len(ranked) - MOST_LIFTS} more have no stronger effect; --json gives all."


def remarks(plan: "Plan") -> list[str]:
    lines = list(_unstocked(plan))
    if plan.safety_floor:
        lines.append(_cost_of_floor(plan, plan.safety_floor))
    elif _has_lean_depots(plan):
        lines.append(LEAN_DEPOTS)
    if reasons := Counter(plan.changed_for.values()).most_common():
        counts = ", ".join(f"{count:,} for the {reason}" for reason, count in reasons)
        lines.append(
            f"It changes {len(plan.changed_for):,} of {len(plan.stages):,} levels: {counts}."
        )
    if under := [d.stage for d in unconfirmed(plan) if d.stage in plan.locked]:
        lines.append(f"The locked level of {listing(under)} stays, though it misses its target.")
    lines += _lifts(plan)
    if plan.stands_until:
        lines.append(f"The plan is for the forecast demand, and stands until {plan.stands_until}.")
    if failures := list(plan.failures.items()):
        lines += [f"NOT planned, with {name!r}: {why}" for name, why in failures[:MOST_ROWS]]
        lines.append(
            f"Subnetworks that are left as they were, and out of all figures: {len(failures):,}."
        )
    return lines


def _unstocked(plan: "Plan") -> Iterator[str]:
    if plan.unstocked and not all(demand.target for demand in plan.demands):
        yield unstocked_in_words(plan.network, plan.unstocked)


def _cost_of_floor(plan: "Plan", floor: SafetyFloor) -> str:
    network, lead = plan.network, f"A safety stock of at least {floor.units:g}"
    if floor.overall_without and plan.overall and plan.overall.aim.budget is not None:
        points = 100 * (floor.overall_without.fill_rate - plan.overall.fill_rate)
        return f"{lead} costs {max(points, 0):.1f} points of the overall fill rate."
    floored, free = (Overviews(network, result).of() for result in (plan, floor.without))
    if floored.cost <= free.cost:
        return f"{lead} costs nothing."
    added, money = floored.cost - free.cost, currency_suffix(network)
    time = "year" if network.time_unit else "time unit"
    words = f"{lead} costs {in_round_figures(added)}{money} a {time}"
    if free.cost:
        words += f" ({added / free.cost:.1%} more)"
    if floored.stock_value is not None and free.stock_value is not None:
        words += (
            f", for {in_round_figures(floored.stock_value - free.stock_value)}{money} more stock"
        )
    return f"{words}."


def _has_lean_depots(plan: "Plan") -> bool:
    suppliers = {arc.supplier for arc in plan.network.arcs} & plan.stages.keys()
    return any((plan.stages[name].safety_stock or 0) < -0.5 for name in suppliers)


def tables(plan: "Plan") -> list[list[dict[str, Any]]]:
    stages, demands, *periods = Result.tables(plan)
    level = plan.level_columns[0]
    for number, row in enumerate(stages):
        name = row["stage"]
        was = getattr(plan.current.stages[name].in_users_unit(), level)
        stages[number] = {"stage": name, "was": was} | row
        if plan.order_now:
            stages[number]["order_now"] = plan.order_now.get(name)
            if plan.ship_now != plan.order_now:
                stages[number]["ship_now"] = plan.ship_now.get(name)
    for number, (row, demand) in enumerate(zip(demands, plan.demands, strict=True)):
        del row["verdict"]  # so that it comes last
        if plan.predicted:
            row["predicted"] = plan.predicted.demands[number].fill_rate
        row["verdict"] = plan.verdict(demand)
    further = (_parameters(plan), _later_levels(plan), *_by_date(plan), as_rows(plan.data_checks))
    return [stages, demands, *periods, *filter(None, further)]


def _by_date(plan: "Plan") -> list[list[dict[str, Any]]]:
    """The levels of each review, the projection, the orders and the actions."""
    levels = [
        {"stage": name, "from": rule.offset + n * (rule.step or 0)}
        | {"reorder_point": point, "order_up_to": point + gap}
        for name, rule in zip(plan.network.graph.names, plan.network.lot_rules, strict=True)
        if rule
        for n, (point, gap) in enumerate(rule.schedule)
    ]
    projection = [
        {"stage": name} | row._asdict() for name, rows in plan.projection.items() for row in rows
    ]
    keys = ("stage", "kind", "date", "quantity", "value")
    actions = [{key: getattr(action, key) for key in keys} for action in plan.actions]
    return [levels, projection, [order._asdict() for order in plan.orders], actions]


def _parameters(plan: "Plan") -> list[dict[str, Any]]:
    return [
        {"stage": stage, "parameter": name, "planned": value}
        for stage, values in plan.parameters.items()
        for name, value in values.items()
    ]


def _later_levels(plan: "Plan") -> list[dict[str, Any]]:
    if not plan.ahead:
        return []
    return [
        {"stage": name} | {f"level from {later.begins}": later.levels[name] for later in plan.ahead}
        for name in plan.stages
    ]


def excerpts(plan: "Plan") -> list[Excerpt | None]:
    """An excerpt for each of its `tables`."""
    changes = [
        abs(stage.holding_cost - plan.current.stages[name].holding_cost)
        for name, stage in plan.stages.items()
    ]
    changed = Excerpt.largest("stages whose cost changes most", changes)
    doubtful = [j for j, demand in enumerate(plan.demands) if not is_confirmed(demand)]
    found: list[Excerpt | None] = [changed, Excerpt("streams that are not confirmed", doubtful)]
    found += [None] * (bool(plan.periods) + bool(plan.parameters))
    if plan.ahead:
        found.append(changed)
    found += [Excerpt("first rows", range(len(rows))) for rows in _by_date(plan) if rows]
    return [*found, Excerpt("worst data checks", range(len(plan.data_checks)))]
