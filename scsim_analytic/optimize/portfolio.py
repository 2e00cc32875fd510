"""A network of many parts: each is planned as if it were alone, and the plans are joined."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from attrs import evolve

from scsim.compute.cluster import Failure
from scsim.compute.parts import MANY_PARTS, Task, solve_parts
from scsim.compute.progress import Progress
from scsim.errors import TimeLimitError
from scsim.estimates.joining import joined
from scsim.experiments.identity import fingerprint
from scsim.files.journal import Journal
from scsim.files.packed import pack, unpack
from scsim.files.schema import dump, read_value
from scsim.model import Network
from scsim.model.lots import at_level, lot_rule
from scsim_analytic.optimize.part import Request, plan_part
from scsim_analytic.optimize.plan import BASELINES, Plan

# No part of several stages is searched and checked in less than so many seconds.
LEAST_SECONDS = 0.05
_RULES = ("policy", "allocation")  # of a stage, whose parameters a search may choose


def plan_whole(task: Task, request: Request, bar: Progress, journal: Journal | None) -> Plan:
    if not journal:
        return plan_part(request, task, bar)
    key = fingerprint(task.part, request._asdict() | {"time_limit": task.time_limit})
    if plan := _read(journal, key, task.part):
        return evolve(plan, notes=(f"It was already planned in {journal.folder}.", *plan.notes))
    try:
        plan = plan_part(request, task, bar)
    except BaseException:
        journal.discard(())
        raise
    journal.write(key, _saved(plan))
    return plan


def plan_portfolio(
    network: Network,
    request: Request,
    workers: int,
    time_limit: float | None,
    bar: Progress,
    scheduler: str | None,
    journal: Journal | None,
) -> Plan:
    parts = dict(enumerate(network.parts))
    request = request._replace(many=len(parts) > MANY_PARTS)
    options = request._asdict() | {"time_limit": time_limit}
    keys = {n: fingerprint(part, options) for n, part in parts.items()} if journal else {}
    plans = {
        n: plan for n, key in keys.items() if journal and (plan := _read(journal, key, parts[n]))
    }
    todo, reused = {n: part for n, part in parts.items() if n not in plans}, len(plans)
    if time_limit and not scheduler:
        _refuse_a_hopeless_limit(todo, workers, time_limit)
    failures: dict[int, Failure] = {}
    work = partial(plan_part, request)
    for number, outcome in solve_parts(work, todo, workers, bar, scheduler, time_limit):
        if isinstance(outcome, Failure):
            failures[number] = outcome
            continue
        plans[number] = outcome
        if journal:
            journal.write(keys[number], _saved(outcome))
    if not plans:
        if journal:
            journal.discard(journal.keys())
        raise failures[min(failures)].error
    plan = _joined(network, [plans[number] for number in sorted(plans)])
    reasons = {parts[n].stages[0].name: str(failures[n].error) for n in sorted(failures)}
    resumed = (
        [f"{reused:,} parts were already planned in {journal.folder}."]
        if journal and reused
        else []
    )
    return evolve(plan, failures=reasons, notes=(*resumed, *plan.notes))


def _refuse_a_hopeless_limit(parts: Mapping[int, Network], workers: int, limit: float) -> None:
    least = LEAST_SECONDS * sum(len(part.stages) > 1 for part in parts.values()) / workers
    if least > limit:
        raise TimeLimitError(
            f"a time limit of {limit:g} s cannot be kept: even the smallest check of "
            f"{len(parts):,} parts takes about {least:.0f} s; allow more time"
        )


def _joined(network: Network, plans: list[Plan]) -> Plan:
    """A part that failed keeps its levels, and a stage that no demand reaches gets its least."""
    stages = {s.name: at_level(s, s.min_stock) for s in network.idle_stages if lot_rule(s)}
    stages |= {stage.name: stage for plan in plans for stage in plan.network.stages}
    planned = evolve(network, stages=[stages.get(stage.name, stage) for stage in network.stages])
    beside = {
        name: joined(network if name == "current" else planned, results)
        for name in BASELINES
        if any(getattr(plan, name) for plan in plans)
        for results in [[getattr(plan, name) or plan for plan in plans]]
    }
    result = joined(planned, plans)
    settings = dict(result.settings)
    if "gap" in settings:
        settings["gap"] = max(plan.settings["gap"] for plan in plans)
    if "input_targets" in plans[0].settings:
        inputs = {
            id(demand): value
            for plan in plans
            for demand, value in zip(plan.demands, plan.settings["input_targets"], strict=True)
        }
        settings["input_targets"] = [inputs[id(demand)] for demand in result.demands]
    return Plan.of(evolve(result, settings=settings), planned, **beside)


def _saved(plan: Plan) -> dict[str, Any]:
    beside = {name: result for name in BASELINES if (result := getattr(plan, name))}
    rules = [
        {key: (rule := getattr(stage, key)) and dump(rule) for key in _RULES}
        | {"level": int(level)}
        for stage, level in zip(plan.network.stages, plan.network.level_array, strict=True)
    ]
    return {"result": pack(plan.as_result()), "beside": pack(beside), "rules": rules}


def _read(journal: Journal, key: str, part: Network) -> Plan | None:
    if (saved := journal.read(key)) is None:
        return None
    stages = [
        at_level(
            evolve(stage, **{key: read_value(key, rule[key]) for key in _RULES}, base_stock=0),
            rule["level"],
        )
        for stage, rule in zip(part.stages, saved["rules"], strict=True)
    ]
    return Plan.of(unpack(saved["result"]), evolve(part, stages=stages), **unpack(saved["beside"]))
