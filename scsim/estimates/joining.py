"""The results of a network's independent subnetworks, joined into one."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from scsim.errors import counted
from scsim.estimates.measures import rule_figures
from scsim.model import Estimate, Network, Result, Stage, StageResult
from scsim.model.lots import lot_rule

# Notes that differ only in their names and numbers are given NOTES_OF_A_KIND times, and then
# counted.
NOTES_OF_A_KIND = 3
_PARTICULARS = re.compile(r"""('[^']*'|"[^"]*")(, ('[^']*'|"[^"]*"))*( and \d+ more)?|[\d.,]*\d""")


def joined(network: Network, results: Sequence[Result]) -> Result:
    """One result from those of the subnetworks, in the network's order.

    A subnetwork that has demand but no result is left out.
    """
    ci = None if all(result.holding_cost.ci is None for result in results) else 0.0
    idle = {stage.name: _idle(stage, Estimate(0, ci)) for stage in network.idle_stages}
    stages = idle | {name: stage for result in results for name, stage in result.stages.items()}
    streams = defaultdict(list)
    for result in results:
        for demand in result.demands[::-1]:
            streams[demand.stage].append(demand)
    idle_costs = [stage.holding_cost for stage in idle.values()]
    priced = any(result.total_cost is not None for result in results)
    items = defaultdict(list, holding=idle_costs.copy())
    for result in results:
        for name, cost in (result.cost_items or {"holding": result.holding_cost}).items():
            items[name].append(cost)
    discounted = [r.discounted_cost for r in results if r.discounted_cost is not None]
    # If any subnetwork's figures are estimates, so are the totals.
    estimated = next(
        (result for result in results if result.holding_cost.ci is not None), results[0]
    )
    return Result(
        method=estimated.method,
        holding_cost=total([*(result.holding_cost for result in results), *idle_costs]),
        stages={stage.name: stages[stage.name] for stage in network.stages if stage.name in stages},
        demands=tuple(streams[d.stage].pop() for d in network.demands if d.stage in stages),
        total_cost=total([*(result.cost for result in results), *idle_costs]) if priced else None,
        settings=_settings(results),
        notes=distinct_notes(note for result in results for note in result.notes),
        in_transit_cost=total(result.in_transit_cost or Estimate(0, ci) for result in results),
        discounted_cost=total(discounted) if discounted else None,
        cost_items={name: total(costs) for name, costs in items.items() if priced},
    )


def total(estimates: Iterable[Estimate]) -> Estimate:
    """The sum of independent estimates."""
    estimates = list(estimates)
    widths = [estimate.ci for estimate in estimates if estimate.ci is not None]
    return Estimate(math.fsum(estimates), math.hypot(*widths) if widths else None)


def distinct_notes(notes: Iterable[str]) -> tuple[str, ...]:
    """Each note once, and no more than a few of one kind."""
    kinds: dict[str, list[str]] = defaultdict(list)
    for note in dict.fromkeys(notes):
        kinds[_PARTICULARS.sub("", note)].append(note)
    shown = []
    for alike in kinds.values():
        shown += alike[:NOTES_OF_A_KIND]
        if more := len(alike[NOTES_OF_A_KIND:]):
            shown[-1] += f" The like holds in {counted(more, 'more subnetwork')}."
    return tuple(shown)


def _settings(results: Sequence[Result]) -> dict[str, Any]:
    """The joint settings. A number that differs between subnetworks is the least above zero."""
    values = defaultdict(list)
    for result in results:
        for key, value in result.settings.items():
            values[key].append(value)
    numbers = {
        key: min(filter(None, found), default=found[0])
        for key, found in values.items()
        if isinstance(found[0], int | float)
    }
    return numbers | {"parts": sum(result.settings.get("parts", 1) for result in results)}


def _idle(stage: Stage, none: Estimate) -> StageResult:
    """A stage that is never asked for anything keeps the stock that it starts with."""
    rule, unknown = lot_rule(stage), Estimate(math.nan)
    stock = max(rule.level, 0) if rule else stage.base_stock
    return StageResult(
        base_stock=stage.base_stock,
        on_hand=Estimate(stock, none.ci),
        backorders=none,
        waiting_components=none,
        pipeline=none,
        mean_delay=none,
        holding_time=unknown,
        lead_time=unknown,
        holding_cost=Estimate(stock * stage.holding_cost, none.ci),
        order_rate=none,
        **rule_figures(stage, none, 0),
    )
