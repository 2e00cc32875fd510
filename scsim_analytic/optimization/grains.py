"""Busy subnetworks whose orders are all multiples of a *grain*, counted in grains.

At levels that are multiples of it too, the two are one system, and the smaller is far quicker.
"""

import math

from attrs import evolve

from scsim.model import Constant, Discrete, Network
from scsim.model.graph import Subnetwork
from scsim.model.lots import at_level, level_of
from scsim.model.sizing import stage_times

# A stream's deviation in its stage's own cover time has at least this many grains. A level that is
# rounded up to a grain then costs under half a percent, and half a grain moves a fill rate by less
# than ROUNDING_ERROR.
GRAINS_IN_DEVIATION, ROUNDING_ERROR = 40, 0.005


def grain_of(network: Network, subnetwork: Subnetwork) -> int:
    """One, unless its stages order just what they sold and have no bounds."""
    grain = 0
    for j in subnetwork.streams:
        size = network.demands[j].size
        if not isinstance(size, Constant | Discrete):
            return 1
        values = size.values if isinstance(size, Discrete) else [size.value]
        if (grain := math.gcd(grain, *map(int, values))) == 1:
            return 1
    stages = [network.stages[k] for k in subnetwork.stages]
    rules = [network.lot_rules[k] for k in subnetwork.stages]
    if any(s.min_stock or s.max_stock is not None for s in stages):
        return 1
    if network.cost_period or not all(rule and rule.lot == 1 for rule in rules):
        return 1
    laws = stage_times(stages, (network.arcs[a] for a in subnetwork.arcs))
    for k, times in zip(subnetwork.stages, laws, strict=True):
        cover = sum(law.mean for law in times) + network.review_periods[k]
        for j in network.graph.streams[k]:
            if math.sqrt(network.demands[j].variance * cover) < GRAINS_IN_DEVIATION * grain:
                return 1
    return grain


def in_grains(network: Network, grain: int) -> Network:
    stages = [
        evolve(
            at_level(stage, round(level_of(stage) / grain)),
            ordering_cost=stage.ordering_cost / grain,
        )
        for stage in network.stages
    ]
    demands = [evolve(demand, size=_divided(demand.size, grain)) for demand in network.demands]
    return evolve(network, stages=stages, demands=demands)


def _divided(size: object, grain: int) -> Constant | Discrete:
    if isinstance(size, Discrete):
        return Discrete([value // grain for value in size.values], size.probabilities)
    assert isinstance(size, Constant)
    return Constant(size.value // grain)
