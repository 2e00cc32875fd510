"""The last word on a few plans: a large common sample sets their targeted levels and ranks them."""

import math

import numpy as np
from attrs import frozen

from scsim.compute.deadlines import NEVER, Deadline
from scsim.compute.parallel import map_tasks
from scsim.compute.progress import Progress
from scsim.estimates.intervals import half_width, pooled_ratio
from scsim.model.arrays import Floats
from scsim_analytic.optimize.problem import Problem, required_levels, served_shares

# The batches that a sample is cut into, to tell its error; and the fewest that will do when late.
BATCHES, FEWEST_BATCHES = 24, 3
# A fill rate is aimed at so many of its standard errors above the target less this shortfall.
SAFE_ERRORS, SAFE_SHORTFALL = 4, 0.004
# A unit that adds this many standard errors to a fill rate is a large step.
LARGE_STEP = 10
# No aim leaves less than this share of the misses that its target allows.
LEAST_MISSES_LEFT = 0.25
MOST_VALUES = 1.2e8  # held at once, over all plans


@frozen(eq=False)
class Calibrated:
    """A plan whose targeted stages have the least whole levels that reach `aims` in the sample.

    Attributes:
        levels: Within the bounds, so short of an aim where `excess` is above zero.
        cost: At those levels.
        relaxed: The cost if end stages could hold fractions of a unit.
        excess: Per stage, how far its targets would take it over its upper bound.
        aims: Per targeted stream: the target, and a margin for the sample's error.
        needed: Per targeted stream: the level, as a fraction, that reaches the aim.
        fill_rates: Per targeted stream.
        sample: What it was set from, which can set it again for other targets.
    """

    levels: Floats
    cost: float
    relaxed: float
    excess: Floats
    aims: Floats
    needed: Floats
    fill_rates: Floats
    sample: "Sample"


def margin(error: Floats, gain: Floats) -> Floats:
    """What to add to a target, for a sample with this error in which a unit has this gain.

    It is enough that, of thousands of streams, none truly falls more than the tolerance under its
    target. Where one unit is a large step, a level that cannot be told from the target is taken.
    """
    least = np.where(gain > LARGE_STEP * error, -error, error / 2)
    return np.asarray(np.maximum(least, SAFE_ERRORS * error - SAFE_SHORTFALL))


@frozen(eq=False)
class Sample:
    """What probes saw at one plan's inner levels. Arrays are [stream or root, row]."""

    problem: Problem
    plan: Floats
    batches: int
    sizes: Floats
    weights: Floats
    shortfall: Floats
    on_order: Floats
    upstream_cost: float

    def settle(self, targets: Floats, cautious: bool = True) -> Calibrated:
        """Unless `cautious`, the targets are taken as they are, with no margin."""
        problem, bounds = self.problem, self.problem.bounds
        probes = (self.shortfall, self.sizes, self.weights)
        aims = targets
        if cautious:
            least = required_levels(*probes, targets)
            error = np.minimum(half_width(self._fill_rates(least)) / 2, 1)
            gain = self._fill_rates(np.floor(least) + 1) - self._fill_rates(np.floor(least))
            highest = 1 - LEAST_MISSES_LEFT * (1 - targets)
            aims = np.minimum(targets + margin(error, gain.mean(axis=0)), highest)
        needed = required_levels(*probes, aims)
        cheapest = np.minimum(problem.cheapest_levels(self.on_order), bounds.high)
        fraction = np.maximum(problem.by_stage(needed), cheapest)
        floor = np.ceil(fraction - 1e-9)
        # Raising an inner stage only helps the stages below it, so their levels stay enough.
        wanted = np.where(bounds.is_end, floor, np.maximum(self.plan, floor))
        levels = np.minimum(wanted, bounds.high)
        upstream = self.upstream_cost + problem.holding @ ((levels - self.plan) * ~bounds.is_end)
        ends = np.array([levels, np.minimum(fraction, bounds.high)])
        cost, relaxed = upstream + problem.end_costs(ends, self.on_order).sum(axis=1)
        rates = self._fill_rates(levels[problem.target_stage]).mean(axis=0)
        return Calibrated(levels, cost, relaxed, wanted - levels, aims, needed, rates, self)

    def _fill_rates(self, levels: Floats) -> Floats:
        """[batch, targeted stream]."""
        parts = (self.weights * served_shares(self.shortfall, self.sizes, levels), self.weights)
        served, asked = (
            p.reshape(len(levels), self.batches, p.shape[1] // self.batches).sum(axis=2).T
            for p in parts
        )
        return pooled_ratio(served, asked, empty=1)


class Calibration:
    """Batches are drawn again from their keys at each use, since they can be too large to keep."""

    def __init__(self, problem: Problem, rows: int, key: tuple[object, ...], workers: int) -> None:
        self._problem, self._key, self._workers = problem, key, workers
        self._batches = max(BATCHES, math.ceil(rows / problem.sampler.most_rows))
        self._rows = math.ceil(rows / self._batches)

    def __call__(
        self, plans: list[Floats], bar: Progress, deadline: Deadline = NEVER
    ) -> list[Sample]:
        problem = self._problem

        def work(number: int) -> list[tuple[Floats, ...]]:
            batch = problem.sampler.draw(self._rows, *self._key, number)
            probes = [
                (
                    problem.shortfalls(batch, plan, problem.targeted),
                    *problem.costs(batch, plan, problem.roots, problem.cost_every),
                )
                for plan in plans
            ]
            return [problem.tagged(batch), *probes]

        drawn = []
        for arrays in map_tasks(work, range(self._batches), self._workers, threads=True):
            drawn.append(arrays)
            bar.step(len(drawn), self._batches)
            if len(drawn) >= FEWEST_BATCHES and deadline.passed():
                break
        (sizes, weights), *probed = (
            [np.hstack(array) for array in zip(*batches, strict=True)]
            for batches in zip(*drawn, strict=True)
        )
        return [
            Sample(
                problem,
                plan,
                len(drawn),
                sizes,
                weights,
                shortfall,
                on_order,
                cost.sum() / len(drawn),
            )
            for plan, (shortfall, on_order, cost) in zip(plans, probed, strict=True)
        ]
