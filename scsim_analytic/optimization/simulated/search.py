"""The search by simulation: rough rounds, a fine one, and a check on fresh random numbers."""

import math
import warnings

import numpy as np
from attrs import evolve

from scsim.compute import deadlines
from scsim.compute.deadlines import Deadline
from scsim.compute.progress import Progress
from scsim.errors import InfeasibleError, UnsupportedError, listing
from scsim.model import Network, Result
from scsim.model.arrays import Floats, Ints
from scsim.simulation.replications import replicate
from scsim.simulation.stability import overloads
from scsim_analytic.optimization.plan import (
    CUT_SHORT,
    TOLERANCE,
    Plan,
    is_short,
    is_weak,
    shortfall,
)
from scsim_analytic.optimization.simulated.budget import CHECK, FINE, GLANCE, ROUGH, Budget, Sample
from scsim_analytic.optimization.simulated.parameters import Parameters
from scsim_analytic.optimization.simulated.slopes import Slopes
from scsim_analytic.optimization.simulated.starts import Planner, starting_points
from scsim_analytic.optimization.simulated.trials import Trial, Trials, score_of

# Each phase's stretch of the progress bar. Under a time limit it stops at the end of that.
STRETCHES = {ROUGH: (0.1, 0.5), FINE: (0.5, 0.7), CHECK: (0.7, 0.85), GLANCE: (0.85, 1.0)}
# Cutting all misses by a factor of e, a score of one, costs about this share of a plan. A start
# gets credit for a surplus up to the second figure, and pays in full for lacking more than that.
PRICE_OF_A_SCORE, MOST_CREDIT = 0.25, 1
# Steps are tried as far as the probes went, and so many times as far.
STRIDES = (1, 3)
# A step that misses its aims is solved again, allowing for the model's error, so many times.
CORRECTIONS = 3
FINE_ROUNDS, REPAIRS = 3, 4
# A check is made so many times as long while a doubtful interval is wider than this.
LONGER_CHECK, WIDE = 3, 0.7 * TOLERANCE
# A repair leaves at least this share of the misses.
LEAST_MISSES_LEFT = 0.4


def check_searchable(parameters: Parameters) -> None:
    network = parameters.network
    if recorded := [demand.stage for demand in network.demands if demand.history]:
        raise UnsupportedError(
            f"the demand at {listing(recorded)} is a recorded history, so a plan could not be "
            "checked on fresh demand; fit a stream to it with 'scsim fit', or use 'scsim backtest'"
        )
    if not parameters.all:
        rules = listing(type(stage.policy).__name__ for stage in network.stages)
        raise UnsupportedError(
            f"there is nothing to choose; list the parameters of {rules} in its `tunable`"
        )
    for overload in overloads(network):
        raise InfeasibleError(f"no stock is enough. {overload.rstrip('.')}")


class SimulatedSearch:
    """One run of the search. `aims` are the fill rates that it seeks in its own samples."""

    def __init__(
        self,
        parameters: Parameters,
        budget: Budget,
        workers: int,
        limit: float | None,
        bar: Progress,
    ) -> None:
        self._parameters, self._budget, self._workers, self._bar = parameters, budget, workers, bar
        self._network = network = parameters.network
        self._started, self._limit = deadlines.now(), limit or math.inf
        self._deadlines = {
            sample: Deadline(self._started + end * self._limit)
            for sample, (_, end) in STRETCHES.items()
        }
        self._targeted = [j for j, d in enumerate(network.demands) if d.fill_rate is not None]
        self._aims = np.array([network.demands[j].fill_rate for j in self._targeted], dtype=float)
        stages = (network.graph.stream_stage[j] for j in self._targeted)
        self._own_levels = {
            stream: parameters.levels[k]
            for stream, k in enumerate(stages)
            if k in parameters.levels
        }
        self._reach = np.array([max(round(p.reach), 1) for p in parameters.all])
        self._slopes: Slopes | None = None

    def run(self, plan_nearest: Planner) -> Plan:
        starts = starting_points(self._parameters, plan_nearest)
        rough = self._trials(ROUGH, starts[-1])
        start = self._most_promising(rough.run(starts))
        found = self._descend(ROUGH, rough, start, self._budget.rounds).point
        fine = self._trials(FINE, found)
        if not self._deadlines[FINE].passed():
            found = self._settle(fine, fine.run([found])[0]).point
        planned, result = self._verified(fine, found)
        return self._against_current(planned, result)

    def _most_promising(self, starts: list[Trial]) -> Trial:
        """By a guess at each one's cost once its targets are just met."""
        scale = starts[-1].cost if math.isfinite(starts[-1].cost) else starts[0].cost

        def mended_cost(trial: Trial) -> float:
            lacking = np.maximum(score_of(self._aims) - trial.scores, -MOST_CREDIT)
            prices = np.where(lacking > MOST_CREDIT, 1, PRICE_OF_A_SCORE)
            return trial.cost + scale * float(prices @ lacking) / max(len(lacking), 1)

        return min(starts, key=mended_cost)

    def _trials(self, sample: Sample, point: Ints) -> Trials:
        network = self._parameters.network_at(point) or self._network
        return Trials(self._parameters, self._budget.length(sample, network), self._workers)

    def _descend(self, sample: Sample, trials: Trials, centre: Trial, rounds: int) -> Trial:
        """Rounds of probes and steps. A reach grows while its parameter runs on, or shrinks."""
        self._bar.phase(sample.label, *STRETCHES[sample])
        last = np.zeros_like(centre.point)
        for number in range(rounds):
            if self._deadlines[sample].passed():
                break
            self._slopes = self._probed(trials, centre)
            best = self._step(trials, centre, self._slopes)
            moved, centre = best.point - centre.point, best
            if not moved.any() and (self._reach == 1).all():
                break
            runs_on = np.where(moved * last > 0, 2 * self._reach, self._reach)
            shrunk = np.maximum(self._reach // 2, 1)
            went_far = (abs(moved) >= self._reach) & (moved * last >= 0)
            self._reach, last = np.where(went_far, runs_on, shrunk), moved
            self._bar.step(number + 1, rounds)
        return centre

    def _probed(self, trials: Trials, centre: Trial) -> Slopes:
        if self._budget.probes_all:
            return Slopes.probed(trials, self._parameters, centre, self._reach)
        return Slopes.of_sellers(trials, self._parameters, centre, self._reach, self._own_levels)

    def _step(self, trials: Trials, centre: Trial, slopes: Slopes) -> Trial:
        """Try the steps that the slopes promise. Returns the best of all trials so far."""
        parameters, aims = self._parameters, self._aims
        bounds = np.concatenate([parameters.high - centre.point, centre.point - parameters.low])
        lacking: dict[int, Floats] = dict.fromkeys(STRIDES, score_of(aims) - centre.scores)
        for _ in range(CORRECTIONS):
            steps = {
                stride: slopes.best_step(
                    scores, np.minimum(stride * slopes.reach, bounds), centre.cost
                )
                for stride, scores in lacking.items()
            }
            tried = trials.run(centre.point + step for step in steps.values())
            lacking = {
                stride: np.maximum(
                    lacking[stride], slopes.gain(step) + score_of(aims) - trial.scores
                )
                for (stride, step), trial in zip(steps.items(), tried, strict=True)
                if 0 < trial.deficit(aims) < math.inf
            }
        return trials.best(aims)

    def _settle(self, fine: Trials, centre: Trial) -> Trial:
        """On the fine sample: with new probes if they are affordable, or else the last slopes."""
        if self._budget.probes_finely or self._slopes is None:
            return self._descend(FINE, fine, centre, FINE_ROUNDS)
        self._bar.phase(FINE.label, *STRETCHES[FINE])
        for _ in range(FINE_ROUNDS):
            centre = self._step(fine, centre, self._slopes)
            if not centre.deficit(self._aims) or self._deadlines[FINE].passed():
                break
        return centre

    def _verified(self, fine: Trials, point: Ints) -> tuple[Network, Result]:
        """A plan that the check finds short is settled for higher aims, and checked afresh."""
        sample = CHECK
        for number in range(REPAIRS + 1):
            network = self._parameters.network_at(point) or self._network
            self._bar.phase(CHECK.label, *STRETCHES[CHECK])
            result = self._simulated(sample, network, number)
            demands = [result.demands[j] for j in self._targeted]
            weak = [demand for demand in demands if is_weak(demand)]
            if any((demand.fill_rate.ci or 0) > WIDE for demand in weak):
                sample = sample._replace(share=LONGER_CHECK * sample.share)
            if not weak or number == REPAIRS or not self._has_time_for(sample, network):
                break
            # Where the next check is longer, only a clear miss calls for more stock.
            unclear = sample.share > CHECK.share * LONGER_CHECK**number
            short = [is_short(d) and (d.verdict == "missed" or not unclear) for d in demands]
            if any(short):
                centre = fine.run([point])[0]
                raised = centre.fill_rates + np.nan_to_num([shortfall(d) for d in demands])
                highest = 1 - LEAST_MISSES_LEFT * (1 - centre.fill_rates)
                self._aims = np.where(short, np.clip(raised, self._aims, highest), self._aims)
                point = self._settle(fine, centre).point
        return network, result

    def _has_time_for(self, sample: Sample, network: Network) -> bool:
        seconds = self._budget.pace * self._budget.seconds_of(sample, network) / self._workers
        fits = self._limit == math.inf or deadlines.now() + seconds < self._started + self._limit
        self._budget.limited |= not fits
        return fits

    def _simulated(self, sample: Sample, network: Network, number: int = 0) -> Result:
        length, engine = self._budget.length(sample, network, number), self._budget.engine(network)
        with warnings.catch_warnings(action="ignore"):  # the notes carry them
            return replicate(network, engine, length, workers=self._workers).result

    def _against_current(self, planned: Network, result: Result) -> Plan:
        """The network's own levels are kept if they are allowed, and do as well for less."""
        network, parameters, notes = self._network, self._parameters, self._notes()
        self._bar.phase(GLANCE.label, *STRETCHES[GLANCE])
        current = result if planned == network else self._simulated(GLANCE, network)
        values = np.array([p.value_at(network.stages[p.stage]) / p.step for p in parameters.all])
        allowed = ((parameters.low <= values) & (values <= parameters.high)).all()
        hopeful = all(demand.verdict != "missed" for demand in current.demands)
        if planned != network and allowed and hopeful and current.cost.low <= result.cost:
            if self._has_time_for(CHECK, network):
                current = self._simulated(CHECK, network, REPAIRS + 1)
            if current.cost <= result.cost and not any(map(is_weak, current.demands)):
                notes.append("The current levels meet the targets, and none cheaper were found.")
                planned, result = network, current
        return Plan.of(evolve(result, notes=(*notes, *result.notes)), planned, current=current)

    def _notes(self) -> list[str]:
        notes = ["The plan was searched by simulation, so a cheaper one may lie further off."]
        if not self._budget.probes_all:
            notes.append(
                "There were too many parameters to search them all, so only the stages with "
                "targets were moved from the starting plan; more effort lets the others move."
            )
        stages, levels = self._network.stages, self._parameters.levels
        if fixed := [stage.name for k, stage in enumerate(stages) if k not in levels]:
            notes.append(f"The policy at {listing(fixed)} lists nothing as `tunable`, and is kept.")
        if self._budget.limited or any(deadline.stopped for deadline in self._deadlines.values()):
            notes.append(CUT_SHORT)
        return notes
