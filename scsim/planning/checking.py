"""Levels by date under simulation: set to give their fill rates, and checked from today's stock."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scsim.estimates.intervals import pooled_ratio, share_half_width
from scsim.estimates.periods import costs_of
from scsim.model import DemandResult, Network
from scsim.model.arrays import Floats
from scsim.model.dataset import StockPosition
from scsim.model.estimate import Share
from scsim.model.lots import LotRule
from scsim.model.scope import beyond_lot_rules
from scsim.planning.dated_network import dated_demands, dated_network
from scsim.planning.scaling import Scaling
from scsim.policies import LeastShortage
from scsim.simulation.by_period import MOST_ORDERS_AT_ONCE, stopping_time
from scsim.simulation.draws.runs import BatchDraws
from scsim_analytic.optimization.settings import Settings
from scsim_analytic.optimization.verdicts import is_confirmed, is_short, shortfall

SEARCH_RUNS, CHECK_RUNS = 800, 2400  # which give a usual fill rate to about 0.005 and 0.003
FEWEST_RUNS, BATCHES = 48, 16
FREE_STEPS, MOST_STEPS = 4, 9  # of the search; after the first, levels may only rise
MOST_LOOKS = 5  # of the check, each after a repair and on more runs
NEAR = 0.03  # the logarithm of the misses over those allowed, that ends the search
LEANER = 1.0  # of each customer's deviations, that the second start moves to it
LONGEST_STEP = 1.0  # in deviations
# The logarithm of the misses falls by about this for each deviation: the first at a safety
# factor of zero, and the second more for each unit of it, as under a normal law.
SLOPE, SLOPE_GROWTH = 1.25, 0.6


class Checked(NamedTuple):
    """The safety stocks that `Scaling` takes, with each stream's fill rate and the total cost."""

    safety: Floats
    fill_rates: Sequence[Share]
    cost: float


def can_check(network: Network) -> bool:
    return next(beyond_lot_rules(network), None) is None


class Checker:
    """Simulates one subnetwork from today until its check ends."""

    def __init__(self, scaling: Scaling, settings: Settings) -> None:
        self._scaling, self._settings, outlook = scaling, settings, scaling.outlook
        self._edges = outlook.checked_times[:, 0]
        self._stop = stopping_time(outlook.network, self._edges[1])
        self._demands = dated_demands(outlook, self._stop)
        self._deviations = scaling.deviations(*self._edges)
        self._batches = 0

    def calibrated(self) -> Checked:
        """The safety stocks with which each stream gets its aim, whatever today's stock is.

        The steady plan serves its customers by age. Under least shortage a leaner supplier may
        be cheaper, so that is tried too.
        """
        scaling, outlook = self._scaling, self._scaling.outlook
        steady = scaling.steady_safety.astype(float)
        network = dated_network(outlook, self._demands, self._rules(steady), {})
        draws = self._draws(network, SEARCH_RUNS)
        starts = [steady, self._leaner(network, steady)]
        found = [
            self._search(network, draws, each) for each in starts[: 1 + (starts[1] != steady).any()]
        ]
        return min(found, key=lambda each: each.cost)

    def _rules(self, safety: Floats) -> list[LotRule]:
        # Only demand by period can share its errors. Else the stock for them comes on top.
        with_shared = any(demand.correlation for demand in self._demands)
        return self._scaling.scaled(safety, {}, self._edges[1], with_shared).rules

    def _leaner(self, network: Network, safety: Floats) -> Floats:
        """With safety stock moved from each stage that rations to its customers."""
        graph, moved = network.graph, safety.copy()
        for arc, (i, k) in enumerate(zip(graph.supplier, graph.customer, strict=True)):
            if (
                isinstance(network.stages[i].allocation, LeastShortage)
                and len(graph.inbound[k]) == 1
            ):
                units = LEANER * self._scaling.steady_deviations[k]
                moved[k] += units
                moved[i] -= units * graph.quantity[arc]
        return moved

    def _search(self, network: Network, draws: BatchDraws, safety: Floats) -> Checked:
        for step in range(MOST_STEPS):
            found = self._measured(network, safety, self._rules(safety), [draws])
            gaps = self._gaps(found.fill_rates, self._scaling.outlook.aims)
            gaps = gaps if step < FREE_STEPS else gaps.clip(0)
            if (abs(gaps) <= NEAR).all():
                return found
            safety = safety + self._change(safety, gaps, at_least=0.3 * (step >= FREE_STEPS))
        return found._replace(cost=math.inf)

    def checked(self, safety: Floats, stock: Mapping[str, StockPosition]) -> Checked:
        """From this stock, on fresh random numbers; repaired where a target is missed."""
        scaling, outlook = self._scaling, self._scaling.outlook
        demands = outlook.network.demands
        targets = np.minimum([demand.fill_rate or np.nan for demand in demands], outlook.aims)
        for look in range(MOST_LOOKS):
            rules = scaling.scaled(safety, stock, self._edges[1]).rules
            network = dated_network(outlook, self._demands, rules, stock)
            draws = (self._draws(network, CHECK_RUNS) for _ in range(look + 1))
            found = self._measured(network, safety, rules, draws)
            results = [
                DemandResult(demand.stage, 0, None if np.isnan(target + rate) else target, rate)
                for demand, target, rate in zip(demands, targets, found.fill_rates, strict=True)
            ]
            if all(map(is_confirmed, results)):
                break
            aims = [d.fill_rate + shortfall(d) if is_short(d) else np.nan for d in results]
            gaps = self._gaps(found.fill_rates, np.array(aims)).clip(0)
            safety = safety + self._change(safety, gaps, at_least=0.1 * look)
        return found

    def _draws(self, network: Network, runs: int) -> BatchDraws:
        affordable = MOST_ORDERS_AT_ONCE / (network.outside_order_rate * self._stop + 1)
        runs = int(max(min(runs * self._settings.effort, affordable), FEWEST_RUNS))
        self._batches -= 1  # no batch of `simulate` has such a number
        return BatchDraws.of(network, self._settings.seed, self._batches, runs, self._stop)

    def _measured(
        self,
        network: Network,
        safety: Floats,
        rules: Sequence[LotRule],
        draws: Iterable[BatchDraws],
    ) -> Checked:
        from scsim.simulation.next_event.runs import sums_by_batch  # numba is slow to load

        streams = len(self._demands)  # the customers' open orders come after them
        (asked, on_time), runs, cost = np.zeros((2, BATCHES, streams)), 0, 0.0
        for each in draws:
            sums = sums_by_batch(network, rules, self._edges, self._stop, each, BATCHES)
            asked += sums.asked[:, :streams]
            on_time += sums.on_time[:, :streams]
            runs, cost = runs + len(each.times), cost + costs_of(network, sums)[:, 1].sum()
        rates = pooled_ratio(on_time, asked)
        widths = share_half_width(rates, np.full(streams, runs))
        return Checked(
            safety, list(map(Share, rates.mean(axis=0).tolist(), widths.tolist())), cost / runs
        )

    def _gaps(self, rates: Sequence[Share], aims: Floats) -> Floats:
        """Per stage, the logarithm of its worst stream's misses over those that are allowed."""
        network = self._scaling.outlook.network
        misses = np.log((1 - np.array(rates)).clip(1e-5) / (1 - aims).clip(1e-5))
        gaps = np.full(len(network.stages), np.nan)
        np.fmax.at(gaps, network.graph.stream_stage, misses)
        return np.where(np.isnan(gaps), 0, gaps)

    def _change(self, safety: Floats, gaps: Floats, at_least: float) -> Floats:
        """Newton's step. A level rises by `at_least` some units, as it is rounded."""
        steady = self._scaling.steady_deviations.clip(1e-9)
        scores = (gaps / (SLOPE + SLOPE_GROWTH * (safety / steady).clip(0, 2))).clip(
            -LONGEST_STEP, LONGEST_STEP
        )
        least = at_least / self._deviations.clip(1)
        return np.asarray(steady.clip(1) * np.where(gaps > NEAR, np.maximum(scores, least), scores))
