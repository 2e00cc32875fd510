"""Stochastic gradient descent (Adam) on the inner levels.

A stage with a target is kept at the quantile of its shortfall, so the constraints disappear: what
more stock upstream saves is what it lets those quantiles fall. An end stage with a backorder cost
is kept at least at the quantile of its units on order that is cheapest for it.
"""

import numpy as np

from scsim.model.arrays import Floats
from scsim_analytic.optimize.problem import Problem, miss_rates, required_levels, served_shares
from scsim_analytic.sampling.batches import Batch

BANDWIDTH = 0.15  # of the spread: shortfalls this near the quantile give its gradient
TOUCHING = 0.05  # of the spread: a level this near to what its target needs is held there by it
# The weights of the newest step: in the mean gradient and in the end stages' levels, in the mean
# square of the gradient, and in the average of the levels that a descent ends with.
SMOOTHING, SQUARE_SMOOTHING, AVERAGING = 0.2, 0.03, 0.08
# A surcharge starts from this share of the holding costs, and grows at this many times the rate.
SURCHARGE_UNIT, SURCHARGE_PACE, MOST_SURCHARGE_GROWTH = 0.1, 3, 0.5
# Of more components than this, one is so seldom the last to come that Adam forgets it can be.
WIDE_ASSEMBLY = 16


class Descent:
    """One descent. Its outcome is the `average` of its last levels."""

    def __init__(self, problem: Problem, start: Floats) -> None:
        self._problem = problem
        bounds = problem.bounds
        # Tiny offsets keep twin stages, and whole levels, off the kinks of the cost.
        self._wanted = start + 1e-3 * (np.arange(len(start)) * 0.618 % 1)
        self._needed: Floats | None = None
        self._cheapest = np.zeros(len(start))
        self._price = problem.holding * bounds.is_end
        self._surcharge = np.zeros(len(problem.targeted))
        self._mean, self._square, self._steps = np.zeros(len(start)), np.zeros(len(start)), 0
        self._free = bounds.free
        self.average = start.astype(float)
        # So their steps are scaled for the rare large gradient, or their levels would sink without
        # end; and all steps are shorter, since the assembly waits for the worst of their errors.
        layout, rivals = problem.sampler.layout, np.zeros(len(start))
        np.maximum.at(rivals, layout.supplier, np.diff(layout.inbound_start)[layout.customer])
        self._least_size = problem.holding * np.sqrt(np.maximum(rivals - WIDE_ASSEMBLY, 0)) / 2
        self._pace = float(np.clip((WIDE_ASSEMBLY / max(rivals.max(), 1)) ** 3, 0.2, 1))

    def _floor(self) -> Floats:
        problem = self._problem
        return problem.bounds.low if self._needed is None else problem.by_stage(self._needed)

    def _levels(self) -> Floats:
        bounds, floor = self._problem.bounds, self._floor()
        return np.minimum(
            np.maximum(np.where(bounds.is_end, self._cheapest, self._wanted), floor), bounds.high
        )

    def step(self, batch: Batch, rate: float) -> None:
        """`rate` is the largest change of a level, as a share of its spread."""
        problem, bounds = self._problem, self._problem.bounds
        levels = self._levels()
        shortfall = problem.shortfalls(batch, levels, problem.targeted)
        sizes, weights = problem.tagged(batch)
        needed = required_levels(shortfall, sizes, weights, problem.targets)
        if self._needed is None:
            self._needed = needed.copy()
        self._needed += SMOOTHING * (needed - self._needed) * (weights[:, 0] > 0)
        if problem.backorder.any() and not self._steps:
            self._cheapest = problem.cheapest_levels(
                problem.costs(batch, levels, problem.roots, 1)[0]
            )
        ends = bounds.is_end
        levels[ends] = self._levels()[ends]
        gradient = np.zeros(len(levels))
        on_order = problem.costs(
            batch, levels, problem.roots, max(problem.cost_every // 2, 1), gradient
        )[0]
        gradient /= on_order.shape[1]
        stage = problem.root_stage
        self._cheapest += SMOOTHING * (problem.cheapest_levels(on_order) - self._cheapest)
        in_stock = (levels[stage, None] > on_order).mean(axis=1)
        self._price[stage] = problem.holding[stage] * in_stock - problem.backorder[stage] * (
            1 - in_stock
        )
        pull = self._pull(shortfall, sizes, needed, rate)
        gradient += problem.shortfall_gradient(batch, levels, pull)
        self._move(gradient, rate * self._pace)

    def _pull(self, shortfall: Floats, sizes: Floats, needed: Floats, rate: float) -> Floats:
        """Weights under which the shortfalls' gradient is the cost of the quantiles' rise."""
        problem, bounds = self._problem, self._problem.bounds
        floor, stage = self._floor(), problem.target_stage
        assert self._needed is not None
        binding = (
            np.where(bounds.is_end, self._cheapest, self._wanted)
            <= floor + TOUCHING * problem.spread
        )
        decisive = (self._needed >= floor[stage]) & (floor > bounds.low)[stage] & (needed > 0)
        price = (np.maximum(self._price, 0) * binding)[stage] * decisive
        # At its upper bound a stage cannot rise. A surcharge then pushes its suppliers instead,
        # growing while the target is missed and shrinking while it is passed.
        missed = problem.targets - served_shares(shortfall, sizes, bounds.high[stage]).mean(axis=1)
        missed = (missed / miss_rates(problem.targets)).clip(-1, 1)
        unit = SURCHARGE_UNIT * (problem.holding[stage] + (problem.holding.mean() or 1))
        growth = (
            (self._surcharge + unit) * missed * min(SURCHARGE_PACE * rate, MOST_SURCHARGE_GROWTH)
        )
        self._surcharge = np.maximum(self._surcharge + growth, 0)
        price = np.where(self._surcharge > 0, self._surcharge, price)
        level = np.minimum(needed, bounds.high[stage])[:, None]
        width = BANDWIDTH * problem.spread[stage, None]
        near = np.minimum(shortfall + sizes, level + width) - np.maximum(shortfall, level - width)
        # An order that its own replenishment serves in full gains nothing from more stock.
        near = np.maximum(near, 0) / sizes * (shortfall > -sizes)
        return np.asarray(near * (price / np.maximum(near.sum(axis=1), 1e-300))[:, None])

    def _move(self, gradient: Floats, rate: float) -> None:
        problem, free = self._problem, self._free
        self._steps += 1
        self._mean += SMOOTHING * (gradient - self._mean)
        self._square += SQUARE_SMOOTHING * (gradient**2 - self._square)
        mean = self._mean / (1 - (1 - SMOOTHING) ** self._steps)
        size = np.maximum(
            np.sqrt(self._square / (1 - (1 - SQUARE_SMOOTHING) ** self._steps)), self._least_size
        )
        inner = ~problem.bounds.is_end
        self._price[inner] = mean[inner]
        wanted = self._wanted - rate * problem.spread * mean / (size + 1e-300)
        high = problem.bounds.high
        self._wanted[free] = wanted.clip(np.minimum(self._floor(), high), high)[free]
        self.average += max(AVERAGING, 1 / self._steps) * (self._levels() - self.average)
