"""Runs of a dated network from today, under any levels: by spells where it has them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from attrs import evolve, frozen

from scsim.estimates.intervals import pooled_ratio, share_half_width
from scsim.estimates.periods import costs_of
from scsim.model import Network
from scsim.model.arrays import Floats
from scsim.model.estimate import Share
from scsim.model.lots import LotRule
from scsim.simulation.by_period import MOST_ORDERS_AT_ONCE, stopping_time
from scsim.simulation.draws.runs import BatchDraws
from scsim.simulation.spells.runs import SpellDraws, SpellRuns, has_spells
from scsim_analytic.optimization.settings import Settings

FEWEST_RUNS, BATCHES = 48, 12
SHARE_FOR_SPELLS = 0.4  # of the runs that are asked for, which still gives far closer figures


@frozen(eq=False, slots=False)
class Trial:
    """The outcome of some runs under the safety stocks that `Scaling` takes.

    Attributes:
        asked, on_time: [batch, stream]: the units in the time that is checked.
        cost: The mean of that time.
        chances: Per stream, the independent ones to see a miss.
    """

    safety: Floats
    asked: Floats
    on_time: Floats
    cost: float
    chances: Floats

    @cached_property
    def fill_rates(self) -> list[Share]:
        rates = pooled_ratio(self.on_time, self.asked)
        widths = share_half_width(rates, self.chances)
        return list(map(Share, rates.mean(axis=0).tolist(), widths.tolist()))

    def joined(self, more: "Trial") -> "Trial":
        """The trial with the evidence of another on its fill rates."""
        return evolve(
            self,
            asked=np.vstack([self.asked, more.asked]),
            on_time=np.vstack([self.on_time, more.on_time]),
            chances=self.chances + more.chances,
        )


class DatedRuns(Protocol):
    def draw(self, runs: int, number: int) -> Any:
        """The draws for about so many runs at the usual effort. Each `number` has others."""

    def trial(self, safety: Floats, rules: Sequence[LotRule], draws: Any) -> Trial: ...


def dated_runs(network: Network, edges: Floats, streams: int, settings: Settings) -> DatedRuns:
    """Runs that are measured between two `edges`, at the network's first so many `streams`."""
    if has_spells(network):
        return _BySpells(network, edges, settings)
    return _ByOrders(network, edges, streams, settings)


def _affordable(runs: float, orders: float) -> int:
    return int(max(min(runs, MOST_ORDERS_AT_ONCE / (orders + 1)), FEWEST_RUNS))


@frozen
class _ByOrders:
    network: Network
    edges: Floats
    streams: int
    settings: Settings

    def draw(self, runs: int, number: int) -> BatchDraws:
        network, stop = self.network, stopping_time(self.network, self.edges[1])
        count = _affordable(runs * self.settings.effort, network.outside_order_rate * stop)
        # No batch of `simulate` has a negative number.
        return BatchDraws.of(network, self.settings.seed, -1 - number, count, stop)

    def trial(self, safety: Floats, rules: Sequence[LotRule], draws: BatchDraws) -> Trial:
        from scsim.simulation.next_event.runs import sums_by_batch  # numba is slow to load

        network, runs, streams = self.network, len(draws.times), slice(self.streams)
        stop = stopping_time(network, self.edges[1])
        sums = sums_by_batch(network, rules, self.edges, stop, draws, BATCHES)
        cost = float(costs_of(network, sums)[:, 1].sum()) / runs
        chances = np.full(self.streams, runs)
        return Trial(safety, sums.asked[:, streams], sums.on_time[:, streams], cost, chances)


class _BySpells:
    def __init__(self, network: Network, edges: Floats, settings: Settings) -> None:
        self._network, self._settings, self._runs = network, settings, SpellRuns(network, edges)

    def draw(self, runs: int, number: int) -> SpellDraws:
        count = _affordable(SHARE_FOR_SPELLS * runs * self._settings.effort, self._runs.slots)
        return self._runs.draw(count, self._settings.seed, "check", number)

    def trial(self, safety: Floats, rules: Sequence[LotRule], draws: SpellDraws) -> Trial:
        network, stages = self._network, self._network.stages
        sums = self._runs.run(rules, np.array([stage.initial_stock for stage in stages]), draws)
        costs = (
            sums.on_hand @ [stage.holding_cost for stage in stages]
            + sums.backorders @ [stage.backorder_cost for stage in stages]
            + sums.missed @ [stage.lost_sale_cost * (stage.unmet == "lost") for stage in stages]
            + sums.orders @ network.ordering_costs
        )
        asked = np.tile(self._runs.asked, (len(costs), 1))
        on_time = asked - sums.missed[:, network.graph.stream_stage]
        return Trial(safety, asked, on_time, float(costs.mean()), len(costs) * self._runs.spells)
