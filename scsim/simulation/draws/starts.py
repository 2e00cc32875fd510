"""A random point of every stage's ordering cycle, to start a replication from.

Large lots make nearly regular cycles, which no affordable warm-up would shuffle. Nor will any
random positions do: a stage that is only ever asked for tens stays on its own lattice of
positions, and its supplier's cycle is locked to its own. So each stream is taken to have asked for
a huge random number of units already, and those are passed up through the rules by arithmetic.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from scsim.model import Constant, Discrete, Network
from scsim.model.arrays import Ints
from scsim.model.lots import LotRule, is_built_in
from scsim.simulation.draws.orders import stream_key
from scsim.simulation.draws.seeds import Seeds

# So many steps of a lattice that their number is uniform modulo any lot.
LONG_PAST = 2**62

Named = Callable[..., Generator]  # gives the random numbers of a name


class Flow(NamedTuple):
    """Orders so far: their `total`, the `step` that divides each, and the `largest` possible."""

    total: int
    step: int
    largest: float

    def times(self, quantity: int) -> "Flow":
        return Flow(self.total * quantity, self.step * quantity, self.largest * quantity)


NO_FLOW = Flow(0, 0, 0)


def starting_positions(network: Network, seeds: Seeds | None) -> Ints:
    """For a network of lots and reviews. Without seeds, each stage starts as its policy says."""
    positions = network.level_array.clip(0)
    for k, headroom in (starting_headroom(network, seeds.generator) if seeds else {}).items():
        positions[k] = network.fixed_rules[k].reorder_point + headroom
    return positions


def starting_headroom(network: Network, named: Named) -> dict[int, int]:
    """By stage, the position less the reorder point, wherever the rule has a cycle."""
    if all(rule is None or rule.lot == 1 for rule in network.lot_rules):
        return {}
    graph = network.graph
    outside = [_past_demand(network, j, named) for j in range(len(network.demands))]
    headroom: dict[int, int] = {}
    ordered: dict[int, Flow] = {}
    for k in reversed(graph.order):
        stage, rule = network.stages[k], network.lot_rules[k]
        asked = _merged(
            [outside[j] for j in graph.streams[k]],
            [
                _along(network, arc, ordered[graph.customer[arc]], named)
                for arc in graph.outbound[k]
            ],
        )
        if stage.initial_stock is not None or not (is_built_in(stage.policy) and asked.step):
            ordered[k] = NO_FLOW  # it starts as it was told to, so it has no past
        elif rule is None:  # echelon stock is ordered as outside demand comes
            usage = graph.usage[:, k]
            ordered[k] = _merged(
                [outside[j].times(int(usage[j])) for j in np.flatnonzero(usage)], []
            )
        elif rule.lot == 1:
            ordered[k] = asked._replace(largest=math.inf) if rule.review_period else asked
        else:
            chance = float(named("start", stage.name).random())
            headroom[k], ordered[k] = _through(rule, asked, chance)
    return headroom


def _past_demand(network: Network, stream: int, named: Named) -> Flow:
    size, step, largest = network.demands[stream].order_size, 1, math.inf
    if isinstance(size, Constant | Discrete):
        values = [size.value] if isinstance(size, Constant) else size.atoms[0]
        step, largest = math.gcd(*map(int, values)), max(values)
    rng = named("past", *stream_key(network, stream))
    return Flow(step * int(rng.integers(LONG_PAST)), step, largest)


def _along(network: Network, arc: int, ordered: Flow, named: Named) -> Flow:
    """What a customer's orders have asked of one supplier. A source got a random part of them."""
    if network.graph.share[arc] < 1:
        rng = named("past", network.arcs[arc].supplier, network.arcs[arc].customer, "arc")
        ordered = ordered._replace(total=ordered.step * int(rng.integers(LONG_PAST)))
    return ordered.times(network.graph.quantity[arc])


def _merged(streams: list[Flow], customers: list[Flow]) -> Flow:
    """Streams order one at a time, but one order can reach a stage through all of its customers."""
    flows = streams + customers
    largest = max([sum(flow.largest for flow in customers), *(flow.largest for flow in streams)])
    return Flow(sum(flow.total for flow in flows), math.gcd(*(f.step for f in flows)), largest)


def _through(rule: LotRule, asked: Flow, chance: float) -> tuple[int, Flow]:
    """The headroom after all that was asked, and what the rule has ordered by then."""
    first = rule.first_headroom
    lot = rule.order(-(-first % asked.step))
    largest = math.inf
    if asked.largest < math.inf and rule.review_period is None:
        step = math.gcd(asked.step, lot)
        lowest = first - (first + int(asked.largest) - 1) // step * step
        largest = rule.order(lowest)
    if rule.is_modular:
        lot = step = rule.multiple
    elif largest == lot == rule.order(-(-first % math.gcd(asked.step, lot))):
        step = lot
    else:
        # Orders vary in size, which in time shuffles all but their common divisor.
        step = rule.multiple if asked.step % rule.multiple else math.gcd(asked.step, lot)
    headroom = (first - asked.total - 1) % step + 1 + step * int(chance * -(-lot // step))
    return headroom, Flow(asked.total + headroom - first, step, largest)
