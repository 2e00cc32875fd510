"""Search over whole levels on one fixed sample.

Rounding an end stage's level up wastes up to a unit, which matters where levels are small: the
cheapest plan is then the one whose inner levels let the end stages just meet their targets.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from attrs import frozen

from scsim.compute.deadlines import NEVER, Deadline
from scsim.compute.progress import Progress
from scsim.model.arrays import Floats, Ints
from scsim_analytic.optimize.calibration import Calibrated
from scsim_analytic.optimize.problem import Problem, whole_levels
from scsim_analytic.optimize.quantiles import Shortfalls
from scsim_analytic.sampling.batches import Batch

SECONDS_PER_TRIAL = 3e-4
# A sampled quantile errs by about this many spreads over the root of its rows.
LEVEL_ERROR = 2
# Finalists are sought whose levels exceed their needs by these many such errors.
SPARE_ERRORS = (1.5, 0.5, 3)
# The steps of each sweep over the stages, and of exploring, as shares of a stage's spread.
SWEEPS, EXPLORING_STEP = (0.08, 0.3, 0.08, 0.04, 0.3, 0.04), 0.06
# From this step on, a sweep also empties and fills stages, and moves levels by whole lots.
LONG_STEP = 0.2
# Stock that is moved out of a stage is given to its neighbours at this share of its amount.
POOLED_SHARE = 0.85
# A spread beyond an upper bound costs this many times the plan's safety stock.
PENALTY = 100
# Costs that differ by less than this share cannot be told apart.
NOISE = 0.002
SCANNED = 8  # levels, where only one is a choice
MOST_LOTS = 3  # of a stage's customers that its level is moved by
Move = dict[int, float]
T = TypeVar("T")


@frozen(eq=False)
class Trial:
    """A plan on the search's sample.

    `relaxed` is its cost if end stages could hold fractions of a unit, and `hoped` its cost if
    the sample has erred against it.
    """

    levels: Floats
    needed: Floats
    root_costs: Floats  # [root, (cost, relaxed, hoped)]
    cost: float
    relaxed: float
    hoped: float
    slack: float  # the least share of a spread by which a rounded level exceeds its need


class LocalSearch:
    """Tries changes of the inner levels. Each trial sets the end stages for itself."""

    def __init__(
        self,
        problem: Problem,
        batches: list[Batch],
        start: Calibrated,
        each: Callable[..., Iterator[Any]],
    ) -> None:
        self._problem, self._batches, self._map = problem, batches, each
        self._keepers = [problem.keeping(len(batch.rows.moment)) for batch in batches]
        self._rows = rows = sum(len(batch.rows.moment) for batch in batches)
        self._aims, self._offset = start.aims, np.zeros(len(start.aims))
        self._reached = problem.network.graph.usage.T > 0
        self._spent, self._budget, self._deadline = 0.0, 0.0, NEVER
        # Where the sample cannot place a level to within a unit, its rounding is only noise.
        self._error = LEVEL_ERROR / rows**0.5
        self._rounded = problem.spread * self._error < 1 / 3
        self._penalty = PENALTY * problem.cost_scale / problem.spread
        # A larger sample knows the start better, so this one only supplies the differences.
        if start.sample.orders.lacking[:, :1].size > rows:
            self._offset = start.needed - self._try(start.levels, None, settle=False).needed
            self._offset *= start.needed > 0
        self.best = self._try(start.levels, None)
        self._trials = {self._key(self.best.levels): self.best}

    def _probed(self, probe: Callable[[Problem, Batch], T]) -> list[T]:
        return list(self._map(probe, self._keepers, self._batches))

    def _key(self, levels: Floats) -> bytes:
        return (levels[self._problem.bounds.free] + 0.0).tobytes()

    def _try(self, levels: Floats, base: Trial | None, settle: bool = True) -> Trial:
        """Only what lies downstream of a change from `base` is probed again."""
        problem, bounds = self._problem, self._problem.bounds
        streams = np.ones(self._reached.shape[1], dtype=bool)
        needed, root_costs = np.zeros(len(self._aims)), np.zeros((len(problem.roots), 3))
        if base is not None:
            streams = self._reached[(levels != base.levels) & ~bounds.is_end].any(axis=0)
            needed, root_costs = base.needed.copy(), base.root_costs.copy()
        mine, roots = (
            np.flatnonzero(streams[problem.targeted]),
            np.flatnonzero(streams[problem.roots]),
        )
        orders = self._probed(
            lambda keeper, batch: keeper.shortfalls(batch, levels, problem.targeted[mine])
        )
        found = Shortfalls.joined(orders).least_levels(self._aims[mine])
        needed[mine] = np.maximum(found + self._offset[mine] * (found > 0), 0)
        rows, costed = self._rows, slice(0, None, problem.cost_every)
        self._spent += SECONDS_PER_TRIAL * len(self._batches) + problem.seconds(
            problem.targeted[mine], rows
        )
        fraction = problem.by_stage(needed)
        whole = whole_levels(fraction)
        raised = np.where(bounds.is_end, levels, np.maximum(levels, np.minimum(whole, bounds.high)))
        if settle and (raised != levels).any():
            return self._try(raised, base, settle=False)
        probes = self._probed(
            lambda keeper, batch: keeper.costs(batch, levels, problem.roots[roots], costed)
        )
        on_order, upstream = (
            np.hstack([costs.on_order for costs in probes]),
            np.mean([costs.upstream for costs in probes], axis=0),
        )
        lucky = np.maximum(np.ceil(fraction - self._error * problem.spread), bounds.low)
        cheapest = problem.cheapest_levels(on_order, roots)
        ends = np.maximum([np.where(self._rounded, whole, fraction), fraction, lucky], cheapest)
        root_costs[roots] = (
            upstream + problem.end_costs(ends.clip(max=bounds.high), on_order, roots)
        ).T
        self._spent += problem.cost_seconds(problem.roots[roots], rows / problem.cost_every) / 2
        costs = root_costs.sum(axis=0) + self._penalty @ np.maximum(fraction - bounds.high, 0)
        at_risk = self._rounded & (fraction > bounds.low)
        slack = ((whole - fraction) / problem.spread)[at_risk].min(initial=np.inf)
        return Trial(levels, needed, root_costs, costs[0], costs[1], costs[2], slack)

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

    def run(self, seconds: float, deadline: Deadline, bar: Progress) -> None:
        """Search for about this much work."""
        self._budget, self._deadline = self._spent + seconds, deadline
        if len(self._problem.bounds.free) == 1:
            self._scan()
        self._descend(bar)
        self._explore(bar)

    def hopefuls(self, count: int) -> list[Floats]:
        """The plans that may be cheapest, once the sample's error no longer decides any level."""
        by_cost = sorted(self._trials.values(), key=lambda trial: trial.cost)
        by_hope = sorted(self._trials.values(), key=lambda trial: trial.hoped)
        trials = itertools.chain.from_iterable(zip(by_cost, by_hope, strict=True))
        return list({self._key(trial.levels): trial.levels for trial in trials}.values())[:count]

    def finalists(self, count: int) -> list[Floats]:
        """The cheapest plans, but some with room to spare.

        The very cheapest only just meet their targets in this sample, often by luck, and a larger
        sample would add a whole unit to them all.
        """
        if not self._rounded[self._problem.target_stage].any():
            return [self.best.levels]
        trials = sorted(self._trials.values(), key=lambda trial: trial.cost)
        safer = [
            next((trial for trial in trials if trial.slack >= errors * self._error), trials[0])
            for errors in SPARE_ERRORS
        ]
        chosen = {self._key(trial.levels): trial.levels for trial in [trials[0], *safer, *trials]}
        return list(chosen.values())[:count]

    def _scan(self) -> None:
        """A single level needs no descent: try it from no stock to more than its start."""
        (k,), start = self._problem.bounds.free, self.best
        top = start.levels[k] + self._problem.spread[k]
        for level in np.linspace(top, self._problem.bounds.low[k], SCANNED):
            if not self._deadline.passed():
                self._moved(start, {k: level - start.levels[k]})

    def _descend(self, bar: Progress) -> None:
        """Take every move that gains, at the stages with most at stake first."""
        problem = self._problem
        free = problem.bounds.free
        stages = free[np.argsort(-(problem.holding * problem.spread)[free], kind="stable")]
        for scale in SWEEPS:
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
        while queue and self._rounded[self._problem.root_stage].any():
            base = heapq.heappop(queue)[2]
            if base.relaxed > self.best.cost * (1 + NOISE):
                continue
            for move in itertools.chain.from_iterable(self._moves(k, EXPLORING_STEP) for k in free):
                if self._tired(bar):
                    return
                if trial := self._moved(base, move):
                    heapq.heappush(queue, (trial.cost + trial.relaxed, next(ties), trial))

    def _lots(self, k: int) -> list[int]:
        """A stage's own lot, and its customers'. Between their multiples lie ridges of cost."""
        network, graph = self._problem.network, self._problem.network.graph
        lots = {network.fixed_rules[k].lot}
        for arc in graph.outbound[k][:MOST_LOTS]:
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
        if scale < LONG_STEP:
            return
        for lot in self._lots(k):
            for units in (-lot, lot):
                yield {k: units}
                yield from (shift(units, others) for others in (above, below) if len(others))
        held = self.best.levels[k] - problem.bounds.low[k]
        if held > step:
            yield {k: -held}
            yield from (
                shift(-held, others, POOLED_SHARE) for others in (above, below) if len(others)
            )
        if (
            len(below)
            and (pooled := min(self.best.levels[c] / rates[c] for c in below) * rates[k]) > step
        ):
            yield shift(pooled, below)
        if held < problem.spread[k]:
            yield {k: 2 * problem.spread[k]}
