"""Exhaustive search over levels under lots and reviews, by a program that follows every unit.

It shares no code with scsim beyond reading a network, and takes constant times only.
"""

import itertools
import math

import numpy as np
from attrs import evolve

import scsim
from tests.helpers import random_network, with_random_rules

EDGE = 150  # the time left out at each end of the path


def ordering_rule(stage):
    """The gap from the reorder point to the level, the least order, the multiple, and the start."""
    policy = stage.policy or scsim.BaseStock()
    if isinstance(policy, scsim.ReorderBatch):
        return 1, 1, policy.batch, policy.batch
    gap = policy.order_up_to - policy.reorder_point if isinstance(policy, scsim.MinMax) else 1
    return gap, policy.min_order, policy.multiple, gap


class Path:
    """One long path of orders, on which any levels can be tried."""

    def __init__(self, network, orders, seed):
        self.network, self.graph, rng = network, network.graph, np.random.default_rng(seed)
        horizon = orders / sum(demand.rate for demand in network.demands) + 2 * EDGE
        self.window = (EDGE, horizon - EDGE)
        self.moments = np.sort(rng.uniform(*self.window, orders))
        events = []  # times, turn within an instant, stream or -1, stage, size
        for j, demand in enumerate(network.demands):
            count = rng.poisson(demand.rate * horizon)
            times, stage = rng.uniform(0, horizon, count), self.graph.index[demand.stage]
            events.append(np.broadcast_arrays(times, 0, j, stage, demand.size.sample(rng, count)))
        for turn, k in enumerate(reversed(self.graph.order)):
            if period := getattr(network.stages[k].policy, "review_period", None):
                times = np.arange(network.stages[k].policy.offset, horizon, period).round(6)
                events.append(np.broadcast_arrays(times, turn, -1, k, 0))
        events = np.hstack(events)
        times, _, streams, places, sizes = events[:, np.lexsort(events[1::-1])]
        self.asked, self.who, self.placed, placed, self.ordering_cost = {}, {}, {}, {}, 0
        for k in reversed(self.graph.order):
            arcs = self.graph.outbound[k]
            parts = [sizes * (places == k)]
            parts += [network.arcs[a].quantity * placed[self.graph.customer[a]] for a in arcs]
            parts = np.array(parts, dtype=int).T
            who = np.column_stack([-1 - streams, *(np.full(len(times), a) for a in arcs)])
            self.asked[k] = np.repeat(times, parts.sum(axis=1))
            self.who[k] = np.repeat(who.ravel(), parts.ravel()).astype(int)
            periodic = getattr(network.stages[k].policy, "review_period", None)
            looks = (places == k) & (streams < 0) if periodic else parts.any(axis=1)
            placed[k] = self._orders(network.stages[k], parts.sum(axis=1), looks)
            self.placed[k] = np.repeat(times, placed[k])
            self.ordering_cost += (
                network.stages[k].ordering_cost * np.count_nonzero(placed[k]) / horizon
            )
        self.places = {
            (k, who): np.flatnonzero(self.who[k] == who)
            for k in self.who
            for who in np.unique(self.who[k])
        }

    @staticmethod
    def _orders(stage, asked, looks):
        gap, least, multiple, above_the_point = ordering_rule(stage)
        placed, before = np.zeros_like(asked), 0
        for event, total in zip(
            np.flatnonzero(looks).tolist(), asked.cumsum()[looks].tolist(), strict=True
        ):
            above_the_point, before = above_the_point - (total - before), total
            if above_the_point <= 0:
                units = multiple * math.ceil(max(gap - above_the_point, least) / multiple)
                placed[event], above_the_point = units, above_the_point + units
        return placed

    def _mean_count(self, times):
        """The mean over the window of how many of these times have passed."""
        start, end = self.window
        return float((end - times.clip(start, end)).sum()) / (end - start)

    def finished(self, k, shipped):
        """When each ordered unit is finished, and the cost of the components that wait."""
        start, arrivals = self.placed[k], []
        for a in self.graph.inbound[k]:
            arc, i = self.network.arcs[a], self.graph.supplier[a]
            arrival = shipped[i][self.places[i, a]] + arc.transit_time.mean
            start = np.maximum(start, arrival[arc.quantity - 1 :: arc.quantity])
            arrivals.append((self.network.stages[i].holding_cost, arc.quantity, arrival))
        started = self._mean_count(start)
        cost = sum(h * (self._mean_count(times) - q * started) for h, q, times in arrivals)
        return start + self.network.stages[k].processing_time.mean, cost

    def inner_stage(self, k, finished, level):
        """When each demanded unit is shipped, and the costs of stock and of backorders."""
        asked, stage = self.asked[k], self.network.stages[k]
        ready = np.concatenate([np.zeros(level), finished, np.full(len(asked), np.inf)])
        shipped = np.maximum(asked, ready[: len(asked)])
        gone = self._mean_count(shipped)
        holding = stage.holding_cost * (level + self._mean_count(finished) - gone)
        return shipped, holding, stage.backorder_cost * (self._mean_count(asked) - gone)

    def fill_rates(self, k, finished):
        """For each of the stage's streams, its fill rate at the levels 0, 1, 2, ..."""
        rates = {}
        for j in self.graph.streams[k]:
            units = self.places[k, -1 - j]
            units = units[slice(*self.asked[k][units].searchsorted(self.window))]
            due = self.asked[k][units] + self.network.demands[j].service_time + 1e-7
            needs = (units + 1 - finished.searchsorted(due)).clip(0)
            rates[j] = np.bincount(needs, minlength=300)[:300].cumsum() / len(units)
        return rates

    def end_costs(self, k, finished):
        """The stage's own cost at the levels 0, 1, 2, ..."""
        stage = self.network.stages[k]
        lacking = self.asked[k].searchsorted(self.moments) - finished.searchsorted(self.moments)
        chances = np.bincount(lacking - lacking.min()) / len(lacking)
        net = np.arange(300)[:, None] - (np.arange(len(chances)) + lacking.min())
        return (
            stage.holding_cost * net.clip(0) - stage.backorder_cost * net.clip(None, 0)
        ) @ chances

    def figures(self, levels):
        """The cost and the fill rates of a whole plan."""
        cost, rates, shipped = self.ordering_cost, {}, {}
        for k in self.graph.order:
            finished, waiting = self.finished(k, shipped)
            shipped[k], holding, owing = self.inner_stage(k, finished, levels[k])
            cost += waiting + (
                holding + owing
                if self.graph.outbound[k]
                else self.end_costs(k, finished)[levels[k]]
            )
            rates |= {
                j: by_level[levels[k]] for j, by_level in self.fill_rates(k, finished).items()
            }
        return cost, rates

    def search(self, bound, slack, only=None):
        """Every choice of inner levels that may cost less than the bound, with its least cost.

        Targets are lowered by `slack`. `only` limits the search to the choices in it.
        """
        inner = [k for k in self.graph.order if self.graph.outbound[k]]
        ends = [k for k in self.graph.order if k not in inner]
        prefixes = only and {plan[:n] for plan in only for n in range(len(inner) + 1)}
        found = {}

        def least_level(k, finished):
            rates = self.fill_rates(k, finished)
            targets = {j: self.network.demands[j].fill_rate for j in rates}
            return max(
                [0, *(int(rates[j].searchsorted(t - slack)) for j, t in targets.items() if t)]
            )

        def descend(plan, cost, shipped):
            if len(plan) == len(inner):
                for k in ends:
                    finished, waiting = self.finished(k, shipped)
                    cost += waiting + self.end_costs(k, finished)[least_level(k, finished) :].min(
                        initial=np.inf
                    )
                if cost < bound:
                    found[plan] = cost
                return
            k = inner[len(plan)]
            finished, waiting = self.finished(k, shipped)
            for level in range(least_level(k, finished), 300):
                if prefixes and (*plan, level) not in prefixes:
                    continue
                times, holding, owing = self.inner_stage(k, finished, level)
                if cost + waiting + holding > bound:
                    break
                descend((*plan, level), cost + waiting + holding + owing, shipped | {k: times})
                if (times == self.asked[k])[: -len(times) // 10].mean() > 0.999:
                    break  # it is never short, so more stock only costs

        descend((), self.ordering_cost, {})
        return found


def cheapest_cost(network, bound, orders=1_000_000):
    """The least cost under the bound, or the bound. Shorter paths, with allowances, sift first."""
    plans = None
    sieves = [(12_000, 1.08, 0.015, 600), (60_000, 1.03, 0.005, 150), (250_000, 1.01, 0.002, 24)]
    for length, excess, slack, kept in [*sieves, (orders, 1, 0, 1)]:
        plans = Path(network, length, seed=length).search(bound * excess, slack, plans)
        if not plans:
            return bound
        plans = dict(sorted(plans.items(), key=lambda item: item[1])[:kept])
    return min(plans.values())


def true_figures(network, orders=1_000_000):
    """A plan's cost, and by how much its worst fill rate exceeds its target."""
    cost, rates = Path(network, orders, seed=orders).figures(network.level_array)
    return cost, min(
        (rates[j] - d.fill_rate for j, d in enumerate(network.demands) if d.fill_rate), default=0
    )


def mixed_network(seed):
    """Two to four stages with random rules, and targets, backorder costs or both."""
    shape = ["general", "distribution", "assembly", "tree"][seed % 4]
    drawn = (
        random_network(seed + 1000 * attempt, shape, 2 + seed % 3, "c", targets=seed % 5 != 0)
        for attempt in itertools.count()
    )
    network = next(n for n in drawn if len(n.arcs) >= len(n.stages) - 1)
    demands = [evolve(d, rate=d.rate / 2, interarrival_shape=1) for d in network.demands]
    selling = {demand.stage for demand in demands}
    stages = [
        evolve(
            s,
            ordering_cost=1,
            backorder_cost=9 * s.holding_cost * (seed % 5 < 2 and s.name in selling),
        )
        for s in network.stages
    ]
    return with_random_rules(evolve(network, stages=stages, demands=demands), seed)
