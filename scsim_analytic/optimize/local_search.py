"""Search over whole levels on one fixed sample.

Rounding an end stage's level up wastes up to a unit, which matters where levels are small: the
cheapest plan is then the one whose inner levels let the end stages just meet their targets.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import TypeVar

import numpy as np
from attrs import frozen

from scsim.compute.deadlines import NEVER, Deadline
from scsim.compute.progress import Progress
from scsim.model.arrays import Floats, Ints
from scsim_analytic.optimize.calibration import Calibrated
from scsim_analytic.optimize.problem import Problem, required_levels
from scsim_analytic.sampling.batches import Batch

SECONDS_PER_TRIAL = 3e-4
Move = dict[int, float]
T = TypeVar("T")


@frozen(eq=False)
class Trial:
    """`relaxed` is the cost if end stages could hold fractions of a unit."""

    levels: Floats
    needed: Floats
    root_costs: Floats  # [root, (cost, relaxed)]
    cost: float
    relaxed: float


class LocalSearch:
    def __init__(
        self, problem: Problem, batches: list[Batch], start: Calibrated, pool: Executor
    ) -> None:
        self._problem, self._batches, self._pool = problem, batches, pool
        self._sizes, self._weights = map(np.hstack, zip(*map(problem.tagged, batches), strict=True))
        self._aims, self._offset = start.aims, np.zeros(len(start.aims))
        self._reached = problem.network.graph.usage.T > 0
        self._spent, self._budget, self._deadline = 0.0, 0.0, NEVER
        rows = self._sizes.shape[1]
        # Where the sample cannot place a level to within a unit, its rounding is only noise.
        self._rounded = problem.spread * 6 < rows**0.5
        self._penalty = 100 * problem.cost_scale / problem.spread
        # The larger sample knows the start better, so this one only supplies the differences.
        self._offset = start.needed - self._try(start.levels, None, settle=False).needed
        self._offset *= start.needed > 0
        self.best = self._try(start.levels, None)
        self._trials = {self._key(self.best.levels): self.best}

    def _probed(self, probe: Callable[[Batch], T]) -> list[T]:
        return list(self._pool.map(probe, self._batches))

    def _key(self, levels: Floats) -> bytes:
        return (levels[self._problem.bounds.free] + 0.0).tobytes()

    def _try(self, levels: Floats, base: Trial | None, settle: bool = True) -> Trial:
        """Only what lies downstream of a change from `base` is probed again."""
        problem, bounds = self._problem, self._problem.bounds
        streams = np.ones(self._reached.shape[1], dtype=bool)
        needed, root_costs = np.zeros(len(self._aims)), np.zeros((len(problem.roots), 2))
        if base is not None:
            streams = self._reached[(levels != base.levels) & ~bounds.is_end].any(axis=0)
            needed, root_costs = base.needed.copy(), base.root_costs.copy()
        mine, roots = (
            np.flatnonzero(streams[problem.targeted]),
            np.flatnonzero(streams[problem.roots]),
        )
        shortfall = np.hstack(
            self._probed(lambda batch: problem.shortfalls(batch, levels, problem.targeted[mine]))
        )
        found = required_levels(shortfall, self._sizes[mine], self._weights[mine], self._aims[mine])
        needed[mine] = np.maximum(found + self._offset[mine] * (found > 0), 0)
        rows = self._sizes.shape[1]
        self._spent += SECONDS_PER_TRIAL * len(self._batches) + problem.seconds(
            problem.targeted[mine], rows
        )
        fraction = problem.by_stage(needed)
        whole = np.ceil(fraction - 1e-9)
        raised = np.where(bounds.is_end, levels, np.maximum(levels, np.minimum(whole, bounds.high)))
        if settle and (raised != levels).any():
            return self._try(raised, base, settle=False)
        ends = np.minimum([np.where(self._rounded, whole, fraction), fraction], bounds.high)
        root_costs[roots] = 0
        for on_order, upstream in self._probed(
            lambda batch: problem.costs(batch, levels, problem.roots[roots], problem.cost_every)
        ):
            own = problem.end_costs(ends, on_order, roots)
            root_costs[roots] += (upstream + own).T / len(self._batches)
        self._spent += problem.seconds(problem.roots[roots], rows / problem.cost_every)
        costs = root_costs.sum(axis=0) + self._penalty @ np.maximum(fraction - bounds.high, 0)
        return Trial(levels, needed, root_costs, *costs)

    def _moved(self, base: Trial, move: Move) -> Trial | None:
        """The trial after a move, unless that plan has been tried."""
        bounds, levels = self._problem.bounds, base.levels.copy()
        for k, change in move.items():
            levels[k] = min(max(round(levels[k] + change), bounds.low[k]), bounds.high[k])
        key = self._key(levels)
        if key in self._trials:
            return None
        trial = self._trials[key] = self._try(levels, base)
        if trial.cost < self.best.cost * (1 - 1e-6):
            self.best = trial
        return trial

    def _tired(self, bar: Progress, share: float = 1) -> bool:
        bar.step(self._spent, self._budget)
        return self._spent > share * self._budget or self._deadline.passed()

    def run(self, seconds: float, deadline: Deadline, bar: Progress, count: int) -> list[Floats]:
        """The `count` cheapest plans found in about this much work."""
        self._budget, self._deadline = self._spent + seconds, deadline
        self._descend(bar)
        self._explore(bar)
        cheapest = sorted(self._trials.values(), key=lambda trial: trial.cost)
        return list({self._key(trial.levels): trial.levels for trial in cheapest[:count]}.values())

    def _descend(self, bar: Progress) -> None:
        """Take every move that gains, at the stages with most at stake first."""
        problem = self._problem
        free = problem.bounds.free
        stages = free[np.argsort(-(problem.holding * problem.spread)[free], kind="stable")]
        for scale in (0.08, 0.3, 0.08, 0.04, 0.3, 0.04):
            for k in stages:
                for move in self._moves(k, scale):
                    while not self._tired(bar) and self._moved(self.best, move) is self.best:
                        pass
                if self._tired(bar):
                    return

    def _explore(self, bar: Progress) -> None:
        """Best first through the flat valley. The relaxed cost bounds what rounding can give."""
        free = self._problem.bounds.free
        ties = itertools.count()
        queue = [(t.cost + t.relaxed, next(ties), t) for t in self._trials.values()]
        heapq.heapify(queue)
        while queue and self._rounded[self._problem.target_stage].any():
            base = heapq.heappop(queue)[2]
            if base.relaxed > self.best.cost * 1.002:
                continue
            for move in itertools.chain.from_iterable(self._moves(k, 0.06) for k in free):
                if self._tired(bar):
                    return
                if trial := self._moved(base, move):
                    heapq.heappush(queue, (trial.cost + trial.relaxed, next(ties), trial))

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
        if scale < 0.2:
            return
        held = self.best.levels[k] - problem.bounds.low[k]
        if held > step:
            yield {k: -held}
            yield from (shift(-held, others, 0.85) for others in (above, below) if len(others))
        if (
            len(below)
            and (pooled := min(self.best.levels[c] / rates[c] for c in below) * rates[k]) > step
        ):
            yield shift(pooled, below)
        if held < problem.spread[k]:
            yield {k: 2 * problem.spread[k]}
