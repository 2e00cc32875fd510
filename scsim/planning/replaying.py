"""Recorded sales, run through the network under the orders of one plan after another."""

import math
from collections.abc import Container, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from attrs import evolve

from scsim.estimates.periods import PeriodSums, costs_of
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.model.dataset import StockPosition
from scsim.model.demand_curves import DemandCurves
from scsim.model.history import History
from scsim.model.lots import NO_ORDER, LotRule
from scsim.planning.dated_network import rationed
from scsim.planning.levels import LevelsByDate
from scsim.planning.minimum_orders import MinimumOrder
from scsim.planning.order_days import JUST_BEFORE, OrderDays, first_reviews
from scsim.planning.replayed_minimums import advance_with_minimums
from scsim.simulation.by_period import stopping_time
from scsim.simulation.draws.orders import order_blocks
from scsim.simulation.draws.seeds import Seeds, generator
from scsim.simulation.length import RunLength, choose_length

if TYPE_CHECKING:  # numba is slow to load
    from scsim.simulation.next_event.engine import Cycles, NextEventEngine
    from scsim.simulation.next_event.state import Records


class DatedOrders(NamedTuple):
    """How one plan orders, where that is not by its steady levels. Stages are given by name.

    Attributes:
        rules: Of the stages whose orders follow from their position.
        by_stock: The subnetworks whose rules also depend on the stock that the plan finds.
    """

    rules: Mapping[str, LotRule]
    by_stock: Sequence[LevelsByDate]

    def within(self, names: Container[str]) -> "DatedOrders":
        return DatedOrders(
            {name: rule for name, rule in self.rules.items() if name in names},
            [each for each in self.by_stock if each.outlook.network.stages[0].name in names],
        )


class VendorRules(NamedTuple):
    """How the vendors take orders while one plan stands. Every policy keeps to that."""

    order_days: Mapping[str, OrderDays]
    minimums: Sequence[MinimumOrder]

    def within(self, names: Container[str]) -> "VendorRules":
        minimums = (
            each._replace(places={name: n for name, n in each.places.items() if name in names})
            for each in self.minimums
        )
        return VendorRules(
            {name: days for name, days in self.order_days.items() if name in names},
            [each for each in minimums if each.places],
        )


class Replay(NamedTuple):
    """What to replay. Until the first plan, its steady levels fill the pipelines.

    Attributes:
        levels: [policy, plan, stage]: the steady levels of each policy.
        by_date: Each plan's orders, which the first policy follows; empty under fixed levels.
        vendors: For each plan.
        edges: Those of the stretches of time that are measured.
        prices: Per stage, of a unit in stock.
    """

    network: Network
    history: History
    levels: Ints
    by_date: Sequence[DatedOrders]
    vendors: Sequence[VendorRules]
    plan_times: Floats
    edges: Floats
    prices: Floats
    seed: int


class Replayed(NamedTuple):
    """The sums of a replay. `stock` is its value times the time, with waiting components."""

    asked: Floats  # [stretch, stream]
    served: Floats  # [policy, stretch, stream]
    stock: Floats  # [policy, stretch, stage]
    costs: Floats  # [policy, stretch]: in all


def replay(job: Replay) -> Replayed:
    network, edges = job.network, job.edges
    recorded = [
        job.history.orders(demand.stage, generator(job.seed, demand.stage))
        if demand.stage in job.history.sales
        else _drawn(network, j, job.seed, edges[-1])
        for j, demand in enumerate(network.demands)
    ]
    asked = [
        np.histogram(times, edges * JUST_BEFORE, weights=sizes)[0] for times, sizes in recorded
    ]
    runs = _Runs(job, recorded)
    served, stock, costs = [], [], []
    for policy, levels in enumerate(job.levels):
        sums = runs.replay(levels, () if policy else job.by_date)
        waiting = np.zeros(sums.on_hand.shape)
        np.add.at(
            waiting.T,
            np.array(network.graph.customer, int),
            (sums.waiting * job.prices[network.graph.supplier]).T,
        )
        served.append(sums.on_time)
        stock.append(sums.on_hand * job.prices + waiting)
        costs.append(costs_of(network, sums)[..., 1])
    return Replayed(np.transpose(asked), *map(np.array, (served, stock, costs)))


def _drawn(network: Network, j: int, seed: int, end: float) -> tuple[Floats, Floats]:
    """The orders of a stream that has no history."""
    blocks = []
    for block in order_blocks(network, j, Seeds(seed)):
        blocks.append(block)
        if block[0][-1] > end:
            break
    times, sizes = map(np.concatenate, zip(*blocks, strict=True))
    return times, sizes


class _Runs:
    """What the replays of all policies share: the orders, and the reviews between two plans."""

    def __init__(self, job: Replay, recorded: Sequence[tuple[Floats, Floats]]) -> None:
        from scsim.simulation.next_event.marks import marks_of

        self._job, network = job, job.network
        times, sizes = map(np.concatenate, zip(*recorded, strict=True))
        streams = np.repeat(np.arange(len(recorded)), [len(each) for each, _ in recorded])
        order = np.argsort(times, kind="stable")
        end = stopping_time(network, job.edges[-1])
        self._origins = [0.0, *job.plan_times.tolist()]
        self._cuts = np.append(np.multiply(self._origins, JUST_BEFORE), end).tolist()
        self._orders = [
            [values[order[first:last]][None] for values in (times, streams, sizes)]
            for first, last in pairwise(times[order].searchsorted(self._cuts))
        ]
        self._length: RunLength = choose_length(
            network, "fast", warmup=0, horizon=end, replications=1, seed=job.seed
        )
        self._headrooms = np.array([rule.first_headroom for rule in network.fixed_rules])
        self._vendors = [VendorRules({}, []), *job.vendors]
        self._marks = [
            marks_of(network, _from(network, vendors, origin, cuts[1]), *cuts, origin)
            for vendors, origin, cuts in zip(
                self._vendors, self._origins, pairwise(self._cuts), strict=True
            )
        ]

    def replay(self, levels: Ints, by_date: Sequence[DatedOrders]) -> PeriodSums:
        from scsim.simulation.next_event.engine import NextEventEngine
        from scsim.simulation.next_event.runs import RunsInStep

        network = self._job.network
        if by_date:
            network = evolve(
                network, stages=[rationed(network, k) for k in range(len(network.stages))]
            )
        engine = NextEventEngine(network, self._job.edges)
        engine.stages["initial_stock"] = levels[0].clip(0)
        run = RunsInStep(network, self._length, [0])
        for n, (start, stop) in enumerate(pairwise(self._cuts)):
            marks = _at_levels(self._marks[n], levels[max(n - 1, 0)] - self._headrooms)
            curves, origin = self._job.network.demand_curves, self._origins[n]
            if by_date and n:
                rules = _rules_of(by_date[n - 1], engine, origin, stop - origin)
                marks = _with_rules(network, marks, rules, start, stop, origin)
                curves = _curves_of(by_date[n - 1], network) or curves
            # Turns are drawn by the number of a review, which each plan counts afresh.
            engine.stages["turn_seed"] = run.seeds[0, 0] ^ (n << 32)
            advance = partial(_advance, engine, run.seeds, run.cycles(start, stop), curves, origin)
            if minimums := self._vendors[n].minimums:
                advance_with_minimums(engine, advance, self._orders[n], marks, stop, minimums)
            else:
                advance(self._orders[n], marks, stop)
        return engine.period_sums()


def _advance(
    engine: "NextEventEngine",
    seeds: Ints,
    cycles: "Cycles",
    curves: DemandCurves,
    origin: float,
    orders: Sequence[Floats],
    marks: "Records",
    until: float,
) -> None:
    engine.advance(orders, marks, seeds, cycles, curves, until, origin=origin, ends_runs=False)


def _from(network: Network, vendors: VendorRules, time: float, stop: float) -> list[LotRule]:
    """The steady rules, with their reviews counted from this time."""
    waits, rules = first_reviews(network.fixed_rules, time).tolist(), []
    for name, rule, wait in zip(network.graph.names, network.fixed_rules, waits, strict=True):
        if days := vendors.order_days.get(name):
            count = len(days.before(stop - time))
            rules.append(days.rule(rule, [(rule.reorder_point, rule.gap)] * count))
        else:
            rules.append(rule if rule.offset == wait else evolve(rule, offset=wait))
    return rules


def _at_levels(marks: "Records", points: Ints) -> "Records":
    marks = marks.copy()
    is_open = marks["reorder_point"] != NO_ORDER
    marks["reorder_point"][is_open] = points.take(marks["stage"][is_open], mode="clip")
    return marks


def _with_rules(
    network: Network, marks: "Records", rules: Mapping[str, LotRule], *times: float
) -> "Records":
    """The marks with the reviews of these rules in place of their stages' own."""
    from scsim.simulation.next_event.marks import in_order, review_marks

    if not rules:
        return marks
    stages = np.array([network.graph.index[name] for name in rules])
    dated = review_marks(list(rules.values()), *times)
    dated["stage"] = stages[dated["stage"]]
    return in_order(network, [marks[~np.isin(marks["stage"], stages)], dated])


def _rules_of(
    orders: DatedOrders, engine: "NextEventEngine", now: float, life: float
) -> dict[str, LotRule]:
    rules = dict(orders.rules)
    stock = _stock(engine, now) if orders.by_stock else {}
    for each in orders.by_stock:
        pairs = zip(
            each.outlook.network.graph.names, each.levels_and_rules(stock, life)[1], strict=True
        )
        rules |= {name: rule for name, rule in pairs if rule}
    return rules


def _curves_of(orders: DatedOrders, network: Network) -> DemandCurves | None:
    """The demand that the plan expects, by which its depots share out their stock."""
    parts = [each.outlook for each in orders.by_stock if each.outlook.network.arcs]
    if not parts:
        return None
    means, variances = np.zeros((2, len(network.stages), parts[0].means.shape[1] + 1))
    for outlook in parts:
        stages = [network.graph.index[name] for name in outlook.network.graph.names]
        _, means[stages], variances[stages], *_ = outlook.curves()
    return DemandCurves(parts[0].step, means, variances, network.demand_curves.cover_times)


def _stock(engine: "NextEventEngine", now: float) -> dict[str, StockPosition]:
    """The stock as an export would show it.

    What waits at a supplier, or for other parts, has no date.
    """
    network, state = engine.network, engine.stages
    lead_times = network.demand_curves.cover_times - network.review_periods
    coming: list[list[tuple[float, float]]] = [[] for _ in network.stages]
    for k, due, units in zip(*(each.tolist() for each in engine.goods_under_way()), strict=True):
        coming[k].append((min(due - now, lead_times[k]), units))
    positions = {}
    for k, (name, orders) in enumerate(zip(network.graph.names, coming, strict=True)):
        parts = sum(network.graph.quantity[arc] for arc in network.graph.inbound[k])
        assembles = parts > 1 and not network.graph.sources[k]
        dated = [] if assembles else orders
        undated = int(state["on_order"][k]) - sum(units for _, units in dated)
        net_stock = int(state["on_hand"][k] - state["backorders"][k])
        positions[name] = StockPosition(net_stock, [*dated, (math.nan, undated)])
    return positions
