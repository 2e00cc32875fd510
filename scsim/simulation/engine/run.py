"""What all the moving parts of one replication share."""

import itertools

import simpy

from scsim.model import Network
from scsim.model.events import Listener
from scsim.policies import Independent
from scsim.simulation.draws.motion import Motion, leg_key
from scsim.simulation.draws.transit import transit_process
from scsim.simulation.engine.clock import Clock
from scsim.simulation.engine.transit import Deliver, ModelledTransit, Transit
from scsim.simulation.length import RunLength, rounding_slack


class Run:
    """The network, the clock, the random numbers, and the measured time from `warmup` to `end`."""

    def __init__(
        self,
        network: Network,
        length: RunLength,
        number: int,
        env: simpy.Environment,
        listener: Listener | None,
    ) -> None:
        self.network, self.length, self.listener = network, length, listener
        self.seeds = length.seeds(number)
        self.warmup, self.end = map(float, length.window(number))
        self.slack = rounding_slack(network)
        self.clock = Clock(env)
        self.request_numbers = itertools.count()

    @property
    def is_measuring(self) -> bool:
        return self.warmup <= self.clock.now < self.end

    def transit(self, leg: int, deliver: Deliver) -> Transit | ModelledTransit:
        """What carries lots through a stage's processing time or an arc's transit time."""
        network, motion = self.network, self.length.motions[leg]
        if motion not in (Motion.MODELLED, Motion.PER_LOT):
            return Transit(self.clock, transit_process(network, leg, self.seeds, motion), deliver)
        model, key = network.transit_models[leg] or Independent(), leg_key(network, leg)
        place = f"{key[0]} {' -> '.join(map(repr, key[1:]))}"
        rng = self.seeds.generator(*key)
        return ModelledTransit(self.clock, model, network.time_laws[leg], rng, place, deliver)
