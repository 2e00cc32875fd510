"""How much work each phase gets. It follows from sizes alone, so a seed fixes the plan."""

import math

import numpy as np
from attrs import frozen

from scsim.compute import deadlines
from scsim.compute.deadlines import Deadline
from scsim.compute.progress import Progress
from scsim.errors import TimeLimitError
from scsim.model.arrays import Ints
from scsim_analytic.optimize.calibration import FEWEST_BATCHES, MOST_VALUES
from scsim_analytic.optimize.phases import ROUNDING, Phase
from scsim_analytic.optimize.problem import Problem
from scsim_analytic.sampling import evaluator as sampling
from scsim_analytic.sampling.evaluator import SampleEvaluator

# Rough seconds on one core, at these numbers of stages.
BUDGETS = {6: 9, 20: 24, 160: 44}
# Larger networks get the time for this many rows, up to a limit.
LARGE_ROWS = 50_000
MOST_SECONDS = 760
# Their descents run short of steps first, and may take up to this many times their share.
LONGER_DESCENT = 2.5
# The share of ROUNDING's work that is done, by the number of stages: whole units matter most in
# the smallest networks.
ROUNDING_SHARES = {12: 1.0, 80: 0.2}
# The fewest and the most rows of a calibration, of a check, and of one step of a descent.
CALIBRATION_ROWS, CHECK_ROWS, STEP_ROWS = (128, 600_000), (256, 1_000_000), (32, 768)
# A descent takes so many steps, and so many more for each free stage, up to the last figure.
FIRST_STEPS, STEPS_PER_STAGE, MOST_STEPS = 40, 8, 150
# If fewer steps than this are affordable, they are made this rough: a few fine ones get nowhere.
FEW_STEPS, ROUGH_ROWS = 10, 16
# A step probes each row about this many times, and costs this much more for each start.
PROBES_PER_STEP, SECONDS_PER_STEP = 1.6, 4e-4
# Whatever the limit, a plan needs two calibrations, one check and two glances.
GLANCE_BATCHES = 2
LEAST_BATCHES = 2 * FEWEST_BATCHES + sampling.FEWEST_BATCHES + 2 * GLANCE_BATCHES
# A limit is kept if the least work should end within so many seconds of it.
GRACE = 1.5


@frozen
class Options:
    """What the caller has asked for. `started` is the time at which the limit began to run."""

    seed: int
    workers: int
    effort: float
    time_limit: float | None
    started: float
    frozen_times: bool
    bar: Progress


class Effort:
    """A time limit shrinks every phase, and also sets deadlines that the clock enforces."""

    def __init__(self, problem: Problem, evaluator: SampleEvaluator, options: Options) -> None:
        self._problem, self._evaluator, self.options = problem, evaluator, options
        sizes, budgets = np.log(list(BUDGETS)), np.log(list(BUDGETS.values()))
        stages = len(problem.holding)
        seconds = float(np.exp(np.interp(math.log(stages), sizes, budgets)))
        self._longer = 1.0
        if stages > max(BUDGETS):
            seconds = float(np.clip(LARGE_ROWS * self.row_seconds(1), 2 * seconds, MOST_SECONDS))
            # The descents are a third of the work.
            self._longer = min(3 * MOST_SECONDS / seconds - 2, LONGER_DESCENT)
        self.seconds = options.effort * seconds
        self._limit = options.time_limit or math.inf
        self._shrunk = self._limit < self.seconds
        self._deadlines: dict[float, Deadline] = {}
        self.seconds = min(self.seconds, self._limit)

    def refuse_a_hopeless_limit(self) -> None:
        least = (
            LEAST_BATCHES
            * self._problem.sampler.least_seconds()
            / min(self.options.workers, FEWEST_BATCHES)
        )
        if least > self._limit + GRACE:
            raise TimeLimitError(
                f"a time limit of {self._limit:g} s cannot be kept: so many orders fall within a "
                f"lead time that even the smallest check of a plan takes about {least:.0f} s; "
                "allow more time, or merge the orders into fewer and larger ones"
            )

    def begin(self, phase: Phase) -> None:
        self.options.bar.phase(phase.label, phase.begins, phase.ends)

    def deadline(self, phase: Phase) -> Deadline:
        moment = self.options.started + phase.ends * self._limit
        return self._deadlines.setdefault(phase.ends, Deadline(moment))

    def is_over(self, phase: Phase) -> bool:
        """Whether the time limit leaves no more time for this phase."""
        return self.deadline(phase).passed()

    def has_time_for(self, seconds: float) -> bool:
        fits = (
            self._limit == math.inf
            or deadlines.now() + seconds < self.options.started + self._limit
        )
        self._shrunk |= not fits
        return fits

    @property
    def limited(self) -> bool:
        """Whether the time limit has made any phase smaller, or stopped one."""
        return self._shrunk or any(deadline.stopped for deadline in self._deadlines.values())

    def row_seconds(self, plans: float) -> float:
        """To draw one row, and probe it for so many plans."""
        problem, rows = self._problem, self._problem.sampler.most_rows
        probes = problem.seconds(problem.targeted, rows)
        probes += problem.seconds(problem.roots, rows / problem.cost_every)
        return (problem.sampler.seconds(rows) + plans * probes) / rows

    def calibration_rows(self, phase: Phase, plans: int) -> int:
        problem, (fewest, most) = self._problem, CALIBRATION_ROWS
        values_per_row = (
            len(problem.targeted) * (6 + 1.5 * plans)
            + len(problem.roots) * plans / problem.cost_every
        )
        affordable = phase.work * self.seconds / self.row_seconds(plans)
        return int(max(min(affordable, most, MOST_VALUES / values_per_row), fewest))

    def verification_samples(self, phase: Phase, streams: Ints | None = None) -> int:
        return int(
            np.clip(self._evaluator.affordable(phase.work * self.seconds, streams), *CHECK_ROWS)
        )

    def rounding_seconds(self) -> float:
        share = np.interp(
            len(self._problem.holding), list(ROUNDING_SHARES), list(ROUNDING_SHARES.values())
        )
        return ROUNDING.work * self.seconds * float(share)

    def descent(self, phase: Phase, starts: int) -> tuple[int, int]:
        """The steps, and the rows in each, for several starts that share their batches."""
        sampler, seconds = self._problem.sampler, phase.work * self.seconds
        steps = min(FIRST_STEPS + STEPS_PER_STAGE * len(self._problem.bounds.free), MOST_STEPS)
        fixed = sampler.seconds(0) + SECONDS_PER_STEP * starts
        each = self.row_seconds(PROBES_PER_STEP * starts)
        # Enough rows to see a miss or two, where the budget allows.
        fewest = int(np.clip(2 / self._problem.miss_rate, STEP_ROWS[0], 4 * STEP_ROWS[0]))
        rows = int(np.clip((seconds / steps - fixed) / each, fewest, STEP_ROWS[1]))
        if seconds / (fixed + rows * each) < FEW_STEPS:
            rows = ROUGH_ROWS
        affordable = seconds / (fixed + rows * each)
        if self._limit >= self._longer * self.seconds:
            affordable *= self._longer
        else:
            self._shrunk |= affordable < steps
        return int(min(affordable, steps)), min(rows, 4 * sampler.most_rows)
