"""The cost below which no policy can go, under backorder costs and constant times.

Clark and Scarf's (1960) recursion gives the least cost of a serial chain, and an assembly network
has that of a certain serial chain (Rosling 1989). Under the *balance relaxation* (Eppen and Schrage
1981) a supplier may also take back at no cost what its customers hold or have on order. The
recursion then holds for distribution networks too, and what it gives is a lower bound.
"""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scsim.errors import UnsupportedError
from scsim.model import DemandStream, Estimate, Network, Result
from scsim.model.arrays import ROUND_OFF, Floats
from scsim.model.calendar import JUST_BEFORE, Schedule
from scsim.model.graph import Graph, Subnetwork
from scsim.model.scope import dates
from scsim.model.transforms import (
    MAX_OPERATIONS,
    StageDemand,
    fast_length,
    law_from,
    mean_exponential,
    too_large,
)

NEGLIGIBLE = 1e-13  # a chance, at the ends of a law


class Echelon(NamedTuple):
    """A stage and all below it, counted in its own units.

    Attributes:
        decisions: When its supplier can ship to it, apart from the moments that goods come there.
        backorder_cost: Zero if it has no outside demand.
        customers: By their numbers, the units that one of theirs needs.
        streams: All that reach it, each with the units that one of theirs needs.
    """

    holding_cost: float
    lead_time: float
    decisions: Schedule
    backorder_cost: float
    customers: dict[int, int]
    streams: list[tuple[DemandStream, int]]


Tree = dict[int, Echelon]  # by number, suppliers first


class ConvexCost(NamedTuple):
    """A cost by position. `slopes[n]` is from `first` + n - 1 to one more, and both ends go on."""

    first: int
    at_first: float
    slopes: Floats

    @property
    def least(self) -> float:
        return self.at_first + float(self.slopes[1:].clip(max=0).sum())


def lower_bound(network: Network) -> float | None:
    """A lower bound of the cost per time unit, without stock in transit; or None where no bound
    applies.

    It holds for every policy that ships only along the arcs, and to a stage with a review period
    only at its reviews or as goods reach its supplier. Targets, lots and ordering costs can only
    add to it.
    """
    if not network.demands or any(_obstacles(network)):
        return None
    try:
        # Joint rules and costs can only add to it, so the parts are those that arcs join.
        parts = Graph(network.stages, network.arcs, network.demands).subnetworks
        trees = (_tree(network, each) for each in parts if each.streams)
        stock = sum(_Recursion(tree, network.cost_period).least_cost() for tree in trees)
    except UnsupportedError:
        return None
    bought = network.demand_means[network.graph.customer] * network.graph.quantity
    return max(stock, 0) + float(bought @ [arc.unit_cost for arc in network.arcs])


def bound_for(network: Network, result: Result) -> float | None:
    """The network's `lower_bound`, unless its rules were seen to move stock off the arcs."""
    if any(stage.transshipped for stage in result.stages.values()):
        return None
    return lower_bound(network)


def bound_in_words(cost: Estimate, bound: float) -> str:
    """The gap is rounded up, from the top of the cost's interval."""
    words = f"No policy costs less than {Estimate(bound)}"
    if bound > 0 and math.isfinite(cost.high):
        tenths = max(math.ceil(round(1000 * (cost.high / bound - 1), 2)), 0)
        words += f", so this is at most {tenths / 10:,g}% above the best possible policy"
    return f"{words}."


def _obstacles(network: Network) -> Iterator[bool]:
    """Whether each feature is there that the recursion does not model."""
    sellers = (network.stages[k] for k in network.graph.stream_stage)
    yield any(not stage.backorder_cost or stage.unmet == "lost" for stage in sellers)
    yield any(stage.shelf_life or stage.disruption or stage.yield_ != 1 for stage in network.stages)
    yield bool(network.costs or network.discount_factor or network.order_delays.any())
    yield any(law.variance for law in network.time_laws) or any(network.transit_models)
    yield any(network.graph.sources) or any(dates(network))
    for demand in network.demands:
        yield bool(demand.history or demand.rate_profile or demand.correlation or demand.process)
        yield not (demand.period or demand.is_poisson)


def _tree(network: Network, subnetwork: Subnetwork) -> Tree:
    graph = network.graph
    stages = [k for k in subnetwork.stages if network.demand_means[k]]
    if all(len(graph.inbound[k]) <= 1 for k in stages):
        return _distribution(network, stages)
    if all(len(graph.outbound[k]) == 1 and not graph.streams[k] for k in stages[:-1]):
        return _equivalent_chain(network, stages)
    raise UnsupportedError("it both assembles and distributes")


def _distribution(network: Network, stages: list[int]) -> Tree:
    graph, tree = network.graph, Tree()
    for k in reversed(stages):
        stage, arcs = network.stages[k], graph.outbound[k]
        customers = {c: graph.quantity[a] for a in arcs if (c := graph.customer[a]) in tree}
        streams = [(network.demands[j], 1) for j in graph.streams[k]]
        for customer, quantity in customers.items():
            streams += [(stream, units * quantity) for stream, units in tree[customer].streams]
        transit = sum(network.arcs[arc].transit_time.mean for arc in graph.inbound[k])
        tree[k] = Echelon(
            holding_cost=stage.holding_cost,
            lead_time=transit + stage.processing_time.mean,
            decisions=Schedule.of_reviews(stage),
            backorder_cost=stage.backorder_cost if graph.streams[k] else 0,
            customers=customers,
            streams=streams,
        )
    return {k: tree[k] for k in stages}


def _equivalent_chain(network: Network, stages: list[int]) -> Tree:
    """Rosling's: the stages in the order of the time from their decision to the finished product.

    Holding costs are for one product's worth. Where components cost more to hold than what is made
    of them, theirs are lowered, since the equivalence needs that.
    """
    graph, seller = network.graph, stages[-1]
    units, ahead, decisions = {seller: 1}, {seller: 0.0}, {}
    added = {seller: network.stages[seller].holding_cost}  # echelon holding costs, in the end
    for k in reversed(stages):
        transits = {arc: network.arcs[arc].transit_time.mean for arc in graph.inbound[k]}
        # The last decision is to ship the nearest component; the others go on ahead of it.
        nearest = min(transits.values(), default=0.0)
        ahead[k] += nearest + network.stages[k].processing_time.mean
        decisions[k] = reviews = Schedule.of_reviews(network.stages[k])
        for arc, transit in transits.items():
            i = graph.supplier[arc]
            units[i], ahead[i] = units[k] * graph.quantity[arc], ahead[k] + transit - nearest
            added[i] = units[i] * network.stages[i].holding_cost
            decisions[k] = decisions[k].joined(reviews.later(transit - nearest))
        components = sum(added[i] for i in graph.suppliers(k))
        if components > added[k]:
            added |= {i: added[i] * added[k] / components for i in graph.suppliers(k)}
        added[k] = max(added[k] - components, 0)
    chain, holding_cost = Tree(), 0.0
    streams = [(network.demands[j], 1) for j in graph.streams[seller]]
    downward = sorted(stages, key=lambda k: -ahead[k])
    for k, below in pairwise(downward):
        holding_cost += added[k]
        lead_time = ahead[k] - ahead[below]
        chain[k] = Echelon(holding_cost, lead_time, decisions[k], 0, {below: 1}, streams)
    penalty, holding_cost = network.stages[seller].backorder_cost, holding_cost + added[seller]
    chain[seller] = Echelon(holding_cost, ahead[seller], decisions[seller], penalty, {}, streams)
    return chain


class _Recursion:
    """Each echelon's least cost by its position just after a decision, from the bottom up."""

    def __init__(self, tree: Tree, cost_period: float | None) -> None:
        self._tree, self._top = tree, next(iter(tree))
        periods = {stream.period for stream, _ in tree[self._top].streams if stream.period}
        # Where nothing else follows the clock, the ends of cost periods are random moments.
        if not (periods or any(echelon.decisions.period for echelon in tree.values())):
            cost_period = None
        periods |= {cost_period} if cost_period else set()
        if len(periods) > 1:
            raise UnsupportedError("its periods differ")
        self._period = max(periods, default=0.0)
        self._charged = Schedule(cost_period or 0, -JUST_BEFORE * self._period)

    def least_cost(self) -> float:
        tree, top = self._tree, self._top
        decisions = {top: self._in_periods(tree[top].decisions, [top])}
        passings: dict[int, Schedule] = {}
        for k, echelon in tree.items():
            passings[k] = self._passings(echelon, decisions[k].later(echelon.lead_time))
            decisions |= dict.fromkeys(echelon.customers, passings[k])
        costs: dict[int, ConvexCost] = {}
        for k, echelon in reversed(tree.items()):
            below = [_scaled(costs.pop(c), units) for c, units in echelon.customers.items()]
            if echelon.backorder_cost:
                below.append(ConvexCost(0, 0.0, np.array([-echelon.backorder_cost, np.inf])))
            demand = self._demand(echelon, decisions[k], passings[k])
            costs[k] = _expected(_shared_out(below, echelon.holding_cost), demand)
        return costs[top].least

    def _passings(self, echelon: Echelon, arrivals: Schedule) -> Schedule:
        """When a stage shares out its stock; for an end stage, when that is charged."""
        if not echelon.customers:
            return self._charged
        wanted = [self._tree[customer].decisions for customer in echelon.customers]
        if echelon.backorder_cost:  # outside demand is served at any time
            wanted.append(Schedule())
        return self._in_periods(reduce(Schedule.joined, wanted, arrivals), list(echelon.customers))

    def _in_periods(self, decisions: Schedule, stages: list[int]) -> Schedule:
        """The stages' decisions, or ones that are no worse and all lie alike in their periods."""
        if not self._period or (decisions.period and _is_whole(decisions.period / self._period)):
            return decisions
        lead_times = (self._tree[k].lead_time / self._period for k in stages)
        if not (self._charged.period and all(map(_is_whole, lead_times))):
            raise UnsupportedError("it decides within a period")
        return self._charged

    def _demand(self, echelon: Echelon, decisions: Schedule, moments: Schedule) -> Floats:
        """The law of demand from a decision to one of the `moments` that this decision's goods
        serve.
        """
        start = decisions.offset
        ends, spells = np.array([start + echelon.lead_time]), np.array([decisions.period])
        if moments.period:
            count = round(decisions.period / moments.period)
            ends = moments.first(ends) + moments.period * np.arange(count)
            spells = np.zeros(count)
        elif self._period:  # the time is cut at each order
            orders = Schedule.of_orders(self._period).first(ends)
            count = round(decisions.period / self._period)
            ends = np.append(ends, orders + self._period * np.arange(count))
            spells = np.diff(ends, append=ends[0] + decisions.period).clip(0)
        demands = [(StageDemand([stream]), units) for stream, units in echelon.streams]
        longest = float(ends[-1] + spells[-1] - start)
        length = fast_length(sum(each.most_in(longest) * units for each, units in demands) + 2)
        if length * len(ends) * len(demands) > MAX_OPERATIONS:
            raise too_large()
        transforms = np.ones((len(ends), length // 2 + 1), dtype=complex)
        growth = np.zeros(length // 2 + 1, dtype=complex)
        for demand, units in demands:
            sizes = np.fft.rfft(np.bincount(demand.sizes * units % length, demand.chances, length))
            if demand.period:
                schedule = Schedule.of_orders(demand.period)
                counts = (schedule.last(ends) - schedule.last(start)) / demand.period
                transforms *= sizes ** counts.round().astype(int)[:, None]
            else:
                growth += demand.rate * (sizes - 1)
        transforms *= np.exp(np.outer(ends - start, growth))
        transforms *= mean_exponential(np.outer(spells, growth))
        return law_from(np.average(transforms, axis=0, weights=spells if spells.any() else None), 0)


def _is_whole(number: float) -> bool:
    return math.isclose(number, round(number), abs_tol=ROUND_OFF)


def _scaled(cost: ConvexCost, units: int) -> ConvexCost:
    """The cost by a supplier's units, of which each of its own needs several.

    It may hold part of a set.
    """
    slopes = np.concatenate([cost.slopes[:1], np.repeat(cost.slopes[1:], units)]) / units
    return ConvexCost(cost.first * units, cost.at_first, slopes)


def _shared_out(costs: list[ConvexCost], holding_cost: float) -> ConvexCost:
    """The cost by the stock that a stage shares out at least cost, and of which it keeps the rest.

    Each further unit goes where it gains most. Shortages go where they cost least.
    """
    lowest = max(cost.slopes[0] for cost in costs)
    highest = min(holding_cost, *(cost.slopes[-1] for cost in costs))
    slopes = np.sort(np.concatenate([cost.slopes[1:] for cost in costs]))
    taken = slopes[slopes < lowest]
    return ConvexCost(
        first=sum(cost.first for cost in costs) + len(taken),
        at_first=sum(cost.at_first for cost in costs) + float(taken.sum()),
        slopes=np.concatenate(
            [[lowest], slopes[len(taken) : slopes.searchsorted(highest)], [highest]]
        ),
    )


def _expected(cost: ConvexCost, demand: Floats) -> ConvexCost:
    """The expected cost by the position before a demand with this law is taken from it."""
    likely = np.flatnonzero(demand > NEGLIGIBLE)
    fewest, chances = int(likely[0]), demand[likely[0] : likely[-1] + 1]
    chances = chances / chances.sum()
    rises = np.diff(cost.slopes)
    length = fast_length(len(rises) + len(chances))
    smoothed = np.fft.irfft(np.fft.rfft(rises, length) * np.fft.rfft(chances, length))
    slopes = cost.slopes[0] + np.append(
        0, smoothed[: len(rises) + len(chances) - 1].clip(0).cumsum()
    )
    beyond_fewest = float(chances @ np.arange(len(chances)))
    return ConvexCost(cost.first + fewest, cost.at_first - cost.slopes[0] * beyond_fewest, slopes)
