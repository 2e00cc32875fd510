"""A whole network, stage by stage from its sources, and the questions that it can answer."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scsim.errors import InputError, UnsupportedError, require_choice
from scsim.estimates.measures import (
    DELAY_BINS,
    UNIT_INDICES,
    Measures,
    delay_steps,
    longest_lead_times,
)
from scsim.model import Law, Network, Result, checks
from scsim.model.arrays import Floats
from scsim.model.coercion import as_time
from scsim_analytic.exact.curves import Curve, distinct, fit, panel_nodes, plus
from scsim_analytic.exact.orders import CompoundPoisson
from scsim_analytic.exact.scope import check_exact, check_size, suppliers_of
from scsim_analytic.exact.stock import StageDelays
from scsim_analytic.exact.windows import NestedWindows

DEPENDENCE = ("exact", "independent-sizes", "independent")
JOINT_TOLERANCE = 2e-6


class ExactAnalysis:
    """The exact laws of section 2, for each stage and unit index.

    It covers compound Poisson demand, quantities of one, and any network in which an assembly
    stage's suppliers have no suppliers of their own: single stages, two-level networks, and
    serial and distribution systems of any depth. Probabilities are right to about 1e-6.

    Args:
        network: What to analyse.
        dependence: How an assembly stage's suppliers are joined. "independent-sizes" and
            "independent" give Proposition 2.1's two bounds, eq. 24 and eq. 25.
        lead_times: For stages with no supplier, a processing time for each unit index of an
            order: first, second, and so on, the last serving for the rest.
    """

    def __init__(
        self,
        network: Network,
        *,
        dependence: str = "exact",
        lead_times: Mapping[str, Sequence[Any]] | None = None,
    ) -> None:
        require_choice("dependence", dependence, DEPENDENCE)
        check_exact(network)
        self._network, self._dependence = network, dependence
        self._by_index: dict[int, tuple[Law, ...]] = {}
        for name, laws in (lead_times or {}).items():
            k = network.graph.find(str(name), "lead_times")
            if network.graph.inbound[k] or not len(laws):
                raise InputError(f"lead_times: {name!r} needs some times, and no supplier")
            self._by_index[k] = checks.each(as_time)(laws, "lead_times")
        check_size(network, self._by_index, dependence)
        self._orders: dict[int, CompoundPoisson] = {}
        self._arrivals: dict[int, Curve] = {}
        self._components: dict[int, Curve] = {}
        self._lead_times: dict[int, Curve] = {}
        self._stocks: dict[int, StageDelays] = {}
        for k in network.graph.order:
            if network.demand_means[k]:
                self._analyse(k)

    def _analyse(self, k: int) -> None:
        network, graph = self._network, self._network.graph
        orders = self._orders[k] = CompoundPoisson.at(network, k)
        for a in graph.inbound[k]:
            delay = self._stocks[graph.supplier[a]].delay.first(orders.largest)
            self._arrivals[a] = plus(delay, network.arcs[a].transit_time)
        self._components[k] = self._last_arrival(k, [self._arrivals[a] for a in graph.inbound[k]])
        if k in self._by_index:
            lead_time = _indexed_times(self._by_index[k], orders.largest)
        else:
            lead_time = plus(self._components[k], network.stages[k].processing_time)
        self._lead_times[k] = lead_time
        self._stocks[k] = StageDelays(orders, network.stages[k].base_stock, lead_time)

    def _last_arrival(self, k: int, arrivals: list[Curve]) -> Curve:
        if len(arrivals) <= 1:
            return arrivals[0] if arrivals else Curve.zero(self._orders[k].largest)
        ends = [max(curve.edges[end] for curve in arrivals) for end in (0, -1)]
        corners = distinct(np.concatenate([curve.corners for curve in arrivals]))
        guides = np.concatenate([ends, *(curve.edges[::8].clip(*ends) for curve in arrivals)])
        bound = self._dependence == "independent"

        def product(times: Floats) -> Floats:
            return np.asarray(math.prod(curve(times) for curve in arrivals))

        # The joint law bends where the product of its margins does, so they share their panels.
        curve = fit(product, guides, corners, 1e-7 if bound else JOINT_TOLERANCE)
        if bound or len(curve.edges) == 1:
            return curve
        suppliers = suppliers_of(self._network, k, self._by_index)
        windows = NestedWindows(suppliers, self._network.demands, self._dependence != "exact")
        nodes = panel_nodes(curve.edges)
        values = windows.probabilities(nodes.ravel(), curve.columns)
        return Curve.through(curve.edges, values.reshape(*nodes.shape, -1), corners)

    def _stage(self, name: str) -> int:
        k = self._network.graph.find(str(name))
        if k not in self._stocks:
            raise UnsupportedError(f"no demand reaches stage {name!r}, so it has no delays")
        return k

    def _for_index(self, k: int, by_index: Floats, n: int | None) -> Any:
        if n is None:
            return by_index @ self._orders[k].index_shares
        if checks.positive_count(n, "n") > by_index.shape[-1]:
            raise InputError(f"n is {n}, but no order here is over {by_index.shape[-1]} units")
        return by_index[..., n - 1][()]

    def delay_cdf(self, stage: str, delay: ArrayLike, n: int | None = None) -> Any:
        """Pr{X_k(n) <= delay} (eq. 7), or without `n` that of a random unit (eq. 31)."""
        k = self._stage(stage)
        return np.clip(self._for_index(k, self._stocks[k].delay(delay), n), 0, 1)

    def holding_time_cdf(self, stage: str, time: ArrayLike, n: int | None = None) -> Any:
        """Pr{W_k(n) <= time} (eq. 8), or without `n` that of a random unit (eq. 32)."""
        k, times = self._stage(stage), np.asarray(time, dtype=float)
        rows = [self._stocks[k].holding_time_cdf(max(t, 0)) * (t >= 0) for t in times.ravel()]
        return np.clip(self._for_index(k, np.reshape(rows, (*times.shape, -1)), n), 0, 1)

    def lead_time_cdf(self, stage: str, time: ArrayLike, n: int | None = None) -> Any:
        """Pr{L~_k(n) <= time} for unit `n` of the stage's own order (eq. 18), or a random one."""
        k = self._stage(stage)
        return np.clip(self._for_index(k, self._lead_times[k](time), n), 0, 1)

    def mean_delay(self, stage: str, n: int | None = None) -> float:
        """E(X_k(n)), or without `n` that of a random unit."""
        k = self._stage(stage)
        return max(float(self._for_index(k, self._stocks[k].delay.mean(), n)), 0)

    @cached_property
    def result(self) -> Result:
        """All the measures of section 2.4 (eq. 33-37)."""
        bound = [f"This is Proposition 2.1's {self._dependence!r} bound, not the exact value."]
        return self.measures.to_result(
            self._network, "exact", notes=bound * (self._dependence != "exact")
        )

    @cached_property
    def measures(self) -> Measures:
        network, graph = self._network, self._network.graph
        stages, rate = len(network.stages), network.demand_means
        steps = delay_steps(longest_lead_times(network))
        delay = np.zeros(stages)
        lead_time = np.full(stages, np.nan)
        waiting = np.zeros(len(network.arcs))
        cdf = np.ones((stages, DELAY_BINS + 1))
        by_index = np.full((stages, UNIT_INDICES), np.nan)
        for k, stock in self._stocks.items():
            shares, means = self._orders[k].index_shares, stock.delay.mean()
            delay[k], lead_time[k] = means @ shares, self._lead_times[k].mean() @ shares
            by_index[k, : len(means)] = means[:UNIT_INDICES]
            cdf[k] = (stock.delay(steps[k] * np.arange(DELAY_BINS + 1)) @ shares).clip(0, 1)
            for a in graph.inbound[k]:
                waiting[a] = (
                    rate[k] * (self._components[k].mean() - self._arrivals[a].mean()) @ shares
                )
        fill_rates = []
        for demand, k in zip(network.demands, graph.stream_stage, strict=True):
            shares = CompoundPoisson.of([demand]).index_shares
            fill_rates.append(self._stocks[k].delay(demand.service_time)[: len(shares)] @ shares)
        on_hand = (network.level_array - rate * (np.nan_to_num(lead_time) - delay)).clip(0)
        return Measures.from_means(
            network,
            on_hand=(on_hand * (network.level_array > 0))[None],
            mean_delay=delay[None],
            lead_time=lead_time[None],
            waiting=waiting.clip(0)[None],
            fill_rate=np.array([fill_rates]),
            delay_steps=steps,
            delay_cdf=cdf[None],
            delay_by_index=by_index[None],
        )


def _indexed_times(laws: tuple[Law, ...], columns: int) -> Curve:
    curves = [plus(Curve.zero(1), law) for law in laws]
    chosen = np.minimum(np.arange(columns), len(laws) - 1)
    edges = np.concatenate([curve.edges for curve in curves])
    corners = distinct(np.concatenate([curve.corners for curve in curves]))
    return fit(
        lambda times: np.hstack([curve(times) for curve in curves])[:, chosen], edges, corners
    )
