"""A random point of every stage's ordering cycle, to start a replication from.

Large lots make nearly regular cycles, which no affordable warm-up would shuffle. Nor will any
random positions do: a stage that is only ever asked for tens stays on its own lattice of
positions, and its supplier's cycle is locked to its own. So each stream is taken to have asked for
a huge random number of units already, and those are passed up through the rules by arithmetic.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from scsim.errors import listing
from scsim.model import Constant, Discrete, Network
from scsim.model.arrays import ROUND_OFF
from scsim.model.lots import LotRule, is_built_in
from scsim.simulation.draws.orders import stream_key
from scsim.simulation.draws.seeds import Named, Seeds

# With this many steps of a lattice, their number is uniform modulo any lot.
LONG_PAST = 2**62
# If a smaller share of a rule's orders exceed its usual lot, a supplier stays on one lattice for
# longer than any plan stands. Below the second share, it does so for longer than any simulation.
RARELY, NEVER = 1e-3, 1e-7


class Flow(NamedTuple):
    """Orders so far.

    Attributes:
        total: Their units.
        step: What divides each of them.
        largest: The largest that is possible.
        lots: The sum of the lots in which they come.
        period: The longest review period over which they are gathered.
        has_exceptions: Whether a rare order is no multiple of the step.
    """

    total: int
    step: int
    largest: float
    lots: int = 0
    period: float = 0.0
    has_exceptions: bool = False

    def times(self, quantity: int) -> "Flow":
        scaled = (quantity * size for size in (self.total, self.step, self.lots))
        total, step, lots = scaled
        return self._replace(total=total, step=step, largest=quantity * self.largest, lots=lots)


NO_FLOW = Flow(0, 0, 0)


def starting_headroom(network: Network, named: Named) -> dict[int, int]:
    """By stage, the position less the reorder point, wherever the rule has a cycle."""
    return _past(network, named)[0]


def lattice_notes(network: Network) -> list[str]:
    """A note on the stages whose lattice of positions changes, but too seldom to average out."""
    if not (slow := _past(network, Seeds(0).generator)[1]):
        return []
    return [
        f"The orders that reach {listing(slow)} are nearly always whole lots. What is left over "
        "there changes too seldom to average out, so runs start with the least that it can be. "
        "Give the customers an order multiple to rule out other orders."
    ]


def _past(network: Network, named: Named) -> tuple[dict[int, int], list[str]]:
    """The starting headroom, and the stages whose lattice changes only now and then."""
    if all(rule is None or rule.lot == 1 for rule in network.lot_rules):
        return {}, []
    graph = network.graph
    outside = [_past_demand(network, j, named) for j in range(len(network.demands))]
    headroom: dict[int, int] = {}
    ordered: dict[int, Flow] = {}
    slow = []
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
            period = max(asked.period, rule.review_period or 0)
            largest = math.inf if rule.review_period else asked.largest
            ordered[k] = asked._replace(largest=largest, period=period)
        else:
            chance = float(named("start", stage.name).random())
            headroom[k], ordered[k] = _through(network, k, asked, chance)
            if asked.has_exceptions and math.gcd(asked.step, rule.lot) > 1:
                slow.append(stage.name)
    return headroom, slow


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
    return Flow(
        sum(flow.total for flow in flows),
        math.gcd(*(flow.step for flow in flows)),
        largest,
        sum(flow.lots for flow in flows),
        max((flow.period for flow in flows), default=0),
        any(flow.has_exceptions for flow in flows),
    )


def _through(network: Network, k: int, asked: Flow, chance: float) -> tuple[int, Flow]:
    """The stage's headroom after all that was asked, and what it has ordered by then."""
    rule = network.lot_rules[k]
    assert rule is not None
    # A lattice that may change some day is taken at its lowest, where a plan holds on any other.
    first = 1 if asked.has_exceptions else rule.first_headroom
    lot = rule.order(-(-first % asked.step))
    lattice = math.gcd(asked.step, lot)
    largest, share_of_larger = math.inf, 1.0
    if asked.largest < math.inf and rule.review_period is None:
        largest = rule.order(first - (first + int(asked.largest) - 1) // lattice * lattice)
        share_of_larger = float(largest > lot)
    elif not rule.is_modular:
        moments = float(network.demand_means[k]), float(network.demand_variances[k])
        share_of_larger = _share_of_larger_orders(rule, lot, asked._replace(total=0), *moments)
    has_exceptions = False
    if rule.is_modular:
        lot = step = rule.multiple
    elif share_of_larger < RARELY and lot == rule.order(-(-first % lattice)):
        step, largest, has_exceptions = lot, lot, share_of_larger > NEVER
    else:
        # Orders vary in size, which in time shuffles all but their common divisor.
        step = rule.multiple if asked.step % rule.multiple else lattice
    headroom = (first - asked.total - 1) % step + 1 + step * int(chance * -(-lot // step))
    period = max(asked.period, rule.review_period or 0)
    total = asked.total + headroom - first
    return headroom, Flow(total, step, largest, lot, period, has_exceptions)


@lru_cache(maxsize=4096)
def _share_of_larger_orders(
    rule: LotRule, lot: int, asked: Flow, mean: float, variance: float
) -> float:
    """Roughly the share of orders for which the undershoot of the reorder point exceeds the lot.

    By renewal theory, P(undershoot >= n) is E[(D - n)+] / E[D] for the demand D between two looks.
    """
    dispersion = variance / mean
    unit = max(min(asked.step, dispersion), 1)
    undershoot = ((lot - rule.gap) // asked.step + 1) * asked.step - max(asked.lots - asked.step, 0)
    # Under continuous review, D is one order: the limit of a short period.
    demand = max(mean * max(asked.period, rule.review_period or 0) / unit, 1e-6)
    return _loss(demand, dispersion / unit, max(undershoot / unit, 1)) / demand


def _loss(mean: float, dispersion: float, level: float) -> float:
    """E[(D - level)+]: negative binomial, or normal where D is steadier than Poisson."""
    if dispersion < 1 - ROUND_OFF:
        sd = math.sqrt(mean * dispersion)
        z = (level - mean) / sd
        return sd * (
            math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * float(scipy.special.ndtr(-z))
        )
    failure = max(1 - 1 / dispersion, 1e-6)
    successes = mean * (1 - failure) / failure
    above, biased = scipy.special.betainc([level + 1, level], [successes, successes + 1], failure)
    return float(mean * biased - level * above)
