"""Stages that are held at one level: the plan keeps it, and shows what it then delivers."""

from collections.abc import Mapping
from typing import TypeVar

from attrs import evolve

from scsim.errors import InputError
from scsim.model import DemandStream, Network, Result, Stage, fit_time
from scsim.model.lots import at_level
from scsim.model.scope import has_fixed_orders
from scsim.model.sizing import own_lead_time
from scsim.simulation import simulate
from scsim_analytic.evaluation import evaluate
from scsim_analytic.optimization.plan import Plan

R = TypeVar("R", bound=Result)
Bound = int | tuple[int | None, int | None]
# A locked stage's suppliers hold enough for it to come this near to what it could deliver at best.
NEAR_BEST = 0.99


def with_bounds(network: Network, bounds: Mapping[str, Bound]) -> Network:
    changes = {}
    for name, bound in bounds.items():
        pair = tuple(bound) if isinstance(bound, tuple | list) else (bound, bound)
        if len(pair) != 2:
            raise InputError(f"the bound for {name!r} must be a level or a (least, most) pair")
        changes[name] = {"min_stock": pair[0] or 0, "max_stock": pair[1]}
    return network.with_stages(changes) if changes else network


def is_locked(stage: Stage) -> bool:
    return stage.min_stock == stage.max_stock


def attainable(network: Network) -> Network:
    """With no target at a locked stage that is more than its level can give."""
    demands = list(network.demands)
    for j, k in enumerate(network.graph.stream_stage):
        if (target := demands[j].fill_rate) and is_locked(network.stages[k]):
            best = _best_fill_rate(network, k, demands[j]) if network.graph.inbound[k] else 0
            demands[j] = evolve(demands[j], fill_rate=target if best > target else NEAR_BEST * best)
    return network if demands == list(network.demands) else evolve(network, demands=demands)


def _best_fill_rate(network: Network, k: int, demand: DemandStream) -> float:
    """If the stage's suppliers never ran out."""
    stage, (mean, variance) = network.stages[k], (each[k] for each in own_lead_time(network))
    if not (stage.min_stock or demand.service_time) and mean:
        return 0.0
    alone = evolve(at_level(stage, stage.min_stock), processing_time=fit_time(mean, variance**0.5))
    single = Network([evolve(alone, allocation=None)], demands=[demand])
    measure = evaluate if has_fixed_orders(single) else simulate
    return measure(single, workers=1).demands[0].fill_rate.low


def has_ended(stage: Stage) -> bool:
    """Whether it may hold no stock, so that it orders only what it owes."""
    return stage.max_stock == 0


def with_given_targets(plan: Plan, given: Network, waives_ended: bool) -> Plan:
    """The plan of the `attainable` network, judged by the targets that were given.

    In a planner's tables, an item that has ended has none that it could only miss.
    """
    locked = frozenset(stage.name for stage in given.stages if is_locked(stage))
    if not locked:
        return plan
    demands = [
        evolve(asked, fill_rate=None)
        if waives_ended
        and has_ended(given.stage(asked.stage))
        and aimed.fill_rate != asked.fill_rate
        else asked
        for asked, aimed in zip(given.demands, plan.network.demands, strict=True)
    ]
    targets = [demand.fill_rate for demand in demands if demand.stage in plan.stages]

    def judged(result: R) -> R:
        pairs = zip(result.demands, targets, strict=True)
        return evolve(result, demands=tuple(evolve(d, target=target) for d, target in pairs))

    network = evolve(plan.network, demands=demands)
    return evolve(judged(plan), current=judged(plan.current), network=network, locked=locked)
