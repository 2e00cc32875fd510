"""Plans put to the test, on random numbers that the search never saw.

The check counts the units that are on time at the planned levels, and on a ladder of higher levels
at each stage with a target. A stream that cannot be confirmed climbs to the first rung at which it
can. More stock never lowers a fill rate, so the interval at that rung holds as it would alone.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, field, frozen

from scsim.compute import deadlines
from scsim.compute.parallel import map_tasks
from scsim.errors import UnsupportedError
from scsim.estimates.intervals import half_width, keep_batch, pooled_ratio, share_half_width
from scsim.estimates.measures import notes_on_unseen
from scsim.estimates.overview import weighted_fill_rate
from scsim.model import Estimate, Network, Result
from scsim.model.arrays import Flags, Floats, Ints
from scsim.simulation import simulate
from scsim.simulation.draws.seeds import generator
from scsim.simulation.replications import length_for, replicate
from scsim_analytic.evaluation import exact_measures
from scsim_analytic.optimization import phases
from scsim_analytic.optimization.effort import Effort
from scsim_analytic.optimization.parameters import (
    FEWEST_BATCHES,
    CheckParams,
    ExactParams,
    FrontierParams,
)
from scsim_analytic.optimization.problem import Problem
from scsim_analytic.optimization.settings import Phase, Settings, TimeBudget
from scsim_analytic.optimization.verdicts import TOLERANCE, is_weak
from scsim_analytic.sampling.batches import Sampler
from scsim_analytic.sampling.evaluator import SampleEvaluator, stream_trials

# Whatever the limit, a check is followed by a measurement and two rough estimates, and a plan
# also needs two calibrations.
BATCHES_OF_A_CHECK, BATCHES_OF_A_PLAN = 4 * FEWEST_BATCHES, 6 * FEWEST_BATCHES


@frozen
class Outcome:
    """What a search hands in: the planned network, its verified result, and the baselines."""

    network: Network
    result: Result
    baselines: Mapping[str, Result] = field(factory=dict)
    notes: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(factory=dict)

    def with_baselines(self, **results: Result) -> "Outcome":
        return evolve(self, baselines={**self.baselines, **results})


class Counts(NamedTuple):
    """Sums over the tagged orders, by stream."""

    on_time: Floats  # [stream, rung]
    asked: Floats
    rows: Floats
    span: Floats


class Checked(NamedTuple):
    """The levels after a check, and the fill rates at them."""

    levels: Floats
    fill_rates: list[Estimate]
    served: Estimate  # their sum by the weights, if any were given


def _weighted_sum(network: Network, result: Result, weights: Floats) -> Estimate:
    rate = weighted_fill_rate(network, zip(weights, result.demands, strict=True))
    return Estimate(0, 0) if rate is None else Estimate(rate, rate.ci or 0).times(weights.sum())


class Verifier:
    """Evaluates one network at any levels, each time on new random numbers.

    Its `problem` and `effort` also serve the search whose plans it checks.
    """

    def __init__(self, network: Network, settings: Settings, budget: TimeBudget) -> None:
        sampler = Sampler(network, settings.frozen_times)
        self.problem, self._evaluator = Problem(sampler), SampleEvaluator(sampler)
        self.effort = Effort(self.problem, settings, budget)
        self._settings, self._budget = settings, budget
        self._draws, self._batch_seconds = 0, 0.0
        demands = network.demands
        self._stage = np.array(network.graph.stream_stage)
        self._targets = np.array([demand.fill_rate or -np.inf for demand in demands])

    def require_time(self) -> None:
        cores = min(self._settings.workers, FEWEST_BATCHES)
        self._budget.require(
            BATCHES_OF_A_PLAN * self.problem.sampler.least_seconds() / cores,
            "so many orders fall within a lead time that even the smallest check of a plan",
            "allow more time, or merge the orders into fewer and larger ones",
        )

    def has_time(self) -> bool:
        """Whether the smallest check, with the estimates after it, fits in the time limit."""
        least = BATCHES_OF_A_CHECK * self._batch_seconds
        return not self._budget.is_over(phases.MEASUREMENT) and self._budget.has_time_for(least)

    def check(self, network: Network, cost: float | None = None) -> tuple[Network, Result]:
        """The verified result. Given the plan's rough `cost`, it may raise end stages to pass."""
        return self._checked(network, cost, np.zeros(len(self._stage)))[:2]

    def misses_at_a_glance(self, network: Network) -> bool:
        """Whether the first few batches of a check already show that these levels miss a target."""
        if self.problem.merges_paths:
            return False
        levels, streams = network.level_array.astype(float), np.arange(len(self._stage))
        rows = math.ceil(CheckParams.glance * self.effort.sample_rows(phases.CHECK, 1))
        batches = max(CheckParams.glanced_batches, math.ceil(rows / self.problem.sampler.most_rows))
        ladder = self._ladder(levels, may_climb=False)
        work = partial(self._count, "glance", levels, ladder, streams, math.ceil(rows / batches))
        counts = map_tasks(work, range(batches), self._settings.workers, threads=True)
        rates, widths = self._estimates(list(counts))
        return bool((rates + CheckParams.clear_miss * widths < self._targets[:, None]).any())

    def check_overall(self, network: Network, weights: Floats) -> tuple[Network, Result, Estimate]:
        """The checked plan, and the sum of the fill rates by these weights.

        End stages may be raised to pass.
        """
        result = self.exact_if_quick(network)
        if result is None or any(map(is_weak, result.demands)):
            return self._checked(network, 0, weights)
        return network, result, _weighted_sum(network, result, weights)

    def _checked(
        self, network: Network, cost: float | None, weights: Floats
    ) -> tuple[Network, Result, Estimate]:
        if self.problem.merges_paths:  # the probes are then not exact
            result = self._evaluate(network, phases.CHECK)
            return network, result, _weighted_sum(network, result, weights)
        levels, rates, served = self._climb(network.level_array.astype(float), cost, weights)
        network = network.with_level_array(levels)
        result = self._measure(network)
        demands = [evolve(d, fill_rate=rate) for d, rate in zip(result.demands, rates, strict=True)]
        outdated = notes_on_unseen(result.demands)
        notes = [note for note in result.notes if note not in outdated]
        return network, evolve(result, demands=tuple(demands), notes=tuple(notes)), served

    def exact_if_quick(self, network: Network) -> Result | None:
        """Exact figures, if they take no longer than a check on samples would."""
        seconds = phases.CHECK.work * self.effort.seconds / ExactParams.usual_share
        try:
            measures = exact_measures(network, seconds).with_batches([0, 0])
        except UnsupportedError:
            return None
        settings = {"samples": 0, "frozen_times": self._settings.frozen_times}
        return measures.to_result(network, "exact", settings)

    def _measure(self, network: Network) -> Result:
        """The stock and the cost. Lead times with long tails can call for a larger sample."""
        params, settings = CheckParams, self._settings
        result = self._evaluate(network, phases.MEASUREMENT)
        error = (result.cost.ci or 0) / (result.cost or 1)
        is_rough = error > params.rough_cost and settings.effort >= 1
        seconds = params.remeasuring * phases.MEASUREMENT.work * self.effort.seconds
        if is_rough and self._budget.has_time_for(seconds):
            result = self._evaluate(network, phases.MEASUREMENT, params.remeasuring)
        if self.problem.backorder.any() and error > params.close_cost and not settings.brief:
            result = min([result, *self._simulated(network)], key=lambda each: each.cost.ci or 0)
        return result

    def _simulated(self, network: Network) -> Iterator[Result]:
        """A simulated result, if there is time.

        The engine sees every shortage of a history, and a sample only some.
        """
        settings = self._settings
        seed = int(generator(settings.seed, "measure", self._draws).integers(2**48))
        given = {"seed": seed, "frozen_times": settings.frozen_times}
        allowed = min(settings.effort, 1) * CheckParams.simulated_seconds
        usual = length_for(network, "fast", **given)
        share = min(allowed / (usual.replications * usual.seconds_each(network, "fast")), 1)
        length = length_for(network, "fast", share_of_work=share, **given)
        seconds = length.replications * length.seconds_each(network, "fast")
        # Even the shortest run of a large network may be far longer than was asked for.
        if seconds <= 2 * allowed and self._budget.has_time_for(seconds):
            result = replicate(network, "fast", length, workers=settings.workers).result
            yield evolve(result, settings={**given, "samples": length.replications})

    def rough_estimate(self, network: Network) -> Result:
        """A rough result for a plan that is only there to compare with."""
        return self._evaluate(network, phases.COMPARISON)

    def screen(self, network: Network) -> Result:
        """A result by which to choose among plans, always on one sample that no check ever uses."""
        return self._evaluate(network, phases.ADJUSTING)

    def _climb(self, levels: Floats, cost: float | None, weights: Floats) -> Checked:
        params = CheckParams
        problem, effort, settings, phase = self.problem, self.effort, self._settings, phases.CHECK
        self._budget.begin(phase)
        self._draws += 1
        ladder = self._ladder(levels, cost is not None)
        streams = np.arange(len(self._stage))
        first_rows = params.first_share * effort.sample_rows(phase, 1)
        goal = max(params.batches, math.ceil(first_rows / problem.sampler.most_rows))
        rows, seconds = math.ceil(first_rows / goal), phase.work * effort.seconds
        kept: list[Counts] = []
        done, started = 0, deadlines.now()
        while True:
            work = partial(self._count, "check", levels, ladder, streams, rows)
            for counts in map_tasks(work, range(done, goal), settings.workers, threads=True):
                keep_batch(kept, done, counts)
                seconds -= problem.sampler.seconds(rows) + problem.seconds(streams, rows)
                done += 1
                self._budget.bar.step(
                    phase.work * effort.seconds - seconds, phase.work * effort.seconds
                )
                if done >= FEWEST_BATCHES and self._budget.is_over(phase):
                    break
            rates, widths = self._estimates(kept)
            rung, doubtful = self._rungs(rates, widths)
            raised = ladder[np.arange(len(levels)), rung]
            cheap = problem.holding @ (
                raised - levels
            ) <= params.negligible_cost / settings.effort * (cost or 0)
            passed = self._passes(rates, widths)[np.arange(len(rates)), rung[self._stage]].all()
            served = self._served(kept, rung, weights)
            is_rough = (served.ci or 0) > FrontierParams.overall_half_width * weights.sum()
            is_settled = not (is_rough or (doubtful.any() and not (cheap and passed)))
            if is_settled or seconds <= 0 or self._budget.is_over(phase):
                break
            streams = np.flatnonzero(doubtful[self._stage] | is_rough)
            goal = math.ceil(params.growth * done)
        self._batch_seconds = (deadlines.now() - started) / done
        at_rung = (np.arange(len(rates)), rung[self._stage])
        return Checked(raised, list(map(Estimate, rates[at_rung], widths[at_rung])), served)

    def _served(self, kept: list[Counts], rung: Ints, weights: Floats) -> Estimate:
        """The weighted sum of the fill rates.

        Its interval goes across the batches, so it allows for what the streams share.
        """
        streams = np.arange(len(weights))
        on_time = np.array([counts.on_time[streams, rung[self._stage]] for counts in kept])
        sums = pooled_ratio(on_time, np.array([counts.asked for counts in kept]), empty=0) @ weights
        return Estimate(sums.mean(), float(half_width(sums)))

    def _ladder(self, levels: Floats, may_climb: bool) -> Floats:
        """[stage, rung]. An inner stage stays, since its level bears on the probes themselves."""
        problem = self.problem
        rises = np.maximum(
            np.round(np.outer(problem.spread, CheckParams.rungs)), np.arange(len(CheckParams.rungs))
        )
        highest = np.where(problem.bounds.is_end & may_climb, problem.bounds.high, levels)
        return np.asarray(np.minimum(levels[:, None] + rises, np.maximum(highest, levels)[:, None]))

    def _count(
        self, name: str, levels: Floats, ladder: Floats, streams: Ints, rows: int, number: int
    ) -> Counts:
        batch = self.problem.sampler.draw(rows, self._settings.seed, name, self._draws, number)
        orders = self.problem.shortfalls(batch, levels, streams)
        counts = Counts(
            np.zeros((len(self._stage), len(CheckParams.rungs))), *np.zeros((3, len(self._stage)))
        )
        counts.on_time[streams] = orders.on_time(ladder[self._stage[streams]])[0]
        counts.asked[streams], counts.rows[streams] = orders.asked[0], orders.effective_rows[0]
        counts.span[streams] = batch.rows.stop - batch.rows.start
        return counts

    def _estimates(self, kept: list[Counts]) -> tuple[Floats, Floats]:
        """[stream, rung]: the fill rates, and their half-widths."""
        on_time, asked, rows, span = map(np.stack, zip(*kept, strict=True))
        rates = pooled_ratio(on_time, asked[..., None], empty=0)
        sampler, lead_times = self.problem.sampler, self.problem.lead_times
        trials = stream_trials(sampler, lead_times, rows.sum(axis=0), span.sum(axis=0), len(kept))
        return rates.mean(axis=0).clip(0, 1), share_half_width(rates, trials[:, None])

    def _passes(self, rates: Floats, widths: Floats) -> Flags:
        """Whether a fill rate is confirmed, and is not shown to be under its target."""
        targets = self._targets[:, None]
        return np.asarray((rates - widths >= targets - TOLERANCE) & (rates + widths >= targets))

    def _rungs(self, rates: Floats, widths: Floats) -> tuple[Ints, Flags]:
        """Per stage: the rung that its streams need, and whether more rows could spare it that."""
        passes, targets = self._passes(rates, widths), self._targets[:, None]
        # Where the sample is too small to confirm any rung, one that reaches the target will do.
        enough = np.where(passes[:, -1:], passes, rates >= targets)
        needed = np.minimum(
            len(CheckParams.rungs) - np.logical_and.accumulate(enough[:, ::-1], 1).sum(1),
            len(CheckParams.rungs) - 1,
        )
        rung, doubtful = np.zeros((2, len(self.problem.holding)), dtype=np.int64)
        np.maximum.at(rung, self._stage, needed)
        # A stream is in doubt while a rung below the one that it needs may truly be enough.
        below = (np.arange(len(rates)), np.maximum(needed - 1, 0))
        may_suffice = (rates + widths >= targets)[below] & (needed > 0)
        unsure = ~passes[:, -1] & (rates + widths >= targets)[:, -1]
        np.maximum.at(doubtful, self._stage, may_suffice | unsure)
        return rung, doubtful > 0

    def _evaluate(self, network: Network, phase: Phase, times_the_work: float = 1) -> Result:
        params = CheckParams
        effort, settings, screening = self.effort, self._settings, phase is phases.ADJUSTING
        if not screening:
            self._draws += 1
            self._budget.begin(phase)
        draw = 0 if screening else self._draws
        evaluator, streams = self._evaluator, self._evaluator.all_streams
        if phase is phases.MEASUREMENT:  # the fill rates are known from the check
            evaluator, streams = evaluator.for_stages(), streams[:0]
        rows = evaluator.affordable(times_the_work * phase.work * effort.seconds, streams)
        try:
            return evaluator.evaluate(
                network,
                int(np.clip(rows, *params.measured_rows)),
                (settings.seed, "verify", draw),
                settings.workers,
                self._budget.bar,
                deadline=self._budget.deadline(phase),
                streams=streams,
                batches=(
                    FEWEST_BATCHES,
                    params.baseline_batches
                    if phase is phases.COMPARISON
                    else params.measured_batches,
                ),
            )
        except UnsupportedError:  # too many paths to trace, which the engine does not mind
            seed = int(generator(settings.seed, "simulate", draw).integers(2**48))
            return simulate(
                network, seed=seed, frozen_times=settings.frozen_times, workers=settings.workers
            )


def against_current(
    outcome: Outcome, network: Network, check: Callable[[], Result | None], half_widths: float
) -> Outcome:
    """Keep the network's own levels if they do as well as the outcome's for less.

    They get a full `check`, which may decline, unless their rough estimate rules them out by more
    than `half_widths` of its intervals.
    """
    current = outcome.baselines["current"]
    misses = any(
        demand.fill_rate + half_widths * (demand.fill_rate.ci or 0) < (demand.target or 0)
        for demand in current.demands
    )
    dearer = current.cost - half_widths * (current.cost.ci or 0) > outcome.result.cost
    if outcome.network == network or misses or dearer:
        return outcome
    current = check() or current
    outcome = outcome.with_baselines(current=current)
    if current.cost > outcome.result.cost or any(map(is_weak, current.demands)):
        return outcome
    kept = "The current levels meet the targets, and none cheaper were found."
    return evolve(outcome, network=network, result=current, notes=(*outcome.notes, kept))
