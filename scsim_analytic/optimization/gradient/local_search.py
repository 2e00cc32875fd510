"""Search over whole levels on one fixed sample.

Rounding an end stage's level up wastes up to a unit, which matters where levels are small: the
cheapest plan is then the one whose inner levels let the end stages just meet their targets.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from scsim.compute.deadlines import NEVER, Deadline
from scsim.compute.parallel import Map
from scsim.compute.progress import Progress
from scsim.model.arrays import Floats, Ints
from scsim_analytic.optimization import phases
from scsim_analytic.optimization.effort import Effort
from scsim_analytic.optimization.gradient.calibration import Calibrated
from scsim_analytic.optimization.gradient.trials import Trial, Trials
from scsim_analytic.optimization.parameters import ExactParams, LocalSearchParams, RoundingParams

Move = dict[int, float]


class LocalSearch:
    """Tries changes of the inner levels. Each trial sets the end stages for itself."""

    def __init__(self, trials: Trials, start: Calibrated) -> None:
        self._problem, self._sample = trials.problem, trials
        self._budget, self._deadline = 0.0, NEVER
        self._centre, self._reach = start.levels, np.full(len(start.levels), np.inf)
        self.best = trials.anchored_at(start)
        self._trials = {self._key(self.best.levels): self.best}

    def _key(self, levels: Floats) -> bytes:
        return (levels[self._problem.bounds.free] + 0.0).tobytes()

    def _moved(self, base: Trial, move: Move) -> Trial | None:
        """The trial after a move, unless that plan has been tried."""
        bounds, levels = self._problem.bounds, base.levels.copy()
        for k, change in move.items():
            levels[k] = min(max(round(levels[k] + change), bounds.low[k]), bounds.high[k])
        key = self._key(levels)
        if key in self._trials or not self._is_nearby(levels):
            return None
        trial = self._trials[key] = self._sample.tried(levels, base)
        if trial.cost < self.best.cost * (1 - LocalSearchParams.least_gain):
            self.best = trial
        return trial

    def _is_spent(self, bar: Progress) -> bool:
        bar.step(self._sample.spent, self._budget)
        return self._sample.spent > self._budget or self._deadline.passed()

    def run(self, seconds: float, deadline: Deadline, bar: Progress) -> None:
        """Search for about this much work."""
        self._budget, self._deadline = self._sample.spent + seconds, deadline
        if len(self._problem.bounds.free) == 1:
            self._scan()
        self._descend(bar)
        self._explore(bar)

    def polish(
        self, plan: Calibrated, reach: float, seconds: float, deadline: Deadline, bar: Progress
    ) -> Iterator[Calibrated]:
        """Plans within `reach` spreads of this one, at its aims, the cheapest first.

        A large sample has set the plan. The search's own sample errs by nearly the same amount for
        all plans nearby, so with that amount taken off, it places them almost as well.
        """
        self._budget, self._deadline = self._sample.spent + seconds, deadline
        self._centre, self._reach = plan.levels, np.maximum(reach * self._problem.spread, 1)
        anchor = self._sample.anchored_at(plan, closely=True)
        nearby = (trial for trial in self._trials.values() if self._is_nearby(trial.levels))
        trials = list(map(self._sample.priced_again, nearby))
        self._trials = {self._key(trial.levels): trial for trial in [*trials, anchor]}
        self.best = self._by_cost()[0]
        self._explore(bar)
        return (plan.moved(t.levels, t.needed, anchor.cost - t.cost) for t in self._by_cost())

    def _by_cost(self) -> list[Trial]:
        return sorted(self._trials.values(), key=lambda trial: trial.cost)

    def _is_nearby(self, levels: Floats) -> bool:
        return bool((abs(levels - self._centre) <= self._reach)[self._problem.bounds.free].all())

    def cheapest(self, count: int) -> list[Floats]:
        return [trial.levels for trial in self._by_cost()[:count]]

    def finalists(self, count: int) -> list[Floats]:
        """The plans that are cheapest if the sample is right, and if it errs either way.

        The very cheapest only just meet their targets in this sample, often by luck. Others only
        just miss them, and a larger sample may spare them a whole unit.
        """
        if not self._sample.rounded[self._problem.target_stage].any():
            return [self.best.levels]
        left, chosen = self._by_cost()[: LocalSearchParams.most_contenders], []
        for errors in LocalSearchParams.finalist_errors[: min(count, len(left))]:
            chosen.append(min(left, key=partial(self._sample.cost_if_off, errors=errors)))
            left.remove(chosen[-1])
        return [trial.levels for trial in chosen]

    def _scan(self) -> None:
        """A single level needs no descent: try it from no stock to more than its start."""
        (k,), start = self._problem.bounds.free, self.best
        top = start.levels[k] + self._problem.spread[k]
        for level in np.linspace(
            top, self._problem.bounds.low[k], LocalSearchParams.scanned_levels
        ):
            if not self._deadline.passed():
                self._moved(start, {k: level - start.levels[k]})

    def _descend(self, bar: Progress) -> None:
        """Take every move that gains, at the stages with most at stake first."""
        problem = self._problem
        free = problem.bounds.free
        stages = free[np.argsort(-(problem.holding * problem.spread)[free], kind="stable")]
        for scale in LocalSearchParams.sweeps:
            for k in stages:
                for move in self._moves(k, scale):
                    while not self._is_spent(bar) and self._moved(self.best, move) is self.best:
                        pass
                if self._is_spent(bar):
                    return

    def _explore(self, bar: Progress) -> None:
        """Best first through the flat valley. The relaxed cost bounds what rounding can give."""
        free = self._problem.bounds.free
        ties = itertools.count()
        queue = [(t.cost + t.relaxed, next(ties), t) for t in self._trials.values()]
        heapq.heapify(queue)
        while queue and self._sample.rounded[self._problem.root_stage].any():
            base = heapq.heappop(queue)[2]
            if base.relaxed > self.best.cost * (1 + LocalSearchParams.noise):
                continue
            for move in itertools.chain.from_iterable(
                self._moves(k, LocalSearchParams.exploring_step) for k in free
            ):
                if self._is_spent(bar):
                    return
                if trial := self._moved(base, move):
                    heapq.heappush(queue, (trial.cost + trial.relaxed, next(ties), trial))

    def _lots(self, k: int) -> list[int]:
        """A stage's own lot, and its customers'. Between their multiples lie ridges of cost."""
        network, graph = self._problem.network, self._problem.network.graph
        lots = {network.fixed_rules[k].lot}
        for arc in graph.outbound[k][: LocalSearchParams.most_lots]:
            lots.add(graph.quantity[arc] * network.fixed_rules[graph.customer[arc]].lot)
        return sorted(lots - {1})

    def _moves(self, k: int, scale: float) -> Iterator[Move]:
        """Change one level, or shift stock between a stage and its inner neighbours."""
        problem, graph = self._problem, self._problem.network.graph
        rates, inner = problem.network.demand_means, ~problem.bounds.is_end
        step = max(round(scale * problem.spread[k]), 1)
        above: Ints = np.array([i for i in graph.suppliers(k) if inner[i]], dtype=int)
        below: Ints = np.array([c for c in graph.customers(k) if inner[c]], dtype=int)

        def shift(units: float, others: Ints, share: float = 1) -> Move:
            # The others take over the same time's worth of demand.
            return {k: units} | {
                int(i): -share * units * min(rates[i] / rates[k], _most(i)) for i in others
            }

        def _most(i: int) -> float:
            return float(
                next(
                    (graph.quantity[a] for a in graph.inbound[k] if graph.supplier[a] == i), np.inf
                )
            )

        for units in (-step, step):
            yield {k: units}
            yield from (shift(units, others) for others in (above, below) if len(others))
        if scale < LocalSearchParams.long_step:
            return
        for lot in self._lots(k):
            for units in (-lot, lot):
                yield {k: units}
                yield from (shift(units, others) for others in (above, below) if len(others))
        held = self.best.levels[k] - problem.bounds.low[k]
        if held > step:
            yield {k: -held}
            yield from (
                shift(-held, others, LocalSearchParams.pooled_share)
                for others in (above, below)
                if len(others)
            )
        if (
            len(below)
            and (pooled := min(self.best.levels[c] / rates[c] for c in below) * rates[k]) > step
        ):
            yield shift(pooled, below)
        if held < problem.spread[k]:
            yield {k: 2 * problem.spread[k]}


class Rounding:
    """The search for whole levels.

    `rows` is the size of its sample, and zero if none that is large enough is affordable.
    """

    def __init__(self, effort: Effort, each: Map) -> None:
        params = RoundingParams
        self._problem = problem = effort.problem
        self._effort, self._budget, self._each = effort, effort.budget, each
        # A polish sets end stages by their targets alone.
        self._may_polish = not (problem.backorder.any() or problem.has_upper_bounds)
        most = params.polished_rows * effort.polish**0.5 if self._may_polish else params.most_rows
        reached = problem.network.graph.usage[:, problem.bounds.free] > 0
        sweep = sum(problem.seconds(np.flatnonzero(js), params.most_rows) for js in reached.T)
        work = params.trials_per_stage * sweep + problem.sampler.seconds(params.most_rows)
        seconds = sum(map(effort.rounding_seconds, (phases.ROUNDING, phases.POLISH)))
        rows = params.most_rows * min(seconds / work, 1)
        rows = min(rows, most, params.most_batches_kept * problem.sampler.most_rows)
        self.rows = int(rows) if rows * problem.miss_rate >= params.fewest_misses else 0
        self._to_polish: LocalSearch | None = None

    @property
    def is_thorough(self) -> bool:
        return self.rows >= RoundingParams.thorough_rows

    @property
    def can_polish(self) -> bool:
        return self._to_polish is not None

    def finalists(self, start: Calibrated, exact_evaluations: int) -> list[Floats]:
        params = RoundingParams
        problem, effort, phase = self._problem, self._effort, phases.ROUNDING
        if not self.rows or self._budget.is_over(phase):
            return [start.levels]
        self._budget.begin(phase)
        trials = self._trials(
            params.error_to_round_before_polish if self._may_polish else params.error_to_round
        )
        search, seconds = LocalSearch(trials, start), effort.rounding_seconds(phase)
        if self._may_polish and (exact_evaluations or trials.anchor_would_round):
            self._to_polish = search
        else:
            seconds += effort.rounding_seconds(phases.POLISH)
        search.run(seconds, self._budget.deadline(phase), self._budget.bar)
        if exact_evaluations >= ExactParams.enough_to_choose and not self._may_polish:
            return search.cheapest(ExactParams.candidates)
        count = params.finalists_times_stages // len(problem.holding)
        finalists = search.finalists(max(count, 1))
        # Where rounding has little to gain, the search may only have followed its sample's noise.
        return [*finalists, start.levels] if len(finalists) < min(count, 2) else finalists

    def polished(self, plan: Calibrated) -> Calibrated:
        """A plan near this one that wastes less on rounding, or else this one."""
        if not self.can_polish or plan.cost - plan.relaxed <= LocalSearchParams.noise * plan.cost:
            return plan
        # Inner levels change a fill rate in small steps, so no miss needs to be forgiven.
        aims = np.maximum(plan.aims, plan.sample.cautious_aims(forgiving=False))
        best = next(self._polish(plan.sample.settle(aims), RoundingParams.polish_reach), plan)
        return best if best.cost < plan.cost else plan

    def candidates(self, plan: Calibrated) -> list[Calibrated]:
        """Plans for exact figures to choose among. Those also catch the errors of a long reach."""
        return list(islice(self._polish(plan, np.inf), ExactParams.candidates))

    def _polish(self, plan: Calibrated, reach: float) -> Iterator[Calibrated]:
        effort, phase = self._effort, phases.POLISH
        if self._to_polish is None or self._budget.is_over(phase):
            return iter(())
        self._budget.begin(phase)
        seconds, deadline = effort.rounding_seconds(phase), self._budget.deadline(phase)
        return self._to_polish.polish(plan, reach, seconds, deadline, self._budget.bar)

    def _trials(self, placed_within: float) -> Trials:
        sampler, key = self._problem.sampler, (self._effort.settings.seed, phases.ROUNDING.label)
        count = 2 * math.ceil(self.rows / sampler.most_rows / 2)  # two cores then finish together
        batches = self._each(lambda n: sampler.draw(self.rows // count, *key, n), range(count))
        return Trials(self._problem, list(batches), self._each, placed_within)
