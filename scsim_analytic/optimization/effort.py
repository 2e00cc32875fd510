"""How much work each phase gets. It follows from sizes alone, so a seed fixes the plan."""

import math
from collections.abc import Mapping

import numpy as np
from attrs import frozen

from scsim.compute import deadlines
from scsim.compute.deadlines import Deadline
from scsim.compute.progress import Progress
from scsim.errors import TimeLimitError
from scsim_analytic.optimization.calibration import FEWEST_BATCHES
from scsim_analytic.optimization.phases import Phase
from scsim_analytic.optimization.problem import Problem

# The least work, in rough seconds on one core, by the number of levels that are a real choice.
# From five levels on, a local search can no longer stand in for a fine descent.
LEAST_SECONDS = {1: 0.22, 2: 1.1, 4: 1.5, 5: 4, 16: 4.4, 128: 7, 512: 22, 1400: 36}
# No effort is so low that it does less: that would save no time that a user could notice.
FEWEST_SECONDS = 0.15
# Lots put ridges into the cost, which a search of several levels needs this long to cross.
LEAST_SECONDS_IN_LOTS = 6
# Costlier networks get the work of so many rows, which is six checks of a target of 0.95.
ROWS_OF_WORK = 40_000
# But no more than so many seconds, by the number of stages, however many orders they have.
MOST_SECONDS = {8: 5, 150: 16, 2000: 260}
# The share of the local search's work that is done, by the number of stages: whole units matter
# most in the smallest networks.
ROUNDING_SHARES = {12: 1.0, 80: 0.2}
# The fewest and the most rows of a common sample, and of a step of a descent.
SAMPLE_ROWS, STEP_ROWS = (128, 1_000_000), (12, 768)
MOST_VALUES = 6e7  # that a common sample holds at once, over all plans
# A descent takes so many steps, and so many more for each free stage, up to the last figure.
FIRST_STEPS, STEPS_PER_STAGE, MOST_STEPS = 8, 8, 150
# If fewer steps than this are affordable, they are made this rough: a few fine ones get nowhere.
FEW_STEPS, ROUGH_ROWS = 10, 8
# A step should see so many misses, if that takes no more than so many rows.
MISSES_PER_STEP, ROWS_FOR_MISSES = 0.6, 64
# A step costs as much as so many probes of its rows, and this much more for each start.
PROBES_PER_STEP, SECONDS_PER_STEP = 1.6, 4e-4
GLANCE_BATCHES = 2
# Whatever the limit, a plan needs two calibrations, a check, a measurement and two glances.
LEAST_BATCHES = 3 * FEWEST_BATCHES + 3 * GLANCE_BATCHES
# A limit is kept if the least work should end within so many seconds of it.
GRACE = 1.5


def _by_size(table: Mapping[int, float], size: int) -> float:
    """Between the table's entries, work grows as a power of the size."""
    sizes, values = np.log(list(table)), np.log(list(table.values()))
    return float(np.exp(np.interp(math.log(max(size, 1)), sizes, values)))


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

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self.options = problem, options
        seconds = min(
            ROWS_OF_WORK * self.row_seconds(1), _by_size(MOST_SECONDS, len(problem.holding))
        )
        free = len(problem.bounds.free)
        seconds = max(seconds, _by_size(LEAST_SECONDS, free))
        if problem.sampler.in_lots and free > 1:
            seconds = max(seconds, LEAST_SECONDS_IN_LOTS)
        self.seconds = max(options.effort * seconds, FEWEST_SECONDS)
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

    def probe_seconds(self) -> float:
        """To probe one row for one plan."""
        problem, rows = self._problem, self._problem.sampler.most_rows
        costs = problem.cost_seconds(problem.roots, rows / problem.cost_every)
        return (problem.seconds(problem.targeted, rows) + costs) / rows

    def row_seconds(self, plans: float) -> float:
        """To draw one row, and probe it for so many plans."""
        sampler = self._problem.sampler
        return sampler.seconds(sampler.most_rows) / sampler.most_rows + plans * self.probe_seconds()

    def sample_rows(self, phase: Phase, plans: int) -> int:
        """The most that a phase can afford to probe for so many plans."""
        problem, (fewest, most) = self._problem, SAMPLE_ROWS
        values_per_row = len(problem.targeted) * (1 + plans)
        values_per_row += len(problem.roots) * plans // problem.cost_every + 1
        affordable = phase.work * self.seconds / self.row_seconds(plans)
        return int(max(min(affordable, most, MOST_VALUES / values_per_row), fewest))

    def rounding_seconds(self, phase: Phase) -> float:
        return phase.work * self.seconds * _by_size(ROUNDING_SHARES, len(self._problem.holding))

    def descent(self, phase: Phase, starts: int) -> tuple[int, int]:
        """The steps, and the rows in each, for several starts that share their batches."""
        problem, seconds = self._problem, phase.work * self.seconds
        steps = min(FIRST_STEPS + STEPS_PER_STAGE * len(problem.bounds.free), MOST_STEPS)
        fixed, each = SECONDS_PER_STEP * starts, self.row_seconds(PROBES_PER_STEP * starts)
        fewest = int(np.clip(MISSES_PER_STEP / problem.miss_rate, STEP_ROWS[0], ROWS_FOR_MISSES))
        rows = int(np.clip((seconds / steps - fixed) / each, fewest, STEP_ROWS[1]))
        if seconds / (fixed + rows * each) < FEW_STEPS:
            rows = ROUGH_ROWS
        return int(min(seconds / (fixed + rows * each), steps)), rows
