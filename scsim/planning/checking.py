"""Levels by date under simulation: set to give their fill rates, and checked from today's stock."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scsim.estimates.intervals import pooled_ratio, share_half_width
from scsim.model import DemandResult, Network
from scsim.model.arrays import Floats
from scsim.model.dataset import StockPosition
from scsim.model.estimate import Share
from scsim.model.lots import LotRule
from scsim.model.scope import beyond_lot_rules
from scsim.planning.dated_network import common_period, dated_demands, dated_network
from scsim.planning.scaling import Scaling
from scsim.simulation.by_period import MOST_ORDERS_AT_ONCE, stopping_time
from scsim.simulation.draws.runs import BatchDraws
from scsim_analytic.optimization.settings import Settings
from scsim_analytic.optimization.verdicts import is_confirmed, is_short

SEARCH_RUNS, CHECK_RUNS = 800, 2400  # which give a usual fill rate to about 0.005 and 0.003
FEWEST_RUNS, BATCHES = 48, 16
FREE_STEPS, MOST_STEPS = 4, 9  # of the search; after the first, levels may only rise
MOST_LOOKS = 5  # of the check, each after a repair or on twice the runs
NEAR = 0.03  # the logarithm of the misses over those allowed, that ends the search
LONGEST_STEP = 1.0  # in deviations
# The logarithm of the misses falls by about this for each deviation: the first at a safety
# factor of zero, and the second more for each unit of it, as under a normal law.
SLOPE, SLOPE_GROWTH = 1.25, 0.6


class Checked(NamedTuple):
    """The safety stocks that `Scaling` takes, and each stream's fill rate under them."""

    safety: Floats
    fill_rates: Sequence[Share]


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
        """The safety stocks with which each stream gets its aim, whatever today's stock is."""
        scaling, outlook = self._scaling, self._scaling.outlook
        # Only demand by period can share its errors. Else the stock for them comes on top.
        with_shared = common_period(outlook) is not None
        safety, draws = scaling.steady_safety.astype(float), None
        for step in range(MOST_STEPS):
            rules = scaling.scaled(safety, {}, self._edges[1], with_shared).rules
            network = dated_network(outlook, self._demands, rules, {})
            draws = draws or self._draws(network, SEARCH_RUNS)
            rates = self._fill_rates(network, rules, [draws])
            gaps = self._gaps(rates, outlook.aims)
            gaps = gaps if step < FREE_STEPS else gaps.clip(0)
            if (abs(gaps) <= NEAR).all() or step == MOST_STEPS - 1:
                break
            safety = safety + self._change(safety, gaps, at_least=0.3 * (step >= FREE_STEPS))
        return Checked(safety, rates)

    def checked(self, safety: Floats, stock: Mapping[str, StockPosition]) -> Checked:
        """From this stock, on fresh random numbers; repaired where a target is missed."""
        scaling, outlook, runs = self._scaling, self._scaling.outlook, CHECK_RUNS
        demands = outlook.network.demands
        targets = np.array([demand.fill_rate or np.nan for demand in demands])
        targets = np.where(np.isnan(outlook.aims), np.nan, np.minimum(targets, outlook.aims))
        for look in range(MOST_LOOKS):
            rules = scaling.scaled(safety, stock, self._edges[1]).rules
            network = dated_network(outlook, self._demands, rules, stock)
            parts = math.ceil(runs / CHECK_RUNS)
            rates = self._fill_rates(
                network, rules, [self._draws(network, CHECK_RUNS) for _ in range(parts)]
            )
            results = [
                DemandResult(demand.stage, 0, None if np.isnan(target + rate) else target, rate)
                for demand, target, rate in zip(demands, targets, rates, strict=True)
            ]
            if all(map(is_confirmed, results)) or look == MOST_LOOKS - 1:
                break
            margins = np.array([(rate - rate.low) / 2 for rate in rates])
            aims = np.where(list(map(is_short, results)), targets + margins, np.nan)
            safety = safety + self._change(
                safety, self._gaps(rates, aims).clip(0), at_least=0.1 * look
            )
            runs *= 2
        return Checked(safety, rates)

    def _draws(self, network: Network, runs: int) -> BatchDraws:
        affordable = MOST_ORDERS_AT_ONCE / (network.outside_order_rate * self._stop + 1)
        runs = int(max(min(runs * self._settings.effort, affordable), FEWEST_RUNS))
        self._batches -= 1  # no batch of `simulate` has such a number
        return BatchDraws.of(network, self._settings.seed, self._batches, runs, self._stop)

    def _fill_rates(
        self, network: Network, rules: Sequence[LotRule], draws: Sequence[BatchDraws]
    ) -> list[Share]:
        from scsim.simulation.next_event.runs import served_by_batch  # numba is slow to load

        sums = sum(
            served_by_batch(network, rules, self._edges, self._stop, each, BATCHES)
            for each in draws
        )
        asked, on_time = np.asarray(sums)[..., : len(self._demands)]
        rates = pooled_ratio(on_time, asked)
        trials = np.full(asked.shape[1], sum(len(each.times) for each in draws))
        return list(map(Share, rates.mean(axis=0), share_half_width(rates, trials)))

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
