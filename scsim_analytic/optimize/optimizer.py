"""`optimize`: the least cost at which every stream meets its target, verified."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from attrs import evolve, fields

from scsim.compute import deadlines
from scsim.compute.parallel import worker_count
from scsim.compute.progress import Progress
from scsim.errors import InfeasibleError, InputError, UnsupportedError, listing, require_choice
from scsim.model import Network, Result, checks
from scsim.model.scope import require_fixed_orders
from scsim_analytic.dp.adjusting import (
    check_tree,
)
from scsim_analytic.optimize.plan import TOLERANCE, Plan, is_confirmed

METHODS = ("auto", "dp")
Bound = int | tuple[int | None, int | None]


def optimize(
    network: Network,
    *,
    method: str = "auto",
    bounds: Mapping[str, Bound] | None = None,
    choose_batches: bool = False,
    time_limit: float | None = None,
    effort: float = 1,
    adjust: bool = True,
    seed: int = 0,
    frozen_times: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Plan:
    """The whole levels of least total cost that meet every fill-rate target.

    Each stage keeps its lots and reviews, and its rule is moved up or down as a whole. The total
    cost is that of holding, backorders and ordering. The plan is verified on fresh random numbers,
    and repaired where it falls short. It is never dearer than current levels that meet the targets.

    Args:
        network: Any acyclic network of base stock, lots and reviews, with a `fill_rate` on its
            streams, a `backorder_cost` on its stages, or both.
        method: "auto" searches on exact samples. "dp" is the paper's dynamic program on the
            two-moment approximation, for trees under base stock.
        bounds: By stage, a fixed level or a (least, most) pair with None for no limit. They
            replace the stage's own `min_stock` and `max_stock`. A stage's level is its base
            stock, its order-up-to level, or r + Q.
        choose_batches: Also choose Q, or S - s, at each stage that has an `ordering_cost`.
        time_limit: About how many seconds to take at most; the best plan so far is verified. A
            limit that cannot be kept is refused at once.
        effort: Do this many times the usual work. Unlike a time limit, it is repeatable.
        adjust: For "dp": move the input targets until the real ones are met (section 4.2).
        seed: Fixes the plan, unless the time limit cuts in.
        frozen_times: Plan for random times that each keep one value, as section 5 of the paper
            does. By default they move as in `simulate`.
        workers: How many cores to use; all by default. The plan does not depend on it.
        progress: Show progress on standard error.
    """
    started = deadlines.now()
    require_choice("method", method, METHODS)
    bounded = _bounded(checks.instance(Network)(network, "network"), bounds or {})
    _check(bounded, method, choose_batches)
    time_limit = checks.optional(checks.positive)(time_limit, "time_limit")
    effort, seed = checks.positive(effort, "effort"), checks.count(seed, "seed")
    # Imported here, so that numba loads only when there is work for it.
    from scsim_analytic.optimize.effort import Options
    from scsim_analytic.optimize.job import Job

    with Progress("Optimizing", progress) as bar:
        options = Options(
            seed, worker_count(workers), effort, time_limit, started, frozen_times, bar
        )
        job = given = Job(bounded, options)
        given.effort.refuse_a_hopeless_limit()
        if choose_batches:
            from scsim_analytic.optimize.choosing import job_with_chosen_lots

            job = job_with_chosen_lots(given)
        outcome = job.by_program(adjust) if method == "dp" else job.by_search()
        planned, result, beside = given.against_current(outcome, may_keep=adjust or method != "dp")
    notes = [*dict.fromkeys([*given.notes, *job.notes]), *result.notes]
    if free := [
        d.stage
        for d in network.demands
        if d.fill_rate is None and not network.stage(d.stage).backorder_cost
    ]:
        notes.append(f"The demand at {listing(free)} has no target, so no stock is held for it.")
    if doubtful := [demand.label for demand in result.demands if not is_confirmed(demand)]:
        notes.append(
            f"The fill rate at {listing(doubtful)} may be more than {TOLERANCE:g} under its target."
        )
    if job.effort.limited or given.effort.limited:
        notes.append(
            "The time limit cut the work short; more time may give a cheaper or surer plan."
        )
    result = evolve(
        result,
        method=method,
        settings={**result.settings, **job.settings},
        notes=tuple(notes),
    )
    # The bounds that were given for this call alone do not stay in the network.
    stages = [
        evolve(stage, min_stock=own.min_stock, max_stock=own.max_stock)
        for stage, own in zip(planned.stages, network.stages, strict=True)
    ]
    figures: dict[str, Any] = {field.name: getattr(result, field.name) for field in fields(Result)}
    figures.update(beside)
    return Plan(**figures, network=evolve(network, stages=stages))


def service_curve(
    network: Network, targets: Iterable[float] = (0.8, 0.9, 0.95, 0.98, 0.99), **options: Any
) -> dict[float, Plan]:
    """Cost against service: a plan for each target, set on every stream.

    `options` go to `optimize`.
    """
    return {
        target: optimize(network.with_targets(target), **options)
        for target in sorted(checks.each(checks.share)(targets, "targets"))
    }


def _bounded(network: Network, bounds: Mapping[str, Bound]) -> Network:
    for name, bound in bounds.items():
        pair = tuple(bound) if isinstance(bound, tuple | list) else (bound, bound)
        if len(pair) != 2:
            raise InputError(f"the bound for {name!r} must be a level or a (least, most) pair")
        network = network.with_stage(name, min_stock=pair[0] or 0, max_stock=pair[1])
    return network


def _check(network: Network, method: str, choose_batches: bool) -> None:
    require_fixed_orders(network, "the optimizer")
    if method == "dp":
        check_tree(network)
        if choose_batches:
            raise UnsupportedError("method 'dp' does not choose batches; use method 'auto'")
    if all(demand.fill_rate is None for demand in network.demands) and not any(
        stage.backorder_cost for stage in network.stages
    ):
        raise UnsupportedError(
            "no demand has a target, and no stage a backorder_cost, so the best plan is no stock; "
            "give each demand a fill_rate"
        )
    if any(demand.fill_rate == 1 for demand in network.demands):
        slowest = np.array([min(float(law.quantile(1.0)), 1e300) for law in network.time_laws])
        slowest[: len(network.stages)] += [rule.review_period or 0 for rule in network.fixed_rules]
        longest = network.longest_path(slowest)
        for demand, k in zip(network.demands, network.graph.stream_stage, strict=True):
            if demand.fill_rate == 1 and longest[k] > demand.service_time * (1 + 1e-12):
                raise InfeasibleError(
                    f"the target of 1 at {demand.stage!r} cannot be met: random demand now and "
                    "then "
                    "exceeds any stock. Lower it to 0.999 or so"
                )
