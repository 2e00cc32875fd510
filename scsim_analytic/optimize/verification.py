"""Plans put to the test by an unbiased evaluator that shares no random number with the search."""

import numpy as np
from attrs import evolve

from scsim.compute import deadlines
from scsim.errors import UnsupportedError
from scsim.model import Network, Result
from scsim.model.arrays import Ints
from scsim.simulation import simulate
from scsim.simulation.length import BATCHES
from scsim_analytic.bounds import Bounds
from scsim_analytic.optimize import phases
from scsim_analytic.optimize.effort import GLANCE_BATCHES, Effort
from scsim_analytic.optimize.phases import Phase
from scsim_analytic.optimize.plan import TOLERANCE, is_weak
from scsim_analytic.sampling.evaluator import FEWEST_BATCHES, SampleEvaluator

# The work of each closer look, in checks.
CLOSER_LOOKS = (2, 6)


class Verifier:
    """Evaluates one network at any levels, each time on new random numbers."""

    def __init__(self, evaluator: SampleEvaluator, effort: Effort) -> None:
        self._evaluator, self._effort = evaluator, effort
        self._draws, self._batch_seconds = 0, 0.0

    def has_time(self) -> bool:
        """Whether the least of one more check, and the glances after it, fit in the time limit."""
        least = (FEWEST_BATCHES + 2 * GLANCE_BATCHES) * self._batch_seconds
        return not self._effort.is_over(phases.RECHECK) and self._effort.has_time_for(least)

    def check(self, network: Network) -> Result:
        return self._fresh(network, phases.CHECK)

    def check_patiently(self, network: Network) -> Result:
        """For levels that will not be repaired: a stream in doubt gets a closer look instead."""
        result = self.check(network)
        for times in CLOSER_LOOKS:
            if not any(map(is_weak, result.demands)) or not self.has_time():
                break
            # A clear miss is no matter of doubt.
            if any(d.fill_rate.high < (d.target or 0) - TOLERANCE for d in result.demands):
                break
            closer = phases.RECHECK._replace(work=times * phases.CHECK.work)
            result = self.recheck(network, result, closer)
        return result

    def recheck(self, network: Network, earlier: Result, phase: Phase = phases.RECHECK) -> Result:
        """After a repair: the cost again, and each stream that has changed or is in doubt."""
        graph = network.graph
        changed = network.level_array != [stage.order_up_to for stage in earlier.stages.values()]
        touched = graph.usage[:, changed & ~Bounds.of(network).is_end].any(axis=1)
        touched |= changed[graph.stream_stage]
        doubtful = np.array([is_weak(demand) for demand in earlier.demands])
        result = self._fresh(network, phase, np.flatnonzero(touched | doubtful))
        demands = [
            new if again or (new.fill_rate.ci or 0) < (old.fill_rate.ci or 0) else old
            for new, old, again in zip(result.demands, earlier.demands, touched, strict=True)
        ]
        return evolve(result, demands=tuple(demands), notes=earlier.notes)

    def glance(self, network: Network) -> Result:
        """For a plan that is only there to compare with."""
        return self._fresh(network, phases.GLANCE)

    def screen(self, network: Network) -> Result:
        """For choosing among plans: always the same sample, which no check ever uses."""
        return self._evaluate(network, phases.ADJUSTING, 0, None)

    def _fresh(self, network: Network, phase: Phase, streams: Ints | None = None) -> Result:
        self._draws += 1
        self._effort.begin(phase)
        started, result = deadlines.now(), self._evaluate(network, phase, self._draws, streams)
        planned = self._effort.verification_samples(phase, streams)
        batches = BATCHES * result.settings.get("samples", planned) / planned
        self._batch_seconds = (deadlines.now() - started) / batches
        return result

    def _evaluate(self, network: Network, phase: Phase, draw: int, streams: Ints | None) -> Result:
        effort, options = self._effort, self._effort.options
        try:
            return self._evaluator.evaluate(
                network,
                effort.verification_samples(phase, streams),
                (options.seed, "verify", draw),
                options.workers,
                options.bar,
                deadline=effort.deadline(phase),
                streams=streams,
                fewest_batches=GLANCE_BATCHES if phase is phases.GLANCE else FEWEST_BATCHES,
            )
        except UnsupportedError:  # too many paths to trace, which the engine does not mind
            seed = (options.seed * 1009 + draw + 1) % 10**15
            return simulate(
                network, seed=seed, frozen_times=options.frozen_times, workers=options.workers
            )
