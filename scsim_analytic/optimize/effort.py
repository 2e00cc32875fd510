"""How much work each phase gets. It follows from sizes alone, so a seed fixes the plan."""

import math

import numpy as np

from scsim.compute.deadlines import Deadline
from scsim.model.arrays import Ints
from scsim_analytic.optimize.calibration import MOST_VALUES
from scsim_analytic.optimize.problem import Problem
from scsim_analytic.sampling.evaluator import SampleEvaluator

# Rough seconds on one core, at these numbers of stages.
BUDGETS = {6: 9, 20: 24, 160: 44}
# Larger networks get the time for this many rows, up to a limit.
LARGE_ROWS = 50_000
MOST_SECONDS = 760
# Their descents run short of steps first, and may take up to this many times their share.
LONGER_DESCENT = 2.5


class Effort:
    """A time limit shrinks every phase, and also sets deadlines that the clock enforces."""

    def __init__(
        self,
        problem: Problem,
        evaluator: SampleEvaluator,
        factor: float,
        time_limit: float | None,
        started: float,
    ) -> None:
        self._problem, self._evaluator = problem, evaluator
        sizes, budgets = np.log(list(BUDGETS)), np.log(list(BUDGETS.values()))
        stages = len(problem.holding)
        seconds = float(np.exp(np.interp(math.log(stages), sizes, budgets)))
        self._longer = 1.0
        if stages > max(BUDGETS):
            seconds = float(np.clip(LARGE_ROWS * self.row_seconds(1), 2 * seconds, MOST_SECONDS))
            # The descents are a third of the work.
            self._longer = min(3 * MOST_SECONDS / seconds - 2, LONGER_DESCENT)
        self.seconds = factor * seconds
        self._started, self._limit = started, time_limit or math.inf
        self.limited = self._limit < self.seconds
        self.seconds = min(self.seconds, self._limit)

    def deadline(self, share: float) -> Deadline:
        return Deadline(self._started + share * self._limit)

    def out_of_time(self, share: float) -> bool:
        late = self.deadline(share).passed()
        self.limited |= late
        return late

    def row_seconds(self, plans: float) -> float:
        problem, rows = self._problem, self._problem.sampler.most_rows
        probes = problem.seconds(problem.targeted, rows) + problem.seconds(
            problem.roots, rows / problem.cost_every
        )
        return (problem.sampler.seconds(rows) + plans * probes) / rows

    def calibration_rows(self, share: float, plans: int) -> int:
        held = MOST_VALUES / (len(self._problem.targeted) * (6 + 1.5 * plans))
        return int(
            np.clip(
                share * self.seconds / self.row_seconds(plans), 128, min(600_000, max(held, 128))
            )
        )

    def verification_samples(self, share: float, streams: Ints | None = None) -> int:
        return int(np.clip(self._evaluator.affordable(share * self.seconds, streams), 256, 1e6))

    def search_seconds(self) -> float:
        """Rounding matters most in the smallest networks, and their descents leave time over."""
        return self.seconds * float(np.interp(len(self._problem.holding), [12, 80], [0.3, 0.06]))

    def descent(self, share: float, starts: int) -> tuple[int, int]:
        """The steps, and the rows in each, for several starts that share their batches."""
        sampler, seconds = self._problem.sampler, share * self.seconds
        steps = min(40 + 8 * len(self._problem.bounds.free), 150)
        fixed, each = sampler.seconds(0) + 4e-4 * starts, self.row_seconds(1.6 * starts)
        # Enough rows to see the tail beyond the highest target, where the budget allows.
        fewest = int(np.clip(2 / (1.001 - np.median(self._problem.targets)), 32, 128))
        rows = int(np.clip((seconds / steps - fixed) / each, fewest, 768))
        if seconds / (fixed + rows * each) < 10:  # a few precise steps get nowhere
            rows = 16
        affordable = seconds / (fixed + rows * each)
        if self._limit >= self._longer * self.seconds:
            affordable *= self._longer
        else:
            self.limited |= affordable < steps
        return int(min(affordable, steps)), min(rows, 4 * sampler.most_rows)
