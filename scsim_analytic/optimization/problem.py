"""The optimization problem on any network, as samples show it."""

import copy
import math
import threading
from typing import Any, NamedTuple

import numpy as np

from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.model.sizing import cover_times, lead_time_demand, lot_allowance, stage_lead_times
from scsim_analytic.bounds import UNLIMITED, Bounds, critical_ratio
from scsim_analytic.optimization.parameters import LEAST_MISS_RATE, ProbeParams
from scsim_analytic.optimization.probes.forward import Prices, Probe
from scsim_analytic.optimization.probes.probing import Workspace, probe
from scsim_analytic.optimization.probes.unrolling import Forest, Unrolling
from scsim_analytic.optimization.quantiles import Shortfalls
from scsim_analytic.sampling.batches import Batch, Sampler

ALL = slice(None)
_NOTHING = np.zeros((0, 0))


class Costs(NamedTuple):
    """What probes at random moments see."""

    on_order: Floats  # [root, row]: the units that an end stage is waiting for
    upstream: Floats  # per root, its share of the cost of all but the end stages' own stock
    gradient: Floats  # of the whole cost, if it was asked for


class Workspaces(NamedTuple):
    orders: Workspace
    moments: Workspace


class Problem:
    """The least cost of holding and backorders at which every stream meets its target.

    Ordering costs are left out, as no level changes them.

    Attributes:
        targeted: The streams that have a target; `targets` and `target_stage` follow its order.
        roots: One stream of each end stage. Their probes together see all of the cost.
        critical_ratio: Per stage, the chance of being in stock at which its own cost is least.
        miss_rate: The share of the time or of the units for which a typical stage is to be short.
        lead_times: Per stage, a guess at its mean lead time under a good plan.
        spread: Per stage, the size of a change of level that matters.
        softening: Per stage, in orders of the history; see `ProbeParams.softening`.
        cost_every: The cost is an average, so one row in this many is enough to probe it.
    """

    def __init__(self, sampler: Sampler) -> None:
        self.network = network = sampler.network
        graph = network.graph
        self.bounds = Bounds.of(network)
        self.holding = np.array([stage.holding_cost for stage in network.stages])
        self.backorder = np.array([stage.backorder_cost for stage in network.stages])
        stream_stage = np.array(graph.stream_stage)
        self.targeted = np.flatnonzero([bool(demand.fill_rate) for demand in network.demands])
        self.targets = np.array([network.demands[j].fill_rate for j in self.targeted], dtype=float)
        self.target_stage = stream_stage[self.targeted]
        self.has_upper_bounds = bool((self.bounds.high[self.target_stage] < UNLIMITED).any())
        self.roots = np.array(
            [js[0] for k, js in enumerate(graph.streams) if js and self.bounds.is_end[k]]
        )
        self.root_stage = stream_stage[self.roots]
        self.lead_times, self.spread = _spread(network)
        prices = self.holding + self.backorder
        self.critical_ratio = np.array(list(map(critical_ratio, network.stages)))
        aims = [*self.targets, *self.critical_ratio[self.backorder > 0]]
        self.miss_rate = float(miss_rates(np.median(aims or [0])))
        self.cost_scale = float(self.holding @ self.spread) or float(prices @ self.spread) or 1.0
        unrolling = Unrolling(sampler)
        self._orders = unrolling.for_orders()
        self._moments = unrolling.for_costs(self.roots)
        self.merges_paths = self._orders.merges_paths or self._moments.merges_paths
        # Rare backorders make the cost noisy, and it alone may decide the plan.
        self.cost_every = 1 if self.backorder.any() else ProbeParams.cost_every
        streams = np.arange(len(network.demands))
        row_seconds = ProbeParams.seconds_per_node * self._orders.nodes(streams)
        self.sampler = sampler.lined_up(unrolling.trunks).spaced_for(row_seconds, streams)
        self._workspaces: Workspaces | None = None
        self.softening = _softening(network, self.spread) * sampler.sources.rates.sum()
        self._scratch = threading.local()

    def seconds(self, streams: Ints, rows: float) -> float:
        """Roughly what it takes to probe these streams' orders."""
        return self._seconds(self._orders, streams, rows)

    def cost_seconds(self, roots: Ints, rows: float) -> float:
        return ProbeParams.cost_factor * self._seconds(self._moments, roots, rows)

    def _seconds(self, forest: Forest, streams: Ints, rows: float) -> float:
        return (
            ProbeParams.seconds_per_node * rows * forest.nodes(streams)
            + ProbeParams.seconds_per_call
        )

    def keeping(self, rows: int) -> "Problem":
        """A copy for many probes of one batch, which keeps what does not depend on the levels."""
        problem, streams = copy.copy(self), len(self.network.demands)
        problem._workspaces = Workspaces(
            Workspace.of(self._orders, streams, rows),
            Workspace.of(self._moments, streams, math.ceil(rows / self.cost_every)),
        )
        return problem

    def softened(self, share: float) -> "Problem":
        """A copy with this share of the softening."""
        problem = copy.copy(self)
        problem.softening = share * self.softening
        return problem

    def _workspace(self, costed: bool) -> Workspace:
        if self._workspaces is None and not hasattr(self._scratch, "workspaces"):
            forests, streams = (self._orders, self._moments), len(self.network.demands)
            self._scratch.workspaces = Workspaces(
                *(Workspace.of(forest, streams) for forest in forests)
            )
        return (self._workspaces or self._scratch.workspaces)[costed]

    def _probe(self, batch: Batch, plans: Floats, streams: Ints, rows: slice, **more: Any) -> Probe:
        chosen = np.arange(*rows.indices(len(batch.rows.moment)), dtype=np.uint32)
        line = np.full(len(self.network.demands), -1)
        line[streams] = np.arange(len(streams))
        job = Probe(
            levels=plans,
            whole=(plans == plans.round()).all(axis=1),
            line=line,
            chosen=chosen,
            costed=False,
            pull=_NOTHING,
            shortfall=np.empty((len(plans), len(streams), len(chosen))),
            cost=np.zeros((len(plans), len(streams))),
            gradient=_NOTHING,
        )._replace(**more)
        trees = (self._moments if job.costed else self._orders).trees
        prices = Prices(self.holding, self.backorder, self.softening)
        probe(self.sampler.layout, *batch, trees, prices, job, self._workspace(job.costed))
        return job

    def shortfalls(
        self, batch: Batch, levels: Floats, streams: Ints, rows: slice = ALL
    ) -> Shortfalls:
        return self.shortfalls_of_each(batch, levels[None], streams, rows)[0]

    def shortfalls_of_each(
        self, batch: Batch, plans: Floats, streams: Ints, rows: slice = ALL
    ) -> list[Shortfalls]:
        """The shortfalls of several plans [plan, stage], which share much of the work."""
        sizes = np.ascontiguousarray(batch.rows.size[streams, rows])
        weights = np.ascontiguousarray(batch.rows.weight[streams, rows])
        return [
            Shortfalls(lacking[None], sizes[None], weights[None])
            for lacking in self._probe(batch, plans, streams, rows).shortfall
        ]

    def shortfall_gradient(
        self, batch: Batch, levels: Floats, pull: Floats, rows: slice = ALL
    ) -> Floats:
        """The gradient of the targeted streams' shortfalls, weighted by `pull` [stream, row]."""
        gradient = np.zeros(len(levels))
        self._probe(batch, levels[None], self.targeted, rows, pull=pull, gradient=gradient[None])
        return gradient

    def costs(
        self, batch: Batch, levels: Floats, roots: Ints, rows: slice, sloped: bool = False
    ) -> Costs:
        return self.costs_of_each(batch, levels[None], roots, rows, sloped)[0]

    def costs_of_each(
        self, batch: Batch, plans: Floats, roots: Ints, rows: slice, sloped: bool = False
    ) -> list[Costs]:
        gradient = np.zeros((len(plans), plans.shape[1] * sloped))
        job = self._probe(batch, plans, roots, rows, costed=True, gradient=gradient)
        count = len(job.chosen)
        return list(map(Costs, job.shortfall, job.cost / count, gradient / count))

    def end_costs(
        self, levels: Floats, on_order: Floats, roots: Ints | slice = slice(None)
    ) -> Floats:
        """[plan, root]: the cost of the end stages' own stock, for levels [plan, stage]."""
        stage = self.root_stage[roots]
        stock = np.array(
            [np.maximum(plan[stage, None] - on_order, 0).mean(axis=1) for plan in levels]
        )
        owed = stock - levels[:, stage] + on_order.mean(axis=1)
        return np.asarray(self.holding[stage] * stock + self.backorder[stage] * owed)

    def cheapest_levels(self, on_order: Floats, roots: Ints | slice = slice(None)) -> Floats:
        """Per stage, the level at which an end stage's own stock and backorders cost least."""
        levels = np.zeros(len(self.holding))
        for k, units in zip(self.root_stage[roots], on_order, strict=True):
            if self.critical_ratio[k]:
                levels[k] = np.quantile(units, self.critical_ratio[k], method="inverted_cdf")
        return levels

    def by_stage(self, needed: Floats) -> Floats:
        """Per stage, the most that any of its targeted streams needs, or else its lower bound."""
        levels = self.bounds.low.copy()
        np.maximum.at(levels, self.target_stage, needed)
        return levels


def miss_rates(fill_rates: Floats) -> Floats:
    return np.asarray(1 + LEAST_MISS_RATE - fill_rates)


def _spread(network: Network) -> tuple[Floats, Floats]:
    """A likely lead time, and the deviation of the demand in it, of orders and of lots."""
    moments = np.array([(law.mean, law.variance) for law in network.time_laws])
    alone, total = np.array(stage_lead_times(network)), network.longest_path(moments).T
    lead_time, variance = alone + ProbeParams.upstream_share * (total - alone)
    cover = cover_times(network, lead_time)
    variance += (ProbeParams.cycle_share * cover.cycle) ** 2
    sd = lead_time_demand(network, cover.longest, variance)[1]
    # Where orders come by period, a whole one is no small change, and only its deviation counts.
    squares = [d.size.variance + (0 if d.period else d.size.mean**2) for d in network.demands]
    rates = np.multiply([demand.order_rate for demand in network.demands], squares)
    order = (
        rates @ network.graph.usage.astype(float) ** 2 / np.maximum(network.demand_means, 1e-300)
    )
    return lead_time, np.asarray(
        np.sqrt(sd**2 + (ProbeParams.order_share * order) ** 2 + lot_allowance(network)[1]) + 1e-9
    )


def _softening(network: Network, spread: Floats) -> Floats:
    """Each stage's softening: the time in which a typical supplier is asked for its spread."""
    graph, rates = network.graph, network.demand_means
    times, softening = spread / np.where(rates > 0, rates, np.inf), np.zeros(len(rates))
    for k, arcs in enumerate(graph.inbound):
        if len(arcs) > 1:
            softening[k] = (
                ProbeParams.softening
                * min(len(arcs) / ProbeParams.wide_assembly, 1)
                * np.median(times[graph.suppliers(k)])
            )
    return softening
