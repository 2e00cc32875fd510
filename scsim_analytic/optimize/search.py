"""Method "auto": from several starts, by gradient and by local search, to a calibrated plan."""

import math
from functools import partial

import numpy as np

from scsim.compute.parallel import map_tasks, thread_pool
from scsim.compute.progress import Progress
from scsim.errors import InfeasibleError
from scsim.model.arrays import Floats
from scsim_analytic.bounds import UNLIMITED
from scsim_analytic.optimize.calibration import Calibrated, Calibration
from scsim_analytic.optimize.descent import Descent
from scsim_analytic.optimize.effort import Effort
from scsim_analytic.optimize.local_search import LocalSearch
from scsim_analytic.optimize.problem import Problem
from scsim_analytic.optimize.starts import starting_plans

SEARCH_ROWS = 12288
TRIALS_PER_STAGE = 16
FEWEST_STEPS = 4


class Search:
    """The numbers passed to `effort` are shares: of the work, or of the time limit."""

    def __init__(
        self, problem: Problem, effort: Effort, seed: int, workers: int, bar: Progress
    ) -> None:
        self._problem, self._effort, self._bar = problem, effort, bar
        self._seed, self._workers = seed, workers
        # Many finalists only pay where rounding decides, which is in small networks.
        self._finalists = int(np.clip(30 // len(problem.holding), 1, 5))
        self._fine = self._calibration("fine", 0.33, self._finalists)

    def _calibration(self, name: str, share: float, plans: int) -> Calibration:
        rows = self._effort.calibration_rows(share, plans)
        return Calibration(self._problem, rows, (self._seed, name), self._workers)

    def run(self) -> tuple[Calibrated, Floats]:
        """The best plan, and the levels that size each stage alone for the same targets."""
        problem, effort, bar = self._problem, self._effort, self._bar
        self._check_bounds()
        starts = starting_plans(problem, lambda: effort.out_of_time(0.1))
        plans = [starts[0]]
        if len(problem.bounds.free):
            bar.phase("Descending from several starts", 0, 0.25)
            descended = self._descend(starts, 0.18, (0.4, 0.08), 0.25)
            ranked, unbeaten = self._ranked(descended, starts, 0.03, 0.3)
            bar.phase("Refining", 0.25, 0.4)
            leaders = [
                plan.levels for plan in ranked[:2] if plan.relaxed <= 1.02 * ranked[0].relaxed
            ]
            refined = self._descend(leaders, 0.13, (0.15, 0.015), 0.42)
            best = self._ranked(refined, unbeaten, 0.06, 0.48)[0][0]
            bar.phase("Searching whole levels", 0.4, 0.55)
            plans = self._search(best)
        bar.phase("Setting the end stages", 0.55, 0.72)
        found = (
            sample.settle(problem.targets)
            for sample in self._fine(plans, bar, effort.deadline(0.7))
        )
        best = self._lift(min(found, key=lambda plan: self._rank(plan, plan.cost)), self._fine)
        if not len(problem.bounds.free):
            return best, best.levels
        bar.phase("Sizing each stage alone", 0.72, 0.75)
        rough = self._calibration("alone", 0.04, 1)
        alone = rough([starts[0]], bar, effort.deadline(0.75))[0].settle(best.aims, cautious=False)
        return best, self._lift(alone, rough).levels

    def repair(self, plan: Calibrated, aims: Floats) -> Calibrated:
        """The same plan, set to reach higher aims."""
        return self._lift(plan.sample.settle(aims, cautious=False), self._fine)

    def _rank(self, plan: Calibrated, cost: float) -> float:
        """The cost, and well over what it would take to make up for aims missed at a bound."""
        missed = np.maximum(plan.aims - plan.fill_rates, 0) / (1.001 - plan.aims)
        return cost + self._problem.cost_scale * float(missed.sum())

    def _ranked(
        self, plans: list[Floats], starts: list[Floats], work: float, until: float
    ) -> tuple[list[Calibrated], list[Floats]]:
        """The plans, best first, behind any start that beats them all; and those starts.

        A start can lie in a valley too narrow for a descent to stay in.
        """
        calibration = self._calibration(f"rank {until}", work, len(plans))
        samples = calibration([*plans, *starts], self._bar, self._effort.deadline(until))
        settled = [sample.settle(self._problem.targets, cautious=False) for sample in samples]
        ranks = np.array([self._rank(plan, plan.relaxed) for plan in settled])
        unbeaten = np.flatnonzero(ranks < ranks[: len(plans)].min())
        order = sorted([*range(len(plans)), *unbeaten], key=lambda n: ranks[n])
        return [settled[n] for n in order], [settled[n].levels for n in unbeaten]

    def _descend(
        self, starts: list[Floats], work: float, rates: tuple[float, float], until: float
    ) -> list[Floats]:
        problem = self._problem
        steps, rows = self._effort.descent(work, len(starts))
        if steps < FEWEST_STEPS or self._effort.out_of_time(until):
            return starts
        descents = [Descent(problem, start) for start in starts]
        draw = partial(problem.sampler.draw, rows, self._seed, "descent", until)
        batches = map_tasks(draw, range(steps), min(self._workers, 2), threads=True)
        with thread_pool(self._workers) as pool:
            for step, rate in enumerate(np.geomspace(*rates, steps)):
                list(pool.map(partial(Descent.step, batch=next(batches), rate=rate), descents))
                self._bar.step(step + 1, steps)
                if self._effort.out_of_time(until):
                    break
        return [d.average.round().clip(problem.bounds.low, problem.bounds.high) for d in descents]

    def _search(self, start: Calibrated) -> list[Floats]:
        problem, sampler = self._problem, self._problem.sampler
        seconds = self._effort.search_seconds()
        reached = problem.network.graph.usage[:, problem.bounds.free] > 0
        sweep = TRIALS_PER_STAGE * sum(problem.seconds(np.flatnonzero(js), 1e4) for js in reached.T)
        rows = int(min(1e4 * seconds / sweep, SEARCH_ROWS, 4 * sampler.most_rows))
        # With fewer rows than this, the search would follow the sample's noise.
        if rows < 50 / (1.001 - np.median(problem.targets)) or self._effort.out_of_time(0.5):
            return [start.levels]
        count = 2 * math.ceil(rows / sampler.most_rows / 2)  # two cores then finish together
        batches = [sampler.draw(rows // count, self._seed, "search", n) for n in range(count)]
        with thread_pool(self._workers) as pool:
            search = LocalSearch(problem, batches, start, pool)
            return search.run(seconds, self._effort.deadline(0.58), self._bar, self._finalists)

    def _check_bounds(self) -> None:
        """Refuse a target that is missed even with every stage at its upper bound."""
        problem, bounds = self._problem, self._problem.bounds
        if (bounds.high[problem.target_stage] == UNLIMITED).all():
            return
        fullest = self._ranked([bounds.high], [], 0.05, 0.05)[0][0]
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

    def _lift(self, plan: Calibrated, calibration: Calibration) -> Calibrated:
        """Raise the stock upstream of any stage whose upper bound keeps it from its aim."""
        problem, bounds = self._problem, self._problem.bounds
        for size in (0.02, 0.16, 1.3, 10):
            # Where not even the most stock reaches an aim, the target itself may have to do.
            reachable = plan.aims if size < 1 else np.minimum(plan.aims, problem.targets)
            short = (plan.excess[problem.target_stage] > 0) & (plan.fill_rates < reachable)
            upstream = problem.network.graph.usage[problem.targeted[short]].any(axis=0)
            upstream &= ~bounds.is_end & (plan.levels < bounds.high)
            if not upstream.any() or self._effort.out_of_time(0.85):
                break
            steps = [np.ceil(n * size * problem.spread) * upstream for n in (1, 2, 4)]
            samples = calibration(
                [np.minimum(plan.levels + up, bounds.high) for up in steps], self._bar
            )
            lifted = [sample.settle(plan.aims, cautious=False) for sample in samples]
            plan = next((option for option in lifted if not option.excess.any()), lifted[-1])
        return plan
