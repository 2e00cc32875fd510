"""Gross requirements: what each stage expects to be asked for, from today until any time."""

import math
from typing import NamedTuple

import numpy as np

from scsim.model.arrays import ROUND_OFF, Floats, ceiling
from scsim.model.dataset import Stock, StockPosition
from scsim.planning.outlook import Outlook


class ExpectedOrders(NamedTuple):
    """What a stage will have ordered by each of its reviews.

    Attributes:
        needs: What it will have needed by then, which is negative while its stock is ample.
        first: Its order at the first of them, which lots can make more or less than it needs.
    """

    times: Floats
    needs: Floats
    first: float
    is_periodic: bool

    def needed_by(self, times: Floats) -> Floats:
        if not self.is_periodic:
            return np.interp(times, self.times, self.needs)
        return np.asarray(self.needs.take(self.times.searchsorted(times) - 1, mode="clip"))

    def placed_by(self, times: Floats) -> Floats:
        second = self.times[1] if self.is_periodic and len(self.times) > 1 else self.times[0]
        is_first = times < second + 2 * ROUND_OFF * self.times[-1] * (not self.is_periodic)
        later = np.maximum(self.needed_by(times), self.first)
        return np.asarray(np.where(is_first, self.first, later) * (times > self.times[0]))


class PlacedOrders(NamedTuple):
    """A stage's orders one by one."""

    times: Floats
    units: Floats

    def placed_by(self, times: Floats) -> Floats:
        return np.asarray(np.append(0, self.units.cumsum())[self.times.searchsorted(times)])


class Requirements:
    """Requirements by stage. A stage's `orders` must be set before its supplier is asked."""

    def __init__(self, outlook: Outlook, stock: Stock) -> None:
        self._outlook, self._stock, self._graph = outlook, stock, outlook.network.graph
        self.orders: dict[int, ExpectedOrders | PlacedOrders] = {}

    def outside(self, k: int, times: Floats) -> Floats:
        """Forecast demand, and the customers' orders that fall due after today."""
        total = self.owed(k, times)
        for j in self._graph.streams[k]:
            total += self._outlook.until(j, times)[0]
        return total

    def owed(self, k: int, times: Floats) -> Floats:
        """The customers' open orders alone."""
        total = np.zeros(np.shape(times))
        stock = self._stock.get(self._graph.names[k])
        for due, units in stock.owed_later if stock else ():
            total += units * (due < times)
        return total

    def customers(self, k: int) -> list[tuple[int, float]]:
        """The customers whose orders are known, each with this stage's units for one of its own."""
        graph = self._graph
        arcs = (arc for arc in graph.outbound[k] if graph.customer[arc] in self.orders)
        return [(graph.customer[arc], graph.quantity[arc] * graph.share[arc]) for arc in arcs]

    def gross(self, k: int, times: Floats) -> Floats:
        total = self.outside(k, times)
        for customer, units in self.customers(k):
            total += units * self.orders[customer].placed_by(times)
        return total

    def window(self, k: int, reviews: Floats) -> tuple[Floats, Floats]:
        """Each review's cover time. It begins after that instant's orders, and ends before any."""
        instant = ROUND_OFF * self._outlook.step
        starts = reviews + instant
        covers = self._outlook.lead_times[k] + self._outlook.gaps_after(k, reviews)
        return starts, np.maximum(reviews + covers - instant, starts)


def arrivals(
    stock: StockPosition, lead_time: float, review_period: float
) -> list[tuple[float, int]]:
    """Open orders by time. Those without a date come evenly, as if from each earlier review."""
    period = review_period or lead_time / 2
    earlier = max(ceiling(lead_time / period) - 1, 0) if lead_time else 0
    times = [lead_time - n * period for n in range(1, earlier + 1)] or [0.0]
    found: list[tuple[float, float]] = []
    for due, units in stock.open_orders:
        if math.isnan(due):
            ends = [round(units * n / len(times)) for n in range(len(times) + 1)]
            found += [(time, ends[n + 1] - ends[n]) for n, time in enumerate(times)]
        else:
            found.append((max(due, 0.0), units))
    return sorted((due, round(units)) for due, units in found if round(units) > 0)
