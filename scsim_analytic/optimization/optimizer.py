"""The plan for one connected network."""

from typing import NamedTuple

import numpy as np
from attrs import evolve

from scsim.compute import deadlines
from scsim.compute.parts import Task
from scsim.compute.progress import SILENT, Progress
from scsim.errors import InfeasibleError, listing
from scsim.model import Network, Stage
from scsim.model.scope import has_fixed_orders
from scsim.simulation.calendar import review_period
from scsim_analytic.dp.adjusting import check_tree
from scsim_analytic.optimization.plan import CUT_SHORT, TOLERANCE, Plan, is_confirmed
from scsim_analytic.optimization.simulated.budget import Budget
from scsim_analytic.optimization.simulated.parameters import Parameters
from scsim_analytic.optimization.simulated.search import SimulatedSearch, check_searchable
from scsim_analytic.optimization.single_stage import exact_plan

# The plan that a search by simulation starts from gets these shares of the effort and of a limit.
NEAREST_EFFORT, NEAREST_SHARE_OF_LIMIT = 0.3, 0.1


class Request(NamedTuple):
    """The options of `optimize` that bear on the plan.

    One of `many` parts is reported more briefly: a single stage by its exact figures, and the
    plans to compare with without the laws of their delays.
    """

    method: str
    choose_batches: bool
    effort: float
    adjust: bool
    seed: int
    frozen_times: bool
    many: bool = False


def plan_part(request: Request, task: Task, bar: Progress = SILENT) -> Plan:
    started, network = deadlines.now(), task.part
    if request.method == "dp":
        check_tree(network)
    _refuse_perfect_service(network)
    if has_fixed_orders(network):
        briefly = request.many and request.method == "auto" and not request.choose_batches
        plan = (briefly and exact_plan(network)) or _searched(request, task, started, bar)
    else:
        plan = _searched_by_simulation(request, task, bar)
    if request.many:
        plan = plan.with_brief_baselines()
    notes = list(plan.notes)
    unpriced = (d for d in network.demands if not prices_shortage(network.stage(d.stage)))
    if free := [demand.stage for demand in unpriced if demand.fill_rate is None]:
        notes.append(f"The demand at {listing(free)} has no target, so no stock is held for it.")
    if doubtful := [demand.label for demand in plan.demands if not is_confirmed(demand)]:
        notes.append(
            f"The fill rate at {listing(doubtful)} may be more than {TOLERANCE:g} under its target."
        )
    settings = {**plan.settings, "seed": request.seed}
    return evolve(plan, method=request.method, settings=settings, notes=tuple(notes))


def _searched(request: Request, task: Task, started: float, bar: Progress) -> Plan:
    # Imported here, so that numba loads only when there is work for it.
    from scsim_analytic.optimization.choosing import job_with_chosen_lots
    from scsim_analytic.optimization.effort import Options
    from scsim_analytic.optimization.job import Job

    options = Options(
        request.seed,
        task.workers,
        request.effort,
        task.time_limit,
        started,
        request.frozen_times,
        bar,
    )
    job = given = Job(task.part, options)
    given.effort.refuse_a_hopeless_limit()
    if request.choose_batches:
        job = job_with_chosen_lots(given)
    if request.method == "auto":
        outcome, may_keep = job.by_search(), True
    elif request.method == "dp":
        outcome, may_keep = job.by_program(request.adjust), request.adjust
    else:
        outcome, may_keep = job.by_guaranteed_service(), False
    planned, result, beside = given.against_current(outcome, may_keep)
    notes = [*dict.fromkeys([*given.notes, *job.notes]), *result.notes]
    if job.effort.limited or given.effort.limited:
        notes.append(CUT_SHORT)
    result = evolve(result, settings={**result.settings, **job.settings}, notes=tuple(notes))
    return Plan.of(result, planned, **beside)


def seconds_to_simulate(request: Request, network: Network) -> float:
    """Roughly what a search by simulation takes on one core."""
    parameters = Parameters(network, request.choose_batches)
    check_searchable(parameters)
    budget = Budget(parameters, request.effort, request.seed, request.frozen_times)
    return budget.seconds * budget.measured_pace()


def _searched_by_simulation(request: Request, task: Task, bar: Progress) -> Plan:
    parameters, limit = Parameters(task.part, request.choose_batches), task.time_limit
    check_searchable(parameters)
    on_one_core = limit and limit * task.workers
    budget = Budget(parameters, request.effort, request.seed, request.frozen_times, on_one_core)
    if limit:
        budget.refuse_a_hopeless_limit(limit, task.workers)

    def plan_nearest(part: Network) -> Network:
        share = NEAREST_SHARE_OF_LIMIT * len(part.stages) / len(task.part.stages)
        rough = request._replace(effort=NEAREST_EFFORT * request.effort, many=True)
        return plan_part(rough, Task(part, task.workers, limit and share * limit)).network

    return SimulatedSearch(parameters, budget, task.workers, limit, bar).run(plan_nearest)


def prices_shortage(stage: Stage) -> bool:
    return bool(stage.backorder_cost or (stage.unmet == "lost" and stage.lost_sale_cost))


def _refuse_perfect_service(network: Network) -> None:
    if any(demand.fill_rate == 1 for demand in network.demands):
        slowest = np.array([min(float(law.quantile(1.0)), 1e300) for law in network.time_laws])
        slowest[: len(network.stages)] += [review_period(stage) or 0 for stage in network.stages]
        longest = network.longest_path(slowest)
        for demand, k in zip(network.demands, network.graph.stream_stage, strict=True):
            if demand.fill_rate == 1 and longest[k] > demand.service_time * (1 + 1e-12):
                raise InfeasibleError(
                    f"the target of 1 at {demand.stage!r} cannot be met: random demand now and "
                    "then exceeds any stock. Lower it to 0.999 or so"
                )
