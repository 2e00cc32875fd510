"""Plans put to the test by an unbiased evaluator that shares no random number with the search."""

import numpy as np
from attrs import evolve

from scsim.compute.deadlines import NEVER, Deadline
from scsim.compute.progress import Progress
from scsim.errors import UnsupportedError
from scsim.model import Network, Result
from scsim.model.arrays import Ints
from scsim.simulation import simulate
from scsim_analytic.bounds import Bounds
from scsim_analytic.optimize.effort import Effort
from scsim_analytic.optimize.plan import is_confirmed
from scsim_analytic.sampling.evaluator import SampleEvaluator


class Verifier:
    def __init__(
        self, evaluator: SampleEvaluator, effort: Effort, seed: int, workers: int, bar: Progress
    ) -> None:
        self._evaluator, self._effort, self._bar = evaluator, effort, bar
        self._seed, self._workers = seed, workers
        self._draws = 0

    def check(self, network: Network) -> Result:
        self._bar.phase("Verifying on fresh random numbers", 0.75, 0.9)
        return self._fresh(network, 0.22, self._effort.deadline(0.92))

    def recheck(self, network: Network, earlier: Result) -> Result:
        """After a repair: the cost again, and each stream that has changed or is in doubt."""
        self._bar.phase("Verifying the repairs", 0.9, 0.95)
        changed = network.level_array != [stage.base_stock for stage in earlier.stages.values()]
        graph = network.graph
        touched = graph.usage[:, changed & ~Bounds.of(network).is_end].any(axis=1)
        touched |= changed[graph.stream_stage]
        doubtful = np.array([not is_confirmed(demand) for demand in earlier.demands])
        result = self._fresh(
            network, 0.1, self._effort.deadline(0.97), np.flatnonzero(touched | doubtful)
        )
        demands = [
            new if again or (new.fill_rate.ci or 0) < (old.fill_rate.ci or 0) else old
            for new, old, again in zip(result.demands, earlier.demands, touched, strict=True)
        ]
        return evolve(result, demands=tuple(demands), notes=earlier.notes)

    def glance(self, network: Network) -> Result:
        """For a plan that is only there to compare with."""
        return self._fresh(network, 0.025, self._effort.deadline(1))

    def screen(self, network: Network) -> Result:
        """For choosing among plans: always the same sample, which no check ever uses."""
        return self._evaluate(network, 0.05, 0, NEVER, None)

    def _fresh(
        self, network: Network, share: float, deadline: Deadline, streams: Ints | None = None
    ) -> Result:
        self._draws += 1
        return self._evaluate(network, share, self._draws, deadline, streams)

    def _evaluate(
        self, network: Network, share: float, draw: int, deadline: Deadline, streams: Ints | None
    ) -> Result:
        samples = self._effort.verification_samples(share, streams)
        key = (self._seed, "verify", draw)
        try:
            return self._evaluator.evaluate(
                network, samples, key, self._workers, self._bar, None, deadline, streams
            )
        except UnsupportedError:  # too many paths to trace, which the engine does not mind
            seed = (self._seed * 1009 + draw + 1) % 10**15
            return simulate(
                network,
                seed=seed,
                frozen_times=self._evaluator.sampler.frozen_times,
                workers=self._workers,
            )
