"""The phases that search whole levels: one before the end stages are set, and one after."""

import math

import numpy as np

from scsim.compute.parallel import Map
from scsim.model.arrays import Floats
from scsim_analytic.optimize import phases
from scsim_analytic.optimize.calibration import Calibrated
from scsim_analytic.optimize.effort import Effort
from scsim_analytic.optimize.local_search import LocalSearch
from scsim_analytic.optimize.problem import Problem
from scsim_analytic.optimize.trials import Trials

# The local search gets as many rows as allow so many trials at each stage, up to the most. With
# fewer than so many misses in them, it would only follow their noise.
TRIALS_PER_STAGE, MOST_ROWS, FEWEST_MISSES = 16, 12288, 50
MOST_BATCHES_KEPT = 8  # in memory
# Finalists only pay where rounding decides: they number this over the stages, up to the most.
FINALISTS_TIMES_STAGES, MOST_FINALISTS = 36, 6
HOPEFULS = 16  # finalists, where exact figures will choose among them
# A level is rounded if it errs by less than this part of a unit. The second figure holds where a
# polish will follow, which can round the rest better.
PLACED_ROUGHLY, PLACED_WELL = 1 / 3, 1 / 10


class Rounding:
    """`rows` is the size of its sample, and zero if none that is large enough is affordable."""

    def __init__(self, problem: Problem, effort: Effort, each: Map) -> None:
        self._problem, self._effort, self._each = problem, effort, each
        reached = problem.network.graph.usage[:, problem.bounds.free] > 0
        sweep = sum(problem.seconds(np.flatnonzero(js), MOST_ROWS) for js in reached.T)
        work = TRIALS_PER_STAGE * sweep + problem.sampler.seconds(MOST_ROWS)
        rows = MOST_ROWS * min(effort.rounding_seconds(phases.ROUNDING) / work, 1)
        rows = min(rows, MOST_BATCHES_KEPT * problem.sampler.most_rows)
        self.rows = int(rows) if rows * problem.miss_rate >= FEWEST_MISSES else 0
        self._to_polish: LocalSearch | None = None

    @property
    def is_thorough(self) -> bool:
        return self.rows >= MOST_ROWS / 2

    @property
    def can_polish(self) -> bool:
        return self._to_polish is not None

    def finalists(self, start: Calibrated, for_exact_choice: bool) -> list[Floats]:
        problem, effort, phase = self._problem, self._effort, phases.ROUNDING
        if not self.rows or effort.is_over(phase):
            return [start.levels]
        effort.begin(phase)
        only_targets = not (problem.backorder.any() or problem.has_upper_bounds)
        may_polish = only_targets and not for_exact_choice
        trials = self._trials(PLACED_WELL if may_polish else PLACED_ROUGHLY)
        search = LocalSearch(trials, start)
        search.run(effort.rounding_seconds(phase), effort.deadline(phase), effort.options.bar)
        if may_polish and trials.anchor_would_round_more:
            self._to_polish = search
        if for_exact_choice:
            return search.hopefuls(HOPEFULS)
        count = FINALISTS_TIMES_STAGES // len(problem.holding)
        return search.finalists(int(np.clip(count, 1, MOST_FINALISTS)))

    def polished(self, plan: Calibrated) -> Calibrated:
        effort, phase = self._effort, phases.POLISH
        if self._to_polish is None or effort.is_over(phase):
            return plan
        effort.begin(phase)
        seconds = effort.rounding_seconds(phase)
        return self._to_polish.polish(plan, seconds, effort.deadline(phase), effort.options.bar)

    def _trials(self, placed_within: float) -> Trials:
        sampler, key = self._problem.sampler, (self._effort.options.seed, phases.ROUNDING.label)
        count = 2 * math.ceil(self.rows / sampler.most_rows / 2)  # two cores then finish together
        batches = self._each(lambda n: sampler.draw(self.rows // count, *key, n), range(count))
        return Trials(self._problem, list(batches), self._each, placed_within)
