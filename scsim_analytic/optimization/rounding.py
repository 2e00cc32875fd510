"""The phases that search whole levels: one before the end stages are set, and one after."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from scsim.compute.parallel import Map
from scsim.model.arrays import Floats
from scsim_analytic.optimization import phases
from scsim_analytic.optimization.calibration import Calibrated
from scsim_analytic.optimization.effort import Effort
from scsim_analytic.optimization.local_search import NOISE, LocalSearch
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.optimization.trials import Trials

# The local search gets as many rows as allow so many trials at each stage, up to the most. With
# fewer than so many misses in them, it would only follow their noise.
TRIALS_PER_STAGE, MOST_ROWS, FEWEST_MISSES = 16, 12288, 50
# So many rows are enough to tell neighbouring plans apart, though not to set either. Where a
# polish can make up for that, more than the second figure are better spent on trials.
THOROUGH_ROWS, POLISHED_ROWS = 4000, 6144
MOST_BATCHES_KEPT = 8  # in memory
# Finalists only pay where rounding decides: they number this over the stages, up to the most.
FINALISTS_TIMES_STAGES, MOST_FINALISTS = 36, 6
# Exact figures choose among so many plans, if at least so many evaluations are affordable.
HOPEFULS, ENOUGH_TO_CHOOSE = 16, 10
NEARBY = 0.4  # of a spread: how far a polish may move a level
# A level is rounded if it errs by less than this part of a unit. The second figure holds where a
# polish will follow, which can round the rest better.
PLACED_ROUGHLY, PLACED_WELL = 1 / 3, 1 / 10


class Rounding:
    """`rows` is the size of its sample, and zero if none that is large enough is affordable."""

    def __init__(self, problem: Problem, effort: Effort, each: Map) -> None:
        self._problem, self._effort, self._each = problem, effort, each
        # A polish sets end stages by their targets alone.
        self._may_polish = not (problem.backorder.any() or problem.has_upper_bounds)
        most = POLISHED_ROWS if self._may_polish else MOST_ROWS
        reached = problem.network.graph.usage[:, problem.bounds.free] > 0
        sweep = sum(problem.seconds(np.flatnonzero(js), MOST_ROWS) for js in reached.T)
        work = TRIALS_PER_STAGE * sweep + problem.sampler.seconds(MOST_ROWS)
        seconds = sum(map(effort.rounding_seconds, (phases.ROUNDING, phases.POLISH)))
        rows = MOST_ROWS * min(seconds / work, 1)
        rows = min(rows, most, MOST_BATCHES_KEPT * problem.sampler.most_rows)
        self.rows = int(rows) if rows * problem.miss_rate >= FEWEST_MISSES else 0
        self._to_polish: LocalSearch | None = None

    @property
    def is_thorough(self) -> bool:
        return self.rows >= THOROUGH_ROWS

    @property
    def can_polish(self) -> bool:
        return self._to_polish is not None

    def finalists(self, start: Calibrated, exact_evaluations: int) -> list[Floats]:
        problem, effort, phase = self._problem, self._effort, phases.ROUNDING
        if not self.rows or effort.is_over(phase):
            return [start.levels]
        effort.begin(phase)
        trials = self._trials(PLACED_WELL if self._may_polish else PLACED_ROUGHLY)
        search, seconds = LocalSearch(trials, start), effort.rounding_seconds(phase)
        if self._may_polish and (exact_evaluations or trials.anchor_would_round_more):
            self._to_polish = search
        else:
            seconds += effort.rounding_seconds(phases.POLISH)
        search.run(seconds, effort.deadline(phase), effort.options.bar)
        if exact_evaluations >= ENOUGH_TO_CHOOSE and not self._may_polish:
            return search.cheapest(HOPEFULS)
        count = FINALISTS_TIMES_STAGES // len(problem.holding)
        return search.finalists(int(np.clip(count, 1, MOST_FINALISTS)))

    def polished(self, plan: Calibrated) -> Calibrated:
        """A plan near this one that wastes less on rounding, or else this one."""
        if not self.can_polish or plan.cost - plan.relaxed <= NOISE * plan.cost:
            return plan
        # Inner levels change a fill rate in small steps, so no miss needs to be forgiven.
        aims = np.maximum(plan.aims, plan.sample.cautious_aims(forgiving=False))
        best = next(self._polish(plan.sample.settle(aims), NEARBY), plan)
        return best if best.cost < plan.cost else plan

    def hopefuls(self, plan: Calibrated) -> list[Calibrated]:
        """For exact figures to choose among. Those also catch the errors of a long reach."""
        return list(islice(self._polish(plan, np.inf), HOPEFULS))

    def _polish(self, plan: Calibrated, reach: float) -> Iterator[Calibrated]:
        effort, phase = self._effort, phases.POLISH
        if self._to_polish is None or effort.is_over(phase):
            return iter(())
        effort.begin(phase)
        seconds, deadline = effort.rounding_seconds(phase), effort.deadline(phase)
        return self._to_polish.polish(plan, reach, seconds, deadline, effort.options.bar)

    def _trials(self, placed_within: float) -> Trials:
        sampler, key = self._problem.sampler, (self._effort.options.seed, phases.ROUNDING.label)
        count = 2 * math.ceil(self.rows / sampler.most_rows / 2)  # two cores then finish together
        batches = self._each(lambda n: sampler.draw(self.rows // count, *key, n), range(count))
        return Trials(self._problem, list(batches), self._each, placed_within)
