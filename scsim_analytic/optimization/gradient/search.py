"""Method "auto": from several starts, by gradient and by local search, to a calibrated plan."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from scsim.compute.parallel import Map, map_tasks
from scsim.errors import InfeasibleError
from scsim.model import size_alone
from scsim.model.arrays import Floats
from scsim_analytic.optimization import phases
from scsim_analytic.optimization.effort import Effort
from scsim_analytic.optimization.gradient.calibration import (
    Calibrated,
    CommonSample,
    Sample,
    affordable_evaluations,
    cheapest_exactly,
)
from scsim_analytic.optimization.gradient.descent import Descent
from scsim_analytic.optimization.gradient.local_search import Rounding
from scsim_analytic.optimization.gradient.starts import starting_plans
from scsim_analytic.optimization.parameters import (
    CalibrationParams,
    ExactParams,
    StartParams,
    StepParams,
)
from scsim_analytic.optimization.problem import miss_rates
from scsim_analytic.optimization.settings import Phase
from scsim_analytic.sampling.batches import Batch


class Found(NamedTuple):
    """The best plan by the sample, its levels by exact figures if any, and the baseline's."""

    plan: Calibrated
    exact_levels: Floats | None
    sized_alone: Floats


class Search:
    """Runs the phases up to the check. It keeps the finalists' samples, for repairs."""

    def __init__(self, effort: Effort, each: Map = map, start: Floats | None = None) -> None:
        """Given a `start`, it descends from there alone."""
        self._start = start
        self._problem, self._effort = effort.problem, effort
        self._settings, self._budget = effort.settings, effort.budget
        self._each, self._finalists = each, list[Sample]()

    @cached_property
    def _rounding(self) -> Rounding:
        return Rounding(self._effort, self._each)

    def run(self) -> Found:
        problem = self._problem
        levels = self._baseline_levels()
        if not len(problem.bounds.free):
            best, exact = self._calibrate([levels])
            return Found(best, exact, best.levels if exact is None else exact)
        alone = self.sampled(phases.BASELINE, [levels])[0].settle(problem.targets)
        best, exact = self._calibrate(self._improve(alone))
        return Found(best, exact, self._lift(alone, phases.BASELINE).levels)

    def inner_levels(self) -> Floats:
        """The best plan before its end stages are set closely."""
        problem = self._problem
        levels = self._baseline_levels()
        if not len(problem.bounds.free):
            return levels
        return self._improve(self.sampled(phases.BASELINE, [levels])[0].settle(problem.targets))[0]

    def _baseline_levels(self) -> Floats:
        """Every stage sized alone, within its bounds."""
        self._check_bounds()
        bounds = self._problem.bounds
        levels = size_alone(self._problem.network).level_array
        return np.asarray(levels.clip(bounds.low, bounds.high))

    def _calibrate(self, plans: list[Floats]) -> tuple[Calibrated, Floats | None]:
        self._finalists = self._sampled_closely(plans)
        samples, exact = self._finalists, None
        best = self._best([sample.settle(sample.cautious_aims()) for sample in samples])
        if evaluations := self._exact_evaluations(best.levels):
            aims = best.sample.lowest_aims()
            candidates = [sample.settle(aims) for sample in samples]
            candidates += self._rounding.candidates(best.sample.settle(aims))
            exact = cheapest_exactly(candidates, evaluations, self._budget.deadline(phases.POLISH))
        # With too few evaluations it may not have got as far as the plan that the sample chose.
        if exact is not None and exact[1] > best.cost * (1 + ExactParams.cost_error):
            exact = None
        return (self._rounding.polished(best), None) if exact is None else (best, exact[0])

    def _exact_evaluations(self, levels: Floats) -> int:
        seconds = phases.CALIBRATION.work * self._effort.seconds
        return affordable_evaluations(self._problem.network.with_level_array(levels), seconds)

    @property
    def has_other_plans(self) -> bool:
        return len(self._finalists) > 1 or self._rounding.can_polish

    def repair(self, aims: Floats) -> Calibrated:
        """The best of the finalists, when they are set to reach higher aims."""
        return self._rounding.polished(self._best([s.settle(aims) for s in self._finalists]))

    def _improve(self, alone: Calibrated) -> list[Floats]:
        """The finalists. When time is up, it is the best plan so far."""
        params, free = StartParams, self._problem.bounds.free
        if len(free) == 1 and self._rounding.rows:
            return self._round(alone)
        descended = self.descend(phases.DESCENT, self._starts())
        if self._budget.is_over(phases.SELECTION):
            return descended[:1]
        ranked = self._ranked(phases.SHORTLIST, descended)
        is_simple = len(free) <= params.few_levels and not self._problem.sampler.in_lots
        if is_simple and self._rounding.is_thorough:
            return self._round(ranked[0])
        dearest = (1 + params.leaders_within) * ranked[0].relaxed
        leaders = [plan.levels for plan in ranked[: params.most_leaders] if plan.relaxed <= dearest]
        refined = self.descend(phases.REFINEMENT, leaders or [ranked[0].levels])
        if self._budget.is_over(phases.ROUNDING) or (len(refined) == 1 and not self._rounding.rows):
            return refined[:1]
        return self._round(self._ranked(phases.SELECTION, refined)[0])

    def _starts(self) -> list[Floats]:
        if self._start is not None:
            return [self._start]
        self._budget.begin(phases.STARTS)
        alone, *others = starting_plans(self._problem, partial(self._budget.is_over, phases.STARTS))
        if len(others) >= StartParams.most_starts:
            cheapest = self._ranked(phases.STARTS, others)[: StartParams.most_starts - 1]
            others = [plan.sample.plan for plan in cheapest]
        return [alone, *others]

    def sampled(
        self, phase: Phase, plans: list[Floats], paid_for: int | None = None
    ) -> list[Sample]:
        """The plans on the phase's common sample, sized for `paid_for` of them or for all."""
        effort, settings = self._effort, self._settings
        self._budget.begin(phase)
        rows = effort.sample_rows(phase, paid_for or len(plans))
        sample = CommonSample(
            self._problem, plans, rows, (settings.seed, phase.label), settings.workers
        )
        return sample.grow(1, self._budget.bar, self._budget.deadline(phase))

    def _sampled_closely(self, plans: list[Floats]) -> list[Sample]:
        """The finalists, on a sample that grows until it is precise enough or the work is spent."""
        params = CalibrationParams
        problem, effort, settings = self._problem, self._effort, self._settings
        phase = phases.CALIBRATION
        self._budget.begin(phase)
        rows = effort.sample_rows(phase, len(plans)) // params.most_growth
        common = CommonSample(
            problem, plans, rows, (settings.seed, phase.label), settings.workers, params.batches
        )
        first = common.grow(1, self._budget.bar, self._budget.deadline(phase))[0]
        growth = float(params.most_growth)
        if len(plans) > 1:
            # Finalists differ by whole units that only just suffice, so they get all the work.
            if not (self._exact_evaluations(plans[0]) or problem.has_upper_bounds):
                left = common.drop_the_dearer(params.last_finalists)
                before, after = effort.row_seconds(len(plans)), effort.row_seconds(left)
                growth = 1 + (growth - 1) * before / after
        elif len(problem.targeted) and not problem.backorder.any():
            fill_error, cost_error = first.errors()
            cost = first.settle(problem.targets).cost or 1
            excess = max(fill_error / params.fill_error, cost_error / (params.cost_error * cost))
            growth = min(settings.effort * excess**2, growth)
        return common.grow(growth, self._budget.bar, self._budget.deadline(phase))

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

    def _ranked(self, phase: Phase, plans: list[Floats]) -> list[Calibrated]:
        """The plans on the phase's sample, best first."""
        settled = (sample.settle(self._problem.targets) for sample in self.sampled(phase, plans))
        return sorted(settled, key=self.rank_relaxed)

    def descend(self, phase: Phase, starts: list[Floats]) -> list[Floats]:
        """A descent from each start, all on the same batches."""
        problem = self._problem
        steps, rows = self._effort.descent(phase, len(starts))
        if steps < StepParams.fewest or self._budget.is_over(phase):
            return starts
        self._budget.begin(phase)
        descents = [Descent(problem, start) for start in starts]
        checkpoints = {
            int(share * steps): excess for share, excess in StartParams.checkpoints.items()
        }
        feed = self._feed(phase, steps, rows)
        for step, rate in enumerate(np.geomspace(*phase.steps, steps)):
            self._step(descents, *next(feed), rate)
            if step in checkpoints and not problem.has_upper_bounds:
                dearest = (1 + checkpoints[step]) * min(d.cost for d in descents)
                descents = [d for d in descents if d.cost <= dearest] or descents
            self._budget.bar.step(step + 1, steps)
            if self._budget.is_over(phase):
                break
        return [d.average.round().clip(problem.bounds.low, problem.bounds.high) for d in descents]

    def _step(self, descents: list[Descent], batch: Batch, rows: slice, rate: float) -> None:
        list(self._each(partial(Descent.step, batch=batch, rows=rows, rate=rate), descents))

    def _feed(self, phase: Phase, steps: int, rows: int) -> Iterator[tuple[Batch, slice]]:
        """The rows of each step. A batch is costly to begin, so each serves several steps."""
        sampler, settings = self._problem.sampler, self._settings
        per_batch = int(np.clip(sampler.most_rows // rows, 1, steps))
        draw = partial(sampler.draw, per_batch * rows, settings.seed, phase.label)
        numbers = range(math.ceil(steps / per_batch))
        # Batches that are drawn ahead wait in memory.
        workers = 1 if sampler.has_large_batches else min(settings.workers, 2)
        for batch in map_tasks(draw, numbers, workers, threads=True):
            yield from ((batch, slice(n, None, per_batch)) for n in range(per_batch))
            del batch  # before the next is drawn

    def _round(self, start: Calibrated) -> list[Floats]:
        return self._rounding.finalists(start, self._exact_evaluations(start.levels))

    def _check_bounds(self) -> None:
        """Refuse a target that is missed even with every stage at its upper bound."""
        problem, bounds = self._problem, self._problem.bounds
        if not problem.has_upper_bounds:
            return
        fullest = self._ranked(phases.BOUNDS, [bounds.high])[0]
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
        for sizes in CalibrationParams.lifts:
            # Where not even a spread more reaches an aim, the target itself may have to do.
            reachable = plan.aims if sizes[0] < 1 else np.minimum(plan.aims, problem.targets)
            short = (plan.excess[problem.target_stage] > 0) & (plan.fill_rates < reachable)
            upstream = problem.network.graph.usage[problem.targeted[short]].any(axis=0)
            upstream &= ~bounds.is_end & (plan.levels < bounds.high)
            if not upstream.any() or self._budget.is_over(phases.CHECK):
                break
            steps = [np.ceil(size * problem.spread) * upstream for size in sizes]
            raised = [np.minimum(plan.levels + step, bounds.high) for step in steps]
            samples = self.sampled(phase, raised, paid_for=1)
            lifted = [sample.settle(plan.aims) for sample in samples]
            plan = next((option for option in lifted if not option.excess.any()), lifted[-1])
        return plan
