"""The last word on a few plans: a large common sample sets their targeted levels and ranks them."""

import math
import time

import numpy as np
from attrs import frozen

from scsim.model.arrays import Floats
from scsim.runs.intervals import half_width, pooled_ratio
from scsim.runs.parallel import map_tasks
from scsim.runs.progress import Progress
from scsim_analytic.optimize.problem import Problem, required_levels, served_shares

COST_EVERY = 4
FEWEST_BATCHES = 8
MOST_VALUES = 1.5e8  # held at once, over all plans


@frozen(eq=False)
class Calibrated:
    """A plan whose targeted stages have the least whole levels that reach `aims` in the sample.

    Attributes:
        levels: Within the bounds, so short of an aim where `excess` is above zero.
        cost: At those levels.
        excess: Per stage, how far its targets would take it over its upper bound.
        aims: Per targeted stream: the target, and a margin for the sample's error.
        needed: Per targeted stream: the level, as a fraction, that reaches the aim.
        fill_rates: Per targeted stream.
    """

    levels: Floats
    cost: float
    excess: Floats
    aims: Floats
    needed: Floats
    fill_rates: Floats


def margin(error: Floats) -> Floats:
    """What to add to a target so that, of thousands of streams, none truly falls 0.005 under it."""
    return np.asarray(np.maximum(error / 2, 4 * error - 0.004))


class Calibration:
    """Batches are drawn again from their keys at each use, since they can be too large to keep."""

    def __init__(self, problem: Problem, rows: int, key: tuple[object, ...], workers: int) -> None:
        self._problem, self._key, self._workers = problem, key, workers
        self._batches = max(2 * FEWEST_BATCHES, math.ceil(rows / problem.sampler.most_rows))
        self._rows = math.ceil(rows / self._batches)

    def __call__(
        self, plans: list[Floats], targets: Floats, bar: Progress, deadline: float = math.inf
    ) -> list[Calibrated]:
        problem = self._problem

        def work(number: int) -> tuple[tuple[Floats, Floats], list[tuple[Floats, ...]]]:
            batch = problem.sampler.draw(self._rows, *self._key, number)
            return problem.tagged(batch), [
                (
                    problem.shortfalls(batch, plan, problem.targeted),
                    *problem.costs(batch, plan, problem.roots, COST_EVERY),
                )
                for plan in plans
            ]

        tagged, probed = [], []
        for orders, by_plan in map_tasks(work, range(self._batches), self._workers, threads=True):
            tagged.append(orders)
            probed.append(by_plan)
            bar.step(len(tagged), self._batches)
            if len(tagged) >= FEWEST_BATCHES and time.monotonic() > deadline:
                break
        sizes, weights = map(np.hstack, zip(*tagged, strict=True))
        return [
            self._settle(plan, targets, sizes, weights, [by_plan[number] for by_plan in probed])
            for number, plan in enumerate(plans)
        ]

    def _settle(
        self,
        plan: Floats,
        targets: Floats,
        sizes: Floats,
        weights: Floats,
        probed: list[tuple[Floats, ...]],
    ) -> Calibrated:
        problem, bounds = self._problem, self._problem.bounds
        shortfall = np.hstack([part[0] for part in probed])

        def fill_rates(levels: Floats) -> Floats:
            parts = (weights * served_shares(shortfall, sizes, levels), weights)
            served, asked = (
                part.reshape(len(targets), len(probed), -1).sum(axis=2).T for part in parts
            )
            return pooled_ratio(served, asked, empty=1)

        error = half_width(fill_rates(required_levels(shortfall, sizes, weights, targets))) / 2
        aims = np.minimum(targets + margin(error), (3 + targets) / 4)
        needed = required_levels(shortfall, sizes, weights, aims)
        floor = np.ceil(problem.by_stage(needed) - 1e-9)
        # Raising an inner stage only helps the stages below it, so their levels stay enough.
        wanted = np.where(bounds.is_end, floor, np.maximum(plan, floor))
        levels = np.minimum(wanted, bounds.high)
        stage = problem.root_stage
        costs = [
            upstream.sum()
            + problem.holding[stage] @ np.maximum(levels[stage, None] - on_order, 0).mean(axis=1)
            for _, on_order, upstream in probed
        ]
        cost = np.mean(costs) + problem.holding @ ((levels - plan) * ~bounds.is_end)
        rates = fill_rates(levels[problem.target_stage]).mean(axis=0)
        return Calibrated(levels, float(cost), wanted - levels, aims, needed, rates)
