"""Method "auto": from several starts, by gradient and by local search, to a calibrated plan."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from scsim.compute.parallel import map_tasks, thread_pool
from scsim.errors import InfeasibleError
from scsim.model.arrays import Floats
from scsim_analytic.bounds import UNLIMITED
from scsim_analytic.optimize import phases
from scsim_analytic.optimize.calibration import Calibrated, Calibration, Sample
from scsim_analytic.optimize.descent import Descent
from scsim_analytic.optimize.effort import Effort
from scsim_analytic.optimize.exact_finish import (
    COST_DOUBT,
    affordable_evaluations,
    cheapest_exactly,
)
from scsim_analytic.optimize.local_search import LocalSearch
from scsim_analytic.optimize.phases import Phase
from scsim_analytic.optimize.problem import Problem, miss_rates
from scsim_analytic.optimize.starts import starting_plans

FEWEST_STEPS = 4
# At most so many descents are refined, and none that costs this share more than the best.
MOST_LEADERS, LEADERS_WITHIN = 2, 0.02
# The local search gets as many rows as allow so many trials at each stage, up to the most. With
# fewer than so many misses in them, it would only follow their noise.
TRIALS_PER_STAGE, MOST_SEARCH_ROWS, FEWEST_MISSES = 16, 12288, 50
# Finalists only pay where rounding decides: they number this over the stages, up to the most.
FINALISTS_TIMES_STAGES, MOST_FINALISTS = 30, 5
# So many are kept where exact figures will choose among them.
HOPEFULS = 16
# What is tried upstream of a stage at its upper bound, as shares of the spreads, a row at a time.
LIFTS = ((0.02, 0.04, 0.08), (0.16, 0.32, 0.64), (1.3, 2.6, 5.2), (10, 20, 40))


class Found(NamedTuple):
    """The best plan by the sample, its levels by exact figures if any, and the baseline's."""

    plan: Calibrated
    exact_levels: Floats | None
    sized_alone: Floats


class Search:
    """Runs the phases up to the check. It keeps the finalists' samples, for repairs."""

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self._problem, self._effort, self._options = problem, effort, effort.options
        self._finalists: list[Sample] = []

    def run(self) -> Found:
        problem, effort = self._problem, self._effort
        self._check_bounds()
        effort.begin(phases.STARTS)
        starts = starting_plans(problem, partial(effort.is_over, phases.STARTS))
        if not len(problem.bounds.free):
            best, exact = self._calibrate(starts[:1])
            return Found(best, exact, best.levels if exact is None else exact)
        best, exact = self._calibrate(self._improve(starts))
        alone = self.sampled(phases.BASELINE, starts[:1])[0].settle(best.aims, cautious=False)
        return Found(best, exact, self._lift(alone, phases.BASELINE).levels)

    def _calibrate(self, plans: list[Floats]) -> tuple[Calibrated, Floats | None]:
        self._finalists = self.sampled(phases.CALIBRATION, plans)
        samples, exact = self._finalists, None
        best = self._best([sample.settle(self._problem.targets) for sample in samples])
        if evaluations := self._exact_evaluations(best.levels):
            exact = cheapest_exactly(
                samples, evaluations, self._effort.deadline(phases.CALIBRATION)
            )
        # With too few evaluations it may not have got as far as the plan that the sample chose.
        if exact is not None and exact[1] > best.cost * (1 + COST_DOUBT):
            exact = None
        return best, None if exact is None else exact[0]

    def _exact_evaluations(self, levels: Floats) -> int:
        seconds = phases.CALIBRATION.work * self._effort.seconds
        return affordable_evaluations(self._problem.network.with_level_array(levels), seconds)

    def repair(self, aims: Floats) -> Calibrated:
        """The best of the finalists, when they are set to reach higher aims."""
        return self._best([sample.settle(aims, cautious=False) for sample in self._finalists])

    def _improve(self, starts: list[Floats]) -> list[Floats]:
        """The finalists. When time is up, it is the best plan so far."""
        descended = self.descend(phases.DESCENT, starts)
        if self._effort.is_over(phases.SELECTION):
            return descended[:1]
        ranked, unbeaten = self._ranked(phases.SHORTLIST, descended, starts)
        dearest = (1 + LEADERS_WITHIN) * ranked[0].relaxed
        leaders = [plan.levels for plan in ranked[:MOST_LEADERS] if plan.relaxed <= dearest]
        refined = self.descend(phases.REFINEMENT, leaders or [ranked[0].levels])
        if self._effort.is_over(phases.ROUNDING):
            return refined[:1]
        return self._round(self._ranked(phases.SELECTION, refined, unbeaten)[0][0])

    def sampled(
        self, phase: Phase, plans: list[Floats], paid_for: int | None = None
    ) -> list[Sample]:
        """The plans on the phase's common sample, sized for `paid_for` of them or for all."""
        effort, options = self._effort, self._options
        effort.begin(phase)
        rows = effort.calibration_rows(phase, paid_for or len(plans))
        calibration = Calibration(self._problem, rows, (options.seed, phase.label), options.workers)
        return calibration(plans, options.bar, effort.deadline(phase))

    def _rank(self, plan: Calibrated, cost: float) -> float:
        """The cost, and well over what it would take to make up for aims missed at a bound."""
        missed = np.maximum(plan.aims - plan.fill_rates, 0) / miss_rates(plan.aims)
        return cost + self._problem.cost_scale * float(missed.sum())

    def rank_relaxed(self, plan: Calibrated) -> float:
        """The rank before the end stages are rounded, which varies smoothly with the levels."""
        return self._rank(plan, plan.relaxed)

    def _best(self, plans: list[Calibrated]) -> Calibrated:
        best = min(plans, key=lambda plan: self._rank(plan, plan.cost))
        lifted = self._lift(best, phases.CALIBRATION)
        if lifted is not best:
            self._finalists = [lifted.sample]
        return lifted

    def _ranked(
        self, phase: Phase, plans: list[Floats], starts: list[Floats]
    ) -> tuple[list[Calibrated], list[Floats]]:
        """The plans, best first, behind any start that beats them all; and those starts.

        A start can lie in a valley too narrow for a descent to stay in.
        """
        samples = self.sampled(phase, [*plans, *starts], paid_for=len(plans))
        settled = [sample.settle(self._problem.targets, cautious=False) for sample in samples]
        ranks = np.array([self.rank_relaxed(plan) for plan in settled])
        unbeaten = np.flatnonzero(ranks < ranks[: len(plans)].min())
        order = sorted([*range(len(plans)), *unbeaten], key=lambda n: ranks[n])
        return [settled[n] for n in order], [settled[n].levels for n in unbeaten]

    def descend(self, phase: Phase, starts: list[Floats]) -> list[Floats]:
        """A descent from each start, all on the same batches."""
        problem, effort, options = self._problem, self._effort, self._options
        steps, rows = effort.descent(phase, len(starts))
        if steps < FEWEST_STEPS or effort.is_over(phase):
            return starts
        effort.begin(phase)
        descents = [Descent(problem, start) for start in starts]
        draw = partial(problem.sampler.draw, rows, options.seed, phase.label)
        batches = map_tasks(draw, range(steps), min(options.workers, 2), threads=True)
        with thread_pool(options.workers) as pool:
            for step, rate in enumerate(np.geomspace(*phase.steps, steps)):
                list(pool.map(partial(Descent.step, batch=next(batches), rate=rate), descents))
                options.bar.step(step + 1, steps)
                if effort.is_over(phase):
                    break
        return [d.average.round().clip(problem.bounds.low, problem.bounds.high) for d in descents]

    def _round(self, start: Calibrated) -> list[Floats]:
        problem, effort, options = self._problem, self._effort, self._options
        sampler, seconds = problem.sampler, effort.rounding_seconds()
        reached = problem.network.graph.usage[:, problem.bounds.free] > 0
        sweep = sum(
            problem.seconds(np.flatnonzero(streams), MOST_SEARCH_ROWS) for streams in reached.T
        )
        rows = int(
            min(
                MOST_SEARCH_ROWS * min(seconds / (TRIALS_PER_STAGE * sweep), 1),
                4 * sampler.most_rows,
            )
        )
        if rows * problem.miss_rate < FEWEST_MISSES or effort.is_over(phases.ROUNDING):
            return [start.levels]
        effort.begin(phases.ROUNDING)
        count = 2 * math.ceil(rows / sampler.most_rows / 2)  # two cores then finish together
        key = (options.seed, phases.ROUNDING.label)
        batches = [sampler.draw(rows // count, *key, number) for number in range(count)]
        finalists = int(np.clip(FINALISTS_TIMES_STAGES // len(problem.holding), 1, MOST_FINALISTS))
        with thread_pool(options.workers) as pool:
            search = LocalSearch(problem, batches, start, pool)
            search.run(seconds, effort.deadline(phases.ROUNDING), options.bar)
        if self._exact_evaluations(start.levels):
            return search.hopefuls(HOPEFULS)
        return search.finalists(finalists)

    def _check_bounds(self) -> None:
        """Refuse a target that is missed even with every stage at its upper bound."""
        problem, bounds = self._problem, self._problem.bounds
        if (bounds.high[problem.target_stage] == UNLIMITED).all():
            return
        fullest = self._ranked(phases.BOUNDS, [bounds.high], [])[0][0]
        for k, target, rate in zip(
            problem.target_stage, problem.targets, fullest.fill_rates, strict=True
        ):
            if fullest.excess[k] and rate < target:
                raise InfeasibleError(
                    f"the target of {target:g} at {problem.network.graph.names[k]!r} cannot be "
                    f"met: with its max_stock of {bounds.high[k]:.0f} and all the stock allowed "
                    f"upstream, the fill rate is about {rate:.3f}. Raise max_stock to "
                    f"{bounds.high[k] + fullest.excess[k]:.0f}, lengthen the service time, or "
                    "lower the target"
                )

    def _lift(self, plan: Calibrated, phase: Phase) -> Calibrated:
        """Raise the stock upstream of any stage whose upper bound keeps it from its aim."""
        problem, bounds = self._problem, self._problem.bounds
        for sizes in LIFTS:
            # Where not even a spread more reaches an aim, the target itself may have to do.
            reachable = plan.aims if sizes[0] < 1 else np.minimum(plan.aims, problem.targets)
            short = (plan.excess[problem.target_stage] > 0) & (plan.fill_rates < reachable)
            upstream = problem.network.graph.usage[problem.targeted[short]].any(axis=0)
            upstream &= ~bounds.is_end & (plan.levels < bounds.high)
            if not upstream.any() or self._effort.is_over(phases.CHECK):
                break
            steps = [np.ceil(size * problem.spread) * upstream for size in sizes]
            raised = [np.minimum(plan.levels + step, bounds.high) for step in steps]
            samples = self.sampled(phase, raised, paid_for=1)
            lifted = [sample.settle(plan.aims, cautious=False) for sample in samples]
            plan = next((option for option in lifted if not option.excess.any()), lifted[-1])
        return plan
