"""Measures that are read at the end of each period, before the goods of that instant arrive."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from scsim.estimates.periods import PeriodSums
from scsim.estimates.totals import Totals
from scsim.model.arrays import Floats
from scsim.model.costs import CHARGES, PERIOD_END_EARLINESS
from scsim.simulation.engine.clock import PERIOD_CLOSED, PERIOD_END
from scsim.simulation.engine.links import Link
from scsim.simulation.engine.run import Run
from scsim.simulation.engine.stock_point import StockPoint
from scsim.simulation.engine.streams import Stream
from scsim.simulation.engine.vector import RunState
from scsim.simulation.length import ROUNDING
from scsim.simulation.vector.calls import CostCaller


class Meter(ABC):
    """A meter of the periods that end within the measured time."""

    def __init__(self, run: Run, period: float) -> None:
        self._run, self._period, self._count = run, period, 0
        run.clock.at(period, PERIOD_END, self._end_period, 1)

    def _end_period(self, number: int) -> None:
        # Well beyond rounding, so that one on an edge of the measured time is counted once.
        within = number * self._period * (1 - PERIOD_END_EARLINESS)
        if within < self._run.end:
            self._count += within > self._run.warmup
            self._read(number * self._period, within > self._run.warmup)
            self._run.clock.at(
                (number + 1) * self._period, PERIOD_END, self._end_period, number + 1
            )

    @abstractmethod
    def _read(self, time: float, measured: bool) -> None:
        """A period has ended."""


class CostMeter(Meter):
    """Charges one of the network's `costs`."""

    def __init__(self, state: RunState, number: int) -> None:
        network = state.run.network
        super().__init__(state.run, network.costs[number].period)
        self._state, self._place = state, len(CHARGES) + number
        self._caller = CostCaller(network, network.costs[number], state.run.seeds)

    def _read(self, time: float, measured: bool) -> None:
        self._run.charges[self._place] += measured * float(self._caller(self._state.at(time))[0])


class OrderMeter(Meter):
    """What each stage orders, and is asked for, in each period."""

    def __init__(self, run: Run, period: float, points: Sequence[StockPoint]) -> None:
        super().__init__(run, period)
        self._points = points
        self._last, self._sums, self._squares = np.zeros((3, len(points), 2))

    def _read(self, time: float, measured: bool) -> None:
        so_far = np.array([(point.ordered, point.asked) for point in self._points], dtype=float)
        units, self._last = so_far - self._last, so_far
        if measured:
            self._sums += units
            self._squares += units * units

    def add_to(self, totals: Totals) -> None:
        for column, powers in enumerate((totals.periods, totals.demand_periods)):
            powers[:, 0] = self._count
            powers[:, 1], powers[:, 2] = self._sums[:, column], self._squares[:, column]


class StockMeter(Meter):
    """The stock at the end of each period, which takes the place of its average over time."""

    def __init__(
        self, run: Run, period: float, points: Sequence[StockPoint], links: Sequence[Link]
    ) -> None:
        super().__init__(run, period)
        self._points, self._links = points, links
        self._sums = np.zeros(2 * len(points) + len(links))

    def _read(self, time: float, measured: bool) -> None:
        if measured:
            self._sums += [
                *(point.on_hand for point in self._points),
                *(point.backorders for point in self._points),
                *(link.waiting for link in self._links),
            ]

    def areas(self) -> list[float]:
        """The areas of the stock on hand, the backorders and the waiting components, end to end."""
        return (self._period * self._sums).tolist()  # type: ignore[no-any-return]

    def add_to(self, totals: Totals) -> None:
        areas = self._sums * totals.time / max(self._count, 1)
        stages = len(self._points)
        totals.on_hand[:], totals.backorders[:], totals.waiting[:] = np.split(
            areas, [stages, 2 * stages]
        )


class PeriodMeter:
    """The `PeriodSums` of one run, as the differences of its sums so far."""

    def __init__(
        self,
        state: RunState,
        edges: Floats,
        streams: Sequence[Stream],
        stock_meter: StockMeter | None,
    ) -> None:
        self._run, self._edges, self._stock_meter = state.run, edges, stock_meter
        self._points, self._links, self._streams = state.points, state.links, streams
        self._readings: list[dict[str, Sequence[float]]] = []
        for edge in edges[1:].tolist():
            state.run.clock.at(edge, PERIOD_CLOSED, self._read)

    def _read(self, _: None) -> None:
        points, links = self._points, self._links
        for point in points:
            point.update_areas()
        for link in links:
            link.add_waiting(0)
        for stream in self._streams:
            stream.charge_backlog()
        tallies = [point.tally for point in points]
        areas = [t.on_hand for t in tallies] + [t.backorders for t in tallies]
        areas += [link.waiting_area for link in links]
        areas = self._stock_meter.areas() if self._stock_meter else areas
        counts = ("orders", "lost", "waste", "transshipping_cost")
        self._readings.append(
            {name: [getattr(tally, name) for tally in tallies] for name in counts}
            | {
                "on_hand": areas[: len(points)],
                "backorders": areas[len(points) : 2 * len(points)],
                "waiting": areas[2 * len(points) :],
                "demand": [point.asked for point in points],
                "ordered": [point.ordered for point in points],
                "receipts": [point.received for point in points],
                "closing_stock": [point.on_hand for point in points],
                "closing_backorders": [point.backorders for point in points],
                "bought": [link.bought for link in links],
                "purchases": [link.purchases for link in links],
                "charges": list(self._run.charges),
            }
        )

    def sums(self) -> PeriodSums:
        found = {
            name: np.array([reading[name] for reading in self._readings], dtype=float)
            for name in self._readings[0]
        }
        for name in (name for name in found if not name.startswith("closing")):
            found[name] = np.diff(found[name], axis=0, prepend=0)
        stockouts = (found["closing_backorders"] > 0) | (found["lost"] > 0)
        asked = [self._by_period(stream.placed) for stream in self._streams]
        on_time = [self._by_period(stream.punctual) for stream in self._streams]
        return PeriodSums(
            stockouts=1.0 * stockouts,
            asked=np.transpose(asked),
            on_time=np.transpose(on_time),
            **found,
        )

    def _by_period(self, orders: Sequence[tuple[float, int]] | None) -> Floats:
        times, units = np.reshape(orders or [], (-1, 2)).T
        return np.histogram(times, self._edges * (1 - ROUNDING), weights=units)[0]
