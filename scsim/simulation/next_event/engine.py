"""The next-event kernel at work: on a long run, on a batch of short ones, or in a replay."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from scsim.estimates.measures import DELAY_BINS, UNIT_INDICES
from scsim.estimates.periods import PeriodSums
from scsim.estimates.totals import Totals
from scsim.model import Network
from scsim.model.arrays import Floats, Ints
from scsim.model.costs import CHARGES, PERIOD_END_EARLINESS
from scsim.model.demand_curves import DemandCurves
from scsim.model.scope import has_vector_rules
from scsim.simulation.draws.seeds import Seeds
from scsim.simulation.draws.transit import Sawtooth
from scsim.simulation.next_event import kernel, state
from scsim.simulation.next_event.decisions import Decisions
from scsim.simulation.next_event.model import model_of
from scsim.simulation.next_event.state import GOODS, INITIAL_ORDER, Inputs, Records, Sums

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
        """The cycles from the `fixed` times [run, leg], and each run's `moving` ones, by leg."""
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
    """A network, and the sums of its runs in some measured periods."""

    def __init__(
        self,
        network: Network,
        edges: Floats,
        delay_steps: Floats | None = None,
        traced_runs: int = 0,
        in_step: Sequence[Seeds] = (),
        checks_mixing: bool = True,
    ) -> None:
        """The first `traced_runs` keep their `traces`.

        The runs whose seeds are `in_step` go on together. Without those, each run ends before the
        next begins. If the `edges` of the periods have a row for each run, so do the sums.
        """
        self.network, self._edges = network, np.atleast_2d(edges)
        self.model, turns = model_of(network, delay_steps, len(in_step) or 1)
        stages, arcs, streams = map(len, (network.stages, network.arcs, network.demands))
        rows, periods = len(self._edges), self._edges.shape[1] + 1
        self.sums = Sums(
            np.zeros((rows, periods, stages), state.STAGE_SUMS),
            np.zeros((rows, periods, arcs), state.ARC_SUMS),
            np.zeros((rows, periods, streams), state.STREAM_SUMS),
            np.zeros((rows, periods, len(CHARGES) + len(network.costs))),
            np.zeros((rows, stages, DELAY_BINS + 2)),
            np.zeros((rows, stages, UNIT_INDICES + 1)),
            np.zeros((rows, stages, UNIT_INDICES + 1)),
            np.zeros((traced_runs, periods, stages, 2)),
        )
        due = [
            (k, order)
            for k in reversed(network.graph.order)
            for order in network.stages[k].initial_orders
        ]
        self._initial_orders = np.zeros(len(due), state.LOT)
        for lot, (k, order) in zip(self._initial_orders, due, strict=True):
            lot["place"], lot["units"], lot["time"] = k, order.quantity, order.due
        self._make_room(FIRST_LOTS + FIRST_LOTS_PER_LEG * len(network.time_laws) + len(due))
        self._decisions = None
        if has_vector_rules(network):
            self._decisions = Decisions(self, in_step, turns, checks_mixing)

    @property
    def stages(self) -> Records:
        """The stages' state in the first run.

        An `initial_stock` may be set here before it starts.
        """
        stages: Records = self.model.stages[0]
        return stages

    @property
    def positions(self) -> Ints:
        stages = self.stages
        return np.asarray(stages["on_hand"] - stages["backorders"] + stages["on_order"])

    @property
    def traces(self) -> Floats:
        """[run, period, stage, 2]: the closing stock, and the units ordered."""
        traces = self.sums.traces[:, 1:-1].copy()
        traces[..., 1] = np.diff(self.sums.traces[:, :-1, :, 1], axis=1)
        return traces

    @property
    def has_measured_work(self) -> bool:
        return bool(self.model.clock["measured_lots"].any())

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
        times = np.ascontiguousarray(orders[0])
        streams, sizes = (np.ascontiguousarray(each, np.int64) for each in orders[1:])
        edges = np.column_stack([self._edges, np.full(len(self._edges), math.inf)])
        inputs = Inputs(
            *(times, streams, sizes, marks, edges),
            *(self._initial_orders, seeds, cycles.firsts, cycles.ends, cycles.bases),
            *(curves.means, curves.variances, float(curves.step), curves.cycle),
            *(float(origin), float(until)),
        )
        model = self.model
        model.clock["order"] = model.clock["mark"] = 0
        model.stages["cover_time"] = curves.cover_times
        model.legs["cycle"], model.legs["drift"] = cycles.firsts[: len(model.legs)], cycles.drifts
        if self._decisions:
            self._decisions.run_through(marks, partial(self._run_to, inputs))
        self._run_to(inputs, len(marks), ends_runs)
        if self._decisions and ends_runs:
            self._decisions.check()

    def _run_to(self, inputs: Inputs, halt: int, ends_runs: bool = False) -> None:
        run, runs = 0, len(inputs.times)
        while (run := kernel.advance(self.model, inputs, self.sums, run, halt, ends_runs)) < runs:
            self._make_room(2 * self.model.lots.shape[1])

    def _make_room(self, count: int) -> None:
        model, (runs, used) = self.model, self.model.lots.shape
        lots, receipts = np.zeros((runs, count), state.LOT), np.zeros((runs, count), np.int64)
        lots[:, :used], receipts[:, :used] = model.lots, model.receipts
        self.model = model._replace(lots=lots, receipts=receipts)

    def goods_under_way(self) -> tuple[Ints, Floats, Ints]:
        """The first run's goods: their stages, when they are expected in stock, and their units."""
        network, model = self.network, self.model
        lots = model.lots[0, model.receipts[0, : model.clock["receipts"][0, 0]]]
        lots = lots[np.isin(lots["kind"], (GOODS, INITIAL_ORDER))]
        stages, is_on_arc = network.leg_stages[lots["place"]], lots["place"] >= len(network.stages)
        return stages, lots["time"] + is_on_arc * network.mean_times[stages], lots["units"]

    def period_sums(self) -> PeriodSums:
        """The sums of all the runs, which must share their periods."""
        stages, arcs, streams, charges = (sums[0, 1:-1] for sums in self.sums[:4])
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
            waste=stages["waste"],
            transshipping_cost=0 * on_hand,
            waiting=waiting,
            bought=arcs["bought"],
            purchases=arcs["purchases"],
            asked=streams["asked"],
            on_time=streams["on_time"],
            charges=charges,
            **{name: stages[name] for name in same},
        )

    def totals(self, runs_in_row: int = 1) -> Totals:
        """The sums, with a first axis for the periods or batches."""
        rows, edges = len(self._edges), self._edges[:, [0, -1]]
        totals = Totals(*(np.zeros((rows, *sums.shape)) for sums in Totals.zeros(self.network)))
        totals.time[:] = runs_in_row * np.diff(edges)
        # As in the SimPy `Meter`. The ends that were seen stand for the whole measured time.
        period = (self.network.cost_period or math.inf) * (1 - PERIOD_END_EARLINESS)
        time_per_reading = np.diff(edges) / np.diff(edges // period).clip(1)
        for sums in self.sums[:3]:
            for name in set(sums.dtype.names or ()) & set(Totals._fields):
                is_read = self.network.cost_period and f"read_{name}" in (sums.dtype.names or ())
                column = sums[f"read_{name}" if is_read else name][:, 1:-1].sum(axis=1)
                getattr(totals, name)[:] = column * time_per_reading if is_read else column
        net_stock = self.sums.stages["closing_stock"] - self.sums.stages["closing_backorders"]
        totals.drift[:] = net_stock[:, -2] - net_stock[:, 0]
        totals.charges[:] = self.sums.charges[:, 1:-1].sum(axis=1)
        for name in ("delayed", "order_sizes", "index_delay"):
            getattr(totals, name)[:] = getattr(self.sums, name)
        return totals
