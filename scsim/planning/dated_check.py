"""Levels by date under simulation: set to give their fill rates, and checked from today's stock."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve

from scsim.model import DemandResult, Network
from scsim.model.arrays import Floats
from scsim.model.dataset import Stock
from scsim.model.estimate import Share
from scsim.model.lots import LotRule
from scsim.model.scope import beyond_lot_rules
from scsim.planning.dated_network import dated_demands, dated_network, rations
from scsim.planning.dated_runs import DatedRuns, Trial, dated_runs
from scsim.planning.scaling import Scaling
from scsim.simulation.by_period import stopping_time
from scsim_analytic.optimization.settings import Settings
from scsim_analytic.optimization.verdicts import is_confirmed

SEARCH_RUNS, CHECK_RUNS = 600, 1200  # which give a usual fill rate to about 0.006 and 0.004
FREE_STEPS, MOST_STEPS = 3, 8  # of the search; after the first, levels may only rise
MOST_LOOKS, LAST_LOOKS = 24, 8  # of the check; the last only gather evidence
SLOW_TO_CONFIRM = 0.002  # under its target, a fill rate is repaired rather than looked at again
NEAR = 0.05  # the logarithm of the misses over those allowed, that ends the search
LEANER = 1.0  # of each customer's deviations, that the second start moves to it
LONGEST_STEP = 1.0  # in deviations
# The logarithm of the misses falls by about this for each deviation: the first at a safety
# factor of zero, and the second more for each unit of it, as under a normal law.
SLOPE, SLOPE_GROWTH = 1.25, 0.6


def can_check(network: Network) -> bool:
    return next(beyond_lot_rules(network), None) is None


class Checker:
    """Simulates one subnetwork from today until its check ends."""

    def __init__(self, scaling: Scaling, settings: Settings) -> None:
        self._scaling, self._settings, outlook = scaling, settings, scaling.outlook
        self._edges = outlook.checked_times[:, 0]
        self._demands = dated_demands(outlook, stopping_time(outlook.network, self._edges[1]))
        self._deviations = scaling.deviations(*self._edges)

    def _runs(self, rules: Sequence[LotRule], stock: Stock) -> DatedRuns:
        network = dated_network(self._scaling.outlook, self._demands, rules, stock)
        return dated_runs(network, self._edges, len(self._demands), self._settings)

    def calibrated(self) -> Trial:
        """The safety stocks with which each stream gets its aim, whatever today's stock is.

        The steady plan serves its customers by age. Under least shortage a leaner supplier may
        be cheaper, so that is tried too.
        """
        scaling, outlook = self._scaling, self._scaling.outlook
        steady = scaling.steady_safety.astype(float)
        # Only demand by period can share its errors. Else the stock for them comes on top.
        with_shared = any(demand.correlation for demand in self._demands)
        scaled = scaling.for_any_safety({}, self._edges[1], with_shared)
        first_rules = tuple(scaled(steady).rules)
        runs = self._runs(first_rules, {})
        draws = runs.draw(SEARCH_RUNS, 0)
        trial = runs.trial(steady, first_rules, draws)
        trials = {first_rules: trial}

        def trial_of(safety: Floats) -> Trial:
            rules = tuple(scaled(safety).rules)
            if rules not in trials:  # a small step often leaves the whole levels as they were
                trials[rules] = runs.trial(safety, rules, draws)
            return evolve(trials[rules], safety=safety)

        if ((leaner := self._leaner(steady)) != steady).any():
            trial = min(trial, trial_of(leaner), key=self._promised_cost)
        for step in range(MOST_STEPS):
            gaps = self._gaps(trial.fill_rates, outlook.aims)
            gaps = gaps if step < FREE_STEPS else gaps.clip(0)
            if (abs(gaps) <= NEAR).all():
                break
            change = self._change(trial.safety, gaps, at_least=0.3 * (step >= FREE_STEPS))
            trial = trial_of(trial.safety + change)
        return trial

    def _promised_cost(self, trial: Trial) -> float:
        """A trial's cost, once each stage's stock has moved as far as its aim asks."""
        outlook, steady = self._scaling.outlook, self._scaling.steady_deviations
        scores = self._change(
            trial.safety, self._gaps(trial.fill_rates, outlook.aims), 0
        ) / steady.clip(1)
        rates = np.array([stage.holding_cost for stage in outlook.network.stages])
        return trial.cost + float(rates @ (scores * self._deviations) * np.ptp(self._edges))

    def _leaner(self, safety: Floats) -> Floats:
        """The safety stocks, with some moved from each stage that rations to its customers."""
        network = self._scaling.outlook.network
        graph, moved = network.graph, safety.copy()
        for arc, (i, k) in enumerate(zip(graph.supplier, graph.customer, strict=True)):
            if rations(network, i) and len(graph.inbound[k]) == 1:
                units = LEANER * self._scaling.steady_deviations[k]
                moved[k] += units
                moved[i] -= units * graph.quantity[arc]
        return moved

    def checked(self, safety: Floats, stock: Stock) -> Trial:
        """The trial from this stock, on fresh random numbers, until each target is confirmed.

        After a repair the evidence is gathered anew.
        """
        scaling, outlook, trial = self._scaling, self._scaling.outlook, None
        demands = outlook.network.demands
        targets = np.minimum([demand.fill_rate or np.nan for demand in demands], outlook.aims)
        scaled = scaling.for_any_safety(stock, self._edges[1])
        rules = scaled(safety).rules
        runs = self._runs(rules, stock)
        for look in range(MOST_LOOKS):
            if trial and trial.safety is not safety:
                rules, trial = scaled(safety).rules, None
            more = runs.trial(safety, rules, runs.draw(CHECK_RUNS, 1 + look))
            trial = trial.joined(more) if trial else more
            results = [
                DemandResult(demand.stage, 0, None if np.isnan(target + rate) else target, rate)
                for demand, target, rate in zip(demands, targets, trial.fill_rates, strict=True)
            ]
            if all(map(is_confirmed, results)):
                break
            is_slow = [
                d.target is not None and d.fill_rate < d.target - SLOW_TO_CONFIRM for d in results
            ]
            if any(is_slow) and look < MOST_LOOKS - LAST_LOOKS:
                aims = np.where(
                    np.less(trial.fill_rates, targets), targets + SLOW_TO_CONFIRM, np.nan
                )
                gaps = self._gaps(trial.fill_rates, aims.clip(max=(1 + targets) / 2))
                safety = safety + self._change(safety, gaps, at_least=0.05 * look)
        assert trial is not None
        return trial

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
