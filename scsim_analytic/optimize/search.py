"""Method "auto": from several starts, by gradient and by local search, to a calibrated plan."""

import math
from functools import partial

import numpy as np

from scsim.errors import InfeasibleError
from scsim.model.arrays import Floats
from scsim.runs.parallel import map_tasks
from scsim.runs.progress import Progress
from scsim_analytic.optimize.bounds import UNLIMITED
from scsim_analytic.optimize.calibration import Calibrated, Calibration
from scsim_analytic.optimize.descent import Descent
from scsim_analytic.optimize.effort import Effort
from scsim_analytic.optimize.local_search import LocalSearch
from scsim_analytic.optimize.problem import Problem
from scsim_analytic.optimize.starts import starting_plans

SEARCH_ROWS = 16384
TRIALS_PER_STAGE = 16


class Search:
    def __init__(
        self, problem: Problem, effort: Effort, seed: int, workers: int, bar: Progress
    ) -> None:
        self._problem, self._effort, self._bar = problem, effort, bar
        self._seed, self._workers = seed, workers
        # Many finalists only pay where rounding decides, which is in small networks.
        self._finalists = int(np.clip(60 // len(problem.holding), 1, 6))
        self._fine = self._calibration("fine", 0.3, self._finalists + 1)

    def _calibration(self, name: str, share: float, plans: int) -> Calibration:
        rows = self._effort.calibration_rows(share, plans)
        return Calibration(self._problem, rows, (self._seed, name), self._workers)

    def run(self) -> tuple[Calibrated, Calibrated]:
        """The best plan, and the one that sizes each stage alone, both set to meet the targets."""
        problem, effort, bar = self._problem, self._effort, self._bar
        self._check_bounds()
        starts = starting_plans(problem)
        plans = [starts[0]]
        if len(problem.bounds.free):
            bar.phase("Descending from several starts", 0, 0.2)
            ends = self._descend(starts, "wide", 0.2, 150, (0.4, 0.08))
            bar.phase("Comparing", 0.2, 0.25)
            ranked = self._ranked(self._calibration("wide", 0.04, len(ends)), ends, 0.35)
            bar.phase("Refining", 0.25, 0.35)
            ends = self._descend(
                [plan.levels for plan in ranked[:2]], "narrow", 0.12, 120, (0.12, 0.015)
            )
            bar.phase("Comparing", 0.35, 0.4)
            best = self._ranked(self._calibration("narrow", 0.05, len(ends)), ends, 0.5)[0]
            bar.phase("Searching whole levels", 0.4, 0.55)
            plans += self._search(best)
        bar.phase("Setting the end stages", 0.55, 0.75)
        alone, *found = self._fine(plans, problem.targets, bar, effort.deadline(0.72))
        best = min([alone, *found], key=self._rank)
        return self.lift(best, problem.targets), self.lift(alone, problem.targets)

    def _rank(self, plan: Calibrated) -> float:
        return (
            plan.cost * (1 + 20 * float((plan.excess / self._problem.spread).sum()))
            + 1e-9 * plan.excess.sum()
        )

    def _ranked(
        self, calibration: Calibration, plans: list[Floats], share: float
    ) -> list[Calibrated]:
        settled = calibration(plans, self._problem.targets, self._bar, self._effort.deadline(share))
        return sorted(settled, key=self._rank)

    def _descend(
        self, starts: list[Floats], name: str, share: float, steps: int, rates: tuple[float, float]
    ) -> list[Floats]:
        problem = self._problem
        steps, rows = self._effort.descent(share, steps, len(starts))
        descents = [Descent(problem, start) for start in starts]
        draw = partial(problem.sampler.draw, rows, self._seed, "descent", name)
        batches = map_tasks(draw, range(steps), min(self._workers, 2), threads=True)
        for step, (batch, rate) in enumerate(
            zip(batches, np.geomspace(*rates, steps), strict=True)
        ):
            work = partial(Descent.step, batch=batch, rate=rate)
            list(map_tasks(work, descents, min(self._workers, len(descents)), threads=True))
            self._bar.step(step + 1, steps)
            if self._effort.out_of_time(0.3 if name == "wide" else 0.45):
                break
        return [
            descent.average.round().clip(problem.bounds.low, problem.bounds.high)
            for descent in descents
        ]

    def _search(self, start: Calibrated) -> list[Floats]:
        problem, sampler = self._problem, self._problem.sampler
        seconds = 0.22 * self._effort.seconds
        reached = problem.network.graph.usage[:, problem.bounds.free] > 0
        trials = TRIALS_PER_STAGE * sum(
            problem.seconds(np.flatnonzero(streams), 1e4) for streams in reached.T
        )
        rows = int(min(1e4 * seconds / trials, SEARCH_ROWS, 8 * sampler.most_rows))
        # With fewer rows than this, the search would follow the sample's noise.
        if rows < 30 / (1.001 - np.median(problem.targets)) or self._effort.out_of_time(0.52):
            return [start.levels]
        count = math.ceil(rows / sampler.most_rows)
        batches = [
            sampler.draw(rows // count, self._seed, "search", number) for number in range(count)
        ]
        search = LocalSearch(problem, batches, start)
        return [
            start.levels,
            *search.run(seconds, self._effort.deadline(0.58), self._bar, self._finalists),
        ]

    def _check_bounds(self) -> None:
        """Refuse a target that is missed even with every stage at its upper bound."""
        problem, bounds = self._problem, self._problem.bounds
        if (bounds.high[problem.target_stage] == UNLIMITED).all():
            return
        fullest = self._calibration("fullest", 0.05, 1)([bounds.high], problem.targets, self._bar)[
            0
        ]
        for j, k, target, rate in zip(
            problem.targeted, problem.target_stage, problem.targets, fullest.fill_rates, strict=True
        ):
            if bounds.high[k] < UNLIMITED and rate < target:
                demand = problem.network.demands[j]
                raise InfeasibleError(
                    f"the target of {target:g} at {demand.stage!r} cannot be met: with its max_stock of "
                    f"{bounds.high[k]:.0f} and all the stock allowed upstream, the fill rate is about "
                    f"{rate:.3f}. Raise max_stock to {math.ceil(problem.by_stage(fullest.needed)[k])}, "
                    "lengthen the service time, or lower the target"
                )

    def lift(self, plan: Calibrated, targets: Floats) -> Calibrated:
        """Raise the stock upstream of any stage whose upper bound keeps it from its target."""
        problem, bounds = self._problem, self._problem.bounds
        for step in 0.01 * 2.0 ** np.arange(0, 15, 3):
            if not plan.excess.any() or self._effort.out_of_time(0.9):
                break
            streams = problem.targeted[plan.excess[problem.target_stage] > 0]
            upstream = problem.network.graph.usage[streams].any(axis=0) & ~bounds.is_end
            steps = [np.ceil(size * step * problem.spread) * upstream for size in (1, 2, 4)]
            lifted = self._fine(
                [np.minimum(plan.levels + up, bounds.high) for up in steps], targets, self._bar
            )
            plan = next((option for option in lifted if not option.excess.any()), lifted[-1])
        return plan

    def repair(self, plan: Calibrated, targets: Floats) -> Calibrated:
        """The same plan, set to meet higher targets."""
        return self.lift(
            self._fine([plan.levels], targets, self._bar, self._effort.deadline(0.9))[0], targets
        )
