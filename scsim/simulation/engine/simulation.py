"""A network inside a user's own SimPy model."""

import math

import simpy

from scsim.errors import InputError
from scsim.model import Network, Result, StageView
from scsim.model.events import Listener
from scsim.simulation.engine.replication import Replication
from scsim.simulation.length import choose_length
from scsim.simulation.pooling import pool


class Simulation:
    """A network running inside your own `simpy.Environment`, from the environment's present time.

    You advance the environment; your own processes can watch the stages through `view`. For
    estimates with confidence intervals, use `simulate`.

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
        length = choose_length(
            network,
            "simpy",
            warmup=warmup,
            horizon=1,
            replications=1,
            seed=seed,
            frozen_times=frozen_times,
        )
        self._run = Replication(network, length, 0, self.env, on_event)
        self._run.end = math.inf

    def view(self, stage: str) -> StageView:
        """A live, read-only view of a stage."""
        return self._run.points[0].view.other(stage)

    def result(self) -> Result:
        """The averages so far. One path gives no interval, so each `ci` is infinite."""
        run = self._run
        elapsed = self.env.now - run.clock.origin
        if elapsed <= run.warmup:
            raise InputError("nothing is measured yet; run the environment past the warm-up")
        totals = run.stock_totals(elapsed)
        run.add_unit_totals(totals)
        settings = {"seed": run.length.seed, "warmup": run.warmup, "horizon": elapsed - run.warmup}
        measures = pool(run.network, run.length, [totals], 1)
        return measures.to_result(run.network, "simpy", settings)
