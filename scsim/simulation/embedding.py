"""A network inside a user's own SimPy model."""

import simpy

from scsim.errors import InputError
from scsim.model import Network, Result, StageView
from scsim.model.events import Listener
from scsim.simulation.batches import pool
from scsim.simulation.engine.replication import Replication
from scsim.simulation.length import open_ended


class Simulation:
    """A network running inside your own `simpy.Environment`, from the environment's present time.

    You advance the environment; your own processes can watch the stages through `view`. A process
    that wakes at the instant of a receipt, an order or a review sees the state after all of them.
    For estimates with confidence intervals, use `simulate`.

    Args:
        network: What to simulate.
        env: The environment. A new one by default, which is then `self.env`.
        seed: Gives the same path as the first replication of `simulate` with this seed and warm-up.
        warmup: The time at the start that `result` leaves out.
        frozen_times: Draw every random time once, and keep it.
        on_event: Called with each `Event`.
    """

    def __init__(
        self,
        network: Network,
        env: simpy.Environment | None = None,
        *,
        seed: int = 0,
        warmup: float = 0,
        frozen_times: bool = False,
        on_event: Listener | None = None,
    ) -> None:
        self.env = simpy.Environment() if env is None else env
        self._network = network
        self._length = open_ended(network, warmup=warmup, seed=seed, frozen_times=frozen_times)
        self._replication = Replication(network, self._length, 0, self.env, on_event)

    def view(self, stage: str) -> StageView:
        """A live view of a stage."""
        return self._replication.view(stage)

    def result(self) -> Result:
        """The averages so far. One path gives no interval, so each `ci` is infinite."""
        network, length = self._network, self._length
        horizon = self._replication.clock.time - length.warmup
        if horizon <= 0:
            raise InputError("nothing is measured yet; run the environment past the warm-up")
        settings = {"seed": length.seed, "warmup": length.warmup, "horizon": horizon}
        measures = pool(network, length, [self._replication.totals_so_far()], 1)
        return measures.to_result(network, "simpy", settings)
