"""The next-event kernel at work: on a long run, on a batch of short ones, or in a replay."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scsim.estimates.measures import DELAY_BINS, UNIT_INDICES
from scsim.estimates.periods import PeriodSums
from scsim.estimates.totals import Totals
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.model.demand_curves import DemandCurves
from scsim.policies import LeastShortage
from scsim.policies.rationing import CLAIM_FIELDS
from scsim.simulation.draws.sourcing import draw_limits
from scsim.simulation.draws.transit import Sawtooth
from scsim.simulation.length import rounding_slack
from scsim.simulation.next_event import kernel, state
from scsim.simulation.next_event.state import NONE, Inputs, Model, Records, Sums

FIRST_LOTS, FIRST_LOTS_PER_LEG = 256, 16  # the pool doubles whenever it runs low


class Cycles(NamedTuple):
    """The legs' times in some runs, as `Inputs` holds them, with each leg's `Sawtooth.drift`."""

    firsts: Ints
    ends: Floats
    bases: Floats
    drifts: Floats

    @classmethod
    def of(
        cls, fixed: Floats, moving: Sequence[Mapping[int, Sawtooth]], start: float, stop: float
    ) -> "Cycles":
        """From the `fixed` times [run, leg], and each run's `moving` ones, by leg."""
        firsts, drifts = np.arange(fixed.size).reshape(fixed.shape), np.ones(fixed.shape[1])
        ends, bases, count = [np.full(fixed.size, math.inf)], [fixed.ravel()], fixed.size
        for run, processes in enumerate(moving):
            for leg, process in processes.items():
                process.cover(start, stop)
                firsts[run, leg], drifts[leg] = count, process.drift
                ends.append(process.ends)
                bases.append(process.bases)
                count += len(process.ends)
        return cls(firsts, np.concatenate(ends), np.concatenate(bases), drifts)


class NextEventEngine:
    """A network of lot rules, and the sums of all its runs in a number of measured periods."""

    def __init__(
        self,
        network: Network,
        periods: int,
        delay_steps: Floats | None = None,
        traced_runs: int = 0,
    ) -> None:
        """The first `traced_runs` keep their `traces`."""
        self.network, self._model = network, _model_of(network, delay_steps)
        stages, arcs, streams = map(len, (network.stages, network.arcs, network.demands))
        self.sums = Sums(
            np.zeros((periods + 2, stages), state.STAGE_SUMS),
            np.zeros((periods + 2, arcs), state.ARC_SUMS),
            np.zeros((periods + 2, streams), state.STREAM_SUMS),
            np.zeros((stages, DELAY_BINS + 2)),
            np.zeros((stages, UNIT_INDICES + 1)),
            np.zeros((stages, UNIT_INDICES + 1)),
            np.zeros((traced_runs, periods + 2, stages, 2)),
        )
        due = [
            (k, order) for k, stage in enumerate(network.stages) for order in stage.initial_orders
        ]
        self._initial_orders = np.zeros(len(due), state.LOT)
        for lot, (k, order) in zip(self._initial_orders, due, strict=True):
            lot["place"], lot["units"], lot["time"] = k, order.quantity, order.due
        self._make_room(FIRST_LOTS + FIRST_LOTS_PER_LEG * len(network.time_laws) + len(due))

    @property
    def stages(self) -> Records:
        """Their state. An `initial_stock` may be set here before a run starts."""
        return self._model.stages

    @property
    def positions(self) -> Ints:
        stages = self.stages
        return np.asarray(stages["on_hand"] - stages["backorders"] + stages["on_order"])

    @property
    def traces(self) -> Floats:
        """[run, period, stage, 2]: the closing stock, and the units ordered."""
        traces = self.sums.traces[:, 1:-1].copy()
        traces[..., 1] = np.diff(traces[..., 1], axis=0, prepend=0)
        return traces

    @property
    def has_measured_work(self) -> bool:
        return bool(self._model.clock["measured_lots"][0])

    def advance(
        self,
        orders: Sequence[Floats],
        marks: Records,
        seeds: Ints,
        cycles: Cycles,
        curves: DemandCurves,
        until: float,
        *,
        origin: float = 0.0,
        ends_runs: bool = True,
    ) -> None:
        """Run on to a time. `orders` are times, streams and sizes; the rest is as in `Inputs`."""
        times, streams, sizes = map(np.ascontiguousarray, orders)
        inputs = Inputs(
            *(times, streams.astype(np.int64), sizes.astype(np.int64), marks),
            *(self._initial_orders, seeds, cycles.firsts, cycles.ends, cycles.bases),
            *(curves.means, curves.variances, float(curves.step), curves.cycle),
            *(float(origin), float(until)),
        )
        self._model.clock["run"] = 0
        self._model.stages["cover_time"] = curves.cover_times
        self._model.legs["cycle"], self._model.legs["drift"] = cycles.firsts[0], cycles.drifts
        while not kernel.advance(self._model, inputs, self.sums, ends_runs):
            self._make_room(2 * len(self._model.lots))

    def _make_room(self, count: int) -> None:
        model = self._model
        lots, receipts = np.zeros(count, state.LOT), np.zeros(count, np.int64)
        lots[: len(model.lots)], receipts[: len(model.receipts)] = model.lots, model.receipts
        self._model = model._replace(lots=lots, receipts=receipts)

    def goods_under_way(self) -> tuple[Ints, Floats, Ints]:
        """For the run in hand: their stages, when they are expected in stock, and their units."""
        network, model = self.network, self._model
        lots = model.lots[model.receipts[: model.clock["receipts"][0]]]
        stages = np.append(network.leg_stages, np.arange(len(network.stages)))[lots["place"]]
        is_on_arc = (len(network.stages) <= lots["place"]) & (lots["place"] < len(model.legs))
        return stages, lots["time"] + is_on_arc * network.mean_times[stages], lots["units"]

    def period_sums(self) -> PeriodSums:
        stages, arcs, streams = (sums[1:-1] for sums in self.sums[:3])
        same = ("closing_stock", "closing_backorders", "stockouts", "demand", "receipts", "orders")
        period = self.network.cost_period
        on_hand, backorders, waiting = (
            period * sums[f"read_{name}"] if period else sums[name]
            for sums, name in ((stages, "on_hand"), (stages, "backorders"), (arcs, "waiting"))
        )
        return PeriodSums(
            on_hand=on_hand,
            backorders=backorders,
            ordered=stages["placed"],
            lost=stages["lost"],
            waste=0 * on_hand,
            transshipping_cost=0 * on_hand,
            waiting=waiting,
            bought=arcs["bought"],
            purchases=arcs["purchases"],
            asked=streams["asked"],
            on_time=streams["on_time"],
            **{name: stages[name] for name in same},
        )

    def totals(self, time: float, cost_readings: int) -> Totals:
        """Of all its runs, which have been measured for this time and at so many cost periods."""
        totals = Totals.zeros(self.network)
        totals.time[:] = time
        for sums in self.sums[:3]:
            for name in set(sums.dtype.names or ()) & set(Totals._fields):
                is_read = self.network.cost_period and f"read_{name}" in (sums.dtype.names or ())
                scale = time / max(cost_readings, 1) if is_read else 1
                column = sums[f"read_{name}" if is_read else name]
                getattr(totals, name)[:] = scale * column[1:-1].sum(axis=0)
        net_stock = self.sums.stages["closing_stock"] - self.sums.stages["closing_backorders"]
        totals.drift[:] = net_stock[-2] - net_stock[0]
        for name in ("delayed", "order_sizes", "index_delay"):
            getattr(totals, name)[:] = getattr(self.sums, name)
        return totals


def _model_of(network: Network, delay_steps: Floats | None) -> Model:
    graph, rules = network.graph, network.fixed_rules
    stages = np.zeros(len(rules), state.STAGE)
    stages["min_order"] = [rule.min_order for rule in rules]
    stages["multiple"] = [rule.multiple for rule in rules]
    stages["is_continuous"] = network.review_periods == 0
    stages["loses_sales"] = [stage.unmet == "lost" for stage in network.stages]
    stages["rations"] = [isinstance(stage.allocation, LeastShortage) for stage in network.stages]
    stages["has_sources"] = list(map(bool, graph.sources))
    stages["rank"], stages["depth"] = np.argsort(graph.order), graph.depth
    stages["initial_stock"] = [
        max(rule.level, 0) if stage.initial_stock is None else stage.initial_stock
        for stage, rule in zip(network.stages, rules, strict=True)
    ]
    stages["delay_step"] = 1 if delay_steps is None else delay_steps
    listed = [*graph.inbound, *graph.outbound]
    ends = np.cumsum([0, *map(len, listed)])
    stages["first_in"], stages["first_out"] = ends[:-1].reshape(2, -1)
    stages["last_in"], stages["last_out"] = ends[1:].reshape(2, -1)
    arcs = np.zeros(len(network.arcs), state.ARC)
    for name in ("supplier", "customer", "quantity"):
        arcs[name] = getattr(graph, name)
    for k, sources in enumerate(graph.sources):
        if sources:
            arcs["draw_limit"][sources] = draw_limits(network, k)
    streams = np.zeros(len(network.demands), state.STREAM)
    streams["stage"] = graph.stream_stage
    streams["service_time"] = [demand.service_time for demand in network.demands]
    clock = np.zeros(1, state.CLOCK)
    clock["slack"], clock["instant"] = rounding_slack(network), NONE
    return Model(
        *(clock, stages, arcs, streams, np.zeros(len(network.time_laws), state.LEG)),
        lots=np.zeros(0, state.LOT),
        receipts=np.zeros(0, np.int64),
        arc_numbers=np.array([arc for each in listed for arc in each], dtype=np.int64),
        asked=np.zeros(len(stages), np.int64),
        rationing=np.zeros(len(stages), np.int64),
        turns=np.zeros((2, len(stages)), np.int64),
        claims=np.zeros((2 * len(arcs), CLAIM_FIELDS)),
    )
