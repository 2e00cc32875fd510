"""Projected balances: each stage's stock at mean demand, if it placed no further order."""

from collections.abc import Callable, Container, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from scsim.model.arrays import ROUND_OFF, Floats
from scsim.model.dataset import Dataset, Stock, StockPosition
from scsim.model.graph import Subnetwork
from scsim.planning.outlook import Outlook
from scsim.planning.requirements import ExpectedOrders, Requirements, arrivals

TIMES_LOOKED_AT = 64  # in a horizon, besides those at which goods come
LONGEST_LOOK = 364  # days
LONGEST_SHELF_LIFE = 5 * 365  # days; a batch that expires later is taken to keep


class Balance(NamedTuple):
    """A stage's stock less what it owes today, its open orders, and what it will be asked for."""

    stage: int
    opening: float
    dues: Floats
    receipts: Floats
    asked: Callable[[Floats], Floats]

    def at(self, times: Floats) -> Floats:
        """The net stock at these times, before the goods of those instants come."""
        received = np.append(0, self.receipts.cumsum())[self.dues.searchsorted(times)]
        return np.asarray(self.opening + received - self.asked(times))

    def times_until(self, end: float, instant: float) -> Floats:
        """Times that include each one at which it is lowest."""
        times = np.union1d(np.linspace(0, end, TIMES_LOOKED_AT + 1), self.dues[self.dues < end])
        return np.asarray((times - instant).clip(instant))


def balance_of(outlook: Outlook, k: int, stock: StockPosition, needs: Requirements) -> Balance:
    coming = arrivals(stock, outlook.lead_times[k], outlook.network.review_periods[k])
    dues, units = np.reshape(coming, (-1, 2)).T
    return Balance(k, stock.position_today - stock.coming, dues, units, partial(needs.gross, k))


def balances(
    outlook: Outlook,
    subnetwork: Subnetwork,
    stock: Stock,
    horizon: float,
    with_safety: bool = True,
    orders: Mapping[str, float] | None = None,
) -> Iterator[Balance]:
    """The balances of a subnetwork's stages whose stock is known. Customers order what they need.

    Today they place these `orders`, if those are given. They are in the user's units.
    """
    network, requirements = outlook.network, Requirements(outlook, stock)
    for k in reversed(subnetwork.stages):
        position, period = stock.get(network.graph.names[k]), network.review_periods[k]
        if position:
            yield balance_of(outlook, k, position, requirements)
        if network.graph.inbound[k]:
            reviews = outlook.review_times(k, period or horizon / TIMES_LOOKED_AT or 1, horizon)
            needs = requirements.gross(k, requirements.window(k, reviews)[1])
            if position:
                needs += with_safety * outlook.safety_stocks[k] - position.position_today
            else:
                needs -= needs[0]
            stage = network.stages[k]
            first = orders.get(stage.name, 0) / stage.unit_size if orders else max(needs[0], 0)
            requirements.orders[k] = ExpectedOrders(reviews, needs, first, bool(period))


class WriteOff(NamedTuple):
    """What will be left of a stage's batch at the time that it expires."""

    stage: int
    time: float
    units: int


def _write_offs(outlook: Outlook, stock: Stock) -> Iterator[WriteOff]:
    """The batches that expire first are sold first."""
    graph, latest = outlook.network.graph, LONGEST_SHELF_LIFE * outlook.day
    perishable = [graph.index[name] for name, position in stock.items() if position.batches]
    for number in np.unique(graph.subnetwork_numbers[perishable]).tolist():
        for balance in balances(outlook, graph.subnetworks[number], stock, latest):
            position = stock[graph.names[balance.stage]]
            batches = sorted(batch for batch in position.batches if batch[0] <= latest)
            times = np.array([time for time, _ in batches]) - ROUND_OFF * outlook.step
            asked, sold = balance.asked(times) + position.on_hand - balance.opening, 0.0
            for (time, units), so_far in zip(batches, asked.tolist(), strict=True):
                if left := round(max(units - (so_far - sold), 0)):
                    yield WriteOff(balance.stage, time, left)
                sold += units - left


def usable_stock(
    outlook: Outlook, dataset: Dataset, stages: Container[str]
) -> tuple[Stock, list[WriteOff]]:
    """The usable stock of these stages.

    What expires unsold leaves it on that day, as a customer's order would.
    """
    stock = {name: position for name, position in dataset.stock.items() if name in stages}
    expiring = list(_write_offs(outlook, stock))
    for k, time, units in expiring:
        name = outlook.network.graph.names[k]
        leaving = [*stock[name].customer_orders, (time, units)]
        stock[name] = stock[name]._replace(customer_orders=leaving)
    return stock, expiring


def coming_balances(
    outlook: Outlook, dataset: Dataset, stages: Container[str], orders: Mapping[str, float]
) -> Iterator[tuple[Balance, float]]:
    """The stages' balances, each with a horizon by which its orders have long come."""
    stock, week = usable_stock(outlook, dataset, stages)[0], 7 * outlook.day
    covered, longest = outlook.first_reviews + outlook.cover_times, LONGEST_LOOK * outlook.day
    for subnetwork in outlook.network.graph.subnetworks:
        for balance in balances(outlook, subnetwork, stock, longest, orders=orders):
            end = max(2 * covered[balance.stage], *(1.2 * balance.dues), 4 * week)
            yield balance, min(4 * week * np.ceil(end / week / 4), longest)
