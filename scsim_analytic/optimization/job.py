"""One optimization from start to finish: search, verify, repair, and verify again."""

from typing import Any, NamedTuple

import numpy as np

from scsim.compute.parallel import thread_map
from scsim.model import Network, Result
from scsim_analytic.approximate.evaluator import Approximation
from scsim_analytic.baselines import guaranteed_service
from scsim_analytic.dp.adjusting import ROUNDS, adjust_targets, check_reached, tree_plan
from scsim_analytic.optimization import phases
from scsim_analytic.optimization.calibration import Calibrated
from scsim_analytic.optimization.effort import Effort, Options
from scsim_analytic.optimization.plan import is_short, is_weak, shortfall
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.optimization.search import Search
from scsim_analytic.optimization.single_stage import exact_plan
from scsim_analytic.optimization.verification import Verifier
from scsim_analytic.sampling.batches import Sampler
from scsim_analytic.sampling.evaluator import SampleEvaluator

REPAIRS = 3
WORTH_A_CHECK = 0.003  # the share of the cost that a second plan must promise to save
HAIR = 1e-6  # of a fill rate: enough to rule out the level that gave it
# A repair aims to take away at most this share of the misses, and the program's this share.
MOST_REPAIRED, PROGRAM_REPAIR = 2 / 3, 1 / 12
# Trees of more stages than this get only so many rounds of adjusting.
LARGE_TREE, FEW_ROUNDS = 100, 4


class Outcome(NamedTuple):
    """A planned network, its verified result, and the results to set beside it."""

    network: Network
    result: Result
    beside: dict[str, Result]


class Job:
    """The tools for one network, whose lots and reviews are settled and whose levels are not."""

    def __init__(self, network: Network, options: Options) -> None:
        sampler = Sampler(network, options.frozen_times)
        self.network, self.problem = network, Problem(sampler)
        self.effort = Effort(self.problem, options)
        self.verifier = Verifier(self.problem, SampleEvaluator(sampler), self.effort)
        self.notes: list[str] = []
        self.settings: dict[str, Any] = {}

    def by_search(self) -> Outcome:
        problem, verifier, network = self.problem, self.verifier, self.network
        if not (len(problem.targeted) or problem.backorder.any()):
            planned = network.with_level_array(problem.bounds.low)
            return Outcome(*verifier.check(planned), {})
        if not self.effort.options.time_limit and (plan := exact_plan(network)):
            result = verifier.check(plan.network)[1]
            return Outcome(plan.network, result, {"sized_alone": result})
        with thread_map(self.effort.options.workers) as each:
            search = Search(problem, self.effort, each)
            found = search.run()
            if found.exact_levels is None:
                planned, result = self._checked_and_repaired(search, found.plan)
            else:
                planned, result = verifier.check(network.with_level_array(found.exact_levels))
        if problem.merges_paths:
            self.notes.append(
                "The search merged paths of nearly equal length, as there are so many; the check "
                "did not."
            )
        sized_alone = verifier.glance(network.with_level_array(found.sized_alone))
        return Outcome(planned, result, {"sized_alone": sized_alone})

    def _checked_and_repaired(self, search: Search, plan: Calibrated) -> tuple[Network, Result]:
        problem, verifier, network = self.problem, self.verifier, self.network
        planned, result = verifier.check(network.with_level_array(plan.levels), plan.cost)
        # A whole unit more can cost more than another finalist does.
        added = problem.holding @ (planned.level_array - plan.levels)
        if added > WORTH_A_CHECK * plan.cost and search.has_other_plans and verifier.has_time():
            climbed = (planned.level_array > plan.levels)[problem.target_stage]
            other = search.repair(np.where(climbed, plan.fill_rates + HAIR, plan.aims))
            if other.cost < plan.cost + added - WORTH_A_CHECK * plan.cost:
                second = verifier.check(network.with_level_array(other.levels), other.cost)
                if second[1].cost < result.cost:
                    plan, (planned, result) = other, second
        for _ in range(REPAIRS):
            demands = [result.demands[j] for j in problem.targeted]
            weak = np.array([is_weak(demand) for demand in demands])
            if not weak.any() or not verifier.has_time():
                break
            # Aim above what the plan gave in the search's sample, by what the check found missing.
            missing = np.nan_to_num([shortfall(demand) for demand in demands], posinf=0)
            raised = plan.fill_rates + np.minimum(missing, MOST_REPAIRED * (1 - plan.fill_rates))
            plan = search.repair(np.where(weak, np.maximum(plan.aims, raised), plan.aims))
            planned, result = verifier.check(network.with_level_array(plan.levels), plan.cost)
        return planned, result

    def by_program(self, adjust: bool) -> Outcome:
        approximation, verifier = Approximation(self.network), self.verifier
        inputs = np.array([demand.fill_rate for demand in self.network.demands], dtype=float)
        plan = tree_plan(approximation, inputs)
        check_reached(approximation.result(plan))
        if adjust and not self.effort.is_over(phases.ADJUSTING):
            self.effort.begin(phases.ADJUSTING)
            rounds = ROUNDS if len(self.network.stages) <= LARGE_TREE else FEW_ROUNDS
            deadline = self.effort.deadline(phases.ADJUSTING)
            plan, inputs = adjust_targets(approximation, verifier.screen, deadline, rounds)
        result = verifier.check(plan)[1]
        for _ in range(2 * REPAIRS * adjust):
            short = np.array([is_short(demand) for demand in result.demands])
            previous = plan
            while (
                plan == previous and inputs[short].min(initial=1) < 1 - 1e-9 and verifier.has_time()
            ):
                inputs = np.where(short, inputs + PROGRAM_REPAIR * (1 - inputs), inputs)
                plan = tree_plan(approximation, inputs)
            if plan == previous:
                break
            result = verifier.check(plan)[1]
        self.settings["input_targets"] = inputs.tolist()
        return Outcome(plan, result, {"predicted": approximation.result(plan)})

    def by_guaranteed_service(self) -> Outcome:
        options = self.effort.options
        self.effort.begin(phases.PROMISES)
        limit = phases.PROMISES.ends * (options.time_limit or np.inf)
        solution = guaranteed_service.solve(
            self.network, min(options.effort * guaranteed_service.SECONDS, limit)
        )
        self.settings["gap"] = solution.gap
        if solution.gap > 2 * guaranteed_service.CLOSE_ENOUGH:
            self.notes.append(
                f"The solver ran out of time with a gap of {solution.gap:.1%}, so the model may "
                "have a cheaper plan, and another run may differ; more effort gives it more time."
            )
        return Outcome(*self.verifier.check(solution.network), {"predicted": solution.promise})

    def against_current(self, outcome: Outcome, may_keep: bool) -> Outcome:
        """Set the network's own levels beside a plan, and keep them if they do as well for less."""
        network = self.network
        if outcome.network == network:
            return outcome._replace(beside=outcome.beside | {"current": outcome.result})
        current = self.verifier.glance(network)
        if may_keep and self._could_win(current, outcome.result):
            if self.verifier.has_time():
                current = self.verifier.check(network)[1]
            if current.cost <= outcome.result.cost and not any(map(is_weak, current.demands)):
                self.notes.append(
                    "The current levels meet the targets, and none cheaper were found."
                )
                beside = outcome.beside | {"current": current}
                if "predicted" in beside:
                    beside["predicted"] = Approximation(network).result(network)
                return Outcome(network, current, beside)
        return outcome._replace(beside=outcome.beside | {"current": current})

    def _could_win(self, current: Result, planned: Result) -> bool:
        """Whether the glance leaves room for it, at twice its intervals."""
        levels = zip(self.network.stages, self.network.level_array, strict=True)
        allowed = all(
            (stage.min_stock or -np.inf) <= level
            and (stage.max_stock is None or level <= stage.max_stock)
            for stage, level in levels
        )
        hopeless = any(
            demand.fill_rate + 2 * (demand.fill_rate.ci or 0) < (demand.target or 0)
            for demand in current.demands
        )
        return (
            allowed and not hopeless and current.cost - 2 * (current.cost.ci or 0) <= planned.cost
        )
