"""How large the search's samples are, and how long it will take. It follows from sizes alone."""

import math
import time
from typing import NamedTuple

from attrs import evolve

from scsim.errors import TimeLimitError
from scsim.model import Network
from scsim.simulation.batches import run_batches
from scsim.simulation.draws.seeds import generator
from scsim.simulation.engines import choose_engine
from scsim.simulation.length import SPEEDS, RunLength
from scsim.simulation.replications import length_for
from scsim_analytic.optimization.simulated.parameters import Parameters


class Sample(NamedTuple):
    """A phase's random numbers, by name, and their size as a share of a default `simulate`."""

    label: str
    share: float


ROUGH = Sample("Searching by simulation", 0.05)
FINE = Sample("Settling on a larger sample", 0.4)
CHECK = Sample("Verifying on fresh random numbers", 1.0)
GLANCE = Sample("Simulating the current levels", 0.3)

# A round probes each parameter both ways, and then tries about so many steps.
STEPS_IN_A_ROUND = 4
FEWEST_ROUNDS, USUAL_ROUNDS, MOST_ROUNDS = 3, 7, 20
# In rough seconds on one core: the most for all rough rounds, and for one fine round.
ROUGH_SECONDS, FINE_SECONDS = 240, 40
# More streams get a larger sample, by the root of their number, up to this factor.
MOST_FOR_STREAMS = 3
PILOT_SECONDS = 0.05
# Under a time limit, the work is sized for this share of it, and may overrun by so many seconds.
SHARE_OF_LIMIT, GRACE = 0.6, 1.5


class Budget:
    """The samples for one network.

    Attributes:
        probes_all: Whether each parameter can be probed. If not, only the sellers' levels move.
        probes_finely: Whether that can also be done on the fine sample.
        rounds: The most rough rounds.
        seconds: What all of it should take on one core, at a `pace` of one.
        pace: How many times as long as that it takes here. It is only measured under a limit.
        limited: Whether a time limit has made the samples smaller.
    """

    def __init__(
        self,
        parameters: Parameters,
        effort: float,
        seed: int,
        frozen_times: bool,
        limit: float | None = None,
    ) -> None:
        """`limit` is in seconds on one core."""
        self._network, self._seed, self._frozen = parameters.network, seed, frozen_times
        self._scale = effort * min(math.sqrt(len(self._network.demands)), MOST_FOR_STREAMS)
        self._trials = 2 * int((parameters.low < parameters.high).sum()) + STEPS_IN_A_ROUND
        self._share_out(effort)
        self.pace = self.measured_pace() if limit else 1.0
        shrink = SHARE_OF_LIMIT * (limit or math.inf) / (self.pace * self.seconds)
        self.limited = shrink < 1
        if self.limited:
            self._scale *= shrink
            self._share_out(effort * shrink)

    def _share_out(self, effort: float) -> None:
        rough, fine, check, glance = map(self.seconds_of, (ROUGH, FINE, CHECK, GLANCE))
        affordable = effort * ROUGH_SECONDS / (self._trials * rough)
        self.probes_all = affordable >= FEWEST_ROUNDS
        self.probes_finely = self.probes_all and self._trials * fine <= effort * FINE_SECONDS
        self.rounds = int(min(affordable, MOST_ROUNDS)) if self.probes_all else USUAL_ROUNDS
        each = self._trials if self.probes_all else STEPS_IN_A_ROUND
        self.seconds = min(self.rounds, USUAL_ROUNDS) * each * rough + 2 * check + glance
        self.seconds += (self._trials if self.probes_finely else STEPS_IN_A_ROUND) * fine

    def measured_pace(self) -> float:
        """From timing a short run, since neither the machine nor a user's rule is known."""
        network, engine = self._network, self.engine(self._network)
        length = self.length(ROUGH, network)
        longest = PILOT_SECONDS / SPEEDS[engine].per_time(network)
        horizon = max(min(length.horizon, longest), network.cost_period or 0)
        pilot = evolve(length, warmup=min(length.warmup, longest), horizon=horizon, stagger=0)
        for _ in range(2):  # the first loads the compiled code
            started = time.perf_counter()
            list(run_batches(network, engine, pilot, iter([range(1)]), 1, 0, None))
        return (time.perf_counter() - started) / pilot.seconds_each(network, engine)

    def refuse_a_hopeless_limit(self, limit: float, workers: int) -> None:
        least = self.pace * 2 * sum(map(self.seconds_of, (ROUGH, CHECK))) / workers
        if least > limit + GRACE:
            raise TimeLimitError(
                f"a time limit of {limit:g} s cannot be kept: even the shortest simulations of a "
                f"plan take about {least:.0f} s; allow more time"
            )

    def length(self, sample: Sample, network: Network, number: int = 0) -> RunLength:
        """Of the sample, for a network at about these levels. Each `number` has other draws."""
        seed = int(generator(self._seed, sample.label, number).integers(2**48))
        return length_for(
            network,
            self.engine(network),
            seed=seed,
            frozen_times=self._frozen,
            share_of_work=sample.share * self._scale,
        )

    def engine(self, network: Network) -> str:
        return choose_engine([network], "auto", self._frozen)

    def seconds_of(self, sample: Sample, network: Network | None = None) -> float:
        network = network or self._network
        length = self.length(sample, network)
        return length.replications * length.seconds_each(network, self.engine(network))
