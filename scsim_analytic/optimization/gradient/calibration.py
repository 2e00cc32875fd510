"""The last word on a few plans: a large common sample sets their targeted levels and ranks them."""

import math

import numpy as np
from attrs import evolve, frozen

from scsim.compute.deadlines import NEVER, Deadline
from scsim.compute.parallel import map_tasks
from scsim.compute.progress import Progress
from scsim.errors import UnsupportedError
from scsim.estimates.intervals import half_width, pooled_ratio
from scsim.model import Network
from scsim.model.arrays import Floats, ceilings
from scsim_analytic.exact.analysis import ExactAnalysis
from scsim_analytic.exact.scope import check_exact, estimate_seconds
from scsim_analytic.optimization.parameters import FEWEST_BATCHES, CalibrationParams, ExactParams
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.optimization.quantiles import Shortfalls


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

    def moved(self, inner: Floats, needed: Floats, saving: float) -> "Calibrated":
        """The calibration at nearby `inner` levels, where the streams' needs are these."""
        problem = self.sample.problem
        whole = ceilings(problem.by_stage(needed))
        levels = np.where(problem.bounds.is_end, whole, np.maximum(inner, whole))
        rates = self.sample.fill_rates_at(levels[problem.target_stage] - needed + self.needed)
        return evolve(self, levels=levels, cost=self.cost - saving, needed=needed, fill_rates=rates)


@frozen(eq=False)
class Sample:
    """What probes saw at one plan's inner levels."""

    problem: Problem
    plan: Floats
    orders: Shortfalls
    on_order: Floats  # [root, row]
    upstream_cost: float

    def cautious_aims(self, forgiving: bool = True) -> Floats:
        """The targets, with a margin for this sample's error. `forgiving` allows a tiny miss."""
        params = CalibrationParams
        targets = self.problem.targets
        rates, gain = self._near(self.orders.least_levels(targets))
        error = np.minimum(half_width(rates) / 2, 1)
        margin = np.where(
            forgiving & (gain > params.large_step * error),
            -np.minimum(error, params.most_forgiven),
            params.margin * error,
        )
        return np.asarray(
            np.minimum(targets + margin, 1 - params.least_misses_left * (1 - targets))
        )

    def lowest_aims(self) -> Floats:
        """Aims so far under the targets that no level which truly meets them is likely to be
        missed.
        """
        return np.asarray(
            (self.problem.targets - CalibrationParams.candidate_errors * self._fill_errors()).clip(
                0
            )
        )

    def _fill_errors(self) -> Floats:
        rates = self._near(self.orders.least_levels(self.problem.targets))[0]
        return np.asarray(np.minimum(half_width(rates) / 2, 1))

    def cost_range(self) -> tuple[float, float]:
        """What a larger sample is likely to find at least, and at most."""
        targets, error = self.problem.targets, self._fill_errors()
        low, high = (self.settle((targets + sign * error).clip(0, 1)).cost for sign in (-1, 1))
        return low, high

    def errors(self) -> tuple[float, float]:
        """The standard errors of a typical fill rate, and of the cost of meeting all targets."""
        problem = self.problem
        needed = self.orders.least_levels(problem.targets)
        rates, gain = self._near(needed)
        prices = problem.holding[problem.target_stage] * (needed > 0) / np.where(gain, gain, np.inf)
        return float(np.median(half_width(rates)) / 2), float(half_width(rates @ prices) / 2)

    def settle(self, aims: Floats) -> Calibrated:
        problem, bounds = self.problem, self.problem.bounds
        needed = self.orders.least_levels(aims)
        cheapest = np.minimum(problem.cheapest_levels(self.on_order), bounds.high)
        fraction = np.maximum(problem.by_stage(needed), cheapest)
        floor = ceilings(fraction)
        # Raising an inner stage only helps the stages below it, so their levels stay enough.
        wanted = np.where(bounds.is_end, floor, np.maximum(self.plan, floor))
        levels = np.minimum(wanted, bounds.high)
        upstream = self.upstream_cost + problem.holding @ ((levels - self.plan) * ~bounds.is_end)
        ends = np.array([levels, np.minimum(fraction, bounds.high)])
        cost, relaxed = upstream + problem.end_costs(ends, self.on_order).sum(axis=1)
        rates = self.fill_rates_at(levels[problem.target_stage])
        return Calibrated(levels, cost, relaxed, wanted - levels, aims, needed, rates, self)

    def fill_rates_at(self, levels: Floats) -> Floats:
        """The fill rates at these levels, both by targeted stream."""
        return np.asarray(self.rates_over(levels[:, None])[:, 0])

    def rates_over(self, levels: Floats) -> Floats:
        """The fill rates over rising levels. Both are [targeted stream, rung]."""
        return np.asarray(self._fill_rates(levels).mean(axis=0))

    def _near(self, levels: Floats) -> tuple[Floats, Floats]:
        """The fill rates [batch, stream] at these levels, and what a unit adds to each."""
        span = np.maximum(
            CalibrationParams.gain_span * self.problem.spread[self.problem.target_stage], 0.5
        )
        rates = self._fill_rates(levels[:, None] + np.outer(span, (-1, 0, 1)))
        return rates[..., 1], (rates[..., 2] - rates[..., 0]).mean(axis=0) / (2 * span)

    def _fill_rates(self, levels: Floats) -> Floats:
        return pooled_ratio(self.orders.on_time(levels), self.orders.asked[..., None], empty=1)


class CommonSample:
    """Several plans probed on the same batches, which are too large to keep. It can grow."""

    def __init__(
        self,
        problem: Problem,
        plans: list[Floats],
        rows: int,
        key: tuple[object, ...],
        workers: int,
        batches: int = FEWEST_BATCHES,
    ) -> None:
        self._problem, self._plans, self._key, self._workers = problem, plans, key, workers
        self._first_batches = max(batches, math.ceil(rows / problem.sampler.most_rows))
        self._rows = math.ceil(rows / self._first_batches)
        self._drawn, self.samples = 0, list[Sample]()

    def grow(self, times: float, bar: Progress, deadline: Deadline = NEVER) -> list[Sample]:
        """Draw on until there are `times` the first rows, and give a sample of each plan."""
        goal, probed = math.ceil(times * self._first_batches), []
        for arrays in map_tasks(
            self._probed, range(self._drawn, goal), self._workers, threads=True
        ):
            probed.append(arrays)
            bar.step(self._drawn + len(probed), goal)
            if self._drawn + len(probed) >= FEWEST_BATCHES and deadline.passed():
                break
        if probed:
            self._drawn += len(probed)
            self.samples = [
                _joined(parts) for parts in zip(*filter(None, [self.samples, *probed]), strict=True)
            ]
        return self.samples

    def drop_the_dearer(self, most: int) -> int:
        """Go on with at `most` the plans that may be cheapest. Returns their count."""
        low, high = np.transpose([sample.cost_range() for sample in self.samples])
        kept = [n for n in np.argsort(low + high, kind="stable")[:most] if low[n] <= high.min()]
        self._plans, self.samples = [self._plans[n] for n in kept], [self.samples[n] for n in kept]
        return len(kept)

    def _probed(self, number: int) -> list[Sample]:
        problem, plans = self._problem, np.array(self._plans, dtype=float)
        batch = problem.sampler.draw(self._rows, *self._key, number)
        shortfalls = problem.shortfalls_of_each(batch, plans, problem.targeted)
        all_costs = problem.costs_of_each(
            batch, plans, problem.roots, slice(0, None, problem.cost_every)
        )
        return [
            Sample(problem, plan, orders, costs.on_order, costs.upstream.sum())
            for plan, orders, costs in zip(plans, shortfalls, all_costs, strict=True)
        ]


def _joined(parts: tuple[Sample, ...]) -> Sample:
    rows = [part.on_order.shape[1] for part in parts]
    return Sample(
        parts[0].problem,
        parts[0].plan,
        Shortfalls.joined([part.orders for part in parts]),
        np.hstack([part.on_order for part in parts]),
        float(np.average([part.upstream_cost for part in parts], weights=rows)),
    )


def affordable_evaluations(network: Network, seconds: float) -> int:
    """How many exact evaluations of levels like these fit in; none if too few to be of use."""
    params = ExactParams
    try:
        check_exact(network)
    except UnsupportedError:
        return 0
    count = int(seconds / (params.usual_share * estimate_seconds(network)))
    return min(count, params.most_evaluations) if count >= params.fewest_evaluations else 0


def cheapest_exactly(
    candidates: list[Calibrated], evaluations: int, deadline: Deadline
) -> tuple[Floats, float] | None:
    """The cheapest plan and its cost, when each has the least levels that meet the targets.

    The cheapest plan often passes a target by less than any sample can tell. Exact figures need no
    margin, so such a plan is not lost.
    """
    problem = candidates[0].sample.problem
    queue = list({tuple(plan.levels): (plan.cost, plan.levels) for plan in candidates}.values())
    best, least = None, np.inf
    for _ in range(evaluations):
        queue.sort(key=lambda entry: -entry[0])
        if not queue or queue[-1][0] > least * (1 + ExactParams.cost_error) or deadline.passed():
            break
        levels = queue.pop()[1]
        result = ExactAnalysis(problem.network.with_level_array(levels)).result
        cost = result.holding_cost + problem.backorder @ [
            s.backorders for s in result.stages.values()
        ]
        short = [result.demands[j].fill_rate for j in problem.targeted] < problem.targets
        if short.any():
            raised = levels + np.isin(np.arange(len(levels)), problem.target_stage[short])
            if (raised <= problem.bounds.high).all():
                # The units that are added are on hand at least as often as a demand is met.
                added = (raised - levels) @ problem.holding * problem.targets[short].min()
                queue.append((cost + added * (not problem.backorder.any()), raised))
        elif cost < least:
            best, least = levels, cost
    return None if best is None else (best, least)
