"""The long-run figures of a warehouse and its shops at any levels, by simulation."""

import math
import warnings
from functools import cached_property

import numpy as np
from attrs import evolve

from scsim.errors import UnsupportedError
from scsim.estimates.intervals import half_width, share_half_width
from scsim.model import Estimate, Network, StageResult
from scsim.model.arrays import Floats
from scsim.model.calendar import Calendar
from scsim.model.sizing import stage_lead_times
from scsim.model.transforms import StageDemand
from scsim.simulation.batches import needs_simpy
from scsim.simulation.by_period import MOST_ORDERS_AT_ONCE
from scsim.simulation.draws.seeds import NamedDraws, generator
from scsim.simulation.length import choose_length
from scsim.simulation.replications import replicate
from scsim.simulation.spells.records import Sums
from scsim.simulation.spells.runs import SpellRuns, has_spells
from scsim_analytic.exact.single_stage import StageFigures
from scsim_analytic.numerical import streams_at
from scsim_analytic.optimization.parameters import LosingShopsParams
from scsim_analytic.optimization.settings import Settings


class ShopSimulations:
    """Simulations of one network, each on fresh random numbers. Each shop has one stream."""

    def __init__(
        self, network: Network, numbers: list[int], cycle: float, settings: Settings
    ) -> None:
        """`numbers` are those of the warehouse and then of its shops.

        `cycle` is the time in which the warehouse forgets its state.
        """
        if any(needs_simpy(network, settings.frozen_times)):
            raise UnsupportedError("these lost sales take the search by simulation")
        self._network, self._numbers, self._cycle = network, numbers, cycle
        self._names = [network.graph.names[k] for k in numbers]
        self._settings, self._count = settings, 0

    def figures(self, levels: list[int], cycles: int) -> list[StageFigures]:
        """The figures of the warehouse and then of its shops, from so many cycles."""
        params, limit = LosingShopsParams, self._settings.time_limit or math.inf
        orders = self._cycle * self._network.outside_order_rate
        if self._spells:
            orders = self._spells.slots / params.cycles_in_a_run
        if cycles * orders > min(params.most_orders, limit * params.orders_a_second):
            raise UnsupportedError("these lost sales take too long a simulation")
        self._count += 1
        seed = int(generator(self._settings.seed, self._names[0], self._count).integers(2**48))
        if self._spells:
            return self._by_spells(self._spells, levels, cycles, seed)
        return self._by_orders(levels, cycles, seed)

    @cached_property
    def _edges(self) -> Floats:
        """When a run by spells begins and ends its measured time."""
        params, calendar = LosingShopsParams, Calendar.of(self._network)
        cycles = (params.warm_up, params.cycles_in_a_run)
        return np.cumsum([calendar.round_up(count * self._cycle) for count in cycles])

    @cached_property
    def _spells(self) -> SpellRuns | None:
        return SpellRuns(self._network, self._edges) if has_spells(self._network) else None

    def _by_orders(self, levels: list[int], cycles: int, seed: int) -> list[StageFigures]:
        params = LosingShopsParams
        network = self._network.with_levels(dict(zip(self._names, levels, strict=True)))
        length = choose_length(
            network,
            "fast",
            horizon=self._cycle * cycles / params.replications,
            warmup=self._cycle * params.warm_up,
            replications=params.replications,
            seed=seed,
            frozen_times=self._settings.frozen_times,
        )
        with warnings.catch_warnings(action="ignore"):
            result = replicate(network, "fast", length, workers=1).result
        rates = {demand.stage: demand.fill_rate for demand in result.demands}
        return [_figures(result.stages[name], rates.get(name), cycles) for name in self._names]

    def _by_spells(
        self, spells: SpellRuns, levels: list[int], cycles: int, seed: int
    ) -> list[StageFigures]:
        params, network, time = LosingShopsParams, self._network, np.ptp(self._edges)
        runs = max(math.ceil(cycles / params.cycles_in_a_run), params.replications)
        sums = self._sums(spells, levels, runs, seed)
        rates = 1 - sums.missed[:, network.graph.stream_stage] / spells.asked
        errors = share_half_width(rates, len(rates) * spells.spells)
        on_hand, backorders, waiting, _, orders, ordered = np.mean(sums, axis=1) / time
        lead_times = stage_lead_times(network)[0] + waiting / ordered.clip(1e-300)
        rates, stock_errors = rates.mean(axis=0), half_width(sums.on_hand / time)
        return [
            StageFigures(
                level,
                on_hand=float(on_hand[k]),
                backorders=float(backorders[k]),
                lead_time=float(lead_times[k]),
                order_rate=float(orders[k]),
                fill_rates=rates[network.graph.streams[k]].tolist(),
                error=float(errors[network.graph.streams[k]].max(initial=0)),
                stock_error=float(stock_errors[k]),
                samples=len(sums.orders) * params.cycles_in_a_run,
            )
            for k, level in zip(self._numbers, levels, strict=True)
        ]

    def _sums(self, spells: SpellRuns, levels: list[int], runs: int, seed: int) -> Sums:
        """The sums of at least so many runs. Each starts at a random point of all cycles."""
        rules, stocks = list(self._network.fixed_rules), np.zeros((runs, len(levels)), np.int64)
        named = NamedDraws(seed).of
        for k, name, level, step in zip(
            self._numbers, self._names, levels, self._steps, strict=True
        ):
            rules[k] = evolve(rules[k], reorder_point=level - rules[k].first_headroom)
            places = named("start", name).integers(math.ceil(rules[k].lot / step), size=runs)
            stocks[:, k] = level - step * places
        batches = np.array_split(
            stocks, min(math.ceil(runs * spells.slots / MOST_ORDERS_AT_ONCE), runs)
        )
        sums = [
            spells.run(rules, batch, spells.draw(len(batch), seed, number))
            for number, batch in enumerate(batches)
        ]
        return Sums(*np.concatenate(sums, axis=1))

    @cached_property
    def _steps(self) -> list[int]:
        """What divides all that the warehouse is asked for, and then the same for each shop."""
        network, shops = self._network, self._numbers[1:]
        steps = [StageDemand(streams_at(network, k)).step for k in shops]
        return [math.gcd(*(network.fixed_rules[k].multiple for k in shops)), *steps]


def _figures(stage: StageResult, rate: Estimate | None, cycles: int) -> StageFigures:
    return StageFigures(
        stage.level,
        float(stage.on_hand),
        float(stage.backorders),
        float(stage.lead_time),
        float(stage.order_rate),
        [] if rate is None else [float(rate)],
        error=0 if rate is None else min(rate.ci or 0, 1),
        stock_error=stage.on_hand.ci or 0,
        samples=cycles,
    )
