"""How much work each phase gets. It follows from sizes alone, so a seed fixes the plan."""

import math
from collections.abc import Mapping

import numpy as np

from scsim_analytic.optimization.parameters import (
    EffortParams,
    LocalSearchParams,
    RoundingParams,
    StepParams,
)
from scsim_analytic.optimization.phases import POLISH
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.optimization.settings import Phase, Settings, TimeBudget


def _by_size(table: Mapping[int, float], size: int) -> float:
    """The table's value at this size. Between its entries, work grows as a power of the size."""
    sizes, values = np.log(list(table)), np.log(list(table.values()))
    return float(np.exp(np.interp(math.log(max(size, 1)), sizes, values)))


class Effort:
    """The `seconds` of work that a problem gets, and what they buy in each phase."""

    def __init__(self, problem: Problem, settings: Settings, budget: TimeBudget) -> None:
        params = EffortParams
        self.problem, self.settings, self.budget = problem, settings, budget
        seconds = min(
            params.rows_of_work * self.row_seconds(1),
            _by_size(params.most_seconds, len(problem.holding)),
        )
        free = len(problem.bounds.free)
        seconds = max(seconds, _by_size(params.least_seconds, free))
        if problem.sampler.in_lots and free > 1:
            seconds = max(seconds, params.least_seconds_in_lots)
        self.seconds = budget.granted(max(settings.effort * seconds, params.floor_seconds))

    def probe_seconds(self) -> float:
        """The time to probe one row for one plan."""
        problem, rows = self.problem, self.problem.sampler.most_rows
        costs = problem.cost_seconds(problem.roots, rows / problem.cost_every)
        return (problem.seconds(problem.targeted, rows) + costs) / rows

    def row_seconds(self, plans: float) -> float:
        """The time to draw one row, and probe it for some `plans`."""
        sampler = self.problem.sampler
        return sampler.seconds(sampler.most_rows) / sampler.most_rows + plans * self.probe_seconds()

    def sample_rows(self, phase: Phase, plans: int) -> int:
        """The most that a phase can afford to probe for some `plans`."""
        problem, (fewest, most) = self.problem, EffortParams.sample_rows
        values_per_row = len(problem.targeted) * (1 + plans)
        values_per_row += len(problem.roots) * plans // problem.cost_every + 1
        affordable = phase.work * self.seconds / self.row_seconds(plans)
        return int(max(min(affordable, most, EffortParams.most_values / values_per_row), fewest))

    def rounding_seconds(self, phase: Phase) -> float:
        share = _by_size(LocalSearchParams.work_by_stages, len(self.problem.holding))
        return phase.work * self.seconds * share * (self.polish if phase is POLISH else 1)

    @property
    def polish(self) -> float:
        """How many times the usual work a polish does."""
        return _by_size(RoundingParams.polish_by_levels, len(self.problem.bounds.free))

    def descent(self, phase: Phase, starts: int) -> tuple[int, int]:
        """The steps, and the rows in each, for several starts that share their batches."""
        params = StepParams
        problem = self.problem
        seconds = phase.work * self.seconds * max(starts / params.usual_starts, 1)
        steps = min(
            params.base_count + params.count_per_stage * len(problem.bounds.free), params.most
        )
        fixed, each = params.seconds * starts, self.row_seconds(params.probes * starts)
        fewest = int(
            np.clip(params.misses / problem.miss_rate, params.rows[0], params.rows_for_misses)
        )
        rows = int(np.clip((seconds / steps - fixed) / each, fewest, params.rows[1]))
        if seconds / (fixed + rows * each) < params.few:
            rows = params.rough_rows
        return int(min(seconds / (fixed + rows * each), steps)), rows
