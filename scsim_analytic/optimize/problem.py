"""The optimization problem on any network, as samples show it."""

import threading

import numpy as np

from scsim.compute.layout import indices, ragged
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.model.sizing import lead_time_demand, lot_allowance, own_lead_time
from scsim_analytic.bounds import Bounds
from scsim_analytic.optimize.shortfall import Nodes, Probes, least_levels, probe
from scsim_analytic.sampling.batches import Batch, Sampler

# With more paths than this many for each stage, those of nearly equal length are merged.
MOST_PATHS_PER_STAGE = 48
# Fill rates are never taken for closer to one than this, so that their misses can divide.
LEAST_MISS_RATE = 0.001
# Stock that costs nothing to hold is still only held up to this quantile of its need.
HIGHEST_QUANTILE = 0.9999
# The share of its suppliers' time that a stage's spread takes in, as they are sometimes short.
UPSTREAM_SHARE = 0.15
_NONE = np.zeros(0)
_NO_PULL = np.zeros((0, 0))


class Problem:
    """The least cost of holding and backorders at which every stream meets its target.

    Ordering costs are left out, as no level changes them.

    Attributes:
        targeted: The streams that have a target; `targets` and `target_stage` follow its order.
        roots: One stream of each end stage. Their probes together see all of the cost.
        critical_ratio: Per stage, the chance of being in stock at which its own cost is least.
        miss_rate: The share of the time or of the units for which a typical stage is to be short.
        spread: Per stage, the size of a change of level that matters.
        cost_every: The cost is an average, so one row in this many is enough to probe it.
    """

    def __init__(self, sampler: Sampler) -> None:
        self.sampler = sampler
        self.network = network = sampler.network
        graph = network.graph
        self.bounds = Bounds.of(network)
        self.holding = np.array([stage.holding_cost for stage in network.stages])
        self.backorder = np.array([stage.backorder_cost for stage in network.stages])
        stream_stage = np.array(graph.stream_stage)
        self.targeted = np.flatnonzero([bool(demand.fill_rate) for demand in network.demands])
        self.targets = np.array([network.demands[j].fill_rate for j in self.targeted], dtype=float)
        self.target_stage = stream_stage[self.targeted]
        self.roots = np.array(
            [js[0] for k, js in enumerate(graph.streams) if js and self.bounds.is_end[k]]
        )
        self.root_stage = stream_stage[self.roots]
        self.spread = _spread(network)
        prices = self.holding + self.backorder
        self.critical_ratio = (self.backorder / np.where(prices > 0, prices, 1)).clip(
            0, HIGHEST_QUANTILE
        )
        aims = [*self.targets, *self.critical_ratio[self.backorder > 0]]
        self.miss_rate = float(miss_rates(np.median(aims or [0])))
        self.cost_scale = float(self.holding @ self.spread) or float(prices @ self.spread) or 1.0
        paths = np.zeros(graph.usage.shape[::-1])
        paths[stream_stage, np.arange(len(stream_stage))] = 1
        for k in reversed(graph.order):
            paths[k] += paths[graph.customers(k)].sum(axis=0)
        reached = np.count_nonzero(paths, axis=0)
        merged = paths.sum(axis=0) > MOST_PATHS_PER_STAGE * reached
        self.merges_paths = bool(merged.any())
        paths[:, merged] = np.minimum(paths[:, merged], 2 * MOST_PATHS_PER_STAGE + 2)
        self.nodes = paths.sum(axis=0)  # per stream, at most
        # The more roots see each stage, the more one row tells of the cost.
        self.cost_every = 4 * int(np.clip(reached[self.roots].sum() / len(paths) / 12, 1, 4))
        if self.backorder.any():  # rare backorders make it noisy, and it alone may decide the plan
            self.cost_every //= 4
        self._room = (
            int(self.nodes.max()),
            int((np.diff(sampler.layout.inbound_start) @ paths).max()),
        )
        downstream_first = sampler.layout.order[::-1]
        self._probes = Probes(
            *ragged([downstream_first[row[downstream_first] > 0] for row in graph.usage]),
            self.holding,
            self.backorder,
            1 / np.maximum(np.count_nonzero(graph.usage[self.roots], axis=0), 1),
            np.where(merged, 1 / (2 * MOST_PATHS_PER_STAGE), 1e-13),
        )
        self._scratch = threading.local()

    def seconds(self, streams: Ints, rows: float) -> float:
        """Roughly what it takes to probe these streams."""
        return float(self.sampler.node_seconds * rows * self.nodes[streams].sum() + 2e-5)

    def _probe(
        self,
        batch: Batch,
        levels: Floats,
        streams: Ints,
        every: int,
        pull: Floats,
        gradient: Floats,
    ) -> tuple[Floats, Floats]:
        if not hasattr(self._scratch, "nodes"):
            sizes = dict.fromkeys(Nodes._fields, self._room[0])
            sizes |= dict.fromkeys(("head", "copies"), len(levels)) | dict.fromkeys(
                ("child", "slope"), self._room[1]
            )
            types = dict.fromkeys(("lag", "supply", "sent", "adjoint", "slope"), "float64")
            types |= dict.fromkeys(("ordered", "started_by", "edge_start", "child"), "uint32")
            self._scratch.nodes = Nodes(
                *(np.zeros(n, types.get(key, "int64")) for key, n in sizes.items())
            )
        count = len(range(0, len(batch.rows.moment), max(every, 1)))
        shortfall, cost = np.zeros((len(streams), count)), np.zeros(len(streams))
        whole = bool((levels == levels.round()).all())
        if not every:
            batch = self.sampler.at_levels(batch, levels, streams)
        state = (self.sampler.layout, *batch, self._probes, self._scratch.nodes)
        probe(*state, levels, whole, indices(streams), every, pull, shortfall, cost, gradient)
        return shortfall, cost / count

    def shortfalls(self, batch: Batch, levels: Floats, streams: Ints) -> Floats:
        """[stream, row]: the stock that a tagged order needs before any of it is on time."""
        return self._probe(batch, levels, streams, 0, _NO_PULL, _NONE)[0]

    def shortfall_gradient(self, batch: Batch, levels: Floats, pull: Floats) -> Floats:
        gradient = np.zeros(len(levels))
        self._probe(batch, levels, self.targeted, 0, pull, gradient)
        return gradient

    def costs(
        self, batch: Batch, levels: Floats, roots: Ints, every: int, gradient: Floats = _NONE
    ) -> tuple[Floats, Floats]:
        """Per root, its units on order [root, row], and its share of the cost upstream."""
        return self._probe(batch, levels, roots, every, _NO_PULL, gradient)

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

    def tagged(self, batch: Batch) -> tuple[Floats, Floats]:
        """[targeted stream, row]: the tagged orders' sizes and weights."""
        sizes = batch.rows.size[self.targeted].astype(float)
        return sizes, np.repeat(batch.rows.weight[self.targeted, None], sizes.shape[1], axis=1)

    def by_stage(self, needed: Floats) -> Floats:
        """Per stage, the most that any of its targeted streams needs, or else its lower bound."""
        levels = self.bounds.low.copy()
        np.maximum.at(levels, self.target_stage, needed)
        return levels


def miss_rates(fill_rates: Floats) -> Floats:
    return np.asarray(1 + LEAST_MISS_RATE - fill_rates)


def required_levels(shortfall: Floats, sizes: Floats, weights: Floats, targets: Floats) -> Floats:
    levels = np.zeros(len(targets))
    least_levels(shortfall, sizes, weights, targets, levels)
    return levels


def served_shares(shortfall: Floats, sizes: Floats, levels: Floats) -> Floats:
    """[stream, row]: the share of each tagged order that is on time at its stream's level."""
    return np.asarray(((levels[:, None] - shortfall) / sizes).clip(0, 1))


def _spread(network: Network) -> Floats:
    """The deviation of lead-time demand, with some of the suppliers' time, of orders and lots."""
    moments = np.array([(law.mean, law.variance) for law in network.time_laws])
    own, total = np.array(own_lead_time(network)), network.longest_path(moments).T
    sd = lead_time_demand(network, *(own + UPSTREAM_SHARE * (total - own)))[1]
    rates = np.array([d.order_rate * (d.size.mean**2 + d.size.variance) for d in network.demands])
    order = (
        rates @ network.graph.usage.astype(float) ** 2 / np.maximum(network.demand_means, 1e-300)
    )
    return np.asarray(np.sqrt(sd**2 + (order / 4) ** 2 + lot_allowance(network)[1]) + 1e-9)
