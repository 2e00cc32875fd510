"""Plans put to the test by an unbiased evaluator that shares no random number with the search."""

import math

from scsim.errors import UnsupportedError
from scsim.model import Network, Result
from scsim.runs.progress import Progress
from scsim.simulation import simulate
from scsim_analytic.sampling.evaluator import SampleEvaluator


class Verifier:
    def __init__(self, evaluator: SampleEvaluator, seed: int, workers: int, bar: Progress) -> None:
        self._evaluator, self._seed, self._workers, self._bar = evaluator, seed, workers, bar
        self._count = 0

    def __call__(
        self, network: Network, samples: int, deadline: float = math.inf, common: bool = False
    ) -> Result:
        """Each call draws afresh, except that all with `common` share one sample."""
        self._count += not common
        number = 0 if common else self._count
        try:
            key = (self._seed, "verify", number)
            return self._evaluator.evaluate(
                network, samples, key, self._workers, self._bar, deadline=deadline
            )
        except UnsupportedError:  # too many paths to trace, which the engine does not mind
            seed = (self._seed * 1009 + number + 1) % 10**15
            return simulate(network, seed=seed, frozen_times=True, workers=self._workers)
