"""Measures that are read at the end of each period, before the goods of that instant arrive."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from scsim.estimates.totals import Totals
from scsim.simulation.engine.clock import PERIOD_END
from scsim.simulation.engine.links import Link
from scsim.simulation.engine.run import Run
from scsim.simulation.engine.stock_point import StockPoint
from scsim.simulation.length import ROUNDING


class Meter(ABC):
    """It counts the periods that end within the measured time."""

    def __init__(self, run: Run, period: float) -> None:
        self._run, self._period, self._count = run, period, 0
        run.clock.at(period, PERIOD_END, self._end_period, 1)

    def _end_period(self, number: int) -> None:
        # Well beyond rounding, so that one on an edge of the measured time is counted once.
        within = number * self._period * (1 - 4 * ROUNDING)
        if within < self._run.end:
            self._count += within > self._run.warmup
            self._read(within > self._run.warmup)
            self._run.clock.at(
                (number + 1) * self._period, PERIOD_END, self._end_period, number + 1
            )

    @abstractmethod
    def _read(self, measured: bool) -> None:
        """A period has ended."""

    @abstractmethod
    def add_to(self, totals: Totals) -> None:
        """Put in what it has measured so far."""


class OrderMeter(Meter):
    """What each stage orders, and is asked for, in each period."""

    def __init__(self, run: Run, period: float, points: Sequence[StockPoint]) -> None:
        super().__init__(run, period)
        self._points = points
        self._last, self._sums, self._squares = np.zeros((3, len(points), 2))

    def _read(self, measured: bool) -> None:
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

    def _read(self, measured: bool) -> None:
        if measured:
            self._sums += [
                *(point.on_hand for point in self._points),
                *(point.backorders for point in self._points),
                *(link.waiting for link in self._links),
            ]

    def areas(self) -> list[float]:
        """Of the stock on hand, the backorders and the waiting components, end to end."""
        return (self._period * self._sums).tolist()  # type: ignore[no-any-return]

    def add_to(self, totals: Totals) -> None:
        areas = self._sums * totals.time / max(self._count, 1)
        stages = len(self._points)
        totals.on_hand[:], totals.backorders[:], totals.waiting[:] = np.split(
            areas, [stages, 2 * stages]
        )
