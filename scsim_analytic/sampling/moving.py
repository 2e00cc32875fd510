"""The times that two paths share, moving as they do in the engines.

Every other time is drawn once for each sample, which is exact for it. A shared one gets a *ring*:
cycles of its sawtooth process, repeated without end. Each sample reads the ring from a point of
its own. The first cycle is length-biased, so from a uniform point the ring looks stationary.
"""

import math
from typing import NamedTuple

import numpy as np

from scsim.compute.compile import inlined
from scsim.estimates.measures import longest_lead_times
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.simulation.draws.motion import Motion, leg_key, leg_motions, on_two_paths
from scsim.simulation.draws.seeds import generator
from scsim.simulation.draws.transit import sawtooth

# A ring spans this many of the longest lead times, so that no sample meets a cycle twice.
LEAD_TIMES_IN_RING = 4
# It has about a cycle for each sample, and up to this many times more for a long-tailed law.
MOST_CYCLES_PER_ROW = 8


class Rings(NamedTuple):
    """What enters ring i at t, in its cycle c, leaves at `bases[c] + drift[i] * t`."""

    of_leg: Ints  # per leg, its ring or -1
    first: Ints  # per ring, its first cycle; closed by the number of cycles
    drift: Floats
    starts: Floats  # per cycle, like the next two
    ends: Floats
    bases: Floats
    origin: Floats  # [row, ring]: where a sample's time zero lies
    longest: Floats  # per ring, the longest time that it ever takes


class MovingTimes:
    """Draws the rings of one network. `legs` are the ones that get one."""

    def __init__(self, network: Network, frozen_times: bool) -> None:
        self._network = network
        moving = np.array(leg_motions(network, frozen_times)) == Motion.MOVING
        self.legs: list[int] = np.flatnonzero(moving & on_two_paths(network)).tolist()
        self._of_leg = np.full(len(moving), -1)
        self._of_leg[self.legs] = np.arange(len(self.legs))
        self._span = LEAD_TIMES_IN_RING * longest_lead_times(network).max() if self.legs else 0.0

    def draw(self, rows: int, *key: object) -> Rings:
        drift, longest = np.zeros((2, len(self.legs)))
        origin, cycles = np.zeros((rows, len(self.legs))), [np.zeros((3, 0))]
        for ring, leg in enumerate(self.legs):
            law = self._network.time_laws[leg]
            rng = generator(*key, *leg_key(self._network, leg))
            process = sawtooth(self._network, leg, rng, rng.random())
            per_row = min(1 + law.variance / law.mean**2, MOST_CYCLES_PER_ROW)
            ends, bases = process.whole_cycles(
                math.ceil(max(rows * per_row, self._span * process.cycle_rate))
            )
            starts = np.concatenate([[0.0], ends[:-1]])
            cycles.append(np.array([starts, ends, bases]))
            drift[ring] = process.drift
            longest[ring] = (bases + (process.drift - 1) * starts).max()
            origin[:, ring] = (rng.permutation(rows) + rng.random(rows)) / rows * ends[-1]
        first = np.cumsum([part.shape[1] for part in cycles])
        starts, ends, bases = np.hstack(cycles)
        return Rings(self._of_leg, first, drift, starts, ends, bases, origin, longest)


@inlined
def _last_true(rings: Rings, ring: int, slope: float, values: Floats, time: float) -> int:
    """The ring's last cycle whose `values + slope * starts` is at most the time, or its first."""
    low, count = rings.first[ring], rings.first[ring + 1] - rings.first[ring]
    while count > 1:
        half = count >> 1
        low += half * (values[low + half] + slope * rings.starts[low + half] <= time)
        count -= half
    return int(low)


@inlined
def time_forward(rings: Rings, ring: int, row: int, entry: float) -> float:
    """How long a lot takes that enters at this time of a sample."""
    time = (rings.origin[row, ring] + entry) % rings.ends[rings.first[ring + 1] - 1]
    cycle = _last_true(rings, ring, 0.0, rings.starts, time)
    return float(max(rings.bases[cycle] + (rings.drift[ring] - 1) * time, 0.0))


@inlined
def time_back(rings: Rings, ring: int, row: int, moment: float) -> float:
    """How long before this time of a sample a lot must have entered, to have left by then."""
    first, drift = rings.first[ring], rings.drift[ring]
    earliest, period = rings.bases[first], rings.ends[rings.first[ring + 1] - 1]
    time = earliest + (rings.origin[row, ring] + moment - earliest) % period
    cycle = _last_true(rings, ring, drift, rings.bases, time)
    entry = rings.ends[cycle]
    if rings.bases[cycle] + drift * entry > time:
        entry = (time - rings.bases[cycle]) / drift
    return float(max(time - entry, 0.0))
