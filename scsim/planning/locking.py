"""Bounds and ties. A stage that is held at one level keeps it, and shows what it then delivers."""

import math
from collections.abc import Iterable, Mapping
from typing import TypeVar

from attrs import evolve

from scsim.errors import InputError
from scsim.model import DemandStream, Network, Result, Stage, checks, fit_time
from scsim.model.lots import at_level
from scsim.model.scope import has_fixed_orders
from scsim.model.sizing import stage_lead_times
from scsim.simulation import simulate
from scsim_analytic.evaluation import evaluate
from scsim_analytic.optimization.plan import Plan
from scsim_analytic.optimization.settings import Tuning

R = TypeVar("R", bound=Result)
Bound = float | tuple[float | None, float | None]
# A locked stage's suppliers hold enough for it to come this near to what it could deliver at best.
NEAR_BEST = 0.99


def with_bounds(network: Network, bounds: Mapping[str, Bound]) -> Network:
    """The network with the bounds on the stages' levels. Those on paths are left to `tuning_of`."""
    changes = {}
    for name, bound in bounds.items():
        if not _is_path(network, name):
            least, most = _ends(name, bound)
            changes[name] = {"min_stock": least or 0, "max_stock": most}
    return network.with_stages(changes) if changes else network


def tuning_of(
    network: Network, bounds: Mapping[str, Bound], tie: str | Iterable[str | Iterable[str]]
) -> Tuning:
    """The `bounds` on paths, and the ties."""
    limits = []
    for path in (name for name in bounds if _is_path(network, name)):
        check, (least, most) = checks.optional(checks.real), _ends(path, bounds[path])
        least, most = (check(end, f"the bound for {path!r}") for end in (least, most))
        limits.append(
            (path, -math.inf if least is None else least, math.inf if most is None else most)
        )
    groups = [tie] if isinstance(tie, str) else tie
    ties = (checks.each(checks.label)([g] if isinstance(g, str) else g, "tie") for g in groups)
    return Tuning(tuple(limits), tuple(ties))


def _is_path(network: Network, name: str) -> bool:
    return "." in str(name) and name not in network.graph.index


def _ends(name: str, bound: Bound) -> tuple[float | None, float | None]:
    if not isinstance(bound, tuple | list):
        return bound, bound
    if len(bound) != 2:
        raise InputError(f"the bound for {name!r} must be a level or a (least, most) pair")
    return bound[0], bound[1]


def is_locked(stage: Stage) -> bool:
    return stage.min_stock == stage.max_stock


def attainable(network: Network) -> Network:
    """The network with no target at a locked stage that is more than its level can give."""
    demands = list(network.demands)
    for j, k in enumerate(network.graph.stream_stage):
        if (target := demands[j].fill_rate) and is_locked(network.stages[k]):
            best = _best_fill_rate(network, k, demands[j]) if network.graph.inbound[k] else 0
            demands[j] = evolve(demands[j], fill_rate=target if best > target else NEAR_BEST * best)
    return network if demands == list(network.demands) else evolve(network, demands=demands)


def _best_fill_rate(network: Network, k: int, demand: DemandStream) -> float:
    """The fill rate if the stage's suppliers never ran out."""
    stage, (mean, variance) = network.stages[k], (each[k] for each in stage_lead_times(network))
    if not (stage.min_stock or demand.service_time) and mean:
        return 0.0
    alone = evolve(at_level(stage, stage.min_stock), processing_time=fit_time(mean, variance**0.5))
    single = Network([evolve(alone, allocation=None)], demands=[demand])
    measure = evaluate if has_fixed_orders(single) else simulate
    return measure(single, workers=1).demands[0].fill_rate.low


def has_ended(stage: Stage) -> bool:
    """Whether a stage may hold no stock, so that it orders only what it owes."""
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
