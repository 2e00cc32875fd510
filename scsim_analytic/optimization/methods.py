"""The methods for base stock, lots and reviews. Each plan is verified, and repaired if short."""

import numpy as np
from attrs import evolve

from scsim.compute.parallel import thread_map
from scsim.model import Network, Result
from scsim_analytic.approximate.evaluator import Approximation
from scsim_analytic.baselines import guaranteed_service
from scsim_analytic.dp.adjusting import ROUNDS, adjust_targets, check_reached, check_tree, tree_plan
from scsim_analytic.optimization import phases
from scsim_analytic.optimization.direct import choose_levels, direct_plan
from scsim_analytic.optimization.gradient.calibration import Calibrated
from scsim_analytic.optimization.gradient.lot_sizes import choose_lots
from scsim_analytic.optimization.gradient.search import Search
from scsim_analytic.optimization.parameters import RepairParams
from scsim_analytic.optimization.settings import Settings, TimeBudget
from scsim_analytic.optimization.verdicts import is_short, is_weak, shortfall
from scsim_analytic.optimization.verification import Outcome, Verifier, against_current

MERGED_PATHS = (
    "The search merged paths of nearly equal length, as there are so many; the check did not."
)


def plan_on_samples(network: Network, settings: Settings, budget: TimeBudget) -> Outcome:
    if settings.method == "dp":
        check_tree(network)
    given = verifier = Verifier(network, settings, budget)
    given.require_time()
    notes: list[str] = []
    if settings.choose_batches:
        in_lots, notes = choose_lots(given.effort)
        budget.restart()
        verifier = Verifier(in_lots, settings, budget)
    lots = verifier.problem.network
    if settings.choose_batches and (chosen := choose_levels(lots, settings=settings)):
        plan = direct_plan(lots, chosen, settings)
        outcome = Outcome(plan.network, plan.as_result(), {"sized_alone": plan.sized_alone or plan})
    elif settings.method == "auto":
        outcome = _by_gradient(verifier)
    elif settings.method == "dp":
        outcome = _by_program(verifier)
    else:
        outcome = _by_guaranteed_service(verifier)
    current = outcome.result if outcome.network == network else given.rough_estimate(network)
    outcome = evolve(outcome, notes=(*notes, *outcome.notes)).with_baselines(current=current)
    seeks_targets = settings.method == "auto" or (settings.method == "dp" and settings.adjust)
    if not (seeks_targets and _is_within_bounds(network)):
        return outcome

    def check() -> Result | None:
        if not given.has_time() or given.misses_at_a_glance(network):
            return None
        return given.check(network)[1]

    best = against_current(outcome, network, check, half_widths=2)
    if "predicted" in best.baselines and best.network != outcome.network:
        return best.with_baselines(predicted=Approximation(network).result(network))
    return best


def _is_within_bounds(network: Network) -> bool:
    return all(
        (stage.min_stock or -np.inf) <= level
        and (stage.max_stock is None or level <= stage.max_stock)
        for stage, level in zip(network.stages, network.level_array, strict=True)
    )


def _by_gradient(verifier: Verifier) -> Outcome:
    problem = verifier.problem
    network = problem.network
    settings = verifier.effort.settings
    if not (len(problem.targeted) or problem.backorder.any()):
        return Outcome(*verifier.check(network.with_level_array(problem.bounds.low)))
    with thread_map(settings.workers) as each:
        search = Search(verifier.effort, each)
        found = search.run()
        levels = found.plan.levels if found.exact_levels is None else found.exact_levels
        planned = network.with_level_array(levels)
        if (result := verifier.exact_if_quick(planned)) is None or any(
            map(is_short, result.demands)
        ):
            planned, result = _checked_and_repaired(verifier, search, found.plan)
    sized_alone = verifier.rough_estimate(network.with_level_array(found.sized_alone))
    notes = (MERGED_PATHS,) if problem.merges_paths else ()
    return Outcome(planned, result, {"sized_alone": sized_alone}, notes)


def _checked_and_repaired(
    verifier: Verifier, search: Search, plan: Calibrated
) -> tuple[Network, Result]:
    params = RepairParams
    problem, network = verifier.problem, verifier.problem.network
    planned, result = verifier.check(network.with_level_array(plan.levels), plan.cost)
    # A whole unit more can cost more than another finalist does.
    added = problem.holding @ (planned.level_array - plan.levels)
    if added > params.worth_a_check * plan.cost and search.has_other_plans and verifier.has_time():
        climbed = (planned.level_array > plan.levels)[problem.target_stage]
        other = search.repair(np.where(climbed, plan.fill_rates + params.epsilon, plan.aims))
        if other.cost < plan.cost + added - params.worth_a_check * plan.cost:
            second = verifier.check(network.with_level_array(other.levels), other.cost)
            if second[1].cost < result.cost:
                plan, (planned, result) = other, second
    for _ in range(params.most_on_samples):
        demands = [result.demands[j] for j in problem.targeted]
        weak = np.array([is_weak(demand) for demand in demands])
        if not weak.any() or not verifier.has_time():
            break
        # Aim above what the plan gave in the search's sample, by what the check found missing.
        missing = np.nan_to_num([shortfall(demand) for demand in demands], posinf=0)
        raised = plan.fill_rates + np.minimum(missing, params.most_repaired * (1 - plan.fill_rates))
        plan = search.repair(np.where(weak, np.maximum(plan.aims, raised), plan.aims))
        planned, result = verifier.check(network.with_level_array(plan.levels), plan.cost)
    return planned, result


def _by_program(verifier: Verifier) -> Outcome:
    params = RepairParams
    network, budget = verifier.problem.network, verifier.effort.budget
    approximation, adjust = Approximation(network), verifier.effort.settings.adjust
    inputs = np.array([demand.fill_rate for demand in network.demands], dtype=float)
    plan = tree_plan(approximation, inputs)
    check_reached(approximation.result(plan))
    if adjust and not budget.is_over(phases.ADJUSTING):
        budget.begin(phases.ADJUSTING)
        rounds = ROUNDS if len(network.stages) <= params.large_tree else params.few_rounds
        deadline = budget.deadline(phases.ADJUSTING)
        plan, inputs = adjust_targets(approximation, verifier.screen, deadline, rounds)
    result = verifier.check(plan)[1]
    for _ in range(2 * params.most_on_samples * adjust):
        short = np.array([is_short(demand) for demand in result.demands])
        previous = plan
        while plan == previous and inputs[short].min(initial=1) < 1 - 1e-9 and verifier.has_time():
            inputs = np.where(short, inputs + params.program_share * (1 - inputs), inputs)
            plan = tree_plan(approximation, inputs)
        if plan == previous:
            break
        result = verifier.check(plan)[1]
    predicted = {"predicted": approximation.result(plan)}
    return Outcome(plan, result, predicted, settings={"input_targets": inputs.tolist()})


def _by_guaranteed_service(verifier: Verifier) -> Outcome:
    budget, effort = verifier.effort.budget, verifier.effort.settings.effort
    budget.begin(phases.PROMISES)
    seconds = min(effort * guaranteed_service.SECONDS, phases.PROMISES.ends * budget.limit)
    solution, notes = guaranteed_service.solve(verifier.problem.network, seconds), []
    if solution.gap > 2 * guaranteed_service.CLOSE_ENOUGH:
        notes.append(
            f"The solver ran out of time with a gap of {solution.gap:.1%}, so the model may "
            "have a cheaper plan, and another run may differ; more effort gives it more time."
        )
    planned, result = verifier.check(solution.network)
    baselines = {"predicted": solution.promise}
    return Outcome(planned, result, baselines, tuple(notes), {"gap": solution.gap})
