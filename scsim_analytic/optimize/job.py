"""One optimization from start to finish: search, verify, repair, and verify again."""

from typing import Any

import numpy as np

from scsim.compute.progress import Progress
from scsim.model import Network, Result
from scsim_analytic.approximate.evaluator import Approximation
from scsim_analytic.dp.adjusting import ROUNDS, adjust_targets, check_reached, tree_plan
from scsim_analytic.optimize.effort import Effort
from scsim_analytic.optimize.plan import is_confirmed, is_short, shortfall
from scsim_analytic.optimize.problem import Problem
from scsim_analytic.optimize.search import Search
from scsim_analytic.optimize.verification import Verifier
from scsim_analytic.sampling.batches import Sampler
from scsim_analytic.sampling.evaluator import SampleEvaluator

REPAIRS = 3
Outcome = tuple[Result, dict[str, Any]]  # the verified plan, and what to set beside it


class Job:
    def __init__(
        self,
        network: Network,
        seed: int,
        workers: int,
        budget: tuple[float, float | None, float],
        bar: Progress,
        frozen_times: bool,
    ) -> None:
        """`budget` is the effort, the time limit, and when its clock started."""
        self._network, self._seed, self._workers, self._bar = network, seed, workers, bar
        self._problem = Problem(Sampler(network, frozen_times))
        evaluator = SampleEvaluator(self._problem.sampler)
        self.effort = Effort(self._problem, evaluator, *budget)
        self.verifier = Verifier(evaluator, self.effort, seed, workers, bar)
        self.notes: list[str] = []
        self.settings: dict[str, Any] = {"seed": seed}

    def by_search(self) -> Outcome:
        problem, verifier = self._problem, self.verifier
        if not len(problem.targeted):
            return verifier.check(self._network.with_level_array(problem.bounds.low)), {}
        search = Search(problem, self.effort, self._seed, self._workers, self._bar)
        plan, alone = search.run()
        result = verifier.check(self._network.with_level_array(plan.levels))
        for _ in range(REPAIRS):
            demands = [result.demands[j] for j in problem.targeted]
            weak = np.array([is_short(demand) or not is_confirmed(demand) for demand in demands])
            if not weak.any() or self.effort.out_of_time(0.9):
                break
            # Aim above what the plan gave in the search's sample, by what the check found missing.
            missing = np.nan_to_num([shortfall(demand) for demand in demands], posinf=0)
            raised = np.minimum(plan.fill_rates + missing, (2 + plan.fill_rates) / 3)
            plan = search.repair(plan, np.where(weak, np.maximum(plan.aims, raised), plan.aims))
            result = verifier.recheck(self._network.with_level_array(plan.levels), result)
        if problem.merges_paths:
            self.notes.append(
                "The search merged paths of nearly equal length, as there are so many; the check "
                "did not."
            )
        self._bar.phase("Evaluating each stage sized alone", 0.95, 0.97)
        return result, {"sized_alone": verifier.glance(self._network.with_level_array(alone))}

    def by_program(self, adjust: bool) -> Outcome:
        approximation, verifier = Approximation(self._network), self.verifier
        inputs = np.array([demand.fill_rate for demand in self._network.demands], dtype=float)
        plan = tree_plan(approximation, inputs)
        check_reached(approximation.result(plan))
        if adjust:
            self._bar.phase("Adjusting the targets", 0, 0.75)
            rounds = ROUNDS if len(self._network.stages) <= 100 else 4
            plan, inputs = adjust_targets(
                approximation, verifier.screen, self.effort.deadline(0.6), rounds
            )
        result = verifier.check(plan)
        for _ in range(2 * REPAIRS * adjust):
            short = np.array([is_short(demand) for demand in result.demands])
            if not short.any() or self.effort.out_of_time(0.9):
                break
            previous = plan
            while plan == previous and inputs[short].min() < 1 - 1e-9:
                inputs = np.where(short, inputs + (1 - inputs) / 12, inputs)
                plan = tree_plan(approximation, inputs)
            result = verifier.recheck(plan, result)
        self.settings["input_targets"] = inputs.tolist()
        return result, {"predicted": approximation.result(plan)}
